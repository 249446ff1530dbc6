"""The centroids of one scan."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pepnodes.errors import IncompatibleInputError
from pepnodes.numerics.arrays import Floats


class PeakList(NamedTuple):
    """One scan's part of the arrays of `Scans`."""

    mz: Floats
    intensity: Floats
    mobility: Floats | None = None
    mobility_fwhm: Floats | None = None


def clean_peaks(mz: ArrayLike, intensity: ArrayLike) -> tuple[Floats, Floats]:
    """One scan's peaks by rising m/z, without those that are zero, negative or not finite."""
    positions, heights = np.asarray(mz, np.float64), np.asarray(intensity, np.float32)
    if positions.ndim != 1 or positions.shape != heights.shape:
        raise IncompatibleInputError("A scan's m/z and intensity must be flat arrays of the same length.")
    usable = np.isfinite(positions) & np.isfinite(heights) & (positions > 0) & (heights > 0)
    if not usable.all():
        positions, heights = positions[usable], heights[usable]
    if np.any(positions[1:] < positions[:-1]):
        order = np.argsort(positions, kind="stable")
        positions, heights = positions[order], heights[order]
    return positions, heights
