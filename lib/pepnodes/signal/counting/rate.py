"""The local rate of noise ions.

Chemical noise is organic, so it clusters at whole masses over the charge, and in bands of mobility. Whatever
the charges, the clusters repeat with a *period* of 1.0005 m/z. Against an even rate every cluster would be a
peak, and a row of them an isotope pattern. So the rate at an m/z is read off the same place in the periods
around it, and multiplied by the course of the noise over time.
"""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.masses import NOMINAL_STEP
from pepnodes.errors import IncompatibleInputError
from pepnodes.kernels import in_parallel, kernel, step
from pepnodes.numerics.arrays import Floats, spans
from pepnodes.signal.counting.grid import Response, time_filter
from pepnodes.signal.scans import ScanArrays, slab_rows

_PHASES = 64  # bins in a period: 0.016 m/z, about the standard deviation of a triply charged cluster
_PERIODS = 16  # averaged on either side: more than a pattern has isotopes, too few for the bands to move
_CELLS_PER_BIN = 2  # of mobility; bands of noise are several peaks wide
_MOST_IONS = 16.0  # that one peak adds to the rate along m/z; a taller one is no noise
_MOST_IONS_IN_COURSE = 2.0  # likewise to the course over time, which has no other guard against peptides
_MOST_BINS = 5_000  # of mobility; a timsTOF frame has 60
_MOST_PERIODS_TIMES_BINS = 4_000_000  # these take 2 GB; a timsTOF frame has 3,000 periods
_PERIODS_PER_TASK = 100  # whose counts stay in the processor's cache
_CLIPPING = 2.5  # standard deviations above the rate at which a bin is cut off, as holding a peptide
_CLIPPING_ROUNDS = 3  # of cutting off and averaging again
_CLUSTER_BINS = 4  # on either side, over which a cluster of noise is about level
_CLUSTER_CONTRAST = 3.0  # a bin of noise is at most this many times the median of those


class Rate(NamedTuple):
    """The expected sum in a cell is `by_mz` at its m/z and mobility, times `course` at its time."""

    by_mz: Floats  # (periods * _PHASES, bins of mobility): ions per frame and bin
    course: Floats  # (periods, cells of time): frames in the filter, each weighted by its share of the noise
    ions_per_sum: Floats  # (cells of time,): turns a weighted sum into the Poisson count of equal precision
    lowest_mz: float
    first_y: int


def estimate_rate(frames: ScanArrays, response: Response, threads: int = 1) -> Rate:
    """The rate of noise in frames that have at least one peak."""
    lowest, highest = float(frames.mz.min()), float(frames.mz.max())
    first_y, bins = 0, 1
    if len(frames.mobility):
        first_y = int(math.sqrt(frames.mobility.min()) / response.mobility_width)
        last_y = int(math.sqrt(frames.mobility.max()) / response.mobility_width)
        bins = (last_y + 1 - first_y) // _CELLS_PER_BIN + 1
    periods, count = int((highest - lowest) / NOMINAL_STEP) + 1, len(frames.start) - 1
    if bins > _MOST_BINS or periods * bins > _MOST_PERIODS_TIMES_BINS:
        raise IncompatibleInputError(
            f"The peaks reach m/z {highest:g} and a mobility of {frames.mobility.max(initial=0):g}, which is "
            "too wide a range to sum ions over. Check the file's arrays, or cut it with FileFilter."
        )
    counts, by_frame = np.zeros((periods, _PHASES, bins), np.float32), np.zeros((periods, count), np.float32)
    in_parallel(
        lambda span: _count(frames, response, (lowest, first_y), span, counts, by_frame),
        spans(periods, _PERIODS_PER_TASK),
        threads,
    )
    if periods > 1:  # the scan range ends within the last period
        beyond = int(((highest - lowest) / NOMINAL_STEP - periods + 1) * _PHASES) + 1
        counts[-1, beyond:] = counts[-2, beyond:]

    by_mz: Floats = np.empty_like(counts)
    _clipped_means(counts.reshape(periods, -1), by_mz.reshape(periods, -1), _CLIPPING_ROUNDS)
    by_mz = by_mz.reshape(-1, bins)
    if periods < _PERIODS:
        by_mz = _without_isotopes(by_mz)
    course = np.empty_like(by_frame)
    _clipped_means(by_frame, course, 0)
    weights = time_filter(response, count)
    course = np.einsum("mf,tf->mt", course / np.maximum(course.mean(axis=1, keepdims=True), 1e-9), weights)
    across = 2.0 if len(frames.mobility) else math.sqrt(2)  # a Gaussian's sum over its sum of squares
    by_mz /= count
    ions_per_sum = across * weights.sum(axis=1) / (weights**2).sum(axis=1)
    return Rate(by_mz, np.ascontiguousarray(course), ions_per_sum, lowest, first_y)


def _without_isotopes(by_mz: Floats) -> Floats:
    """In a window of a few m/z one pattern fills every period. Its peaks are far narrower than noise."""
    padded = np.pad(by_mz, ((_CLUSTER_BINS, _CLUSTER_BINS), (0, 0)), "reflect")
    around = np.lib.stride_tricks.sliding_window_view(padded, 2 * _CLUSTER_BINS + 1, axis=0)
    typical = np.median(around, axis=2)
    return np.where(by_mz > _CLUSTER_CONTRAST * typical, typical, by_mz)


@kernel
def _count(
    frames: ScanArrays,
    response: Response,
    origin: tuple[float, int],
    periods: tuple[int, int],
    counts: Floats,
    by_frame: Floats,
) -> None:
    """Count the ions of a range of periods. `origin` is the lowest m/z and the first cell of mobility."""
    lowest_mz, first_y = origin
    end_mz = lowest_mz + periods[1] * NOMINAL_STEP if periods[1] < len(counts) else np.inf
    first, start = slab_rows(frames, lowest_mz + periods[0] * NOMINAL_STEP, end_mz)
    for frame in range(len(first)):
        for peak in range(first[frame], first[frame] + start[frame + 1] - start[frame]):
            place = int((frames.mz[peak] - lowest_mz) / NOMINAL_STEP * _PHASES)
            period, phase = divmod(min(max(place, periods[0] * _PHASES), periods[1] * _PHASES - 1), _PHASES)
            band, ions = 0, frames.intensity[peak] / response.ion_height
            if len(frames.mobility):
                band = int(math.sqrt(frames.mobility[peak]) / response.mobility_width - first_y)
            counts[period, phase, band // _CELLS_PER_BIN] += min(ions, _MOST_IONS)
            by_frame[period, frame] += min(ions, _MOST_IONS_IN_COURSE)


@kernel
def _clipped_means(counts: Floats, means: Floats, rounds: int) -> None:
    """Running means down the columns. Each round cuts off, in `counts`, what lies far above them."""
    periods, columns = counts.shape
    for done in range(rounds + 1):
        total = np.zeros(columns)
        for period in range(-_PERIODS, periods):
            if period + _PERIODS < periods:
                for column in range(columns):
                    total[column] += counts[period + _PERIODS, column]
            if period > _PERIODS:
                for column in range(columns):
                    total[column] -= counts[period - _PERIODS - 1, column]
            if period >= 0:
                share = 1.0 / (min(period + _PERIODS + 1, periods) - max(period - _PERIODS, 0))
                for column in range(columns):
                    means[period, column] = max(total[column] * share, 0.0)
        for period in range(periods if done < rounds else 0):
            for column in range(columns):
                mean = means[period, column]
                counts[period, column] = min(counts[period, column], mean + _CLIPPING * math.sqrt(mean) + 1)


@step
def expected_sum(rate: Rate, response: Response, x: float, t: int, y: float) -> float:
    """What noise alone gives the filter at this place; x and y are in cells from the axes' origins."""
    mz, by_mz = math.exp(x * response.mz_width), rate.by_mz
    row, below = _between((mz - rate.lowest_mz) / NOMINAL_STEP * _PHASES, by_mz.shape[0])
    band, inner = _between((y - rate.first_y) / _CELLS_PER_BIN, by_mz.shape[1])
    next_row, next_band = min(row + 1, by_mz.shape[0] - 1), min(band + 1, by_mz.shape[1] - 1)
    per_bin = below * (inner * by_mz[row, band] + (1 - inner) * by_mz[row, next_band])
    per_bin += (1 - below) * (inner * by_mz[next_row, band] + (1 - inner) * by_mz[next_row, next_band])
    bins = math.sqrt(2 * math.pi) * mz * response.mz_width * _PHASES / NOMINAL_STEP
    if response.mobility_width > 0:
        bins *= math.sqrt(2 * math.pi) / _CELLS_PER_BIN
    return per_bin * bins * rate.course[row // _PHASES, t]


@step
def period_of(rate: Rate, response: Response, x: float) -> int:
    """The row of `Rate.course` for a position in cells from the origin of m/z."""
    period = int((math.exp(x * response.mz_width) - rate.lowest_mz) / NOMINAL_STEP)
    return min(max(period, 0), len(rate.course) - 1)


@step
def _between(position: float, bins: int) -> tuple[int, float]:
    """The last bin whose middle lies below `position`, and its weight in a linear interpolation."""
    position = min(max(position - 0.5, 0.0), bins - 1.0)
    return int(position), 1.0 - (position - int(position))
