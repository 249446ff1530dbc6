"""Elution peaks: mass traces split at their valleys, each with its weighted m/z (BPDA2d, section 2.1)."""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.kernels import in_parallel, kernel, step
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records, pointers, record
from pepnodes.progress import Progress, silent
from pepnodes.signal.elution.traces import POINT, Traces, link_traces, mz_slabs
from pepnodes.signal.elution.unmixing import PIECE, fit_transitions, list_pieces, take_share
from pepnodes.signal.elution.valleys import find_cuts
from pepnodes.signal.noise.estimate import FWHM_PER_SIGMA, Noise
from pepnodes.signal.noise.scatter import variance_at
from pepnodes.signal.scans import Scans

ELUTION_PEAK = record(
    mz="f8",
    offset="i4",  # of its first scan in `ElutionPeaks.intensity`
    first="i4",  # scan
    last="i4",
    count="i4",  # centroids
    mz_variance="f4",  # of the mean, ppm squared
    mz_below="f4",  # how far its centroids reach, in m/z
    mz_above="f4",
    area="f4",  # summed intensity
    top="f4",  # highest intensity
    level="f4",  # mean intensity over the detection limit
    area_variance="f4",  # relative
    mobility="f4",  # 0 in a run without
    mobility_fwhm="f4",
    cut_before="?",  # whether another elution peak of the trace adjoins
    cut_after="?",
)
_GAP_WIDTHS = 0.4  # the longest gap in a trace, in peak widths; a longer one could hold a whole flank
_MOBILITY_WIDTHS = 0.3  # widths in mobility by which a neighbour can pull an isotope


class ElutionPeaks(NamedTuple):
    """A peak's intensity in scan t is `intensity[peak.offset + t - peak.first]`, 0 where it was missed."""

    peaks: Records
    intensity: Floats


def find_elution_peaks(
    scans: Scans, noise: Noise, threads: int = 1, progress: Progress = silent, *, unmix: bool = True
) -> ElutionPeaks:
    """Trace and split the whole run. With `unmix`, unresolved ions share the centroids where they overlap."""
    max_gap = max(2, round(_GAP_WIDTHS * noise.fwhm_scans))

    def trace_slab(slab: tuple[float, float]) -> ElutionPeaks:
        start, points = link_traces(scans, slab, noise.limits, noise.precision, max_gap)
        return ElutionPeaks(*_summarise(start, points, find_cuts(start, points, noise), noise, unmix))

    return _join(in_parallel(trace_slab, mz_slabs(scans), threads, progress, "Tracing"), threads)


def _join(parts: list[ElutionPeaks], threads: int) -> ElutionPeaks:
    rows = pointers(np.array([len(part.peaks) for part in parts]))
    offsets = pointers(np.array([len(part.intensity) for part in parts]))
    joined = ElutionPeaks(np.empty(rows[-1], ELUTION_PEAK), np.empty(offsets[-1], np.float32))

    def copy(index: int) -> None:
        part = parts[index]
        parts[index] = joined  # frees the part once it is copied
        part.peaks["offset"] += offsets[index]
        joined.peaks[rows[index] : rows[index + 1]].view(np.uint8)[:] = part.peaks.view(np.uint8)
        joined.intensity[offsets[index] : offsets[index + 1]] = part.intensity

    in_parallel(copy, range(len(parts)), threads)
    return joined


@kernel
def _summarise(
    trace_start: Ints, points: Records, begins: Bools, noise: Noise, unmix: bool
) -> tuple[Records, Floats]:
    scratch = np.empty(len(noise.clock), PIECE), np.empty(len(noise.clock), POINT)
    count = room = 0
    for trace in range(len(trace_start) - 1):
        first, end = trace_start[trace], trace_start[trace + 1]
        parts = list_pieces(begins[first:end], scratch[0])  # each can reach into two neighbours
        count, room = count + parts, room + min(parts, 3) * (points[end - 1].scan - points[first].scan + 1)
    peaks, intensity = np.empty(count, ELUTION_PEAK), np.zeros(room, np.float32)
    out = ElutionPeaks(peaks, intensity)
    used = _describe_traces(Traces(trace_start, points), begins, noise, unmix, scratch, out)
    return peaks, intensity[:used]


@step
def _describe_traces(
    traces: Traces,
    begins: Bools,
    noise: Noise,
    unmix: bool,
    scratch: tuple[Records, Records],
    out: ElutionPeaks,
) -> int:
    """Fill `out`, and return how many of its intensities that took."""
    (start, points), (pieces, share) = traces, scratch
    row = offset = 0
    for trace in range(len(start) - 1):
        own = points[start[trace] : start[trace + 1]]
        count = list_pieces(begins[start[trace] : start[trace + 1]], pieces)
        mixed = unmix and count > 1 and fit_transitions(own, pieces[:count], noise)
        for index in range(count):
            peak, piece = out.peaks[row], pieces[index]
            peak.offset, peak.cut_before, peak.cut_after = offset, index > 0, index < count - 1
            if mixed:
                part = share[: take_share(own, pieces[:count], index, noise.clock, share)]
            else:
                part = own[piece.first : piece.end]
            describe_peak(part, noise, peak, out.intensity)
            if mixed:
                peak.mz_variance += piece.mz_variance
                peak.area_variance += piece.area_variance
            row, offset = row + 1, offset + peak.last - peak.first + 1
    return offset


@step
def describe_peak(points: Records, noise: Noise, peak: Records, intensity: Floats) -> None:
    """Fill in a peak, whose offset is set, from its points."""
    peak.first, peak.last, peak.count = points[0].scan, points[-1].scan, len(points)
    area = top = level = moment = mz_variance = area_variance = mobility = mobility_fwhm = 0.0
    lowest = highest = points[0].mz
    for point in points:
        height = float(point.intensity)
        intensity[peak.offset + point.scan - peak.first] = height
        area, top, level = area + height, max(top, height), level + point.level
        moment += height * point.mz
        mobility += height * point.mobility
        mobility_fwhm += height * point.mobility_fwhm
        mz_variance += height**2 * point.mz_variance
        area_variance += height**2 * variance_at(noise.intensity_scatter, point.level)
        lowest, highest = min(lowest, point.mz), max(highest, point.mz)
    peak.mz, peak.area, peak.top, peak.level = moment / area, area, top, level / len(points)
    peak.mobility, peak.mobility_fwhm = mobility / area, mobility_fwhm / area
    peak.mz_below, peak.mz_above = peak.mz - lowest, highest - peak.mz
    peak.mz_variance, peak.area_variance = mz_variance / area**2, area_variance / area**2


@step
def same_mobility(one: Records, other: Records) -> bool:
    """Whether two peaks could be isotopes of one ion. A mean mobility is as uncertain as an area."""
    if one.mobility_fwhm == 0:
        return True
    scatter = math.sqrt(one.area_variance + other.area_variance) / FWHM_PER_SIGMA
    tolerance = (_MOBILITY_WIDTHS + 3 * scatter) * (one.mobility_fwhm + other.mobility_fwhm) / 2
    return abs(one.mobility - other.mobility) <= tolerance
