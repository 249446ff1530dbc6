"""Label-free quantification, step by step. The method is in docs/methods/quantification.md."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from pepnodes.ions import Identifications
from pepnodes.numerics.arrays import Floats, Ints
from pepnodes.numerics.medians import group_medians
from pepnodes.progress import Progress, silent
from pepnodes.quantification.alignment import Alignment, align
from pepnodes.quantification.assignment import Assignment, Candidates, assign, fall_back
from pepnodes.quantification.cohort import Cohort, gather
from pepnodes.quantification.decoys import Transfers, accept_transfers
from pepnodes.quantification.linking import link
from pepnodes.quantification.mapping import Mapping, map_identifications
from pepnodes.quantification.normalisation import Factors, Levels, normalise
from pepnodes.quantification.parameters import QuantificationParameters
from pepnodes.quantification.points import Axes, Run
from pepnodes.quantification.table import (
    IDENTIFIED,
    LINKED,
    TRANSFERRED,
    Ions,
    Quantification,
    RunSummary,
    Values,
)
from pepnodes.quantification.targets import Targets, locate_ions

_SUSPECT_FACTOR = 5.0  # beyond what pipetting and spray explain
_log = logging.getLogger(__name__)


def quantify(
    runs: Sequence[Run],
    identifications: Sequence[Identifications],
    parameters: QuantificationParameters,
    progress: Progress = silent,
) -> Quantification:
    """One table of identifications for each run; any of them may be empty."""
    pairs = list(zip(runs, identifications, strict=True))
    mappings = [map_identifications(run, ids, parameters.mz_tolerance) for run, ids in pairs]
    reference = max(range(len(runs)), key=lambda number: (len(mappings[number].feature), len(runs[number])))
    alignments = list(_aligned(runs, identifications, mappings, reference, parameters, progress))
    asked = Axes(parameters.mz_tolerance, parameters.rt_tolerance, parameters.mobility_tolerance)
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
    ion[left] = len(targets) + link(cohort.points.take(left), cohort.run[left], cohort.tolerance)
    ions, ion = _ions(targets, assignment.absorbed_by, cohort, ion)

    measured = np.concatenate([run.points.intensity for run in runs])
    factors, of_time = Factors(np.ones(len(runs)), np.ones(len(measured)))
    if parameters.normalise and len(runs) > 1:
        peptide = np.cumsum((ions.sequence == "") | (ions.sequence != np.roll(ions.sequence, 1)))
        levels = Levels(
            ion, peptide[ion], cohort.run, cohort.points.rt_seconds, np.log(measured), evidence != LINKED
        )
        factors, of_time = normalise(levels, len(runs), parameters.normalise_over_time)
    warnings = tuple(_warnings(runs, alignments, reference, factors))
    for warning in warnings:
        _log.warning(warning)
    factors = np.nan_to_num(factors, nan=1.0)
    named = ions.sequence != ""
    is_common = np.bincount(ion) >= parameters.min_presence * len(runs)
    return Quantification(
        ions=ions,
        values=Values(
            ion, cohort.run, cohort.points.rt_seconds, measured * of_time * factors[cohort.run], evidence
        ),
        listed=named | (is_common & (parameters.unidentified or not named.any())),
        runs=tuple(
            RunSummary(run, alignment, float(factor), len(ids), len(np.unique(mapping.identification)))
            for (run, ids), mapping, alignment, factor in zip(
                pairs, mappings, alignments, factors, strict=True
            )
        ),
        reference=reference,
        tolerance=cohort.tolerance,
        transfers=transfers,
        warnings=warnings,
    )


def _aligned(
    runs: Sequence[Run],
    identifications: Sequence[Identifications],
    mappings: Sequence[Mapping],
    reference: int,
    parameters: QuantificationParameters,
    progress: Progress,
) -> Iterator[Alignment]:
    def features_by_ion(number: int) -> dict[tuple[str, int], int]:
        """The strongest feature of each."""
        mapping = mappings[number]
        order = np.argsort(runs[number].points.intensity[mapping.feature], kind="stable")
        ids = identifications[number].take(mapping.identification[order])
        keys = zip(ids.sequence.tolist(), ids.charge.tolist(), strict=True)
        return dict(zip(keys, mapping.feature[order].tolist(), strict=True))

    known = features_by_ion(reference)
    for number, run in enumerate(runs):
        shared = [(row, known[key]) for key, row in features_by_ion(number).items() if key in known]
        rows, others = np.array(shared, np.int64).reshape(-1, 2).T
        is_reference = number == reference
        yield (
            Alignment()
            if is_reference
            else align(run.points, runs[reference].points, (rows, others), parameters.mz_tolerance)
        )
        progress("Aligning", number + 1, len(runs))


def _owners(cohort: Cohort, assignment: Assignment, transfers: Transfers | None) -> tuple[Ints, Ints]:
    """For each feature its ion or -1, and on what evidence."""
    taken = Candidates.concatenate([assignment.identified, *([transfers.accepted] if transfers else [])])
    late = fall_back(taken, assignment.claims)
    ion, evidence = np.full(len(cohort.points), -1), np.full(len(cohort.points), LINKED, np.int8)
    ion[taken.feature], ion[late.feature] = taken.ion, late.ion
    evidence[taken.feature] = TRANSFERRED
    evidence[assignment.identified.feature] = evidence[late.feature] = IDENTIFIED
    return ion, evidence


def _ions(targets: Targets, absorbed_by: Ints, cohort: Cohort, ion: Ints) -> tuple[Ions, Ints]:
    """The ions that have features, and each feature's row among them."""
    used, first, row = np.unique(ion, return_index=True, return_inverse=True)
    target = np.minimum(used, len(targets))  # one past the last for a group without identification
    others = np.full(len(targets) + 1, "", object)
    for absorbed in np.flatnonzero(absorbed_by >= 0):
        owner = absorbed_by[absorbed]
        while absorbed_by[owner] >= 0:
            owner = absorbed_by[owner]
        others[owner] = f"{others[owner]};{targets.sequence[absorbed]}".lstrip(";")
    points = cohort.points
    ions = Ions(
        sequence=np.append(targets.sequence.astype(object), "").astype(object)[target],
        charge=points.charge[first],
        proteins=np.append(targets.proteins.astype(object), "").astype(object)[target],
        mz=group_medians(row, points.mz, len(used)),
        rt_seconds=group_medians(row, points.rt_seconds, len(used)),
        mobility=group_medians(row, points.mobility, len(used)),
        faims_cv=points.faims_cv[first],
        other_sequences=others[target],
    )
    named = target < len(targets)
    ions.mz[named], ions.charge[named] = targets.mz[target[named]], targets.places.charge[target[named]]
    return ions, row


def _warnings(
    runs: Sequence[Run], alignments: Sequence[Alignment], reference: int, factors: Floats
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
