"""One spectrum as text: a column of m/z and a column of intensity."""

import csv
import itertools

import numpy as np

from pepnodes.errors import IncompatibleInputError, InputCorruptError, PepnodesError
from pepnodes.io.spectra.records import Record
from pepnodes.io.text.lines import blocks, quoted, read_text
from pepnodes.io.text.numbers import MISSING, is_number
from pepnodes.io.text.sources import FilePath
from pepnodes.io.text.tables import SEPARATORS, Row, Table, is_remark, rows_of, table_in

_COLUMNS = {
    "mz": ("mz", "moverz", "masstocharge", "masscharge", "mzda", "mzth", "mass", "massda", "centroidmass"),
    "intensity": (
        "intensity",
        "intens",
        "int",
        "intensityau",
        "intensitycps",
        "height",
        "counts",
        "abundance",
    ),
    "rt": ("rt", "rtseconds", "rtmin", "retentiontime", "sec", "min"),
}
_SAMPLED_ROWS = 500


def text_record(path: FilePath) -> Record:
    """Read a spectrum with two columns, or with more under a header that names m/z and intensity."""
    table = _table(path, read_text(path))
    if len(set(table.cells.get("rt", ()))) > 1:
        raise IncompatibleInputError(
            f"'{path}' has several retention times, so it is not one spectrum. Give an LC-MS run as mzML."
        )
    mz, intensity = table.numbers("mz", complete=True), table.numbers("intensity")
    if np.isnan(intensity).all():
        raise IncompatibleInputError(f"'{path}' has a header but no points. Export the spectrum again.")
    restarts = np.diff(mz, prepend=mz[0]) < -0.5 * np.ptp(mz)
    if np.sum(mz[1:] < mz[:-1]) < len(mz) / 100:  # in order but for the restarts
        table.check("mz", ~restarts, "starts a second spectrum. Give one spectrum a file, or mzML")
    return Record(0, "index=0", 1, lambda: (mz, intensity))


def is_text_spectrum(path: FilePath) -> bool:
    """Whether a text file starts like a spectrum."""
    try:
        table = _table(path, next(blocks(path), ""))
        return "rt" not in table.cells and len(table.numbers("mz", complete=True)) > 0
    except PepnodesError:
        return False


def _table(path: FilePath, text: str) -> Table:
    try:
        return table_in(path, text, _COLUMNS, ("mz", "intensity"))
    except IncompatibleInputError:
        pass
    try:
        separator = max(SEPARATORS, key=lambda separator: _numeric_rows(text, separator))
        rows = [row for row in map(_filled, rows_of(text, separator)) if not is_remark(row[1][0])]
    except csv.Error:
        rows = []
    rows = list(itertools.dropwhile(lambda row: not _is_numeric(row[1]), rows))
    if not rows:
        raise IncompatibleInputError(
            f"'{path}' is text, but not a spectrum. Give two columns, m/z and intensity, or mzML or mzXML."
        )
    _check_two_columns(path, rows, separator)
    cells = {"mz": [row[0] for _, row in rows], "intensity": [row[1] for _, row in rows]}
    return Table(path, {"mz": "m/z", "intensity": "intensity"}, cells, [line for line, _ in rows])


def _filled(row: Row) -> Row:
    return row[0], [cell for cell in row[1] if cell]


def _is_numeric(cells: list[str]) -> bool:
    return len(cells) > 1 and is_number(cells[0]) and all(is_number(c) or c.lower() in MISSING for c in cells)


def _numeric_rows(text: str, separator: str) -> int:
    rows = itertools.islice(rows_of(text[: 1 << 18], separator), _SAMPLED_ROWS)
    return sum(_is_numeric(_filled(row)[1]) for row in rows)


def _check_two_columns(path: FilePath, rows: list[Row], separator: str) -> None:
    for line, cells in rows:
        if len(cells) != 2:
            advice = "Keep m/z and intensity only, or name them in a header"
            if separator == "," and len(cells) > 2:
                advice += "; with decimal commas, part the columns by tabs"
            raise InputCorruptError(
                f"'{path}', line {line}: {quoted(separator.join(cells))} is not two columns. {advice}."
            )
    if separator == "," and all(cells[0].isdigit() and cells[1].isdigit() for _, cells in rows):
        raise InputCorruptError(
            f"'{path}', line {rows[0][0]}: {quoted(','.join(rows[0][1]))} may be one number with a decimal "
            "comma, or two. Give m/z and intensity, parted by a tab."
        )
