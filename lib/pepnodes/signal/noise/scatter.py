"""How far a centroid's m/z and intensity scatter, and how close two centroids can lie."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from pepnodes.kernels import step
from pepnodes.numerics.arrays import Floats, Ints, Records, owners, range_join, take_rows
from pepnodes.numerics.student import T5_ROUGH
from pepnodes.signal.noise.limits import DetectionLimits, limits_at
from pepnodes.signal.scans import Scans

_SAMPLE_PEAKS = 60_000  # centroids on which the m/z axis is measured
_MOST_PAIRS = 60_000  # of those that are fitted; where centroids are dense, each has many neighbours
_WINDOW_PPM = 150.0  # within which an ion is sought in the next scan
_TAILS = 5.0  # degrees of freedom of the Student t that makes the fits robust
_FINEST_PPM = 0.2  # the least scatter that is accepted
_LOWEST_LEVEL = 0.7  # times the detection limit; `Scatter` is constant below, where nothing is measured
_USUAL_MZ_SCATTER = (4.0, 4.0, 0.0)  # ppm squared; of an Orbitrap, for a run that shows none
_EXPONENT_INFORMATION = 1.5  # that one pair gives a Fisher scoring step for the exponent
_EXPONENT_PRIOR = 10  # information added to that step, which damps it where pairs are few
_MOSTLY_REAL = 0.3  # the share of true pairs from which a class of strength shows the scatter's scale
_ONSET_QUANTILES = (0.03, 0.12)  # of the distances; the line through them reaches zero where they begin
_USUAL_INTENSITY_SCATTER = (0.01, 0.05, 0.0)  # for a run that shows none: 10%, and 25% at the detection limit
_COUNTED_INTENSITY_SCATTER = (0.005, 1.0, 1.0)  # the same for counted ions: Poisson, on one ion of noise
_LEAST_VARIANCE = 1e-4  # relative; no spray is steadier than 1%
_VARIANCE_PER_SCALE = 1.3  # a Student t fit of five degrees of freedom finds 0.74 of a normal variance


class Scatter(NamedTuple):
    """A relative variance that falls with a centroid's level u: `steady + counting / u + floor / u**2`.

    For intensities these are a spray that flickers, ion counting, and electronic noise.
    """

    steady: float
    counting: float
    floor: float


class MzPrecision(NamedTuple):
    """The m/z axis of a run, in ppm at `reference_mz`; both figures grow with a power of m/z."""

    scatter: Scatter
    scatter_exponent: float
    merge_ppm: float  # two ions closer than this give one centroid
    merge_exponent: float
    reference_mz: float


@step
def variance_at(scatter: Scatter, level: float) -> float:
    """The variance of one centroid."""
    inverse = 1.0 / max(level, _LOWEST_LEVEL)
    return scatter.steady + inverse * (scatter.counting + inverse * scatter.floor)


@step
def variance_at_limit(scatter: Scatter) -> float:
    """The variance of a centroid at the detection limit."""
    return scatter.steady + scatter.counting + scatter.floor


@step
def variance_factor(precision: MzPrecision, mz: float) -> float:
    """The variance of m/z here, over that at the reference m/z."""
    return (mz / precision.reference_mz) ** (2 * precision.scatter_exponent)


@step
def merge_distance(precision: MzPrecision, mz: float) -> float:
    """In ppm: two ions closer than this give one centroid here."""
    return precision.merge_ppm * (mz / precision.reference_mz) ** precision.merge_exponent


def _level_terms(level: Floats) -> Floats:
    """The three terms of `Scatter`, shape (n, 3)."""
    inverse = 1.0 / np.maximum(level, _LOWEST_LEVEL)
    return np.column_stack([np.ones_like(inverse), inverse, inverse**2])


def refit_variance(terms: Floats, squares: Floats, variance: Floats, weights: Floats) -> Floats:
    """One robust scoring step for `squares ~ terms @ coefficients`, with no coefficient below zero."""
    target = squares * (_TAILS + 1) / (_TAILS + squares / variance)
    scale = np.sqrt(weights) / variance
    return nnls(terms * scale[:, None], target * scale)[0]


def intensity_scatter(start: Ints, points: Records, counted: bool) -> Scatter:
    """Fitted to the fourth differences of log intensity along `Traces`, which a smooth peak lacks."""
    trace = owners(start)
    first = np.flatnonzero((trace[4:] == trace[:-4]) & (points["scan"][4:] - points["scan"][:-4] == 4))
    if len(first) < 50:
        return Scatter(*(_COUNTED_INTENSITY_SCATTER if counted else _USUAL_INTENSITY_SCATTER))
    five = points[first[:: max(len(first) // 10_000, 1), None] + np.arange(5)]
    squares = (np.log(five["intensity"] / five["intensity"][:, 2:3]) @ [1.0, -4.0, 6.0, -4.0, 1.0]) ** 2 / 70
    terms = _level_terms(np.exp(np.log(five["level"][:, 1:4].astype(float)).mean(axis=1)))
    coefficients = np.array([np.median(squares) + _LEAST_VARIANCE, 0.0, 0.0])
    for _ in range(8):
        coefficients = refit_variance(terms, squares, terms @ coefficients, np.ones(len(squares)))
        coefficients[0] = max(coefficients[0], _LEAST_VARIANCE)
    return Scatter(*map(float, coefficients * _VARIANCE_PER_SCALE))


def estimate_mz_precision(scans: Scans, limits: DetectionLimits, tolerance_ppm: float = 0.0) -> MzPrecision:
    """Measure the m/z axis on pairs of successive scans spread over the run.

    A `tolerance_ppm` above zero replaces the measured scatter: it is taken as three standard deviations.
    """
    sample, level = _scan_pairs(scans, limits)
    reference = float(np.median(sample.mz if len(sample.mz) else scans.mz))
    if tolerance_ppm > 0:
        scatter, exponent = Scatter((tolerance_ppm / 3) ** 2, 0.0, 0.0), 0.0
    else:
        scatter, exponent = _fit_mz_scatter(sample, level, reference)
    return MzPrecision(scatter, exponent, *_merge_distance(sample, level, reference), reference)


def _scan_pairs(scans: Scans, limits: DetectionLimits) -> tuple[Scans, Floats]:
    first = np.arange(0, len(scans) - 1, max(2 * len(scans.mz) // _SAMPLE_PEAKS, 1))
    rows = np.column_stack([first, first + 1]).ravel()
    start, peaks = take_rows(scans.start, rows)
    sample = Scans(scans.rt_seconds[rows], start, scans.mz[peaks], scans.intensity[peaks])
    return sample, sample.intensity / limits_at(limits, rows[owners(start)], sample.mz)


def _neighbours(sample: Scans) -> tuple[Ints, Ints]:
    """All pairs of centroids within the window, one from each scan of a pair."""
    scan = owners(sample.start)
    position = np.log(sample.mz) + 100.0 * scan  # one rising axis for all scans
    left = np.flatnonzero(scan % 2 == 0)
    next_scan = position[left] + 100.0
    pair, right = range_join(position, next_scan - _WINDOW_PPM * 1e-6, next_scan + _WINDOW_PPM * 1e-6)
    return left[pair], right


def _fit_mz_scatter(sample: Scans, level: Floats, reference: float) -> tuple[Scatter, float]:
    """Pairs are one ion seen twice, or chance neighbours spread evenly over the window: fit that mixture."""
    left, right = _neighbours(sample)
    thinned = left % (len(left) // _MOST_PAIRS + 1) == 0
    left, right = left[thinned], right[thinned]
    squares = (np.log(sample.mz[right] / sample.mz[left]) * 1e6) ** 2
    strength = np.clip(np.log2(np.minimum(level[left], level[right])), 0, 6).astype(int)
    members = np.bincount(strength, minlength=7) + 1.0
    near, middling = (np.bincount(strength, squares < (_WINDOW_PPM / part) ** 2, 7) for part in (10, 2))
    beyond_chance = np.maximum(2 * middling - members, 3 * (near - members / 10))
    if np.all(np.cumsum(beyond_chance[::-1]) < 4 * np.sqrt(np.cumsum(members[::-1]))):
        return Scatter(*_USUAL_MZ_SCATTER), 0.0  # no ion persists, as in a blank
    terms = _level_terms(level[left]) + _level_terms(level[right])
    log_mz = np.log(sample.mz[left] / reference)
    # Faint pairs may be nearly all chance, and a wide scatter would fit them. So the true share is capped.
    significant = beyond_chance > np.minimum(3 * np.sqrt(members), 0.2 * members)
    most = np.where(significant, np.minimum((beyond_chance + np.sqrt(members)) / members, 1.0), 1e-9)
    mostly_real = squares[most[strength] > _MOSTLY_REAL]

    # Start wide, but not much wider than the nearest partners lie: a protein's isotopes are near too.
    nearest = np.minimum.reduceat(squares, np.flatnonzero(np.diff(left, prepend=-1)))
    wide = np.quantile(mostly_real if len(mostly_real) >= 20 else squares, 0.25)
    coefficients = np.array([min(wide, 10 * np.median(nearest)) + _FINEST_PPM**2, 0.0, 0.0])
    exponent, share = 0.0, np.minimum(most, 0.5)
    for _ in range(15):
        along_mz = np.exp(2 * exponent * log_mz)
        variance = terms @ coefficients * along_mz
        same_ion = share[strength] * T5_ROUGH / np.sqrt(variance) / (1 + squares / (_TAILS * variance)) ** 3
        weights = same_ion / (same_ion + (1 - share[strength]) / (2 * _WINDOW_PPM))
        share = np.minimum((np.bincount(strength, weights, 7) + 0.5) / members, most)
        excess = (_TAILS + 1) * squares / (_TAILS * variance + squares) - 1
        information = _EXPONENT_INFORMATION * np.sum(weights * log_mz**2) + _EXPONENT_PRIOR
        exponent = float(np.clip(exponent + np.sum(weights * excess * log_mz) / information, -0.5, 1.0))
        coefficients = refit_variance(terms * along_mz[:, None], squares, variance, weights)
        coefficients[0] = max(coefficients[0], _FINEST_PPM**2)
    return Scatter(*map(float, coefficients)), exponent


def _merge_distance(sample: Scans, level: Floats, reference: float) -> tuple[float, float]:
    """The least distance in ppm between the centroids of one scan, and its power of m/z."""
    gap_ppm = np.diff(np.log(sample.mz)) * 1e6
    close = (gap_ppm > 0) & (gap_ppm < 2 * _WINDOW_PPM) & (np.minimum(level[1:], level[:-1]) > 4)
    gap_ppm, log_mz = gap_ppm[close], np.log(sample.mz[1:][close] / reference)
    if len(gap_ppm) < 40:
        return 0.0, 0.0
    exponent = 0.0
    if len(gap_ppm) >= 200:
        heavy = log_mz > np.median(log_mz)
        lever = log_mz[heavy].mean() - log_mz[~heavy].mean() if heavy.any() else 0.0
        if lever > 0.1:
            exponent = float(np.clip(np.log(_onset(gap_ppm[heavy]) / _onset(gap_ppm[~heavy])) / lever, 0, 1))
    return _onset(gap_ppm * np.exp(-exponent * log_mz)), exponent


def _onset(distances: Floats) -> float:
    low, higher = np.quantile(distances, _ONSET_QUANTILES)
    return float(max(low - (higher - low) / 3, low / 2))
