"""Reading tables as people and spreadsheets save them, and writing ones that are safe to open there."""

import csv
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pepnodes.errors import IncompatibleInputError, InputCorruptError
from pepnodes.io.text.lines import quoted, read_text
from pepnodes.io.text.numbers import MISSING, parse_number, proven_decimal_mark
from pepnodes.io.text.sources import FilePath
from pepnodes.numerics.arrays import Bools, Floats

Row = tuple[int, list[str]]  # line number and cells

SEPARATORS = ("\t", ";", ",", "|", " ")

_ROWS_ABOVE_HEADER = 200  # the header is looked for in this many rows; chosen by judgement
_OPEN_QUOTE = "a quotation mark that does not close. Remove it."
_REMARK = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)|(?:Grand )?(?:[Tt]otal|TOTAL|Sum|Summe):?$")
_FORMULA = re.compile(r"""[\s"]*[=+@-]""")  # a spreadsheet would evaluate a cell that starts like this
_LINE_BREAKING = re.compile("[\x00-\x1f\x7f\x85\u2028\u2029]")
_YES = {"1", "1.0", "1,0", "true", "yes", "y", "t", "x", "+", "wahr", "vrai", "decoy"}
_NO = {"0", "0.0", "0,0", "false", "no", "n", "f", "falsch", "faux", "target", "target+decoy"} | MISSING


@dataclass(frozen=True)
class Table:
    """The wanted columns of a file, as text, under the caller's names for them."""

    path: FilePath
    headers: Mapping[str, str]  # as the file has them
    cells: Mapping[str, Sequence[str]]
    lines: Sequence[int]

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, wanted: Bools) -> "Table":
        """The rows where this mask is true."""
        cells = {name: list(itertools.compress(column, wanted)) for name, column in self.cells.items()}
        return Table(self.path, self.headers, cells, list(itertools.compress(self.lines, wanted)))

    def strings(self, name: str) -> NDArray[np.str_]:
        """A column of text; all empty if the file lacks it."""
        return np.array([_unguarded(cell) for cell in self._column(name)], np.str_)

    def flags(self, name: str) -> Bools:
        """A column of yes or no; all no if the file lacks it."""
        words = [cell.lower() for cell in self._column(name)]
        for row, word in enumerate(words):
            if word not in _YES and word not in _NO:
                raise self._fault(name, row, "is neither yes nor no. Write 1 or 0")
        return np.array([word in _YES for word in words], np.bool_)

    def numbers(self, name: str, *, complete: bool = False) -> Floats:
        """A column of numbers. Empty cells, and a column that the file lacks, are NaN unless `complete`."""
        cells = self._column(name)
        mark = self._decimal_mark(name)
        values = _plain_numbers(cells) if mark == "." else None
        if values is not None:
            return values
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            value = parse_number(cell, mark)
            if value is not None and math.isfinite(value):
                values[row] = value
            elif parse_number(cell, "," if mark == "." else ".") not in (None, value):
                raise self._fault(name, row, "has another decimal mark than the rest. Use one throughout")
            elif complete or cell.lower() not in MISSING:
                raise self._fault(name, row, "is not a number. Mend or remove the row")
        return values

    def check(self, name: str, sound: Bools, complaint: str) -> None:
        """Refuse the first row that is not sound."""
        if not sound.all():
            raise self._fault(name, int(np.argmin(sound)), complaint)

    def _fault(self, name: str, row: int, complaint: str) -> InputCorruptError:
        return InputCorruptError(
            f"'{self.path}', line {self.lines[row]}: {quoted(self.cells[name][row])} "
            f"in column {quoted(self.headers[name])} {complaint}."
        )

    def _column(self, name: str) -> Sequence[str]:
        return self.cells.get(name, [""] * len(self))

    def _decimal_mark(self, name: str) -> str:
        """The mark that this column shows, or else the others. A lone 1,234 is refused, never guessed at."""
        cells = self._column(name)
        if mark := proven_decimal_mark(cells):
            return mark
        marks = set(map(proven_decimal_mark, self.cells.values())) - {""}
        if len(marks) == 1:
            return marks.pop()
        for row, cell in enumerate(cells):
            if "," in cell and parse_number(cell, ",") is not None:
                raise self._fault(name, row, "may have a decimal or a thousands comma. Use decimal points")
        return "."


def _plain_numbers(cells: Sequence[str]) -> Floats | None:
    try:
        values = np.array(cells, np.float64)
    except ValueError:
        return None
    return values if np.isfinite(values).all() and "_" not in "".join(cells) else None


def simplified(header: str) -> str:
    """A header in lower case, with letters and digits only: `RT [min]` gives `rtmin`."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", header).lower())


def rows_of(text: str, separator: str) -> Iterator[Row]:
    """The rows that hold anything, with their cells stripped."""
    if separator == " ":
        text = re.sub(r"(?m)^# +", "#", text.replace("\t", " "))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield reader.line_num, cells


def read_table(path: FilePath, columns: Mapping[str, Sequence[str]], required: Collection[str]) -> Table:
    """Find the header row and the separator, and read the wanted columns.

    `columns` gives for each name the `simplified` headers that may stand for it, the preferred one first.
    """
    return table_in(path, read_text(path), columns, required)


def table_in(
    path: FilePath, text: str, columns: Mapping[str, Sequence[str]], required: Collection[str]
) -> Table:
    """`read_table`, on text that has been read already."""
    lacking = list(required)
    for separator in SEPARATORS:
        rows = rows_of(text, separator)
        try:
            for _, header in itertools.islice(rows, _ROWS_ABOVE_HEADER):
                positions = _column_positions(header, columns)
                lacking = min(lacking, [name for name in required if name not in positions], key=len)
                if not lacking:
                    return _table(path, header, positions, list(_body(path, header, rows, separator)))
        except csv.Error:
            if not lacking:
                raise InputCorruptError(f"'{path}' has {_OPEN_QUOTE}") from None
    raise IncompatibleInputError(
        f"'{path}' has no column named {' or '.join(lacking)}. "
        f"It needs a header row with {', '.join(required)}."
    )


def _column_positions(header: list[str], columns: Mapping[str, Sequence[str]]) -> dict[str, int]:
    names = [simplified(cell) for cell in header]
    found = {name: [names.index(a) for a in aliases if a in names] for name, aliases in columns.items()}
    return {name: positions[0] for name, positions in found.items() if positions}


def _body(path: FilePath, header: list[str], rows: Iterator[Row], separator: str) -> Iterator[Row]:
    for line, cells in rows:
        if cells == header or is_remark(cells[0]):
            continue
        if any("\n" in cell and cell.count(separator) >= len(header) - 1 for cell in cells):
            raise InputCorruptError(f"'{path}' has, above line {line}, {_OPEN_QUOTE}")
        if any(cells[len(header) :]):
            raise InputCorruptError(
                f"'{path}', line {line}: {len(cells)} cells under {len(header)} headers. "
                "Save it tab-separated, with a header for each column."
            )
        yield line, cells + [""] * (len(header) - len(cells))


def is_remark(first_cell: str) -> bool:
    """Whether a row is a comment or a sum. A spreadsheet's error, such as #DIV/0!, is neither."""
    return bool(_REMARK.match(first_cell))


def _table(path: FilePath, header: list[str], positions: Mapping[str, int], rows: list[Row]) -> Table:
    names = [simplified(cell) for cell in header]
    for position in positions.values():
        if names.count(names[position]) > 1:
            raise InputCorruptError(f"'{path}' has two columns named {quoted(header[position])}. Remove one.")
    return Table(
        path,
        headers={name: header[position] for name, position in positions.items()},
        cells={name: [cells[position] for _, cells in rows] for name, position in positions.items()},
        lines=[line for line, _ in rows],
    )


def write_tsv(path: FilePath, columns: Mapping[str, Sequence[Any] | NDArray[Any]]) -> None:
    """Write columns of equal length as UTF-8. None and NaN leave a cell empty; text stays text."""
    rows = zip(*map(_cells_of, columns.values()), strict=True)
    with Path(path).open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.write("\t".join(map(_guarded, columns)) + "\n")
        file.writelines("\t".join(row) + "\n" for row in rows)


def _cells_of(column: Sequence[Any] | NDArray[Any]) -> list[str]:
    if not isinstance(column, np.ndarray):
        return list(map(_cell, column))
    if column.dtype.kind == "f":
        return [f"{value:.10g}" if value == value else "" for value in column.tolist()]
    return list(map(str if column.dtype.kind in "iu" else _cell, column.tolist()))


def _cell(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return "" if value != value else f"{value:.10g}"
    if isinstance(value, int | np.integer | np.bool_):
        return str(int(value))
    return "" if value is None else _guarded(str(value))


def _guarded(text: str) -> str:
    """A cell on one line, behind an apostrophe if it looks like a formula, and quoted if it has quotes."""
    text = _LINE_BREAKING.sub(" ", text)
    if _FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text
