"""Numbers as people and spreadsheets write them: decimal points or commas, and digits in groups."""

import re
import unicodedata
from collections.abc import Iterable

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\u2013", "\u2014"})

_GROUPING_SPACE = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_PATTERNS = {
    ".": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:,\d{{2,3}})*,\d{{3}})(?:\.\d*)?|\.\d+){_EXPONENT}"),
    ",": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\.\d{{3}})+)(?:,\d*)?|,\d+){_EXPONENT}"),
}


def _plain(cell: str) -> str:
    return _GROUPING_SPACE.sub("", unicodedata.normalize("NFKC", cell).replace("\u2212", "-"))


def parse_number(cell: str, decimal_mark: str) -> float | None:
    """The value of a cell with this decimal mark, or None if it is no such number."""
    cell = _plain(cell)
    if not _PATTERNS[decimal_mark].fullmatch(cell):
        return None
    return float(cell.replace(",", "") if decimal_mark == "." else cell.replace(".", "").replace(",", "."))


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return any(pattern.fullmatch(_plain(cell)) for pattern in _PATTERNS.values())


def proven_decimal_mark(cells: Iterable[str]) -> str:
    """The mark of the first cell that can be read in one way only, unlike 1,234 or 1.234; empty if none."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(_plain(cell))]
            if len(marks) == 1:
                return marks[0]
    return ""
