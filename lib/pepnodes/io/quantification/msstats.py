"""The long table that MSstats reads."""

import numpy as np

from pepnodes.io.quantification.design import Design
from pepnodes.io.text.sources import FilePath
from pepnodes.io.text.tables import write_tsv
from pepnodes.quantification.table import Quantification


def write_msstats(path: FilePath, result: Quantification, design: Design | None) -> None:
    """A row for each identified ion in each run. Without a design, each run is a condition of its own.

    MSstats tells features apart by their fragment too, so that column holds the FAIMS voltage, if any.
    """
    design = design or Design(result.names, result.names)
    named = result.rows.sequence != ""
    ions, runs = result.rows.take(named), len(result.runs)
    voltages = np.array(["NA" if np.isnan(volts) else f"CV{volts:g}" for volts in ions.faims_cv], object)
    by_ion = {
        "ProteinName": np.where(ions.proteins == "", ions.sequence, ions.proteins),
        "PeptideSequence": ions.sequence,
        "PrecursorCharge": ions.charge,
        "FragmentIon": voltages,
        "ProductCharge": np.zeros(len(ions), np.int64),
        "IsotopeLabelType": np.full(len(ions), "L"),
    }
    by_run = {"Condition": design.conditions, "BioReplicate": design.replicates, "Run": result.names}
    columns = {name: np.repeat(column, runs) for name, column in by_ion.items()}
    columns |= {name: np.array(column * len(ions), object) for name, column in by_run.items()}
    write_tsv(path, columns | {"Intensity": result.intensity[named].ravel()})
