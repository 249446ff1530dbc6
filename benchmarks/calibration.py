"""Fit the weights that turn a feature's traits into its probability, and check them on runs left out.

The training runs are simulations with seeds of their own, and faded copies of the short real runs and of the
timsTOF minute. The Velos hour and the simulations of the other benchmarks take no part.
"""

import argparse
import functools
import json
import logging
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks import datasets, experiments
from benchmarks.fading import confirmed, faded, thinned_frames
from benchmarks.tables import Table
from pepnodes import BPDA2dParameters, ICPDParameters
from pepnodes.bpda.lcms import finder2d
from pepnodes.curation.calibration import WEIGHTS, q_values
from pepnodes.curation.listing import FoundIons, calibrated, with_traits
from pepnodes.curation.traits import Traits
from pepnodes.evaluation.truth.matching import match_truth
from pepnodes.features import Features
from pepnodes.icpd import picker
from pepnodes.ions import Truth
from pepnodes.numerics.logistic import logistic_regression
from pepnodes.signal.counting.reduction import reduced
from pepnodes.signal.preparation import prepare
from pepnodes.signal.scans import Scans

Weights = dict[str, float]
Found = dict[str, tuple[FoundIons, Traits]]  # by finder

_THREADS = 2
_MOST_WEIGHT = 4_000  # features; a run with more counts as so many, so that none decides alone
_WEIGHT_SD = 0.6  # of the normal prior on each weight
_CROWDED = {"min_mz": 500.0, "max_mz": 800.0, "abundance": 3000.0, "chemical_noise": 1000}
_TOF = {"analyzer": "tof", "resolution": 25_000.0, "mz_error": 3.0}
SIMULATIONS: dict[str, tuple[Callable[[], tuple[Scans, Truth]], float]] = {  # with the tolerance in ppm
    "Orbitrap": (lambda: experiments.digest_run("orbitrap", 2500, 300, 1), 10),
    "TOF": (lambda: experiments.digest_run("tof", 2500, 300, 2), 20),
    "Orbitrap with background": (lambda: experiments.run_with_artefacts(3, peptides=2000), 10),
    "Orbitrap with tails": (
        lambda: experiments.run_with_artefacts(9, long_tails=0.1, spray_scatter=0.25),
        10,
    ),
    "TMT": (lambda: experiments.run_with_artefacts(4, label="TMT", peptides=1500), 10),
    "TOF with background": (lambda: experiments.run_with_artefacts(5, peptides=1500, **_TOF), 20),
    "counted ions": (lambda: experiments.counting_run(6, scans=250, noise_ions=10.0, **_CROWDED), 20),
    "ion mobility": (lambda: experiments.mobility_run(7, peptides=1200, **_CROWDED), 20),
    "saturated TOF": (lambda: experiments.dead_time_run(10, peptides=1500, **_TOF), 20),
    "deamidation": (lambda: experiments.deamidated_run(13, peptides=600), 10),
    "deamidation on a TOF": (
        lambda: experiments.deamidated_run(14, peptides=600, **_TOF | {"resolution": 15_000.0}),
        20,
    ),
    "noisy blank": (lambda: experiments.run_with_artefacts(11, peptides=5, noise_peaks=4000), 10),
    "clean blank": (
        lambda: experiments.run_with_artefacts(
            12, peptides=1, background_ions=0, chemical_noise=0, noise_peaks=3000
        ),
        10,
    ),
    "faint mix": (lambda: experiments.hundred_mix(100, 8), 20),
}
REAL = (*datasets.IDENTIFIED, "velos_a549", "orbixl_pair_1", "fusion_dense_narrow")


class TrainingRun(NamedTuple):
    found: Found
    reference: Truth | tuple[FoundIons, Traits]  # the truth, or what BPDA2d found before the fading
    tolerance_ppm: float


def _found(scans: Scans) -> Found:
    prepared = prepare(reduced(scans, threads=_THREADS), BPDA2dParameters())
    return {
        "BPDA2d": with_traits(finder2d.detect_ions(prepared, BPDA2dParameters(), _THREADS), prepared),
        "ICPD": with_traits(picker.detect_ions(prepared, ICPDParameters(), _THREADS)[0], prepared),
    }


@functools.cache
def training_runs() -> dict[str, TrainingRun]:
    runs = {}
    for name, (simulate, ppm) in SIMULATIONS.items():
        scans, truth = simulate()
        runs[f"simulated {name}"] = TrainingRun(_found(scans), truth, ppm)
    real = {name: datasets.scans_of(name) for name in REAL} | {"BSA1": datasets.bsa_run(1)[0]}
    for name, scans in real.items():
        runs[f"faded {name}"] = TrainingRun(_found(faded(scans, seed=1)), _found(scans)["BPDA2d"], 10)
    thinned, whole = (
        thinned_frames(datasets.data_file(datasets.TIMSTOF), seed=1),
        datasets.whole_run("timsTOF")[0],
    )
    return runs | {"thinned timstof_hela": TrainingRun(_found(thinned), _found(whole)["BPDA2d"], 20)}


def _features(found: tuple[FoundIons, Traits], weights: Weights | None) -> Features:
    """Without weights, the finder's own probabilities rank the features."""
    return calibrated(*found, weights) if weights else found[0].features.take(found[0].decoy_weight == 0)


def labels(run: TrainingRun, features: Features, bpda2d: Weights | None, *, strict: bool) -> np.ndarray:
    """1 for right, 0 for false, NaN for neither. Unless `strict`, a doubtful original decides nothing."""
    if isinstance(run.reference, Truth):
        match = match_truth(features, run.reference, run.tolerance_ppm, datasets.RT_TOLERANCE_SECONDS)
        return np.where(match.counted, match.right, np.nan)
    original = _features(run.reference, bpda2d)
    right = confirmed(features, original.take(original.quality >= 0.5), run.tolerance_ppm)
    return np.where(right | strict | ~confirmed(features, original, run.tolerance_ppm), right, np.nan)


def fit(runs: Sequence[TrainingRun], finder: str, bpda2d: Weights | None, start: Weights | None) -> Weights:
    """Penalised maximum likelihood. The `start` weights decide which of two features claims an ion."""
    rows, right, weight = [], [], []
    for run in runs:
        ions, traits = run.found[finder]
        label = labels(run, _features(run.found[finder], start), bpda2d, strict=False)
        known = np.isfinite(label)
        rows.append(np.column_stack(list(traits.values()))[ions.decoy_weight == 0][known])
        right.append(label[known])
        weight.append(np.full(known.sum(), min(1, _MOST_WEIGHT / known.sum())))
    rows, right, weight = map(np.concatenate, (rows, right, weight))
    fitted = logistic_regression(rows, right, weight, np.zeros(len(traits)), np.full(len(traits), _WEIGHT_SD))
    return dict(zip(traits, fitted.round(3).tolist(), strict=True))


def fit_all(runs: Sequence[TrainingRun]) -> dict[str, Weights]:
    """Twice, since the labels of a faded run rest on the probabilities of its original."""
    first = fit(runs, "BPDA2d", None, None)
    bpda2d = fit(runs, "BPDA2d", first, first)
    return {"BPDA2d": bpda2d, "ICPD": fit(runs, "ICPD", bpda2d, fit(runs, "ICPD", bpda2d, None))}


def _false_share(label: np.ndarray) -> str:
    return f"{1 - np.nanmean(label):.1%}" if np.isfinite(label).any() else ""


def left_out(runs: dict[str, TrainingRun], weights: dict[str, Weights]) -> Table:
    """Each run under weights that were fitted to all the others."""
    rows = []
    for name, run in runs.items():
        for finder in weights:
            others = [other for other in runs.values() if other is not run]
            features = _features(run.found[finder], fit(others, finder, weights["BPDA2d"], weights[finder]))
            features = features.take(features.quality >= 0.5)
            q_value, label = q_values(features.quality), labels(run, features, weights["BPDA2d"], strict=True)
            sure = label[q_value <= 0.01]
            rates = f"{q_value.max(initial=0):.1%}", _false_share(label), _false_share(sure)
            rows.append([finder, name, f"{len(label):,}", f"{len(sure):,}", *rates])
    return Table(
        ["Finder", "Run left out", "Features", "At q ≤ 1%", "Stated FDR", "True FDR", "True at q ≤ 1%"], rows
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="replace the shipped weights")
    write = parser.parse_args(arguments).write
    logging.disable(logging.WARNING)
    weights = fit_all(list(training_runs().values()))
    if write:
        WEIGHTS.write_text(json.dumps(weights, indent=1) + "\n")
    print(left_out(training_runs(), weights))


if __name__ == "__main__":
    main()
