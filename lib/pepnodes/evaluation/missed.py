"""The known ions that have no feature, and what was reported in their place."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pepnodes.evaluation.identification_matching import IdentificationMatch, match_identifications
from pepnodes.evaluation.neighbours import Axes, features_on_ions
from pepnodes.evaluation.truth.matching import TruthMatch, reported_near
from pepnodes.features import Features, rt_spans
from pepnodes.ions import Identifications, Strings, Truth


class Missed(NamedTuple):
    """`instead` is a kind of false feature that points at the ion, `background`, or `missed` for nothing."""

    ions: Truth
    instead: Strings


def missed_truth(truth: Truth, match: TruthMatch, background: Features, tolerance: Axes) -> Missed:
    """The true peptide ions that no feature claims, strongest first."""
    rows = np.flatnonzero(~match.found & ~truth.contaminant)
    rows = rows[np.argsort(-truth.intensity[rows], kind="stable")]
    return _with_background(truth.take(rows), match.ion_verdict[rows], background, tolerance)


def missed_identifications(
    identifications: Identifications,
    match: IdentificationMatch,
    features: Features,
    background: Features,
    tolerance: Axes,
) -> Missed:
    """Each distinct ion that has no feature, at the time of its first identification.

    An MS2 scan can be anywhere on its peak, so a feature counts as near if half a usual hull reaches it.
    """
    lost = identifications.take(match.row[~match.matched])
    unknown, contaminant = np.full(len(lost), np.nan), np.zeros(len(lost), bool)
    ions = Truth(lost.sequence, lost.charge, lost.mz, lost.rt_seconds, unknown, contaminant, lost.mobility)
    first, last = rt_spans(features)
    half_hull_seconds = float(np.median(last - first)) / 2 if len(features) else 0.0
    instead = reported_near(features, ions, tolerance._replace(seconds=tolerance.seconds + half_hull_seconds))
    at_any_voltage = match_identifications(features, replace(lost, faims_cv=unknown), *tolerance)
    instead[at_any_voltage.matched] = "mobility_off"
    return _with_background(ions, instead, background, tolerance)


def _with_background(ions: Truth, instead: Strings, background: Features, tolerance: Axes) -> Missed:
    _, flagged = features_on_ions(background, ions, Axes(tolerance.ppm, seconds=0.0, mobility_percent=np.inf))
    return Missed(ions, np.where(np.isin(np.arange(len(ions)), flagged), "background", instead))
