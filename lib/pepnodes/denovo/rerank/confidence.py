"""The chance that a residue is right, that a whole peptide is, and whether two neighbours' order is known.

For a residue, the main evidence is agreement: the share, weighted by e^score, of all candidates that have the
same residue in the same place. A list of candidates is never complete, so the scores of the residue's two
bonds and of the whole sequence count too. A logistic model of the three is fitted on held-out spectra.

A peptide's probability is the product of two chances. One is its share of the shortlist, by e^(sharpness x
score): the chance that it is right if any candidate is. The other is that the list holds the truth at all, a
logistic model of how well the best one explains the spectrum. So a spectrum's probabilities sum to under 1.
"""

from typing import Any, NamedTuple

import numpy as np

from pepnodes.chemistry.masses import PROTON
from pepnodes.chemistry.residues import AMMONIA, HYDROGEN, WATER
from pepnodes.denovo.rerank.shortlist import Scan, Shortlist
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
HOPELESS = -3.0  # log odds that a list holds the truth
_RUN_SHIFTS = (-4.5, 1.0)  # log odds; some lists always lack the truth, so the odds can rise only a little
# A run's good spectra are weaker than identified ones, so the shift overstates how many have no answer.
_RUN_TRUST = 0.5  # set on the BSA2 and BSA3 runs of OpenMS
_RUN_SHIFT_SD = 0.5  # of their prior, so that a few spectra move little
_RIVAL_DEPTH = 12.0  # of score; candidates further behind have no say
_END_BONDS = 4  # at each end, where a wrong mass is made up for
_WIDEST_SHIFT_DA = 50.0  # of a ladder; beyond it, a shift may be a residue
_BOTH_SIDES = NAMES.index("both_sides")
_OF_PEAKS = ("explained", "likeness:heights")
_OF_ENDS = ("isotope_error", "precursor_fit", "blocked_start", "a2", "too_low:b")  # signs of a wrong mass
_TERMS = [NAMES.index(name) for name in (*_OF_PEAKS, *_OF_ENDS)]


class Confidence(NamedTuple):
    """How far one candidate can be trusted. The fields are as in `Hit`."""

    share: float
    residues: Floats
    unordered: Bools


@kernel
def confidence_of(
    listed: Shortlist, rank: int, token_masses: Floats, calibration: Floats, sharpness: float
) -> Confidence:
    """Judge one candidate of a shortlist, by `Score.calibration` and the first weight of `PROBABILITY`."""
    shares, masses = shares_of(listed.score, sharpness), masses_of(listed.rows[rank], token_masses)
    count = max(np.count_nonzero(listed.score > listed.score[0] - _RIVAL_DEPTH), rank + 1)
    rows, scores = listed.rows[:count], listed.score[:count]
    features = confidence_features(masses, listed.bonds[rank], rows, scores, token_masses)
    unordered = _unordered_bonds(masses, rows, shares, token_masses)
    return Confidence(shares[rank], residue_confidence(features, calibration), unordered)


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


def lead_of(share: Any) -> Any:
    """A share as log odds; takes scalars or arrays."""
    return np.log((share + _SHARE_MARGIN) / (1.0 - share + _SHARE_MARGIN))


@kernel
def masses_of(row: Ints, token_masses: Floats) -> Floats:
    """The masses of the residues in a padded row of tokens."""
    return token_masses[row[row >= 0]]


def listed_odds(weights: Floats, scores: Floats, features: Floats) -> float:
    """The log odds that a list of these scores holds the truth, by the weights of `PROBABILITY`."""
    return float(weights[1] + weights[2] * lead_of(shares_of(scores, weights[0])[0]) + features @ weights[3:])


def run_shift(odds: Floats, usual_share: float) -> float:
    """What to add to the `listed_odds` of a run's spectra, as fewer or more have an answer than in training.

    It follows from the most probable share of such spectra, given the odds (Saerens et al., Neural
    Computation 14 (2002) 21). Hopeless spectra are left out, since nobody takes them for good ones.
    """
    odds, shifts = odds[odds > HOPELESS], np.linspace(*_RUN_SHIFTS, 111)
    usual = np.log(usual_share / (1.0 - usual_share))
    fit = np.logaddexp(0.0, odds[:, None] + shifts).sum(axis=0) - len(odds) * np.logaddexp(
        0.0, usual + shifts
    )
    return _RUN_TRUST * float(shifts[(fit - 0.5 * (shifts / _RUN_SHIFT_SD) ** 2).argmax()])


def listing_features(scan: Scan, listed: Shortlist) -> Floats:
    """What `PROBABILITY` weighs after the sharpness and the lead, for the best candidate of a list."""
    charge, alphabet = int(listed.charge[0]), scan.ranker.alphabet
    masses, terms = masses_of(listed.rows[0], alphabet.masses), listed.terms[0]
    matched = scan.prepared[charge].match(alphabet.tokens, listed.rows[:1]).peaks[0, : len(masses) - 1]
    shifted = _shifted_ladder(scan.indexed[charge].peaks, matched, masses, scan.ranker.electron)
    return np.array(
        [*_bond_features(masses, listed.bonds[0]), *terms[_TERMS], terms[_BOTH_SIDES] / len(matched), shifted]
    )


@kernel
def _bond_features(masses: Floats, bonds: Floats) -> tuple[float, ...]:
    """The mean and the weakest bond, the weaker end, the widest gap, and the length."""
    support = np.tanh(bonds[: len(masses) - 1] / _BOND_SCALE)
    gap, widest = masses[0], 0.0
    for bond in range(len(support)):
        gap = masses[bond + 1] + (0.0 if support[bond] > 0.0 else gap)
        widest = widest if support[bond] > 0.0 else max(widest, gap)
    end = min(support[1:_END_BONDS].mean(), support[-_END_BONDS:].mean())
    return support.mean(), support.min(), end, widest / _GAP_UNIT_DA, np.log(len(masses) / _USUAL_LENGTH)


@kernel
def _shifted_ladder(peaks: np.ndarray, matched: Ints, masses: Floats, electron: bool) -> float:
    """The most that strong, unexplained peaks add up to at one distance from the ions of one series.

    With a wrong precursor, or a modification that was not named, one series still spells most of the peptide.
    The other is then there too, but shifted.
    """
    free = peaks["share"] > 0.0
    free[matched.ravel()[matched.ravel() >= 0]] = False
    mz, strength, reach = peaks["mz"][free], peaks["strength"][free], peaks["reach"].mean()
    prefix, best = np.cumsum(masses[:-1]), 0.0
    for pieces in (
        prefix + electron * AMMONIA,
        masses.sum() - prefix + WATER - electron * (AMMONIA - HYDROGEN),
    ):
        shifts = (mz.reshape(-1, 1) - PROTON - pieces).ravel()
        near = np.flatnonzero(np.abs(shifts) < _WIDEST_SHIFT_DA)
        near, first, total = near[np.argsort(shifts[near])], 0, 0.0
        for pair in near:
            total += strength[pair // len(pieces)]
            while shifts[near[first]] < shifts[pair] - reach:
                total, first = total - strength[near[first] // len(pieces)], first + 1
            best = max(best, total)
    return best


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
