"""Signs that a run does not resolve isotopes, without which no charge or monoisotopic mass can be told."""

from collections.abc import Sequence

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.io.spectra.series import CentroidScan
from pepnodes.numerics.arrays import Floats
from pepnodes.numerics.widths import fall_to
from pepnodes.signal.counting.recognition import distances

_MAX_FWHM_MZ = 0.4  # the isotopes of a doubly charged ion lie 0.5 apart
_MAX_SCATTER_PPM = 60  # from scan to scan; TOF centroids move by less, an ion trap's by more
# The rest were chosen by judgement during development.
_SAMPLED_SCANS = 40  # about this many scans, spread over the run, are examined
_TALL_PEAKS = 20  # the tallest peaks of a scan, which are followed into the next
_MIN_PEAKS = 30  # no conclusion is drawn from fewer
_SAME_ION_MZ = 0.3  # a peak this near in the next scan is taken for the same ion
_DECOY_OFFSET_MZ = 3.37  # no ion moves this far, so what still matches does so by chance
_POINTS_BESIDE_APEX = 500  # of a profile; more than any one peak spans
_ROUNDING = 2e-3  # in tenths of m/z: what 32-bit storage leaves of a value with one decimal
_RECURRING_SHARE = 0.3  # of the tall peaks must recur in the next scan for their shift to mean anything
_PATTERN_PEAKS = 3  # the tallest peaks of a scan, whose isotopes are looked for
_ISOTOPE_HEIGHT = 0.05  # of a tall peak; a peptide's neighbouring isotope is several times that
_ISOTOPE_TOLERANCE = 30e-6  # relative; wide enough for any instrument that resolves isotopes
_SHARE_WITH_ISOTOPES = 0.1  # of the tall peaks; in a digest nearly all have one
_ISOTOPE_STEPS_MZ = CARBON_13_SHIFT / np.concatenate([np.arange(1, 21), -np.arange(1, 21)])  # charges 1 to 20


def width_of_tallest_peak(mz: Floats, intensity: Floats) -> float | None:
    """The full width at half height of a profile scan's tallest peak, in m/z, to the nearest point."""
    if len(mz) < 3:
        return None
    apex = int(np.argmax(intensity))
    if intensity[apex] <= 0:
        return None
    start, end = max(apex - _POINTS_BESIDE_APEX, 0), min(apex + _POINTS_BESIDE_APEX, len(mz) - 1)
    half_height = (intensity[apex] + max(intensity[start : end + 1].min(), 0)) / 2
    first, last = (fall_to(intensity, half_height, apex, bound)[0] for bound in (start, end))
    return float(mz[last] - mz[first] + np.diff(mz[max(apex - 1, 0) : apex + 2]).min())


def why_too_coarse(scans: Sequence[CentroidScan]) -> str:
    """Why these scans, in order of time, cannot resolve isotopes; empty if nothing shows that."""
    widths = [scan.fwhm_mz for scan in scans if scan.fwhm_mz is not None]
    if widths and np.median(widths) > _MAX_FWHM_MZ:
        return f"peaks are {np.median(widths):.2f} m/z wide"
    sample = _sample(scans)
    tall = np.concatenate([_tallest(scans[i], _TALL_PEAKS) for i in sample])
    if len(np.unique(tall)) >= _MIN_PEAKS and np.abs(tall * 10 - np.round(tall * 10)).max() < _ROUNDING:
        return "m/z values have at most one decimal"
    shifts = np.concatenate([_shifts(scans[i], scans[i + 1]) for i in sample])
    by_chance = sum(len(_shifts(scans[i], scans[i + 1], _DECOY_OFFSET_MZ)) for i in sample)
    peaks_recur = len(shifts) - by_chance >= max(_MIN_PEAKS, _RECURRING_SHARE * len(tall))
    if peaks_recur and np.median(shifts) > _MAX_SCATTER_PPM:
        return f"peaks move by {np.median(shifts):.0f} ppm from scan to scan"
    return ""


def lacks_isotopes(scans: Sequence[CentroidScan]) -> bool:
    """Whether hardly any tall peak has a neighbour of some height one isotope away."""
    found: list[bool] = []
    for scan in (scans[i] for i in _sample(scans)):
        for peak in np.argsort(scan.intensity)[-_PATTERN_PEAKS:]:
            others = (scan.intensity > _ISOTOPE_HEIGHT * scan.intensity[peak]) & (scan.mz != scan.mz[peak])
            misses = distances(scan.mz[peak] + _ISOTOPE_STEPS_MZ, scan.mz[others])
            found.append(bool(misses.min() < _ISOTOPE_TOLERANCE * scan.mz[peak]))
    return len(found) >= _MIN_PEAKS and sum(found) < _SHARE_WITH_ISOTOPES * len(found)


def _sample(scans: Sequence[CentroidScan]) -> range:
    return range(0, len(scans) - 1, max(len(scans) // _SAMPLED_SCANS, 1))


def _tallest(scan: CentroidScan, count: int) -> Floats:
    return scan.mz[np.sort(np.argsort(scan.intensity)[-count:])]


def _shifts(scan: CentroidScan, following: CentroidScan, offset: float = 0.0) -> Floats:
    """How far, in ppm, the tall peaks that are still tall in the next scan have moved."""
    tall = _tallest(scan, _TALL_PEAKS) + offset
    moved = distances(tall, _tallest(following, 2 * _TALL_PEAKS))
    return (1e6 * moved / tall)[moved < _SAME_ION_MZ]
