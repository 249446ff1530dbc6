"""Medians that pass over missing values."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pepnodes.numerics.arrays import Floats, Ints, pointers

SD_PER_DEVIATION = 1.4826  # a normal standard deviation over its median absolute deviation


def known_median(values: Floats) -> tuple[Floats, Ints]:
    """Along the last axis, the median and count of the values that are not NaN; faster than `nanmedian`."""
    ordered, count = np.sort(values), (values == values).sum(axis=-1, keepdims=True)
    middle = sum(np.take_along_axis(ordered, place, -1) for place in ((count - 1) // 2, count // 2))
    return np.asarray(middle)[..., 0] / 2, count[..., 0]


def running_median(values: Floats, radius: int) -> Floats:
    """The `known_median` of each value and the `radius` on either side, as far as they exist."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(radius, radius)], constant_values=np.nan)
    return known_median(sliding_window_view(padded, 2 * radius + 1, -1))[0]


def group_medians(group: Ints, values: Floats, count: int) -> Floats:
    """The median of the known values of each of `count` groups; NaN where there are none."""
    known = ~np.isnan(values)
    group, values = group[known], values[known]
    ordered = np.append(values[np.lexsort((values, group))], np.nan)
    sizes = np.bincount(group, minlength=count)
    first = pointers(sizes)[:-1]
    return np.where(sizes > 0, (ordered[first + (sizes - 1) // 2] + ordered[first + sizes // 2]) / 2, np.nan)


def finite_median(values: Floats) -> float:
    """The median of the finite values; NaN if there are none."""
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else np.nan


def median_deviation(values: Floats) -> float:
    """The median absolute deviation from the median, unscaled."""
    return finite_median(np.abs(values - finite_median(values)))


def spread(errors: Floats) -> float:
    """The standard deviation about zero, from the median magnitude. NaN if there are no errors."""
    known = errors[~np.isnan(errors)]
    return SD_PER_DEVIATION * float(np.median(np.abs(known))) if len(known) else np.nan
