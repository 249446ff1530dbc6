"""Print the benchmarks as Markdown tables. With no section named, those of docs/benchmarks.md run."""

import argparse
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks import accuracy, artefacts, timing, whole
from benchmarks.datasets import MissingDataError
from benchmarks.finders import FINDERS
from benchmarks.tables import write_table

PAGE = Path(__file__).parents[1] / "docs/benchmarks.md"
TABLES = {
    "whole": whole.whole,
    "robustness": whole.robustness,
    "simulated": accuracy.simulated,
    "held_out": accuracy.held_out,
    "real": accuracy.real,
    "artefacts": artefacts.artefacts,
    "checks": artefacts.checks,
    "q_values": accuracy.q_values,
    "hundred_mix": accuracy.hundred_mix,
    "overlap": accuracy.overlap,
    "speed": timing.speed,
    "scaling": timing.scaling,
    "hard_inputs": timing.hard_inputs,
    "steps": timing.steps,
}
ON_PAGE = [name for name in TABLES if f"<!-- {name} -->" in PAGE.read_text(encoding="utf-8")]
# These print the figures of other pages. Each also runs alone, with options: python -m benchmarks.icpd --help
SCRIPTS = (
    "calibration",
    "icpd",
    "bpda_spectra",
    "tof",
    "vendor",
    "de_novo",
    "de_novo_speed",
    "searching",
    "quantification",
    "reports",
    "streaming",
    "overhead",
)


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    sections = [*TABLES, *SCRIPTS]
    listing = "\n".join(f"  {name:14}{one.__doc__}" for name, one in TABLES.items())
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog=f"sections:\n{listing}\n\nfor other pages: {', '.join(SCRIPTS)}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("sections", nargs="*", metavar="section", default=ON_PAGE)
    parser.add_argument("--finders", nargs="+", choices=FINDERS, default=FINDERS, help="all by default")
    parser.add_argument("--threads", type=int, default=2, help="2 by default")
    parser.add_argument("--write", action="store_true", help="replace these finders' rows in the page")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.sections if name not in sections]:
        parser.error(f"no section '{unknown[0]}'; choose from {', '.join(sections)}")
    if options.threads < 1:
        parser.error("--threads must be at least 1")
    return options


def main(arguments: Sequence[str] | None = None) -> None:
    options = parse(arguments)
    for name in options.sections:
        print(f"\n## {name}\n", flush=True)
        if name in SCRIPTS:
            subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
            continue
        try:
            table = TABLES[name]([one for one in FINDERS if one in options.finders], options.threads)
        except MissingDataError as error:
            print(f"Skipped: {error}", file=sys.stderr)
            continue
        print(f"{TABLES[name].__doc__}\n\n{table}", flush=True)
        if options.write and name in ON_PAGE:
            write_table(PAGE, name, table)


if __name__ == "__main__":
    main()
