"""The long table that MSstats reads."""

import numpy as np

from pepnodes.io.text.sources import FilePath
from pepnodes.io.text.tables import write_tsv
from pepnodes.quantification.table import PeptideTable


def write_msstats(path: FilePath, result: PeptideTable) -> None:
    """A row for each identified ion in each run of the fractions that have it. Truncated values are empty.

    A peptide that two protein groups share stands under each, which is how MSstats's filter knows it.
    MSstats tells features apart by their fragment too, so that column holds the FAIMS voltage, if any.
    """
    design, groups = result.design, result.groups
    runs = np.flatnonzero(~design.is_left_out)
    named = np.flatnonzero(result.rows.sequence != "")
    pairs = [(row, group) for row in named.tolist() for group in groups.of_ion[row] or (-1,)]
    rows, group = np.array(pairs, np.int64).reshape(-1, 2).T
    ions = result.rows.take(rows)
    voltages = np.array(["NA" if np.isnan(volts) else f"CV{volts:g}" for volts in ions.faims_cv], object)
    by_ion = {
        "ProteinName": np.where(group < 0, ions.sequence, np.append(groups.proteins, "")[group]),
        "PeptideSequence": ions.sequence,
        "PrecursorCharge": ions.charge,
        "FragmentIon": voltages,
        "ProductCharge": np.zeros(len(ions), np.int64),
        "IsotopeLabelType": np.full(len(ions), "L"),
    }
    by_run = {"Condition": design.conditions, "BioReplicate": design.replicates, "Run": result.names}
    fraction = np.array(design.fractions)[runs]
    fractions, of_run = np.unique(fraction, return_inverse=True)
    is_there = np.column_stack([result.peaks[:, runs[fraction == one]].any(axis=1) for one in fractions])
    ion, run = np.nonzero(is_there[rows][:, of_run])
    columns = {name: column[ion] for name, column in by_ion.items()}
    columns |= {name: np.array(column, object)[runs[run]] for name, column in by_run.items()}
    columns["Intensity"] = np.where(result.truncated, np.nan, result.intensity)[rows[ion], runs[run]]
    write_tsv(path, columns | {"Fraction": fraction[run]})
