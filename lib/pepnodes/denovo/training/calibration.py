"""Making confidences and probabilities honest, on shortlists of spectra that the score has not seen."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logsumexp

from pepnodes.chemistry.masses import NOMINAL_STEP
from pepnodes.denovo.rerank.confidence import confidence_features, shared_residues
from pepnodes.denovo.rerank.probability import masses_of, probability_features, shares_of
from pepnodes.denovo.rerank.shortlist import Reranker, Shortlist, Witness, shortlist
from pepnodes.denovo.score.model import PROBABILITY, Score
from pepnodes.denovo.training.observations import Example
from pepnodes.denovo.training.tuning import Contest, most_probable
from pepnodes.numerics.arrays import Floats, Ints

_CALIBRATION_MEAN, _CALIBRATION_SD = np.array([-1.5, 0.5, 1.0, 1.5]), np.array([1.0, 0.3, 1.0, 1.0])
_RESIDUES_PER_TRIAL = 3.0  # residues of one peptide fail together, so this many count as one outcome
_PROBABILITY_SD = np.array([0.2, 1.5, 0.3, 1.5, 1.0, 0.7, 0.7, 1.5, 1.5, 0.7, 0.7, 0.2])  # of PROBABILITY
_GUIDED_SD = 0.5  # a score to start from narrows the priors by this factor
_LEAST_SHARPNESS = 0.1
_DECOY_SHIFTS = (3, 40)  # Da: beyond an isotope error, and below any residue


class Trial(NamedTuple):
    """A shortlist, and the residue masses of the true peptide; none for a decoy."""

    listed: Shortlist
    truth: Floats

    def wrong(self, token_masses: Floats) -> Ints:
        """How many true residues each candidate lacks."""
        return (~shared_residues(self.truth, self.listed.rows, token_masses)).sum(axis=1)

    def contest(self, token_masses: Floats) -> Contest:
        """For fitting the second stage."""
        count = len(self.listed.terms)
        return self.listed.terms, np.zeros(count), self.wrong(token_masses)[:count]

    def reranked(self, weights: Floats) -> "Trial":
        """In the order of a second stage."""
        return self._replace(listed=self.listed.reordered(self.listed.terms @ weights))


def trial(reranker: Reranker, example: Example) -> Trial | None:
    """None if the search finds nothing."""
    witness = Witness(reranker, example.spectrum, reranker.search.candidates(example.spectrum))
    if not witness.groups:
        return None
    listed = shortlist([witness], example.errors, 1, wide=reranker.search.score.extended)
    return Trial(listed, example.peptide.masses)


def decoy_trial(reranker: Reranker, example: Example) -> Trial | None:
    """Of a spectrum that has no right answer, as many in a real run: with a wrong precursor, or of noise.

    Masses move by whole daltons, so that they stay where those of peptides and fragments lie.
    """
    spectrum = example.spectrum
    random = np.random.default_rng(list(hashlib.sha256(str(example.peptide).encode()).digest()))
    shifts = (
        NOMINAL_STEP
        * random.integers(*_DECOY_SHIFTS, len(spectrum.mz))
        * random.choice([-1, 1], len(spectrum.mz))
    )
    if random.integers(3):
        spectrum = replace(spectrum, precursor_mz=spectrum.precursor_mz + shifts[0] / spectrum.charges[0])
    else:
        order = np.argsort(mz := np.abs(spectrum.mz + shifts))
        spectrum = replace(spectrum, mz=mz[order], intensity=spectrum.intensity[order])
    found = trial(reranker, example._replace(spectrum=spectrum))
    return found and found._replace(truth=np.empty(0))


def calibrated(score: Score, trials: Sequence[Trial], token_masses: Floats, start: Score | None) -> Score:
    """With its `calibration` and `probability` fitted."""
    narrowing = _GUIDED_SD if start else 1.0
    calibration = start.calibration if start else _CALIBRATION_MEAN
    probability = start.probability if start else np.array(list(PROBABILITY.values()))
    if real := [one for one in trials if len(one.truth)]:
        calibration = _residue_weights(real, token_masses, calibration, narrowing * _CALIBRATION_SD)
        probability = _peptide_weights(trials, token_masses, probability, narrowing * _PROBABILITY_SD)
    return replace(score, calibration=calibration, probability=probability)


def _residue_weights(trials: Sequence[Trial], token_masses: Floats, mean: Floats, sd: Floats) -> Floats:
    """Logistic regression of whether a residue of the best sequence is right."""
    all_features, marks = [], []
    for listed, truth in trials:
        masses = masses_of(listed.rows[0], token_masses)
        all_features.append(
            confidence_features(masses, listed.bonds[0], listed.rows, listed.score, token_masses)
        )
        marks.append(shared_residues(masses, np.arange(len(truth), dtype=np.int16)[None], truth)[0])
    features, right = np.concatenate(all_features), np.concatenate(marks)

    def loss(weights: Floats) -> tuple[float, Floats]:
        odds = features @ weights
        value, gradient = (np.logaddexp(0.0, odds) - right * odds).sum(), (expit(odds) - right) @ features
        return float(value) / _RESIDUES_PER_TRIAL, gradient / _RESIDUES_PER_TRIAL

    return most_probable(loss, mean, np.diag(sd))


def _peptide_weights(trials: Sequence[Trial], token_masses: Floats, mean: Floats, sd: Floats) -> Floats:
    """The sharpness, from the lists that hold the truth; then the rest, from whether the best is right."""
    marks = [(one.wrong(token_masses) == 0) & bool(len(one.truth)) for one in trials]
    holding = [(one.listed.score, mark) for one, mark in zip(trials, marks, strict=True) if mark.any()]
    leads = np.full((len(holding), max((len(mark) for _, mark in holding), default=1)), -1e3)
    for lead, (score, mark) in zip(leads, holding, strict=True):
        lead[: len(score)] = score - score[mark][0]

    def surprise(sharpness: Floats) -> tuple[float, Floats]:
        scaled = max(sharpness[0], _LEAST_SHARPNESS) * leads
        totals = logsumexp(scaled, axis=1, keepdims=True)
        return float(totals.sum()), np.array([(np.exp(scaled - totals) * leads).sum()])

    sharpness = max(most_probable(surprise, mean[:1], np.diag(sd[:1]))[0], _LEAST_SHARPNESS)
    share = np.array([shares_of(one.listed.score, sharpness)[0] for one in trials])
    features = np.array(
        [
            probability_features(
                masses_of(listed.rows[0], token_masses), listed.bonds[0], listed.terms[0], own
            )
            for (listed, _), own in zip(trials, share, strict=True)
        ]
    )
    right = np.array([mark[0] for mark in marks])

    def loss(weights: Floats) -> tuple[float, Floats]:
        listed = expit(features @ weights)
        chance = np.clip(share * listed, 1e-12, 1.0 - 1e-12)
        value = -np.log(np.where(right, chance, 1.0 - chance)).sum()
        return float(value), ((chance - right) / (1.0 - chance) * (1.0 - listed)) @ features

    return np.r_[sharpness, most_probable(loss, mean[1:], np.diag(sd[1:]))]
