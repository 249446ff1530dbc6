"""One spectrum as text: a column of m/z and a column of intensity."""

import csv
import itertools
import re

import numpy as np

from pepnodes.errors import IncompatibleInputError, InputCorruptError, PepnodesError
from pepnodes.io.spectra.records import Record
from pepnodes.io.text.lines import blocks, quoted, read_text
from pepnodes.io.text.numbers import MISSING, is_number
from pepnodes.io.text.sources import FilePath
from pepnodes.io.text.tables import SEPARATORS, Row, Table, cells_of, is_remark, rows_of, table_in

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
# The numbers here were chosen by judgement.
_SAMPLED_ROWS = 500  # the separator is told from this many rows
_SAMPLED_CHARACTERS = 1 << 18  # and from at most this much text
_RESTART_SHARE = 0.5  # a fall by this much of the m/z range begins another spectrum
_DISORDER_SHARE = 0.01  # with more falls than this among the rows, they are simply not sorted
_LEADING_DECIMAL = re.compile(r"\d+[.,]\d+")
_NEARLY_A_DECIMAL = re.compile(r"(?=.*[.,]\d)(?:\D{0,3}\d){3,}\D{0,2}")  # such as 8OO.125 or ?800.125
_NO_NUMBER = re.compile(r"[+-]?inf(?:inity)?|#\S+", re.IGNORECASE)  # the latter is a spreadsheet's error
_MZ_MARGIN = 2  # a damaged row's m/z is within this factor of the range of the sound rows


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
    restarts = np.diff(mz, prepend=mz[0]) < -_RESTART_SHARE * np.ptp(mz)
    if np.sum(mz[1:] < mz[:-1]) < _DISORDER_SHARE * len(mz):  # in order but for the restarts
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
        rows = [row for row in map(_nonempty_cells, rows_of(text, separator)) if not is_remark(row[1][0])]
    except csv.Error:
        rows = []
    rows = _without_description(rows)
    if not rows:
        raise IncompatibleInputError(
            f"'{path}' is text, but not a spectrum. Give two columns, m/z and intensity, or mzML or mzXML."
        )
    _check_two_columns(path, rows, separator)
    cells = {"mz": cells_of(row[0] for _, row in rows), "intensity": cells_of(row[1] for _, row in rows)}
    return Table(path, {"mz": "m/z", "intensity": "intensity"}, cells, np.array([line for line, _ in rows]))


def _without_description(rows: list[Row]) -> list[Row]:
    """The rows from the first point on. A damaged point counts as one, so that it is refused by its line."""
    first = next((place for place, (_, cells) in enumerate(rows) if _is_numeric(cells)), len(rows))
    sound = [mz for _, cells in (*rows[first:][:1], *rows[first:][-1:]) if (mz := _leading_number(cells))]
    while first and sound and _is_damaged_point(rows[first - 1][1], min(sound), max(sound)):
        first -= 1
    return rows[first:]


def _leading_number(cells: list[str]) -> float:
    found = re.match(r"\d+(?:[.,]\d+)?", cells[0])
    return float(found[0].replace(",", ".")) if found else 0.0


def _is_damaged_point(cells: list[str], lowest_mz: float, highest_mz: float) -> bool:
    """Unlike a title, a date or a count, it opens with a likely m/z, or is nearly a number beside one."""
    is_likely_mz = lowest_mz / _MZ_MARGIN <= _leading_number(cells) <= highest_mz * _MZ_MARGIN
    is_whole_pair = len(cells) == 2 and cells[0].isdigit() and cells[1][0].isdigit()
    if is_likely_mz and (is_whole_pair or _LEADING_DECIMAL.match(cells[0])):
        return True
    if len(cells) == 1:  # an intensity without its m/z
        return bool(_LEADING_DECIMAL.fullmatch(cells[0]))
    if len(cells) != 2 or not is_number(cells[1]):
        return False
    inside = [float(text.replace(",", ".")) for text in _LEADING_DECIMAL.findall(cells[0])]
    return (
        cells[0].lower() in MISSING
        or bool(_NO_NUMBER.fullmatch(cells[0]) or _NEARLY_A_DECIMAL.fullmatch(cells[0]))
        or any(lowest_mz / _MZ_MARGIN <= mz <= highest_mz * _MZ_MARGIN for mz in inside)
    )


def _nonempty_cells(row: Row) -> Row:
    return row[0], [cell for cell in row[1] if cell]


def _is_numeric(cells: list[str]) -> bool:
    return len(cells) > 1 and is_number(cells[0]) and all(is_number(c) or c.lower() in MISSING for c in cells)


def _numeric_rows(text: str, separator: str) -> int:
    rows = itertools.islice(rows_of(text[:_SAMPLED_CHARACTERS], separator), _SAMPLED_ROWS)
    return sum(_is_numeric(_nonempty_cells(row)[1]) for row in rows)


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
