"""Stretches of a run that are worked on apart, so that memory does not grow with the gradient."""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pepnodes.numerics.arrays import Ints, take_rows
from pepnodes.signal.noise.estimate import Noise, typical_cycle
from pepnodes.signal.scans import Scans

_BLOCK_CENTROIDS = 250_000  # the fewest in a block
_MARGIN_WIDTHS = 4.0  # peak widths, so that a peak at a block's end is seen whole with its neighbours
_BLOCK_MARGINS = 12.0  # a block is at least this many times as long as one margin, which is traced twice


class Block(NamedTuple):
    """The scans `first:end` are read, to report what has its apex in `own_first:own_end`."""

    first: int
    own_first: int
    own_end: int
    end: int


def time_blocks(scans: Scans, fwhm_scans: float) -> list[Block]:
    """Blocks with about equally many centroids: one, or an even number. They do not depend on threads."""
    margin = math.ceil(_MARGIN_WIDTHS * fwhm_scans)
    count = min(len(scans.mz) / _BLOCK_CENTROIDS, len(scans) / (_BLOCK_MARGINS * margin))
    cuts = np.searchsorted(scans.start, np.linspace(0, len(scans.mz), max(int(count / 2) * 2, 1) + 1)[1:-1])
    edges = sorted({0, *cuts.tolist(), len(scans)})
    return [
        Block(max(first - margin, 0), first, end, min(end + margin, len(scans)))
        for first, end in itertools.pairwise(edges)
    ]


def cut_out(scans: Scans, noise: Noise, first: int, end: int) -> tuple[Scans, Noise]:
    """The scans `first:end` as a run of their own, without a copy of their centroids."""
    start = scans.start[first : end + 1]
    return _part(scans, noise, slice(first, end), start - start[0], slice(start[0], start[-1]))


def stitch(scans: Scans, noise: Noise, rows: Ints) -> tuple[Scans, Noise]:
    """These scans, in rising order, as a run of their own."""
    return _part(scans, noise, rows, *take_rows(scans.start, rows))


def _part(
    scans: Scans, noise: Noise, rows: slice | Ints, start: Ints, peaks: slice | Ints
) -> tuple[Scans, Noise]:
    mobility, width = (None if one is None else one[peaks] for one in (scans.mobility, scans.mobility_fwhm))
    part = replace(
        scans,
        rt_seconds=scans.rt_seconds[rows],
        start=start,
        mz=scans.mz[peaks],
        intensity=scans.intensity[peaks],
        mobility=mobility,
        mobility_fwhm=width,
    )
    limits = noise.limits._replace(by_scan=noise.limits.by_scan[rows])
    return part, noise._replace(
        limits=limits, clock=noise.clock[rows], fwhm_scans=noise.fwhm_seconds / typical_cycle(part)
    )
