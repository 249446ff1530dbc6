"""Telling MALDI spectra from electrospray, where their file does not say.

MALDI leaves even heavy peptides singly charged, which electrospray does not.
"""

from collections.abc import Iterable

import numpy as np

from pepnodes.chemistry.masses import ISOTOPE_SPACING
from pepnodes.numerics.arrays import Floats
from pepnodes.signal.centroiding.picking import clean_centroids
from pepnodes.spectra import Spectrum

# These were chosen by judgement during development.
_TALLEST = 20  # peaks of a spectrum that are looked at
_ABOVE_NOISE = 5.0  # times the median peak, unless the list is too short to hold noise
_HEAVY_MZ = 900.0  # a sprayed peptide of this mass takes a second charge
_SPACING_ERROR_MZ = 0.02  # by which an isotope may miss its place
_TALL_ISOTOPE = 0.2  # of a peak, for its neighbour to give the charge; true of peptides from about 400 Da
_FAINT_ISOTOPE = 0.03  # the same, for the isotope after it to confirm that
_OVER_MULTIPLE = 2  # in MALDI, heavy singly charged ions are more than this many times the multiply charged
_OF_LIGHT = 0.25  # and more than this share of the light ones, which any spray's background has too
_ENOUGH_IONS = 100  # multiply charged ones in excess, to be sure of electrospray


def looks_like_maldi(spectra: Iterable[Spectrum]) -> bool:
    """Whether the tallest ions are singly charged, heavy ones too.

    Each nominal m/z counts once, since a lock mass is in every scan. It stops once electrospray is certain.
    """
    light: set[int] = set()
    heavy: set[int] = set()
    multiple: set[int] = set()
    for spectrum in spectra:
        mz, intensity = clean_centroids(spectrum.mz, spectrum.intensity, spectrum.profile)
        least = _ABOVE_NOISE * np.median(intensity) if len(mz) > 2 * _TALLEST else 0.0
        for peak in np.argsort(-intensity)[: min(_TALLEST, int(np.sum(intensity > least)))].tolist():
            if charge := _charge(mz, intensity, peak):
                (multiple if charge > 1 else heavy if mz[peak] >= _HEAVY_MZ else light).add(round(mz[peak]))
        if len(multiple) > len(heavy) + _ENOUGH_IONS:
            return False
    return len(heavy) > max(_OVER_MULTIPLE * len(multiple), _OF_LIGHT * len(light))


def _charge(mz: Floats, intensity: Floats, peak: int) -> int:
    """From the distance to the next tall peak, which must repeat; 0 if it is not that of isotopes."""
    end = np.searchsorted(mz, mz[peak] + 2 * ISOTOPE_SPACING + _SPACING_ERROR_MZ)
    distance, height = mz[peak + 1 : end] - mz[peak], intensity[peak + 1 : end] / intensity[peak]
    tall = distance[(height > _TALL_ISOTOPE) & (distance > _SPACING_ERROR_MZ)]
    if not len(tall):
        return 0
    charge = max(round(ISOTOPE_SPACING / float(tall[0])), 1)
    expected = ISOTOPE_SPACING / charge * np.array([1, 2])
    misses = np.abs(distance[height > _FAINT_ISOTOPE, None] - expected).min(axis=0)
    return charge if misses.max() < _SPACING_ERROR_MZ else 0
