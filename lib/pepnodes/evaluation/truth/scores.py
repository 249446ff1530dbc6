"""The figures that sum up a match against truth. A figure that is undefined is NaN."""

from dataclasses import dataclass

import numpy as np

from pepnodes.evaluation.neighbours import error_ppm
from pepnodes.evaluation.truth.matching import TruthMatch
from pepnodes.features import Features
from pepnodes.ions import Truth
from pepnodes.numerics.arrays import Bools, Floats, Ints, share
from pepnodes.numerics.medians import finite_median, median_deviation

_CALIBRATION_BINS = 10  # of equal width, as is customary for the expected calibration error
_WEAK_PART = 4  # the weak ions are the lowest quarter by intensity


@dataclass(frozen=True)
class TruthScores:
    """Counts and rates over peptide ions; contaminants, and features on them, are left out."""

    true_ions: int
    right: int
    false: int
    on_contaminants: int
    recall: float
    precision: float  # 0 when nothing was reported
    f1: float
    weak_recall: float  # on the quarter of true ions with the lowest intensity
    intensity_error: float  # median absolute deviation of log2(reported / true)
    mass_bias_ppm: float  # median signed error
    mass_error_ppm: float  # median absolute error
    rt_error_seconds: float  # median absolute error
    calibration_error: float  # NaN unless all qualities lie in 0..1
    false_by_kind: dict[str, int]
    missed_by_kind: dict[str, int]


def score_truth(features: Features, truth: Truth, match: TruthMatch) -> TruthScores:
    """Sum up the result of `match_truth`."""
    right, counted = match.right, match.counted
    ions = match.ion[right]
    peptides = np.flatnonzero(~truth.contaminant)
    hits, reported = int(right.sum()), int(counted.sum())
    ranked = by_abundance(truth)
    mass_errors = error_ppm(features.mz[right], truth.mz[ions])
    found, true = features.intensity[right], truth.intensity[ions]
    ratios = np.divide(found, true, out=np.full(hits, np.nan), where=(found > 0) & (true > 0))
    return TruthScores(
        true_ions=len(peptides),
        right=hits,
        false=reported - hits,
        on_contaminants=len(features) - reported,
        recall=hits / max(len(peptides), 1),
        precision=hits / max(reported, 1),
        f1=2 * hits / max(reported + len(peptides), 1),
        weak_recall=share(match.found[ranked[: len(ranked) // _WEAK_PART]]),
        intensity_error=median_deviation(np.log2(ratios)),
        mass_bias_ppm=finite_median(mass_errors),
        mass_error_ppm=finite_median(np.abs(mass_errors)),
        rt_error_seconds=finite_median(np.abs(features.rt_seconds[right] - truth.rt_seconds[ions])),
        calibration_error=calibration_error(features.quality[counted], right[counted]),
        false_by_kind={kind: int(np.sum(match.verdict == kind)) for kind in match.mistakes},
        missed_by_kind={
            kind: int(np.sum(match.ion_verdict == kind))
            for kind in ("missed", *match.mistakes)
            if kind not in ("split", "unexplained")
        },
    )


def by_abundance(truth: Truth) -> Ints:
    """The peptide ions whose intensity is known, weakest first; none if all are equal."""
    known = np.flatnonzero(~truth.contaminant & np.isfinite(truth.intensity))
    ranked = known[np.argsort(truth.intensity[known], kind="stable")]
    return ranked if len(ranked) and np.ptp(truth.intensity[ranked]) > 0 else ranked[:0]


def are_probabilities(quality: Floats) -> bool:
    """Whether these could be probabilities."""
    return len(quality) > 0 and bool(np.all((quality >= 0) & (quality <= 1)))


def calibration_bins(probability: Floats, right: Bools) -> list[Floats]:
    """In each of ten equal bins: the features, their summed probability, and those that are right."""
    bins = np.minimum((probability * _CALIBRATION_BINS).astype(int), _CALIBRATION_BINS - 1)
    return [np.bincount(bins, one, _CALIBRATION_BINS).astype(float) for one in (None, probability, right)]


def calibration_error(probability: Floats, right: Bools) -> float:
    """The sum over bins of |summed probability - right features|, divided by the number of features."""
    if not are_probabilities(probability):
        return np.nan
    _, expected, observed = calibration_bins(probability, right)
    return float(np.abs(expected - observed).sum() / len(probability))
