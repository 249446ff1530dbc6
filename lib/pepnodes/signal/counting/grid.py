"""Counted ions summed over one peak's width in time, m/z and mobility.

Each axis is measured in standard deviations of one ion's peak, so that one Gaussian of unit width is the
matched filter everywhere: frames for time, ln m/z, and the square root of mobility (between the constant
width and the constant resolving power that instruments come near; a drift time of zero does no harm).
"""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, Records, record
from pepnodes.signal.scans import ScanArrays, slab_rows

ION = record(x="f4", y="f4", count="f4", expected="f4")  # x along m/z and y along mobility, in cells

RADIUS = 2  # cells that the filter spans to either side, which hold 99% of it
_PHASES = 32  # positions within a cell for which the filter is tabulated
_TAPS = np.exp(
    -0.5 * (np.arange(-RADIUS, RADIUS + 1) - (np.arange(_PHASES)[:, None] + 0.5) / _PHASES + 0.5) ** 2
).astype(np.float32)


class Response(NamedTuple):
    """What one ion looks like on this instrument. The widths are standard deviations, and the cell sizes."""

    ion_height: float  # the intensity of one ion, as the variance of a sum of noise over its mean
    mz_width: float  # of single ions, in ln m/z
    mobility_width: float  # in the root of mobility; 0 without mobility
    time_width: float  # in frames, at least 1
    elutes: bool = False  # whether the run shows chromatography; only then is a flat trace suspect


class Slab(NamedTuple):
    """A narrow range of m/z. The ions of frame f are `ions[start[f]:start[f + 1]]`, by rising m/z."""

    start: Ints
    ions: Records
    sums: Floats  # (m/z, time, mobility) float32
    first_x: int  # of `sums[0]`, in cells from an m/z of 1
    first_y: int


@step
def time_cell(response: Response, frame: int) -> int:
    """The cell that a frame falls in."""
    return int(frame / response.time_width + 0.5)


@kernel
def gather(
    frames: ScanArrays, response: Response, first_x: int, cells: int
) -> tuple[Ints, Records, int, int]:
    """The ions that fall in `cells` cells of m/z, their first cell of mobility and how many they span."""
    lowest = math.exp((first_x + RADIUS) * response.mz_width)
    highest = math.exp((first_x + cells - 1 - RADIUS) * response.mz_width)
    first, start = slab_rows(frames, lowest, highest)
    ions, least, most = np.empty(start[-1], ION), np.inf, 0.0
    for frame in range(len(start) - 1):
        for index in range(start[frame], start[frame + 1]):
            ion, peak = ions[index], first[frame] + index - start[frame]
            ion.x = math.log(frames.mz[peak]) / response.mz_width - first_x
            ion.y = math.sqrt(frames.mobility[peak]) / response.mobility_width if len(frames.mobility) else 0
            ion.count, ion.expected = frames.intensity[peak] / response.ion_height, 0.0
            least, most = min(least, ion.y), max(most, ion.y)
    if len(frames.mobility) == 0 or len(ions) == 0:
        return start, ions, 0, 1
    first_y = int(least) - RADIUS
    for ion in ions:
        ion.y -= first_y
    return start, ions, first_y, int(most) + RADIUS + 2 - first_y


@kernel
def add_up(slab: Slab, response: Response) -> None:
    """Add each ion's count, times the filter, to the cells around it."""
    sums = slab.sums
    for frame in range(len(slab.start) - 1):
        centre, along_time = _taps(frame / response.time_width)
        for index in range(slab.start[frame], slab.start[frame + 1]):
            ion = slab.ions[index]
            (x, along_mz), (y, along_mobility) = _taps(ion.x), _taps(ion.y)
            for i in range(2 * RADIUS + 1):
                for t in range(max(centre - RADIUS, 0), min(centre + RADIUS + 1, sums.shape[1])):
                    weight = ion.count * _TAPS[along_mz, i] * _TAPS[along_time, t - centre + RADIUS]
                    row = np.uint64(x + i - RADIUS), np.uint64(t)  # unsigned: no test for negative indices
                    if sums.shape[2] == 1:
                        sums[row[0], row[1], 0] += weight
                        continue
                    for j in range(2 * RADIUS + 1):
                        sums[row[0], row[1], np.uint64(y + j - RADIUS)] += weight * _TAPS[along_mobility, j]


@step
def _taps(position: float) -> tuple[int, int]:
    """The nearest cell, and the row of `_TAPS` for the position within it."""
    scaled = int((position + 0.5) * _PHASES)
    return scaled // _PHASES, scaled % _PHASES


def time_filter(response: Response, frames: int) -> Floats:
    """The weight of each frame in each cell of time, shape (cells, frames)."""
    position = np.arange(frames) / response.time_width
    distance = np.arange(int(position[-1] + 0.5) + 1)[:, None] - position
    return np.exp(-0.5 * distance**2) * (np.abs(distance) <= RADIUS + 0.5)
