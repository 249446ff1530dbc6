"""Calibrating confidences and probabilities, on shortlists of spectra that the score has not seen."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logsumexp

from pepnodes.chemistry.masses import NOMINAL_STEP
from pepnodes.denovo.parameters import DeNovoParameters
from pepnodes.denovo.rerank import confidence
from pepnodes.denovo.rerank.shortlist import Ranker, Shortlist
from pepnodes.denovo.rerank.terms import FIRST_STAGE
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
_PROBABILITY_SD = np.array(
    [0.2, 1.5, 0.3, 1.5, 1.0, 1.0, 0.7, 0.7, 1.5, 0.7, 0.7, 0.2, 0.7, 0.7, 0.7, 1.5, 0.7]
)  # of `PROBABILITY`
_USUAL_SHARE = 0.65  # `Score.listed_share` of the HCD spectra
_PRIOR_SPECTRA = 30.0  # that this share counts for, as the priors of the weights do
_RESIDUES_PER_OUTCOME = 3.0  # residues of one peptide fail together, so this many count as one outcome
_LEAST_SHARPNESS = 0.1  # so that a better score always has a larger share
_SHIFTS_DA = (4, 40)  # beyond an isotope error, and below any residue


class LabelledShortlist(NamedTuple):
    """What the search found for a spectrum, and what training needs to know of it."""

    listed: Shortlist
    features: Floats  # see `confidence.listing_features`
    truth: Floats  # the residue masses of the true peptide; none if there is no right answer
    first_stage: LabelledCandidates  # each ion type's terms, the log prior and the length
    second_stage: LabelledCandidates  # the terms


def labelled_shortlist(
    ranker: Ranker, example: LabelledSpectrum, *_: LabelledSpectrum
) -> LabelledShortlist | None:
    """The shortlist of an identified spectrum; None if the search finds nothing."""
    scan, charge, truth = ranker.scan(example.spectrum), example.spectrum.charges[0], example.peptide.masses
    listed = ranker.shortlist([scan], DeNovoParameters.number_of_hits)
    if not listed:
        return None
    score, alphabet = ranker.score, ranker.alphabet
    wrong, is_residue = missing_residues(truth, listed.rows, alphabet.masses), listed.rows >= 0
    priors = (alphabet.tokens["log_prior"][listed.rows] * is_residue).sum(axis=1), is_residue.sum(axis=1)
    features = np.column_stack([scan.prepared[charge].match(alphabet.tokens, listed.rows).terms, *priors])
    offset = (
        listed.terms @ FIRST_STAGE - features @ np.r_[score.weights, score.prior_weight, score.residue_bonus]
    )
    stages = (features, offset, wrong), (listed.terms, np.zeros(len(wrong)), wrong)
    return LabelledShortlist(listed, confidence.listing_features(scan, listed), truth, *stages)


def spoiled_shortlist(
    ranker: Ranker, example: LabelledSpectrum, other: LabelledSpectrum
) -> LabelledShortlist | None:
    """The shortlist of a copy that is as many spectra of a run are, and that no database search identifies.

    Half get a wrong precursor. The others become noise, or a chimera with the `other` spectrum, which alone
    still has an answer. Masses move by whole daltons, so that they stay where those of peptides lie.
    """
    spectrum = example.spectrum
    random = np.random.default_rng(list(hashlib.sha256(str(example.peptide).encode()).digest()))
    mz, intensity = spectrum.mz, spectrum.intensity
    kind = random.choice(["precursor", "precursor", "noise", "chimera"])
    shifts = NOMINAL_STEP * random.integers(*_SHIFTS_DA, len(mz)) * random.choice([-1, 1], len(mz))
    if kind == "precursor":
        spectrum = replace(spectrum, precursor_mz=spectrum.precursor_mz + shifts[0] / spectrum.charges[0])
    elif kind == "noise":
        mz = np.abs(mz + shifts)
    else:
        added = (
            other.spectrum.intensity * random.lognormal() * intensity.sum() / other.spectrum.intensity.sum()
        )
        mz, intensity = np.r_[mz, other.spectrum.mz], np.r_[intensity, added]
    spectrum = replace(spectrum, mz=np.sort(mz), intensity=intensity[np.argsort(mz)])
    found = labelled_shortlist(ranker, example._replace(spectrum=spectrum))
    return found._replace(truth=np.empty(0)) if found and kind != "chimera" else found


def calibrated(
    score: Score, shortlists: Sequence[LabelledShortlist], token_masses: Floats, start: Score | None
) -> Score:
    """The score with its `calibration` and `probability` fitted."""
    narrowing = START_NARROWING if start else 1.0
    calibration = start.calibration if start else _CALIBRATION_MEAN
    probability = start.probability if start else np.array(list(PROBABILITY.values()))
    if real := [one for one in shortlists if len(one.truth)]:
        calibration = _residue_weights(real, token_masses, calibration, narrowing * _CALIBRATION_SD)
        probability = _peptide_weights(shortlists, probability, narrowing * _PROBABILITY_SD)
    odds = np.array(
        [confidence.listed_odds(probability, one.listed.score, one.features) for one in shortlists]
    )
    odds = odds[odds > confidence.HOPELESS]
    share = (expit(odds).sum() + _PRIOR_SPECTRA * _USUAL_SHARE) / (len(odds) + _PRIOR_SPECTRA)
    return replace(
        score, calibration=calibration, probability=probability, listed_share=float(share) * score.extended
    )


def _residue_weights(
    shortlists: Sequence[LabelledShortlist], token_masses: Floats, mean: Floats, sd: Floats
) -> Floats:
    """Logistic regression of whether a residue of the best sequence is right."""
    all_features, marks = [], []
    for listed, _, truth, *_ in shortlists:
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


def _peptide_weights(shortlists: Sequence[LabelledShortlist], mean: Floats, sd: Floats) -> Floats:
    """The sharpness, from the lists that hold the truth; then the rest, from whether the best is right."""
    wrong = [lacks for _, _, lacks in (one.second_stage for one in shortlists)]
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
    features = np.c_[np.ones(len(share)), confidence.lead_of(share), [one.features for one in shortlists]]
    right = np.array([mark[0] for mark in marks])

    def loss(weights: Floats) -> tuple[float, Floats]:
        listed = expit(features @ weights)
        chance = np.clip(share * listed, 1e-12, 1.0 - 1e-12)
        value = -np.log(np.where(right, chance, 1.0 - chance)).sum()
        return float(value), ((chance - right) / (1.0 - chance) * (1.0 - listed)) @ features

    return np.r_[sharpness, most_probable(loss, mean[1:], np.diag(sd[1:]))]
