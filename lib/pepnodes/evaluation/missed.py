"""The known ions that have no feature, and what was reported in their place."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pepnodes.evaluation.identification_matching import IdentificationMatch, match_identifications
from pepnodes.evaluation.neighbours import close_pairs
from pepnodes.evaluation.parameters import FeatureEvaluationParameters
from pepnodes.evaluation.ranking import rt_spans
from pepnodes.evaluation.truth.matching import TruthMatch, reported_near
from pepnodes.features import Features
from pepnodes.ions import Identifications, Strings, Truth
from pepnodes.numerics.arrays import Bools, Ints


class Missed(NamedTuple):
    """`instead` is a kind of false feature that points at the ion, `background`, or `missed` for nothing."""

    ions: Truth
    instead: Strings


def missed_truth(
    truth: Truth, match: TruthMatch, background: Features, parameters: FeatureEvaluationParameters
) -> Missed:
    """The true peptide ions that no feature claims, strongest first."""
    rows = np.flatnonzero(~match.found & ~truth.contaminant)
    rows = rows[np.argsort(-truth.intensity[rows], kind="stable")]
    return _with_background(truth.take(rows), match.ion_verdict[rows], background, parameters)


def missed_identifications(
    identifications: Identifications,
    match: IdentificationMatch,
    features: Features,
    background: Features,
    parameters: FeatureEvaluationParameters,
) -> Missed:
    """Each distinct ion that has no feature, at the time of its first identification.

    An MS2 scan can be anywhere on its peak, so a feature counts as near if half a usual hull reaches it.
    """
    lost = identifications.take(match.row[~match.matched])
    unknown, none = np.full(len(lost), np.nan), np.zeros(len(lost), bool)
    ions = Truth(lost.sequence, lost.charge, lost.mz, lost.rt_seconds, unknown, none, lost.mobility)
    first, last = rt_spans(features)
    reach = parameters.id_rt_tolerance + (float(np.median(last - first)) / 2 if len(features) else 0.0)
    ppm, mobility = parameters.mz_tolerance, parameters.mobility_tolerance
    instead = reported_near(features, ions, ppm, reach, mobility)
    at_any_voltage = replace(lost, faims_cv=unknown)
    instead[
        match_identifications(features, at_any_voltage, ppm, parameters.id_rt_tolerance, mobility).matched
    ] = "mobility_off"
    return _with_background(ions, instead, background, parameters)


def _with_background(
    ions: Truth, instead: Strings, background: Features, parameters: FeatureEvaluationParameters
) -> Missed:
    first, last = rt_spans(background)

    def keep(rows: Ints, lost: Ints) -> Bools:
        outside = (ions.rt_seconds[lost] < first[rows]) | (ions.rt_seconds[lost] > last[rows])
        return (np.abs(background.charge[rows]) == np.abs(ions.charge[lost])) & ~outside

    flagged = close_pairs(background.mz, ions.mz, parameters.mz_tolerance, keep)[1]
    return Missed(ions, np.where(np.isin(np.arange(len(ions)), flagged), "background", instead))
