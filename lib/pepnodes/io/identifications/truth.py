"""The ions that are really in a sample, from a table or from featureXML."""

import numpy as np

from pepnodes.errors import IncompatibleInputError
from pepnodes.io.features.featurexml import read_features
from pepnodes.io.identifications.ion_tables import ION_COLUMNS, charges_in, mz_in, rt_seconds_in
from pepnodes.io.text.sources import FilePath, Kind, require
from pepnodes.io.text.tables import read_table
from pepnodes.ions import Truth

_COLUMNS = {
    **ION_COLUMNS,
    "intensity": ("intensity", "abundance", "area", "volume", "apexintensity"),
    "contaminant": ("contaminant", "iscontaminant", "potentialcontaminant"),
}


def read_truth(path: FilePath) -> Truth:
    """A table needs the columns `mz` and `charge`, and may have `rt`, `intensity` and `mobility`.

    `sequence` and `contaminant` are optional, as columns or as meta values.
    """
    is_table = require(path, Kind.FEATUREXML, Kind.TEXT) is Kind.TEXT
    truth = _from_table(path) if is_table else Truth.of(read_features(path))
    if not len(truth):
        raise IncompatibleInputError(
            f"'{path}' lists no ions, so nothing can be judged by it. Check the path."
        )
    return truth


def _from_table(path: FilePath) -> Truth:
    table = read_table(path, _COLUMNS, ("mz", "charge"))
    return Truth(
        sequence=table.strings("sequence").astype(np.str_),
        charge=charges_in(table),
        mz=mz_in(table),
        rt_seconds=rt_seconds_in(table),
        intensity=table.numbers("intensity"),
        contaminant=table.flags("contaminant"),
        mobility=table.numbers("mobility"),
    )
