"""Array type names, and helpers for ragged data kept as flat arrays with index pointers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Records = Any  # a structured array or one of its rows, whose fields kernels read as attributes


def record(**fields: str) -> np.dtype[Any]:
    """An aligned structured type from field names and numpy type codes."""
    return np.dtype(list(fields.items()), align=True)


def pointers(counts: Ints) -> Ints:
    """Index pointers, shape (n + 1,), of n rows with these lengths: row i is `start[i]:start[i + 1]`."""
    start = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=start[1:])
    return start


def owners(start: Ints) -> Ints:
    """The row of every element."""
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def expand_ranges(first: Ints, end: Ints) -> tuple[Ints, Ints]:
    """The indices `first[i]:end[i]` for every i, one range after another, and the pointers to the ranges."""
    start = pointers(end - first)
    return start, np.arange(start[-1]) + np.repeat(first - start[:-1], end - first)


def take_rows(start: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Select rows: their new pointers, and the old indices of their elements."""
    return expand_ranges(start[rows], start[rows + 1])


def range_join(rising: Floats, low: Floats, high: Floats) -> tuple[Ints, Ints]:
    """Every pair (i, j) with `low[i] <= rising[j] < high[i]`, as two columns, by rising i and then j."""
    first = np.searchsorted(rising, low)
    start, within = expand_ranges(first, np.maximum(np.searchsorted(rising, high), first))
    return owners(start), within


def spans(count: int, size: int) -> list[tuple[int, int]]:
    """Cut `range(count)` into pieces of at most `size`; always at least one."""
    return [(first, min(first + size, count)) for first in range(0, max(count, 1), size)]


def join_records(parts: list[Records]) -> Records:
    """Concatenate structured arrays as raw bytes, which is many times faster than field by field."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


def share(flags: Bools) -> float:
    """The fraction that is true; NaN of none."""
    return float(np.mean(flags)) if len(flags) else np.nan
