"""Which features are right, and what kind of mistake each of the others is.

Features are taken by falling quality, then falling intensity. One is right if an unclaimed true ion has its
charge, its monoisotopic m/z and its apex within the tolerances; it claims the nearest in RT. A feature that
claims a contaminant counts neither way. An ion without an RT matches at any time, and the sign of a charge is
ignored, because stock finders report anions with a positive one. Where a feature and an ion both have a
mobility, that must agree too, and counts towards which ion is nearest.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.evaluation.neighbours import Axes, close_pairs, mobility_error_percent
from pepnodes.evaluation.parameters import MOBILITY_TOLERANCE_PERCENT
from pepnodes.features import Features, best_first
from pepnodes.ions import Strings, Truth
from pepnodes.numerics.arrays import Bools, Floats, Ints
from pepnodes.numerics.best_pairs import nearest

MISTAKES = {
    "split": "a second feature on an ion that a better one has claimed",
    "apex_off": "the m/z and charge of an unclaimed ion, but the apex up to three RT tolerances away",
    "mass_off": "the charge and apex of an ion, but the m/z up to three tolerances away",
    "isotope_off": "the charge and apex of an ion, but up to four isotopes too heavy or two too light",
    "wrong_charge": "on one of the first five isotopes of an ion of another charge",
    "mobility_off": "the m/z, charge and apex of an ion, but another mobility",
    "unexplained": "near no true ion",
}
"""The kinds of false feature. The first that applies is given; `mobility_off` needs two mobilities."""

_NEAR_MISS = 3.0  # tolerances within which a false feature is put down to an ion; chosen by judgement
_ISOTOPE_ERRORS = (1, -1, 2, -2, 3, 4)  # the smallest first; missing a faint monoisotope errs upwards
_ISOTOPES = 5  # hold nearly all of the signal of a peptide below 3 kDa


@dataclass(frozen=True)
class TruthMatch:
    """Verdicts on both sides.

    A feature is `right`, `contaminant`, or one of `MISTAKES`. A true ion is `found`, `contaminant`, the kind
    of the best false feature that points at it, or `missed` if none does.
    """

    verdict: Strings  # (features,)
    ion: Ints  # (features,) the ion claimed or, for a mistake, pointed at; -1 if unexplained
    ion_verdict: Strings  # (ions,)
    feature: Ints  # (ions,) the feature that claimed it, or -1
    on_mobility: bool = False  # both sides have mobilities

    @property
    def mistakes(self) -> list[str]:
        """The kinds of false feature that could occur."""
        return [kind for kind in MISTAKES if self.on_mobility or kind != "mobility_off"]

    @property
    def right(self) -> Bools:
        return self.verdict == "right"

    @property
    def counted(self) -> Bools:
        """Features that are right or false: all but those on contaminants."""
        return self.verdict != "contaminant"

    @property
    def false(self) -> Bools:
        return self.counted & ~self.right

    @property
    def found(self) -> Bools:
        return self.ion_verdict == "found"


def match_truth(
    features: Features,
    truth: Truth,
    tolerance_ppm: float = 10.0,
    rt_tolerance_seconds: float = 9.0,
    mobility_tolerance_percent: float = MOBILITY_TOLERANCE_PERCENT,
) -> TruthMatch:
    """Give every feature and every true ion its verdict."""
    tolerance = Axes(tolerance_ppm, rt_tolerance_seconds, mobility_tolerance_percent)
    order = best_first(features)
    ion = _claim(*_pairs(features, truth, tolerance), order)
    claims = np.flatnonzero(ion >= 0)
    feature = np.full(len(truth.mz), -1, np.int64)
    feature[ion[claims]] = claims

    verdict = np.full(len(features), "unexplained", "U12")
    verdict[claims] = np.where(truth.contaminant[ion[claims]], "contaminant", "right")
    for kind, pairs in _near_misses(features, truth, tolerance):
        pointed_at = nearest(*pairs, len(features))
        fresh = (ion < 0) & (pointed_at >= 0)
        verdict[fresh], ion[fresh] = kind, pointed_at[fresh]
    late = np.flatnonzero(verdict == "apex_off")
    verdict[late[feature[ion[late]] >= 0]] = "split"

    ion_verdict = np.full(len(truth.mz), "missed", "U12")
    pointing = order[ion[order] >= 0]
    pointed, best = np.unique(ion[pointing], return_index=True)
    ion_verdict[pointed] = verdict[pointing[best]]
    ion_verdict[feature >= 0] = "found"
    ion_verdict[truth.contaminant] = "contaminant"
    on_mobility = bool(np.any(features.numbers("IM") > 0) and np.any(truth.mobility > 0))
    return TruthMatch(verdict, ion, ion_verdict, feature, on_mobility)


def reported_near(features: Features, ions: Truth, tolerance: Axes) -> Strings:
    """For each ion, the first of `MISTAKES` that would put any feature there, or `missed` if none would."""
    found = np.full(len(ions), "missed", "U12")
    for kind, (_, near, _) in _near_misses(features, ions, tolerance):
        found[near[found[near] == "missed"]] = kind
    return found


def _pairs(
    features: Features,
    truth: Truth,
    tolerance: Axes,
    isotope: int = 0,
    same_charge: bool = True,
    rt_scale: float = 1.0,
    any_mobility: bool = False,
) -> tuple[Ints, Ints, Floats]:
    """Features that sit on this isotope of an ion: their rows, the ions, and how far apart they are.

    That is in seconds, with a whole tolerance of mobility counting like a whole tolerance of RT.
    """
    mobility = features.numbers("IM")

    def differences(rows: Ints, ions: Ints) -> tuple[Floats, Floats]:
        seconds = np.abs(features.rt_seconds[rows] - truth.rt_seconds[ions])
        percent = np.abs(mobility_error_percent(mobility[rows], truth.mobility[ions]))
        return np.nan_to_num(seconds), np.nan_to_num(percent) / tolerance.mobility_percent

    def keep(rows: Ints, ions: Ints) -> Bools:
        seconds, mobility_tolerances = differences(rows, ions)
        charge_fits = (np.abs(features.charge[rows]) == np.abs(truth.charge[ions])) == same_charge
        mobility_fits = (mobility_tolerances <= 1) | any_mobility
        return charge_fits & mobility_fits & (seconds <= rt_scale * tolerance.seconds)

    positions = truth.mz + isotope * CARBON_13_SHIFT / np.abs(truth.charge).clip(1)
    rows, ions = close_pairs(features.mz, positions, tolerance.ppm, keep)
    seconds, mobility_tolerances = differences(rows, ions)
    return rows, ions, np.hypot(seconds, tolerance.seconds * mobility_tolerances)


def _claim(rows: Ints, ions: Ints, distance: Floats, order: Ints) -> Ints:
    """For each feature its ion, or -1. In `order`, each takes the nearest of its pairs that is still free."""
    turn = np.lexsort((ions, distance, np.argsort(order)[rows]))
    claimed, taken = [-1] * len(order), set()
    for row, ion in zip(rows[turn].tolist(), ions[turn].tolist(), strict=True):
        if claimed[row] < 0 and ion not in taken:
            claimed[row] = ion
            taken.add(ion)
    return np.array(claimed, np.int64)


def _near_misses(
    features: Features, truth: Truth, tolerance: Axes
) -> Iterator[tuple[str, tuple[Ints, Ints, Floats]]]:
    pairs = partial(_pairs, features, truth)
    yield "apex_off", pairs(tolerance, rt_scale=_NEAR_MISS)
    yield "mass_off", pairs(tolerance._replace(ppm=_NEAR_MISS * tolerance.ppm))
    for isotope in _ISOTOPE_ERRORS:
        yield "isotope_off", pairs(tolerance, isotope)
    for isotope in range(_ISOTOPES):
        yield "wrong_charge", pairs(tolerance, isotope, same_charge=False)
    yield "mobility_off", pairs(tolerance, any_mobility=True)
