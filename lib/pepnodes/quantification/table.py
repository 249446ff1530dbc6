"""The result of quantification: ions by runs, and how well replicates agree."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pepnodes.evaluation.neighbours import Axes
from pepnodes.ions import Columns, Strings
from pepnodes.numerics.arrays import Bools, Floats, Ints
from pepnodes.numerics.medians import finite_median
from pepnodes.quantification.alignment import Alignment
from pepnodes.quantification.coordinates import RunFeatures
from pepnodes.quantification.decoys import Transfers

if TYPE_CHECKING:
    import pandas as pd

MISSING, IDENTIFIED, TRANSFERRED, LINKED = range(4)
EVIDENCE_NAMES = np.array(["", "identified", "transferred", "linked"])


@dataclass(frozen=True)
class IonRows(Columns):
    """One row for each identified ion that has a value, and then one for each group of other features."""

    sequence: NDArray[np.object_]  # empty for the latter, which may be millions
    charge: Ints
    proteins: NDArray[np.object_]
    mz: Floats  # as the identifications give it, else as measured
    rt_seconds: Floats  # aligned to the reference run
    mobility: Floats
    faims_cv: Floats
    other_sequences: NDArray[np.object_]  # that were identified from the same features


@dataclass(frozen=True)
class Values(Columns):
    """One row for each feature of each run, in the order of the runs."""

    ion: Ints
    run: Ints
    rt_seconds: Floats  # aligned
    intensity: Floats  # normalised
    evidence: Ints  # IDENTIFIED, TRANSFERRED or LINKED


@dataclass(frozen=True)
class RunSummary:
    """What was learned about one run."""

    run: RunFeatures
    alignment: Alignment
    factor: float  # by which its intensities were multiplied, apart from any trend in time
    spectra: int  # identified ones
    mapped_spectra: int  # of which have a feature


@dataclass(frozen=True)
class Quantification:
    """Peptide ions by runs. `to_pandas()` gives the table that PeptideQuantifier writes."""

    ions: IonRows
    values: Values
    listed: Bools  # (ions,) which are rows of the table
    runs: tuple[RunSummary, ...]
    reference: int
    tolerance: Axes
    transfers: Transfers | None  # None if none were sought
    warnings: tuple[str, ...]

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
    def intensity(self) -> Floats:
        """Shape (rows, runs); NaN where missing."""
        return self._by_run(self.values.intensity, np.nan)

    @cached_property
    def evidence(self) -> Ints:
        """Shape (rows, runs); indices into `EVIDENCE_NAMES`."""
        return self._by_run(self.values.evidence, MISSING)

    def factors_of(self, run: int) -> Floats:
        """What the intensity of each feature of a run was multiplied by."""
        first = sum(len(summary.run) for summary in self.runs[:run])
        measured = self.runs[run].run.points.intensity
        return self.values.intensity[first : first + len(measured)] / measured

    def _by_run(self, column: NDArray[Any], blank: float) -> NDArray[Any]:
        matrix = np.full((len(self.rows), len(self.runs)), blank, column.dtype)
        shown, row = self.listed[self.values.ion], np.cumsum(self.listed) - 1
        matrix[row[self.values.ion[shown]], self.values.run[shown]] = column[shown]
        return matrix

    def _truncated_in(self) -> Strings:
        """For each row, the names of the runs whose start or end cuts its feature off."""
        marks = [np.isin(np.arange(len(summary.run)), summary.run.truncated) for summary in self.runs]
        cut, names = self._by_run(np.concatenate(marks), False), np.array(self.names)
        listed = np.full(len(cut), "", object)
        for row in np.flatnonzero(cut.any(axis=1)):
            listed[row] = ";".join(names[cut[row]])
        return listed

    def columns(self) -> dict[str, NDArray[Any]]:
        """The table, by column. Mobility and voltage are there only if some run has them."""
        rows = self.rows
        optional = {"mobility": rows.mobility, "faims_cv": rows.faims_cv}
        words: Strings = EVIDENCE_NAMES.astype(object)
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
            "truncated_in": self._truncated_in(),
        }

    def to_pandas(self) -> "pd.DataFrame":
        """One row for each ion, with `intensity_<run>` and `evidence_<run>` for each run."""
        import pandas as pd

        return pd.DataFrame(self.columns())


def variation(intensity: Floats, conditions: Sequence[str] | None = None) -> Floats:
    """The coefficient of variation of each ion in each condition in which it has two values or more.

    Without conditions, all runs count as replicates.
    """
    labels = np.array(conditions if conditions is not None else [""] * intensity.shape[1])
    coefficients = []
    for condition in np.unique(labels):
        values = intensity[:, labels == condition]
        values = values[np.sum(~np.isnan(values), axis=1) > 1]
        coefficients.append(np.nanstd(values, axis=1, ddof=1) / np.nanmean(values, axis=1))
    return np.concatenate(coefficients)


def median_variation(intensity: Floats, conditions: Sequence[str] | None = None) -> float:
    """Over all ions and conditions; NaN if no ion has two values in one condition."""
    return finite_median(variation(intensity, conditions))
