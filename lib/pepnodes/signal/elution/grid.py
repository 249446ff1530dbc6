"""Finding the elution peaks in a box of m/z and time, in constant time."""

from typing import NamedTuple

import numpy as np

from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Ints, Records, record
from pepnodes.signal.noise.estimate import Noise

_ENTRY = record(mz="f4", first="i4", last="i4", peak="i4")
_MZ_BIN = 0.1  # the width of a cell
_MOST_MZ_BINS = 50_000  # bounds the memory, whatever the range of m/z


class PeakGrid(NamedTuple):
    """Cells of m/z by scans. A peak is entered in every cell that it passes through."""

    start: Ints
    entries: Records
    lowest_mz: float
    bins_per_mz: float
    mz_bins: int
    scan_shift: int  # a cell spans 2 ** scan_shift scans


def build_grid(peaks: Records, noise: Noise) -> PeakGrid:
    """Index a run's elution peaks."""
    width = noise.limits.highest_mz - noise.limits.lowest_mz
    mz_bins = min(int(width / _MZ_BIN) + 1, _MOST_MZ_BINS)
    shift = max(int(np.log2(max(3 * noise.fwhm_scans, 1))), 4)
    start = np.zeros(((len(noise.clock) >> shift) + 1) * mz_bins + 2, np.int32)
    grid = PeakGrid(start, np.empty(0, _ENTRY), noise.limits.lowest_mz, mz_bins / width, mz_bins, shift)
    return grid._replace(entries=_enter(grid, peaks))


@step
def peaks_in_box(grid: PeakGrid, mz: float, radius: float, first: int, last: int, found: Ints) -> int:
    """Fill `found[:-1]` with the peaks within `radius` of `mz` that overlap these scans; return how many."""
    return min(count_in_box(grid, mz, radius, first, last, found), len(found) - 1)


@step
def count_in_box(grid: PeakGrid, mz: float, radius: float, first: int, last: int, found: Ints) -> int:
    """The same, but all are counted. The inner loop has no branch, as it is the hottest of the finder."""
    low, high, count = _mz_bin(grid, mz - radius), _mz_bin(grid, mz + radius) + 1, 0
    for row in range(first >> grid.scan_shift, (last >> grid.scan_shift) + 1):
        cells = row * grid.mz_bins  # unsigned indices need no test for negative ones
        for index in range(grid.start[np.uint64(cells + low)], grid.start[np.uint64(cells + high)]):
            entry = grid.entries[np.uint64(index)]
            found[np.uint64(min(count, len(found) - 1))] = entry.peak
            inside = (abs(entry.mz - mz) <= radius) & (entry.first <= last) & (entry.last >= first)
            count += inside & (max(entry.first, first) >> grid.scan_shift == row)
    return count


@step
def _mz_bin(grid: PeakGrid, mz: float) -> int:
    return min(max(int((mz - grid.lowest_mz) * grid.bins_per_mz), 0), grid.mz_bins - 1)


@kernel
def _enter(grid: PeakGrid, peaks: Records) -> Records:
    for peak in peaks:
        for row in range(peak.first >> grid.scan_shift, (peak.last >> grid.scan_shift) + 1):
            grid.start[row * grid.mz_bins + _mz_bin(grid, peak.mz) + 2] += 1
    for cell in range(2, len(grid.start)):
        grid.start[cell] += grid.start[cell - 1]
    entries = np.empty(grid.start[-1], _ENTRY)
    for index in range(len(peaks)):
        peak = peaks[index]
        for row in range(peak.first >> grid.scan_shift, (peak.last >> grid.scan_shift) + 1):
            cell = row * grid.mz_bins + _mz_bin(grid, peak.mz) + 1
            entry = entries[grid.start[cell]]
            entry.mz, entry.first, entry.last, entry.peak = peak.mz, peak.first, peak.last, index
            grid.start[cell] += 1
    return entries
