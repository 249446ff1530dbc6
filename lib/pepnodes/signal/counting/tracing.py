"""The traces of a stretch of frames, found in one narrow slab of m/z at a time."""

import math

import numpy as np

from pepnodes.kernels import in_parallel
from pepnodes.numerics.arrays import Floats, Records, join_records, record
from pepnodes.signal.counting.grid import Response, Slab, add_up, gather
from pepnodes.signal.counting.rate import Rate, estimate_rate
from pepnodes.signal.counting.ridges import MARGIN, Sums, find_seeds, follow_ridges
from pepnodes.signal.counting.shares import share_out
from pepnodes.signal.noise.estimate import FWHM_PER_SIGMA
from pepnodes.signal.scans import ScanArrays

CENTROID = record(
    mz="f8",
    trace="i8",
    frame="i4",
    count="f4",  # ions
    root_mobility="f4",
    root_fwhm="f4",  # along the root of mobility
    score="f4",  # of the trace at this time, in standard deviations of the noise
    tallest="f4",  # the count of its tallest peak
    miss="f4",  # how far that peak lies from the trace, in ln m/z
)

_CELLS_PER_SLAB = 1_000_000  # 4 MB of sums, which stay in the processor's cache
_LEAST_PEAKS = 3  # in a trace: one or two tall pulses of the detector are no ion that elutes
_NARROWEST = 0.5  # of the run's typical width in mobility; the filter hides what is narrower
_TRUSTED_IONS = 10.0  # give a trace's width to a quarter, which is also how far a run's ions differ


def trace_frames(frames: ScanArrays, response: Response, threads: int = 1) -> Records:
    """One `CENTROID` for each trace and frame."""
    if not len(frames.mz):
        return np.empty(0, CENTROID)
    rate = estimate_rate(frames, response, threads)
    cells = max(_CELLS_PER_SLAB // (len(rate.ions_per_sum) * 2 * rate.by_mz.shape[1]), 8 * MARGIN)
    low, high = (math.log(mz) / response.mz_width for mz in (rate.lowest_mz, frames.mz.max()))
    cells = min(cells, int(high - low) + 4)
    parts = in_parallel(
        lambda first: _trace_slab(frames, response, rate, first, cells),
        range(int(low) - 1, int(high) + 2, cells),
        threads,
    )
    traces = 0
    for part in parts:
        part["trace"] += traces
        traces = part["trace"].max(initial=traces - 1) + 1
    return join_records(parts)


def _trace_slab(frames: ScanArrays, response: Response, rate: Rate, first_x: int, cells: int) -> Records:
    first_x, padded = first_x - MARGIN, cells + 2 * MARGIN
    start, ions, first_y, depth = gather(frames, response, first_x, padded)
    if len(ions) < _LEAST_PEAKS:
        return np.empty(0, CENTROID)
    slab = Slab(start, ions, np.zeros((padded, len(rate.ions_per_sum), depth), np.float32), first_x, first_y)
    add_up(slab, response)
    sums = Sums(slab, rate, response)
    seeds = find_seeds(sums)
    points = follow_ridges(sums, seeds[np.argsort(-slab.sums.ravel()[seeds], kind="stable")])
    shares = share_out(sums, points)
    points = points.take(shares["point"])
    kept = np.bincount(points["trace"], shares["peaks"])[points["trace"]] >= _LEAST_PEAKS
    kept &= (points["x"] >= MARGIN) & (points["x"] < MARGIN + cells)
    points, shares = points.compress(kept), shares.compress(kept)

    found = np.empty(len(shares), CENTROID)
    found["mz"] = np.exp((shares["x"].astype(float) + first_x) * response.mz_width)
    found["miss"] = shares["miss"] * response.mz_width
    found["root_mobility"] = (points["y"] + first_y) * response.mobility_width
    found["root_fwhm"] = _widths(points, shares["count"].astype(float)) * response.mobility_width
    found["trace"], found["score"] = points["trace"], points["score"]
    for name in ("frame", "count", "tallest"):
        found[name] = shares[name]
    return found


def _widths(points: Records, count: Floats) -> Floats:
    """Each point gets its trace's width in mobility, in cells; a faint trace partly the run's."""
    least = (_NARROWEST * FWHM_PER_SIGMA) ** 2
    unfiltered = np.sqrt(np.maximum(points["y_fwhm"] ** 2 - FWHM_PER_SIGMA**2, least))
    total = np.bincount(points["trace"], count * unfiltered) + _TRUSTED_IONS * FWHM_PER_SIGMA
    return np.asarray(total / (np.bincount(points["trace"], count) + _TRUSTED_IONS))[points["trace"]]
