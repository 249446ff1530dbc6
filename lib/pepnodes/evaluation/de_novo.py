"""De novo sequences against known ones, by the measures of Liu et al. (2010), Table 1.

A predicted residue is right if the true peptide has a residue of its mass (so I = L, but K is not Q) that
starts at the same mass from the N-terminus, within a tolerance. A spectrum with no answer is all wrong.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pepnodes.chemistry.residues import Peptide
from pepnodes.numerics.arrays import Bools, Floats

PREFIX_MASS_TOLERANCE = 0.6  # Da; the paper's
RESIDUE_MASS_TOLERANCE = 0.005  # Da; K and Q differ by 0.036
RUN_LENGTHS = range(3, 11)  # of right residues in a row, as in the paper's table
_BINS = 10  # of stated probability, for the calibration
_RESAMPLES = 2000  # of the bootstrap
_CURVE_POINTS = 200  # the most that are stored of precision against coverage
_PRECISIONS = (0.9, 0.95)  # at which the coverage is reported


class Answer(NamedTuple):
    """What was predicted for one spectrum whose peptide is known."""

    truth: Peptide
    hits: Sequence[Peptide | None]  # best first; None for a sequence that has no definite masses
    confidence: Floats | None = None  # of the first hit's residues
    name: str = ""
    probability: float | None = None  # that the first hit is wholly right


def right_residues(predicted: Peptide, truth: Peptide, tolerance: float = PREFIX_MASS_TOLERANCE) -> Bools:
    """Which residues of the prediction are right."""
    masses, true_masses = predicted.masses, truth.masses
    starts, true_starts = np.cumsum(masses) - masses, np.cumsum(true_masses) - true_masses
    same = np.abs(masses[:, None] - true_masses) <= RESIDUE_MASS_TOLERANCE
    return np.asarray((same & (np.abs(starts[:, None] - true_starts) <= tolerance)).any(axis=1))


def longest_run(flags: Bools) -> int:
    """The length of the longest stretch of true flags."""
    return int(np.diff(np.flatnonzero(np.r_[True, ~flags, True])).max() - 1)


def first_hit_marks(answer: Answer, tolerance: float = PREFIX_MASS_TOLERANCE) -> Bools:
    """`right_residues` of the best hit; empty if there is none."""
    best = answer.hits[0] if answer.hits else None
    return right_residues(best, answer.truth, tolerance) if best else np.zeros(0, np.bool_)


def evaluate(answers: Sequence[Answer], tolerance: float = PREFIX_MASS_TOLERANCE) -> dict[str, Any]:
    """All measures, ready for JSON, of at least one answer. What cannot be computed is None."""
    marks = [first_hit_marks(answer, tolerance) for answer in answers]
    right, predicted = np.array([m.sum() for m in marks]), np.array([len(m) for m in marks])
    true = np.array([len(answer.truth) for answer in answers])
    runs = np.array([longest_run(m) for m in marks])
    ranks = np.array([_rank_of_truth(answer, tolerance) for answer in answers])
    peptide = np.unique([answer.truth.backbone for answer in answers], return_inverse=True)[1]
    answered = int(np.count_nonzero(predicted))
    return {
        "spectra": len(answers),
        "peptides": int(peptide.max()) + 1,
        "answered": answered,
        "true_residues": int(true.sum()),
        "predicted_residues": int(predicted.sum()),
        "right_residues": int(right.sum()),
        "accuracy_i": float(right.sum() / true.sum()),
        "accuracy_i_interval": _interval(np.bincount(peptide, right), np.bincount(peptide, true)),
        "accuracy_ii": float(right.sum() / predicted.sum()) if answered else None,
        "mean_length": float(predicted.sum() / answered) if answered else None,
        "longest_run_at_least": {str(length): float(np.mean(runs >= length)) for length in RUN_LENGTHS},
        "peptides_right_at_rank_1": float(np.mean(ranks == 1)),
        "peptides_right_in_top_n": float(np.mean(ranks > 0)),
        "top_n": max(len(answer.hits) for answer in answers),
        "calibration": _residue_calibration(answers, marks),
        **_whole_peptides(answers, ranks == 1),
    }


def _rank_of_truth(answer: Answer, tolerance: float) -> int:
    """The rank of the first wholly right hit, from 1; 0 if there is none."""
    for rank, hit in enumerate(answer.hits, 1):
        if hit and len(hit) == len(answer.truth) and right_residues(hit, answer.truth, tolerance).all():
            return rank
    return 0


def _interval(right: np.ndarray, true: np.ndarray) -> list[float] | None:
    """The 95% interval of a bootstrap over peptides, since spectra of one peptide fail together."""
    if len(true) < 2:
        return None
    random = np.random.default_rng(0)
    draws = (random.integers(len(true), size=len(true)) for _ in range(_RESAMPLES))
    return np.quantile([right[draw].sum() / true[draw].sum() for draw in draws], [0.025, 0.975]).tolist()


def _whole_peptides(answers: Sequence[Answer], right: Bools) -> dict[str, Any]:
    """Calibration of the first hits' probabilities, and precision against coverage in their order.

    Coverage is the share of all known spectra that is accepted. Equal probabilities are accepted together.
    """
    stated = np.array([np.nan if one.probability is None else one.probability for one in answers])
    known = np.flatnonzero(np.isfinite(stated))
    if not len(known):
        return {"peptide_calibration": None, "precision_coverage": None}
    order = known[np.argsort(-stated[known], kind="stable")]
    probability, found = stated[order], np.cumsum(right[order])
    ends = np.flatnonzero(np.r_[probability[1:] < probability[:-1], True])
    coverage, precision = (ends + 1) / len(answers), found[ends] / (ends + 1)
    drawn = np.unique(np.linspace(0, len(ends) - 1, _CURVE_POINTS).round().astype(int))
    return {
        "peptide_calibration": _calibration(probability, right[order], "spectra", "mean_probability"),
        "precision_coverage": {
            "area": float(np.diff(coverage, prepend=0.0) @ precision),
            "coverage_at_precision": {
                str(level): float(coverage[precision >= level].max(initial=0.0)) for level in _PRECISIONS
            },
            "probability": probability[ends][drawn].tolist(),
            "coverage": coverage[drawn].tolist(),
            "precision": precision[drawn].tolist(),
        },
    }


def _residue_calibration(answers: Sequence[Answer], marks: Sequence[Bools]) -> dict[str, Any] | None:
    pairs = [
        (answer.confidence, right)
        for answer, right in zip(answers, marks, strict=True)
        if answer.confidence is not None and 0 < len(right) == len(answer.confidence)
    ]
    if not pairs:
        return None
    confidence, right = (np.concatenate(column) for column in zip(*pairs, strict=True))
    return _calibration(confidence, right, "residues", "mean_confidence")


def _calibration(confidence: Floats, right: Bools, count_key: str, mean_key: str) -> dict[str, Any]:
    """Ten equal bins. The error sums |summed confidence - right ones| over them, and divides by the count."""
    bins = np.minimum((confidence * _BINS).astype(int), _BINS - 1)
    count, claimed, found = (np.bincount(bins, weights, _BINS) for weights in (None, confidence, right))
    rows = [
        {count_key: int(n), mean_key: float(stated / n), "share_right": float(good / n)}
        for n, stated, good in zip(count, claimed, found, strict=True)
        if n
    ]
    return {
        "error": float(np.abs(claimed - found).sum() / len(right)),
        "brier_score": float(np.mean((confidence - right) ** 2)),
        "bins": rows,
    }


def headline(result: Mapping[str, Any]) -> str:
    """The main measures of `evaluate`, in one line."""
    bounds = result["accuracy_i_interval"]
    interval = " (95% interval {:.2f} to {:.2f})".format(*bounds) if bounds else ""
    whole = result["peptides_right_at_rank_1"]
    return f"Accuracy I {result['accuracy_i']:.3f}{interval}, {whole:.0%} of spectra wholly right"


def comparison(new: Sequence[Answer], old: Sequence[Answer]) -> str:
    """Whether a new model reads more residues than an old one, given their answers for the same spectra."""
    right = np.array([[first_hit_marks(one).sum() for one in answers] for answers in (new, old)])
    peptide = np.unique([one.truth.backbone for one in new], return_inverse=True)[1]
    true = np.bincount(peptide, [len(one.truth) for one in new])
    low, high = _interval(np.bincount(peptide, right[0] - right[1]), true) or (-1.0, 1.0)
    verdict = (
        "better: use it"
        if low > 0
        else "worse: keep the shipped one"
        if high < 0
        else "not clearly different"
    )
    ours, theirs = right.sum(axis=1) / true.sum()
    return (
        f"Accuracy I {theirs:.3f} against the new model's {ours:.3f}, on {len(new)} spectra that neither has "
        f"seen. The new model is {verdict}"
    )
