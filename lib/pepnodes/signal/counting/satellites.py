"""The satellites that a detector's ringing and a peak's foot put beside every isotope of a strong ion.

They have the ion's pattern, elution and mobility, so no later step could tell them from a peptide.
"""

import numpy as np

from pepnodes.numerics.arrays import Bools, Records, range_join

# In the real timsTOF frames and TOF windows of docs/tof.md they lie within 170 ppm, at 1 to 7% of the ion.
_WINDOW = 200e-6  # in ln m/z, on either side of the ion
_HEIGHT = 0.08  # of the ion, at most
_LIKENESS = 0.7  # squared cosine of two elution peaks: Gaussians a third of their width apart have this
_LEAST_PARENT = 10.0  # ions in a centroid; satellites of fewer are not seen


def is_satellite(centroids: Records) -> Bools:
    """For centroids by frame and m/z, whether their trace is a faint copy of a neighbour's."""
    trace, count = centroids["trace"], centroids["count"].astype(float)
    position = np.log(centroids["mz"]) + 100.0 * centroids["frame"]  # one rising axis for all frames
    strong = np.flatnonzero(count >= _LEAST_PARENT)
    pair, near = range_join(position, position[strong] - _WINDOW, position[strong] + _WINDOW)
    parent = strong[pair]
    apart = np.abs(centroids["root_mobility"][near] - centroids["root_mobility"][parent])
    beside = (count[near] < count[parent]) & (apart <= centroids["root_fwhm"][parent] / 2)
    near, parent = near[beside], parent[beside]

    total, squares = np.bincount(trace, count), np.bincount(trace, count**2)
    pairs, pair = np.unique(trace[near] * len(total) + trace[parent], return_inverse=True)
    copy, original = np.divmod(pairs, max(len(total), 1))
    product = np.bincount(pair, count[near] * count[parent])
    # Counting adds a trace's total to its sum of squares, and would make a faint copy look unlike.
    own = np.maximum(squares - total, squares / 2)
    copied = (product < _HEIGHT * squares[original]) & (product**2 > _LIKENESS * own[copy] * own[original])
    return np.isin(trace, copy[copied])
