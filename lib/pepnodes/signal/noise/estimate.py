"""What a run tells about its own instrument and column, before any peptide is looked for."""

from typing import NamedTuple

import numpy as np

from pepnodes.numerics.arrays import Floats
from pepnodes.signal.elution.traces import Traces, link_traces
from pepnodes.signal.noise.limits import DetectionLimits, estimate_limits
from pepnodes.signal.noise.scatter import (
    MzPrecision,
    Scatter,
    estimate_mz_precision,
    intensity_scatter,
    variance_at_limit,
)
from pepnodes.signal.scans import Scans

FWHM_PER_SIGMA = 2.3548  # of a Gaussian
_SAMPLE_PEAKS = 150_000  # centroids, around the median m/z, that are traced to measure peaks
_STRONG_LEVEL = 8.0  # times the detection limit, at the top of a trace whose width is measured
_TOP_TAPS = (0.15, 0.7, 0.15)  # light smoothing, as the highest of noisy points lies above the true top
_LEAST_ABOVE = 0.7  # of the points between a peak's flanks; with fewer above half height it is two peaks
_USUAL_SCANS = 6  # across a peak's half height, where a run shows no peak to measure


class Noise(NamedTuple):
    """A run's detection limit, m/z precision, intensity scatter and typical elution peak."""

    limits: DetectionLimits
    precision: MzPrecision
    intensity_scatter: Scatter
    clock: Floats  # (scans,) seconds since the first scan, strictly rising
    fwhm_seconds: float
    fwhm_scans: float


def estimate_noise(
    scans: Scans, tolerance_ppm: float = 0.0, fwhm_seconds: float = 0.0, limits: DetectionLimits | None = None
) -> Noise:
    """Measure a run that has at least one peak. Given limits, and a tolerance or width above 0, are kept."""
    if limits is None:
        limits = estimate_limits(scans)
        if scans.ion_height:  # the weakest centroids are fractions of an ion, so one ion is the limit instead
            by_scan = np.full(len(scans), scans.ion_height)
            limits = limits._replace(by_scan=by_scan, by_mz=np.ones_like(limits.by_mz))
    precision = estimate_mz_precision(scans, limits, tolerance_ppm)
    scan_seconds = typical_cycle(scans)
    intervals = np.diff(scans.rt_seconds)
    clock = np.concatenate([[0.0], np.cumsum(np.maximum(intervals, scan_seconds / 10))])
    traces = link_traces(scans, _sample_slab(scans), limits, precision, 1)
    fwhm_seconds = fwhm_seconds or _typical_width(traces, clock) or _USUAL_SCANS * scan_seconds
    scatter = intensity_scatter(traces.start, traces.points, counted=scans.ion_height > 0)
    return Noise(limits, precision, scatter, clock, fwhm_seconds, fwhm_seconds / scan_seconds)


def typical_cycle(scans: Scans) -> float:
    """The median time between two scans. Each counts by its centroids, as an idle instrument is faster."""
    intervals, centroids = np.diff(scans.rt_seconds), np.diff(scans.start)[1:] + 1
    if not intervals.any():
        return 1.0
    apart = intervals > 0
    return float(np.quantile(intervals[apart], 0.5, weights=centroids[apart], method="inverted_cdf"))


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


def faint_ppm(noise: Noise) -> float:
    """The scatter of a centroid's m/z at the detection limit."""
    return variance_at_limit(noise.precision.scatter) ** 0.5
