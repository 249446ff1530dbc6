"""Tables of known ions, against which features are judged."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pepnodes.arrays import Bools, Floats, Ints
from pepnodes.features import Features

Strings = NDArray[np.str_]


@dataclass(frozen=True)
class Truth:
    """One row per ion that is really in the sample."""

    sequence: Strings  # empty where the file has none
    charge: Ints
    mz: Floats  # monoisotopic
    rt_seconds: Floats  # of the apex; NaN where the file has none, as for MALDI
    intensity: Floats  # NaN where the file has none
    contaminant: Bools  # reporting one counts neither way
    mobility: Floats = field(default_factory=lambda: np.empty(0))  # NaN where the file has none

    def __post_init__(self) -> None:
        if not len(self.mobility):
            object.__setattr__(self, "mobility", np.full(len(self), np.nan))

    def __len__(self) -> int:
        return len(self.mz)


@dataclass(frozen=True)
class Identifications:
    """One row per identified MS2 spectrum: its best hit, unless that is a decoy."""

    sequence: Strings  # as written, with modifications
    charge: Ints
    mz: Floats  # monoisotopic; theoretical for idXML, as written for a table
    rt_seconds: Floats  # of the MS2 scan; NaN where the file has none
    precursor_mz: Floats  # as measured; the same as `mz` for a table
    native_id: Strings  # of the spectrum; empty where the file has none

    def __len__(self) -> int:
        return len(self.mz)


def mobility_of(features: Features, name: str = "IM") -> Floats:
    """The ion mobility of each feature, or with `FAIMS_CV` its compensation voltage; NaN if it has none."""
    column = features.meta.get(name)
    if column is None or column.dtype.kind not in "iuf":
        return np.full(len(features), np.nan)
    return column.astype(np.float64)
