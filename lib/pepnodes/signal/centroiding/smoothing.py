"""Smoothing of a profile scan to a degree that follows the width of its peaks.

Sun et al. (2012, section 2.1) use LOWESS with a Gaussian kernel over nine points. On an even grid that is a
convolution. Here the fit is quadratic, which keeps the heights of peaks, and its span follows their width,
so that Fourier transform spectra, with three or four points to a peak, are left as they are.
"""

import math

import numpy as np

from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Floats, Ints

_SECTIONS = 32  # of a scan, each of which gives one peak to measure
_UNSMOOTHED_FWHM_POINTS = 2.5  # only the width beyond this is smoothed
_KERNEL_SD_PER_POINT = 0.3  # the Gaussian's standard deviation, per point of that further width
_LEAST_SD = 0.6  # points; a narrower Gaussian weighs only three, and a quadratic passes through those
_THINNED = 1.5  # times the grid's step: a wider mean spacing shows that points were dropped
_GAP_STEPS = 2.5  # a gap of this many steps ends a peak
_WIDEST_FWHM_POINTS = 200.0  # an upper bound; a peak's floor is also sought this far away


@kernel
def section_maxima(intensity: Floats) -> Ints:
    """The highest point of each of some equal sections of the scan, where that is a local maximum."""
    found = np.empty(_SECTIONS, np.int64)
    count = 0
    size = max(-(-len(intensity) // _SECTIONS), 3)
    for first in range(1, len(intensity) - 1, size):
        top = first
        for i in range(first, min(first + size, len(intensity) - 1)):
            if intensity[i] > intensity[top]:
                top = i
        if intensity[top] > intensity[top - 1] and intensity[top] >= intensity[top + 1]:
            found[count] = top
            count += 1
    return found[:count]


@kernel
def fwhm_in_points(mz: Floats, intensity: Floats, steps: Floats) -> float:
    """The typical width of the scan's peaks: a median in which strong peaks count most."""
    tops = section_maxima(intensity)
    widths, weights = np.empty(len(tops)), np.empty(len(tops))
    for k, top in enumerate(tops):
        floor = _floor(mz, intensity, steps, top)
        half = (intensity[top] + floor) / 2
        widths[k] = _flank(mz, intensity, steps, top, -1, half) + _flank(mz, intensity, steps, top, 1, half)
        weights[k] = intensity[top] - floor
    median = _WIDEST_FWHM_POINTS if len(tops) else 1.0
    for width in widths:
        narrower = 0.0
        for k in range(len(tops)):
            narrower += weights[k] * (1.0 if widths[k] <= width else -1.0)
        if narrower >= 0.0:
            median = min(median, width)
    return median


@kernel
def smooth(intensity: Floats, fwhm_points: float) -> Floats:
    """Local quadratic regression with Gaussian weights, on an even grid that is zero beyond its ends."""
    weights = _filter_weights(fwhm_points)
    smoothed = np.empty(len(intensity))
    for i in range(len(intensity)):
        total = weights[0] * intensity[i]
        for k in range(1, min(len(weights), i + 1)):
            total += weights[k] * intensity[i - k]
        for k in range(1, min(len(weights), len(intensity) - i)):
            total += weights[k] * intensity[i + k]
        smoothed[i] = total
    return smoothed


@kernel
def _filter_weights(fwhm_points: float) -> Floats:
    """One half of the symmetric filter, from its centre outwards."""
    sd = _KERNEL_SD_PER_POINT * (fwhm_points - _UNSMOOTHED_FWHM_POINTS)
    if sd < _LEAST_SD:
        return np.ones(1)
    weights = np.empty(int(3.0 * sd) + 2)
    moment0, moment2, moment4 = -1.0, 0.0, 0.0
    for k in range(len(weights)):
        weights[k] = math.exp(-0.5 * (k / sd) ** 2)
        moment0 += 2 * weights[k]
        moment2 += 2 * weights[k] * k * k
        moment4 += 2 * weights[k] * k * k * k * k
    for k in range(len(weights)):
        weights[k] *= (moment4 - moment2 * k * k) / (moment0 * moment4 - moment2 * moment2)
    return weights


@kernel
def _floor(mz: Floats, intensity: Floats, steps: Floats, top: int) -> float:
    """The lowest intensity near a peak; zero if points were dropped there."""
    span = int(_WIDEST_FWHM_POINTS)
    first, last = max(top - span, 0), min(top + span, len(mz) - 1)
    if mz[last] - mz[first] > _THINNED * (last - first) * steps[top]:
        return 0.0
    lowest = intensity[top]
    for i in range(first, last + 1):
        lowest = min(lowest, intensity[i])
    return lowest


@kernel
def _flank(mz: Floats, intensity: Floats, steps: Floats, top: int, side: int, level: float) -> float:
    """How many points from `top` the signal falls to `level`. Unlike `fall_to`, it stops at a gap."""
    i = top
    while 0 <= i + side < len(mz) and abs(mz[i + side] - mz[i]) < _GAP_STEPS * steps[i]:
        if intensity[i + side] <= level:
            return abs(i - top) + (intensity[i] - level) / (intensity[i] - intensity[i + side])
        i += side
    return abs(i - top) + 0.5
