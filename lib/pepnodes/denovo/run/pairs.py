"""Finding the ETD scan and the HCD or CID scan that an instrument took of one precursor."""

from collections.abc import Sequence

import numpy as np

from pepnodes.spectra import FragmentSpectrum

_SAME_MZ_PPM = 5.0  # both scans follow one survey scan, so files differ by rounding at most
_SAME_SECONDS = 5.0  # a scan cycle or two
_SAME_SCANS = 3  # places in the file, where it has no times


def paired_scans(spectra: Sequence[FragmentSpectrum], electron: Sequence[bool]) -> dict[int, int]:
    """Each paired row's partner, both ways. A scan joins the nearest of the other kind, and only one."""
    if len(set(electron)) < 2:
        return {}
    mz = np.array([one.precursor_mz for one in spectra])
    others = np.flatnonzero(np.logical_not(electron))
    others = others[np.argsort(mz[others], kind="stable")]
    offers = []
    for row in np.flatnonzero(electron).tolist():
        low, high = np.searchsorted(mz[others], mz[row] * (1.0 + _SAME_MZ_PPM * np.array([-1e-6, 1e-6])))
        offers += [
            (_distance(spectra[row], spectra[other]), row, other) for other in others[low:high].tolist()
        ]
    partner: dict[int, int] = {}
    for distance, row, other in sorted(offers):
        if distance <= 1.0 and row not in partner and other not in partner:
            partner[row], partner[other] = other, row
    return partner


def _distance(one: FragmentSpectrum, other: FragmentSpectrum) -> float:
    """Up to 1 for scans that can be a pair."""
    if one.charges != other.charges:
        return np.inf
    if one.rt_seconds is None or other.rt_seconds is None:
        return abs(one.index - other.index) / _SAME_SCANS
    return abs(one.rt_seconds - other.rt_seconds) / _SAME_SECONDS
