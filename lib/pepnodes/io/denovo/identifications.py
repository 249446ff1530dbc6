"""Identifications of any tool, as the de novo nodes take them."""

import math

from pepnodes.denovo.identified import EngineHit, Identified, SpectrumReference
from pepnodes.io.denovo.idxml import read_identified
from pepnodes.io.identifications.reader import read_identifications
from pepnodes.io.text.sources import FilePath, Kind, identify


def read_any_identified(path: FilePath, run: FilePath, *, confident_only: bool) -> list[Identified]:
    """idXML with all its hits, or the best hits of an engine's own file; of several runs, those of `run`."""
    if identify(path) is Kind.IDXML:
        return read_identified(path)
    table = read_identifications(path, run, max_q_value=0.0 if confident_only else 1.0)
    columns = table.native_id, table.rt_seconds, table.precursor_mz, table.sequence, table.charge
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return [
        Identified(SpectrumReference(native_id, "", _known(time), _known(mz)), [EngineHit(sequence, charge)])
        for native_id, time, mz, sequence, charge in rows
    ]


def _known(value: float) -> float | None:
    return value if math.isfinite(value) else None
