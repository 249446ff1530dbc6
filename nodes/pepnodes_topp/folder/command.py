"""The command's options, and its steps."""

import argparse
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pepnodes.errors import OutputError
from pepnodes.finder_parameters import FinderParameters
from pepnodes.io.text.sources import check_readable
from pepnodes.parameters import Parameters
from pepnodes.quantification.parameters import QuantificationParameters
from pepnodes_topp.folder.contents import find_design, find_identifications, find_runs, passed_over
from pepnodes_topp.folder.tasks import Task, call_node, remove_others, run_tasks

_FINDERS = ("BPDA2dFeatureFinder", "ICPDPeakPicker")
_COMMON: dict[type[Parameters], tuple[str, ...]] = {  # the settings that are options too
    FinderParameters: ("min_charge", "max_charge"),
    QuantificationParameters: ("max_q_value", "transfer", "normalise", "unidentified"),
}
_OUTPUTS = {
    "out": "peptides.consensusXML",
    "out_tsv": "peptides.tsv",
    "out_html": "peptides.html",
    "out_proteins": "proteins.tsv",
    "out_unused": "unused_identifications.tsv",
    "out_msstats": "msstats.tsv",
}
_NAMES_SHOWN = 8


def declare_quantify(parser: argparse.ArgumentParser) -> None:
    """Give the command its options, which `quantify_folder` then gets as its `request`."""
    parser.description = (
        "Finds the features of each run in a folder (mzML, mzXML, Thermo .raw or timsTOF .d), and makes "
        "peptides.tsv, proteins.tsv and their report, peptides.html. A second call repeats only the runs "
        "that changed."
    )
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="holds the runs")
    source = parser.add_mutually_exclusive_group().add_argument
    source("--fasta", type=Path, metavar="FILE", help="proteins, to search the runs with PeptideSearcher")
    source("--ids", type=Path, nargs="*", metavar="FILE", help="identifications (default: those in DIR)")
    add("--design", type=Path, metavar="FILE", help="table of run and condition (default: DIR/design.tsv)")
    add("-o", "--out", type=Path, default="results", metavar="DIR", help="for results (default: results)")
    add("--threads", type=int, default=0, metavar="N", help="default: every core")
    add("--finder", choices=_FINDERS, default=_FINDERS[0], help=f"default: {_FINDERS[0]}")
    add("--finder-ini", type=Path, metavar="FILE", help="the finder's settings, from its -write_ini")
    add("--searcher-ini", type=Path, metavar="FILE", help="PeptideSearcher's settings, likewise")
    add("--quantifier-ini", type=Path, metavar="FILE", help="PeptideQuantifier's settings, likewise")
    for kind, names in _COMMON.items():
        for one in (declaration for declaration in kind.declarations() if declaration.name in names):
            flag = "--" + one.name.replace("_", "-")
            text = f"{one.help} Default: {one.default}.".replace("%", "%%")
            if isinstance(one.default, bool):
                add(flag, action=argparse.BooleanOptionalAction, help=text)
            else:
                add(flag, type=type(one.default), metavar="N", help=text)
    parser.set_defaults(run=quantify_folder)


def quantify_folder(request: argparse.Namespace) -> int:
    """Check what can be checked, find features and search where a run has changed, and quantify."""
    runs = find_runs(request.folder)
    ids = request.ids or []
    if request.ids is None and not request.fasta:
        ids = find_identifications(request.folder)
    design = request.design or find_design(request.folder)
    settings = request.finder_ini, request.searcher_ini, request.quantifier_ini
    given = list(filter(None, (*ids, design, request.fasta, *settings)))
    for path in given:
        check_readable(path)
    finder_options, quantifier_options = (_options(request, kind) for kind in _COMMON)
    if request.fasta:
        from pepnodes.io.identifications.fasta import read_fasta

        print(f"Database: {request.fasta.name}, with {len(read_fasta(request.fasta)):,} entries.")
    if design:
        from pepnodes.io.quantification.design import read_design

        left_out = read_design(design, [[name, path] for name, path in runs.items()]).is_left_out
        lacking = f" It has no row for {left_out.sum()} of the runs." if left_out.any() else ""
        print(f"Design: {design.name}.{lacking}")
    named = _some([os.path.relpath(one, request.folder) for one in ids])
    none = "none, so features are linked alone (give --fasta or --ids)"
    print(f"Runs: {len(runs)}. Identifications: {'from the search' if request.fasta else named or none}.")
    if others := passed_over(request.folder, [*runs.values(), *given, request.out]):
        print(f"Not used: {_some(others)}.", flush=True)

    features = [request.out / "features" / f"{name}.featureXML" for name in runs]
    finding, searching = [], []
    for (name, run), found in zip(runs.items(), features, strict=True):
        finding.append(Task(request.finder, run, found, request.finder_ini, finder_options))
        if request.fasta:
            ids.append(request.out / "identifications" / f"{name}.idXML")
            inputs = ("database", request.fasta), ("in_features", found)
            searching.append(Task("PeptideSearcher", run, ids[-1], request.searcher_ini, (), inputs))
    outputs = {port: request.out / name for port, name in _OUTPUTS.items()}
    needless = {"out_msstats": not design, "out_proteins": not ids, "out_unused": not ids}
    with _locked(request.out):
        if code := run_tasks(finding, request.threads) or run_tasks(searching, request.threads):
            return code
        print("\nQuantifying", flush=True)
        files = {"in": features, "in_id": ids, "in_design": [design], "ini": [request.quantifier_ini]}
        files |= {port: [path] for port, path in outputs.items() if not needless.get(port)}
        if not (code := call_node("PeptideQuantifier", files, quantifier_options, request.threads)):
            remove_others(finding, request.out / "features", ".featureXML")
            if not request.ids:  # those may be what an earlier search left there
                remove_others(searching, request.out / "identifications", ".idXML")
            for port in filter(needless.get, needless):
                outputs[port].unlink(missing_ok=True)
    return code


def _options(request: argparse.Namespace, kind: type[Parameters]) -> tuple[str, ...]:
    """The settings that were given, checked and spelled for the node."""
    words: list[str] = []
    for one in kind.declarations():
        if one.name in _COMMON[kind] and (value := getattr(request, one.name)) is not None:
            words += [f"-algorithm:{one.name}", str(one.check(value)).lower()]
    return tuple(words)


def _some(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")


@contextmanager
def _locked(results: Path) -> Iterator[None]:
    """The system lifts the lock however the process ends. Where it has no locks, none is taken."""
    results.mkdir(parents=True, exist_ok=True)
    with (results / ".lock").open("a") as lock:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise OutputError(
                f"Another pepnodes quantify is writing to '{results}'. Wait, or use --out."
            ) from None
        except OSError:
            pass
        yield
