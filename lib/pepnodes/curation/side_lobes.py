"""Side lobes: faint copies of a strong ion's pattern, a few peak widths away in m/z.

Fourier-transform instruments give them, and each looks like a peptide. Only their number shows them: a lobe
elutes exactly with its parent ion, while real neighbours are as common a little earlier or later. Where the
run shows no such excess, no probability is lowered.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from pepnodes.chemistry.mass_defect import MASS_PER_NUCLEON
from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.features import Features
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Bools, Floats, Ints, range_join, spans

_WINDOW_MZ = 0.12  # about ten peak widths of an Orbitrap at m/z 700 and a resolving power of 60,000
_PARENT_ITSELF_PPM = 8.0  # nearer than this, a neighbour is the parent itself or its isotope
_HEIGHTS = (0.012, 0.04, 0.12)  # limits of the classes of height, relative to the strong ion's
_ISOTOPES = 2  # a lobe's first isotope may have been missed
_CLASSES = _ISOTOPES * len(_HEIGHTS)
_TOGETHER = 0.4  # peak widths between two apexes, within which they co-elute
_APART = 0.7  # peak widths; chance neighbours are counted from here...
_FARTHEST = 2.3  # ...to here, which is four times as long
_SIGNIFICANCE = 3  # standard deviations
_VARIANCE_PER_CHANCE = 1.25  # of a count less its estimate from a stretch of time four times as long
_IONS_AT_ONCE = 20_000  # close in time, so that the cost of an ion does not grow with the gradient
_CONTROL_SHIFTS_MZ = MASS_PER_NUCLEON * np.r_[-12:-4, 5:13]  # whole masses, past the isotopes
_P_VALUE = 0.01  # how often chance may give as many neighbours in a spectrum
_CHARGE_SPAN = 1e7  # more than any m/z: keeps the charges apart on one axis


class IonTable(NamedTuple):
    """Monoisotopic m/z, unsigned charge, apex, intensity, and whether each is likelier real than not."""

    mz: Floats
    charge: Ints
    rt_seconds: Floats
    intensity: Floats
    likely: Bools


def run_lobe_doubt(features: Features, fwhm_seconds: float) -> Floats:
    """`side_lobe_chance` of features whose quality says how likely they are."""
    charge, likely = np.abs(features.charge), features.quality > 0.5
    ions = IonTable(features.mz, charge, features.rt_seconds, features.intensity, likely)
    return side_lobe_chance(ions, fwhm_seconds)


def side_lobe_chance(ions: IonTable, fwhm_seconds: float) -> Floats:
    """The probability that each ion of a run is a side lobe of another."""
    kind, apart = np.empty(len(ions.mz), np.int64), np.zeros(_CLASSES + 1)
    by_time = np.argsort(ions.rt_seconds, kind="stable")
    rt, margin = ions.rt_seconds[by_time], _FARTHEST * fwhm_seconds
    for first, end in spans(len(rt), _IONS_AT_ONCE) if len(rt) else []:
        places = np.arange(
            np.searchsorted(rt, rt[first] - margin), np.searchsorted(rt, rt[end - 1] + margin, "right")
        )
        places = places[np.lexsort((ions.mz[by_time[places]], ions.charge[by_time[places]]))]
        rows, own = by_time[places], (first <= places) & (places < end)
        part = IonTable._make(column[rows] for column in ions)
        found, counts = _classify(part._replace(charge=part.charge.astype(np.int64)), own, fwhm_seconds)
        kind[rows[own]], apart = found[own], apart + counts
    together = np.bincount(kind, ions.likely, _CLASSES + 1)
    chance = apart * _TOGETHER / (_FARTHEST - _APART)
    significant = together > chance + _SIGNIFICANCE * np.sqrt(_VARIANCE_PER_CHANCE * chance + 1)
    share = np.where(significant, 1 - (chance + 1) / (together + 1), 0.0)
    share[_CLASSES] = 0.0
    return share[kind]


def spectrum_lobe_doubt(features: Features) -> Floats:
    """The same for the features of one spectrum, which has no earlier or later.

    Chance neighbours are counted some whole m/z away instead, where peptides crowd alike. Only ions beside a
    monoisotopic peak are tested: beside the second isotope lies the deamidated peptide.
    """
    likely, classes = features.quality > 0.5, len(_HEIGHTS)
    kind = _beside_stronger(features, likely, 0.0)
    together = np.bincount(kind, likely, classes + 1)
    elsewhere = np.concatenate([_beside_stronger(features, likely, mz)[likely] for mz in _CONTROL_SHIFTS_MZ])
    chance = (np.bincount(elsewhere, minlength=classes + 1) + 0.5) / len(_CONTROL_SHIFTS_MZ)
    significant = (together > chance) & (pdtrc(together - 1, chance) < _P_VALUE)  # the Poisson tail
    share = np.where(significant, 1 - (chance + 0.5) / (together + 0.5), 0.0)
    share[classes] = 0.0
    return share[kind]


def _beside_stronger(features: Features, likely: Bools, shift: float) -> Ints:
    """Each ion's class of height beside the strongest near one of its charge, were it `shift` m/z higher."""
    position = features.mz + np.abs(features.charge) * _CHARGE_SPAN
    parents = np.flatnonzero(likely)[np.argsort(position[likely])]
    same, strongest = features.mz * _PARENT_ITSELF_PPM * 1e-6, np.zeros(len(position))
    for low, high in ((-_WINDOW_MZ, -same), (same, _WINDOW_MZ)):
        ion, near = range_join(position[parents], position + shift + low, position + shift + high)
        np.maximum.at(strongest, ion, features.intensity[parents[near]])
    return np.sum(features.intensity[:, None] >= strongest[:, None] * _HEIGHTS, axis=1)


@kernel
def _classify(ions: IonTable, own: Bools, fwhm_seconds: float) -> tuple[Ints, Floats]:
    """Each ion's class, `_CLASSES` for none, and how many `own` ions of each class elute apart."""
    kind, apart = np.full(len(ions.mz), _CLASSES), np.zeros(_CLASSES + 1)
    for isotope in range(_ISOTOPES):
        first = 0
        for ion in range(len(ions.mz)):
            charge = ions.charge[ion]
            mz = ions.mz[ion] - isotope * CARBON_13_SHIFT / charge
            while ions.charge[first] < charge or ions.mz[first] < mz - _WINDOW_MZ:
                first += 1
            for parent in range(first, len(ions.mz)):
                if ions.charge[parent] != charge or ions.mz[parent] >= mz + _WINDOW_MZ:
                    break
                delay = abs(ions.rt_seconds[parent] - ions.rt_seconds[ion]) / fwhm_seconds
                distinct = abs(mz / ions.mz[parent] - 1) > _PARENT_ITSELF_PPM * 1e-6
                if delay < _FARTHEST and ions.likely[parent] and distinct:
                    found = _class_of(isotope, ions.intensity[ion] / ions.intensity[parent])
                    if delay < _TOGETHER:
                        kind[ion] = min(kind[ion], found)
                    elif delay > _APART:
                        apart[found] += ions.likely[ion] and own[ion]
    return kind, apart


@step
def _class_of(isotope: int, height: float) -> int:
    for index in range(len(_HEIGHTS)):
        if height < _HEIGHTS[index]:
            return isotope * len(_HEIGHTS) + index
    return _CLASSES
