"""The chance that a whole peptide is right.

It is the product of two chances. One is the candidate's share of the shortlist, by e^(sharpness x score): the
chance that it is right if any of them is. The other is that the list holds the truth at all, a logistic model
of how well the candidate explains the spectrum. So a spectrum's probabilities add up to less than 1.
"""

from typing import NamedTuple

import numpy as np

from pepnodes.denovo.rerank.confidence import BOND_SCALE, confidence_features, unordered_bonds
from pepnodes.denovo.rerank.terms import NAMES
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Bools, Floats, Ints

_CERTAINTY = 0.02  # a share nearer than this to 0 or 1 says no more
_GAP_DA, _USUAL_LENGTH = 200.0, 12.0  # units, so that the features are of order 1
_EXPLAINED, _BOTH_SIDES, _LIKENESS, _ISOTOPE_ERROR, _PRECURSOR_FIT = map(
    NAMES.index, ("explained", "both_sides", "likeness:heights", "isotope_error", "precursor_fit")
)


class Verdicts(NamedTuple):
    """How far some candidates can be trusted. Entries beyond a candidate's end are undefined."""

    probability: Floats
    confidence: Floats  # (candidates, residues)
    unordered: Bools  # (candidates, bonds)


@kernel
def shares_of(score: Floats, sharpness: float) -> Floats:
    """Of scores that are best first."""
    shares, total = np.empty(len(score)), 0.0
    for index in range(len(score)):
        shares[index] = np.exp(sharpness * (score[index] - score[0]))
        total += shares[index]
    for index in range(len(score)):
        shares[index] /= total
    return shares


@kernel
def masses_of(row: Ints, token_masses: Floats) -> Floats:
    """Of the residues in a row of token numbers that is padded with -1."""
    masses, length = np.empty(len(row)), 0
    while length < len(row) and row[length] >= 0:
        masses[length], length = token_masses[row[length]], length + 1
    return masses[:length]


@kernel
def probability_features(masses: Floats, bonds: Floats, terms: Floats, share: float) -> tuple[float, ...]:
    """What `PROBABILITY` weighs after the sharpness, for one candidate."""
    count, total, weakest, gap, widest = len(masses) - 1, 0.0, 1.0, masses[0], 0.0
    for bond in range(count):
        support = np.tanh(bonds[bond] / BOND_SCALE)
        total, weakest = total + support, min(weakest, support)
        gap = masses[bond + 1] + (0.0 if support > 0.0 else gap)
        widest = widest if support > 0.0 else max(widest, gap)
    return (
        1.0,
        np.log((share + _CERTAINTY) / (1.0 - share + _CERTAINTY)),
        total / count,
        weakest,
        widest / _GAP_DA,
        np.log(len(masses) / _USUAL_LENGTH),
        terms[_EXPLAINED],
        terms[_BOTH_SIDES] / count,
        terms[_LIKENESS],
        terms[_ISOTOPE_ERROR],
        terms[_PRECURSOR_FIT],
    )


@kernel
def verdicts(
    rows: Ints,
    score: Floats,
    bonds: Floats,
    terms: Floats,
    token_masses: Floats,
    calibration: Floats,
    weights: Floats,
    first: int,
    count: int,
) -> Verdicts:
    """On `count` candidates of a `Shortlist` from `first` on, by `Score.calibration` and `.probability`."""
    shares, shape = shares_of(score, weights[0]), (count, rows.shape[1])
    found = Verdicts(np.empty(count), np.zeros(shape), np.zeros(shape, np.bool_))
    for index in range(count):
        rank, odds = first + index, 0.0
        masses = masses_of(rows[rank], token_masses)
        for column, value in enumerate(probability_features(masses, bonds[rank], terms[rank], shares[rank])):
            odds += weights[1 + column] * value
        found.probability[index] = shares[rank] / (1.0 + np.exp(-odds))
        features = confidence_features(masses, bonds[rank], rows, score, token_masses)
        for residue in range(len(masses)):
            odds = 0.0
            for column in range(len(calibration)):
                odds += calibration[column] * features[residue, column]
            found.confidence[index, residue] = 1.0 / (1.0 + np.exp(-odds))
        for bond, loose in enumerate(unordered_bonds(masses, rows, shares, token_masses)):
            found.unordered[index, bond] = loose
    return found
