"""Pairs of rows from two tables that lie close in m/z, time and mobility."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pepnodes.features import Features, rt_spans
from pepnodes.ions import Identifications, Truth
from pepnodes.numerics.arrays import Bools, Floats, Ints, expand_ranges, owners, pointers

CHANCE_SHIFT_DA = 11.0055  # for chance matches: it keeps a peptide's mass defect and is no usual modification
SAME_VOLTS = 0.5  # FAIMS methods step by several volts, and search engines may round to whole ones

_PAIRS_AT_ONCE = 2_000_000  # 16 MB for each array of a block


class Axes(NamedTuple):
    """One number each for m/z, retention time and mobility: an offset, a scatter or a tolerance."""

    ppm: float
    seconds: float
    mobility_percent: float


def features_on_ions(features: Features, ions: Truth | Identifications, tolerance: Axes) -> tuple[Ints, Ints]:
    """All (feature, ion) of one charge, m/z and mobility, where the ion's time is near the feature's hulls.

    The sign of a charge is ignored, and an unknown time or mobility fits any.
    """
    first, last = rt_spans(features)
    mobility = features.numbers("IM")

    def keep(rows: Ints, known: Ints) -> Bools:
        time = ions.rt_seconds[known]
        seconds_outside = np.maximum(first[rows] - time, time - last[rows])
        percent = np.abs(mobility_error_percent(mobility[rows], ions.mobility[known]))
        apart = (seconds_outside > tolerance.seconds) | (percent > tolerance.mobility_percent)
        return (np.abs(features.charge[rows]) == np.abs(ions.charge[known])) & ~apart

    return close_pairs(features.mz, ions.mz, tolerance.ppm, keep)


def close_pairs(
    mz: Floats, reference_mz: Floats, tolerance_ppm: float, keep: Callable[[Ints, Ints], Bools]
) -> tuple[Ints, Ints]:
    """All (row of `mz`, row of `reference_mz`) within the tolerance of the latter that `keep` accepts.

    Pairs come by rising first row. They are filtered in blocks, so a wide tolerance costs no memory.
    """
    order = np.argsort(reference_mz, kind="stable")
    rising, tolerance = reference_mz[order], tolerance_ppm * 1e-6
    first = np.searchsorted(rising, mz / (1 + tolerance), "left")
    end = np.searchsorted(rising, mz / (1 - tolerance), "right")
    total = pointers(end - first)
    cuts = np.searchsorted(total, np.arange(_PAIRS_AT_ONCE, total[-1], _PAIRS_AT_ONCE))
    found = []
    for low, high in pairwise([0, *cuts, len(mz)]):
        start, within = expand_ranges(first[low:high], end[low:high])
        rows, references = low + owners(start), order[within]
        kept = keep(rows, references)
        found.append((rows[kept], references[kept]))
    return np.concatenate([pair[0] for pair in found]), np.concatenate([pair[1] for pair in found])


def mobility_error_percent(mobility: Floats, reference: Floats) -> Floats:
    """Signed, and relative so that it serves 1/K0 and drift time alike. NaN where either side has none."""
    known = (mobility > 0) & (reference > 0)
    return 100 * np.divide(mobility - reference, reference, out=np.full(len(known), np.nan), where=known)


def error_ppm(mz: Floats, reference_mz: Floats) -> Floats:
    """Signed m/z error."""
    return (mz - reference_mz) / reference_mz * 1e6
