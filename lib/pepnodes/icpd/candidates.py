"""The paper's MassList: every segment taken for the monoisotopic peak of every charge."""

import numpy as np

from pepnodes.icpd.bins import ANY_MOBILITY, extract
from pepnodes.icpd.ions import (
    Found,
    Search,
    add_centroid,
    close_ion,
    isotope_mz,
    isotope_range,
    mass_at,
    open_ion,
    pattern_row,
)
from pepnodes.icpd.score import measure
from pepnodes.kernels import in_parallel, kernel, step
from pepnodes.numerics.arrays import Records, spans
from pepnodes.progress import Progress

_SEGMENTS_PER_TASK = 2048


def list_candidates(
    search: Search, segments: Records, threads: int, progress: Progress
) -> list[tuple[Records, Records]]:
    """Ions and their hulls, in parts."""

    def expand(span: tuple[int, int]) -> tuple[Records, Records]:
        out = Found.with_room(search, span[1] - span[0])
        _expand(search, segments[span[0] : span[1]], out)
        return out.trimmed()

    return in_parallel(expand, spans(len(segments), _SEGMENTS_PER_TASK), threads, progress, "Scoring")


@kernel
def _expand(search: Search, segments: Records, out: Found) -> None:
    pattern = np.empty(search.averagine.abundance.shape[1])
    for segment in segments:
        span = (segment.first, segment.last)
        for charge in range(search.min_charge, search.max_charge + 1):
            mass, row = mass_at(search, segment.mz, charge) - search.averagine.lead, out.filled[0]
            out.mobility[charge] = segment.mobility
            if pattern_row(search, mass) >= 0:
                _extract_ion(search, mass, charge, span, out)
            if out.filled[0] > row:
                out.ions[row].leads = True
                measure(search, out, out.ions[row], -1, span, pattern)
            out.mobility[charge] = ANY_MOBILITY


@step
def _extract_ion(search: Search, mass: float, charge: int, span: tuple[int, int], out: Found) -> None:
    open_ion(out, mass, charge, span[0], span[1])
    first, _, end = isotope_range(search, mass)
    for isotope in range(first, end):
        mz = isotope_mz(search, mass, charge, isotope)
        extract(search.bins, mz, out.mobility[charge], span[0], span[1], out.found)
        begins = True
        for scan in range(span[0], span[1] + 1):
            if out.found[scan] >= 0:
                intensity = search.bins.centroids[out.found[scan]].intensity
                add_centroid(out, search.bins, out.found[scan], intensity, begins)
                begins = False
    close_ion(out, search.noise.clock, span[0], span[1])
