"""All that is measured on one table of features, as the nested dictionaries of the JSON output."""

from dataclasses import asdict
from typing import Any

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.evaluation.identification_matching import IdentificationMatch, score_identifications
from pepnodes.evaluation.neighbours import close_pairs
from pepnodes.evaluation.truth.matching import TruthMatch
from pepnodes.evaluation.truth.scores import are_probabilities, by_abundance, calibration_bins, score_truth
from pepnodes.features import Features, best_first, rt_spans
from pepnodes.ions import Identifications, Truth
from pepnodes.numerics.arrays import Bools, Floats, Ints, share
from pepnodes.numerics.medians import finite_median

_Q_VALUES = (0.005, 0.01, 0.02, 0.05, 0.1)  # the customary cuts
_SIGNIFICANCE_LEVELS = (0.01, 0.05, 0.1)  # likewise
_CURVE_POINTS = 200  # are enough to draw a curve smoothly, and keep the JSON small
_ABUNDANCE_CLASSES = 10  # recall is given for each tenth of the true ions
_CONTESTED_ISOTOPES = (-1, 0, 1, 2)  # a feature that starts on one of these shares an ion's strongest peaks


def curve_points(count: int) -> Ints:
    """Evenly spread numbers of admitted features, from 1 to `count`, at which a curve is given."""
    return np.unique(np.linspace(1, count, min(count, _CURVE_POINTS)).round().astype(np.int64))


def describe_features(features: Features) -> dict[str, Any]:
    """What can be said with no reference."""
    charges, counts = np.unique(features.charge, return_counts=True)
    return {
        "features": len(features),
        "by_charge": {str(charge): count for charge, count in zip(charges, counts, strict=True)},
        "median_quality": finite_median(features.quality),
        "median_fwhm_seconds": finite_median(features.fwhm_seconds),
        "median_isotopes": finite_median(np.diff(features.hull_start).astype(float)),
    }


def measure_truth(features: Features, truth: Truth, match: TruthMatch) -> dict[str, Any]:
    """Scores, curves and tables. Features on contaminants are left out of all of them."""
    scores = score_truth(features, truth, match)
    order = best_first(features)
    right = match.right[order[match.counted[order]]]
    hits, misses = np.cumsum(right), np.cumsum(~right)
    precision = hits / (hits + misses)
    at = curve_points(len(right)) - 1
    ions = max(scores.true_ions, 1)
    right_false_pairs = scores.right * scores.false
    peptide = ~truth.contaminant
    return {
        **asdict(scores),
        "precision_recall_area": precision[right].sum() / ions,
        "roc_area": hits[~right].sum() / right_false_pairs if right_false_pairs else None,
        "curve": {"recall": hits[at] / ions, "precision": precision[at], "false": misses[at]},
        "recall_by_abundance": [
            share(match.found[tenth]) for tenth in np.array_split(by_abundance(truth), _ABUNDANCE_CLASSES)
        ],
        "recall_by_charge": {
            str(charge): share(match.found[peptide & (truth.charge == charge)])
            for charge in np.unique(truth.charge[peptide])
        },
        "peptides": _peptides(truth, match.found),
        "calibration": _calibration(features.quality[match.counted], match.right[match.counted]),
        "q_values": _q_values(features, match),
    }


def _peptides(truth: Truth, found: Bools) -> dict[str, int] | None:
    named = ~truth.contaminant & (truth.sequence != "")
    if not named.any():
        return None
    peptide = np.unique(truth.sequence[named], return_inverse=True)[1]
    charges, recovered = np.bincount(peptide), np.bincount(peptide, found[named])
    return {
        "true": len(charges),
        "found": int(np.sum(recovered > 0)),
        "with_all_charges": int(np.sum(recovered == charges)),
    }


def _calibration(quality: Floats, right: Bools) -> dict[str, Floats] | None:
    if not are_probabilities(quality):
        return None
    return dict(zip(("features", "expected", "right"), calibration_bins(quality, right), strict=True))


def _q_values(features: Features, match: TruthMatch) -> list[dict[str, float]] | None:
    q_value = features.meta.get("q_value")
    if q_value is None or q_value.dtype.kind not in "fi" or not np.isfinite(q_value).any():
        return None
    largest = float(np.nanmax(q_value))
    rows = []
    for level in [*(level for level in _Q_VALUES if level < largest), largest]:
        false = match.false[match.counted & (q_value <= level)]
        rows.append({"q_value": level, "features": len(false), "false_discovery_rate": share(false)})
    return rows


def measure_identifications(
    features: Features, identifications: Identifications, match: IdentificationMatch, tolerance_ppm: float
) -> dict[str, Any]:
    """Matches, and the quality thresholds of the BPDA2d paper's section 3.2.2.

    The null distribution is the quality of features that compete with a confirmed one for its peaks.
    """
    null = features.quality[_competitors(features, identifications, match, tolerance_ppm)]
    matched = features.quality[match.feature[match.matched]]
    thresholds = []
    for level in _SIGNIFICANCE_LEVELS:
        if len(null) >= 1 / level:
            quality = np.quantile(null, 1 - level, method="higher")
            above = {"features": np.sum(features.quality > quality), "matched": np.sum(matched > quality)}
            thresholds.append({"significance": level, "quality": quality, **above})
    return {**asdict(score_identifications(match)), "null_features": len(null), "thresholds": thresholds}


def _competitors(
    features: Features, identifications: Identifications, match: IdentificationMatch, tolerance_ppm: float
) -> Bools:
    """Unidentified features that start on or just below a matched ion's isotopes, and span its apex."""
    first, last = rt_spans(features)
    ions, apex = match.row[match.matched], features.rt_seconds[match.feature[match.matched]]

    def spans_apex(row: Ints, ion: Ints) -> Bools:
        return (first[row] <= apex[ion]) & (apex[ion] <= last[row])

    competes = np.zeros(len(features), bool)
    charge = np.abs(identifications.charge[ions]).clip(1)
    for isotope in _CONTESTED_ISOTOPES:
        mz = identifications.mz[ions] + isotope * CARBON_13_SHIFT / charge
        competes[close_pairs(features.mz, mz, tolerance_ppm, spans_apex)[0]] = True
    return competes & (match.identification < 0)
