"""The weights of both stages, fitted on spectra that the curves have not seen."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from pepnodes.denovo.rerank.confidence import shared_residues
from pepnodes.denovo.score.model import Score
from pepnodes.denovo.search.candidates import Search
from pepnodes.denovo.training.observations import Example
from pepnodes.numerics.arrays import Floats, Ints, owners, pointers

# How far the fit may move an ion's weight, all of them together, the prior's weight and the residue bonus:
_WEIGHT_SD, _SHARED_WEIGHT_SD, _PRIOR_WEIGHT_SD, _BONUS_SD = 0.06, 0.1, 0.1, 0.3
_LEAST_WEIGHT = 0.05
_COST_OF_A_RESIDUE, _LEAST_MERIT = 0.7, 0.02  # each wrong residue halves a merit, down to this floor
_SECOND_STAGE_COST = 1.2  # the second stage is there for whole peptides, so a wrong residue costs more

Loss = Callable[[Floats], tuple[float, Floats]]

Contest = tuple[Floats, Floats, Ints]
"""Features and offsets of a spectrum's candidates, as in `Candidates`, and the true residues each lacks."""


def contest(search: Search, example: Example) -> Contest | None:
    """None if the search finds nothing."""
    rivals = search.candidates(example.spectrum)
    if not rivals:
        return None
    masses, token_masses = example.peptide.masses, search.alphabet.tokens["mass"]
    wrong = [(~shared_residues(masses, group.rows, token_masses)).sum(axis=1) for group in rivals]
    return (
        np.vstack([group.features for group in rivals]),
        np.concatenate([group.offset for group in rivals]),
        np.concatenate(wrong),
    )


def _merit_loss(contests: Sequence[Contest], cost: float) -> Loss:
    """Low for weights that give most probability to the candidates most right.

    Unlike the likelihood of the true sequence, this is bounded, so a wrong label cannot dominate.
    """
    features, offset, wrong = (np.concatenate(column) for column in zip(*contests, strict=True))
    start = pointers(np.array([len(offsets) for _, offsets, _ in contests]))
    spectrum, first = owners(start), start[:-1]
    merit = np.exp(-cost * (wrong - np.minimum.reduceat(wrong, first)[spectrum])) + _LEAST_MERIT

    def loss(weights: Floats) -> tuple[float, Floats]:
        lead = features @ weights + offset
        odds = np.exp(lead - np.maximum.reduceat(lead, first)[spectrum])
        total, good = np.add.reduceat(odds, first), np.add.reduceat(odds * merit, first)
        return float(np.log(total / good).sum()), (
            odds / total[spectrum] - odds * merit / good[spectrum]
        ) @ features

    return loss


def fit_second_stage(contests: Sequence[Contest], mean: Floats, sd: Floats) -> Floats:
    """The weights of `pepnodes.denovo.rerank.terms.NAMES`, under a normal prior."""
    return most_probable(_merit_loss(contests, _SECOND_STAGE_COST), mean, np.diag(sd)) if contests else mean


def fit_weights(score: Score, contests: Sequence[Contest]) -> dict[str, Floats | float]:
    """The first stage's fields of `score`, near those it has."""
    if not contests:
        return {}
    ions = len(score.ions)
    mean = np.r_[score.weights, score.prior_weight, score.residue_bonus]
    alone = np.diag(np.r_[np.full(ions, _WEIGHT_SD), _PRIOR_WEIGHT_SD, _BONUS_SD])
    together = np.r_[np.full(ions, _SHARED_WEIGHT_SD), 0.0, 0.0]
    best = most_probable(_merit_loss(contests, _COST_OF_A_RESIDUE), mean, np.c_[alone, together])
    best[:-1] = np.maximum(best[:-1], _LEAST_WEIGHT)
    return {"weights": best[:ions], "prior_weight": float(best[-2]), "residue_bonus": float(best[-1])}


def most_probable(loss: Loss, mean: Floats, spread: Floats) -> Floats:
    """Minimise a loss, given with its gradient, under the prior mean + spread @ N(0, 1)."""

    def objective(deviation: Floats) -> tuple[float, Floats]:
        value, gradient = loss(mean + spread @ deviation)
        return value + 0.5 * float(deviation @ deviation), gradient @ spread + deviation

    start = np.zeros(spread.shape[1])
    return mean + spread @ minimize(objective, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-11}).x
