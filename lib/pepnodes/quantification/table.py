"""The result of quantification: ions by runs, and how well replicates agree."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pepnodes.evaluation.neighbours import Axes
from pepnodes.ions import Columns, Strings
from pepnodes.numerics.arrays import Bools, Floats, Ints
from pepnodes.numerics.medians import finite_median
from pepnodes.quantification.account import UnusedIdentifications
from pepnodes.quantification.alignment import Alignment
from pepnodes.quantification.coordinates import RunFeatures
from pepnodes.quantification.decoys import Transfers
from pepnodes.quantification.design import Design
from pepnodes.quantification.proteins import ProteinGroups, group_proteins, max_lfq

MISSING, IDENTIFIED, TRANSFERRED, LINKED = range(4)
EVIDENCE_NAMES = np.array(["", "identified", "transferred", "linked"])


@dataclass(frozen=True)
class IonRows(Columns):
    """One row for each identified ion that has a value, and then one for each group of other features."""

    sequence: Strings  # empty for the latter, which may be millions
    charge: Ints
    proteins: Strings
    mz: Floats  # as the identifications give it, else as measured
    rt_seconds: Floats  # aligned to the reference run
    mobility: Floats
    faims_cv: Floats
    other_sequences: Strings  # that were identified from the same features


@dataclass(frozen=True)
class Values(Columns):
    """One row for each feature of each run, in the order of the runs. An ion may have several in a run."""

    ion: Ints
    run: Ints
    rt_seconds: Floats  # aligned
    intensity: Floats  # normalised
    evidence: Ints  # IDENTIFIED, TRANSFERRED or LINKED
    truncated: Bools  # cut off by the run's start or end


@dataclass(frozen=True)
class RunSummary:
    """What was learned about one run."""

    run: RunFeatures
    alignment: Alignment
    reference: int  # the run that it was aligned to
    factor: float  # by which its intensities were multiplied, apart from any trend in time; NaN for none
    is_blank: bool
    spectra: int  # identified ones
    mapped_spectra: int  # of which have a feature


@dataclass(frozen=True)
class PeptideTable:
    """Peptide ions by runs."""

    ions: IonRows
    values: Values
    listed: Bools  # (ions,) which are rows of the table
    runs: tuple[RunSummary, ...]
    reference: int  # the run that most runs were aligned to
    tolerance: Axes
    transfers: Transfers | None  # None if none were sought
    warnings: tuple[str, ...]
    unused: UnusedIdentifications = field(default_factory=UnusedIdentifications.none)
    given_design: Design | None = None

    @cached_property
    def design(self) -> Design:
        return self.given_design or Design.of_runs(self.names)

    @property
    def names(self) -> list[str]:
        """Of the runs."""
        return [summary.run.name for summary in self.runs]

    @property
    def transfer_error_rate(self) -> float:
        """The estimated share of transferred values that belong to another ion; NaN if there are none."""
        return self.transfers.error_rate if self.transfers and len(self.transfers.accepted) else np.nan

    @cached_property
    def rows(self) -> IonRows:
        """The ions of the table."""
        return self.ions.take(self.listed)

    @cached_property
    def peaks(self) -> Ints:
        """Shape (rows, runs): how many features each value is the sum of."""
        return self._summed(np.ones(len(self.values))).astype(np.int64)

    @cached_property
    def intensity(self) -> Floats:
        """Shape (rows, runs); NaN where missing."""
        return np.where(self.peaks > 0, self._summed(self.values.intensity), np.nan)

    @cached_property
    def evidence(self) -> Ints:
        """Shape (rows, runs); indices into `EVIDENCE_NAMES`. One identified peak makes a value identified."""
        kinds = IDENTIFIED, TRANSFERRED, LINKED
        return np.select([self._summed(self.values.evidence == kind) > 0 for kind in kinds], kinds, MISSING)

    @cached_property
    def truncated(self) -> Bools:
        """Shape (rows, runs): whether the run's start or end cuts off one of the value's features."""
        return self._summed(self.values.truncated) > 0

    @cached_property
    def by_sample(self) -> Floats:
        """Shape (rows, samples): the values for ratios. Fractions are added, and truncated values are NaN."""
        samples = self.design.runs_of_samples().values()
        total = np.column_stack([np.nansum(self.intensity[:, runs], axis=1) for runs in samples])
        is_cut = np.column_stack([self.truncated[:, runs].any(axis=1) for runs in samples])
        return np.where((total > 0) & ~is_cut, total, np.nan)

    @property
    def sample_conditions(self) -> list[str]:
        """Empty for the samples that are not to be compared with the others."""
        pairs = zip(self.design.sample_conditions(), self.design.runs_of_samples().values(), strict=True)
        return ["" if all(self.runs[run].is_blank for run in runs) else name for name, runs in pairs]

    @cached_property
    def groups(self) -> ProteinGroups:
        """The proteins that explain the rows."""
        return group_proteins(self.rows.sequence, self.rows.proteins)

    @cached_property
    def protein_intensity(self) -> Floats:
        """Shape (groups, samples), from the ions that belong to one group alone."""
        fitted = [max_lfq(self.by_sample[rows]) for rows in self.groups.unique_ions()]
        return np.reshape(fitted, (len(self.groups), self.by_sample.shape[1]))

    def factors_of(self, run: int) -> Floats:
        """What the intensity of each feature of a run was multiplied by."""
        first = sum(len(summary.run) for summary in self.runs[:run])
        measured = self.runs[run].run.points.intensity
        return self.values.intensity[first : first + len(measured)] / measured

    def _summed(self, column: NDArray[Any]) -> Floats:
        shown, row, runs = self.listed[self.values.ion], np.cumsum(self.listed) - 1, len(self.runs)
        cell = row[self.values.ion[shown]] * runs + self.values.run[shown]
        return np.bincount(cell, column[shown], len(self.rows) * runs).reshape(-1, runs).astype(np.float64)

    def columns(self) -> dict[str, NDArray[Any]]:
        """The table of peptides, by column. Mobility and voltage are there only if some run has them."""
        rows, names = self.rows, np.array(self.names)
        optional = {"mobility": rows.mobility, "faims_cv": rows.faims_cv}
        words: Strings = EVIDENCE_NAMES.astype(object)
        truncated_in = np.full(len(rows), "", object)
        for row in np.flatnonzero(self.truncated.any(axis=1)):
            truncated_in[row] = ";".join(names[self.truncated[row]])
        samples = self.design.runs_of_samples() if self.design.has_fractions else ()
        return {
            "sequence": rows.sequence,
            "charge": rows.charge,
            "proteins": rows.proteins,
            "mz": rows.mz,
            "rt_seconds": rows.rt_seconds,
            **{name: column for name, column in optional.items() if not np.isnan(column).all()},
            **{f"intensity_{name}": self.intensity[:, run] for run, name in enumerate(self.names)},
            **{f"evidence_{name}": words[self.evidence[:, run]] for run, name in enumerate(self.names)},
            "other_sequences": rows.other_sequences,
            "truncated_in": truncated_in,
            **{f"peaks_{name}": self.peaks[:, run] for run, name in enumerate(self.names)},
            **{f"combined_{name}": self.by_sample[:, sample] for sample, name in enumerate(samples)},
        }

    def protein_columns(self) -> dict[str, NDArray[Any]]:
        """The table of proteins, by column."""
        groups, samples = self.groups, self.design.runs_of_samples()
        return {
            "proteins": groups.proteins,
            "peptides": groups.peptides,
            "unique_peptides": groups.unique_peptides,
            "contaminant": groups.is_contaminant.astype(np.int64),
            **{f"intensity_{name}": self.protein_intensity[:, sample] for sample, name in enumerate(samples)},
        }


def variation(intensity: Floats, conditions: Sequence[str] | None = None) -> Floats:
    """The coefficient of variation of each ion in each named condition in which it has two values or more.

    Without conditions, all columns count as replicates.
    """
    labels = np.array(conditions if conditions is not None else ["all"] * intensity.shape[1])
    coefficients = [np.empty(0)]
    for condition in np.unique(labels[labels != ""]):
        values = intensity[:, labels == condition]
        values = values[np.sum(~np.isnan(values), axis=1) > 1]
        coefficients.append(np.nanstd(values, axis=1, ddof=1) / np.nanmean(values, axis=1))
    return np.concatenate(coefficients)


def median_variation(intensity: Floats, conditions: Sequence[str] | None = None) -> float:
    """Over all ions and conditions; NaN if no ion has two values in one condition."""
    return finite_median(variation(intensity, conditions))
