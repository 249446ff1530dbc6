"""Mass traces: the centroids of one ion, linked from scan to scan and across short gaps.

Every centroid joins exactly one trace, however short: a lone centroid where a weak isotope is expected is
evidence too.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Ints, Records, record
from pepnodes.signal.noise.limits import DetectionLimits, limit_factor
from pepnodes.signal.noise.scatter import MzPrecision, variance_at, variance_factor
from pepnodes.signal.scans import ScanArrays, Scans, arrays_of, slab_rows

POINT = record(
    mz="f8", intensity="f4", level="f4", mz_variance="f4", scan="i4", mobility="f4", mobility_fwhm="f4"
)
_OPEN = record(mz="f8", weight="f8", intensity="f4", mobility="f4", last_scan="i4", trace="i4", count="i4")
_CHOICE = record(cost="f4", other="i4")  # a point's best trace, or a trace's best point

_GATE = 4.5  # standard deviations of m/z within which a point can join a trace; its tails are heavy
_UNRESOLVED = 0.4  # of the distance at which centroids merge: a neighbour can push a centroid this far
_MEMORY = 0.7  # the share of its weight that a trace's m/z keeps at each step, so that it follows drift
_MOBILITY_GATE = 0.9  # the same in widths of mobility; ions any nearer give one centroid
_PEAKS_PER_SLAB = 40_000  # the fewest in a slab: a range of m/z that one thread traces
_MOST_SLABS = 32  # a trace can break at each edge
_PER_LOG_JUMP = 1.5  # the cost of a change in intensity: a factor of two between scans is usual
_PER_SCAN = 0.7  # about ln 2: a missed scan halves a trace's odds, and each of its first points doubles them
_SAME_SCATTER = 0.03  # a relative step in m/z that changes the scatter too little to compute it anew


class Traces(NamedTuple):
    """Trace i is `points[start[i]:start[i + 1]]`, in order of time. Variances are in ppm squared."""

    start: Ints
    points: Records


def mz_slabs(scans: Scans) -> list[tuple[float, float]]:
    """Ranges of m/z with about equally many peaks, cut where the run is emptiest, to be traced apart."""
    count = min(len(scans.mz) // _PEAKS_PER_SLAB, _MOST_SLABS)
    sample = np.sort(scans.mz[:: max(len(scans.mz) // 100_000, 1)])
    cuts = set()
    for slab in range(1, count):
        middle, radius = slab * len(sample) // count, len(sample) // (8 * count)
        widest = middle - radius + int(np.argmax(np.diff(sample[middle - radius : middle + radius])))
        cuts.add(float(sample[widest] + sample[widest + 1]) / 2)
    edges = [0.0, *sorted(cuts), math.inf]
    return list(itertools.pairwise(edges))


def link_traces(
    scans: Scans, slab: tuple[float, float], limits: DetectionLimits, precision: MzPrecision, max_gap: int
) -> Traces:
    """The traces within one range of m/z; a trace ends when it has missed more than `max_gap` scans."""
    start, points = _gather(arrays_of(scans), slab, limits, precision)
    return Traces(*_group(points, _link(start, points, max_gap, _UNRESOLVED * precision.merge_ppm)))


@kernel
def _gather(
    scans: ScanArrays, slab: tuple[float, float], limits: DetectionLimits, precision: MzPrecision
) -> tuple[Ints, Records]:
    """The `POINT`s of a slab, and the pointers to those of each scan."""
    _, mz, intensity, mobility, mobility_fwhm = scans
    first, start = slab_rows(scans, slab[0], slab[1])
    points, at_mz, along_mz = np.empty(start[-1], POINT), 0.0, 1.0
    for scan in range(len(first)):
        for index in range(start[scan], start[scan + 1]):
            point, peak = points[index], first[scan] + index - start[scan]
            point.mz, point.intensity, point.scan = mz[peak], intensity[peak], scan
            point.level = intensity[peak] / (limits.by_scan[scan] * limit_factor(limits, mz[peak]))
            point.mobility = mobility[peak] if len(mobility_fwhm) else 0.0
            point.mobility_fwhm = mobility_fwhm[peak] if len(mobility_fwhm) else 0.0
            if abs(mz[peak] - at_mz) > _SAME_SCATTER * at_mz:
                at_mz, along_mz = mz[peak], variance_factor(precision, mz[peak])
            point.mz_variance = variance_at(precision.scatter, point.level) * along_mz
    return start, points


@kernel
def _link(start: Ints, points: Records, max_gap: int, least_gate_ppm: float) -> Ints:
    """The trace of each point."""
    widest = 0
    for scan in range(len(start) - 1):
        widest = max(widest, start[scan + 1] - start[scan])
    room = widest * (max_gap + 2) + 1
    open_traces, survivors = np.empty(room, _OPEN), np.empty(room, _OPEN)
    of_trace, of_point = np.empty(room, _CHOICE), np.empty(widest, _CHOICE)
    trace = np.empty(len(points), np.int32)
    open_count = trace_count = 0
    for scan in range(len(start) - 1):
        first, end = start[scan], start[scan + 1]
        _choose(open_traces[:open_count], points[first:end], least_gate_ppm, of_trace, of_point)
        total = open_count
        for index in range(end - first):
            chosen = of_point[index].other
            if chosen < 0 or of_trace[chosen].other != index:
                chosen, total = total, total + 1
                fresh = open_traces[chosen]
                fresh.mobility = 0.0
                fresh.mz, fresh.weight, fresh.count, fresh.trace = 0.0, 0.0, 0, trace_count
                trace_count += 1
            _extend(open_traces[chosen], points[first + index])
            trace[first + index] = open_traces[chosen].trace
        open_count = _merge_open(open_traces, open_count, total, scan - max_gap, survivors)
        open_traces, survivors = survivors, open_traces
    return trace


@step
def _choose(
    open_traces: Records, points: Records, least_gate_ppm: float, of_trace: Records, of_point: Records
) -> None:
    """Each point chooses its likeliest trace, and each trace the likeliest point that chose it."""
    for index in range(len(open_traces)):
        of_trace[index].cost, of_trace[index].other = np.inf, -1
    near = 0
    for index in range(len(points)):
        point, choice = points[index], of_point[index]
        choice.cost, choice.other = np.inf, -1
        while near < len(open_traces) and open_traces[near].mz < point.mz:
            near += 1
        for rival in range(max(near - 2, 0), min(near + 2, len(open_traces))):
            cost = _cost(open_traces[rival], point, least_gate_ppm)
            if cost < choice.cost:
                choice.cost, choice.other = cost, rival
        if choice.other >= 0 and choice.cost < of_trace[choice.other].cost:
            of_trace[choice.other].cost, of_trace[choice.other].other = choice.cost, index


@step
def _cost(trace: Records, point: Records, least_gate_ppm: float) -> float:
    """Minus the log likelihood that the point continues the trace, up to a constant."""
    variance = point.mz_variance + 1.0 / trace.weight
    squared = ((point.mz - trace.mz) / point.mz * 1e6) ** 2 / variance
    if squared > max(_GATE**2, least_gate_ppm**2 / variance):
        return np.inf
    if abs(point.mobility - trace.mobility) > _MOBILITY_GATE * point.mobility_fwhm:
        return np.inf
    jump = abs(math.log(point.intensity / trace.intensity))
    missed = point.scan - trace.last_scan - 1
    mz_cost = 3.0 * math.log1p(squared / 5.0)  # Student's t of five degrees of freedom
    return mz_cost + _PER_LOG_JUMP * jump + _PER_SCAN * missed - _PER_SCAN * min(trace.count, 4)


@step
def _extend(trace: Records, point: Records) -> None:
    weight = 1.0 / point.mz_variance
    trace.weight = _MEMORY * trace.weight + weight
    trace.mz += (point.mz - trace.mz) * weight / trace.weight
    trace.mobility += (point.mobility - trace.mobility) * weight / trace.weight
    trace.intensity, trace.last_scan = point.intensity, point.scan
    trace.count += 1


@step
def _merge_open(traces: Records, old: int, total: int, oldest_scan: int, merged: Records) -> int:
    """Merge the old traces that are still alive with the new ones behind them, by m/z."""
    left, right, count = 0, old, 0
    while left < old or right < total:
        if right == total or (left < old and traces[left].mz <= traces[right].mz):
            source, left = left, left + 1
        else:
            source, right = right, right + 1
        if traces[source].last_scan >= oldest_scan:
            merged[count] = traces[source]
            count += 1
    return count


@kernel
def _group(points: Records, trace: Ints) -> tuple[Ints, Records]:
    """The points ordered by trace, with their pointers: a counting sort."""
    count = 0
    for label in trace:
        count = max(count, label + 1)
    start = np.zeros(count + 2, np.int64)
    for label in trace:
        start[label + 2] += 1
    for label in range(count):
        start[label + 2] += start[label + 1]
    grouped = np.empty(len(points), POINT)
    for index in range(len(points)):
        grouped[start[trace[index] + 1]] = points[index]
        start[trace[index] + 1] += 1
    return start[:-1], grouped
