"""The finders on the two whole real runs, and on runs whose scan rate or detector misbehaves."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks import datasets
from benchmarks.fading import confirmed, faded
from benchmarks.finders import OURS, find
from benchmarks.tables import Table, figure
from pepnodes import read_run
from pepnodes.evaluation.identification_matching import match_identifications
from pepnodes.evaluation.truth.matching import match_truth
from pepnodes.evaluation.truth.scores import score_truth
from pepnodes.features import Features
from pepnodes.signal.scans import Scans

_SURE = 0.01  # q-value
_TOLERANCE_PPM = {"Velos": 10, "timsTOF": 20}
_LOADING_SECONDS = 200  # nothing elutes before this in the Velos hour,
_LOADING_MZ = 1600  # and above this there are no solvent ions either
_NOISE_LINES_MZ = (1890, 1935)  # of that instrument's electronics, each about 10 wide
_FADING_SEED = 2  # the calibration was fitted with another
_SATURATION_QUANTILE = 0.97  # of the heights, which becomes the detector's ceiling
_ENVELOPE_PPM = 30


@functools.cache
def _found(finder: str, name: str, threads: int) -> Features:
    return find(finder, datasets.whole_run(name)[0], "real", threads)


def _sure(features: Features) -> Features:
    return features.take(features.numbers("q_value") <= _SURE)


def whole(finders: Sequence[str], threads: int) -> Table:
    """An hour of a Velos, and a minute of a timsTOF. The peers that are fast enough run on the first."""
    rows = []
    for name, ppm in _TOLERANCE_PPM.items():
        known = datasets.whole_run(name)[1]
        for finder in (one for one in finders if one in OURS or (name == "Velos" and one != "Picked")):
            features = _found(finder, name, threads)
            matched, sure = (
                match_identifications(one, known, ppm).matched for one in (features, _sure(features))
            )
            stated = [
                f"{sure.mean():.1%}",
                f"{len(_sure(features)):,}",
                f"{features.numbers('q_value').max():.1%}",
            ]
            cells = f"{matched.mean():.1%}", f"{len(features):,}", *(stated if finder in OURS else [""] * 3)
            rows.append([finder, f"{name} ({len(matched)})", *cells])
    header = "Matched", "Features", "Matched at q ≤ 1%", "Features at q ≤ 1%", "Stated FDR"
    return Table(["Finder", "Run (identified ions)", *header], rows)


def _velos_checks(finder: str, threads: int) -> dict[str, str]:
    features = _found(finder, "Velos", threads)
    weak = find(finder, faded(datasets.whole_run("Velos")[0], _FADING_SEED), "real", threads)
    wrong, q_value = ~confirmed(weak, features), weak.meta["q_value"]
    loading = (features.rt_seconds < _LOADING_SECONDS) & (features.mz > _LOADING_MZ)
    on_lines = np.abs(features.mz[:, None] - _NOISE_LINES_MZ).min(axis=1) < 5
    return {
        "Faded Velos hour: features at q ≤ 1%": f"{np.sum(q_value <= _SURE):,}",
        "Faded Velos hour: unconfirmed at q ≤ 1%": f"{wrong[q_value <= _SURE].mean():.1%}",
        "Faded Velos hour: stated FDR": f"{q_value.max():.1%}",
        "Faded Velos hour: unconfirmed in all": f"{wrong.mean():.1%}",
        "Velos hour: features while loading": str(loading.sum()),
        "Velos hour: features on the noise lines": str(on_lines.sum()),
    }


def every_third_scan(scans: Scans) -> Scans:
    """In its middle half."""
    middle = np.abs(np.arange(len(scans)) / len(scans) - 0.5) < 0.25
    rows = np.flatnonzero(~middle | (np.arange(len(scans)) % 3 == 0))
    return Scans.from_peaks(scans.rt_seconds[rows], [scans.peaks_of(row) for row in rows])


def saturated(scans: Scans) -> Scans:
    """Each height h becomes h / sqrt(1 + (h / ceiling)^2)."""
    ceiling = np.quantile(scans.intensity, _SATURATION_QUANTILE)
    return replace(
        scans, intensity=(scans.intensity / np.hypot(1, scans.intensity / ceiling)).astype(np.float32)
    )


def _simulated_checks(finder: str, threads: int) -> dict[str, str]:
    scans, truth = datasets.run_with_truth("simulated/orbitrap")
    uneven, flat = (
        find(finder, run, "orbitrap", threads) for run in (every_third_scan(scans), saturated(scans))
    )
    error, precision = (
        getattr(score_truth(one, truth, match_truth(one, truth)), measure)
        for one, measure in ((uneven, "intensity_error"), (flat, "precision"))
    )
    return {
        "Every third scan: intensity error": figure(error),
        "Saturated: stated FDR": f"{flat.meta['q_value'].max():.1%}",
        "Saturated: true FDR": f"{1 - precision:.1%}",
    }


def _envelopes(finder: str, threads: int) -> str:
    table = pd.read_csv(datasets.data_file("../field/tof/envelopes.tsv"), sep="\t")
    matched = 0
    for window, listed in table.groupby("window"):
        scans = read_run(datasets.data_file(f"../field/tof/{window}.mzML.gz")).series[0].scans
        found = find(finder, scans, "real", threads).to_pandas()
        for one in listed.itertuples():
            during = (found.rt_start_seconds <= one.rt) & (one.rt <= found.rt_end_seconds)
            matched += any(
                during & (found.charge == one.charge) & (abs(found.mz / one.mz - 1) < _ENVELOPE_PPM * 1e-6)
            )
    return f"{matched} of {len(table)}"


def robustness(finders: Sequence[str], threads: int) -> Table:
    """q-values and quantities on a faded real run, with an uneven scan rate and with a saturated detector."""
    rows = []
    for finder in (finder for finder in finders if finder in OURS):
        results = _velos_checks(finder, threads) | _simulated_checks(finder, threads)
        results["Listed envelopes of real TOF windows"] = _envelopes(finder, threads)
        rows += [[finder, *result] for result in results.items()]
    return Table(["Finder", "Check", "Result"], rows)
