"""Medians along the last axis of an array."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pepnodes.arrays import Floats, Ints

SD_PER_DEVIATION = 1.4826
"""The standard deviation of a normal distribution, over its median absolute deviation."""


def known_median(values: Floats) -> tuple[Floats, Ints]:
    """The median of the values that are not NaN, and their number. Many times faster than `np.nanmedian`."""
    ordered, count = np.sort(values), (values == values).sum(axis=-1, keepdims=True)
    middle = sum(np.take_along_axis(ordered, place, -1) for place in ((count - 1) // 2, count // 2))
    return np.asarray(middle)[..., 0] / 2, count[..., 0]


def running_median(values: Floats, reach: int) -> Floats:
    """The `known_median` of each value and the `reach` on either side, as far as they exist."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], constant_values=np.nan)
    return known_median(sliding_window_view(padded, 2 * reach + 1, -1))[0]
