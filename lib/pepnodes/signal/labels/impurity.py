"""Recognising a label, and learning its purity, from the peak one place below the monoisotope."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.averagine import MASS_STEP, averagine_table
from pepnodes.chemistry.labels import NO_LABEL, Label
from pepnodes.numerics.arrays import Floats, Records
from pepnodes.signal.labels.envelopes import SIDE

_HEAVIEST = 4_000.0  # Da; the monoisotope of a lighter peptide is at least a sixth of its tallest isotope
_LEAST_IONS = 10
_LEAST_LEVEL = 60.0  # of the monoisotope, so that a peak of 2% would be seen
_LEAST_SHARE = 0.55  # of the ions that must show the lower peak; in a dense digest a quarter do by chance
_LOWER, _HIGHEST_LOWER = 0.45, 0.8  # of the monoisotope: below the first a peak is no monoisotope itself
_LIGHT_MASS = 1_500.0  # Da; up to here the monoisotope is the tallest
_MOST_IMPURITY = 0.06  # beyond this the monoisotope no longer stands out
_LOWEST, _ALIKE = (
    0.015,
    2.5,
)  # a label's lower peaks are at least this high, and within this factor of their median
# The lower peak lies 0.997 Da off for 15N, 1.002 for a tag's mix of 13C and 15N, and 1.006 for deuterium.
_TAG_DISTANCES = (0.9993, 1.0045)


class Sign(Enum):
    """What the peaks below the monoisotope point to."""

    NONE = auto()
    NITROGEN = auto()
    TAGS = auto()
    DEUTERIUM = auto()


class Shoulders(NamedTuple):
    """For strong ions: the mass, and the peak one place below the monoisotope, relative to it; 0 if none."""

    mass: Floats
    height: Floats
    distance: Floats  # Da
    second: Floats  # the isotope above the monoisotope, relative to it


def shoulders_of(envelopes: Records) -> Shoulders:
    """Of the envelopes whose monoisotope can be told without knowing the label."""
    mass, height = envelopes["mz"] * envelopes["charge"], envelopes["height"]
    strong = envelopes["level"] > min(_LEAST_LEVEL, np.median(envelopes["level"]) if len(mass) else 0)
    first = np.where((mass > _LIGHT_MASS) & (height[:, SIDE - 1] > _LOWER), SIDE - 1, SIDE)
    rows = np.arange(len(mass))
    lower = height[rows, first - 1] / height[rows, first]
    distance = envelopes["offset"][rows, first] - envelopes["offset"][rows, first - 1]
    usable = strong & (mass < 2 * _LIGHT_MASS) & (lower < _HIGHEST_LOWER)
    return Shoulders(
        mass[usable], lower[usable], distance[usable], (height[rows, first + 1] / height[rows, first])[usable]
    )


def sign_of_label(shoulders: Shoulders) -> Sign:
    """Whether most ions have a like peak below the monoisotope, and which atoms put it there."""
    seen = shoulders.height > _LOWEST
    if seen.sum() < _LEAST_IONS:
        return Sign.NONE
    alike = np.abs(np.log(shoulders.height[seen] / np.median(shoulders.height[seen]))) < np.log(_ALIKE)
    if alike.sum() < _LEAST_SHARE * len(seen) + np.sqrt(len(seen)) / 2:  # beyond its standard error
        return Sign.NONE
    distance = np.median(shoulders.distance[seen])
    return (Sign.NITROGEN, Sign.TAGS, Sign.DEUTERIUM)[np.searchsorted(_TAG_DISTANCES, distance)]


def with_learned_purity(label: Label, shoulders: Shoulders) -> Label:
    """The label as impure as these ions show it to be; as declared where they are too few."""
    if label == NO_LABEL or len(shoulders.mass) < _LEAST_IONS:
        return label
    seen, row = shoulders.height > 0, np.rint(shoulders.mass / MASS_STEP).astype(int)
    if seen.mean() < _LEAST_SHARE:
        return label._replace(impurity=label.impurity / 10)
    for _ in range(2):
        table = averagine_table(_HEAVIEST, label)
        expected = table.abundance[row[seen], table.lead - 1] / table.abundance[row[seen], table.lead]
        ratio = np.sort(shoulders.height[seen] / expected)
        impurity = label.impurity * ratio[len(ratio) // 10 : len(ratio) - len(ratio) // 10].mean()
        label = label._replace(impurity=round(min(float(impurity), _MOST_IMPURITY), 5))
    return label
