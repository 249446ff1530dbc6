"""The chance that a residue is right, that a whole peptide is, and whether two neighbours' order is known.

For a residue, the main evidence is agreement: the share, weighted by e^score, of all candidates that have the
same residue in the same place. A list of candidates is never complete, so the scores of the residue's two
bonds and of the whole sequence count too. A logistic model of the three is fitted on held-out spectra.

A peptide's probability is the product of two chances. One is its share of the shortlist, by e^(sharpness x
score): the chance that it is right if any candidate is. The other is that the list holds the truth at all, a
logistic model of how well the peptide explains the spectrum. So a spectrum's probabilities sum to under 1.
"""

from typing import NamedTuple

import numpy as np

from pepnodes.denovo.rerank.shortlist import Shortlist
from pepnodes.denovo.rerank.terms import NAMES
from pepnodes.evaluation.de_novo import PREFIX_MASS_TOLERANCE, RESIDUE_MASS_TOLERANCE
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Bools, Floats, Ints

_BOND_SCALE = 5.0  # bond scores level off here, so that calibration carries over to other tolerances
_TEMPERATURE = 1.5  # rivals are given more credit than their scores say, since the score is not exact
_AGREEMENT_MARGIN = 0.005  # agreement nearer than this to 0 or 1 says no more
_SHARE_MARGIN = 0.02  # the same for a candidate's share of the shortlist
_SETTLED_ODDS = 4.0  # for an order of two residues against its reverse; below them it counts as unknown
_GAP_UNIT_DA = 200.0  # so that the widest gap is a feature of order 1
_USUAL_LENGTH = 12.0  # residues; likewise
_EXPLAINED, _BOTH_SIDES, _LIKENESS, _ISOTOPE_ERROR, _PRECURSOR_FIT = map(
    NAMES.index, ("explained", "both_sides", "likeness:heights", "isotope_error", "precursor_fit")
)


class Confidence(NamedTuple):
    """How far one candidate can be trusted. The fields are as in `Hit`."""

    probability: float
    residues: Floats
    unordered: Bools


@kernel
def confidence_of(
    listed: Shortlist, rank: int, token_masses: Floats, calibration: Floats, weights: Floats
) -> Confidence:
    """Judge one candidate of a shortlist, by `Score.calibration` and the `weights` of `Score.probability`."""
    shares, masses = shares_of(listed.score, weights[0]), masses_of(listed.rows[rank], token_masses)
    bonds, odds = listed.bonds[rank], 0.0
    for column, value in enumerate(probability_features(masses, bonds, listed.terms[rank], shares[rank])):
        odds += weights[1 + column] * value
    features = confidence_features(masses, bonds, listed.rows, listed.score, token_masses)
    unordered = _unordered_bonds(masses, listed.rows, shares, token_masses)
    probability = shares[rank] / (1.0 + np.exp(-odds))
    return Confidence(probability, residue_confidence(features, calibration), unordered)


@kernel
def residue_confidence(features: Floats, calibration: Floats) -> Floats:
    """The logistic model of `confidence_features`."""
    odds = np.zeros(len(features))
    for residue in range(len(features)):
        for column in range(len(calibration)):
            odds[residue] += calibration[column] * features[residue, column]
    return 1.0 / (1.0 + np.exp(-odds))


@kernel
def shares_of(score: Floats, sharpness: float) -> Floats:
    """Each candidate's share of a shortlist, from scores that are best first."""
    odds = np.exp(sharpness * (score - score[0]))
    return odds / odds.sum()


@kernel
def masses_of(row: Ints, token_masses: Floats) -> Floats:
    """The masses of the residues in a padded row of tokens."""
    return token_masses[row[row >= 0]]


@kernel
def probability_features(masses: Floats, bonds: Floats, terms: Floats, share: float) -> tuple[float, ...]:
    """What `PROBABILITY` weighs after the sharpness, for one candidate."""
    count = len(masses) - 1
    total, weakest = 0.0, 1.0
    gap, widest = masses[0], 0.0
    for bond in range(count):
        support = np.tanh(bonds[bond] / _BOND_SCALE)
        total, weakest = total + support, min(weakest, support)
        gap = masses[bond + 1] + (0.0 if support > 0.0 else gap)
        widest = widest if support > 0.0 else max(widest, gap)
    return (
        1.0,
        np.log((share + _SHARE_MARGIN) / (1.0 - share + _SHARE_MARGIN)),
        total / count,
        weakest,
        widest / _GAP_UNIT_DA,
        np.log(len(masses) / _USUAL_LENGTH),
        terms[_EXPLAINED],
        terms[_BOTH_SIDES] / count,
        terms[_LIKENESS],
        terms[_ISOTOPE_ERROR],
        terms[_PRECURSOR_FIT],
    )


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
        support[bond + 1] = np.tanh(bonds[bond] / _BOND_SCALE)
        mean += support[bond + 1] / (residues - 1)
    for residue in range(residues):
        share = votes[residue] / total if total > 0.0 else 0.5
        features[residue, 0] = 1.0
        features[residue, 1] = np.log((share + _AGREEMENT_MARGIN) / (1.0 - share + _AGREEMENT_MARGIN))
        features[residue, 2] = min(support[residue], support[residue + 1])
        features[residue, 3] = mean
    return features


@kernel
def _unordered_bonds(masses: Floats, rows: Ints, shares: Floats, token_masses: Floats) -> Bools:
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
    return _SETTLED_ODDS * swapped > same
