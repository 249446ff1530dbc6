"""What a run tells about its own instrument and column, before any peptide is looked for."""

from typing import NamedTuple

import numpy as np

from pepnodes.numerics.arrays import Floats, owners
from pepnodes.signal.elution.traces import Traces, link_traces
from pepnodes.signal.noise.limits import Limits, estimate_limits
from pepnodes.signal.noise.scatter import (
    MzPrecision,
    Scatter,
    estimate_mz_precision,
    level_terms,
    refit_variance,
    variance_at_limit,
)
from pepnodes.signal.scans import Scans

FWHM_PER_SIGMA = 2.3548
_SAMPLE_PEAKS = 150_000
_STRONG_LEVEL = 8.0
_TOP_TAPS = (0.15, 0.7, 0.15)  # light smoothing, as the highest of noisy points lies above the true top
_LEAST_ABOVE = 0.7  # of the points between a peak's flanks; with fewer above half height it is two peaks
_USUAL_SCANS = 6  # across a peak, where a run shows none to measure
_USUAL_SCATTER = Scatter(0.01, 0.05, 0.0)  # the same for intensities: 10%, and 25% at the detection limit
_COUNTING_SCATTER = Scatter(0.005, 1.0, 1.0)  # for counted ions: Poisson, on about one ion of noise
_LEAST_VARIANCE = 1e-4  # no spray is steadier than 1%
_VARIANCE_PER_SCALE = 1.3  # a Student t fit of five degrees of freedom finds 0.74 of a normal variance


class Noise(NamedTuple):
    """A run's detection limit, m/z precision, intensity scatter and typical elution peak."""

    limits: Limits
    precision: MzPrecision
    intensity_scatter: Scatter
    clock: Floats  # (scans,) seconds since the first scan, strictly rising
    fwhm_seconds: float
    fwhm_scans: float


def estimate_noise(
    scans: Scans, tolerance_ppm: float = 0.0, fwhm_seconds: float = 0.0, limits: Limits | None = None
) -> Noise:
    """Measure a run that has at least one peak. Limits, and a tolerance or width above 0, are kept."""
    limits = limits or (_one_ion(scans) if scans.ion_height else estimate_limits(scans))
    precision = estimate_mz_precision(scans, limits, tolerance_ppm)
    clock, scan_seconds = _clock(scans.rt_seconds)
    traces = link_traces(scans, _sample_slab(scans), limits, precision, 1)
    fwhm_seconds = fwhm_seconds or _typical_width(traces, clock) or _USUAL_SCANS * scan_seconds
    scatter = _intensity_scatter(traces, _COUNTING_SCATTER if scans.ion_height else _USUAL_SCATTER)
    return Noise(limits, precision, scatter, clock, fwhm_seconds, fwhm_seconds / scan_seconds)


def _one_ion(scans: Scans) -> Limits:
    """The limit of counted ions. Their weakest centroids are shares of an ion, and tell nothing of it."""
    limits = estimate_limits(scans)
    return limits._replace(by_scan=np.full(len(scans), scans.ion_height), by_mz=np.ones_like(limits.by_mz))


def _clock(rt_seconds: Floats) -> tuple[Floats, float]:
    intervals = np.diff(rt_seconds)
    typical = float(np.median(intervals[intervals > 0])) if intervals.any() else 1.0
    return np.concatenate([[0.0], np.cumsum(np.maximum(intervals, typical / 10))]), typical


def _sample_slab(scans: Scans) -> tuple[float, float]:
    share = _SAMPLE_PEAKS / len(scans.mz)
    if share >= 1:
        return 0.0, np.inf
    low, high = np.quantile(scans.mz[:: int(1 / share) * 5], [0.5 - share / 2, 0.5 + share / 2])
    return float(low), float(high)


def _typical_width(traces: Traces, clock: Floats) -> float:
    """The median full width at half height of strong traces that rise and fall; 0 where there are none."""
    points, start = traces.points, traces.start
    if not len(points):
        return 0.0
    top = np.maximum.reduceat(points["level"], start[:-1])
    strong = np.flatnonzero((top >= min(_STRONG_LEVEL, np.quantile(top, 0.99))) & (np.diff(start) >= 4))
    widths = []
    for trace in strong[:: max(len(strong) // 400, 1)]:
        own = points[start[trace] : start[trace + 1]]
        height, time = own["intensity"].astype(float), clock[own["scan"]]
        half = 0.5 * np.convolve(height, _TOP_TAPS, "same").max()
        above = np.flatnonzero(height >= half)
        left, right = above[0], above[-1]
        if left > 0 and right < len(own) - 1 and len(above) >= _LEAST_ABOVE * (right - left + 1):
            rise = np.interp(half, height[[left - 1, left]], time[[left - 1, left]])
            widths.append(np.interp(half, height[[right + 1, right]], time[[right + 1, right]]) - rise)
    return float(np.median(widths)) if widths else 0.0


def _intensity_scatter(traces: Traces, usual: Scatter) -> Scatter:
    """Fit the scatter to fourth differences of log intensity, which a smooth elution peak does not have."""
    points, trace = traces.points, owners(traces.start)
    first = np.flatnonzero((trace[4:] == trace[:-4]) & (points["scan"][4:] - points["scan"][:-4] == 4))
    if len(first) < 50:
        return usual
    five = points[first[:: max(len(first) // 10_000, 1), None] + np.arange(5)]
    squares = (np.log(five["intensity"] / five["intensity"][:, 2:3]) @ [1.0, -4.0, 6.0, -4.0, 1.0]) ** 2 / 70
    terms = level_terms(np.exp(np.log(five["level"][:, 1:4].astype(float)).mean(axis=1)))
    coefficients = np.array([np.median(squares) + _LEAST_VARIANCE, 0.0, 0.0])
    for _ in range(8):
        coefficients = refit_variance(terms, squares, terms @ coefficients, np.ones(len(squares)))
        coefficients[0] = max(coefficients[0], _LEAST_VARIANCE)
    return Scatter(*map(float, coefficients * _VARIANCE_PER_SCALE))


def faint_ppm(noise: Noise) -> float:
    """The scatter of a centroid's m/z at the detection limit."""
    return variance_at_limit(noise.precision.scatter) ** 0.5
