"""Finding a centroid among those of one scan, `mz[low:high]`, which rise."""

from pepnodes.kernels import step
from pepnodes.numerics.arrays import Floats


@step
def first_not_below(mz: Floats, low: int, high: int, target: float) -> int:
    """The first centroid at or above `target`; `high` if there is none."""
    while low < high:
        middle = (low + high) // 2
        if mz[middle] < target:
            low = middle + 1
        else:
            high = middle
    return low


@step
def strongest_near(mz: Floats, intensity: Floats, low: int, high: int, target: float, reach: float) -> int:
    """The strongest centroid within `reach` of `target`; -1 if there is none."""
    peak, best = first_not_below(mz, low, high, target - reach), -1
    while peak < high and mz[peak] <= target + reach:
        if best < 0 or intensity[peak] > intensity[best]:
            best = peak
        peak += 1
    return best
