"""The chance that a residue is right.

Its main evidence is agreement: the share, weighted by e^score, of all candidate sequences that have the same
residue in the same place. A list of candidates is never complete, so the scores of the residue's two bonds
and of the whole sequence speak too. A logistic model of the three is fitted on held-out spectra.
"""

from collections.abc import Sequence

import numpy as np

from pepnodes.arrays import Bools, Floats, Ints
from pepnodes.denovo.search.candidates import Candidates
from pepnodes.evaluation.de_novo import PREFIX_MASS_TOLERANCE, RESIDUE_MASS_TOLERANCE
from pepnodes.kernels import kernel

_TEMPERATURE = 1.5  # rivals are given more credit than their scores say, since the score is not exact
_CERTAINTY = 0.005  # agreement nearer than this to 0 or 1 says no more
_BOND_SCALE = 5.0  # bond scores level off here, so that calibration carries over to other tolerances


def confidence_features(
    masses: Floats, bonds: Floats, rivals: Sequence[Candidates], token_masses: Floats
) -> Floats:
    """Shape (residues, CALIBRATION), for a sequence with these residue masses and bond scores."""
    top = max((group.score.max() for group in rivals), default=0.0)
    votes = np.zeros(len(masses) + 1)
    for group in rivals:
        _vote(shared_residues(masses, group.rows, token_masses), group.score, top, votes)
    return _features(votes, bonds)


@kernel
def _vote(shared: Bools, scores: Floats, top: float, votes: Floats) -> None:
    """Add each rival's weight to the residues that it shares, and to the total in the last element."""
    for rival in range(len(shared)):
        weight = np.exp((scores[rival] - top) / _TEMPERATURE)
        votes[-1] += weight
        for residue in range(shared.shape[1]):
            votes[residue] += weight * shared[rival, residue]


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
def _features(votes: Floats, bonds: Floats) -> Floats:
    residues = len(votes) - 1
    features, support, mean = np.empty((residues, 4)), np.ones(residues + 1), 0.0
    for bond in range(residues - 1):
        support[bond + 1] = np.tanh(bonds[bond] / _BOND_SCALE)
        mean += support[bond + 1] / (residues - 1)
    for residue in range(residues):
        share = votes[residue] / votes[-1] if votes[-1] > 0.0 else 0.5
        features[residue, 0] = 1.0
        features[residue, 1] = np.log((share + _CERTAINTY) / (1.0 - share + _CERTAINTY))
        features[residue, 2] = min(support[residue], support[residue + 1])
        features[residue, 3] = mean
    return features
