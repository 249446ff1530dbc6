"""BPDA2d on a minute of timsTOF `.d`: the identified ions that it finds, and where its time goes."""

import time
from collections.abc import Callable
from typing import TypeVar

from benchmarks.datasets import data_file
from benchmarks.tables import Table
from pepnodes import find_features, read_run
from pepnodes.evaluation.identification_matching import match_identifications
from pepnodes.io.identifications.reader import read_identifications
from pepnodes.io.spectra.mobility import frame_peaks
from pepnodes.io.spectra.ms1 import ms1_records

T = TypeVar("T")

_THREADS = 2
_TOLERANCES_PPM = (10, 20)  # the evaluator's default, and that of the other benchmarks on TOF data


def _timed(work: Callable[[], T]) -> tuple[T, float]:
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def main() -> None:
    """Run `pepnodes compile` first, or the times include the compiler's."""
    folder = data_file("../field/whole/timstof_hela.d")
    ions = read_identifications(data_file("../field/whole/timstof_hela.ids.tsv"))
    _, decoding = _timed(lambda: [len(frame_peaks(one).mz) for one in ms1_records(folder, summed=False)])
    run, reading = _timed(lambda: read_run(folder, threads=_THREADS))
    features, finding = _timed(lambda: find_features(run, threads=_THREADS).features)
    rows = [["Features", f"{len(features):,}"]]
    for ppm in _TOLERANCES_PPM:
        found = match_identifications(features, ions, ppm).matched
        rows.append([f"Identified ions found, within {ppm} ppm", f"{found.mean():.1%} of {len(found)}"])
    whole = reading + finding
    for step, seconds in (("Reading", decoding), ("Reading and summing ions", reading), ("All", whole)):
        rows.append([step, f"{seconds:.1f} s, {seconds / whole:.0%}"])
    print(Table(["timstof_hela.d", "BPDA2d"], rows))


if __name__ == "__main__":
    main()
