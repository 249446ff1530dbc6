"""The chance that a residue is right, and whether the order of two neighbours is known.

The main evidence is agreement: the share, weighted by e^score, of all candidate sequences that have the same
residue in the same place. A list of candidates is never complete, so the scores of the residue's two bonds
and of the whole sequence speak too. A logistic model of the three is fitted on held-out spectra.
"""

import numpy as np

from pepnodes.evaluation.de_novo import PREFIX_MASS_TOLERANCE, RESIDUE_MASS_TOLERANCE
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Bools, Floats, Ints

BOND_SCALE = 5.0  # bond scores level off here, so that calibration carries over to other tolerances
_TEMPERATURE = 1.5  # rivals are given more credit than their scores say, since the score is not exact
_CERTAINTY = 0.005  # agreement nearer than this to 0 or 1 says no more
_SETTLED_ODDS = 4.0  # for an order of two residues against its reverse; below them it counts as unknown


@kernel
def shared_residues(masses: Floats, rows: Ints, token_masses: Floats) -> Bools:
    """Shape (rows, residues): whether a row of token numbers has that residue of a sequence, in its place."""
    shared = np.zeros((len(rows), len(masses)), np.bool_)
    for rival in range(len(rows)):
        residue, start, rival_start = 0, 0.0, 0.0
        for column in range(rows.shape[1]):
            if rows[rival, column] < 0:
                break
            while residue < len(masses) and start < rival_start - PREFIX_MASS_TOLERANCE:
                residue, start = residue + 1, start + masses[residue]
            mass = token_masses[rows[rival, column]]
            aligned = residue < len(masses) and start <= rival_start + PREFIX_MASS_TOLERANCE
            if aligned and abs(mass - masses[residue]) <= RESIDUE_MASS_TOLERANCE:
                shared[rival, residue] = True
            rival_start += mass
    return shared


@kernel
def confidence_features(
    masses: Floats, bonds: Floats, rows: Ints, scores: Floats, token_masses: Floats
) -> Floats:
    """Shape (residues, CALIBRATION), given residue masses and bond scores. Rivals are best first."""
    residues, shared = len(masses), shared_residues(masses, rows, token_masses)
    votes, total = np.zeros(residues), 0.0
    for rival in range(len(rows)):
        weight = np.exp((scores[rival] - scores[0]) / _TEMPERATURE)
        total += weight
        for residue in range(residues):
            votes[residue] += weight * shared[rival, residue]
    features, support, mean = np.empty((residues, 4)), np.ones(residues + 1), 0.0
    for bond in range(residues - 1):
        support[bond + 1] = np.tanh(bonds[bond] / BOND_SCALE)
        mean += support[bond + 1] / (residues - 1)
    for residue in range(residues):
        share = votes[residue] / total if total > 0.0 else 0.5
        features[residue, 0] = 1.0
        features[residue, 1] = np.log((share + _CERTAINTY) / (1.0 - share + _CERTAINTY))
        features[residue, 2] = min(support[residue], support[residue + 1])
        features[residue, 3] = mean
    return features


@kernel
def unordered_bonds(masses: Floats, rows: Ints, shares: Floats, token_masses: Floats) -> Bools:
    """For each bond of a sequence: whether rivals with its two residues reversed are nearly as likely."""
    same, swapped = np.zeros(len(masses) - 1), np.zeros(len(masses) - 1)
    for rival in range(len(rows)):
        bond, start, rival_start = 0, 0.0, 0.0
        for column in range(rows.shape[1] - 1):
            if rows[rival, column + 1] < 0:
                break
            while bond < len(same) and start < rival_start - PREFIX_MASS_TOLERANCE:
                bond, start = bond + 1, start + masses[bond]
            left, right = token_masses[rows[rival, column]], token_masses[rows[rival, column + 1]]
            if bond < len(same) and start <= rival_start + PREFIX_MASS_TOLERANCE:
                if max(abs(left - masses[bond]), abs(right - masses[bond + 1])) <= RESIDUE_MASS_TOLERANCE:
                    same[bond] += shares[rival]
                elif max(abs(right - masses[bond]), abs(left - masses[bond + 1])) <= RESIDUE_MASS_TOLERANCE:
                    swapped[bond] += shares[rival]
            rival_start += left
    unordered = np.empty(len(same), np.bool_)
    for bond in range(len(same)):
        unordered[bond] = _SETTLED_ODDS * swapped[bond] > same[bond]
    return unordered
