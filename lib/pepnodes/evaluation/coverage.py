"""Protein coverage as features are admitted by quality, as in the BPDA paper (Sun et al. 2010)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyopenms

from pepnodes.chemistry.masses import neutral_mass
from pepnodes.errors import IncompatibleInputError
from pepnodes.evaluation.measures import curve_points
from pepnodes.evaluation.neighbours import CHANCE_SHIFT_DA, close_pairs
from pepnodes.evaluation.parameters import FeatureEvaluationParameters
from pepnodes.features import Features, best_first
from pepnodes.numerics.arrays import Floats, Ints, expand_ranges
from pepnodes.simulation.sample import digest

_CARBAMIDOMETHYL = 57.021464  # Da: C2H3NO


class ProteinPeptides(NamedTuple):
    """Every occurrence of a peptide, placed on the proteins laid end to end."""

    mass: Floats
    span: Ints  # (peptides, 2): first residue, and one past the last
    residues: int


def digest_proteins(proteins: Sequence[str], parameters: FeatureEvaluationParameters) -> ProteinPeptides:
    """The peptides of 7 to 35 standard residues."""
    added = _CARBAMIDOMETHYL if parameters.cysteine == "carbamidomethyl" else 0.0
    masses, spans, offset = [], [], 0
    for protein in proteins:
        for peptide in digest([protein], parameters.enzyme, parameters.missed_cleavages):
            mass = pyopenms.AASequence.fromString(peptide).getMonoWeight() + added * peptide.count("C")
            first = protein.find(peptide)
            while first >= 0:
                masses.append(mass)
                spans.append((offset + first, offset + first + len(peptide)))
                first = protein.find(peptide, first + 1)
        offset += len(protein)
    if not masses:
        raise IncompatibleInputError(
            "The FASTA gives no peptide of 7 to 35 residues. Check it, and the enzyme."
        )
    return ProteinPeptides(np.array(masses), np.array(spans), offset)


def measure_coverage(features: Features, peptides: ProteinPeptides, tolerance_ppm: float) -> dict[str, Any]:
    """The share of residues in a peptide whose mass a feature has, and the same with shifted masses."""
    best = features.take(best_first(features))
    mass, admitted = neutral_mass(best.mz, best.charge), curve_points(len(best))
    real = _coverage(mass, peptides, tolerance_ppm, admitted)
    chance = _coverage(mass + CHANCE_SHIFT_DA, peptides, tolerance_ppm, admitted)
    return {
        "covered": real.max(initial=0),
        "covered_by_chance": chance.max(initial=0),
        "curve": {"features": admitted, "covered": real, "covered_by_chance": chance},
    }


def _coverage(mass: Floats, peptides: ProteinPeptides, tolerance_ppm: float, admitted: Ints) -> Floats:
    rank, peptide = close_pairs(mass, peptides.mass, tolerance_ppm, lambda rows, _: np.ones(len(rows), bool))
    peptide, first = np.unique(peptide, return_index=True)
    start, residues = expand_ranges(*peptides.span[peptide].T)
    first_rank = np.full(peptides.residues, len(mass))
    np.minimum.at(first_rank, residues, np.repeat(rank[first], np.diff(start)))
    return np.searchsorted(np.sort(first_rank), admitted) / peptides.residues
