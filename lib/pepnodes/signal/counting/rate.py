"""The local rate of noise ions.

Chemical noise is no even carpet: it is organic, so it gathers at whole masses over the charge, in a comb
that repeats every 1.0005 m/z whatever the charges, and in bands of mobility. Against an even rate every tooth
would be a peak, and the teeth an isotope pattern. So the rate at an m/z is read off the same place in the
teeth around it, and multiplied by the course of the noise over time.
"""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.masses import NOMINAL_STEP
from pepnodes.errors import IncompatibleInputError
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats
from pepnodes.signal.counting.grid import Frames, Response, time_filter

_PHASES = 64  # bins in a period: 0.016 m/z, about the standard deviation of a triply charged tooth
_TEETH = 16  # to either side: many more than a pattern has isotopes, too few for the bands to move
_CELLS_PER_BIN = 2  # of mobility; bands of noise are several peaks wide
_MOST_IONS = 16.0  # that one peak adds to the comb; a taller one is no noise
_MOST_IONS_IN_COURSE = 2.0  # likewise to the course over time, which has no other guard against peptides
_MOST_BINS, _MOST_TEETH_AND_BINS = 5_000, 4_000_000  # 2 GB; a timsTOF frame has 60 bins and 3,000 teeth
_CLIPPING = 2.5  # standard deviations above the rate at which a bin is cut off, as holding a peptide
_CLIPPING_ROUNDS = 3
_TOOTH_BINS, _TOOTH_CONTRAST = 4, 3.0  # a tooth is at most 3 times the median of the 4 bins to either side


class Rate(NamedTuple):
    """The expected sum in a cell is the comb at its m/z and mobility, times the course at its time."""

    comb: Floats  # (teeth * _PHASES, bins of mobility): ions per frame and bin
    course: Floats  # (teeth, cells of time): frames in the filter, each weighted by its share of the noise
    ions_per_sum: Floats  # (cells of time,): turns a weighted sum into the Poisson count of equal precision
    lowest_mz: float
    first_y: int


def estimate_rate(frames: Frames, response: Response) -> Rate:
    """The rate of noise in frames that have at least one peak."""
    lowest, highest = float(frames.mz.min()), float(frames.mz.max())
    first_y, bins = 0, 1
    if len(frames.mobility):
        first_y, last_y = (
            int(math.sqrt(y) / response.mobility_width)
            for y in (frames.mobility.min(), frames.mobility.max())
        )
        bins = (last_y + 1 - first_y) // _CELLS_PER_BIN + 1
    teeth, count = int((highest - lowest) / NOMINAL_STEP) + 1, len(frames.start) - 1
    if bins > _MOST_BINS or teeth * bins > _MOST_TEETH_AND_BINS:
        raise IncompatibleInputError(
            f"The peaks reach m/z {highest:g} and a mobility of {frames.mobility.max(initial=0):g}, which is "
            "too wide a range to sum ions over. Check the file's arrays, or cut it with FileFilter."
        )
    counts, by_frame = np.zeros((teeth, _PHASES, bins), np.float32), np.zeros((teeth, count), np.float32)
    _count(frames, response, lowest, first_y, counts, by_frame)
    if teeth > 1:  # the scan range ends within the last tooth
        beyond = int(((highest - lowest) / NOMINAL_STEP - teeth + 1) * _PHASES) + 1
        counts[-1, beyond:] = counts[-2, beyond:]

    comb: Floats = np.empty_like(counts)
    _clipped_means(counts.reshape(teeth, -1), comb.reshape(teeth, -1), _CLIPPING_ROUNDS)
    comb = comb.reshape(-1, bins)
    if teeth < _TEETH:
        comb = _without_isotopes(comb)
    course = np.empty_like(by_frame)
    _clipped_means(by_frame, course, 0)
    weights = time_filter(response, count)
    course = np.einsum("mf,tf->mt", course / np.maximum(course.mean(axis=1, keepdims=True), 1e-9), weights)
    across = 2.0 if len(frames.mobility) else math.sqrt(2)  # a Gaussian's sum over its sum of squares
    comb /= count
    ions_per_sum = across * weights.sum(axis=1) / (weights**2).sum(axis=1)
    return Rate(comb, np.ascontiguousarray(course), ions_per_sum, lowest, first_y)


def _without_isotopes(comb: Floats) -> Floats:
    """In a window of a few m/z one pattern fills every tooth. It is still far narrower than they are."""
    padded = np.pad(comb, ((_TOOTH_BINS, _TOOTH_BINS), (0, 0)), "reflect")
    around = np.lib.stride_tricks.sliding_window_view(padded, 2 * _TOOTH_BINS + 1, axis=0)
    typical = np.median(around, axis=2)
    return np.where(comb > _TOOTH_CONTRAST * typical, typical, comb)


@kernel
def _count(
    frames: Frames, response: Response, lowest_mz: float, first_y: int, counts: Floats, by_frame: Floats
) -> None:
    for frame in range(len(frames.start) - 1):
        for peak in range(frames.start[frame], frames.start[frame + 1]):
            tooth, phase = divmod(int((frames.mz[peak] - lowest_mz) / NOMINAL_STEP * _PHASES), _PHASES)
            band, ions = 0, frames.intensity[peak] / response.ion_height
            if len(frames.mobility):
                band = int(math.sqrt(frames.mobility[peak]) / response.mobility_width - first_y)
            counts[tooth, phase, band // _CELLS_PER_BIN] += min(ions, _MOST_IONS)
            by_frame[tooth, frame] += min(ions, _MOST_IONS_IN_COURSE)


@kernel
def _clipped_means(counts: Floats, means: Floats, rounds: int) -> None:
    """Running means down the columns. Each round cuts off, in `counts`, what lies far above them."""
    teeth, columns = counts.shape
    for done in range(rounds + 1):
        total = np.zeros(columns)
        for tooth in range(-_TEETH, teeth):
            if tooth + _TEETH < teeth:
                for column in range(columns):
                    total[column] += counts[tooth + _TEETH, column]
            if tooth > _TEETH:
                for column in range(columns):
                    total[column] -= counts[tooth - _TEETH - 1, column]
            if tooth >= 0:
                share = 1.0 / (min(tooth + _TEETH + 1, teeth) - max(tooth - _TEETH, 0))
                for column in range(columns):
                    means[tooth, column] = max(total[column] * share, 0.0)
        for tooth in range(teeth if done < rounds else 0):
            for column in range(columns):
                mean = means[tooth, column]
                counts[tooth, column] = min(counts[tooth, column], mean + _CLIPPING * math.sqrt(mean) + 1)


@step
def expected_sum(rate: Rate, response: Response, x: float, t: int, y: float) -> float:
    """What noise alone gives the filter at this place; x and y are in cells from the axes' origins."""
    mz, comb = math.exp(x * response.mz_width), rate.comb
    row, below = _between((mz - rate.lowest_mz) / NOMINAL_STEP * _PHASES, comb.shape[0])
    band, inner = _between((y - rate.first_y) / _CELLS_PER_BIN, comb.shape[1])
    next_row, next_band = min(row + 1, comb.shape[0] - 1), min(band + 1, comb.shape[1] - 1)
    per_bin = below * (inner * comb[row, band] + (1 - inner) * comb[row, next_band])
    per_bin += (1 - below) * (inner * comb[next_row, band] + (1 - inner) * comb[next_row, next_band])
    bins = math.sqrt(2 * math.pi) * mz * response.mz_width * _PHASES / NOMINAL_STEP
    if response.mobility_width > 0:
        bins *= math.sqrt(2 * math.pi) / _CELLS_PER_BIN
    return per_bin * bins * rate.course[row // _PHASES, t]


@step
def tooth_of(rate: Rate, response: Response, x: float) -> int:
    """The row of `Rate.course` for a position in cells from the origin of m/z."""
    tooth = int((math.exp(x * response.mz_width) - rate.lowest_mz) / NOMINAL_STEP)
    return min(max(tooth, 0), len(rate.course) - 1)


@step
def _between(position: float, bins: int) -> tuple[int, float]:
    """The last bin whose middle lies below `position`, and its weight in a linear interpolation."""
    position = min(max(position - 0.5, 0.0), bins - 1.0)
    return int(position), 1.0 - (position - int(position))
