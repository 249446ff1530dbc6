"""Summing ion mobility frames into plain spectra."""

import functools
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from pepnodes.arrays import Floats
from pepnodes.io.spectra.records import Peaks, Record, finite_and_sorted
from pepnodes.signal.centroiding import centroid, is_profile

_FRAME = re.compile(r"\bframe=(\d+)")
_SCATTER = 10e-6  # of one ion's m/z between the mobility steps of a time-of-flight frame, relative
_BINS_PER_SCATTER = 2
_KERNEL = np.exp(-0.5 * (np.arange(-8, 9) / _BINS_PER_SCATTER) ** 2)


def summed_frames(records: Iterable[Record]) -> Iterator[Record]:
    """Ordinary records as they are, and one centroided record for each ion mobility frame."""
    for _, group in itertools.groupby(records, _frame_of):
        steps = list(group)
        if steps[0].mobility:
            yield replace(steps[0], decode=functools.partial(_summed, steps), profile=False, _peaks=None)
        else:
            yield from steps


def _frame_of(record: Record) -> object:
    if not record.mobility:
        return record.index
    frame = _FRAME.search(record.native_id)
    return frame[1] if frame else record.rt_seconds, record.polarity, record.scan_type, record.faims_volts


def _summed(steps: list[Record]) -> Peaks:
    mz, intensity = (
        np.concatenate(arrays) for arrays in zip(*(step.decode() for step in steps), strict=True)
    )
    mz, intensity = finite_and_sorted(mz, intensity)
    if steps[0].profile is not False and len(mz):
        grid, point = np.unique(mz, return_inverse=True)
        profile = np.bincount(point, intensity)
        if is_profile(grid, profile):
            return centroid(grid, profile)
    return merged_centroids(mz[intensity > 0], intensity[intensity > 0])


def merged_centroids(mz: Floats, intensity: Floats) -> Peaks:
    """Join sorted centroids that are the same ion: those on one hill of the smoothed m/z density.

    Each hill gives its intensity-weighted m/z and its summed intensity.
    """
    if len(mz) < 2:
        return mz, intensity
    gaps = np.diff(np.log(mz), prepend=np.log(mz[0])) * (_BINS_PER_SCATTER / _SCATTER)
    bins = np.cumsum(np.minimum(gaps, len(_KERNEL))).astype(np.int64)  # empty stretches are cut short
    reach = len(_KERNEL) // 2
    density = np.convolve(np.bincount(bins, intensity), _KERNEL)[reach:-reach]
    valleys = 1 + np.flatnonzero((density[1:-1] < density[:-2]) & (density[1:-1] <= density[2:]))
    hill = np.searchsorted(valleys, bins)
    total = np.asarray(np.bincount(hill, intensity), np.float64)
    return np.bincount(hill, mz * intensity)[total > 0] / total[total > 0], total[total > 0]
