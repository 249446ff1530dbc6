"""Reading tables as people and spreadsheets save them, and writing ones that are safe to open there."""

import csv
import functools
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pepnodes.errors import IncompatibleInputError, InputCorruptError
from pepnodes.io.text.lines import MAX_LINE_CHARACTERS, blocks, quoted
from pepnodes.io.text.numbers import MISSING, parse_number, proven_decimal_mark
from pepnodes.io.text.sources import FilePath
from pepnodes.numerics.arrays import Bools, Floats, Ints

Row = tuple[int, list[str]]  # line number and cells
Cells = NDArray[Any]  # of strings of any length

SEPARATORS = ("\t", ";", ",", "|", " ")

_ROWS_ABOVE_HEADER = 200  # the header is looked for in this many rows; chosen by judgement
_ROWS_AT_ONCE = 5_000  # that are held with all their cells
_TEXT = np.dtypes.StringDType()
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
    cells: Mapping[str, Cells]
    lines: Ints
    passed_over: Sequence[str] = ()  # the headers of the other columns

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, wanted: Bools) -> "Table":
        """The rows where this mask is true."""
        if wanted.all():
            return self
        cells = {name: column[wanted] for name, column in self.cells.items()}
        return replace(self, cells=cells, lines=self.lines[wanted])

    def with_cells(self, **cells: Cells) -> "Table":
        """With these columns added or replaced."""
        return replace(self, cells={**self.cells, **cells})

    def strings(self, name: str) -> Cells:
        """A column of text; all empty if the file lacks it."""
        return self.mapped(_unguarded, name)

    def mapped(self, function: Callable[..., str], *names: str) -> Cells:
        """The function of the cells of these columns, row by row. Equal rows share one string."""
        return np.fromiter(map(functools.cache(function), *map(self._column, names)), object, len(self))

    def flags(self, name: str) -> Bools:
        """A column of yes or no; all no if the file lacks it."""
        words = self.mapped(str.lower, name)
        known = np.fromiter((word in _YES or word in _NO for word in words), np.bool_, len(self))
        self.check(name, known, "is neither yes nor no. Write 1 or 0")
        return np.fromiter((word in _YES for word in words), np.bool_, len(self))

    def numbers(self, name: str, *, complete: bool = False) -> Floats:
        """A column of numbers. Empty cells, and a column that the file lacks, are NaN unless `complete`."""
        if name not in self.cells and not complete:
            return np.full(len(self), np.nan)
        cells, mark = self._column(name), self._decimal_mark(name)
        values = _plain_numbers(cells, complete) if mark == "." else None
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

    def _column(self, name: str) -> Cells:
        return self.cells[name] if name in self.cells else np.full(len(self), "", object)

    def _decimal_mark(self, name: str) -> str:
        """The mark that this column shows, or else the others. A lone 1,234 is refused, never guessed at."""
        cells = self._column(name)
        if mark := proven_decimal_mark(cells):
            return mark
        if not any("." in cell or "," in cell for cell in cells):
            return "."
        marks = set(map(proven_decimal_mark, self.cells.values())) - {""}
        if len(marks) == 1:
            return marks.pop()
        for row, cell in enumerate(cells):
            if "," in cell and parse_number(cell, ",") is not None:
                raise self._fault(name, row, "may have a decimal or a thousands comma. Use decimal points")
        return "."


def _plain_numbers(cells: Cells, complete: bool) -> Floats | None:
    text, values = np.asarray(cells, _TEXT), np.full(len(cells), np.nan)
    filled = complete | (text != "")
    try:
        values[filled] = (text if filled.all() else text[filled]).astype(np.float64)
    except ValueError:
        return None
    return values if np.isfinite(values[filled]).all() and (np.strings.find(text, "_") < 0).all() else None


def cells_of(values: Iterable[str]) -> Cells:
    """A column that takes no more memory than its text, however long its longest cell is."""
    return np.array(list(values), _TEXT)


def simplified(header: str) -> str:
    """A header in lower case, with letters and digits only: `RT [min]` gives `rtmin`."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", header).lower())


def rows_of(text: str | Iterable[str], separator: str) -> Iterator[Row]:
    """The rows that hold anything, with their cells stripped. The text may come in pieces of whole lines."""
    return ((line, [cell.strip() for cell in cells]) for line, cells in _raw_rows(text, separator))


def _raw_rows(text: str | Iterable[str], separator: str) -> Iterator[Row]:
    pieces: Iterable[str] = [text] if isinstance(text, str) else text
    if separator == " ":
        pieces = (re.sub(r"(?m)^# +", "#", piece.replace("\t", " ")) for piece in pieces)
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_CHARACTERS))
    lines = itertools.chain.from_iterable(map(io.StringIO, pieces))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return ((reader.line_num, cells) for cells in reader if any(map(str.strip, cells)))


def read_table(path: FilePath, columns: Mapping[str, Sequence[str]], required: Collection[str]) -> Table:
    """Find the header row and the separator, and read the wanted columns. No others are ever held.

    `columns` gives for each name the `simplified` headers that may stand for it, the preferred one first.
    """
    pieces = blocks(path)
    return table_in(path, next(pieces, ""), columns, required, pieces)


def table_in(
    path: FilePath,
    text: str,
    columns: Mapping[str, Sequence[str]],
    required: Collection[str],
    further: Iterable[str] = (),
) -> Table:
    """`read_table`, on text that has been read already and holds the header, and on any `further` text."""
    lacking = list(required)
    for separator in SEPARATORS:
        try:
            first_rows = itertools.islice(rows_of(text, separator), _ROWS_ABOVE_HEADER)
            for place, (_, header) in enumerate(first_rows):
                positions = _column_positions(header, columns)
                lacking = min(lacking, [name for name in required if name not in positions], key=len)
                if not lacking:
                    pieces = itertools.chain([text], further)
                    rows = itertools.islice(_raw_rows(pieces, separator), place + 1, None)
                    # A run may be called Total or #2. A row with all the required cells is then data.
                    full = [positions[name] for name in required] if positions.get("run") == 0 else None
                    return _table(path, header, positions, _body(path, header, rows, separator, full))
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


def _body(
    path: FilePath, header: list[str], rows: Iterator[Row], separator: str, full: list[int] | None
) -> Iterator[Row]:
    before = 0
    for line, cells in rows:
        first, is_one_line, before = cells[0].strip(), line == before + 1, line
        if first == header[0] and [cell.strip() for cell in cells] == header:
            continue
        cells += [""] * (len(header) - len(cells))
        if is_remark(first) and not (full and all(cells[position].strip() for position in full)):
            continue
        if not is_one_line and any(
            "\n" in cell and cell.count(separator) >= len(header) - 1 for cell in cells
        ):
            raise InputCorruptError(f"'{path}' has, above line {line}, {_OPEN_QUOTE}")
        if any(map(str.strip, cells[len(header) :])):
            raise InputCorruptError(
                f"'{path}', line {line}: {len(cells)} cells under {len(header)} headers. "
                "Save it tab-separated, with a header for each column."
            )
        yield line, cells


def is_remark(first_cell: str) -> bool:
    """Whether a row is a comment or a sum. A spreadsheet's error, such as #DIV/0!, is neither."""
    return bool(_REMARK.match(first_cell))


def _table(path: FilePath, header: list[str], positions: Mapping[str, int], rows: Iterator[Row]) -> Table:
    names = [simplified(cell) for cell in header]
    for position in positions.values():
        if names.count(names[position]) > 1:
            raise InputCorruptError(f"'{path}' has two columns named {quoted(header[position])}. Remove one.")
    lines, parts = [np.empty(0, np.int64)], {position: [cells_of([])] for position in positions.values()}
    while chunk := list(itertools.islice(rows, _ROWS_AT_ONCE)):
        lines.append(np.array([line for line, _ in chunk]))
        for position, own in parts.items():
            own.append(cells_of(cells[position].strip() for _, cells in chunk))
    joined = {position: np.concatenate(parts.pop(position)) for position in list(parts)}
    return Table(
        path,
        headers={name: header[position] for name, position in positions.items()},
        cells={name: joined[position] for name, position in positions.items()},
        lines=np.concatenate(lines),
        passed_over=[cell for position, cell in enumerate(header) if cell and position not in joined],
    )


def write_tsv(path: FilePath, columns: Mapping[str, Sequence[Any] | NDArray[Any]]) -> None:
    """Write columns of equal length as UTF-8. None and NaN leave a cell empty; text stays text."""
    rows = zip(*map(_written, columns.values()), strict=True)
    with Path(path).open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.write("\t".join(map(_guarded, columns)) + "\n")
        file.writelines("\t".join(row) + "\n" for row in rows)


def _written(column: Sequence[Any] | NDArray[Any]) -> list[str]:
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
