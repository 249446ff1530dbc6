"""The identifications that did not end in a value of their own sequence and run, each with the reason."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pepnodes.ions import Columns, Identifications, Strings
from pepnodes.numerics.arrays import Floats, Ints
from pepnodes.quantification.coordinates import RunFeatures
from pepnodes.quantification.naming import Ions, Matches

NO_FEATURE = "no feature fits it"
OTHER_SEQUENCE = "its feature has more spectra of another sequence"
NO_RUN = "its run was not given"


@dataclass(frozen=True)
class UnusedIdentifications(Columns):
    """The fields are the columns of the table that is written."""

    run: Strings
    sequence: Strings
    charge: Ints
    mz: Floats
    rt_seconds: Floats
    native_id: Strings
    reason: Strings

    @classmethod
    def none(cls) -> Self:
        return cls.of(Identifications.empty(), np.arange(0), "", "")

    @classmethod
    def of(cls, ids: Identifications, rows: Ints, run: Strings | str, reason: Strings | str) -> Self:
        """These rows of a table, with a run and a reason for each, or one for all."""
        runs, reasons = (np.broadcast_to(np.asarray(one, object), len(rows)) for one in (run, reason))
        own = ids.take(rows)
        return cls(runs, own.sequence, own.charge, own.mz, own.rt_seconds, own.native_id, reasons)


def unused_identifications(
    runs: Sequence[RunFeatures], identifications: Sequence[Identifications], matches: Matches, ions: Ions
) -> UnusedIdentifications:
    """A spectrum beside its ion's feature is not among them, if another spectrum identified that feature."""
    parts, reasons = [], np.array([NO_FEATURE, OTHER_SEQUENCE], object)
    for number, (run, ids) in enumerate(zip(runs, identifications, strict=True)):
        own = matches.take(np.arange(*np.searchsorted(matches.run, [number, number + 1])))
        has_value = np.bincount(own.ion, own.counts, len(ions))[own.ion] > 0
        rows = np.flatnonzero(np.bincount(own.identification, has_value, len(ids)) == 0)
        has_feature = np.bincount(own.identification, own.feature >= 0, len(ids)) > 0
        parts.append(UnusedIdentifications.of(ids, rows, run.name, reasons[1 * has_feature[rows]]))
    return UnusedIdentifications.concatenate(parts)
