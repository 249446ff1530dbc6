"""Which features are right, and what kind of mistake each of the others is.

Features are taken by falling quality, then falling intensity. One is right if an unclaimed true ion has its
charge, its monoisotopic m/z and its apex within the tolerances; it claims the nearest in RT. A feature that
claims a contaminant counts neither way. An ion without an RT matches at any time, and the sign of a charge is
ignored, because stock finders report anions with a positive one. Where a feature and an ion both have a
mobility, that must agree too, and counts towards which ion is nearest.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.evaluation.neighbours import close_pairs, mobility_error_percent
from pepnodes.evaluation.parameters import MOBILITY_TOLERANCE_PERCENT
from pepnodes.evaluation.ranking import best_first
from pepnodes.features import Features
from pepnodes.ions import Truth, mobility_of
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

_NEAR_MISS = 3.0  # tolerances within which a false feature still points at an ion
_ISOTOPE_ERRORS = (1, -1, 2, -2, 3, 4)  # the smallest first; missing a faint monoisotope errs upwards
_ISOTOPES = 5  # hold nearly all of the signal of a peptide below 3 kDa


@dataclass(frozen=True)
class TruthMatch:
    """Verdicts on both sides.

    A feature is `right`, `contaminant`, or one of `MISTAKES`. A true ion is `found`, `contaminant`, the kind
    of the best false feature that points at it, or `missed` if none does.
    """

    verdict: NDArray[np.str_]  # (features,)
    ion: Ints  # (features,) the ion claimed or, for a mistake, pointed at; -1 if unexplained
    ion_verdict: NDArray[np.str_]  # (ions,)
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
    """Judge every feature and every true ion."""
    search = _Search(features, truth, tolerance_ppm, rt_tolerance_seconds, mobility_tolerance_percent)
    order = best_first(features)
    ion = _claim(search, order)
    claims = np.flatnonzero(ion >= 0)
    feature = np.full(len(truth.mz), -1, np.int64)
    feature[ion[claims]] = claims

    verdict = np.full(len(features), "unexplained", "U12")
    verdict[claims] = np.where(truth.contaminant[ion[claims]], "contaminant", "right")
    for kind, pairs in _near_misses(search):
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
    on_mobility = bool(np.any(mobility_of(features) > 0) and np.any(truth.mobility > 0))
    return TruthMatch(verdict, ion, ion_verdict, feature, on_mobility)


def reported_near(
    features: Features,
    ions: Truth,
    tolerance_ppm: float,
    rt_tolerance_seconds: float,
    mobility_tolerance_percent: float,
) -> NDArray[np.str_]:
    """For each ion, the first of `MISTAKES` that would put any feature there, or `missed` if none would."""
    search = _Search(features, ions, tolerance_ppm, rt_tolerance_seconds, mobility_tolerance_percent)
    found = np.full(len(ions), "missed", "U12")
    for kind, (_, near, _) in _near_misses(search):
        found[near[found[near] == "missed"]] = kind
    return found


@dataclass(frozen=True)
class _Search:
    features: Features
    truth: Truth
    tolerance_ppm: float
    rt_tolerance_seconds: float
    mobility_tolerance_percent: float

    def pairs(
        self,
        isotope: int = 0,
        same_charge: bool = True,
        mz_scale: float = 1.0,
        rt_scale: float = 1.0,
        mobility_scale: float = 1.0,
    ) -> tuple[Ints, Ints, Floats]:
        """Features that sit on this isotope of an ion: their rows, the ions, and how far apart they are.

        That is in seconds, with a whole tolerance of mobility counting like a whole tolerance of RT.
        """
        features, truth, mobility = self.features, self.truth, mobility_of(self.features)

        def seconds(rows: Ints, ions: Ints) -> Floats:
            return np.nan_to_num(np.abs(features.rt_seconds[rows] - truth.rt_seconds[ions]))

        def mobility_tolerances(rows: Ints, ions: Ints) -> Floats:
            error = mobility_error_percent(mobility[rows], truth.mobility[ions])
            return np.nan_to_num(np.abs(error)) / self.mobility_tolerance_percent

        def keep(rows: Ints, ions: Ints) -> Bools:
            charge_fits = (np.abs(features.charge[rows]) == np.abs(truth.charge[ions])) == same_charge
            time_fits = seconds(rows, ions) <= rt_scale * self.rt_tolerance_seconds
            return charge_fits & time_fits & (mobility_tolerances(rows, ions) <= mobility_scale)

        positions = truth.mz + isotope * CARBON_13_SHIFT / np.abs(truth.charge).clip(1)
        rows, ions = close_pairs(features.mz, positions, mz_scale * self.tolerance_ppm, keep)
        across = self.rt_tolerance_seconds * mobility_tolerances(rows, ions)
        return rows, ions, np.hypot(seconds(rows, ions), across)


def _claim(search: _Search, order: Ints) -> Ints:
    rows, ions, distance = search.pairs()
    turn = np.lexsort((ions, distance, np.argsort(order)[rows]))
    claimed, taken = [-1] * len(order), set()
    for row, ion in zip(rows[turn].tolist(), ions[turn].tolist(), strict=True):
        if claimed[row] < 0 and ion not in taken:
            claimed[row] = ion
            taken.add(ion)
    return np.array(claimed, np.int64)


def _near_misses(search: _Search) -> Iterator[tuple[str, tuple[Ints, Ints, Floats]]]:
    yield "apex_off", search.pairs(rt_scale=_NEAR_MISS)
    yield "mass_off", search.pairs(mz_scale=_NEAR_MISS)
    for isotope in _ISOTOPE_ERRORS:
        yield "isotope_off", search.pairs(isotope)
    for isotope in range(_ISOTOPES):
        yield "wrong_charge", search.pairs(isotope, same_charge=False)
    yield "mobility_off", search.pairs(mobility_scale=np.inf)
