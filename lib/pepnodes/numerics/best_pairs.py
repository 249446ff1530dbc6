"""Choosing the best of many scored pairs."""

import numpy as np

from pepnodes.numerics.arrays import Floats, Ints


def cheapest(group: Ints, cost: Floats | Ints) -> Ints:
    """The index of the least cost in each group that occurs, by rising group. The first wins a tie."""
    order = np.lexsort((cost, group))
    return order[np.flatnonzero(np.diff(group[order], prepend=-1))]


def mutual_best(left: Ints, right: Ints, cost: Floats) -> Ints:
    """The pairs that are the cheapest both of their left and of their right member."""
    return np.intersect1d(cheapest(left, cost), cheapest(right, cost), assume_unique=True)


def nearest(rows: Ints, references: Ints, distance: Floats, count: int) -> Ints:
    """For each of `count` rows, the reference of its pair with the least distance, or -1."""
    best, chosen = cheapest(rows, distance), np.full(count, -1, np.int64)
    chosen[rows[best]] = references[best]
    return chosen
