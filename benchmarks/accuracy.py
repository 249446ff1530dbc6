"""The finders against simulated truth and against identifications."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks import datasets, experiments
from benchmarks.finders import OURS, find
from benchmarks.tables import Table, figure
from pepnodes.evaluation.identification_matching import match_identifications, score_identifications
from pepnodes.evaluation.truth.matching import TruthMatch, match_truth
from pepnodes.evaluation.truth.scores import TruthScores, score_truth
from pepnodes.features import Features
from pepnodes.ions import Truth
from pepnodes.signal.scans import Scans

SEEDS = (101, 102, 103)
Q_VALUES = (0.001, 0.005, 0.01, 0.02, 0.05)


class Case(NamedTuple):
    """A run with known truth, which `make(*arguments)` gives."""

    analyzer: str
    make: Callable[..., tuple[Scans, Truth]]
    arguments: tuple[object, ...]


class Outcome(NamedTuple):
    features: Features
    truth: Truth
    match: TruthMatch

    @property
    def scores(self) -> TruthScores:
        return score_truth(*self)


REFERENCE = {name: Case(name, datasets.run_with_truth, (f"simulated/{name}",)) for name in datasets.SIMULATED}
HELD_OUT = {
    f"held-out {name}": Case(name, experiments.digest_run, (name, 2000, 400, SEEDS[0]))
    for name in datasets.SIMULATED
}


@functools.cache
def _made(case: Case) -> tuple[Scans, Truth]:
    return case.make(*case.arguments)


@functools.cache
def outcome(finder: str, case: Case, threads: int) -> Outcome:
    scans, truth = _made(case)
    features = find(finder, scans, case.analyzer, threads)
    tolerances = datasets.SIMULATED[case.analyzer], datasets.RT_TOLERANCE_SECONDS
    return Outcome(features, truth, match_truth(features, truth, *tolerances))


def _against_truth(cases: dict[str, Case], finders: Sequence[str], threads: int) -> Table:
    rows = []
    for name, case in cases.items():
        for finder in finders:
            one = outcome(finder, case, threads).scores
            calibration = one.calibration_error if finder in OURS else np.nan
            figures = one.recall, one.precision, one.f1, one.weak_recall, one.intensity_error, calibration
            rows.append([finder, f"{name} ({one.true_ions:,})", *map(figure, figures)])
    measures = "Recall", "Precision", "F1", "Weak recall", "Intensity error", "Calibration error"
    return Table(["Finder", "Run (ions)", *measures], rows)


def simulated(finders: Sequence[str], threads: int) -> Table:
    """The two reference runs from OpenMS's simulator."""
    return _against_truth(REFERENCE, finders, threads)


def held_out(finders: Sequence[str], threads: int) -> Table:
    """Two runs from LCMSSimulator."""
    return _against_truth(HELD_OUT, finders, threads)


def real(finders: Sequence[str], threads: int) -> Table:
    """The identified ions of five real runs."""
    rows = []
    for finder in finders:
        counts = []
        for name in datasets.IDENTIFIED:
            features = find(finder, datasets.scans_of(name), "real", threads)
            one = score_identifications(match_identifications(features, datasets.identifications_of(name)))
            counts.append((one.ions, one.matched, one.shadows, one.by_chance, len(features)))
        ions, *totals, reported = np.sum(counts, axis=0)
        shares = (f"{total} ({total / ions:.1%})" for total in totals)
        by_run = " / ".join(str(count[1]) for count in counts)
        rows.append([finder, str(ions), *shares, f"{reported:,}", by_run])
    return Table(["Finder", "Ions", "Matched", "Shadows", "By chance", "Features", "Matched by run"], rows)


def q_values(finders: Sequence[str], threads: int) -> Table:
    """The real false discovery rate, and the number of features, up to each q-value."""
    rows = []
    for (name, case), finder in itertools.product(
        (REFERENCE | HELD_OUT).items(), [one for one in finders if one in OURS]
    ):
        features, _, match = outcome(finder, case, threads)
        q_value, false = features.meta["q_value"][match.counted], match.false[match.counted]
        lists = (false[q_value <= limit] for limit in (*Q_VALUES, np.inf))
        cells = (f"{wrong.mean():.1%} of {len(wrong):,}" if len(wrong) else "none" for wrong in lists)
        rows.append([finder, name, *cells, f"{q_value.max(initial=0):.1%}"])
    return Table(["Finder", "Run", *(f"q ≤ {q:.1%}" for q in Q_VALUES), "All reported", "Largest q"], rows)


def _peptides_found(one: Outcome) -> int:
    return len(np.unique(one.truth.sequence[one.match.found]))


def hundred_mix(finders: Sequence[str], threads: int) -> Table:
    """The paper's 100 peptides at three abundances; means over the seeds."""
    rows = []
    for abundance in (100, 500, 5000):
        cases = [Case("tof", experiments.hundred_mix, (abundance, seed)) for seed in SEEDS]
        for finder in finders:
            outcomes = [outcome(finder, case, threads) for case in cases]
            peptides = np.mean([_peptides_found(one) / len(set(one.truth.sequence)) for one in outcomes])
            scores = [one.scores for one in outcomes]
            recall, false, error = np.mean([(s.recall, s.false, s.intensity_error) for s in scores], axis=0)
            cells = f"{peptides:.1%}", f"{recall:.1%}", f"{false:.1f}", figure(error)
            rows.append([finder, f"{abundance:,}", *cells])
    return Table(
        ["Finder", "Abundance", "Peptides", "Charge states", "False features", "Intensity error"], rows
    )


def _abundances_within_a_fifth(one: Outcome, rescale: bool) -> int:
    """Peptides whose right features sum to within 20% of the true sum over all their charge states."""
    peptide = np.unique(one.truth.sequence, return_inverse=True)[1]
    true, right = np.bincount(peptide, one.truth.intensity), one.match.right
    ratios = np.bincount(peptide[one.match.ion[right]], one.features.intensity[right], len(true)) / true
    if rescale and ratios.any():
        ratios /= np.median(ratios[ratios > 0])
    return int(np.sum(np.abs(ratios - 1) <= 0.2))


def overlap(finders: Sequence[str], threads: int) -> Table:
    """The 16 overlapping peptides of the paper's Table 1; one figure for each seed."""
    rows = []
    for finder in finders:
        cases = (Case("tof", experiments.overlapping_pairs, (seed,)) for seed in SEEDS)
        counts = [
            (
                _peptides_found(one),
                one.scores.right,
                one.scores.false,
                _abundances_within_a_fifth(one, rescale=finder not in OURS),
            )
            for one in (outcome(finder, case, threads) for case in cases)
        ]
        rows.append(
            [finder, *(" / ".join(map(str, column)) for column in (SEEDS, *zip(*counts, strict=True)))]
        )
    measures = "Peptides of 16", "Charge states of 46", "False features", "Abundances within 20%"
    return Table(["Finder", "Seeds", *measures], rows)
