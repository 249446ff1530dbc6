"""Counted ions and ion mobility: the figures of docs/tof.md.

accuracy  BPDA2d and ICPD on simulated runs
real      what BPDA2d finds in the real TOF windows and timsTOF frames
speed     whole processes against OpenMS's Biosaur2
scaling   real frames, repeated, and what follows for a run of one hour
"""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks import experiments
from benchmarks.datasets import RT_TOLERANCE_SECONDS, data_file, run_with_truth, scans_of
from benchmarks.finders import NODE_OF, OURS, PEER_COMMAND
from benchmarks.processes import NODES, Cost, run, run_parts
from benchmarks.tables import Table, figure
from pepnodes.evaluation.truth.matching import match_truth
from pepnodes.evaluation.truth.scores import score_truth
from pepnodes.io.spectra.mobility import frame_peaks
from pepnodes.io.spectra.ms1 import ms1_records
from pepnodes.io.spectra.writer import write_mzml
from pepnodes.ions import Truth
from pepnodes.signal.counting.reduction import reduced
from pepnodes.signal.scans import Scans
from pepnodes.simulation.mobility import INVERSE_K0, Frame

ROUGH = ("rough/counting", "rough/tims")
THREE_FRAMES = "mobility/timstof_three_frames"
PRECURSORS = (1092.21, 1097.72, 1135.98)  # at 4+, as the instrument picked them

_TOLERANCE_PPM = 20
_SEED = 101  # nothing was tuned on it
_CROWDED = {"min_mz": 500.0, "max_mz": 800.0, "abundance": 3000.0, "chemical_noise": 1000}
_THREADS = 2
_FRAMES, _FRAMES_AN_HOUR, _FRAME_SECONDS = (30, 300), 3000, 1.2
_MZ_JITTER, _MOBILITY_JITTER = 5e-6, 0.003


def _runs() -> Iterator[tuple[str, Scans, Truth]]:
    for name in ROUGH:
        yield name, *run_with_truth(name)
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
            promise = ["", ""]
            if "q_value" in features.meta:
                rates = f"{features.meta['q_value'].max():.1%} / {1 - one.precision:.1%}"
                promise = [rates, figure(one.calibration_error)]
            rows.append([finder, name, *map(figure, (one.recall, one.precision, one.f1)), *promise])
    print(
        Table(["Finder", "Run", "Recall", "Precision", "F1", "FDR, stated / true", "Calibration error"], rows)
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


def _node(finder: str, source: Path, folder: str) -> Cost:
    files = "-in", source, "-out", Path(folder, "found.featureXML")
    return run(NODES / NODE_OF[finder], *files, "-threads", _THREADS, threads=_THREADS)


def speed() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in (*ROUGH, THREE_FRAMES):
            source, target = data_file(f"{name}.mzML*"), Path(folder, "peer.featureXML")
            peer = min(run(*PEER_COMMAND, "Biosaur2", source, target, threads=_THREADS) for _ in range(2))
            for finder in OURS:
                cost = min(_node(finder, source, folder) for _ in range(2))  # the first may compile
                times = f"{cost.seconds:.1f} s", f"{peer.seconds:.1f} s", f"{cost.seconds / peer.seconds:.2f}"
                rows.append([finder, name, *times])
    print(Table(["Finder", "Run", "Wall", "Biosaur2", "Ratio"], rows))


def _repeated_frames(count: int) -> Iterator[Frame]:
    """The two real frames in turn, with jitter."""
    records = ms1_records(data_file("mobility/timstof_dda_two_frames.mzML.gz"), summed=False)
    frames, rng = list(map(frame_peaks, records)), np.random.default_rng(_SEED)
    for index in range(count):
        mz, intensity, mobility, _ = frames[index % 2]
        assert mobility is not None
        seconds = index * _FRAME_SECONDS
        mz = mz * rng.normal(1, _MZ_JITTER, len(mz))
        order, mobility = np.argsort(mz), rng.normal(mobility, _MOBILITY_JITTER)
        yield Frame(mz[order], intensity[order], seconds, mobility=mobility[order], mobility_unit=INVERSE_K0)


def scaling() -> None:
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        _node("BPDA2d", data_file(f"{THREE_FRAMES}.mzML*"), folder)  # fills the kernel cache
        for count in _FRAMES:
            write_mzml(Path(folder, "frames.mzML"), _repeated_frames(count), compress=False)
            costs.append(_node("BPDA2d", Path(folder, "frames.mzML"), folder))
    rows = [
        [f"{count:,}", f"{cost.seconds:.1f} s", f"{cost.seconds / count:.3f} s", f"{cost.megabytes:,.0f} MB"]
        for count, cost in zip(_FRAMES, costs, strict=True)
    ]
    seconds, megabytes = (figure * _FRAMES_AN_HOUR / _FRAMES[-1] for figure in costs[-1])
    hour = f"{seconds:.0f} s", f"{seconds / _FRAMES_AN_HOUR:.3f} s", f"{megabytes:,.0f} MB"
    rows.append([f"{_FRAMES_AN_HOUR:,} (extrapolated)", *hour])
    print(Table(["Frames", "Wall", "Per frame", "Peak memory"], rows))


def main(arguments: Sequence[str] | None = None) -> None:
    run_parts(__doc__, (accuracy, real, speed, scaling), arguments)


if __name__ == "__main__":
    main()
