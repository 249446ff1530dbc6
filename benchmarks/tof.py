"""Counted ions and ion mobility: the figures of docs/methods/tof.md.

accuracy  BPDA2d and ICPD on simulated runs
real      what BPDA2d finds in the real TOF windows and timsTOF frames
"""

from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks import experiments
from benchmarks.datasets import RT_TOLERANCE_SECONDS, run_with_truth, scans_of
from benchmarks.finders import OURS
from benchmarks.processes import run_parts
from benchmarks.tables import Table, figure
from pepnodes.evaluation.truth.matching import match_truth
from pepnodes.evaluation.truth.scores import score_truth
from pepnodes.ions import Truth
from pepnodes.signal.counting.reduction import reduced
from pepnodes.signal.scans import Scans

INDEPENDENT = {"counting": "rough/counting", "timsTOF": "rough/tims"}
THREE_FRAMES = "mobility/timstof_three_frames"
PRECURSORS = (1092.21, 1097.72, 1135.98)  # at 4+, as the instrument picked them

_TOLERANCE_PPM = 20
_SEED = 101  # nothing was tuned on it
_CROWDED = {"min_mz": 500.0, "max_mz": 800.0, "abundance": 3000.0, "chemical_noise": 1000}
_THREADS = 2
_FRAMES, _FRAMES_AN_HOUR, _FRAME_SECONDS = (30, 300), 3000, 1.2
_MZ_JITTER, _MOBILITY_JITTER = 5e-6, 0.003


def _runs() -> Iterator[tuple[str, Scans, Truth]]:
    for name, file in INDEPENDENT.items():
        yield f"Independent, {name}", *run_with_truth(file)
    yield "LCMSSimulator, counting", *experiments.counting_run(_SEED, scans=200, noise_ions=10.0, **_CROWDED)
    yield "LCMSSimulator, drift time", *experiments.mobility_run(_SEED, mobility="drift_time", **_CROWDED)


def accuracy() -> None:
    rows = []
    for name, raw, truth in _runs():
        scans = reduced(raw)
        for finder, find in OURS.items():
            features = find(scans).features
            one = score_truth(
                features, truth, match_truth(features, truth, _TOLERANCE_PPM, RT_TOLERANCE_SECONDS)
            )
            promise = ["", "", ""]
            if "q_value" in features.meta:
                rates = f"{features.meta['q_value'].max():.1%}", f"{1 - one.precision:.1%}"
                promise = [*rates, figure(one.calibration_error)]
            rows.append([finder, name, *map(figure, (one.recall, one.precision, one.f1)), *promise])
    print(
        Table(
            ["Finder", "Run", "Recall", "Precision", "F1", "Stated FDR", "True FDR", "Calibration error"],
            rows,
        )
    )


def real() -> None:
    for name in (*(f"tof/window_{letter}" for letter in "ABCDH"), THREE_FRAMES):
        found = OURS["BPDA2d"](scans_of(name)).features
        print(
            f"{name}: {len(found)} features, mean probability {found.quality.mean():.2f}, "
            f"stated FDR {found.meta['q_value'].max():.1%}"
        )
    for mz in PRECURSORS:
        near = found.take((np.abs(found.mz - mz) < 0.3) & (found.charge == 4))
        print(f"  4+ near {mz}: m/z {near.mz.round(3)}, probability {near.quality.round(2)}")


def main(arguments: Sequence[str] | None = None) -> None:
    run_parts(__doc__, (accuracy, real), arguments)


if __name__ == "__main__":
    main()
