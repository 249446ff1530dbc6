"""Tables of known ions: those that are really in a sample, and those that a search engine identified."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pepnodes.features import Features
from pepnodes.numerics.arrays import Bools, Floats, Ints

Strings = NDArray[Any]  # of `str` objects where one long cell, such as a list of proteins, must not widen all

_LEFT_OUT: Any = None  # the default of a column that then holds its `blank` in every row


def numbered(strings: Strings) -> tuple[Strings, Ints]:
    """The distinct strings in order, and each one's place among them. Far faster than sorting them all."""
    distinct = sorted(set(strings.tolist()))
    place = {text: number for number, text in enumerate(distinct)}
    numbers = np.fromiter(map(place.__getitem__, strings.tolist()), np.int64, len(strings))
    return np.array(distinct, object), numbers


@dataclass(frozen=True)
class Columns:
    """Base of the tables whose fields are arrays of one length."""

    def __post_init__(self) -> None:
        for column in fields(self):
            if getattr(self, column.name) is None:
                blank = column.metadata["blank"]
                blanks = np.full(len(self), blank, object if blank == "" else None)
                object.__setattr__(self, column.name, blanks)

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def take(self, rows: NDArray[Any]) -> Self:
        """The rows with these indices, or where this mask is true."""
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """The rows of all parts, in order."""
        return cls(*(np.concatenate([getattr(part, one.name) for part in parts]) for one in fields(cls)))


@dataclass(frozen=True)
class Truth(Columns):
    """One row per ion that is really in the sample."""

    sequence: Strings  # empty where the file has none
    charge: Ints
    mz: Floats  # monoisotopic
    rt_seconds: Floats  # of the apex; NaN where the file has none, as for MALDI
    intensity: Floats  # NaN where the file has none
    contaminant: Bools  # reporting one counts neither way
    mobility: Floats = field(default=_LEFT_OUT, metadata={"blank": np.nan})

    @classmethod
    def of(cls, features: Features) -> Self:
        """Features taken as true. The meta values `sequence`, `contaminant` and `IM` are optional."""
        blank = np.full(len(features), "")
        flags = np.char.lower(features.meta.get("contaminant", blank).astype(np.str_))
        return cls(
            sequence=features.meta.get("sequence", blank).astype(np.str_),
            charge=features.charge,
            mz=features.mz,
            rt_seconds=features.rt_seconds,
            intensity=features.intensity,
            contaminant=np.isin(flags, ("1", "1.0", "true")),
            mobility=features.numbers("IM"),
        )


@dataclass(frozen=True)
class Identifications(Columns):
    """One row per identified precursor of an MS2 spectrum: its best hit, unless that is a decoy.

    What a file does not say is NaN or empty.
    """

    sequence: Strings  # with modifications: as written in a plain table, else in the notation of OpenMS
    charge: Ints
    mz: Floats  # monoisotopic; theoretical, but as written in a plain table
    rt_seconds: Floats  # of the MS2 scan
    precursor_mz: Floats  # as measured; else the same as `mz`
    native_id: Strings  # of the spectrum; `scan=N` where an engine gives only the number
    run: Strings = field(default=_LEFT_OUT, metadata={"blank": ""})  # as the file names it
    proteins: Strings = field(default=_LEFT_OUT, metadata={"blank": ""})  # accessions, joined by semicolons
    q_value: Floats = field(default=_LEFT_OUT, metadata={"blank": np.nan})
    mobility: Floats = field(default=_LEFT_OUT, metadata={"blank": np.nan})
    faims_cv: Floats = field(default=_LEFT_OUT, metadata={"blank": np.nan})
    de_novo_probability: Floats = field(default=_LEFT_OUT, metadata={"blank": np.nan})  # of a de novo hit

    @classmethod
    def empty(cls) -> Self:
        """No identifications."""
        text, numbers = np.empty(0, object), np.empty(0)
        return cls(text, np.empty(0, np.int64), numbers, numbers, numbers, text)
