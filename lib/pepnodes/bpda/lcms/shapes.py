"""Inner products of elution shapes over the scans in which a peak was seen.

Scans are pooled into about seven bins per peak width, so that fast scanning averages noise out rather than
adding dimensions. A bin weighs less the higher it is, because noise grows with the signal.
"""

import math

from pepnodes.kernels import step
from pepnodes.numerics.arrays import Floats, Records
from pepnodes.signal.noise.estimate import Noise

# These were chosen by judgement during development.
_BINS_PER_WIDTH = 7.0  # bins of scans in one peak width
_MISFIT_PER_VARIANCE = 1.3  # the weights favour a peak's noisier flanks over what its area's variance implies
_WEIGHT_FLOOR = 0.2  # of the top: below this, a scan's noise no longer falls with its height


@step
def scans_per_bin(noise: Noise) -> int:
    """How many scans are pooled."""
    return max(int(noise.fwhm_scans / _BINS_PER_WIDTH + 0.5), 1)


@step
def shape_noise(peak: Records, pooled: int) -> tuple[float, float]:
    """The misfit that its noise gives a peak's shape, and the number of ways that shape can differ."""
    bins = min(peak.count, (peak.last - peak.first) // pooled + 1)
    variance = _MISFIT_PER_VARIANCE * peak.area_variance * peak.area / peak.top * (bins - 1) / peak.count
    return variance, min(bins - 1.0, 3.0)


@step
def _at(profile: Floats, first: int, scan: int) -> float:
    return profile[scan - first] if 0 <= scan - first < len(profile) else 0.0


@step
def compare_with_peak(
    peak: Records, intensity: Floats, pooled: int, profile: Floats, first: int
) -> tuple[float, float, float]:
    """A profile's sum over the peak's scans, its projection on the peak's shape, and its own energy."""
    covered = projection = energy = own_energy = 0.0
    for begin in range(peak.first, peak.last + 1, pooled):
        observed = predicted = 0.0
        for scan in range(begin, min(begin + pooled, peak.last + 1)):
            height = intensity[peak.offset + scan - peak.first]
            if height > 0:
                observed, predicted = observed + height, predicted + _at(profile, first, scan)
        weight = _weight(observed, peak, pooled)
        covered += predicted
        projection += weight * observed * predicted
        energy += weight * predicted**2
        own_energy += weight * observed**2
    return covered, projection / math.sqrt(own_energy), energy


@step
def cross_product(
    peak: Records,
    intensity: Floats,
    pooled: int,
    one: Floats,
    one_first: int,
    other: Floats,
    other_first: int,
) -> float:
    """The inner product of two profiles on a peak."""
    total = 0.0
    for begin in range(peak.first, peak.last + 1, pooled):
        observed = left = right = 0.0
        for scan in range(begin, min(begin + pooled, peak.last + 1)):
            height = intensity[peak.offset + scan - peak.first]
            if height > 0:
                observed += height
                left, right = left + _at(one, one_first, scan), right + _at(other, other_first, scan)
        total += _weight(observed, peak, pooled) * left * right
    return total


@step
def _weight(observed: float, peak: Records, pooled: int) -> float:
    return 1.0 / (observed / peak.top + _WEIGHT_FLOOR * pooled)
