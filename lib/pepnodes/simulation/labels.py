"""Isotope labels: isobaric tags, 15N and deuterium, counted atom by atom in each peptide's own formula."""

import functools
from typing import NamedTuple

import numpy as np
import pyopenms
from scipy.special import bdtr

from pepnodes.numerics.arrays import Floats
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.shapes import formula_isotopes, isotopes, molecule_of, nominal_peaks

_TAGS = {"TMT": "TMT6plex", "TMTpro": "TMTpro", "iTRAQ": "iTRAQ4plex"}  # Unimod's names
_HEAVY_OVER_LIGHT = {"(13)C": 1.003354835, "(15)N": 0.997034895}  # Da
_DEUTERIUM_OVER_HYDROGEN = 1.006276746  # Da
_RAREST_EXCHANGE = 1e-9  # leaving out rarer ones keeps a protein's pattern on its nominal masses
_FAST_RESIDUES = 2  # at the N-terminus, whose amides lose their deuterium before the peptide is measured


class Pattern(NamedTuple):
    """A peptide as it is measured."""

    sequence: str  # with its tags
    mass: float  # monoisotopic, with every labelled atom heavy and without deuterium
    masses: Floats  # of the isotope peaks; impurity puts some below `mass`
    shares: Floats


def labelled(sequence: str, parameters: SimulatorParameters) -> Pattern:
    """The isotope peaks of a peptide under the run's label."""
    return _pattern(sequence, parameters.label, parameters.label_purity, parameters.deuterium_uptake)


@functools.lru_cache(maxsize=2**14)  # the runs of a cohort share their peptides
def _pattern(sequence: str, label: str, purity: float, uptake: float) -> Pattern:
    if label == "none" and not uptake:
        return Pattern(sequence, *isotopes(sequence))
    molecule = molecule_of(sequence)
    if label in _TAGS:
        _tag(molecule, _TAGS[label])
    atoms = dict(molecule.getFormula().getElementalComposition())
    if label == "15N":
        atoms["(15)N"] = atoms.get("(15)N", 0) + atoms.pop("N", 0)
    formula = pyopenms.EmpiricalFormula("".join(f"{element}{count}" for element, count in atoms.items()))
    mass, masses, shares = formula_isotopes(formula)
    if label != "none":
        for element, step in _HEAVY_OVER_LIGHT.items():
            masses, shares = _exchanged(masses, shares, atoms.get(element, 0), 1 - purity, -step)
    amides = sum(letter != "P" for letter in molecule.toUnmodifiedString()[_FAST_RESIDUES:])
    masses, shares = _exchanged(masses, shares, amides, uptake, _DEUTERIUM_OVER_HYDROGEN)
    return Pattern(molecule.toString(), mass, masses, shares)


def _tag(molecule: pyopenms.AASequence, tag: str) -> None:
    """The reagent takes every free amine: the N-terminus and each lysine."""
    if not molecule.hasNTerminalModification():
        molecule.setNTerminalModification(tag)
    for position, letter in enumerate(molecule.toUnmodifiedString()):
        if letter == "K" and not molecule.getResidue(position).isModified():
            molecule.setModification(position, tag)


def _exchanged(
    masses: Floats, shares: Floats, sites: int, chance: float, step: float
) -> tuple[Floats, Floats]:
    """The pattern when each of `sites` atoms changes its mass by `step` with this chance."""
    binomial = np.diff(bdtr(np.arange(sites + 1), sites, chance), prepend=0.0)
    changed = np.flatnonzero(binomial >= _RAREST_EXCHANGE)
    return nominal_peaks(
        np.add.outer(masses, step * changed).ravel(), np.outer(shares, binomial[changed]).ravel()
    )
