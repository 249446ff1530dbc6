"""Isotope patterns expected of a peptide of which only the mass is known (Senko's averagine).

Element counts are fractional, so the pattern changes smoothly with mass. Real peptides scatter around it,
in the heights and in the positions of their peaks, mostly because they hold a whole number of sulphur
atoms and more or less carbon; the table gives that scatter too.

A labelled peptide's pattern starts `lead` places below its monoisotope. The table treats that start as
isotope 0, exactly `lead` daltons lighter, so that a finder need know nothing of labels but to add them back.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.labels import NITROGEN_15_SHIFT, NO_LABEL, TAGS, TAGS_SD, Label
from pepnodes.chemistry.mass_defect import MASS_PER_NUCLEON
from pepnodes.chemistry.masses import CARBON_13_SHIFT, ISOTOPES
from pepnodes.numerics.arrays import Floats, Ints

MASS_STEP = 10.0  # Da between the rows of a table
_RESIDUE = {"C": 4.9384, "H": 7.7583, "N": 1.3577, "O": 1.4773, "S": 0.0417}  # Senko's mean residue
_RESIDUE_MASS = sum(count * ISOTOPES[element][0][0] for element, count in _RESIDUE.items())
_CARBON_SCATTER_PER_RESIDUE = 0.9  # atoms: how far a residue's carbon count lies from that of its mass
_NITROGEN_SCATTER_PER_RESIDUE = 0.7  # the same; most residues have one, arginine four
_NATURAL_CARBON_13_SCATTER = 0.02  # relative, between organisms and diets
_LEAST_ABUNDANCE = 1e-9  # a floor above the rounding errors of the Fourier transform
_MEASURABLE = 1e-7  # the abundance from which those errors do not disturb an isotope's mass
_LONGEST_LEAD_MASS = 4_000.0  # Da; the lead of a metabolic label is made long enough for peptides up to here
_LEAST_RESIDUES = 2.0  # the least that a peptide is taken to have besides its tags
_TAG_LEAD = 2  # places: strong ions show a peak with two light atoms in their tags, but not with three
_HEAVY = {"13C": ISOTOPES["C"], "15N": ISOTOPES["N"]}


class AveragineTable(NamedTuple):
    """Row `round(mass / MASS_STEP)`, column isotope number (0 = monoisotopic)."""

    abundance: Floats  # share of the whole pattern
    offset: Floats  # Da above the monoisotopic mass
    log_abundance_sd: Floats  # scatter of ln(abundance) among real peptides
    offset_sd: Floats  # Da; scatter of the offset among real peptides
    sulphur_gain: Floats  # relative change of the abundance with one standard deviation more sulphur
    lead: int  # the column of the monoisotope: 0 without a label
    to_unlabelled: Floats  # (rows,) Da to add to the mass of isotope 0 to get a peptide's usual mass defect


def averagine_table(max_mass: float, label: Label = NO_LABEL) -> AveragineTable:
    """A table that reaches at least `max_mass`, wide enough for the whole pattern at that mass."""
    return _table(math.ceil(max_mass / 2000.0) * 2000, label)


def table_rows(table: AveragineTable, mass: Floats) -> Ints:
    """The row of each mass, or the nearest that the table has."""
    return np.clip(np.rint(mass / MASS_STEP).astype(int), 0, len(table.abundance) - 1)


@functools.lru_cache(maxsize=16)
def _table(max_mass: int, label: Label) -> AveragineTable:
    mass = np.maximum(np.arange(0.0, max_mass + 2 * MASS_STEP, MASS_STEP), MASS_STEP)
    mean_isotope, lead = max_mass / 1600.0, lead_of(label)
    isotopes = math.ceil(mean_isotope + 4.0 * math.sqrt(mean_isotope)) + 2 + lead
    counts, residues = _composition(mass, label, TAGS)
    abundance, offset = _pattern(counts, isotopes, lead, label.impurity)

    carbon_sd = np.hypot(
        _CARBON_SCATTER_PER_RESIDUE * np.sqrt(residues), _NATURAL_CARBON_13_SCATTER * counts["C"]
    )
    others = [_composition(mass, label, TAGS + TAGS_SD)[0]] if label.heavy_atoms else []
    if label.metabolic:
        others.append(counts | {"15N": counts["15N"] + _NITROGEN_SCATTER_PER_RESIDUE * np.sqrt(residues)})
    others += [counts | {"C": counts["C"] + carbon_sd}, counts | {"S": counts["S"] + np.sqrt(counts["S"])}]
    height_variance, offset_variance = np.zeros_like(abundance), np.zeros_like(offset)
    for other in others:
        other_abundance, other_offset = _pattern(other, isotopes, lead, label.impurity)
        height_variance += np.log(other_abundance / abundance) ** 2
        offset_variance += (other_offset - offset) ** 2
    sulphur_gain = other_abundance / abundance - 1
    scatter = np.sqrt(height_variance), np.sqrt(offset_variance)
    return AveragineTable(abundance, offset, *scatter, sulphur_gain, lead, lead - _excess(counts, label))


def lead_of(label: Label) -> int:
    """How many places below the monoisotope the label's pattern starts."""
    if not label.metabolic:
        return _TAG_LEAD if label.heavy_atoms else 0
    light = _LONGEST_LEAD_MASS / _RESIDUE_MASS * _RESIDUE["N"] * label.impurity
    return math.ceil(light + 2.0 * math.sqrt(light))


def _tag_mass(label: Label) -> float:
    heavy = label.carbon_13 * _HEAVY["13C"][1][0] + label.nitrogen_15 * _HEAVY["15N"][1][0]
    return heavy + sum(count * ISOTOPES[element][0][0] for element, count in label.light_atoms)


def _composition(mass: Floats, label: Label, tags: float) -> tuple[dict[str, Floats], Floats]:
    """The atoms of peptides of these masses, and their residues."""
    residues = mass / (_RESIDUE_MASS + label.metabolic * _RESIDUE["N"] * NITROGEN_15_SHIFT)
    if label.heavy_atoms:
        residues = np.maximum(residues - tags * _tag_mass(label) / _RESIDUE_MASS, _LEAST_RESIDUES)
    counts = {element: count * residues for element, count in _RESIDUE.items()}
    if label.metabolic:
        counts["15N"] = counts.pop("N")
    for element, count in (*label.light_atoms, ("13C", label.carbon_13), ("15N", label.nitrogen_15)):
        if count:
            counts[element] = counts.get(element, np.zeros(len(mass))) + tags * count
    return counts, residues


def _excess(counts: dict[str, Floats], label: Label) -> Floats:
    """By how much the label weighs more than as many nucleons of a peptide."""
    if label.metabolic:
        return counts["15N"] * (NITROGEN_15_SHIFT - MASS_PER_NUCLEON)
    tag = _tag_mass(label)
    return np.full(len(counts["C"]), TAGS * (tag - round(tag) * MASS_PER_NUCLEON))


def _isotopes(element: str, impurity: float) -> tuple[tuple[float, float], ...]:
    """Masses and shares, first that of the monoisotopic molecule."""
    if element not in _HEAVY:
        return ISOTOPES[element]
    (light, _), (heavy, _) = _HEAVY[element]
    return (heavy, 1 - impurity), (light, impurity)


def _pattern(counts: dict[str, Floats], isotopes: int, lead: int, impurity: float) -> tuple[Floats, Floats]:
    """Abundance and mean mass offset of each nominal isotope, shapes (molecules, isotopes).

    The pattern is the product of each element's generating polynomial raised to its count, taken here on
    the unit circle. Its derivative with respect to the isotopes' mass defects gives the mean offsets.
    """
    size = 2 ** math.ceil(math.log2(2 * isotopes + 16))
    circle = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
    log_pattern, defect = np.zeros((2, len(counts["C"]), len(circle)), complex)
    for element, count in counts.items():
        masses, shares = np.array(_isotopes(element, impurity)).T
        shifts = masses - masses[0]
        terms = shares * circle[:, None] ** np.rint(shifts)
        log_pattern = log_pattern + np.outer(count, np.log(terms.sum(axis=1)))
        defect = defect + np.outer(count, terms @ (shifts - np.rint(shifts)) / terms.sum(axis=1))
    pattern = np.exp(log_pattern) * circle**lead if lead else np.exp(log_pattern)
    nominal = np.arange(isotopes)
    rising_floor = _LEAST_ABUNDANCE * (1 + np.minimum(nominal, lead))
    abundance = np.maximum(np.fft.irfft(pattern, size)[:, :isotopes], rising_floor)
    offset = nominal + np.fft.irfft(pattern * defect, size)[:, :isotopes] / abundance
    offset = np.where(abundance > _MEASURABLE, offset, lead + (nominal - lead) * CARBON_13_SHIFT)
    if not lead:
        offset[:, 0] = 0.0
    return abundance, offset
