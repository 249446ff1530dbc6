"""The centroids of a run that lie in given windows of time, m/z and mobility."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from pepnodes.features import Features
from pepnodes.ions import mobility_of
from pepnodes.numerics.arrays import Bools, Floats, Ints, owners, pointers
from pepnodes.signal.scans import Scans

_LOOKUPS_AT_ONCE = 500_000  # pairs of a window and a scan
_LONG = 10  # times the median window
_ROUNDING_SECONDS = 0.005  # tables give times with few digits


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


def scans_between(scans: Scans, first_seconds: Floats, last_seconds: Floats) -> tuple[Ints, Ints]:
    """The first scan of each span, and one past its last."""
    first = np.searchsorted(scans.rt_seconds, first_seconds - _ROUNDING_SECONDS, "left")
    return first, np.searchsorted(scans.rt_seconds, last_seconds + _ROUNDING_SECONDS, "right").clip(first)


def mobility_reach(features: Features, tolerance_percent: float) -> Floats:
    """One peak width, which holds 98% of a Gaussian peak; the tolerance where a feature states no width."""
    width = features.numbers("IM_fwhm")
    return np.where(width > 0, width, mobility_of(features) * tolerance_percent / 100)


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
    stride = float(scans.mz.max()) + 2  # laid end to end at this distance, all scans are one rising ladder
    for low, high in pairwise(np.unique([*cuts, len(order)])):
        place = low + owners(start[low : high + 1])
        window = order[place]
        scan = windows.first_scan[window] + np.arange(start[low], start[high]) - start[place]
        earliest = scan.min()
        rising = np.argsort((scan - earliest) * stride + windows.low_mz[window])  # is searched much faster
        window, scan = window[rising], scan[rising]
        bounds = scans.start[earliest : scan.max() + 2]
        ladder = owners(bounds) * stride + scans.mz[bounds[0] : bounds[-1]]
        base = (scan - earliest) * stride
        first = np.searchsorted(ladder, base + windows.low_mz[window].clip(0, stride - 1), "left")
        end = np.searchsorted(ladder, base + windows.high_mz[window].clip(0, stride - 1), "right")
        found = pointers((end - first).clip(0))
        lookup = owners(found)
        centroid = bounds[0] + first[lookup] + np.arange(found[-1]) - found[lookup]
        window, scan = window[lookup], scan[lookup]
        if scans.mobility is not None:
            apart = (
                np.abs(scans.mobility[centroid] - windows.mobility[window]) > windows.mobility_reach[window]
            )
            window, scan, centroid = window[~apart], scan[~apart], centroid[~apart]
        yield window, scan, centroid
