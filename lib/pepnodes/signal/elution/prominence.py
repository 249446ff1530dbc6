"""How far an elution peak stands out from the rest of its trace.

Noise breaks a long tail, or the flanks of a broad peak, into pieces whose isotopes all agree. What they
lack is an apex: on one side the signal hardly falls before it rises higher.
"""

import numpy as np

from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, Records, record
from pepnodes.signal.elution.grid import PeakGrid, peaks_in_box
from pepnodes.signal.elution.peaks import ElutionPeaks, same_mobility
from pepnodes.signal.noise.estimate import Noise

RELIEF = record(
    saddle="f8",  # the least that the signal falls to on one side, over the peak's own height
    side="i8",  # -1 for earlier, 1 for later
    rises="?",  # whether higher ground lies beyond
)

_REACH_WIDTHS = 4.0
_FAINT_WIDTHS = 0.8  # more at the detection limit, where a trace has gaps
_SEARCH_PPM = 30.0
_SMOOTHING_WIDTHS = 0.3  # on either side
_SAME_PPM = 3.0  # by which pieces of one trace differ, beyond their scatter


@kernel
def reliefs(found: ElutionPeaks, grid: PeakGrid, noise: Noise, rows: Ints, apexes: Ints) -> Records:
    """The `RELIEF` of these peaks, around these scans."""
    out, near = np.zeros(len(rows), RELIEF), np.empty(256, np.int64)
    reach = int(_REACH_WIDTHS * noise.fwhm_scans) + 2
    summed = np.empty(2 * reach + 2)
    for index in range(len(rows)):
        peak, apex = found.peaks[rows[index]], apexes[index]
        first, last = max(apex - reach, 0), min(apex + reach, len(noise.clock) - 1)
        count = peaks_in_box(grid, peak.mz, _SEARCH_PPM * 1e-6 * peak.mz, first, last, near)
        half = int((_SMOOTHING_WIDTHS + _FAINT_WIDTHS / max(peak.level, 1.0)) * noise.fwhm_scans + 0.5)
        _sum_trace(found, peak, near[:count], first, summed[: last - first + 2])
        _survey(summed[: last - first + 2], apex - first, half, out[index])
    return out


@step
def _sum_trace(found: ElutionPeaks, peak: Records, near: Ints, first: int, summed: Floats) -> None:
    """The running sum, from the scan `first` on, of all the pieces of the peak's trace."""
    for place in range(len(summed)):
        summed[place] = 0.0
    for row in near:
        piece = found.peaks[row]
        squared_ppm = ((piece.mz / peak.mz - 1) * 1e6) ** 2
        if squared_ppm < _SAME_PPM**2 + 9 * (piece.mz_variance + peak.mz_variance) and same_mobility(
            peak, piece
        ):
            for scan in range(max(piece.first, first), min(piece.last + 1, first + len(summed) - 1)):
                summed[scan - first + 1] += found.intensity[piece.offset + scan - piece.first]
    for place in range(1, len(summed)):
        summed[place] += summed[place - 1]


@step
def _mean(summed: Floats, first: int, last: int) -> float:
    first, end = max(first, 0), min(last + 1, len(summed) - 1)
    return (summed[end] - summed[first]) / (end - first) if end > first else 0.0


@step
def _survey(summed: Floats, apex: int, half: int, relief: Records) -> None:
    top, scans = 1e-30, len(summed) - 1
    for place in range(apex - half // 2, apex + half // 2 + 1):
        top = max(top, _mean(summed, place - half, place + half))
    for side in (-1, 1):
        lowest, place, higher = top, apex + side * (half + 1), False
        while 0 <= place < scans and not higher:
            height = _mean(summed, place - half, place + half)
            lowest, place, higher = min(lowest, height), place + side, height > top
        surveyed = higher or abs(place - apex) > scans // 2
        if surveyed and lowest / top > relief.saddle:
            relief.saddle, relief.side, relief.rises = lowest / top, side, higher
