"""The detection limit: the intensity below which a centroid is not recorded.

Instruments cut each scan at a level that changes from scan to scan (with the fill time) and along m/z. The
limit is modelled as the product of the two, and read off the weakest centroids. A centroid's *level* is its
intensity over the limit; noise laws are written in it, which makes them independent of the intensity unit.
"""

from typing import NamedTuple

import numpy as np

from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints
from pepnodes.numerics.lookup import insert_sorted
from pepnodes.signal.scans import Scans

LIMIT_QUANTILE = 0.05  # the height of the limit among the peaks of one spectrum that was cut at it
_QUANTILE = 0.03  # of a run's intensities, which is taken as the limit
_MZ_BINS = 32  # over the run's range; the limit has one factor in each
_SAMPLE = 100_000  # centroids from which those factors are read
_PEAKS_PER_SCAN = 400  # centroids, or up to twice as many, from which a scan's factor is read
_TRUSTED_PEAKS = 30  # a quantile of this many peaks is shrunk halfway to the run's typical one


class DetectionLimits(NamedTuple):
    """The limit at scan t and m/z x is `by_scan[t] * limit_factor(limits, x)`."""

    by_scan: Floats
    by_mz: Floats
    lowest_mz: float
    highest_mz: float


@step
def limit_factor(limits: DetectionLimits, mz: float) -> float:
    """The m/z-dependent part of the limit."""
    position = (mz - limits.lowest_mz) / (limits.highest_mz - limits.lowest_mz)
    return limits.by_mz[min(max(int(position * len(limits.by_mz)), 0), len(limits.by_mz) - 1)]


def estimate_limits(scans: Scans) -> DetectionLimits:
    """Fit the limit to a run with at least one peak, by alternating between its two factors."""
    lowest = float(scans.mz.min())
    highest = max(float(scans.mz.max()), lowest + 1.0)
    sample = np.arange(0, len(scans.mz), max(len(scans.mz) // _SAMPLE, 1))
    scan = np.searchsorted(scans.start, sample, side="right") - 1
    mz_bin = np.minimum((scans.mz[sample] - lowest) / (highest - lowest) * _MZ_BINS, _MZ_BINS - 1).astype(int)

    limits = _fit_scans(scans, DetectionLimits(np.ones(len(scans)), np.ones(_MZ_BINS), lowest, highest))
    level = scans.intensity[sample] / limits.by_scan[scan]
    counts = np.bincount(mz_bin, minlength=_MZ_BINS)
    lows = [np.quantile(level[mz_bin == b], _QUANTILE) if counts[b] else 1.0 for b in range(_MZ_BINS)]
    return _fit_scans(scans, limits._replace(by_mz=_shrink(np.array(lows), counts, 1.0)))


def _fit_scans(scans: Scans, limits: DetectionLimits) -> DetectionLimits:
    lows = _scan_quantiles(scans.start, scans.mz, scans.intensity, limits)
    counts = np.diff(scans.start)
    return limits._replace(by_scan=_shrink(lows, counts, float(np.median(lows[counts > 0]))))


def _shrink(values: Floats, counts: Ints, towards: float) -> Floats:
    trust = counts**2 / (counts**2 + _TRUSTED_PEAKS**2)
    return towards * np.where(counts > 0, values / towards, 1.0) ** trust


@kernel
def _scan_quantiles(start: Ints, mz: Floats, intensity: Floats, limits: DetectionLimits) -> Floats:
    lows = np.ones(len(start) - 1)
    weakest = np.empty(int(2 * _PEAKS_PER_SCAN * _QUANTILE) + 2)
    for scan in range(len(lows)):
        count = start[scan + 1] - start[scan]
        stride = max(count // _PEAKS_PER_SCAN, 1)
        rank = int(count // stride * _QUANTILE)
        weakest[:] = np.inf
        for peak in range(start[scan], start[scan + 1], stride):
            height = intensity[peak] / limit_factor(limits, mz[peak])
            if height < weakest[rank]:
                insert_sorted(weakest, rank, height)
        if count:
            lows[scan] = weakest[rank]
    return lows


def limits_at(limits: DetectionLimits, scan: Ints, mz: Floats) -> Floats:
    """The detection limit at each of these places."""
    position = (mz - limits.lowest_mz) / (limits.highest_mz - limits.lowest_mz)
    mz_bin = np.clip((position * len(limits.by_mz)).astype(int), 0, len(limits.by_mz) - 1)
    return limits.by_scan[scan] * limits.by_mz[mz_bin]
