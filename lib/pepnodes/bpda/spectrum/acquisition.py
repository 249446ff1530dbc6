"""What kind of acquisition a series of spectra is, where its file does not say.

Two things tell. MALDI leaves even heavy peptides singly charged, which electrospray does not. And the strong
ions of an infusion persist, while those of an LC-MS run come and go.
"""

from collections.abc import Iterable

import numpy as np

from pepnodes.bpda.spectrum.peaks import LIMIT_QUANTILE
from pepnodes.chemistry.masses import ISOTOPE_SPACING
from pepnodes.numerics.arrays import Floats
from pepnodes.signal.centroiding.picking import clean_centroids
from pepnodes.signal.scans import Scans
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
INFUSION_SHARE = 0.9  # in an infusion, at least this share of the strong ions persists
_SAMPLE_SCANS = 100  # in which that is measured
_STRONG_LEVEL = 8.0  # of a strong ion
_PRESENT = 0.1  # of its height, for an ion to count as still there
_SAME_ION_PPM = 30.0  # within which peaks of different scans are one ion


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


def persisting_share(scans: Scans) -> float:
    """The share of the strong ions that are there in most scans; 0 if there are no such ions.

    Each m/z counts once, so that the background of an LC-MS run does not outvote its peptides.
    """
    if not len(scans):
        return 0.0
    sample = np.unique(np.linspace(0, len(scans) - 1, _SAMPLE_SCANS).astype(int)).tolist()
    mz, height = np.concatenate([_strong_ions(scans, scan) for scan in sample], axis=1)
    if not len(mz):
        return 0.0
    present = np.mean([_heights(scans, scan, mz) > _PRESENT * height for scan in sample], axis=0)
    order = np.argsort(mz)
    ion = np.cumsum(np.diff(np.log(mz[order]), prepend=-np.inf) > 1e-6 * _SAME_ION_PPM) - 1
    return float(np.mean(np.bincount(ion, present[order]) / np.bincount(ion) > 0.5))


def _strong_ions(scans: Scans, scan: int) -> Floats:
    """The m/z and heights, shape (2, n), of a scan's tallest peaks that the four nearest scans have too."""
    peaks = slice(scans.start[scan], scans.start[scan + 1])
    mz, height = scans.mz[peaks], scans.intensity[peaks]
    if not len(mz):
        return np.empty((2, 0))
    least = min(_STRONG_LEVEL * np.quantile(height, LIMIT_QUANTILE), height.max() / 2)
    tallest = np.argsort(-height, kind="stable")[: min(_TALLEST, np.count_nonzero(height >= least))]
    mz, height = mz[tallest], height[tallest]
    nearest = range(len(scans))[max(min(scan - 2, len(scans) - 5), 0) :][:5]
    recurs = np.all([_heights(scans, other, mz) > 0 for other in nearest], axis=0)
    return np.array([mz, height])[:, recurs]


def _heights(scans: Scans, scan: int, mz: Floats) -> Floats:
    """A scan's summed intensity near each m/z."""
    peaks = slice(scans.start[scan], scans.start[scan + 1])
    summed = np.append(0.0, np.cumsum(scans.intensity[peaks], dtype=np.float64))
    low, high = (np.searchsorted(scans.mz[peaks], mz * (1 + side * 1e-6 * _SAME_ION_PPM)) for side in (-1, 1))
    return summed[high] - summed[low]
