"""A first look: from a simulated cohort to proteins, or from one of the user's own runs to its features."""

import argparse
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path

from pepnodes_topp.folder.command import declare_quantify
from pepnodes_topp.hosts.catalogue import load_node
from pepnodes_topp.runtime.runner import run_node

_RUNS = 6  # the simulator puts odd and even ones into two conditions


def declare_demo(parser: argparse.ArgumentParser) -> None:
    """Give the command its options."""
    parser.description = __doc__
    add = parser.add_argument
    add("folder", metavar="DIR", type=Path, nargs="?", default="demo", help="for the results (default: demo)")
    add("own_run", metavar="RUN", type=Path, nargs="?", help="your own run, instead of the cohort")
    parser.set_defaults(run=run_demo)


def run_demo(request: argparse.Namespace) -> int:
    """Show and run each command in turn, and return the exit code of the first that fails."""
    folder, own_run = request.folder, request.own_run
    for command, *arguments in _one_run(folder, own_run) if own_run else _cohort(folder):
        words = list(map(str, arguments))
        print(f"\n$ {shlex.join([str(command), *words])}", flush=True)
        code = _quantify(words[1:]) if command == "pepnodes" else run_node(load_node(str(command)), words)
        if code:
            return code
    report = folder / (f"{_name(own_run)}.html" if own_run else "results/peptides.html")
    print(f"\nOpen {report} in a browser.")
    if not own_run:
        print(
            "In truth a fifth of the proteins are fourfold in one condition, and a tenth are absent from one."
        )
    return 0


def _cohort(folder: Path) -> Iterator[tuple[object, ...]]:
    runs, truth = folder / "runs", folder / "truth"
    for one in (runs, truth):
        one.mkdir(parents=True, exist_ok=True)
    design = ["run\tcondition\tbioreplicate"]
    for number in range(1, _RUNS + 1):
        design.append(f"run{number}\t{'control' if number % 2 else 'treated'}\t{number}")
        files = "-out", runs / f"run{number}.mzML", "-out_id", runs / f"run{number}.ids.tsv"
        yield (
            "LCMSSimulator",
            "-algorithm:run",
            number,
            *files,
            "-out_truth",
            truth / f"run{number}.featureXML",
        )
    (runs / "design.tsv").write_text("\n".join(design) + "\n", encoding="utf-8")
    yield "pepnodes", "quantify", runs, "--out", folder / "results"


def _one_run(folder: Path, run: Path) -> Iterator[tuple[object, ...]]:
    folder.mkdir(parents=True, exist_ok=True)
    features, table, scores, report = (
        folder / f"{_name(run)}.{end}" for end in ("featureXML", "tsv", "json", "html")
    )
    yield "BPDA2dFeatureFinder", "-in", run, "-out", features, "-out_tsv", table
    yield "FeatureEvaluator", "-in", features, "-spectra", run, "-out", scores, "-out_html", report


def _name(run: Path) -> str:
    return Path(run.name.removesuffix(".gz")).stem


def _quantify(words: list[str]) -> int:
    declare_quantify(parser := argparse.ArgumentParser())
    request = parser.parse_args(words)
    return int(request.run(request))


if __name__ == "__main__":
    from pepnodes_topp.command import run_command

    sys.exit(run_command(["demo", *sys.argv[1:]]))
