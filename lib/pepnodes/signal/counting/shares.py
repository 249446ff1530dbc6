"""One centroid for each trace and frame, from the ions that were recorded there.

An ion counts for a trace with the probability that it is the trace's, rather than noise or a neighbour's.
That takes the noise out of the intensity without ever making it negative, and out of the m/z.
"""

import math

import numpy as np

from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Records, record
from pepnodes.numerics.lookup import first_not_below
from pepnodes.signal.counting.grid import time_cell
from pepnodes.signal.counting.ridges import Sums

_GATE = 2.5  # cells of m/z on either side of a trace, which hold 99% of its ions
SHARE = record(
    point="i4",  # the row of its `RIDGE_POINT`
    frame="i4",
    peaks="i4",
    count="f4",  # ions
    x="f4",
    tallest="f4",  # the count of its tallest peak
    miss="f4",  # how far that peak lies from the trace, in cells of m/z
)


@kernel
def share_out(sums: Sums, points: Records) -> Records:
    """The centroids of these ridge points."""
    slab, positions = sums.slab, sums.slab.ions["x"]
    shares = np.empty(len(points) * (int(sums.response.time_width) + 1), SHARE)
    count = 0
    for dividing in (False, True):  # the first pass finds how much all traces expect at each ion
        for index in range(len(points)):
            point = points[index]
            earliest = max(int((point.t - 0.5) * sums.response.time_width), 0)
            latest = min(earliest + int(sums.response.time_width) + 1, len(slab.start) - 2)
            for frame in range(earliest, latest + 1):
                if time_cell(sums.response, frame) != point.t:
                    continue
                first = first_not_below(positions, slab.start[frame], slab.start[frame + 1], point.x - _GATE)
                end = first_not_below(positions, first, slab.start[frame + 1], point.x + _GATE)
                if not dividing:
                    for ion in slab.ions[first:end]:
                        ion.expected += _expected(sums, point, ion)
                elif _take_share(sums, point, slab.ions[first:end], shares[count]):
                    shares[count].point, shares[count].frame = index, frame
                    count += 1
    return shares[:count]


@step
def _expected(sums: Sums, point: Records, ion: Records) -> float:
    """The trace's density at an ion, on the scale of the sums; the filter had widened it by the root of 2."""
    y = int(ion.y + 0.5)
    if not point.low <= y <= point.high:
        return 0.0
    excess = max(sums.slab.sums[int(point.x + 0.5), point.t, y] - point.noise, 0.0)
    return excess * math.sqrt(2.0) * math.exp(-0.5 * (ion.x - point.x) ** 2)


@step
def _take_share(sums: Sums, point: Records, ions: Records, share: Records) -> bool:
    total = moment = 0.0
    share.peaks, share.tallest = 0, 0.0
    for ion in ions:
        expected = _expected(sums, point, ion)
        if expected > 0:
            part = ion.count * expected / (ion.expected + point.noise)
            total, moment = total + part, moment + part * (ion.x - point.x)
            share.peaks += 1
            if part > share.tallest:
                share.tallest, share.miss = part, ion.x - point.x
    share.count, share.x = total, point.x + moment / max(total, 1e-9)
    return total > 0
