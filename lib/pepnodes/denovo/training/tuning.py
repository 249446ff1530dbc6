"""The weights of both stages, fitted on spectra that the curves have not seen."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from pepnodes.denovo.rerank.confidence import shared_residues
from pepnodes.denovo.score.model import Score
from pepnodes.numerics.arrays import Floats, Ints, owners, pointers

START_NARROWING = 0.5  # a model to start from narrows the priors by this factor
_WEIGHT_SD = 0.06  # how far the fit may move one ion type's weight
_SHARED_WEIGHT_SD = 0.1  # and all of them together
_PRIOR_WEIGHT_SD = 0.1  # and the weight of the sequence's prior
_BONUS_SD = 0.3  # and the residue bonus
_LEAST_WEIGHT = 0.05  # an ion type whose weight is not positive is not scored
_COST_OF_A_RESIDUE = 0.7  # ln 2: each wrong residue halves a candidate's merit
_SECOND_STAGE_COST = 1.2  # the second stage is there for whole peptides, so a wrong residue costs more
_LEAST_MERIT = 0.02  # added to every merit, which bounds the loss

Loss = Callable[[Floats], tuple[float, Floats]]

LabelledCandidates = tuple[Floats, Floats, Ints]
"""Each candidate's features, the part of its score that is not fitted, and the true residues it lacks."""


def missing_residues(truth: Floats, rows: Ints, token_masses: Floats) -> Ints:
    """How many of the true peptide's residues, given by their masses, each row of tokens lacks."""
    return (~shared_residues(truth, rows, token_masses)).sum(axis=1)


def _merit_loss(labelled: Sequence[LabelledCandidates], cost: float) -> Loss:
    """Low for weights that give most probability to the candidates most right.

    Unlike the likelihood of the true sequence, this is bounded, so a wrong label cannot dominate.
    """
    features, offset, wrong = (np.concatenate(column) for column in zip(*labelled, strict=True))
    start = pointers(np.array([len(offsets) for _, offsets, _ in labelled]))
    spectrum, first = owners(start), start[:-1]
    merit = np.exp(-cost * (wrong - np.minimum.reduceat(wrong, first)[spectrum])) + _LEAST_MERIT

    def loss(weights: Floats) -> tuple[float, Floats]:
        lead = features @ weights + offset
        odds = np.exp(lead - np.maximum.reduceat(lead, first)[spectrum])
        total, good = np.add.reduceat(odds, first), np.add.reduceat(odds * merit, first)
        gradient = (odds / total[spectrum] - odds * merit / good[spectrum]) @ features
        return float(np.log(total / good).sum()), gradient

    return loss


def fit_second_stage(labelled: Sequence[LabelledCandidates], mean: Floats, sd: Floats) -> Floats:
    """The weights of `pepnodes.denovo.rerank.terms.NAMES`, under a normal prior."""
    return most_probable(_merit_loss(labelled, _SECOND_STAGE_COST), mean, np.diag(sd)) if labelled else mean


def fit_weights(score: Score, labelled: Sequence[LabelledCandidates]) -> dict[str, Floats | float]:
    """The first stage's fields of `score`, near those it has."""
    if not labelled:
        return {}
    ions = len(score.ions)
    mean = np.r_[score.weights, score.prior_weight, score.residue_bonus]
    alone = np.diag(np.r_[np.full(ions, _WEIGHT_SD), _PRIOR_WEIGHT_SD, _BONUS_SD])
    together = np.r_[np.full(ions, _SHARED_WEIGHT_SD), 0.0, 0.0]
    best = most_probable(_merit_loss(labelled, _COST_OF_A_RESIDUE), mean, np.c_[alone, together])
    best[:-1] = np.maximum(best[:-1], _LEAST_WEIGHT)
    return {"weights": best[:ions], "prior_weight": float(best[-2]), "residue_bonus": float(best[-1])}


def most_probable(loss: Loss, mean: Floats, spread: Floats) -> Floats:
    """Minimise a loss, given with its gradient, under the prior mean + spread @ N(0, 1)."""

    def objective(deviation: Floats) -> tuple[float, Floats]:
        value, gradient = loss(mean + spread @ deviation)
        return value + 0.5 * float(deviation @ deviation), gradient @ spread + deviation

    start = np.zeros(spread.shape[1])
    return mean + spread @ minimize(objective, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-11}).x
