"""A trained model: both forms of the score, and the kind of spectra that they are for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pepnodes.chemistry.fragments import IonType
from pepnodes.denovo.spectra.peaks import Tolerance
from pepnodes.numerics.arrays import Floats, record
from pepnodes.spectra import COLLISION_ACTIVATIONS, ELECTRON_ACTIVATIONS, Activation

POSITIONS = ("first", "second", "middle", "second_last", "last")
"""Classes of a bond's position, from the N-terminus."""

CHARGE_CLASSES = ("2+", "3+ and more")

CONTEXT = (
    "constant",
    "fragment_kda",
    "charge_short_by_mass",
    "charge_spare_by_mass",
    "charge_short_by_basic_sites",
    "charge_spare_by_basic_sites",
    "before_proline",
    "after_proline",
    "precursor_2",
    "precursor_2_mass_share",
    "precursor_4_or_more",
    *POSITIONS,
)
"""What the log odds of seeing an ion depend on, linearly; see `pepnodes.denovo.score.ion_odds.log_odds`."""

CALIBRATION = ("constant", "agreement", "weaker_bond", "mean_bond")
"""What the log odds of a residue being right depend on, linearly; see `pepnodes.denovo.rerank.confidence`."""

PROBABILITY = {
    "sharpness": 0.7,
    "constant": -1.9,
    "lead": 0.05,
    "mean_bond": 1.3,
    "weakest_bond": 0.3,
    "weaker_end": 0.0,
    "widest_gap": -0.7,
    "length": -1.2,
    "explained": 3.5,
    "likeness": 0.0,
    "isotope_error": -0.7,
    "precursor_fit": 0.6,
    "blocked_start": 0.0,
    "a2": 0.0,
    "missing_b": 0.0,
    "both_sides": 3.0,
    "shifted_ladder": 0.0,
}
"""What the chance of a whole peptide being right depends on, with the weights of a model that has learned
none: those of Orbitrap HCD, rounded, with its predicted heights taken into the constant. See
`pepnodes.denovo.rerank.confidence`."""

_USUAL_WEIGHT = 0.5  # of an ion
LEVELS = 160  # points of the grid of significance levels on which curves are tabulated
LOWEST_LEVEL = -2.0  # its first point
LEVEL_STEP = 0.0625  # and the distance between its points
SOFTNESS = 4.0 * float(np.log(2.0))  # at which `soft_hinge` equals log(1 + e^u) at 0

ION = record(offset="f8", charge="i8", side="i8", weight="f8", error_sd="f8")
"""An ion type as the kernels see it. Side 0 holds the N-terminus."""


@dataclass(frozen=True)
class Score:
    """One form of the score.

    Curves are linear between their knots and level beyond. In the published form there is a group of them
    for each of `POSITIONS`, and the last knot is the no-match point. In the extended form there is a group
    for each of `CHARGE_CLASSES`, and a curve is the log of an ion's density over significance levels,
    divided by that of random peaks in one m/z unit.
    """

    extended: bool
    coefficients: Floats  # (4,), of the significance level
    ions: tuple[IonType, ...]
    knots: Floats  # (ions, groups, knots): significance levels, rising
    curves: Floats  # (ions, groups, knots)
    odds: Floats  # (ions, CONTEXT)
    shadows: Floats  # (ions, CHARGE_CLASSES, SHADOWS): added to the curve, where isotopes are unresolved
    error_sd: Floats  # (ions,): as a share of the tolerance; 0 = mass error is ignored
    weights: Floats  # (ions,)
    prior_weight: float  # of the log chance of the sequence
    residue_bonus: float
    calibration: Floats = field(default_factory=lambda: np.zeros(len(CALIBRATION)))
    probability: Floats = field(default_factory=lambda: np.array(list(PROBABILITY.values())))
    second_stage: Floats | None = None  # the weights of `pepnodes.denovo.rerank.terms.NAMES`
    heights: str = "HCD"  # which of `predicted_heights.NETWORKS` the second stage compares peaks with
    # The share of training's shortlists, hopeless ones apart, that held the truth; 0 if unknown.
    listed_share: float = 0.0

    @property
    def scale(self) -> float:
        """The margins of a search grow by this factor, for a score that weighs ions more than usual."""
        return max(1.0, float(self.weights[self.weights > 0.0].mean()) / _USUAL_WEIGHT)

    def weighted(self, log_priors: Floats) -> Floats:
        """What residues of these priors add to the score."""
        return self.prior_weight * log_priors + self.residue_bonus


@dataclass(frozen=True)
class Model:
    """What ETDScoreTrainer writes. `training` says what it was learned from, and is not used in scoring."""

    activation: Activation  # for ETD and EThcD, all kinds that give c and z ions are taken
    tolerance: Tolerance
    scores: Mapping[str, Score]  # by form
    training: Mapping[str, Any] = field(default_factory=dict)

    @property
    def electron(self) -> bool:
        """Whether the activation reduces the precursor's charge."""
        return self.activation in ELECTRON_ACTIVATIONS


def no_match_odds(curves: Floats) -> Floats:
    """`Score.odds` of the published form, which follow from the last points of its curves."""
    odds = np.zeros((len(curves), len(CONTEXT)))
    odds[:, -len(POSITIONS) :] = -curves[:, :, -1]
    return odds


def scans_for(activation: Activation) -> frozenset[Activation]:
    """The labels of scans that may have been activated so."""
    kinds = ELECTRON_ACTIVATIONS, COLLISION_ACTIVATIONS
    alike = next((kind for kind in kinds if activation in kind), frozenset({activation}))
    return alike | {Activation.UNKNOWN}


class Tables(NamedTuple):
    """A score for one precursor charge and one tolerance, as the kernels read it."""

    ions: np.ndarray  # of ION
    odds: Floats  # (ions, CONTEXT)
    curves: Floats  # (ions, POSITIONS, LEVELS)
    shadows: Floats  # (ions, SHADOWS)
    softness: float  # 0 in the published form
    charges: tuple[int, int]  # of the precursor, and what is left for two complementary fragments


def usable(ion: IonType, charge_left: int, tolerance: Tolerance) -> bool:
    """Whether the extended form scores this ion. Resolved isotopes are read with the peaks instead."""
    return ion.charge <= charge_left and not (ion.is_isotope and tolerance.resolves_isotopes)


def tabulate(score: Score, charge: int, tolerance: Tolerance, electron: bool) -> Tables:
    """Make the tables. Ion types that cannot occur keep their row, with weight 0."""
    left = charge - electron  # the electron takes one charge
    ions = np.zeros(len(score.ions), ION)
    curves = np.empty((len(ions), len(POSITIONS), LEVELS))
    levels = LOWEST_LEVEL + LEVEL_STEP * np.arange(LEVELS)
    for row, ion in enumerate(score.ions):
        weight = score.weights[row] if not score.extended or usable(ion, left, tolerance) else 0.0
        ions[row] = ion.offset, ion.charge, ion.is_suffix, weight, score.error_sd[row]
        for position in range(len(POSITIONS)):
            group = int(charge > 2) if score.extended else position
            curves[row, position] = np.interp(levels, score.knots[row, group], score.curves[row, group])
    odds = np.array(score.odds, np.float64, order="C")
    shadows = np.array(score.shadows[:, int(charge > 2)] * (not tolerance.resolves_isotopes), order="C")
    return Tables(ions, odds, curves, shadows, SOFTNESS if score.extended else 0.0, (charge, left))


def significance_levels(features: Floats, coefficients: Floats) -> np.ndarray:
    """Each peak's place on the grid of levels."""
    level = np.rint((features @ coefficients - LOWEST_LEVEL) / LEVEL_STEP)
    return np.minimum(np.maximum(level, 0), LEVELS - 1).astype(np.int64)
