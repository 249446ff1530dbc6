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

SADDLE = record(  # the lowest point beside a peak, on the side where that is higher
    height="f8",  # over the peak's own height
    side="i8",  # -1 for earlier, 1 for later
    rises="?",  # whether the trace rises above the peak beyond it
)
_SEARCH_WIDTHS = 4.0  # peak widths on either side in which it is sought
_SMOOTHING_WIDTHS = 0.3  # peak widths on either side over which the trace is averaged
_FAINT_WIDTHS = 0.8  # added to that at the detection limit, where a trace has gaps
_SEARCH_PPM = 30.0  # within which pieces of the trace are looked up
_SAME_TRACE_PPM = 3.0  # by which pieces of one trace differ, beyond their scatter


@kernel
def find_saddles(found: ElutionPeaks, grid: PeakGrid, noise: Noise, rows: Ints, apexes: Ints) -> Records:
    """The `SADDLE` of these peaks, around these scans."""
    out, near = np.zeros(len(rows), SADDLE), np.empty(256, np.int64)
    radius = int(_SEARCH_WIDTHS * noise.fwhm_scans) + 2
    summed = np.empty(2 * radius + 2)
    for index in range(len(rows)):
        peak, apex = found.peaks[rows[index]], apexes[index]
        first, last = max(apex - radius, 0), min(apex + radius, len(noise.clock) - 1)
        count = peaks_in_box(grid, peak.mz, _SEARCH_PPM * 1e-6 * peak.mz, first, last, near)
        half = int((_SMOOTHING_WIDTHS + _FAINT_WIDTHS / max(peak.level, 1.0)) * noise.fwhm_scans + 0.5)
        _sum_trace(found, peak, near[:count], first, summed[: last - first + 2])
        _find_saddle(summed[: last - first + 2], apex - first, half, out[index])
    return out


@step
def _sum_trace(found: ElutionPeaks, peak: Records, near: Ints, first: int, summed: Floats) -> None:
    """The running sum, from the scan `first` on, of all the pieces of the peak's trace."""
    for place in range(len(summed)):
        summed[place] = 0.0
    for row in near:
        piece = found.peaks[row]
        squared_ppm = ((piece.mz / peak.mz - 1) * 1e6) ** 2
        allowed = _SAME_TRACE_PPM**2 + 9 * (piece.mz_variance + peak.mz_variance)
        if squared_ppm < allowed and same_mobility(peak, piece):
            for scan in range(max(piece.first, first), min(piece.last + 1, first + len(summed) - 1)):
                summed[scan - first + 1] += found.intensity[piece.offset + scan - piece.first]
    for place in range(1, len(summed)):
        summed[place] += summed[place - 1]


@step
def _mean(summed: Floats, first: int, last: int) -> float:
    first, end = max(first, 0), min(last + 1, len(summed) - 1)
    return (summed[end] - summed[first]) / (end - first) if end > first else 0.0


@step
def _find_saddle(summed: Floats, apex: int, half: int, saddle: Records) -> None:
    top, scans = 1e-30, len(summed) - 1
    for place in range(apex - half // 2, apex + half // 2 + 1):
        top = max(top, _mean(summed, place - half, place + half))
    for side in (-1, 1):
        lowest, place, higher = top, apex + side * (half + 1), False
        while 0 <= place < scans and not higher:
            height = _mean(summed, place - half, place + half)
            lowest, place, higher = min(lowest, height), place + side, height > top
        seen_enough = higher or abs(place - apex) > scans // 2
        if seen_enough and lowest / top > saddle.height:
            saddle.height, saddle.side, saddle.rises = lowest / top, side, higher
