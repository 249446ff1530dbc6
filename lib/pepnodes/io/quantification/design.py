"""The experimental design: the condition and the biological replicate of each run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pepnodes.errors import IncompatibleInputError
from pepnodes.io.identifications.runs import listed
from pepnodes.io.quantification.pairing import match_labels
from pepnodes.io.text.numbers import MISSING
from pepnodes.io.text.sources import FilePath, Kind, require
from pepnodes.io.text.tables import read_table
from pepnodes.quantification.coordinates import RunFeatures

_COLUMNS = {
    "run": ("run", "rawfile", "spectrafilepath", "filename", "file", "sample"),
    "condition": ("condition", "msstatscondition", "group"),
    "replicate": ("bioreplicate", "msstatsbioreplicate"),
}


class Design(NamedTuple):
    """One entry for each run."""

    conditions: list[str]
    replicates: list[str]


def read_design(path: FilePath, runs: Sequence[RunFeatures]) -> Design:
    """A table with `run` and `condition`. A run without a `bioreplicate` is a replicate of its own."""
    require(path, Kind.TEXT)
    table = read_table(path, _COLUMNS, ("run", "condition"))
    labels, conditions, replicates = (table.strings(name).tolist() for name in _COLUMNS)
    replicates = ["" if cell.lower() in MISSING else cell for cell in replicates]
    table.check("run", np.array([labels.count(label) == 1 for label in labels]), "stands twice. Keep one row")
    table.check("condition", table.strings("condition") != "", "is empty. Name the condition")
    chosen = match_labels(labels, [[run.name, run.source] for run in runs])
    if lacking := [run.name for run, label in zip(runs, chosen, strict=True) if label is None]:
        raise IncompatibleInputError(
            f"'{path}' has no row for {listed(lacking)}; it names {listed(labels) or 'none'}. "
            "Add one for each run."
        )
    rows = [labels.index(label) for label in chosen]
    return Design(
        [conditions[row] for row in rows],
        [replicates[row] or run.name for row, run in zip(rows, runs, strict=True)],
    )
