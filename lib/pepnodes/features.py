"""The table of features that every finder returns and the evaluator reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from pepnodes.numerics.arrays import Bools, Floats, Ints, owners, pointers, take_rows

if TYPE_CHECKING:
    import pandas as pd
    import pyopenms

_COLUMNS = ("mz", "rt_seconds", "charge", "intensity", "quality", "fwhm_seconds")


@dataclass(frozen=True, repr=False)
class Features:
    """One row per charge state of a peptide.

    Feature i has the boxes `hulls[hull_start[i]:hull_start[i + 1]]`, one per isotope trace. `meta` holds
    further columns of numbers or strings by name; the finders all give `peptide_group` and `neutral_mass`.
    """

    mz: Floats  # monoisotopic
    rt_seconds: Floats  # of the apex
    charge: Ints  # negative in negative mode
    intensity: Floats  # summed over isotopes and scans
    quality: Floats  # 0..1, higher is better
    fwhm_seconds: Floats
    hull_start: Ints  # (features + 1,)
    hulls: Floats  # (hulls, 4): first RT, last RT, lowest m/z, highest m/z
    meta: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.mz)

    def __repr__(self) -> str:
        return f"<Features: {len(self):,} rows; meta values {', '.join(self.meta) or 'none'}>"

    def __getitem__(self, rows: Any) -> Self:
        """The features that a mask, indices or a slice select. One index gives a table of one row."""
        if isinstance(rows, str):
            raise TypeError(f"Select rows by a mask or indices. For a column, use .to_pandas()[{rows!r}].")
        if not isinstance(rows, slice):
            rows = np.atleast_1d(rows) if np.size(rows) else np.empty(0, np.int64)
        return self.take(rows)

    @property
    def is_background(self) -> Bools:
        """The features that their finder flags as ions of the background rather than peptides."""
        return self.numbers("background") == 1

    def numbers(self, name: str) -> Floats:
        """A meta column as floats; all NaN if there is none of that name, or it holds text."""
        column = self.meta.get(name, np.empty(0, np.str_))
        return column.astype(np.float64) if column.dtype.kind in "biuf" else np.full(len(self), np.nan)

    def columns(self) -> dict[str, NDArray[Any]]:
        """The columns of the TSV but its `id`: the fixed ones, then the meta values."""
        first, last = np.full(len(self), np.nan), np.full(len(self), np.nan)
        np.fmin.at(first, owners(self.hull_start), self.hulls[:, 0])
        np.fmax.at(last, owners(self.hull_start), self.hulls[:, 1])
        fixed = {name: getattr(self, name) for name in _COLUMNS}
        fixed |= {"rt_start_seconds": first, "rt_end_seconds": last, "isotopes": np.diff(self.hull_start)}
        return fixed | {name: column for name, column in self.meta.items() if name not in fixed}

    def to_pandas(self) -> "pd.DataFrame":
        """One row a feature, in the same order, so that a mask on the frame selects from this table too."""
        import pandas as pd

        return pd.DataFrame(self.columns())

    def to_feature_map(self) -> "pyopenms.FeatureMap":
        """The same features for pyopenms, with their hulls, meta values and new unique ids."""
        import pyopenms

        outlines = self.hulls[:, [[0, 2], [0, 3], [1, 3], [1, 2]]]
        meta = {name: column.tolist() for name, column in self.meta.items()}
        feature_map = pyopenms.FeatureMap()
        rows = zip(*(getattr(self, name).tolist() for name in _COLUMNS), strict=True)
        for row, (mz, rt_seconds, charge, intensity, quality, fwhm_seconds) in enumerate(rows):
            feature = pyopenms.Feature()
            feature.setMZ(mz)
            feature.setRT(rt_seconds)
            feature.setCharge(charge)
            feature.setIntensity(intensity)
            feature.setOverallQuality(quality)
            feature.setWidth(fwhm_seconds)
            hulls = []
            for outline in outlines[self.hull_start[row] : self.hull_start[row + 1]]:
                hulls.append(pyopenms.ConvexHull2D())
                hulls[-1].setHullPoints(np.ascontiguousarray(outline))
            feature.setConvexHulls(hulls)
            for name, column in meta.items():
                if (value := column[row]) == value and value not in ("", None):
                    feature.setMetaValue(name, int(value) if isinstance(value, bool) else value)
            feature_map.push_back(feature)
        feature_map.setUniqueIds()
        feature_map.updateRanges()
        return feature_map

    def take(self, rows: NDArray[Any] | slice) -> Self:
        """The features with these indices, or where this mask is true."""
        rows = np.arange(len(self))[rows]
        hull_start, hull_rows = take_rows(self.hull_start, rows)
        return replace(
            self,
            **{name: getattr(self, name)[rows] for name in _COLUMNS},
            hull_start=hull_start,
            hulls=self.hulls[hull_rows],
            meta={name: column[rows] for name, column in self.meta.items()},
        )

    def with_meta(self, **columns: NDArray[Any]) -> Self:
        """The same features with further meta columns."""
        return replace(self, meta={**self.meta, **columns})

    @classmethod
    def empty(cls, **meta_types: type) -> Self:
        """No features, with meta columns of these types."""
        floats, ints = np.empty(0), np.empty(0, np.int64)
        meta: dict[str, NDArray[Any]] = {name: np.empty(0, kind) for name, kind in meta_types.items()}
        return cls(floats, floats, ints, floats, floats, floats, pointers(ints), np.empty((0, 4)), meta)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Join tables that have the same meta columns; the peptide groups of different parts stay apart."""
        meta = {name: np.concatenate([part.meta[name] for part in parts]) for name in parts[0].meta}
        if "peptide_group" in meta:
            groups = np.array([part.meta["peptide_group"].max(initial=-1) + 1 for part in parts])
            meta["peptide_group"] += np.repeat(pointers(groups)[:-1], [len(part) for part in parts])
        return cls(
            **{name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS},
            hull_start=pointers(np.concatenate([np.diff(part.hull_start) for part in parts])),
            hulls=np.concatenate([part.hulls for part in parts]),
            meta=meta,
        )


def best_first(features: Features) -> Ints:
    """Rows by falling quality, then falling intensity."""
    return np.lexsort((-features.intensity, -features.quality))


def rt_spans(features: Features) -> tuple[Floats, Floats]:
    """First and last RT of each feature's hulls. Without hulls: its apex plus and minus its FWHM."""
    width = np.nan_to_num(features.fwhm_seconds).clip(0)
    no_hull = np.diff(features.hull_start) == 0
    first = np.where(no_hull, features.rt_seconds - width, np.inf)
    last = np.where(no_hull, features.rt_seconds + width, -np.inf)
    rows = owners(features.hull_start)
    with np.errstate(invalid="ignore"):  # a MALDI spectrum may have no time, and then the span is NaN
        np.minimum.at(first, rows, features.hulls[:, 0])
        np.maximum.at(last, rows, features.hulls[:, 1])
    return first, last


@dataclass(frozen=True)
class Detection:
    """A finder's result: the features, and in words what it estimated from the data."""

    features: Features
    estimates: str
