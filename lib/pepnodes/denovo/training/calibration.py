"""Calibrating confidences and probabilities, on shortlists of spectra that the score has not seen."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logsumexp

from pepnodes.chemistry.masses import NOMINAL_STEP
from pepnodes.denovo.rerank import confidence
from pepnodes.denovo.rerank.shortlist import Reranker, Shortlist, shortlist
from pepnodes.denovo.score.model import PROBABILITY, Score
from pepnodes.denovo.training.observations import LabelledSpectrum
from pepnodes.denovo.training.tuning import (
    START_NARROWING,
    LabelledCandidates,
    missing_residues,
    most_probable,
)
from pepnodes.numerics.arrays import Floats

_CALIBRATION_MEAN = np.array([-1.5, 0.5, 1.0, 1.5])  # the normal prior of the weights of `CALIBRATION`
_CALIBRATION_SD = np.array([1.0, 0.3, 1.0, 1.0])
_PROBABILITY_SD = np.array([0.2, 1.5, 0.3, 1.5, 1.0, 0.7, 0.7, 1.5, 1.5, 0.7, 0.7, 0.2])  # of `PROBABILITY`
_RESIDUES_PER_OUTCOME = 3.0  # residues of one peptide fail together, so this many count as one outcome
_LEAST_SHARPNESS = 0.1  # so that a better score always has a larger share
_DECOY_SHIFTS_DA = (3, 40)  # beyond an isotope error, and below any residue


class LabelledShortlist(NamedTuple):
    """A shortlist, and the residue masses of the true peptide; none for a decoy."""

    listed: Shortlist
    truth: Floats

    def labelled_candidates(self, token_masses: Floats) -> LabelledCandidates:
        """The candidates as the fit of the second stage takes them."""
        count = len(self.listed.terms)
        wrong = missing_residues(self.truth, self.listed.rows[:count], token_masses)
        return self.listed.terms, np.zeros(count), wrong

    def reranked(self, weights: Floats) -> "LabelledShortlist":
        """The same in the order of a second stage."""
        return self._replace(listed=self.listed.reordered(self.listed.terms @ weights))


def labelled_shortlist(reranker: Reranker, example: LabelledSpectrum) -> LabelledShortlist | None:
    """The shortlist of an identified spectrum; None if the search finds nothing."""
    scan = reranker.searched(example.spectrum)
    if not scan.groups:
        return None
    listed = shortlist([scan], example.errors, 1, wide=reranker.search.score.extended)
    return LabelledShortlist(listed, example.peptide.masses)


def decoy_shortlist(reranker: Reranker, example: LabelledSpectrum) -> LabelledShortlist | None:
    """The shortlist of a copy with no right answer, as many in a run are: a wrong precursor, or noise.

    Masses move by whole daltons, so that they stay where those of peptides and fragments lie.
    """
    spectrum = example.spectrum
    random = np.random.default_rng(list(hashlib.sha256(str(example.peptide).encode()).digest()))
    count = len(spectrum.mz)
    shifts = NOMINAL_STEP * random.integers(*_DECOY_SHIFTS_DA, count) * random.choice([-1, 1], count)
    if random.integers(3):
        spectrum = replace(spectrum, precursor_mz=spectrum.precursor_mz + shifts[0] / spectrum.charges[0])
    else:
        order = np.argsort(mz := np.abs(spectrum.mz + shifts))
        spectrum = replace(spectrum, mz=mz[order], intensity=spectrum.intensity[order])
    found = labelled_shortlist(reranker, example._replace(spectrum=spectrum))
    return found and found._replace(truth=np.empty(0))


def calibrated(
    score: Score, shortlists: Sequence[LabelledShortlist], token_masses: Floats, start: Score | None
) -> Score:
    """The score with its `calibration` and `probability` fitted."""
    narrowing = START_NARROWING if start else 1.0
    calibration = start.calibration if start else _CALIBRATION_MEAN
    probability = start.probability if start else np.array(list(PROBABILITY.values()))
    if real := [one for one in shortlists if len(one.truth)]:
        calibration = _residue_weights(real, token_masses, calibration, narrowing * _CALIBRATION_SD)
        probability = _peptide_weights(shortlists, token_masses, probability, narrowing * _PROBABILITY_SD)
    return replace(score, calibration=calibration, probability=probability)


def _residue_weights(
    shortlists: Sequence[LabelledShortlist], token_masses: Floats, mean: Floats, sd: Floats
) -> Floats:
    """Logistic regression of whether a residue of the best sequence is right."""
    all_features, marks = [], []
    for listed, truth in shortlists:
        masses = confidence.masses_of(listed.rows[0], token_masses)
        rivals = listed.rows, listed.score, token_masses
        all_features.append(confidence.confidence_features(masses, listed.bonds[0], *rivals))
        true_row = np.arange(len(truth), dtype=np.int16)[None]
        marks.append(confidence.shared_residues(masses, true_row, truth)[0])
    features, right = np.concatenate(all_features), np.concatenate(marks)

    def loss(weights: Floats) -> tuple[float, Floats]:
        odds = features @ weights
        value, gradient = (np.logaddexp(0.0, odds) - right * odds).sum(), (expit(odds) - right) @ features
        return float(value) / _RESIDUES_PER_OUTCOME, gradient / _RESIDUES_PER_OUTCOME

    return most_probable(loss, mean, np.diag(sd))


def _peptide_weights(
    shortlists: Sequence[LabelledShortlist], token_masses: Floats, mean: Floats, sd: Floats
) -> Floats:
    """The sharpness, from the lists that hold the truth; then the rest, from whether the best is right."""
    wrong = [missing_residues(truth, listed.rows, token_masses) for listed, truth in shortlists]
    marks = [(lacks == 0) & bool(len(one.truth)) for one, lacks in zip(shortlists, wrong, strict=True)]
    holding = [(one.listed.score, mark) for one, mark in zip(shortlists, marks, strict=True) if mark.any()]
    leads = np.full((len(holding), max((len(mark) for _, mark in holding), default=1)), -1e3)
    for lead, (score, mark) in zip(leads, holding, strict=True):
        lead[: len(score)] = score - score[mark][0]

    def sharpness_loss(sharpness: Floats) -> tuple[float, Floats]:
        scaled = max(sharpness[0], _LEAST_SHARPNESS) * leads
        totals = logsumexp(scaled, axis=1, keepdims=True)
        return float(totals.sum()), np.array([(np.exp(scaled - totals) * leads).sum()])

    sharpness = max(most_probable(sharpness_loss, mean[:1], np.diag(sd[:1]))[0], _LEAST_SHARPNESS)
    share = np.array([confidence.shares_of(one.listed.score, sharpness)[0] for one in shortlists])
    rows = []
    for (listed, _), own in zip(shortlists, share, strict=True):
        masses = confidence.masses_of(listed.rows[0], token_masses)
        rows.append(confidence.probability_features(masses, listed.bonds[0], listed.terms[0], own))
    features = np.array(rows)
    right = np.array([mark[0] for mark in marks])

    def loss(weights: Floats) -> tuple[float, Floats]:
        listed = expit(features @ weights)
        chance = np.clip(share * listed, 1e-12, 1.0 - 1e-12)
        value = -np.log(np.where(right, chance, 1.0 - chance)).sum()
        return float(value), ((chance - right) / (1.0 - chance) * (1.0 - listed)) @ features

    return np.r_[sharpness, most_probable(loss, mean[1:], np.diag(sd[1:]))]
