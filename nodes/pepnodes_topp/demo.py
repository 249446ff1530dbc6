"""A first look: find the peptides in a simulated run, or in the user's own, and write a report."""

import argparse
import shlex
import sys
from pathlib import Path

from pepnodes_topp.hosts.catalogue import load_node
from pepnodes_topp.runtime import exit_codes
from pepnodes_topp.runtime.runner import run_node


def run_demo(folder: Path, given: Path | None = None) -> int:
    """Run the nodes in turn, showing each command, and return the exit code of the first that fails."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        print(f"Error: cannot make the folder '{folder}': {error.strerror}.", file=sys.stderr)
        return exit_codes.CANNOT_WRITE_OUTPUT
    name = Path(given.name.removesuffix(".gz")).stem if given else "simulated"
    run = given or folder / f"{name}.mzML"
    truth, features, table, scores, report = (
        folder / f"{name}.{ending}" for ending in ("truth.featureXML", "featureXML", "tsv", "json", "html")
    )
    judging = {"in": features, "spectra": run, "out": scores, "out_html": report}
    steps = [
        ("BPDA2dFeatureFinder", {"in": run, "out": features, "out_tsv": table}),
        ("FeatureEvaluator", judging if given else {**judging, "truth": truth}),
    ]
    if not given:
        steps.insert(0, ("LCMSSimulator", {"out": run, "out_truth": truth}))
    for node, ports in steps:
        arguments = [word for port, path in ports.items() for word in (f"-{port}", str(path))]
        print(f"$ {shlex.join([node, *arguments])}", flush=True)
        if code := run_node(load_node(node), arguments):
            return code
        print()
    if not given:
        print(_comparison_with_truth(features, truth))
    print(f"Features: {features}\nTable:    {table}\nReport:   {report} (open it in a browser)")
    return exit_codes.SUCCESS


def _comparison_with_truth(features_path: Path, truth_path: Path) -> str:
    from pepnodes.evaluation.truth.matching import match_truth
    from pepnodes.io.features.featurexml import read_features
    from pepnodes.io.identifications.truth import read_truth

    features, truth = read_features(features_path), read_truth(truth_path)
    match = match_truth(features, truth)
    return (
        f"Found {len(set(truth.sequence[match.found])):,} of the {len(set(truth.sequence)):,} simulated "
        f"peptides ({match.found.sum():,} of {len(truth):,} ions, some of which are below the detection "
        f"limit).\nFalse features: {match.false.sum():,} of {len(features):,}."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m pepnodes_topp.demo", description=__doc__)
    parser.add_argument("folder", metavar="OUT_DIR", type=Path, help="where the results go")
    parser.add_argument("run", metavar="INPUT", type=Path, nargs="?", help="your own run")
    options = parser.parse_args()
    sys.exit(run_demo(options.folder, options.run))
