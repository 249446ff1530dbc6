"""Recognising a label, and learning its purity, from the *lower peak*, one place below the monoisotope."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.averagine import MASS_STEP, averagine_table
from pepnodes.chemistry.labels import NO_LABEL, Label
from pepnodes.numerics.arrays import Floats, Records
from pepnodes.signal.labels.envelopes import SIDE

_HEAVIEST = 4_000.0  # Da; the monoisotope of a lighter peptide is at least a sixth of its tallest isotope
_LEAST_IONS = 10  # from which a label is recognised or measured
_LEAST_LEVEL = 60.0  # times the detection limit, so that a lower peak of 2% would be seen
_LEAST_SHARE = 0.55  # of the ions that must show the lower peak; in a dense digest a quarter do by chance
_LEAST_MONOISOTOPE = 0.45  # of the tallest peak; one this high just below it is the monoisotope
_HIGHEST_LOWER = 0.8  # of the monoisotope; an ion with a higher lower peak is not used
_LIGHT_MASS = 1_500.0  # Da; up to here the monoisotope is the tallest
_MOST_IMPURITY = 0.06  # beyond this the monoisotope no longer stands out
_LOWEST = 0.015  # of the monoisotope; a label's lower peaks are at least this high
_ALIKE = 2.5  # and within this factor of their median
# The lower peak lies 0.997 Da off for 15N, 1.002 for a tag's mix of 13C and 15N, and 1.006 for deuterium.
_TAG_DISTANCES = (0.9993, 1.0045)


class LabelKind(Enum):
    """The kind of label that the lower peaks point to."""

    NONE = auto()
    NITROGEN = auto()
    TAGS = auto()
    DEUTERIUM = auto()


class LowerPeaks(NamedTuple):
    """For strong ions: the mass, and the peak one place below the monoisotope, relative to it; 0 if none."""

    mass: Floats
    height: Floats
    distance: Floats  # Da
    second: Floats  # the isotope above the monoisotope, relative to it


def lower_peaks(envelopes: Records) -> LowerPeaks:
    """Of the envelopes whose monoisotope can be told without knowing the label."""
    mass, height = envelopes["mz"] * envelopes["charge"], envelopes["height"]
    strong = envelopes["level"] > min(_LEAST_LEVEL, np.median(envelopes["level"]) if len(mass) else 0)
    first = np.where((mass > _LIGHT_MASS) & (height[:, SIDE - 1] > _LEAST_MONOISOTOPE), SIDE - 1, SIDE)
    rows = np.arange(len(mass))
    lower = height[rows, first - 1] / height[rows, first]
    distance = envelopes["offset"][rows, first] - envelopes["offset"][rows, first - 1]
    usable = strong & (mass < 2 * _LIGHT_MASS) & (lower < _HIGHEST_LOWER)
    second = height[rows, first + 1] / height[rows, first]
    return LowerPeaks(mass[usable], lower[usable], distance[usable], second[usable])


def label_kind(below: LowerPeaks) -> LabelKind:
    """Whether most ions have a like peak below the monoisotope, and which atoms put it there."""
    seen = below.height > _LOWEST
    if seen.sum() < _LEAST_IONS:
        return LabelKind.NONE
    alike = np.abs(np.log(below.height[seen] / np.median(below.height[seen]))) < np.log(_ALIKE)
    if alike.sum() < _LEAST_SHARE * len(seen) + np.sqrt(len(seen)) / 2:  # beyond its standard error
        return LabelKind.NONE
    distance = np.median(below.distance[seen])
    kinds = LabelKind.NITROGEN, LabelKind.TAGS, LabelKind.DEUTERIUM
    return kinds[np.searchsorted(_TAG_DISTANCES, distance)]


def learn_purity(label: Label, below: LowerPeaks) -> Label:
    """The label as impure as these ions show it to be; as declared where they are too few."""
    if label == NO_LABEL or len(below.mass) < _LEAST_IONS:
        return label
    seen, row = below.height > 0, np.rint(below.mass / MASS_STEP).astype(int)
    if seen.mean() < _LEAST_SHARE:
        return label._replace(impurity=label.impurity / 10)
    for _ in range(2):
        table = averagine_table(_HEAVIEST, label)
        expected = table.abundance[row[seen], table.lead - 1] / table.abundance[row[seen], table.lead]
        ratio = np.sort(below.height[seen] / expected)
        impurity = label.impurity * ratio[len(ratio) // 10 : len(ratio) - len(ratio) // 10].mean()
        label = label._replace(impurity=round(min(float(impurity), _MOST_IMPURITY), 5))
    return label
