"""The centroids of a run that lie in given windows of time, m/z and mobility."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from pepnodes.features import Features
from pepnodes.numerics.arrays import Bools, Floats, Ints, expand_ranges, owners, pointers, range_join
from pepnodes.signal.scans import Scans

_LOOKUPS_AT_ONCE = 500_000  # pairs of a window and a scan; this bounds the memory
_LONG = 10  # times the median length: such windows are searched last, which only affects the speed
_ROUNDING_SECONDS = 0.005  # tables give times to two decimals


class Series(Protocol):
    """Scans of one kind, and the meta values that mark their features."""

    @property
    def scans(self) -> Scans: ...

    @property
    def labels(self) -> Mapping[str, str | float]: ...


class Windows(NamedTuple):
    """One value a window."""

    first_scan: Ints
    end_scan: Ints  # one past the last
    low_mz: Floats
    high_mz: Floats
    mobility: Floats  # NaN admits any
    mobility_reach: Floats  # to either side


def scan_ranges(scans: Scans, first_seconds: Floats, last_seconds: Floats) -> tuple[Ints, Ints]:
    """The first scan of each span, and one past its last."""
    first = np.searchsorted(scans.rt_seconds, first_seconds - _ROUNDING_SECONDS, "left")
    return first, np.searchsorted(scans.rt_seconds, last_seconds + _ROUNDING_SECONDS, "right").clip(first)


def mobility_reach(features: Features, tolerance_percent: float) -> Floats:
    """One peak width, which holds 98% of a Gaussian peak; the tolerance where a feature states no width."""
    width = features.numbers("IM_fwhm")
    return np.where(width > 0, width, features.numbers("IM") * tolerance_percent / 100)


def may_be_in(features: Features, series: Series) -> Bools:
    """The features that no meta value places in another series."""
    fits = np.ones(len(features), bool)
    for name, label in series.labels.items():
        if name not in features.meta:
            continue
        if isinstance(label, str):
            fits &= np.isin(features.meta[name].astype(np.str_), (label, ""))
        else:
            fits &= ~(np.abs(features.numbers(name) - label) > 0.01)  # volts are given to two decimals
    return fits


def centroids_in(scans: Scans, windows: Windows) -> Iterator[tuple[Ints, Ints, Ints]]:
    """(window, scan, centroid) of every centroid in every window, in blocks that keep each window whole.

    Windows are taken in order of time and long ones last, so most blocks search a short stretch of the run.
    """
    filled = np.flatnonzero(windows.end_scan > windows.first_scan)
    if not len(filled) or not len(scans.mz):
        return
    length = windows.end_scan - windows.first_scan
    long = length[filled] > _LONG * np.median(length[filled])
    order = filled[np.lexsort((windows.first_scan[filled], long))]
    start = pointers(length[order])
    cuts = np.searchsorted(start, np.arange(0, start[-1], _LOOKUPS_AT_ONCE))
    stride = float(scans.mz.max()) + 2  # scans laid end to end at this distance make one rising m/z axis
    for low, high in pairwise(np.unique([*cuts, len(order)])):
        block = order[low:high]
        lookups, scan = expand_ranges(windows.first_scan[block], windows.end_scan[block])
        window = block[owners(lookups)]
        earliest = scan.min()
        rising = np.argsort((scan - earliest) * stride + windows.low_mz[window])  # is searched much faster
        window, scan = window[rising], scan[rising]
        bounds = scans.start[earliest : scan.max() + 2]
        axis = owners(bounds) * stride + scans.mz[bounds[0] : bounds[-1]]
        base = (scan - earliest) * stride
        lowest = base + windows.low_mz[window].clip(0, stride - 1)
        highest = base + windows.high_mz[window].clip(0, stride - 1)
        lookup, within = range_join(axis, lowest, np.nextafter(highest, np.inf))
        window, scan, centroid = window[lookup], scan[lookup], bounds[0] + within
        if scans.mobility is not None:
            distance = np.abs(scans.mobility[centroid] - windows.mobility[window])
            apart = distance > windows.mobility_reach[window]
            window, scan, centroid = window[~apart], scan[~apart], centroid[~apart]
        yield window, scan, centroid
