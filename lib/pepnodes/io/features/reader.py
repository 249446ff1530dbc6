"""Features from a table: our own, Dinosaur's, biosaur2's, or any with m/z, charge and time."""

import contextlib
import csv
import itertools
import logging
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.errors import InputCorruptError
from pepnodes.features import Features
from pepnodes.io.features.featurexml import read_feature_file
from pepnodes.io.identifications.ion_tables import ION_COLUMNS, charges_in, mz_in, rt_seconds_in
from pepnodes.io.text.lines import read_text
from pepnodes.io.text.sources import FilePath, Kind, require
from pepnodes.io.text.tables import SEPARATORS, Table, rows_of, simplified, table_in
from pepnodes.numerics.arrays import Floats, Ints, owners, pointers
from pepnodes.numerics.medians import finite_median

_OURS = {
    **{name: ION_COLUMNS[name] for name in ("mz", "charge", "rt")},
    "id": ("id",),
    "intensity": ("intensity", "abundance", "area"),
    "quality": ("quality",),
    "fwhm": ("fwhmseconds",),
    "first": ("rtstartseconds",),
    "last": ("rtendseconds",),
    "isotopes": ("isotopes",),
}
_DINOSAUR = {  # biosaur2 took over its column names
    "mz": ("mz",),
    "charge": ("charge",),
    "rt": ("rtapex",),
    "first": ("rtstart",),
    "last": ("rtend",),
    "isotopes": ("nisotopes",),
    "intensity": ("intensitysum", "intensityapex"),
    "scans": ("nscans",),
    "quality": ("averaginecorr",),
    "fwhm": ("fwhm",),
    "IM": ("im",),
    "FAIMS_CV": ("faims",),
}
_FINDER_META = ("peptide_group", "neutral_mass", "q_value", "background", "sequence", "spot")
_MOBILITY_META = ("FAIMS_CV", "IM", "IM_fwhm", "IM_unit")
# The meta values that other steps read keep these names, however a table spells them.
_META_NAMES = {simplified(name): name for name in _FINDER_META + _MOBILITY_META} | {"mobility": "IM"}
_HEADER_ROWS = 200  # the header is looked for among these
_MOST_ISOTOPES = 1000  # no feature has more, and a wrong cell must not exhaust the memory
_SLOWEST_CYCLE_MINUTES = 0.15  # no LC-MS method waits over 9 s between survey scans
_WIDEST_PEAK_MINUTES = 3.0  # nor do half of its features last longer than this

_log = logging.getLogger(__name__)


def read_features(path: FilePath) -> Features:
    """Any finder's featureXML, or a table of pepnodes, Dinosaur or biosaur2. The content says which.

    A table has no hulls, so each isotope gets one of no width in m/z, from the feature's start to its end.
    """
    return read_features_and_runs(path)[0]


def read_features_and_runs(path: FilePath) -> tuple[Features, tuple[str, ...]]:
    """The features, and the runs that they were found in if the file names any."""
    if require(path, Kind.FEATUREXML, Kind.TEXT) is Kind.TEXT:
        return _from_table(path), ()
    file = read_feature_file(path)
    return file.features, file.spectra


def _from_table(path: FilePath) -> Features:
    text = read_text(path)
    header = _header(text)
    if {"rtapex", "rtstart", "rtend", "nisotopes"} <= set(map(simplified, header)):
        return _from_dinosaur(table_in(path, text, _DINOSAUR, ("mz", "charge", "rt", "first", "last")))
    names = Counter(map(simplified, header))
    taken = {next((alias for alias in aliases if alias in names), "") for aliases in _OURS.values()}
    further = {
        _META_NAMES.get(key, name): key
        for name, key in zip(header, map(simplified, header), strict=True)
        if key and key not in taken and names[key] == 1
    }
    columns = {**_OURS, **{f"meta {name}": (key,) for name, key in further.items()}}
    table = table_in(path, text, columns, ("mz", "charge", "rt"))
    if "intensity" not in table.cells:
        _log.warning(f"'{path}' has no column named intensity, so all its features get 0.")
    meta = {name: _meta_column(table, f"meta {name}") for name in further}
    return _features(table, np.nan_to_num(rt_seconds_in(table)), 1.0, meta)


def _header(text: str) -> list[str]:
    """The first row that names m/z and charge; empty if none does."""
    head = "\n".join(text.split("\n", _HEADER_ROWS)[:_HEADER_ROWS])
    for line, separator in itertools.product(head.splitlines(), SEPARATORS):
        with contextlib.suppress(csv.Error):
            for _, cells in rows_of(line, separator):
                names = set(map(simplified, cells))
                if names.intersection(_OURS["mz"]) and names.intersection(_OURS["charge"]):
                    return cells
    return []


def _from_dinosaur(table: Table) -> Features:
    """biosaur2 writes 0 where a run has no mobility or FAIMS voltage."""
    meta = {name: table.numbers(name) for name in ("IM", "FAIMS_CV")}
    meta = {name: column for name, column in meta.items() if np.nan_to_num(column).any()}
    unit_seconds = _time_unit_seconds(table)
    return _features(table, unit_seconds * table.numbers("rt", complete=True), unit_seconds, meta)


def _time_unit_seconds(table: Table) -> float:
    """Dinosaur writes minutes. biosaur2 passes on the unit of the mzML, which the table does not name."""
    span, scans = table.numbers("last") - table.numbers("first"), table.numbers("scans")
    cycle = span[scans > 1] / (scans[scans > 1] - 1)
    if finite_median(cycle) > _SLOWEST_CYCLE_MINUTES or finite_median(span) > _WIDEST_PEAK_MINUTES:
        return 1.0
    return 60.0


def _features(
    table: Table, rt_seconds: Floats, unit_seconds: float, meta: dict[str, NDArray[Any]]
) -> Features:
    mz, charge = mz_in(table), charges_in(table)
    fwhm = unit_seconds * np.nan_to_num(table.numbers("fwhm"))
    first, last = (unit_seconds * table.numbers(name) for name in ("first", "last"))
    table.check("last", ~(last < first), "is before the feature's start. Mend or remove the row")
    first = np.where(np.isnan(first), rt_seconds - fwhm, first)
    last = np.where(np.isnan(last), rt_seconds + fwhm, last)
    hull_start = pointers(_isotopes(table))
    row = owners(hull_start)
    position = mz[row] + (np.arange(len(row)) - hull_start[row]) * CARBON_13_SHIFT / np.abs(charge[row])
    return Features(
        mz=mz,
        rt_seconds=rt_seconds,
        charge=charge,
        intensity=np.nan_to_num(table.numbers("intensity")),
        quality=np.nan_to_num(table.numbers("quality")),
        fwhm_seconds=fwhm,
        hull_start=hull_start,
        hulls=np.column_stack([first[row], last[row], position, position]),
        meta=meta,
    )


def _isotopes(table: Table) -> Ints:
    count = np.nan_to_num(table.numbers("isotopes"))
    sound = (count >= 0) & (count <= _MOST_ISOTOPES) & (count == np.round(count))
    table.check("isotopes", sound, "is not a number of isotopes. Mend or remove the row")
    return count.astype(np.int64).clip(1)


def _meta_column(table: Table, name: str) -> NDArray[Any]:
    """Whole numbers, else numbers, else text."""
    try:
        numbers = table.numbers(name)
    except InputCorruptError:
        return table.strings(name).astype(np.str_)
    whole = all(cell.lstrip("-").isdecimal() for cell in table.cells[name])
    return numbers.astype(np.int64) if whole and np.all(np.abs(numbers) < 2**53) else numbers
