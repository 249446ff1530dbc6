"""Telling an infusion from an LC-MS run: the strong ions of an infusion persist, and do not come and go."""

import numpy as np

from pepnodes.numerics.arrays import Floats
from pepnodes.signal.noise.limits import LIMIT_QUANTILE
from pepnodes.signal.scans import Scans

_TALLEST = 20  # peaks of a scan that are looked at
INFUSION_SHARE = 0.9  # in an infusion, at least this share of the strong ions persists
_SAMPLE_SCANS = 100  # in which that is measured
_STRONG_LEVEL = 8.0  # of a strong ion
_PRESENT = 0.1  # of its height, for an ion to count as still there
_SAME_ION_PPM = 30.0  # within which peaks of different scans are one ion


def persisting_share(scans: Scans) -> float:
    """The share of the strong ions that are there in most scans; 0 if there are no such ions.

    Each m/z counts once, so that the background of an LC-MS run does not outvote its peptides.
    """
    if not len(scans):
        return 0.0
    sample = np.unique(np.linspace(0, len(scans) - 1, _SAMPLE_SCANS).astype(int)).tolist()
    mz, height = np.concatenate([_strong_ions(scans, scan) for scan in sample], axis=1)
    if not len(mz):
        return 0.0
    present = np.mean([_heights(scans, scan, mz) > _PRESENT * height for scan in sample], axis=0)
    order = np.argsort(mz)
    ion = np.cumsum(np.diff(np.log(mz[order]), prepend=-np.inf) > 1e-6 * _SAME_ION_PPM) - 1
    return float(np.mean(np.bincount(ion, present[order]) / np.bincount(ion) > 0.5))


def _strong_ions(scans: Scans, scan: int) -> Floats:
    """The m/z and heights, shape (2, n), of a scan's tallest peaks that the four nearest scans have too."""
    mz, height, _, _ = scans.peaks_of(scan)
    if not len(mz):
        return np.empty((2, 0))
    least = min(_STRONG_LEVEL * np.quantile(height, LIMIT_QUANTILE), height.max() / 2)
    tallest = np.argsort(-height, kind="stable")[: min(_TALLEST, np.count_nonzero(height >= least))]
    mz, height = mz[tallest], height[tallest]
    nearest = range(len(scans))[max(min(scan - 2, len(scans) - 5), 0) :][:5]
    recurs = np.all([_heights(scans, other, mz) > 0 for other in nearest], axis=0)
    return np.array([mz, height])[:, recurs]


def _heights(scans: Scans, scan: int, mz: Floats) -> Floats:
    """A scan's summed intensity near each m/z."""
    peaks = scans.peaks_of(scan)
    summed = np.append(0.0, np.cumsum(peaks.intensity, dtype=np.float64))
    low, high = (np.searchsorted(peaks.mz, mz * (1 + side * 1e-6 * _SAME_ION_PPM)) for side in (-1, 1))
    return summed[high] - summed[low]
