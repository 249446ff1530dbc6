"""Training as Liu et al. (2010) describe it: the significance coefficients, and the published curves.

The paper draws random m/z values to see what matches by chance. Here their expectation is used instead.
"""

import math

import numpy as np

from pepnodes.chemistry.fragments import ION_TYPES
from pepnodes.denovo.score.model import CHARGE_CLASSES, POSITIONS, Score, no_match_odds
from pepnodes.denovo.spectra.peaks import PUBLISHED_COEFFICIENTS, SHADOWS
from pepnodes.denovo.training.observations import CANDIDATE_IONS, Observations
from pepnodes.numerics.arrays import Floats

PUBLISHED_IONS = tuple(ION_TYPES[name] for name in ("z.", "c", "y", "b", "a", "y-H2O", "c-H2O", "z.^2"))
_INTERVALS = 4  # of significance, in each of the paper's curves
_POOLED_IONS = 30.0  # a position class is shrunk towards all classes, which count as this many ions
_PAPER_PEAKS = 1093  # signal peaks behind the published coefficients, towards which new ones are shrunk
_MOST_PEAKS = 20000  # that stand for chance matches; more only cost time
_TRIALS = 11  # values of a coefficient, from 0 to 1
_WEAKEST_QUANTILE = 0.9  # of all levels; the no-match point is the centroid of the peaks beyond
_NO_MATCH_GAP = 0.1  # of level, at least, between the last interval and the no-match point
_EMPTY_INTERVAL = 0.1  # chance matches added to each interval, so that no ratio is infinite
_LEAST_NO_MATCH = 0.01  # chance that a random m/z matches nothing, however dense the spectra


def roc_area(signal: Floats, noise: Floats, noise_weight: Floats) -> float:
    """The chance that a signal peak has a lower level than a noise peak; ties count half."""
    rising = np.sort(signal)
    below = np.searchsorted(rising, noise, "left") + np.searchsorted(rising, noise, "right")
    return float(below @ noise_weight / (2.0 * len(signal) * noise_weight.sum()))


def fit_coefficients(seen: Observations) -> Floats:
    """The weights, summing to 1, that best tell peaks of the commonest ion type from chance matches.

    As in the paper, local rank has weight 1 and the others lie between 0 and 1. They are searched one at a
    time rather than exhaustively.
    """
    published = np.array(PUBLISHED_COEFFICIENTS)
    peaks = seen.peak[:, (seen.peak >= 0).sum(axis=0).argmax()]
    signal, every = seen.features[peaks[peaks >= 0]], 1 + len(seen.features) // _MOST_PEAKS
    if not len(signal):
        return published
    noise, weight = seen.features[::every], seen.by_chance[::every]
    best = published / published[1]
    for column in (0, 2, 3) * 2:
        trials = np.tile(best, (_TRIALS, 1))
        trials[:, column] = np.linspace(0.0, 1.0, len(trials))
        best = max(trials, key=lambda trial: roc_area(signal @ trial, noise @ trial, weight))
    share = len(signal) / (len(signal) + _PAPER_PEAKS)
    return share * best / best.sum() + (1.0 - share) * published


def fit_published(seen: Observations) -> Score:
    """Five curves for each of the paper's eight ion types, over the paper's significance level."""
    coefficients = np.array(PUBLISHED_COEFFICIENTS)
    level = seen.features @ coefficients
    columns = map(CANDIDATE_IONS.index, PUBLISHED_IONS)
    fitted = [_curves(seen, level, seen.recorded_peak[:, column]) for column in columns]
    knots, curves = (np.array(column) for column in zip(*fitted, strict=True))
    return Score(
        extended=False,
        coefficients=coefficients,
        ions=PUBLISHED_IONS,
        knots=knots,
        curves=curves,
        odds=no_match_odds(curves),
        shadows=np.zeros((len(PUBLISHED_IONS), len(CHARGE_CLASSES), len(SHADOWS))),
        error_sd=np.zeros(len(PUBLISHED_IONS)),
        weights=np.ones(len(PUBLISHED_IONS)),
        prior_weight=1.0,
        residue_bonus=math.log(19.0),  # so that the prior prefers some residues, but no length
    )


def _curves(seen: Observations, level: Floats, peak: np.ndarray) -> tuple[Floats, Floats]:
    """Knots and values, shapes (POSITIONS, 5): four intervals' centroids, then the no-match point."""
    matched = level[peak[peak >= 0]]
    sample = matched if len(matched) >= 2 * _INTERVALS else level
    edges = np.quantile(sample, np.arange(1, _INTERVALS) / _INTERVALS)
    knots = [part.mean() for part in np.array_split(np.sort(sample), _INTERVALS)]
    knots.append(max(level[level >= np.quantile(level, _WEAKEST_QUANTILE)].mean(), knots[-1] + _NO_MATCH_GAP))

    by_chance = np.bincount(np.searchsorted(edges, level), seen.by_chance, _INTERVALS)
    by_chance = (by_chance + _EMPTY_INTERVAL) / len(peak)
    by_chance = np.r_[by_chance, max(1.0 - by_chance.sum(), _LEAST_NO_MATCH)]
    outcome = np.where(peak >= 0, np.searchsorted(edges, level[peak]), _INTERVALS)
    counts = np.zeros((len(POSITIONS), _INTERVALS + 1))
    np.add.at(counts, (seen.position, outcome), 1.0)
    pooled = (counts.sum(axis=0) + by_chance) / (len(peak) + 1.0)
    chance = (counts + _POOLED_IONS * pooled) / (counts.sum(axis=1, keepdims=True) + _POOLED_IONS)
    values = np.log(chance / by_chance)
    values[:, -1] = np.minimum(values[:, -1], 0.0)  # a missing ion is never evidence for a bond
    return np.tile(knots, (len(POSITIONS), 1)), values
