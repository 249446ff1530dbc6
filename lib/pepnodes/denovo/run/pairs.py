"""Finding the ETD scan and the HCD or CID scan that an instrument took of one precursor."""

from collections.abc import Sequence

import numpy as np

from pepnodes.numerics.arrays import range_join
from pepnodes.spectra import FragmentSpectrum

_PAIR_PPM = 5.0  # both scans follow one survey scan, so their precursors differ by rounding at most
_PAIR_SECONDS = 5.0  # a scan cycle or two
_PAIR_PLACES = 3  # in the file, where it has no times


def paired_scans(spectra: Sequence[FragmentSpectrum], electron: Sequence[bool]) -> dict[int, int]:
    """Each paired row's partner, both ways. A scan joins the nearest of the other kind, and only one."""
    mz = np.array([one.precursor_mz for one in spectra])
    rows, others = np.flatnonzero(electron), np.flatnonzero(np.logical_not(electron))
    others = others[np.argsort(mz[others], kind="stable")]
    near = range_join(mz[others], mz[rows] * (1.0 - _PAIR_PPM * 1e-6), mz[rows] * (1.0 + _PAIR_PPM * 1e-6))
    pairs = zip(rows[near[0]].tolist(), others[near[1]].tolist(), strict=True)
    possible = [(_distance(spectra[row], spectra[other]), row, other) for row, other in pairs]
    partner: dict[int, int] = {}
    for distance, row, other in sorted(possible):
        if distance <= 1.0 and row not in partner and other not in partner:
            partner[row], partner[other] = other, row
    return partner


def _distance(one: FragmentSpectrum, other: FragmentSpectrum) -> float:
    """How far apart two scans are; up to 1 if they can be a pair."""
    if one.charges != other.charges:
        return np.inf
    if one.rt_seconds is None or other.rt_seconds is None:
        return abs(one.index - other.index) / _PAIR_PLACES
    return abs(one.rt_seconds - other.rt_seconds) / _PAIR_SECONDS
