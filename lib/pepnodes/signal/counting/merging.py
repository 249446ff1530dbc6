"""Joining the peaks that one ion leaves in the mobility steps of a frame, where mobility is not used."""

from collections.abc import Iterable

import numpy as np

from pepnodes.numerics.arrays import Floats
from pepnodes.signal.centroiding.peak_lists import PeakList

UNMERGED = (
    "One ion gives several peaks a few ppm apart in each scan, as in mobility frames that lost their "
    "mobility array. They were joined. To use mobility, convert the run again with that array."
)

_SCATTER = 10e-6  # of one ion's m/z between the mobility steps of a time-of-flight frame, relative
_BINS_PER_SCATTER = 2  # in the histogram of m/z that is smoothed
_KERNEL = np.exp(-0.5 * (np.arange(-8, 9) / _BINS_PER_SCATTER) ** 2)  # out to four standard deviations

_TALL_PEAKS = 30  # of each scan, which are tested for a twin
_TWIN_HEIGHT = 0.3  # of a peak; side lobes and the fine structure of a peptide's isotopes are lower
_FEWEST_TESTED = 30  # peaks, to judge a run by


def is_unmerged(scans: Iterable[PeakList]) -> bool:
    """Whether most tall peaks have a twin too near to be another ion: frames that lost their mobility."""
    twinned: list[bool] = []
    for mz, intensity, *_ in scans:
        if not len(mz):
            continue
        tall = np.argpartition(intensity, -min(_TALL_PEAKS, len(mz)))[-_TALL_PEAKS:]
        near = np.searchsorted(mz, mz[tall, None] * [1 - _SCATTER, 1 + _SCATTER])
        twinned += [
            int(np.sum(intensity[low:high] > _TWIN_HEIGHT * intensity[peak])) > 1
            for peak, (low, high) in zip(tall, near, strict=True)
        ]
    return len(twinned) >= _FEWEST_TESTED and 2 * sum(twinned) > len(twinned)


def merged_centroids(mz: Floats, intensity: Floats) -> tuple[Floats, Floats]:
    """Join sorted centroids that are the same ion: those on one hill of the smoothed m/z density.

    Each hill gives its intensity-weighted m/z and its summed intensity.
    """
    if len(mz) < 2:
        return mz, intensity
    gaps = np.diff(np.log(mz), prepend=np.log(mz[0])) * (_BINS_PER_SCATTER / _SCATTER)
    bins = np.cumsum(np.minimum(gaps, len(_KERNEL))).astype(np.int64)  # empty stretches are cut short
    radius = len(_KERNEL) // 2
    density = np.convolve(np.bincount(bins, intensity), _KERNEL)[radius:-radius]
    valleys = 1 + np.flatnonzero((density[1:-1] < density[:-2]) & (density[1:-1] <= density[2:]))
    hill = np.searchsorted(valleys, bins)
    total = np.asarray(np.bincount(hill, intensity), np.float64)
    return np.bincount(hill, mz * intensity)[total > 0] / total[total > 0], total[total > 0]
