"""Searching and extending sorted arrays inside kernels. `mz[low:high]` are the centroids of one scan."""

import numpy as np

from pepnodes.kernels import step
from pepnodes.numerics.arrays import Floats, Ints


@step
def first_not_below(mz: Floats, low: int, high: int, target: float) -> int:
    """The first centroid at or above `target`; `high` if there is none."""
    count = high - low
    while count > 0:  # a bisection without the branch that the processor would guess wrongly half the time
        half = (count + 1) >> 1
        low, count = low + half * (mz[np.uint64(low + half - 1)] < target), count - half
    return low


@step
def strongest_near(
    mz: Floats, intensity: Floats, low: int, high: int, target: float, tolerance: float
) -> int:
    """The strongest centroid within `tolerance` of `target`; -1 if there is none."""
    peak, best = first_not_below(mz, low, high, target - tolerance), -1
    while peak < high and mz[peak] <= target + tolerance:
        if best < 0 or intensity[peak] > intensity[best]:
            best = peak
        peak += 1
    return best


@step
def insert_sorted(ordered: Floats | Ints, count: int, value: float) -> int:
    """Add `value` to the first `count` elements, keeping them sorted; return the new count."""
    at = count
    while at and ordered[at - 1] > value:
        ordered[at] = ordered[at - 1]
        at -= 1
    ordered[at] = value
    return count + 1
