"""Label-free quantification, step by step. The method is in docs/methods/quantification.md."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from pepnodes.evaluation.neighbours import Axes
from pepnodes.ions import Identifications
from pepnodes.numerics.arrays import Floats, Ints
from pepnodes.numerics.medians import group_medians
from pepnodes.progress import Progress, silent
from pepnodes.quantification.alignment import Alignment, align
from pepnodes.quantification.assignment import Assignment, IonFeaturePairs, assign, fall_back
from pepnodes.quantification.cohort import Cohort, gather
from pepnodes.quantification.coordinates import RunFeatures
from pepnodes.quantification.decoys import Transfers, accept_transfers
from pepnodes.quantification.linking import link
from pepnodes.quantification.mapping import IdMapping, map_identifications
from pepnodes.quantification.normalisation import LogIntensities, normalise
from pepnodes.quantification.parameters import QuantificationParameters
from pepnodes.quantification.table import (
    IDENTIFIED,
    LINKED,
    TRANSFERRED,
    IonRows,
    Quantification,
    RunSummary,
    Values,
)
from pepnodes.quantification.targets import Targets, locate_ions

_SUSPECT_FACTOR = 5.0  # a normalisation factor beyond what pipetting and spray explain
_log = logging.getLogger(__name__)


def quantify(
    runs: Sequence[RunFeatures],
    identifications: Sequence[Identifications],
    parameters: QuantificationParameters,
    progress: Progress = silent,
) -> Quantification:
    """One table of identifications for each run; any of them may be empty."""
    asked = Axes(parameters.mz_tolerance, parameters.rt_tolerance, parameters.mobility_tolerance)
    pairs = list(zip(runs, identifications, strict=True))
    mappings = [map_identifications(run, ids, asked.ppm) for run, ids in pairs]
    reference = max(range(len(runs)), key=lambda number: (len(mappings[number].feature), len(runs[number])))
    known = _ion_features(*pairs[reference], mappings[reference])
    alignments = [Alignment()] * len(runs)
    for number, (run, ids) in enumerate(pairs):
        if number != reference:
            own = _ion_features(run, ids, mappings[number])
            shared = np.array([(row, known[key]) for key, row in own.items() if key in known], np.int64)
            alignments[number] = align(run.points, runs[reference].points, shared.reshape(-1, 2).T, asked.ppm)
        progress("Aligning", number + 1, len(runs))
    cohort = gather(runs, alignments, asked)

    progress("Linking", 0, 0)
    targets = locate_ions(cohort, identifications, mappings, alignments)
    assignment = assign(targets, cohort, parameters.transfer)
    transfers = None
    if parameters.transfer and len(targets):
        limits = parameters.max_transfer_error, parameters.max_chance_match
        transfers = accept_transfers(assignment, targets, cohort, *limits)
    ion, evidence = _owners(cohort, assignment, transfers)
    left = np.flatnonzero(ion < 0)
    ion[left] = len(targets) + link(cohort.features.take(left), cohort.run[left], cohort.tolerance)
    ions, ion = _ions(targets, assignment.absorbed_by, cohort, ion)

    named = ions.sequence != ""
    measured = np.concatenate([run.points.intensity for run in runs])
    rt_seconds = cohort.features.rt_seconds
    factors: Floats = np.ones(len(runs))
    of_time: Floats = np.ones(len(measured))
    if parameters.normalise and len(runs) > 1:
        peptide = np.cumsum(~named | (ions.sequence != np.roll(ions.sequence, 1)))
        logs = LogIntensities(ion, peptide[ion], cohort.run, rt_seconds, np.log(measured), evidence != LINKED)
        factors, of_time = normalise(logs, len(runs), parameters.normalise_over_time)
    warnings = tuple(_warnings(runs, alignments, reference, factors))
    for warning in warnings:
        _log.warning(warning)
    factors = np.nan_to_num(factors, nan=1.0)
    is_common = np.bincount(ion) >= parameters.min_presence * len(runs)
    summaries = (
        RunSummary(run, alignment, float(factor), len(ids), len(np.unique(mapping.identification)))
        for (run, ids), mapping, alignment, factor in zip(pairs, mappings, alignments, factors, strict=True)
    )
    return Quantification(
        ions=ions,
        values=Values(ion, cohort.run, rt_seconds, measured * of_time * factors[cohort.run], evidence),
        listed=named | (is_common & (parameters.unidentified or not named.any())),
        runs=tuple(summaries),
        reference=reference,
        tolerance=cohort.tolerance,
        transfers=transfers,
        warnings=warnings,
    )


def _ion_features(run: RunFeatures, ids: Identifications, mapping: IdMapping) -> dict[tuple[str, int], int]:
    """The strongest feature of each sequence and charge."""
    order = np.argsort(run.points.intensity[mapping.feature], kind="stable")
    ids = ids.take(mapping.identification[order])
    keys = zip(ids.sequence.tolist(), ids.charge.tolist(), strict=True)
    return dict(zip(keys, mapping.feature[order].tolist(), strict=True))


def _owners(cohort: Cohort, assignment: Assignment, transfers: Transfers | None) -> tuple[Ints, Ints]:
    """For each feature its ion or -1, and on what evidence."""
    taken = IonFeaturePairs.concatenate([assignment.identified, *([transfers.accepted] if transfers else [])])
    late = fall_back(taken, assignment.all_identified)
    ion, evidence = np.full(len(cohort.features), -1), np.full(len(cohort.features), LINKED, np.int8)
    ion[taken.feature], ion[late.feature] = taken.ion, late.ion
    evidence[taken.feature] = TRANSFERRED
    evidence[assignment.identified.feature] = evidence[late.feature] = IDENTIFIED
    return ion, evidence


def _ions(targets: Targets, absorbed_by: Ints, cohort: Cohort, ion: Ints) -> tuple[IonRows, Ints]:
    """The ions that have features, and each feature's row among them."""
    used, first, row = np.unique(ion, return_index=True, return_inverse=True)
    target = np.minimum(used, len(targets))  # one past the last for a group without identification
    others = np.full(len(targets) + 1, "", object)
    for absorbed in np.flatnonzero(absorbed_by >= 0):
        owner = absorbed_by[absorbed]
        while absorbed_by[owner] >= 0:
            owner = absorbed_by[owner]
        others[owner] = f"{others[owner]};{targets.sequence[absorbed]}".lstrip(";")
    features = cohort.features
    ions = IonRows(
        sequence=np.append(targets.sequence.astype(object), "")[target],
        charge=features.charge[first],
        proteins=np.append(targets.proteins.astype(object), "")[target],
        mz=group_medians(row, features.mz, len(used)),
        rt_seconds=group_medians(row, features.rt_seconds, len(used)),
        mobility=group_medians(row, features.mobility, len(used)),
        faims_cv=features.faims_cv[first],
        other_sequences=others[target],
    )
    named = target < len(targets)
    ions.mz[named] = targets.mz[target[named]]
    ions.charge[named] = targets.expected.charge[target[named]]
    return ions, row


def _warnings(
    runs: Sequence[RunFeatures], alignments: Sequence[Alignment], reference: int, factors: Floats
) -> Iterator[str]:
    for number, (run, alignment, factor) in enumerate(zip(runs, alignments, factors, strict=True)):
        if not len(run):
            yield f"The run '{run.name}' has no features, so its column is empty."
            continue
        if number != reference and not len(alignment.anchors):
            yield (
                f"The run '{run.name}' shares too few features with '{runs[reference].name}' to be aligned, "
                "so its times were used as they are. Is it a blank, another fraction or another sample?"
            )
        if np.isnan(factor):
            yield f"The run '{run.name}' shares too few ions with the others, and was not normalised."
        elif max(factor, 1 / factor) > _SUSPECT_FACTOR:
            yield (
                f"The intensities of '{run.name}' were multiplied by {factor:.3g}. If it is a blank, a "
                "control or a dilution, that hides the difference: set normalise to false."
            )
