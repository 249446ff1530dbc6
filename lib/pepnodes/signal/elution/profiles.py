"""A smooth elution profile for one elution peak, continued below the detection limit.

The profile's logarithm follows the data where they are precise, and elsewhere bends as the run's typical
peak does: a smoothing spline whose penalty is on the departure from that curvature. No shape is imposed on
a strong peak, while one seen in two scans gets the typical shape.
"""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Records
from pepnodes.signal.noise.estimate import FWHM_PER_SIGMA, Noise
from pepnodes.signal.noise.limits import limit_factor
from pepnodes.signal.noise.scatter import variance_at

_EXTENSION = 1.8  # of a profile beyond the observed scans, in standard deviations of the typical peak
_BENDING = 0.4  # variance that the log profile's slope gains over one such deviation
_TENSION = 0.3  # the weight of a penalty on the slope, which keeps the apex near a peak of one or two scans
_UNSEEN_LEVEL = 0.65  # of the detection limit, for a scan in which the peak was missed
_DROPOUT = 1.5  # ln of the height above the limit from which a missed scan inside a peak is no evidence
_OUTLIER = 0.3  # the variance of a missed scan grows by this much of its squared residual


class ProfileScratch(NamedTuple):
    """Arrays as long as the run. After `fit_profile`, `profile` holds the result by scan and sums to 1."""

    profile: Floats
    time: Floats
    bands: Floats  # (scans, 4): the diagonal, two upper diagonals and right-hand side of the normal equations


@kernel
def profile_scratch(scans: int) -> ProfileScratch:
    """Scratch space for one thread."""
    return ProfileScratch(np.zeros(scans), np.zeros(scans), np.zeros((scans + 2, 4)))


@step
def fit_profile(peak: Records, intensity: Floats, noise: Noise, scratch: ProfileScratch) -> tuple[int, int]:
    """Fit a peak's profile, and return the first and last scan that it covers."""
    sigma = noise.fwhm_seconds / FWHM_PER_SIGMA
    first, last = _window(peak, noise.clock, sigma)
    centre = 0.0
    for scan in range(peak.first, peak.last + 1):
        centre += intensity[peak.offset + scan - peak.first] / peak.area * noise.clock[scan]
    for scan in range(first, last + 1):
        scratch.time[scan] = (noise.clock[scan] - centre) / sigma
        scratch.profile[scan] = -np.inf

    for _ in range(2):  # the second pass holds down what the first put above the detection limit
        _set_penalties(scratch, first, last)
        _add_observations(peak, intensity, noise, scratch, first, last)
        _solve(scratch, first, last)
    _normalise(peak, scratch.profile, first, last)
    return first, last


@step
def _window(peak: Records, clock: Floats, sigma: float) -> tuple[int, int]:
    """Past a valley the trace belongs to the next peak, so the profile stops there."""
    first, last = int(peak.first), int(peak.last)
    extension = _EXTENSION * sigma + max(sigma - (clock[last] - clock[first]) / 2, 0.0)
    while not peak.cut_before and first > 0 and clock[peak.first] - clock[first] < extension:
        first -= 1
    while not peak.cut_after and last < len(clock) - 1 and clock[last] - clock[peak.last] < extension:
        last += 1
    return first, last


@step
def _set_penalties(scratch: ProfileScratch, first: int, last: int) -> None:
    """Start the normal equations with the penalties on slope and curvature unlike the typical peak's."""
    bands, time = scratch.bands, scratch.time
    for scan in range(first, last + 3):
        bands[scan, 0] = bands[scan, 1] = bands[scan, 2] = bands[scan, 3] = 0.0
    tension = _TENSION / (1.0 + time[last] - time[first]) ** 2
    for scan in range(first, last):
        interval = time[scan + 1] - time[scan]
        fall, weight = 0.5 * (time[scan] ** 2 - time[scan + 1] ** 2), tension / interval
        bands[scan, 0] += weight
        bands[scan + 1, 0] += weight
        bands[scan, 1] -= weight
        bands[scan, 3] -= weight * fall
        bands[scan + 1, 3] += weight * fall
    for scan in range(first, last - 1):
        left, right = 1.0 / (time[scan + 1] - time[scan]), 1.0 / (time[scan + 2] - time[scan + 1])
        middle, weight = -left - right, 2.0 / (_BENDING * (time[scan + 2] - time[scan]))
        bands[scan, 0] += weight * left * left
        bands[scan, 1] += weight * left * middle
        bands[scan, 2] += weight * left * right
        bands[scan + 1, 0] += weight * middle * middle
        bands[scan + 1, 1] += weight * middle * right
        bands[scan + 2, 0] += weight * right * right
        bands[scan, 3] -= left / _BENDING
        bands[scan + 1, 3] -= middle / _BENDING
        bands[scan + 2, 3] -= right / _BENDING


@step
def _add_observations(
    peak: Records, intensity: Floats, noise: Noise, scratch: ProfileScratch, first: int, last: int
) -> None:
    """Log intensities relative to the peak's top; a missed scan is censored, unless it is a mere dropout."""
    factor = limit_factor(noise.limits, peak.mz)
    for scan in range(first, last + 1):
        inside, limit = peak.first <= scan <= peak.last, factor * noise.limits.by_scan[scan]
        height = intensity[peak.offset + scan - peak.first] if inside else 0.0
        if height > 0:
            value = math.log(height / peak.top)
            variance = variance_at(noise.intensity_scatter, height / limit)
        else:
            value = math.log(_UNSEEN_LEVEL * limit / peak.top)
            excess = scratch.profile[scan] - value
            if excess < 0 or (inside and excess > _DROPOUT):
                continue
            variance = 2 * variance_at(noise.intensity_scatter, 1.0) + _OUTLIER * excess**2
        scratch.bands[scan, 0] += 1.0 / variance
        scratch.bands[scan, 3] += value / variance


@step
def _solve(scratch: ProfileScratch, first: int, last: int) -> None:
    """Gaussian elimination on the five-banded normal equations."""
    bands = scratch.bands
    for scan in range(first, last + 1):
        bands[scan, 0] = 1.0 / bands[scan, 0]
        near, far = bands[scan, 1] * bands[scan, 0], bands[scan, 2] * bands[scan, 0]
        bands[scan + 1, 0] -= near * bands[scan, 1]
        bands[scan + 1, 1] -= near * bands[scan, 2]
        bands[scan + 1, 3] -= near * bands[scan, 3]
        bands[scan + 2, 0] -= far * bands[scan, 2]
        bands[scan + 2, 3] -= far * bands[scan, 3]
    after = beyond = 0.0
    for scan in range(last, first - 1, -1):
        value = (bands[scan, 3] - bands[scan, 1] * after - bands[scan, 2] * beyond) * bands[scan, 0]
        scratch.profile[scan], after, beyond = value, value, after


@step
def _normalise(peak: Records, profile: Floats, first: int, last: int) -> None:
    """Turn the logarithm into a profile that sums to 1, and only falls outside the observed scans."""
    for scan in range(peak.first - 1, first - 1, -1):
        profile[scan] = min(profile[scan], profile[scan + 1])
    for scan in range(peak.last + 1, last + 1):
        profile[scan] = min(profile[scan], profile[scan - 1])
    total = 0.0
    for scan in range(first, last + 1):
        profile[scan] = math.exp(max(profile[scan], -30.0))
        total += profile[scan]
    for scan in range(first, last + 1):
        profile[scan] /= total
