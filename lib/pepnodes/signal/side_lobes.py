"""Side lobes: faint copies of a strong ion's pattern, a few peak widths away in m/z.

Fourier-transform instruments give them, and they look like peptides in every respect. They betray themselves
only in number: a lobe elutes exactly with its ion, while real neighbours are as common a little earlier or
later. Where the run shows no such excess, nothing is doubted.
"""

from typing import NamedTuple

import numpy as np

from pepnodes.arrays import Bools, Floats, Ints
from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.kernels import kernel, step

_REACH_MZ = 0.12  # about ten peak widths of an Orbitrap at m/z 700 and a resolving power of 60,000
_SAME_PPM = 8.0  # nearer than this, it is the ion itself or its isotope
_HEIGHTS = (0.012, 0.04, 0.12)  # limits of the classes of height, relative to the strong ion's
_ISOTOPES = 2  # a lobe's first isotope may have been missed
_CLASSES = _ISOTOPES * len(_HEIGHTS)
_TOGETHER, _APART, _FARTHEST = 0.4, 0.7, 2.3  # in peak widths
_SIGNIFICANCE = 3  # standard deviations
_VARIANCE_PER_CHANCE = 1.25  # of a count less its estimate from a stretch of time four times as long


class Ions(NamedTuple):
    """Monoisotopic m/z, unsigned charge, apex, intensity, and whether each is likelier real than not."""

    mz: Floats
    charge: Ints
    rt_seconds: Floats
    intensity: Floats
    believed: Bools


def side_lobe_doubt(ions: Ions, fwhm_seconds: float) -> Floats:
    """The probability that each ion is a side lobe of another."""
    order = np.lexsort((ions.mz, ions.charge))
    charge, believed = ions.charge[order].astype(np.int64), ions.believed[order]
    by_mz = Ions(ions.mz[order], charge, ions.rt_seconds[order], ions.intensity[order], believed)
    kind, apart = _classify(by_mz, fwhm_seconds)
    together = np.bincount(kind, believed, _CLASSES + 1)
    chance = apart * _TOGETHER / (_FARTHEST - _APART)
    significant = together > chance + _SIGNIFICANCE * np.sqrt(_VARIANCE_PER_CHANCE * chance + 1)
    share = np.where(significant, 1 - (chance + 1) / (together + 1), 0.0)
    share[_CLASSES] = 0.0
    doubt = np.empty(len(order))
    doubt[order] = share[kind]
    return doubt


@kernel
def _classify(ions: Ions, fwhm_seconds: float) -> tuple[Ints, Floats]:
    """Each ion's class, `_CLASSES` for none, and how many of each class elute apart."""
    kind, apart = np.full(len(ions.mz), _CLASSES), np.zeros(_CLASSES + 1)
    for isotope in range(_ISOTOPES):
        first = 0
        for ion in range(len(ions.mz)):
            charge = ions.charge[ion]
            mz = ions.mz[ion] - isotope * CARBON_13_SHIFT / charge
            while ions.charge[first] < charge or ions.mz[first] < mz - _REACH_MZ:
                first += 1
            host = first
            while host < len(ions.mz) and ions.charge[host] == charge and ions.mz[host] < mz + _REACH_MZ:
                delay = abs(ions.rt_seconds[host] - ions.rt_seconds[ion]) / fwhm_seconds
                if (
                    delay < _FARTHEST
                    and ions.believed[host]
                    and abs(mz / ions.mz[host] - 1) > _SAME_PPM * 1e-6
                ):
                    found = _class_of(isotope, ions.intensity[ion] / ions.intensity[host])
                    if delay < _TOGETHER:
                        kind[ion] = min(kind[ion], found)
                    elif delay > _APART:
                        apart[found] += ions.believed[ion]
                host += 1
    return kind, apart


@step
def _class_of(isotope: int, height: float) -> int:
    for index in range(len(_HEIGHTS)):
        if height < _HEIGHTS[index]:
            return isotope * len(_HEIGHTS) + index
    return _CLASSES
