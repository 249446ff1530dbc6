"""The command's options, and its steps."""

import argparse
from pathlib import Path

from pepnodes.io.text.sources import check_readable
from pepnodes_topp.folder.contents import find_identifications, find_runs
from pepnodes_topp.folder.tasks import Task, call_node, run_tasks

_FINDERS = ("BPDA2dFeatureFinder", "ICPDPeakPicker")
_DESIGN_NAME = "design.tsv"


def declare_quantify(parser: argparse.ArgumentParser) -> None:
    """Give the command its options, which `quantify_folder` then gets as its `request`."""
    parser.description = (
        "Finds the features of each run in a folder (mzML, mzXML, Thermo .raw or timsTOF .d), and makes "
        "peptides.tsv and its report, peptides.html. A second call repeats only the runs that changed."
    )
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="holds the runs")
    add("--ids", type=Path, nargs="*", metavar="FILE", help="identifications (default: those found in DIR)")
    add("--design", type=Path, metavar="FILE", help="table of run and condition (default: DIR/design.tsv)")
    add("-o", "--out", type=Path, default="results", metavar="DIR", help="for results (default: results)")
    add("--threads", type=int, default=0, metavar="N", help="default: every core")
    add("--finder", choices=_FINDERS, default=_FINDERS[0], help=f"default: {_FINDERS[0]}")
    add("--finder-ini", type=Path, metavar="FILE", help="the finder's settings, from its -write_ini")
    add("--quantifier-ini", type=Path, metavar="FILE", help="PeptideQuantifier's settings, likewise")
    parser.set_defaults(run=quantify_folder)


def quantify_folder(request: argparse.Namespace) -> int:
    """Run the finder on each run that has changed, then PeptideQuantifier. Returns the exit code."""
    runs = find_runs(request.folder)
    ids = find_identifications(request.folder) if request.ids is None else request.ids
    design = request.design or next(request.folder.glob(_DESIGN_NAME), None)
    for path in filter(None, (*ids, design, request.finder_ini, request.quantifier_ini)):
        check_readable(path)
    named = ", ".join(one.name for one in ids) or "none, so features are linked alone (give them with --ids)"
    print(f"Runs: {len(runs)}. Identifications: {named}.", flush=True)

    (request.out / "features").mkdir(parents=True, exist_ok=True)
    features = [request.out / "features" / f"{name}.featureXML" for name in runs]
    pairs = zip(runs.values(), features, strict=True)
    if code := run_tasks(
        [Task(request.finder, *pair, request.finder_ini) for pair in pairs], request.threads
    ):
        return code
    print("\nQuantifying", flush=True)
    files = {
        "in": features,
        "in_id": ids,
        "in_design": [design],
        "ini": [request.quantifier_ini],
        "out": [request.out / "peptides.consensusXML"],
        "out_tsv": [request.out / "peptides.tsv"],
        "out_html": [request.out / "peptides.html"],
        "out_msstats": [request.out / "msstats.tsv"] if design else [],
    }
    return call_node("PeptideQuantifier", files, request.threads)
