"""Centroids sorted into m/z bins, from which any chromatographic peak is quickly extracted.

A *half bin* is one tolerance wide; two adjacent ones make one of the paper's overlapping bins. The tolerance
grows along m/z as the run's scatter does. With ion mobility a bin holds all mobilities, and whoever looks
into it names one.
"""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, Records, record
from pepnodes.signal.noise.estimate import Noise
from pepnodes.signal.scans import Scans

CENTROID = record(mz="f8", intensity="f4", scan="i4")
MOBILITY = record(centre="f4", fwhm="f4")
ANY_MOBILITY = math.nan

# Numbers with no derivation were chosen by judgement during development.
_TOLERANCE_SDS = 3.5  # the tolerance, in standard deviations of a weak centroid's m/z
_WEAK_LEVEL = 1.5  # its height, in detection limits; where ions are counted, in ions if that is more
_LEAST_ESTIMATE_PPM = 6.0  # real isotopes lie up to this far from where averagine has them
_FINEST_PPM = 0.5  # bounds the number of bins
_MOST_EXPONENT = 0.5  # an Orbitrap's peaks widen, in ppm, with the root of m/z
_MZ_RANGE = (20.0, 100_000.0)  # centroids beyond share the outermost bins
_MOBILITY_REACH = 0.6  # peak widths; two ions show as two from 0.85 widths apart
_SAMPLE_CENTROIDS = 100_000  # for the width along mobility
_SLICES = 64  # of time in `Bins.occupied`: the bits of a word


class Axis(NamedTuple):
    """How near two centroids must be to be one ion's."""

    tolerance_ppm: float  # at `reference_mz`
    reference_mz: float
    lowest_mz: float
    highest_mz: float
    tolerances: Floats  # how many lie between `lowest_mz` and each whole m/z above it
    mobility_reach: float  # times the root of the mobility; 0 without mobility


class Bins(NamedTuple):
    """Half bin h holds `centroids[start[h]:start[h + 1]]`, in order of time."""

    axis: Axis
    start: Ints
    centroids: Records
    mobility: Records  # of each centroid; empty without mobility
    occupied: Ints  # of each half bin, a bit for each slice of time; most places looked at are empty
    slice_shift: int  # a slice has 2 ** slice_shift scans


def make_axis(scans: Scans, noise: Noise, tolerance_ppm: float) -> Axis:
    """The tolerance as given or, for 0, wide enough for the run's weak centroids."""
    scatter, exponent = noise.precision.scatter, 0.0
    if not tolerance_ppm:
        level = _WEAK_LEVEL * max(scans.ion_height / float(np.median(noise.limits.by_scan)), 1.0)
        variance = scatter.steady + scatter.counting / level + scatter.floor / level**2
        tolerance_ppm = max(_TOLERANCE_SDS * math.sqrt(variance), _LEAST_ESTIMATE_PPM)
        exponent = min(max(noise.precision.scatter_exponent, 0.0), _MOST_EXPONENT)
    tolerance_ppm = max(tolerance_ppm, _FINEST_PPM)
    lowest, highest, reference = np.clip(
        [noise.limits.lowest_mz, noise.limits.highest_mz, noise.precision.reference_mz], *_MZ_RANGE
    ).tolist()
    mz = lowest + 0.5 + np.arange(int(highest - lowest) + 1)
    tolerances = np.append(0.0, np.cumsum(1e6 / (mz * tolerance_ppm * (mz / reference) ** exponent)))
    return Axis(tolerance_ppm, reference, lowest, highest, tolerances, _mobility_reach(scans))


def _mobility_reach(scans: Scans) -> float:
    """Peaks widen with the root of mobility: between a fixed width and a fixed resolving power."""
    if scans.mobility is None or scans.mobility_fwhm is None or not len(scans.mz):
        return 0.0
    sample = slice(None, None, max(len(scans.mz) // _SAMPLE_CENTROIDS, 1))
    widths = scans.mobility_fwhm[sample] / np.sqrt(np.maximum(scans.mobility[sample], 1e-6))
    return _MOBILITY_REACH * float(np.median(widths))


def make_bins(scans: Scans, axis: Axis) -> Bins:
    """Sort the centroids into half bins."""
    centres, widths, halves = scans.mobility, scans.mobility_fwhm, int(axis.tolerances[-1]) + 5
    if centres is None or widths is None:
        centres = widths = np.empty(0, np.float32)
    bins = Bins(
        axis,
        np.zeros(halves, np.int32),
        np.empty(len(scans.mz), CENTROID),
        np.empty(len(centres), MOBILITY),
        np.zeros(halves, np.uint64),
        ((len(scans) - 1) // _SLICES).bit_length(),
    )
    _sort(scans.start, scans.mz, scans.intensity, (centres, widths), bins)
    return bins


@step
def locate(axis: Axis, mz: float) -> tuple[int, float]:
    """The half bin of an m/z, and the tolerance there in m/z."""
    above = min(max(mz, axis.lowest_mz), axis.highest_mz) - axis.lowest_mz
    whole = int(above)
    per_mz = axis.tolerances[whole + 1] - axis.tolerances[whole]
    return int(axis.tolerances[whole] + (above - whole) * per_mz) + 1, 1.0 / per_mz


@step
def mobility_of(bins: Bins, index: int) -> float:
    """The mobility of a centroid, or `ANY_MOBILITY` in a run without."""
    return bins.mobility[index].centre if len(bins.mobility) else ANY_MOBILITY


@step
def mobilities_differ(axis: Axis, one: float, other: float) -> bool:
    """Whether two mobilities are of two ions; never if either is `ANY_MOBILITY`."""
    return (one - other) ** 2 > axis.mobility_reach**2 * one


@step
def extract(bins: Bins, mz: float, mobility: float, first: int, last: int, found: Ints) -> int:
    """Step 2: put into `found[first:last + 1]` each scan's centroid nearest `mz`, or -1; count the hits."""
    middle, tolerance = locate(bins.axis, mz)
    hits, slices = 0, _slices(bins, first, last)
    for scan in range(first, last + 1):
        found[scan] = -1
    for half in range(middle - 1, middle + 2):
        if not bins.occupied[half] & slices:
            continue
        end = bins.start[half + 1]
        for index in range(_first_from(bins.centroids, bins.start[half], end, first), end):
            scan, distance = bins.centroids[index].scan, abs(bins.centroids[index].mz - mz)
            if scan > last:
                break
            if distance > tolerance or mobilities_differ(bins.axis, mobility, mobility_of(bins, index)):
                continue
            if found[scan] < 0 or distance < abs(bins.centroids[found[scan]].mz - mz):
                hits += found[scan] < 0
                found[scan] = index
    return hits


@step
def _slices(bins: Bins, first: int, last: int) -> np.uint64:
    """The bits of the slices of time that hold these scans."""
    low, high = np.uint64(first >> bins.slice_shift), np.uint64(last >> bins.slice_shift)
    return (np.uint64(2) << high) - (np.uint64(1) << low)


@step
def _first_from(centroids: Records, low: int, high: int, scan: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        if centroids[middle].scan < scan:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _sort(
    scan_start: Ints, mz: Floats, intensity: Floats, mobility: tuple[Floats, Floats], bins: Bins
) -> None:
    """A counting sort, with empty half bins at either end."""
    start, halves = bins.start, np.empty(len(mz), np.uint32)
    for peak in range(len(mz)):
        halves[peak] = locate(bins.axis, mz[peak])[0]
        start[halves[peak] + 2] += 1
    for half in range(1, len(start)):
        start[half] += start[half - 1]
    for scan in range(len(scan_start) - 1):
        slices = _slices(bins, scan, scan)
        for peak in range(scan_start[scan], scan_start[scan + 1]):
            half = halves[peak]
            place, start[half + 1] = start[half + 1], start[half + 1] + 1
            bins.occupied[half] |= slices
            centroid = bins.centroids[place]
            centroid.mz, centroid.intensity, centroid.scan = mz[peak], intensity[peak], scan
            if len(bins.mobility):
                bins.mobility[place].centre, bins.mobility[place].fwhm = mobility[0][peak], mobility[1][peak]
