"""One table of features, judged against whatever references there are."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pepnodes.evaluation.coverage import Digest, measure_coverage
from pepnodes.evaluation.identification_matching import match_identifications
from pepnodes.evaluation.measures import (
    describe_features,
    measure_against_identifications,
    measure_against_truth,
)
from pepnodes.evaluation.parameters import FeatureEvaluationParameters
from pepnodes.evaluation.truth.matching import match_truth
from pepnodes.features import Features
from pepnodes.ions import Identifications, Strings, Truth


class References(NamedTuple):
    """What features can be compared with; each may be absent."""

    truth: Truth | None = None
    identifications: Identifications | None = None
    digest: Digest | None = None


@dataclass(frozen=True)
class Judgement:
    """The features, columns of verdicts on them by name, and the measures."""

    name: str
    features: Features
    verdicts: dict[str, Strings]
    measures: dict[str, Any]


def judge_features(
    name: str, features: Features, references: References, parameters: FeatureEvaluationParameters
) -> Judgement:
    """Compare the features with each reference."""
    measures, ppm = {"name": name, **describe_features(features)}, parameters.mz_tolerance
    truth, identifications, digest = references
    verdicts: dict[str, Strings] = {}
    if truth is not None:
        match = match_truth(features, truth, ppm, parameters.rt_tolerance)
        measures |= measure_against_truth(features, truth, match)
        verdicts |= {"verdict": match.verdict, "true_sequence": np.append(truth.sequence, "")[match.ion]}
    if identifications is not None:
        found = match_identifications(features, identifications, ppm, parameters.id_rt_tolerance)
        measures["identifications"] = measure_against_identifications(features, identifications, found, ppm)
        verdicts["id_verdict"] = np.where(
            found.identification >= 0, "identified", np.where(found.shadow, "shadow", "unidentified")
        )
        verdicts["id_sequence"] = np.append(identifications.sequence, "")[found.identification]
    if digest is not None:
        measures["coverage"] = measure_coverage(features, digest, ppm)
    return Judgement(name, features, verdicts, measures)
