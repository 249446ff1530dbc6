"""Measuring what one ion looks like: its height, and its widths in m/z, mobility and time."""

import math

import numpy as np

from pepnodes.numerics.arrays import Floats, Records, expand_ranges
from pepnodes.signal.counting.grid import Response
from pepnodes.signal.counting.tracing import trace_frames
from pepnodes.signal.noise.estimate import FWHM_PER_SIGMA
from pepnodes.signal.scans import ScanArrays

_FIRST_MZ_WIDTH = 15e-6  # of a TOF that resolves 30,000
_FIRST_RESOLVING_POWER = 50.0  # of mobility, as trapped ion and drift tube instruments have
_FIRST_TIME_WIDTH = 2.5  # frames; methods are set up for about six points across a peak's half height
_FIRST_ROUNDS = 3  # of measuring on the first block, which get from that guess to any of 5 to 40 ppm
_MZ_WIDTHS = (8e-6, 60e-6)  # real peaks have feet, and frames shift by a few ppm: a narrower gate loses ions
_MOST_RESOLVING_POWER = 250.0  # frames that were centroided along mobility show no width at all
_COARSEST_STEPS = 15.0  # as a resolving power; values further apart are different ions, not steps
_WIDEST_IN_TIME = 16.0  # frames; blocks grow with it, and summing more frames gains little

_SAMPLE_PEAKS = 4_000  # per frame, in the range of m/z that is measured
_LEAST_SAMPLE = 100_000  # peaks in that range, over all frames
_CLEAR = 8.0  # standard deviations above the noise, for a trace to be measured
_FEW_IONS = (1.0, 6.0)  # in a peak whose m/z error is that of counting, and that is seldom noise
_MEDIAN_SQUARE = 0.455  # of a standard normal variable
_FEWEST_MEASURED = 5  # values, for their median to be taken as a width
_ELUTING = 0.25  # an LC-MS run has this share of its clear signal in peaks; an infusion has none

_LONE_FRAMES = 8  # runs of three frames in which lone peaks are sought
_LONE_MZ = 60e-6  # in ln m/z: the width of a cell, in which a lone peak is the only one
_LONE_MOBILITY = 0.02  # the same in the root of mobility, over its median
_LONE_SHARE = 0.03  # with fewer lone peaks there is no noise, and this quantile of all stands for one ion
_LONE_PEAKS = 2_000  # so many show noise in any case; 200 ng of HeLa on a timsTOF leave a share of 0.029
_TALLEST_ION = 4.0  # times the median pulse; taller ones are cut off at this


class ResponseEstimator:
    """Measures each block of a run as it comes, and gives the medians so far.

    Each width is weighted by the traces that showed it, so a blank start is soon outvoted.
    """

    def __init__(self) -> None:
        self.response: Response | None = None
        self._readings: list[Floats] = []

    def measure(self, frames: ScanArrays, threads: int = 1) -> Response:
        """The response after a further block, which has at least one peak."""
        sample = _busy_range(frames)
        height = _ion_height(sample)
        mobility_width = _mobility_width(sample, _FIRST_RESOLVING_POWER)
        response = self.response or Response(height, _FIRST_MZ_WIDTH, mobility_width, _FIRST_TIME_WIDTH)
        for _ in range(1 if self.response else _FIRST_ROUNDS):
            reading = _read_widths(trace_frames(sample, response, threads), len(sample.start) - 1)
            reading = np.vstack([[height, len(sample.mz)], reading])
            response = _pooled(np.array([*self._readings, reading]), response, sample)
        self._readings.append(reading)
        self.response = response
        return response


def _busy_range(frames: ScanArrays) -> ScanArrays:
    """The peaks around the median m/z of the tall ones, where peptides are."""
    share = max(_SAMPLE_PEAKS * (len(frames.start) - 1), _LEAST_SAMPLE) / len(frames.mz)
    if share >= 1:
        return frames
    stride = len(frames.mz) // _LEAST_SAMPLE
    mz, intensity = frames.mz[::stride], frames.intensity[::stride]
    middle = np.mean(mz < np.median(mz[intensity >= np.quantile(intensity, 0.99)]))
    limits = np.quantile(mz, np.clip(middle - share / 2, 0, 1 - share) + np.array([0, share * (1 - 1e-9)]))
    ends = [
        first + np.searchsorted(frames.mz[first:end], np.nextafter(limits, [0, np.inf]))
        for first, end in zip(frames.start[:-1], frames.start[1:], strict=True)
    ]
    start, peaks = expand_ranges(*np.transpose(ends))
    mobility = frames.mobility[peaks] if len(frames.mobility) else frames.mobility
    return ScanArrays(start, frames.mz[peaks], frames.intensity[peaks], mobility, frames.mobility_fwhm)


def _ion_height(frames: ScanArrays) -> float:
    """Peaks with no neighbour in three frames are single ions. Their sums vary as if each were this tall."""
    count, lone, seen = len(frames.start) - 1, [], 0
    for first in range(0, max(count - 2, 1), count // _LONE_FRAMES + 1):
        own = slice(frames.start[first], frames.start[min(first + 3, count)])
        cell = (np.log(frames.mz[own]) / _LONE_MZ).astype(np.int64) << 20
        if len(frames.mobility) and len(cell):
            root = np.sqrt(frames.mobility[own])
            cell += (root / (_LONE_MOBILITY * np.median(root) + 1e-6)).astype(np.int64)
        _, peak, sharing = np.unique(cell, return_index=True, return_counts=True)
        lone.append(frames.intensity[own][peak[sharing == 1]])
        seen += len(cell)
    heights = np.concatenate(lone).astype(float)
    if len(heights) <= min(_LONE_SHARE * seen, _LONE_PEAKS):
        return float(np.quantile(frames.intensity, _LONE_SHARE))
    heights = np.minimum(heights, _TALLEST_ION * np.median(heights))
    return float(np.sum(heights**2) / heights.sum())


def _mobility_width(frames: ScanArrays, resolving_power: float) -> float:
    """In the root of mobility, at its median; never less than the steps in which it was recorded."""
    if not len(frames.mobility):
        return 0.0
    root = np.sqrt(frames.mobility[:: len(frames.mobility) // _LEAST_SAMPLE + 1])
    steps = np.diff(np.unique(root))
    width = (float(np.median(root)) or 1.0) / (2 * FWHM_PER_SIGMA * resolving_power)
    widest = width * resolving_power / _COARSEST_STEPS
    return max(width, min(float(np.median(steps)), widest) if len(steps) else 0.0)


def _read_widths(centroids: Records, frames: int) -> Floats:
    """The widths of `Response` and the share of the signal that elutes, each beside its number of traces."""
    clear = centroids[centroids["score"] > _CLEAR]
    traces = len(np.unique(clear["trace"]))
    few = clear[(clear["tallest"] >= _FEW_IONS[0]) & (clear["tallest"] <= _FEW_IONS[1])]
    squares = few["tallest"] * few["miss"].astype(float) ** 2 / _MEDIAN_SQUARE
    in_time, eluting = _elution_widths(centroids[np.isin(centroids["trace"], clear["trace"])], frames)
    widths = [
        (np.median(values), min(len(values), traces)) if len(values) >= _FEWEST_MEASURED else (0, 0)
        for values in (np.sqrt(squares), clear["root_fwhm"] / FWHM_PER_SIGMA, in_time)
    ]
    return np.array([*widths, (eluting, traces)])


def _elution_widths(centroids: Records, frames: int) -> tuple[Floats, float]:
    """The widths of the traces that rise and fall, and their share of the signal.

    A width follows from the sum of squares, less what counting adds to it. A long tail hardly changes that.
    """
    trace, count = np.unique(centroids["trace"], return_inverse=True)[1], centroids["count"].astype(float)
    total, squares = np.bincount(trace, count), np.bincount(trace, count**2)
    at_ends = np.bincount(trace, count * np.isin(centroids["frame"], (0, frames - 1)))
    whole = (2 * at_ends < squares / total) & (squares > 2 * total)  # of over two ions a frame
    widths = total[whole] ** 2 / (squares - total)[whole] / (2 * math.sqrt(math.pi))
    return widths, float(total[whole].sum() / max(total.sum(), 1.0))


def _pooled(readings: Floats, fallback: Response, frames: ScanArrays) -> Response:
    """Weighted medians of readings, shape (blocks, fields, value and weight), within their bounds."""
    values = list(fallback)
    for field, (value, weight) in enumerate(readings.transpose(1, 2, 0)):
        if weight.any():
            values[field] = float(np.quantile(value, 0.5, weights=weight, method="inverted_cdf"))
    height, mz_width, mobility_width, time_width, eluting = values
    return Response(
        height,
        float(np.clip(mz_width, *_MZ_WIDTHS)),
        max(mobility_width, _mobility_width(frames, _MOST_RESOLVING_POWER)),
        min(max(time_width, 1.0), _WIDEST_IN_TIME),
        eluting > _ELUTING,
    )
