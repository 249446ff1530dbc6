"""Where a mass trace passes from one elution peak to the next."""

import math

import numpy as np

from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records
from pepnodes.signal.noise.estimate import FWHM_PER_SIGMA, Noise
from pepnodes.signal.noise.limits import limit_factor
from pepnodes.signal.noise.scatter import merge_distance, variance_at

_LEAST_RISE = 1.15  # from a valley to the maximum on either side: the BPDA2d paper's threshold
_RISE_SDS = 3.5  # the same, in standard deviations of the smoothed trace
_SMOOTHING = 0.13  # standard deviation of the Gaussian filter, in peak widths
_SHORTEST = 5  # points in a trace that may be cut
_GAP_LEVEL = 0.7  # of the detection limit: the usual height of a signal that has just sunk below it
# A trace is also cut at a step in m/z.
LEAST_STEP_PPM = 5.0  # no smaller step counts
_STEP_STANDARD_ERRORS = 5.0  # nor one of fewer standard errors
_LEAST_STEP = 0.25  # a step must be this share of the distance at which centroids merge...
_STEP_DEVIATIONS = 4.5  # ...or this many standard deviations of a strong centroid, as far as traces link
_TOO_WIDE = 1.3  # times the typical peak; in a wider one, half that step will do
_LEAST_PART = 0.08  # of the area must lie on either side of a step


@kernel
def find_cuts(start: Ints, points: Records, noise: Noise) -> Bools:
    """Whether each point begins an elution peak."""
    begins = np.zeros(len(points), np.bool_)
    scans = len(noise.clock)
    filled, smooth, variance = np.empty(scans), np.empty(scans), np.empty(scans)
    sigma = max(_SMOOTHING * noise.fwhm_scans, 0.5)
    taps = np.empty(int(2.5 * sigma) + 1)
    for lag in range(len(taps)):
        taps[lag] = math.exp(-0.5 * (lag / sigma) ** 2)
    for trace in range(len(start) - 1):
        begins[start[trace]] = True
        own = points[start[trace] : start[trace + 1]]
        if len(own) >= _SHORTEST:
            length = _fill_gaps(own, noise, filled)
            _smooth(own, filled[:length], taps, noise, smooth, variance)
            _cut_at_valleys(own, smooth[:length], variance, begins[start[trace] : start[trace + 1]])
            _cut_at_mz_steps(own, noise, begins[start[trace] : start[trace + 1]])
    return begins


@step
def _fill_gaps(points: Records, noise: Noise, filled: Floats) -> int:
    """One value per scan. A single missed scan is a dropout; a longer gap lay below the detection limit."""
    first, factor = points[0].scan, limit_factor(noise.limits, points[0].mz)
    filled[0] = points[0].intensity
    for index in range(1, len(points)):
        before, point = points[index - 1], points[index]
        filled[point.scan - first] = point.intensity
        for scan in range(before.scan + 1, point.scan):
            between = min(before.intensity, point.intensity)
            if point.scan - before.scan > 2:
                between = min(between, _GAP_LEVEL * factor * noise.limits.by_scan[scan])
            filled[scan - first] = between
    return points[-1].scan - first + 1


@step
def _smooth(
    points: Records, filled: Floats, taps: Floats, noise: Noise, smooth: Floats, variance: Floats
) -> None:
    """The smoothed trace, and its relative variance."""
    factor = limit_factor(noise.limits, points[0].mz)
    for centre in range(len(filled)):
        total = weights = squares = 0.0
        for other in range(max(centre - len(taps) + 1, 0), min(centre + len(taps), len(filled))):
            tap = taps[abs(other - centre)]
            total, weights, squares = total + tap * filled[other], weights + tap, squares + tap * tap
        smooth[centre] = total / weights
        level = smooth[centre] / (factor * noise.limits.by_scan[points[0].scan + centre])
        variance[centre] = variance_at(noise.intensity_scatter, level) * squares / weights**2


@step
def _is_rise(smooth: Floats, variance: Floats, low: int, high: int) -> bool:
    if smooth[high] < _LEAST_RISE * smooth[low]:
        return False
    return math.log(smooth[high] / smooth[low]) ** 2 > _RISE_SDS**2 * (variance[low] + variance[high])


@step
def _cut_at_valleys(points: Records, smooth: Floats, variance: Floats, begins: Bools) -> None:
    """A valley counts once the trace has both fallen to it and risen from it by more than noise does."""
    apex = valley = point = 0
    for index in range(1, len(smooth)):
        if smooth[index] < smooth[valley]:
            valley = index
        elif _is_rise(smooth, variance, valley, index) and _is_rise(smooth, variance, valley, apex):
            while points[point].scan - points[0].scan < valley:
                point += 1
            begins[point] = True
            apex = valley = index
        elif smooth[index] > smooth[apex]:
            apex = valley = index


@step
def _cut_at_mz_steps(points: Records, noise: Noise, begins: Bools) -> None:
    """Between two unresolved ions there need be no valley, but the trace moves from one m/z to the other.

    A smaller step will do in a peak that is also too wide for one ion.
    """
    precision, first = noise.precision, 0
    merge_ppm = merge_distance(precision, points[0].mz)
    scatter_ppm = math.sqrt(precision.scatter.steady)
    least_ppm = max(min(_LEAST_STEP * merge_ppm, _STEP_DEVIATIONS * scatter_ppm), LEAST_STEP_PPM)
    for end in range(1, len(points) + 1):
        if end == len(points) or begins[end]:
            wide = _duration(points[first:end], noise) > _TOO_WIDE * noise.fwhm_seconds / FWHM_PER_SIGMA
            needed = max(least_ppm / 2, LEAST_STEP_PPM) if wide else least_ppm
            begins[first + _best_mz_step(points[first:end], needed)] = True
            first = end


@step
def _duration(points: Records, noise: Noise) -> float:
    """The standard deviation of a peak along time."""
    area = mean = square = 0.0
    for point in points:
        time = noise.clock[point.scan] - noise.clock[points[0].scan]
        area += point.intensity
        mean += point.intensity * time
        square += point.intensity * time**2
    return math.sqrt(max(square / area - (mean / area) ** 2, 0.0))


@step
def _best_mz_step(points: Records, least_ppm: float) -> int:
    """The point that begins the second of two parts with clearly different m/z; 0 if there is none."""
    area = moment = variance = 0.0
    for point in points:
        area, variance = area + point.intensity, variance + float(point.intensity) ** 2 * point.mz_variance
        moment += (point.mz / points[0].mz - 1) * 1e6 * point.intensity
    best, best_score = 0, 0.0
    left_area = left_moment = left_variance = 0.0
    for index in range(len(points) - 3):
        point = points[index]
        left_area += point.intensity
        left_variance += float(point.intensity) ** 2 * point.mz_variance
        left_moment += (point.mz / points[0].mz - 1) * 1e6 * point.intensity
        right_area = area - left_area
        if index >= 2 and min(left_area, right_area) > _LEAST_PART * area:
            squared_ppm = (left_moment / left_area - (moment - left_moment) / right_area) ** 2
            noise = left_variance / left_area**2 + (variance - left_variance) / right_area**2
            score = squared_ppm * left_area * right_area
            if squared_ppm > max(least_ppm**2, _STEP_STANDARD_ERRORS**2 * noise) and score > best_score:
                best, best_score = index + 1, score
    return best
