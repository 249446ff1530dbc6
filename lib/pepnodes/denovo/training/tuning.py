"""The last steps of training, on spectra that the curves have not seen: ion weights, then calibration."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from pepnodes.arrays import Floats, Ints, owners, pointers
from pepnodes.chemistry.residues import Peptide
from pepnodes.denovo.score.model import Score
from pepnodes.denovo.search.candidates import Search
from pepnodes.denovo.search.confidence import confidence_features, shared_residues
from pepnodes.denovo.sequencer import ranking
from pepnodes.denovo.training.observations import Example
from pepnodes.evaluation.de_novo import right_residues

# How far the fit may move an ion's weight, all of them together, the prior's weight and the residue bonus:
_WEIGHT_SD, _SHARED_WEIGHT_SD, _PRIOR_WEIGHT_SD, _BONUS_SD = 0.06, 0.1, 0.1, 0.3
_LEAST_WEIGHT = 0.05
_COST_OF_A_RESIDUE, _LEAST_MERIT = 0.7, 0.02  # each wrong residue halves a merit, down to this floor
_CALIBRATION_MEAN, _CALIBRATION_SD = np.array([-1.5, 0.5, 1.0, 1.5]), np.array([1.0, 0.3, 1.0, 1.0])
_RESIDUES_PER_TRIAL = 3.0  # residues of one peptide fail together, so this many count as one outcome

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


def fit_weights(score: Score, contests: Sequence[Contest]) -> dict[str, Floats | float]:
    """The fields of `score`, near those it has, that give most probability to the candidates most right.

    Unlike the likelihood of the true sequence, this is bounded, so a wrong label cannot dominate.
    """
    if not contests:
        return {}
    features, offset, wrong = (np.concatenate(column) for column in zip(*contests, strict=True))
    start = pointers(np.array([len(offsets) for _, offsets, _ in contests]))
    spectrum, first = owners(start), start[:-1]
    merit = np.exp(-_COST_OF_A_RESIDUE * (wrong - np.minimum.reduceat(wrong, first)[spectrum])) + _LEAST_MERIT

    def loss(weights: Floats) -> tuple[float, Floats]:
        lead = features @ weights + offset
        odds = np.exp(lead - np.maximum.reduceat(lead, first)[spectrum])
        total, good = np.add.reduceat(odds, first), np.add.reduceat(odds * merit, first)
        return float(np.log(total / good).sum()), (
            odds / total[spectrum] - odds * merit / good[spectrum]
        ) @ features

    ions = len(score.ions)
    mean = np.r_[score.weights, score.prior_weight, score.residue_bonus]
    alone = np.diag(np.r_[np.full(ions, _WEIGHT_SD), _PRIOR_WEIGHT_SD, _BONUS_SD])
    together = np.r_[np.full(ions, _SHARED_WEIGHT_SD), 0.0, 0.0]
    best = _most_probable(loss, mean, np.c_[alone, together])
    best[:-1] = np.maximum(best[:-1], _LEAST_WEIGHT)
    return {"weights": best[:ions], "prior_weight": float(best[-2]), "residue_bonus": float(best[-1])}


def outcomes(search: Search, example: Example) -> tuple[Floats, Floats] | None:
    """The confidence features of the best sequence's residues, and whether each is right."""
    rivals = search.candidates(example.spectrum)
    if not rivals:
        return None
    group, row = ranking(rivals, 1)[0]
    peptide: Peptide = search.alphabet.peptide(rivals[group].rows[row])
    bonds = rivals[group].matches.bonds[row, : len(peptide) - 1]
    features = confidence_features(peptide.masses, bonds, rivals, search.alphabet.tokens["mass"])
    return features, right_residues(peptide, example.peptide).astype(float)


def calibrated(score: Score, seen: Sequence[tuple[Floats, Floats]]) -> Score:
    """Logistic regression of whether a residue is right."""
    if not seen:
        return replace(score, calibration=_CALIBRATION_MEAN)
    features, right = (np.concatenate(column) for column in zip(*seen, strict=True))

    def loss(weights: Floats) -> tuple[float, Floats]:
        odds = features @ weights
        return float((np.logaddexp(0.0, odds) - right * odds).sum()) / _RESIDUES_PER_TRIAL, (
            expit(odds) - right
        ) @ features / _RESIDUES_PER_TRIAL

    return replace(score, calibration=_most_probable(loss, _CALIBRATION_MEAN, np.diag(_CALIBRATION_SD)))


def _most_probable(loss: Callable[[Floats], tuple[float, Floats]], mean: Floats, spread: Floats) -> Floats:
    """Minimise a loss, given with its gradient, under the prior mean + spread @ N(0, 1)."""

    def objective(deviation: Floats) -> tuple[float, Floats]:
        value, gradient = loss(mean + spread @ deviation)
        return value + 0.5 * float(deviation @ deviation), gradient @ spread + deviation

    start = np.zeros(spread.shape[1])
    return mean + spread @ minimize(objective, start, jac=True, method="BFGS", options={"gtol": 1e-7}).x
