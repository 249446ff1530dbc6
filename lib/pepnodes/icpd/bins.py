"""A run's centroids sorted into m/z bins, from which any chromatographic peak is quickly extracted.

A *half bin* is one tolerance wide; two adjacent ones make one of the paper's overlapping bins. The tolerance
grows along m/z as the run's scatter does.
"""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.arrays import Floats, Ints, Records, record
from pepnodes.kernels import kernel, step
from pepnodes.signal.noise import Noise
from pepnodes.signal.scans import Scans

CENTROID = record(mz="f8", intensity="f4", scan="i4")

_TOLERANCE_SDS = 3.5  # of a weak centroid
_WEAK_LEVEL = 1.5  # its height, in detection limits
_LEAST_ESTIMATE_PPM = 6.0  # real isotopes lie up to this far from where averagine has them
_FINEST_PPM = 0.5  # bounds the number of bins
_LEAST_EXPONENT = 0.01  # `locate` divides by it
_MOST_EXPONENT = 0.5  # an Orbitrap's peaks widen, in ppm, with the root of m/z
_MZ_RANGE = (20.0, 100_000.0)  # centroids beyond share the outermost bins


class Axis(NamedTuple):
    """The tolerance at m/z x is `tolerance_ppm * (x / reference_mz) ** exponent`."""

    tolerance_ppm: float
    exponent: float
    reference_mz: float
    lowest_mz: float
    highest_mz: float


class Bins(NamedTuple):
    """Half bin h holds `centroids[start[h]:start[h + 1]]`, in order of time."""

    axis: Axis
    origin: float  # the position of the lowest m/z
    start: Ints
    centroids: Records


def make_axis(noise: Noise, tolerance_ppm: float) -> Axis:
    """The tolerance as given or, for 0, wide enough for the run's weak centroids."""
    scatter, exponent = noise.precision.scatter, 0.0
    if not tolerance_ppm:
        variance = scatter.steady + scatter.counting / _WEAK_LEVEL + scatter.floor / _WEAK_LEVEL**2
        tolerance_ppm = max(_TOLERANCE_SDS * math.sqrt(variance), _LEAST_ESTIMATE_PPM)
        exponent = noise.precision.scatter_exponent
    lowest, highest, reference = np.clip(
        [noise.limits.lowest_mz, noise.limits.highest_mz, noise.precision.reference_mz], *_MZ_RANGE
    ).tolist()
    return Axis(
        max(tolerance_ppm, _FINEST_PPM),
        min(max(exponent, _LEAST_EXPONENT), _MOST_EXPONENT),
        reference,
        lowest,
        highest,
    )


def make_bins(scans: Scans, axis: Axis) -> Bins:
    """Sort the centroids."""
    return Bins(axis, *_sort(scans.start, scans.mz, scans.intensity, axis))


@step
def locate(axis: Axis, mz: float) -> tuple[float, float]:
    """The position of an m/z on a scale of tolerances, and the tolerance there in m/z."""
    inside = min(max(mz, axis.lowest_mz), axis.highest_mz)
    shrinkage = (inside / axis.reference_mz) ** -axis.exponent
    relative = axis.tolerance_ppm * 1e-6
    return (1.0 - shrinkage) / (axis.exponent * relative), inside * relative / shrinkage


@step
def extract(bins: Bins, mz: float, first: int, last: int, found: Ints) -> int:
    """Step 2: put into `found[first:last + 1]` each scan's centroid nearest `mz`, or -1; count the hits."""
    position, tolerance = locate(bins.axis, mz)
    middle, hits = int(position - bins.origin) + 1, 0
    for scan in range(first, last + 1):
        found[scan] = -1
    for half in range(middle - 1, middle + 2):
        end = bins.start[half + 1]
        for index in range(_first_from(bins.centroids, bins.start[half], end, first), end):
            scan, distance = bins.centroids[index].scan, abs(bins.centroids[index].mz - mz)
            if scan > last:
                break
            if distance <= tolerance and (
                found[scan] < 0 or distance < abs(bins.centroids[found[scan]].mz - mz)
            ):
                hits += found[scan] < 0
                found[scan] = index
    return hits


@step
def _first_from(centroids: Records, low: int, high: int, scan: int) -> int:
    while low < high:
        middle = (low + high) // 2
        if centroids[middle].scan < scan:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _sort(scan_start: Ints, mz: Floats, intensity: Floats, axis: Axis) -> tuple[float, Ints, Records]:
    """A counting sort, with empty half bins at either end."""
    origin = locate(axis, axis.lowest_mz)[0]
    start = np.zeros(int(locate(axis, axis.highest_mz)[0] - origin) + 5, np.int64)
    halves = np.empty(len(mz), np.int32)
    for peak in range(len(mz)):
        halves[peak] = int(locate(axis, mz[peak])[0] - origin) + 1
        start[halves[peak] + 2] += 1
    for half in range(1, len(start)):
        start[half] += start[half - 1]
    centroids = np.empty(len(mz), CENTROID)
    for scan in range(len(scan_start) - 1):
        for peak in range(scan_start[scan], scan_start[scan + 1]):
            centroid = centroids[start[halves[peak] + 1]]
            centroid.mz, centroid.intensity, centroid.scan = mz[peak], intensity[peak], scan
            start[halves[peak] + 1] += 1
    return origin, start, centroids
