"""One table of features, compared with whatever references there are."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pepnodes.evaluation.coverage import ProteinPeptides, measure_coverage
from pepnodes.evaluation.diagnosis import likely_cause
from pepnodes.evaluation.identification_matching import match_identifications
from pepnodes.evaluation.ion_current import measure_ion_current
from pepnodes.evaluation.measures import describe_features, measure_identifications, measure_truth
from pepnodes.evaluation.missed import Missed, missed_identifications, missed_truth
from pepnodes.evaluation.neighbours import Axes
from pepnodes.evaluation.parameters import FeatureEvaluationParameters
from pepnodes.evaluation.truth.matching import match_truth
from pepnodes.evaluation.windows import Series
from pepnodes.features import Features
from pepnodes.ions import Identifications, Strings, Truth
from pepnodes.numerics.arrays import Bools

_LEAST_EXPLAINED = 0.02  # of the ion current; shifted or foreign features cover less than this by chance


class References(NamedTuple):
    """What features can be compared with; each may be absent."""

    truth: Truth | None = None
    identifications: Identifications | None = None
    digest: ProteinPeptides | None = None
    run: Sequence[Series] = ()


@dataclass(frozen=True)
class EvaluatedFeatures:
    """The features, columns of verdicts on them by name, the measures, and the ions that have no feature."""

    name: str
    features: Features
    verdicts: dict[str, Strings]
    measures: dict[str, Any]
    missed: dict[str, Missed]  # under `truth` and `identifications`


def compare_features(
    name: str, features: Features, references: References, parameters: FeatureEvaluationParameters
) -> EvaluatedFeatures:
    """Compare the features with each reference. Background ions are counted, but match nothing."""
    flagged = features.is_background
    peptides, background = features[~flagged], features[flagged]
    measures = {"name": name, **describe_features(peptides), "background_features": len(background)}
    tolerance = Axes(parameters.mz_tolerance, parameters.rt_tolerance, parameters.mobility_tolerance)
    truth, ids, digest, run = references
    verdicts, missed, warnings = {}, {}, []
    if truth is not None:
        match = match_truth(peptides, truth, *tolerance)
        measures |= measure_truth(peptides, truth, match)
        verdicts["verdict"] = _for_all(match.verdict, flagged, "background")
        verdicts["true_sequence"] = _for_all(np.append(truth.sequence, "")[match.ion], flagged, "")
        missed["truth"] = missed_truth(truth, match, background, tolerance)
        if cause := likely_cause(peptides, truth, tolerance):
            warnings.append(
                f"Only {match.found.sum():,} of {measures['true_ions']:,} true ions match. {cause}"
            )
    if ids is not None:
        tolerance = tolerance._replace(seconds=parameters.id_rt_tolerance)
        found = match_identifications(peptides, ids, *tolerance)
        measures["identifications"] = measure_identifications(peptides, ids, found, tolerance.ppm)
        verdict = np.where(found.shadow, "shadow", "unidentified")
        verdict[found.identification >= 0] = "identified"
        verdicts["id_verdict"] = _for_all(verdict, flagged, "background")
        verdicts["id_sequence"] = _for_all(np.append(ids.sequence, "")[found.identification], flagged, "")
        missed["identifications"] = missed_identifications(ids, found, peptides, background, tolerance)
        if cause := likely_cause(peptides, ids, tolerance):
            warnings.append(
                f"Only {found.matched.sum():,} of {len(found.row):,} identified ions match. {cause}"
            )
    if digest is not None:
        measures["coverage"] = measure_coverage(peptides, digest, tolerance.ppm)
    if run:
        measures["ion_current"] = measure_ion_current(features, run, parameters)
        warnings += _ion_current_warnings(features, run, measures["ion_current"])
    return EvaluatedFeatures(name, features, verdicts, measures | {"warnings": warnings}, missed)


def _for_all(of_peptides: Strings, flagged: Bools, of_background: str) -> Strings:
    """A column for all features, from one for those that are not flagged as background."""
    return np.append(of_peptides, of_background)[np.where(flagged, -1, np.cumsum(~flagged) - 1)]


def _ion_current_warnings(features: Features, run: Sequence[Series], current: dict[str, Any]) -> list[str]:
    if not len(features) or not current["explained"] + current["background"] < _LEAST_EXPLAINED:
        return []
    times = np.concatenate([series.scans.rt_seconds for series in run])
    return [
        f"The features hold only {current['explained']:.1%} of the ion current. Unless they are a small "
        f"selection or have no hulls, they are of another run or in another time unit: they span "
        f"{features.rt_seconds.min():.0f} to {features.rt_seconds.max():.0f} s, and the spectra "
        f"{times.min():.0f} to {times.max():.0f} s."
    ]
