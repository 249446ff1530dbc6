"""Ion traces as ridges along time in the summed counts.

A trace starts where the sum exceeds the noise by far, and is followed both ways for as long as it exceeds it
at all, so that a faint peak keeps its flanks. The strongest go first, and claim the cells that they cover.
"""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records, record
from pepnodes.signal.counting.grid import RADIUS, Response, Slab
from pepnodes.signal.counting.rate import Rate, expected_sum, period_of

RIDGE_POINT = record(  # a trace in one cell of time; positions are in the slab's cells
    trace="i4",
    t="i4",
    x="f4",
    y="f4",
    y_fwhm="f4",  # of the sums, so widened by the filter
    low="i4",  # the cells of mobility that it covers
    high="i4",
    noise="f4",  # the sum that noise alone would give
    score="f4",  # standard deviations above that
)

_FLANK = (5, 12)  # cells of m/z: beyond a peak's own foot, within the pedestal under a very strong ion
MARGIN = _FLANK[1] + 3 * RADIUS  # cells of m/z beside a trace that can change it

# Scores are standard deviations above the noise. The starts lie on F1's broad optimum on simulated runs.
_START = 2.8  # the score at which a trace starts
_START_WITH_MOBILITY = 4.2  # higher, as noise then has sixty times the cells to try
_PLACED = 3.5  # the score from which a cell shows a position of its own
_STOP = 1.0  # the score below which a trace ends
_LEAST_NOISE = 1.0  # ions under the filter; a lower rate cannot be measured
_SKEW_PER_AXIS = 2 / math.sqrt(3)  # of a Gaussian-filtered sum, over that of a Poisson count as precise
_SKEW_OF_PULSES = 1.15  # a further factor, for pulse heights that scatter by 40%

_VALLEY = 3.0  # standard deviations that the sums must rise again for a second conformer
_VALLEY_SHARE = 0.1  # and by this share, since strong peaks are rougher than counting makes them
_LEAST_FLANK = 0.1  # of the top, in the cell beside it; the filter alone leaves over a third there
_FOOT = 0.02  # of its top, where a peak ends along mobility

_SHORT_CELLS = (7, 26)  # 3 to 11 peak widths: enough to show a flat trace, too few for the finders' baselines
# A peak's top exceeds its mean the more, the longer the run. In a real TOF window of ten cells it did so by
# 60% or more, and that of a flat trace by 20% at most.
_FLAT_PER_CELL = 0.03  # the share by which a top must exceed the mean, for each cell of the run
_FLAT_DEVIATIONS = 1.5  # standard deviations of counting that are added to that
_STEADY_CELLS = 14  # six peak widths, in fewer of which a broad peak passes for a steady ion
_STEADY_CLIPPING = 1.5  # standard deviations above itself at which the mean over time is cut off
_STEADY_ROUNDS = 8  # of cutting off and averaging again
_STEADY_SCORES = (1.0, 6.0)  # of a faint steady ion: a lower one is noise, a higher one an unbroken trace
_SPRAY = 0.1  # the relative scatter of a steady ion beyond counting

_Cell = tuple[int, int, int]  # along m/z, time and mobility


class Sums(NamedTuple):
    """A slab, and what it takes to judge its cells."""

    slab: Slab
    rate: Rate
    response: Response


@step
def _start_score(sums: Sums) -> float:
    return _START_WITH_MOBILITY if sums.response.mobility_width > 0 else _START


@step
def _score(sums: Sums, total: float, noise: float, t: int) -> float:
    """The signed root of the Poisson deviance: standard deviations, also where counts are few."""
    seen = total * sums.rate.ions_per_sum[t]
    expected = max(noise * sums.rate.ions_per_sum[t], _LEAST_NOISE)
    if seen <= expected:
        return 0.0
    skew = _SKEW_OF_PULSES * (_SKEW_PER_AXIS**3 if sums.response.mobility_width > 0 else _SKEW_PER_AXIS**2)
    seen, expected = (seen - expected) / skew + expected / skew**2, expected / skew**2
    return math.sqrt(max(2 * (seen * math.log(seen / expected) - seen + expected), 0.0))


@step
def _noise(sums: Sums, x: int, t: int, y: int) -> float:
    """The rate of noise, or the level on both flanks along m/z where that is higher."""
    slab, left, right = sums.slab, 0.0, 0.0
    for offset in range(_FLANK[0], _FLANK[1] + 1):
        left += slab.sums[max(x - offset, 0), t, y]
        right += slab.sums[min(x + offset, len(slab.sums) - 1), t, y]
    expected = expected_sum(sums.rate, sums.response, x + slab.first_x, t, y + slab.first_y)
    return max(expected, min(left, right) / (_FLANK[1] - _FLANK[0] + 1))


@step
def _uphill(values: Floats, x: int, t: int, y: int) -> tuple[int, int]:
    """The highest cell of this time among a cell and its neighbours."""
    best_x, best_y = x, y
    for i in range(max(x - 1, 1), min(x + 2, values.shape[0] - 1)):
        for j in range(max(y - 1, 0), min(y + 2, values.shape[2])):
            if values[i, t, j] > values[best_x, t, best_y]:
                best_x, best_y = i, j
    return best_x, best_y


@kernel
def find_seeds(sums: Sums) -> Ints:
    """Where traces may start: flat indices of the maxima in m/z and mobility that are far above noise."""
    values, count = sums.slab.sums, 0
    seeds = np.empty(values.size // 2 + 1, np.int64)
    planes = values.reshape(len(values), -1)
    # No smaller sum can have the starting score.
    least = np.float32((_LEAST_NOISE + 2 * _start_score(sums)) / sums.rate.ions_per_sum.max())
    is_top = np.zeros(-(-planes.shape[1] // 8) * 8, np.bool_)
    by_eight = is_top.view(np.uint64)
    for x in range(1, len(values) - 1):
        below, own, above = planes[x - 1], planes[x], planes[x + 1]
        for cell in range(len(own)):  # without a branch, this runs on many cells at once
            is_top[cell] = (own[cell] > least) & (own[cell] > below[cell]) & (own[cell] >= above[cell])
        for word in range(len(by_eight)):
            for cell in range(8 * word, 8 * word + 8 * (by_eight[word] > 0)):
                if is_top[cell] and _is_seed(sums, x, cell):
                    seeds[count], count = x * len(own) + cell, count + 1
    return seeds[:count]


@step
def _is_seed(sums: Sums, x: int, cell: int) -> bool:
    values = sums.slab.sums
    t, y = divmod(cell, values.shape[2])
    if max(values[x, t, max(y - 1, 0)], values[x, t, min(y + 1, values.shape[2] - 1)]) > values[x, t, y]:
        return False  # most are, and this is quickly seen
    if _uphill(values, x, t, y) != (x, y):
        return False
    return _score(sums, values[x, t, y], _noise(sums, x, t, y), t) > _start_score(sums)


@kernel
def follow_ridges(sums: Sums, seeds: Ints) -> Records:
    """The points of all traces, from seeds that are given by falling height."""
    values = sums.slab.sums
    claimed = np.zeros(values.shape, np.bool_)
    points = np.empty(min(len(seeds) * values.shape[1], values.size), RIDGE_POINT)
    count = traces = 0
    for seed in seeds:
        x, rest = divmod(seed, values.shape[1] * values.shape[2])
        t, y = divmod(rest, values.shape[2])
        if claimed[x, t, y]:
            continue
        course = sums.rate.course[period_of(sums.rate, sums.response, x + sums.slab.first_x)]
        if _is_flat(sums, (x, t, y), course):
            continue
        steady = _steady_level(sums, (x, t, y), course)
        if _score(sums, values[x, t, y], steady * course[t], t) > _start_score(sums):
            first = count
            count = _follow(sums, (x, t, y), steady, course, claimed, points, count)
            for point in points[first:count]:
                point.trace = traces
            traces += 1
    return points[:count]


@step
def _is_flat(sums: Sums, seed: _Cell, course: Floats) -> bool:
    """In a short run, whether the seed hardly tops the mean over all times. No peak is that broad."""
    values, (x, t, y) = sums.slab.sums, seed
    if not sums.response.elutes or not _SHORT_CELLS[0] <= values.shape[1] < _SHORT_CELLS[1]:
        return False
    total = exposure = 0.0
    for other in range(values.shape[1]):
        total, exposure = total + values[x, other, y], exposure + course[other]
    noise, mean = _noise(sums, x, t, y), total / exposure * course[t]
    rise = _FLAT_PER_CELL * values.shape[1] * (mean - noise)
    return values[x, t, y] < mean + rise + _FLAT_DEVIATIONS * math.sqrt(mean / sums.rate.ions_per_sum[t])


@step
def _steady_level(sums: Sums, seed: _Cell, course: Floats) -> float:
    """The level of a faint ion that is there all the time, and would pass the threshold now and then.

    It is 0 for a strong one: that gives an unbroken trace, which the finders know for background.
    """
    values, (x, t, y), level = sums.slab.sums, seed, np.inf
    if values.shape[1] < _STEADY_CELLS:
        return 0.0
    for _ in range(_STEADY_ROUNDS):
        total = exposure = 0.0
        for other in range(values.shape[1]):
            expected = level * max(course[other], 1e-6)
            spread = math.sqrt(expected / sums.rate.ions_per_sum[other] + (_SPRAY * expected) ** 2)
            total += min(values[x, other, y], expected + _STEADY_CLIPPING * spread)
            exposure += course[other]
        level = total / exposure
    score = _score(sums, level * course[t], _noise(sums, x, t, y), t)
    return level if _STEADY_SCORES[0] < score < _STEADY_SCORES[1] else 0.0


@step
def _follow(
    sums: Sums, seed: _Cell, steady: float, course: Floats, claimed: Bools, points: Records, count: int
) -> int:
    """Add one trace's points. Where it is too faint to show its own position, it keeps the last one."""
    values, top = sums.slab.sums, count
    for direction in (1, -1):
        (x, t, y), last = seed, top
        t -= direction < 0
        while 0 <= t < values.shape[1]:
            point = points[count]
            noise = max(_noise(sums, x, t, y), steady * course[t])
            score = _score(sums, values[x, t, y], noise, t)
            clear = score > _PLACED or count == top
            if clear:
                x, y = _uphill(values, x, t, y)
            if claimed[x, t, y] or score < _STOP:
                break
            point.t, point.noise, point.score = t, noise, score
            if clear:
                _locate(sums, x, t, y, claimed, point)
            else:
                before = points[last]
                point.x, point.y, point.y_fwhm = before.x, before.y, before.y_fwhm
                point.low, point.high = before.low, before.high
            for i in range(x - 1, x + 2):
                for j in range(point.low, point.high + 1):
                    claimed[i, t, j] = True
            last, count, t = count, count + 1, t + direction
    return count


@step
def _locate(sums: Sums, x: int, t: int, y: int, claimed: Bools, point: Records) -> None:
    """The m/z from three cells; the mobility and its width from the part above half height.

    Where a conformer hides one side, the other is mirrored.
    """
    values, noise = sums.slab.sums, point.noise
    point.x = x + _apex(values[x - 1, t, y] - noise, values[x, t, y] - noise, values[x + 1, t, y] - noise)
    point.low = _foot(sums, (x, t, y), -1, claimed, point)
    point.high = _foot(sums, (x, t, y), 1, claimed, point)
    row, half = values[x, t], (values[x, t, y] + noise) / 2
    below, above = _crossing(row, y, point.low, half), _crossing(row, y, point.high, half)
    if below > 0 and above > 0:
        total = moment = 0.0
        for j in range(point.low, point.high + 1):
            weight = max(row[j] - half, 0.0)
            total, moment = total + weight, moment + weight * j
        point.y, point.y_fwhm = moment / total, above + below
    else:
        shift = _apex(row[max(y - 1, 0)] - noise, row[y] - noise, row[min(y + 1, len(row) - 1)] - noise)
        point.y, point.y_fwhm = y + shift, 2 * max(below + shift, above - shift)


@step
def _apex(left: float, top: float, right: float) -> float:
    """Where the Gaussian through three cells peaks, from the middle one."""
    left, right = math.log(max(left / top, _LEAST_FLANK)), math.log(max(right / top, _LEAST_FLANK))
    return min(max(0.5 * (left - right) / min(left + right, -_LEAST_FLANK), -0.5), 0.5)


@step
def _crossing(row: Floats, top: int, end: int, level: float) -> float:
    """How far from `top` the row last falls below a level (`fall_to` finds the first); else 0."""
    outward, j = 1 if end > top else -1, end
    if row[end] >= level or row[top] <= level:
        return 0.0
    while row[j] < level:
        j -= outward
    return abs(j - top) + (row[j] - level) / (row[j] - row[j + outward])


@step
def _foot(sums: Sums, cell: _Cell, direction: int, claimed: Bools, point: Records) -> int:
    """Where a peak ends along mobility: in the noise, or in the valley before another conformer."""
    values, (x, t, y) = sums.slab.sums, cell
    per_sum, valley = sums.rate.ions_per_sum[t], y
    floor = point.noise + max(_FOOT * values[x, t, y], math.sqrt(point.noise / per_sum))
    j = y + direction
    while 0 <= j < values.shape[2] and not claimed[x, t, j]:
        value, lowest = values[x, t, j], values[x, t, valley]
        if value < lowest:
            valley = j
        elif value - lowest > max(_VALLEY * math.sqrt(value / per_sum), _VALLEY_SHARE * value):
            return valley
        if value < floor and abs(j - y) >= RADIUS:
            return j
        j += direction
    return j - direction
