"""Pairs of rows from two tables that lie close in m/z."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from pepnodes.arrays import Bools, Floats, Ints, owners, pointers

CHANCE_SHIFT_DA = 11.0055  # keeps a peptide's mass defect, and is no common modification

_PAIRS_AT_ONCE = 2_000_000  # 16 MB for each array of a block


def close_pairs(
    mz: Floats, reference_mz: Floats, tolerance_ppm: float, keep: Callable[[Ints, Ints], Bools]
) -> tuple[Ints, Ints]:
    """All (row of `mz`, row of `reference_mz`) within the tolerance of the latter that `keep` accepts.

    Pairs come by rising first row. They are filtered in blocks, so a wide tolerance costs no memory.
    """
    order = np.argsort(reference_mz, kind="stable")
    ladder, tolerance = reference_mz[order], tolerance_ppm * 1e-6
    first = np.searchsorted(ladder, mz / (1 + tolerance), "left")
    start = pointers(np.searchsorted(ladder, mz / (1 - tolerance), "right") - first)
    cuts = np.searchsorted(start, np.arange(_PAIRS_AT_ONCE, start[-1], _PAIRS_AT_ONCE))
    edges = [0, *cuts, len(mz)]
    found = []
    for low, high in pairwise(edges):
        rows = low + owners(start[low : high + 1])
        references = order[first[rows] + np.arange(start[low], start[high]) - start[rows]]
        kept = keep(rows, references)
        found.append((rows[kept], references[kept]))
    return np.concatenate([pair[0] for pair in found]), np.concatenate([pair[1] for pair in found])


def nearest(rows: Ints, references: Ints, distance: Floats, count: int) -> Ints:
    """For each of `count` rows, the reference of its pair with the least distance, or -1."""
    order = np.lexsort((distance, rows))
    paired, first = np.unique(rows[order], return_index=True)
    chosen = np.full(count, -1, np.int64)
    chosen[paired] = references[order[first]]
    return chosen


def mobility_error_percent(mobility: Floats, reference: Floats) -> Floats:
    """Signed, and relative so that it serves 1/K0 and drift time alike. NaN where either side has none."""
    known = (mobility > 0) & (reference > 0)
    return 100 * np.divide(mobility - reference, reference, out=np.full(len(known), np.nan), where=known)


def error_ppm(mz: Floats, reference_mz: Floats) -> Floats:
    """Signed m/z error."""
    return (mz - reference_mz) / reference_mz * 1e6
