"""Telling profile scans from centroided ones, and picking their peaks (Sun et al. 2012, section 2.1).

The steps are the paper's: baseline, smoothing, local maxima, and joining maxima too close to be two peaks.
Its intensity threshold (mean plus standard deviation) is left out, since that drops the weak peptides that
the finders are there for; only maxima within the noise of a continuous baseline go. Nothing needs setting,
and nothing depends on the unit of intensity.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from pepnodes.errors import IncompatibleInputError
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Floats
from pepnodes.signal.centroiding.baseline import baseline_and_noise, restore_zeros, sampling_steps
from pepnodes.signal.centroiding.peak_lists import clean_peaks
from pepnodes.signal.centroiding.smoothing import fwhm_in_points, section_maxima, smooth

_FEWEST_POINTS = 8  # in a scan that can be told as profile or centroids
_FINE_STEP = 0.03  # Da; closer than the isotopes of any likely charge
_COARSE_STEP = 0.2  # Da; ion traps and linear TOF sample more finely than this
_NOISE_SDS = 2.0  # above the lower quartile of the baseline
_NARROW_FWHM_POINTS = 6.0  # below this, the top three points place a peak best
_SPIKE_FREE_FWHM_POINTS = 2.5  # where peaks are wider, a lone point is no peak
_RESOLVED_WIDTHS = 0.6  # two Gaussians show two maxima only from 0.85 widths apart; nearer ones are noise
_LEAST_FLANK = 0.05  # of the top, for the logarithm of a point beside it to be of use
_RIPPLE = 0.15  # of a peak's height; a smaller rise on its flank does not end it
_HIGHEST_CUT = 0.95  # of a peak's height, so that some of it lies above
_ALL_REGULAR = 0.98  # with this share of evenly spaced points, a grid may have any step
_MOSTLY_REGULAR = 0.7  # with this share, it may have a coarse one
_MANY_ZEROS = 0.2  # share of a scan's points; centroid lists have few or none
_ROUNDED = 0.8  # of the top; a peak with both neighbours this high is finely sampled
_EVEN = 0.1  # the share by which successive steps of a grid may differ
_FLOAT32_ERROR = 2.4e-7  # relative: twice the step of m/z stored in 32 bits


def is_profile(mz: ArrayLike, intensity: ArrayLike) -> bool | None:
    """Whether a scan (m/z sorted, zeros kept) samples its peaks on a grid; None if it has too few points."""
    positions, heights = usable_points(mz, intensity)
    if len(positions) < _FEWEST_POINTS:
        return None
    on_grid, peaks = _peaks_on_grid(positions, heights)
    return bool(2 * on_grid > peaks) if peaks else None


def centroid(mz: ArrayLike, intensity: ArrayLike) -> tuple[Floats, Floats]:
    """The m/z and the height above the baseline of each peak in a profile scan (m/z sorted, zeros kept)."""
    positions, heights = usable_points(mz, intensity)
    if len(positions) < 3:
        return positions[heights > 0], heights[heights > 0]
    steps = sampling_steps(positions)
    fwhm_points = fwhm_in_points(positions, heights, steps)
    knots, baseline, noise = baseline_and_noise(positions, heights, steps, fwhm_points)
    if baseline.any():
        heights = heights - np.interp(positions, knots, baseline)
    positions, heights = restore_zeros(positions, heights, steps, max(int(fwhm_points / 2), 1))
    threshold = np.interp(positions, knots, _NOISE_SDS * noise)
    return pick_peaks(positions, heights, smooth(heights, fwhm_points), threshold, fwhm_points)


def clean_centroids(mz: ArrayLike, intensity: ArrayLike, profile: bool) -> tuple[Floats, Floats]:
    """`clean_peaks` of a spectrum, which is centroided first if it is a profile."""
    return clean_peaks(*centroid(mz, intensity)) if profile else clean_peaks(mz, intensity)


def usable_points(mz: ArrayLike, intensity: ArrayLike) -> tuple[Floats, Floats]:
    """Fresh float64 arrays by strictly rising m/z; intensities that are negative or not finite become zero.

    Points at the same m/z, as rounded exports have them, are averaged.
    """
    positions, heights = np.array(mz, np.float64), np.array(intensity, np.float64)
    if positions.ndim != 1 or positions.shape != heights.shape:
        raise IncompatibleInputError("A scan's m/z and intensity must be flat arrays of the same length.")
    if not _mend_heights(positions, heights):
        kept = np.flatnonzero(np.isfinite(positions) & (positions > 0))
        positions, point, repeats = np.unique(positions[kept], return_inverse=True, return_counts=True)
        return positions, np.bincount(point, heights[kept], len(positions)) / repeats
    return positions, heights


@kernel
def pick_peaks(
    mz: Floats, raw: Floats, smoothed: Floats, threshold: Floats, fwhm_points: float
) -> tuple[Floats, Floats]:
    """Position and height of the maxima of `smoothed`, on a grid without gaps, that pass `threshold`."""
    positions, heights = np.empty(len(mz) // 2 + 1), np.empty(len(mz) // 2 + 1)
    radius = max(int(_RESOLVED_WIDTHS * fwhm_points - 1.0), 1)
    count = 0
    for top in range(1, len(mz) - 1):
        if not smoothed[top - 1] < smoothed[top] >= smoothed[top + 1] or smoothed[top] <= threshold[top]:
            continue
        if not _is_highest(smoothed, top, radius) or _is_spike(raw, top, radius, fwhm_points):
            continue
        left, right = _valley(smoothed, top, -1), _valley(smoothed, top, 1)
        if smoothed[top] - max(smoothed[left], smoothed[right]) <= threshold[top] / 2:
            continue
        flank = min(smoothed[top - 1], smoothed[top + 1])
        if fwhm_points < _NARROW_FWHM_POINTS and flank > _LEAST_FLANK * smoothed[top]:
            positions[count], heights[count] = _gaussian_apex(mz, smoothed, top)
        else:
            positions[count], heights[count] = _centre_of_top(mz, smoothed, top, left, right), smoothed[top]
        count += 1
    return positions[:count].copy(), heights[:count].copy()


@kernel
def _mend_heights(mz: Floats, intensity: Floats) -> bool:
    """Zero the unusable intensities in place; tell whether the m/z are positive, finite and rising."""
    valid, previous = True, 0.0
    for i in range(len(mz)):
        if not 0.0 < intensity[i] < np.inf:
            intensity[i] = 0.0
        valid = valid and previous < mz[i] < np.inf
        previous = mz[i]
    return valid


@kernel
def _peaks_on_grid(mz: Floats, intensity: Floats) -> tuple[int, int]:
    """Of the scan's `section_maxima`, how many are sampled by several points, and how many can be judged.

    The centroids of an isotope envelope are evenly spaced too, so a coarse step counts only if most of the
    scan is as regular or holds zeros. A lone point between zeros tells nothing if they are one step of the
    grid away (a single ion); further off, they are zeros that a converter left between centroids.
    """
    regular, zeros = 0, 0
    for i in range(1, len(mz) - 1):
        regular += _is_evenly_spaced(mz, i)
        zeros += intensity[i] == 0.0
    if regular > _ALL_REGULAR * len(mz) > 100:
        widest = np.inf
    elif regular > _MOSTLY_REGULAR * len(mz) > 50 or zeros > _MANY_ZEROS * len(mz):
        widest = _COARSE_STEP
    else:
        widest = _FINE_STEP
    sampled, judged = 0, 0
    for top in section_maxima(intensity):
        step = max(mz[top + 1] - mz[top], mz[top] - mz[top - 1])
        if intensity[top - 1] == intensity[top + 1] == 0.0:
            judged += top > 1 and step > 2.0 * (mz[top - 1] - mz[top - 2])
            continue
        rounded = min(intensity[top - 1], intensity[top + 1]) > _ROUNDED * intensity[top]
        sampled += (_is_evenly_spaced(mz, top) and step < widest) or (rounded and step < 2 * _FINE_STEP)
        judged += 1
    return sampled, judged


@kernel
def _is_evenly_spaced(mz: Floats, i: int) -> bool:
    before, after = mz[i] - mz[i - 1], mz[i + 1] - mz[i]
    return abs(after - before) < _EVEN * after + _FLOAT32_ERROR * mz[i]


@kernel
def _is_highest(smoothed: Floats, top: int, radius: int) -> bool:
    for i in range(max(top - radius, 0), min(top + radius + 1, len(smoothed))):
        if smoothed[i] > smoothed[top] or (smoothed[i] == smoothed[top] and i < top):
            return False
    return True


@kernel
def _is_spike(raw: Floats, top: int, radius: int, fwhm_points: float) -> bool:
    """Whether fewer than two recorded points bear out this maximum, in a scan of wider peaks."""
    points = 0
    for i in range(max(top - radius, 0), min(top + radius + 1, len(raw))):
        points += raw[i] > 0.0
    return points < (2 if fwhm_points > _SPIKE_FREE_FWHM_POINTS else 1)


@kernel
def _valley(smoothed: Floats, top: int, side: int) -> int:
    """The lowest point on one side before the signal is gone, or rises again by more than a ripple."""
    lowest = i = top
    while 0 <= i + side < len(smoothed) and smoothed[i] > 0.0:
        i += side
        if smoothed[i] < smoothed[lowest]:
            lowest = i
        elif smoothed[i] > min(smoothed[lowest] + _RIPPLE * smoothed[top], smoothed[top]):
            break
    return lowest


@kernel
def _gaussian_apex(mz: Floats, smoothed: Floats, top: int) -> tuple[float, float]:
    """The apex of the Gaussian through three points."""
    fall_left = math.log(smoothed[top] / smoothed[top - 1])
    fall_right = math.log(smoothed[top] / smoothed[top + 1])
    shift = 0.5 * (fall_left - fall_right) / (fall_left + fall_right)
    step = mz[top + 1] - mz[top] if shift > 0.0 else mz[top] - mz[top - 1]
    return mz[top] + shift * step, smoothed[top] * math.exp(0.25 * (fall_left - fall_right) * shift)


@kernel
def _centre_of_top(mz: Floats, smoothed: Floats, top: int, left: int, right: int) -> float:
    """The centre of gravity of the part of a peak that stands above half its height and both valleys."""
    level = max(smoothed[top] / 2, min(max(smoothed[left], smoothed[right]), _HIGHEST_CUT * smoothed[top]))
    total, moment = 0.0, 0.0
    for i in range(left, right + 1):
        weight = max(smoothed[i] - level, 0.0)
        total += weight
        moment += weight * (mz[i] - mz[top])
    return mz[top] + moment / total
