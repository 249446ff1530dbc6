"""Step 1 of ICPD: the paper's MZlist, of stretches of time in which an m/z keeps appearing."""

import math

import numpy as np

from pepnodes.icpd.bins import Bins, extract, locate, mobilities_differ, mobility_of
from pepnodes.kernels import in_parallel, kernel, step
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records, join_records, record, spans
from pepnodes.signal.elution.traces import POINT
from pepnodes.signal.elution.valleys import find_cuts
from pepnodes.signal.noise.estimate import Noise
from pepnodes.signal.noise.limits import limit_factor
from pepnodes.signal.noise.scatter import variance_at, variance_factor

SEGMENT = record(mz="f8", area="f8", mobility="f8", first="i8", last="i8", count="i4", bin="i4")

_BRIDGE_WIDTHS = 0.4  # the longest gap that is bridged, in peak widths: about one standard deviation
_BINS_PER_TASK = 16384  # the work that one thread takes at a time
_SEGMENTS_PER_TASK = 8192  # the work that one thread takes at a time
_MOST_OPEN = 64  # segments of one bin that run side by side, at different mobilities


def find_segments(bins: Bins, min_scans: int, max_gap: int, threads: int, bridge: int = 0) -> Records:
    """The segments of all bins, with those found twice merged, by rising bin.

    Segments of one m/z are joined if at most `bridge` scans lie between them.
    """

    def in_bins(span: tuple[int, int]) -> Records:
        return _segments_in(bins, *span, min_scans, max_gap, bridge)

    segments = join_records(in_parallel(in_bins, spans(len(bins.start) - 2, _BINS_PER_TASK), threads))
    return segments.take(np.flatnonzero(_merge(bins, segments)))


def find_peak_segments(bins: Bins, noise: Noise, min_scans: int, max_gap: int, threads: int) -> Records:
    """Segments that each hold one whole elution peak. The paper does not do this.

    A weak peak dips below the detection limit for the more scans the faster the instrument is. So segments
    too close to be two peaks are joined, and all are then cut at their valleys.
    """
    segments = find_segments(bins, min_scans, max_gap, threads, round(_BRIDGE_WIDTHS * noise.fwhm_scans))

    def split(span: tuple[int, int]) -> Records:
        start, points, mobility = _profiles(bins, segments[span[0] : span[1]], noise)
        return _pieces(points, mobility, find_cuts(start, points, noise), min_scans)

    return join_records(in_parallel(split, spans(len(segments), _SEGMENTS_PER_TASK), threads))


@kernel
def _segments_in(
    bins: Bins, first_bin: int, end_bin: int, min_scans: int, max_gap: int, bridge: int
) -> Records:
    segments = np.empty(2 * (bins.start[end_bin + 1] - bins.start[first_bin]), SEGMENT)
    still_open, count = np.empty(_MOST_OPEN, np.int64), 0
    for index in range(first_bin, end_bin):
        if bins.start[index + 2] - bins.start[index] >= min_scans:
            begun = _walk_bin(bins, index, max_gap, segments[count:], still_open)
            count += _keep_and_bridge(bins, segments[count : count + begun], min_scans, bridge)
    return segments[:count].copy()


@step
def _walk_bin(bins: Bins, index: int, max_gap: int, segments: Records, still_open: Ints) -> int:
    """Go through both halves of a bin in order of time; return the number of segments begun."""
    centroids, low, high = bins.centroids, bins.start[index], bins.start[index + 1]
    low_end, high_end = high, bins.start[index + 2]
    count = opened = 0
    while low < low_end or high < high_end:
        if high == high_end or (low < low_end and centroids[low].scan <= centroids[high].scan):
            peak, low = low, low + 1
        else:
            peak, high = high, high + 1
        centroid, mobility = centroids[peak], mobility_of(bins, peak)
        opened = _close_before(segments, still_open[:opened], centroid.scan - max_gap - 1)
        chosen = _nearest_open(bins, segments, still_open[:opened], mobility)
        if chosen < 0:
            chosen, count, opened = count, count + 1, min(opened + 1, _MOST_OPEN)
            segments[chosen].count, segments[chosen].bin, still_open[opened - 1] = 0, index, chosen
        _add(segments[chosen], centroid, mobility)
    return count


@step
def _close_before(segments: Records, still_open: Ints, scan: int) -> int:
    """Keep the segments that reach this scan at the head of `still_open`, and count them."""
    kept = 0
    for row in still_open:
        still_open[kept] = row
        kept += segments[row].last >= scan
    return kept


@step
def _nearest_open(bins: Bins, segments: Records, still_open: Ints, mobility: float) -> int:
    """The open segment that a centroid of this mobility continues, or -1."""
    chosen, nearest = -1, math.inf
    for row in still_open:
        distance = abs(segments[row].mobility - mobility)
        if not (distance >= nearest or mobilities_differ(bins.axis, mobility, segments[row].mobility)):
            chosen, nearest = row, distance
    return chosen


@step
def _add(segment: Records, centroid: Records, mobility: float) -> None:
    """Extend a segment, or begin it if its count is 0. Its m/z and mobility are weighted by intensity."""
    if not segment.count:
        segment.mz, segment.mobility, segment.area = centroid.mz, mobility, centroid.intensity
        segment.first, segment.count = centroid.scan, 1
    else:
        _absorb(segment, centroid.mz, mobility, centroid.intensity)
        segment.count += centroid.scan != segment.last
    segment.last = centroid.scan


@step
def _absorb(segment: Records, mz: float, mobility: float, area: float) -> None:
    segment.area += area
    weight = area / segment.area
    segment.mz += (mz - segment.mz) * weight
    segment.mobility += (mobility - segment.mobility) * weight


@step
def _keep_and_bridge(bins: Bins, segments: Records, min_scans: int, bridge: int) -> int:
    """Move a bin's segments that are long enough to the front, joining those that follow closely."""
    count = 0
    for segment in segments:
        if segment.count < min_scans:
            continue
        for row in range(count - 1, max(count - 1 - (_MOST_OPEN if len(bins.mobility) else 1), -1), -1):
            before = segments[row]
            if 0 < segment.first - before.last <= bridge + 1 and _are_alike(bins, segment, before):
                _absorb(before, segment.mz, segment.mobility, segment.area)
                before.last, before.count = segment.last, before.count + segment.count
                break
        else:
            segments[count] = segment
            count += 1
    return count


@step
def _are_alike(bins: Bins, one: Records, other: Records) -> bool:
    same_mz = abs(one.mz - other.mz) <= locate(bins.axis, one.mz)[1]
    return same_mz and not mobilities_differ(bins.axis, one.mobility, other.mobility)


@kernel
def _merge(bins: Bins, segments: Records) -> Bools:
    """Which segments remain once each has absorbed the smaller ones of the next bin that it overlaps."""
    kept = np.ones(len(segments), np.bool_)
    ahead = 0
    for index in range(len(segments)):
        segment = segments[index]
        while ahead < len(segments) and (
            segments[ahead].bin <= segment.bin
            or (segments[ahead].bin == segment.bin + 1 and segments[ahead].last < segment.first)
        ):
            ahead += 1
        for other in range(ahead, len(segments)):
            twin = segments[other]
            if twin.bin > segment.bin + 1 or twin.first > segment.last or not kept[index]:
                break
            if kept[other] and twin.last >= segment.first and _are_alike(bins, segment, twin):
                larger, smaller = (index, other) if segment.area >= twin.area else (other, index)
                segments[larger].first = min(segment.first, twin.first)
                segments[larger].last = max(segment.last, twin.last)
                kept[smaller] = False
    return kept


@kernel
def _profiles(bins: Bins, segments: Records, noise: Noise) -> tuple[Ints, Records, Floats]:
    """The centroids of each segment as a trace, with the scatter that a cut must stand out from."""
    room = 0
    for segment in segments:
        room += segment.last - segment.first + 1
    start, points, mobility = np.zeros(len(segments) + 1, np.int64), np.empty(room, POINT), np.empty(room)
    found = np.empty(len(noise.clock), np.int64)
    traces = count = 0
    for segment in segments:
        if extract(bins, segment.mz, segment.mobility, segment.first, segment.last, found):
            factor = limit_factor(noise.limits, segment.mz)
            along_mz = variance_factor(noise.precision, segment.mz)
            for scan in range(segment.first, segment.last + 1):
                if found[scan] >= 0:
                    point, centroid = points[count], bins.centroids[found[scan]]
                    point.mz, point.intensity, point.scan = centroid.mz, centroid.intensity, scan
                    point.level = centroid.intensity / (factor * noise.limits.by_scan[scan])
                    point.mz_variance = along_mz * variance_at(noise.precision.scatter, point.level)
                    mobility[count], count = mobility_of(bins, found[scan]), count + 1
            traces += 1
            start[traces] = count
    return start[: traces + 1], points[:count], mobility[:count]


@kernel
def _pieces(points: Records, mobility: Floats, begins: Bools, min_scans: int) -> Records:
    pieces, count = np.empty(len(points) + 1, SEGMENT), 0
    pieces[0].count = 0
    for index in range(len(points)):
        if begins[index]:
            count += pieces[count].count >= min_scans
            pieces[count].count = pieces[count].bin = 0
        _add(pieces[count], points[index], mobility[index])
    return pieces[: count + (pieces[count].count >= min_scans)].copy()
