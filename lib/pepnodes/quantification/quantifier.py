"""Label-free quantification, step by step. The method is in docs/methods/quantification.md."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pepnodes.evaluation.neighbours import Axes
from pepnodes.ions import Identifications
from pepnodes.numerics.arrays import Bools, Floats, Ints
from pepnodes.numerics.medians import group_medians
from pepnodes.progress import Progress, silent
from pepnodes.quantification.account import unused_identifications
from pepnodes.quantification.alignment import align_runs
from pepnodes.quantification.assignment import offered_transfers
from pepnodes.quantification.cohort import Cohort, gather
from pepnodes.quantification.coordinates import RunFeatures
from pepnodes.quantification.decoys import accept_transfers
from pepnodes.quantification.design import Design
from pepnodes.quantification.linking import link
from pepnodes.quantification.mapping import map_identifications
from pepnodes.quantification.naming import Ions, name_features
from pepnodes.quantification.normalisation import LogIntensities, normalise
from pepnodes.quantification.parameters import QuantificationParameters
from pepnodes.quantification.proteins import are_contaminants
from pepnodes.quantification.table import (
    IDENTIFIED,
    LINKED,
    TRANSFERRED,
    IonRows,
    PeptideTable,
    RunSummary,
    Values,
)
from pepnodes.quantification.targets import aligned_spectra, locate_ions


def quantify(
    runs: Sequence[RunFeatures],
    identifications: Sequence[Identifications],
    parameters: QuantificationParameters,
    given_design: Design | None = None,
    progress: Progress = silent,
) -> PeptideTable:
    """One table of identifications for each run; any of them may be empty."""
    design = given_design or Design.of_runs([run.name for run in runs])
    asked = Axes(parameters.mz_tolerance, parameters.rt_tolerance, parameters.mobility_tolerance)
    mappings = [map_identifications(*pair, asked.ppm) for pair in zip(runs, identifications, strict=True)]
    named, matches = name_features(runs, identifications, mappings)
    ion = np.full(sum(map(len, runs)), -1)
    ion[matches.feature[matches.counts]] = matches.ion[matches.counts]
    evidence = np.where(ion >= 0, IDENTIFIED, LINKED).astype(np.int8)
    alignments, reference = align_runs(runs, ion, design.fractions, asked.ppm, progress)
    cohort = gather(runs, alignments, reference, asked)

    progress("Linking", 0, 0)
    transfers = None
    if parameters.transfer and len(named):
        spectra = aligned_spectra(matches, identifications, mappings, alignments)
        targets = locate_ions(cohort, named, matches, spectra)
        offered = offered_transfers(targets, cohort, ion < 0)
        limits = parameters.max_transfer_error, parameters.max_chance_match
        transfers = accept_transfers(offered, targets, cohort, ion < 0, *limits)
        # A transfer is wrong too if its ion's spectra were mapped to a neighbour's feature.
        misplaced = sum(one.wrong for one in mappings) / max(sum(len(one.feature) for one in mappings), 1)
        transfers = replace(transfers, error_rate=min(transfers.error_rate + misplaced, 1.0))
        ion[transfers.accepted.feature] = targets.ion[transfers.accepted.target]
        evidence[transfers.accepted.feature] = TRANSFERRED
    left = np.flatnonzero(ion < 0)
    own_run = cohort.run[left]
    ion[left] = len(named) + link(cohort.features.take(left), own_run, reference[own_run], cohort.tolerance)
    ions, ion = _rows(named, cohort, ion)

    measured = np.concatenate([run.points.intensity for run in runs])
    truncated = np.concatenate([np.isin(np.arange(len(run)), run.truncated) for run in runs])
    factors: Floats = np.ones(len(runs))
    of_time: Floats = np.ones(len(measured))
    is_blank = design.is_blank
    if parameters.normalise and len(runs) > 1:
        logs = _log_intensities(ions, ion, cohort, design, measured, truncated)
        takes_part = ~is_blank & ~design.is_left_out
        factors, of_time, too_faint = normalise(
            logs, reference, takes_part, parameters.normalise_over_time, design.has_fractions
        )
        is_blank = is_blank | too_faint
    intensity = measured * of_time * np.nan_to_num(factors, nan=1.0)[cohort.run]
    unused = unused_identifications(runs, identifications, matches, named)
    has_name, is_common = ions.sequence != "", np.bincount(ion) >= parameters.min_presence * len(runs)
    summaries = (
        RunSummary(
            runs[run],
            alignments[run],
            int(reference[run]),
            float(factors[run]),
            bool(is_blank[run]),
            spectra=len(identifications[run]),
            mapped_spectra=len(np.unique(mappings[run].identification)),
        )
        for run in range(len(runs))
    )
    return PeptideTable(
        ions=ions,
        values=Values(ion, cohort.run, cohort.features.rt_seconds, intensity, evidence, truncated),
        listed=has_name | (is_common & (parameters.unidentified or not has_name.any())),
        runs=tuple(summaries),
        reference=int(np.bincount(reference).argmax()),
        tolerance=cohort.tolerance,
        transfers=transfers,
        warnings=(),
        unused=unused,
        given_design=given_design,
    )


def _rows(named: Ions, cohort: Cohort, ion: Ints) -> tuple[IonRows, Ints]:
    """The ions that have features, and each feature's row among them."""
    used, first, row = np.unique(ion, return_index=True, return_inverse=True)
    own, features = named.take(used[used < len(named)]), cohort.features  # these come first
    nameless = np.full(len(used) - len(own), "", object)
    ions = IonRows(
        sequence=np.append(own.sequence, nameless),
        charge=np.append(own.charge, features.charge[first[len(own) :]]),
        proteins=np.append(own.proteins, nameless),
        mz=np.append(own.mz, group_medians(row, features.mz, len(used))[len(own) :]),
        rt_seconds=group_medians(row, features.rt_seconds, len(used)),
        mobility=group_medians(row, features.mobility, len(used)),
        faims_cv=features.faims_cv[first],
        other_sequences=np.append(own.other_sequences, nameless),
    )
    return ions, row


def _log_intensities(
    ions: IonRows, ion: Ints, cohort: Cohort, design: Design, measured: Floats, truncated: Bools
) -> LogIntensities:
    """An ion is compared only within a set of aligned runs."""
    has_name = ions.sequence != ""
    peptide = np.cumsum(~has_name | (ions.sequence != np.roll(ions.sequence, 1)))
    sample = np.unique(design.samples, return_inverse=True)[1]
    is_contaminant = np.zeros(len(ions), np.bool_)
    is_contaminant[has_name] = are_contaminants(ions.proteins[has_name])
    return LogIntensities(
        ion=np.unique(ion * cohort.run_count + cohort.reference[cohort.run], return_inverse=True)[1],
        peptide=peptide[ion],
        run=cohort.run,
        rt_seconds=cohort.features.rt_seconds,
        level=np.log(measured),
        identified=(has_name & ~is_contaminant)[ion],
        is_multiply_charged=np.abs(ions.charge[ion]) > 1,
        value=np.unique(ion * cohort.run_count + sample[cohort.run], return_inverse=True)[1],
        usable=~truncated,
    )
