"""A spectrum made ready for scoring: precursor peaks removed, and each other peak's significance level.

The significance level is that of Liu et al. (2010): a weighted sum of the logarithms of a peak's global rank,
local rank, global intensity ratio and local intensity ratio. Smaller is stronger.
"""

from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT, PROTON
from pepnodes.chemistry.residues import AMMONIA, CARBON_MONOXIDE, WATER, formula_mass
from pepnodes.denovo.spectra.recalibration import COARSE_TOLERANCE, recalibrated
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Bools, Floats, Ints
from pepnodes.numerics.lookup import strongest_near

PUBLISHED_COEFFICIENTS = (0.22, 0.40, 0.05, 0.33)  # the paper's, in the order above
MEAN_RESIDUE_DA = 112.0  # by which a peptide's length is estimated from its mass
MAX_FRAGMENT_CHARGE = 3  # of the ion types that can be named
SHADOWS = ("none", "lower", "higher")
"""A peak's shadow is the peak one m/z unit below it. In an ion trap, a high shadow suggests an isotope."""

_FAINTEST_SHADOW = 0.3  # of the peak's own height
_MOST_PEAKS = 1500  # of more, the weakest are left out
_LOCAL_WINDOW_MZ = 57.0  # either side, for local rank and ratio; the paper's, and the mass of glycine
_REFERENCE_RANKS = (3, 10)  # the paper's reference height is the mean of these highest peaks
_USUAL_SCAN_END_MZ = 2000.0  # the start varies more, and is taken to be the first peak
_ISOLATION_HALF_WIDTH_MZ = 1.0  # of a usual isolation window
_ISOTOPES_RESOLVED_DA = 0.06  # the widest tolerance, at m/z 1000, at which isotope spacing is read
_NO_FRAGMENT_WITHIN_DA = 52.0  # of the whole peptide: the smallest loss from the backbone is 57
_EQUAL_ISOTOPES_DA = 1800.0  # mass at which the second isotope of a peptide is as high as the first
_ISOTOPE_PENALTY = -3.0  # log odds of being a fragment, for a peak that is another's isotope
_OTHER_CHARGE_PENALTY = -3.0  # log odds, for a charge that the isotope spacing contradicts
_SAME_CHARGE_BONUS = 1.0  # log odds, for the charge that it confirms
_FAINTEST_ISOTOPE = 0.1  # of a second isotope's predicted height; a lower neighbour is chance
_TALLEST_ISOTOPE = 2.0  # likewise; a higher neighbour holds another ion too
_UNRELATED_ISOTOPE = 5.0  # likewise; a higher neighbour says nothing of a multiple charge

_EVEN_ELECTRON_LOSSES = (AMMONIA, WATER)
_RADICAL_LOSSES = (
    *_EVEN_ELECTRON_LOSSES,
    CARBON_MONOXIDE,
    formula_mass(C=1, H=3, N=2),  # from arginine
    formula_mass(C=1, H=4, N=2),
    formula_mass(C=1, H=5, N=3),
    formula_mass(C=1, H=3, N=1, O=1),  # from asparagine and glutamine
    formula_mass(C=2, H=5, N=1, O=1),
    formula_mass(C=1, H=2, O=2),  # from aspartate and glutamate
    formula_mass(C=2, H=4, O=2),
)


class Tolerance(NamedTuple):
    """The largest error of a fragment's m/z."""

    value: float
    unit: str  # Da or ppm

    def __str__(self) -> str:
        return f"{self.value:g} {self.unit}"

    def at(self, mz: Floats) -> Floats:
        """The tolerance in m/z units at each m/z."""
        return mz * (self.value * 1e-6) if self.unit == "ppm" else np.full_like(mz, self.value)

    @property
    def usual_da(self) -> float:
        """The tolerance in m/z units at m/z 1000."""
        return self.value * (1e-3 if self.unit == "ppm" else 1.0)

    @property
    def is_coarse(self) -> bool:
        """Whether it is an ion trap's."""
        return self.usual_da >= COARSE_TOLERANCE

    @property
    def resolves_isotopes(self) -> bool:
        """Whether isotope spacing tells a fragment's charge."""
        return self.usual_da <= _ISOTOPES_RESOLVED_DA


class Peaks(NamedTuple):
    """The peaks that may be fragments, by rising m/z."""

    mz: Floats  # recalibrated, where the tolerance is an ion trap's
    recorded_mz: Floats
    intensity: Floats
    tolerance: Floats  # in m/z units
    features: Floats  # (peaks, 4): logarithms of global rank, local rank, global ratio, local ratio
    charge_evidence: Floats  # (peaks, MAX_FRAGMENT_CHARGE): log odds of being monoisotopic at charge 1, 2, 3
    shadow: Ints  # index in SHADOWS: how high the peak one m/z unit below is
    visible: Bools  # by whole m/z: whether a fragment there could have been seen


def prepare_peaks(
    mz: Floats, intensity: Floats, precursor_mz: float, charge: int, tolerance: Tolerance, electron: bool
) -> Peaks:
    """Prepare a spectrum for one precursor charge. `electron` activation leaves reduced precursors."""
    mz, intensity = np.array(mz, np.float64), np.array(intensity, np.float64)
    mass = (precursor_mz - PROTON) * charge
    losses = np.array(_RADICAL_LOSSES if electron else _EVEN_ELECTRON_LOSSES)
    margin = float(tolerance.at(np.array(precursor_mz)))
    windows = _precursor_windows(mass, charge, 1 if electron else charge, losses, margin)
    keep, visible = _outside(mz, windows, int(mass) + 2)
    if keep.sum() > _MOST_PEAKS:
        keep[np.argsort(-intensity * keep, kind="stable")[_MOST_PEAKS:]] = False
    mz, intensity = mz[keep], intensity[keep]
    allowed = tolerance.at(mz)
    charge_evidence = np.zeros((len(mz), MAX_FRAGMENT_CHARGE))
    shadow = np.zeros(len(mz), np.int64)
    if tolerance.resolves_isotopes:
        _read_isotopes(mz, intensity, allowed, charge, charge_evidence)
    else:
        _find_shadows(mz, intensity, allowed, shadow)
    features = _significance_features(mz, intensity, np.sort(intensity), mass)
    coarse = tolerance.unit == "Da" and tolerance.value >= COARSE_TOLERANCE
    corrected = recalibrated(mz, features[:, 1].copy(), mass) if coarse else mz
    return Peaks(corrected, mz, intensity, allowed, features, charge_evidence, shadow, visible)


@kernel
def _precursor_windows(mass: float, charge: int, lowest_charge: int, losses: Floats, margin: float) -> Floats:
    """m/z ranges, shape (n, 2), of the precursor, its charge-reduced forms and their neutral losses."""
    ion = mass + charge * PROTON
    isotopes = 1.0 + mass / _EQUAL_ISOTOPES_DA
    windows = np.empty((1 + (charge - lowest_charge + 1) * (1 + len(losses)), 2))
    windows[0, 0], windows[0, 1] = mass - _NO_FRAGMENT_WITHIN_DA, np.inf
    row = 1
    for left in range(lowest_charge, charge + 1):
        isolated = _ISOLATION_HALF_WIDTH_MZ * charge
        tolerance = margin * (charge / left if margin < _ISOTOPES_RESOLVED_DA else 1.0)
        windows[row, 0] = (ion - max(isolated, charge - left + 1.0)) / left - tolerance
        windows[row, 1] = (ion + max(isolated, isotopes + 1.0)) / left + tolerance
        row += 1
        for loss in losses:
            if left < charge or left == lowest_charge:
                windows[row, 0] = (ion - loss) / left - tolerance
                windows[row, 1] = (ion - loss + isotopes) / left + tolerance
                row += 1
    return windows[:row]


@kernel
def _outside(mz: Floats, windows: Floats, size: int) -> tuple[Bools, Bools]:
    """Which peaks, and which whole m/z of the spectrum's range, lie in no window."""
    keep, visible = np.ones(len(mz), np.bool_), np.zeros(size, np.bool_)
    for whole in range(size if len(mz) else 0):
        visible[whole] = mz[0] - 1.0 <= whole <= max(mz[-1] + 1.0, _USUAL_SCAN_END_MZ)
    for row in range(len(windows)):
        low, high = windows[row, 0], windows[row, 1]
        for peak in range(len(mz)):
            keep[peak] &= not low <= mz[peak] <= high
        for whole in range(max(int(low + 1.0), 0), int(min(high + 1.0, size))):
            visible[whole] = False
    return keep, visible


@kernel
def _significance_features(mz: Floats, intensity: Floats, rising: Floats, mass: float) -> Floats:
    """The values of `Peaks.features`. `rising` is the sorted intensities."""
    count = len(mz)
    features = np.empty((count, 4))
    if count == 0:
        return features
    reference = rising[max(count - _REFERENCE_RANKS[1], 0) : max(count - _REFERENCE_RANKS[0] + 1, 1)].mean()
    low = high = 0
    for peak in range(count):
        while mz[low] < mz[peak] - _LOCAL_WINDOW_MZ:
            low += 1
        while high < count and mz[high] <= mz[peak] + _LOCAL_WINDOW_MZ:
            high += 1
        height, local_rank, local_top = intensity[peak], 0, 0.0
        for other in range(low, high):
            local_rank += intensity[other] >= height
            local_top = max(local_top, intensity[other])
        global_rank = count - np.searchsorted(rising, height)
        features[peak, 0] = np.log(global_rank * MEAN_RESIDUE_DA / mass)
        features[peak, 1] = np.log(local_rank)
        features[peak, 2] = np.log(max(1.0, reference / height))
        features[peak, 3] = np.log(max(1.0, min(local_top, reference) / height))
    return features


@kernel
def _read_isotopes(mz: Floats, intensity: Floats, tolerance: Floats, charge: int, evidence: Floats) -> None:
    """A peak with an isotope of plausible height above it has that charge; the isotope is no fragment."""
    is_isotope = np.zeros(len(mz), np.bool_)
    for peak in range(len(mz)):
        for z in range(charge, 0, -1):
            isotope_mz = mz[peak] + CARBON_13_SHIFT / z
            heavier = strongest_near(mz, intensity, 0, len(mz), isotope_mz, tolerance[peak])
            expected = intensity[peak] * mz[peak] * z / _EQUAL_ISOTOPES_DA
            if heavier <= peak or intensity[heavier] < _FAINTEST_ISOTOPE * expected:
                continue
            if intensity[heavier] <= _TALLEST_ISOTOPE * expected:
                is_isotope[heavier] = True
            elif z > 1 and intensity[heavier] > _UNRELATED_ISOTOPE * expected:
                continue
            for column in range(MAX_FRAGMENT_CHARGE):
                evidence[peak, column] = _SAME_CHARGE_BONUS if column + 1 == z else _OTHER_CHARGE_PENALTY
            break
        for column in range(MAX_FRAGMENT_CHARGE if is_isotope[peak] else 0):
            evidence[peak, column] = min(evidence[peak, column], 0.0) + _ISOTOPE_PENALTY


@kernel
def _find_shadows(mz: Floats, intensity: Floats, tolerance: Floats, shadow: Ints) -> None:
    """Without resolved isotopes, the neighbour below is all that tells a first peak from a later one."""
    for peak in range(len(mz)):
        reach = min(tolerance[peak], 0.5)  # so that a peak is never its own shadow
        below = strongest_near(mz, intensity, 0, len(mz), mz[peak] - CARBON_13_SHIFT, reach)
        if below >= 0 and intensity[below] >= _FAINTEST_SHADOW * intensity[peak]:
            shadow[peak] = 1 + (intensity[below] > intensity[peak])
