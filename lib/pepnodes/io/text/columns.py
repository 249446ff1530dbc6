"""Text built a column at a time, for files with millions of numbers. It is what Python's `format` gives."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Bools, Floats, Ints, pointers

Bytes = NDArray[np.uint8]

_WIDTH = 20  # bytes for a sign, a point and the digits
_MOST_DIGITS = 12  # so that scaling to a whole number errs by less than 2e-4
_NEARLY_HALF = 0.499  # nearer a tie than this, that error might decide the rounding
_SMALLEST_PLAIN_EXPONENT = -4  # below it, the format "g" writes an exponent
_POWERS = np.array([float(f"1e{power}") for power in range(_SMALLEST_PLAIN_EXPONENT, 17)])
_ZERO, _POINT, _MINUS = b"0.-"  # their ASCII codes


class TextColumn(NamedTuple):
    """Row i is the UTF-8 text `data[first[i]:last[i]]`."""

    data: Bytes
    first: Ints
    last: Ints

    def take(self, rows: Ints) -> "TextColumn":
        return TextColumn(self.data, self.first[rows], self.last[rows])

    def only_where(self, wanted: Bools) -> "TextColumn":
        """The same column, with the rows that are not wanted made empty."""
        return TextColumn(self.data, self.first, np.where(wanted, self.last, self.first))


def texts(rows: Sequence[str]) -> TextColumn:
    """A column of these strings."""
    encoded = [row.encode() for row in rows]
    start = pointers(np.fromiter(map(len, encoded), np.int64, len(encoded)))
    return TextColumn(np.frombuffer(bytearray().join(encoded), np.uint8), start[:-1], start[1:])


def significant(values: Floats, digits: int, spell: Callable[[float], str] | None = None) -> TextColumn:
    """As the format `.{digits}g`, for up to 12 digits. `spell` may have its own words for NaN."""
    return _numbers(values, digits, False, spell or f"{{:.{digits}g}}".format)


def fixed(values: Floats | Ints, decimals: int) -> TextColumn:
    """As the format `.{decimals}f`, for up to 12 decimals."""
    return _numbers(values, decimals, True, f"{{:.{decimals}f}}".format)


def _numbers(
    values: Floats | Ints, precision: int, is_fixed: bool, spell: Callable[[float], str]
) -> TextColumn:
    """The kernel leaves to Python what has an exponent, is not finite, or is too near a tie."""
    values = np.array(values, np.float64)
    data, first = np.empty(len(values) * _WIDTH, np.uint8), np.empty(len(values), np.int64)
    _write_numbers(values, precision, is_fixed, data, first)
    last = np.arange(1, len(values) + 1) * _WIDTH
    if len(left := np.flatnonzero(first == last)):
        spelled = texts(list(map(spell, values[left].tolist())))
        first[left], last[left] = spelled.first + len(data), spelled.last + len(data)
        data = np.concatenate([data, spelled.data])
    return TextColumn(data, first, last)


@kernel
def _write_numbers(values: Floats, precision: int, is_fixed: bool, data: Bytes, first: Ints) -> None:
    """Write each number at the right end of its own `_WIDTH` bytes, and set `first` to where it starts."""
    for row in range(len(values)):
        size, first[row] = abs(values[row]), (row + 1) * _WIDTH
        decimals = precision if is_fixed else _decimals(size, precision)
        if decimals < 0:
            continue
        scaled = size * _power(decimals)
        if not scaled < _power(_MOST_DIGITS if is_fixed else precision) - 1:
            continue
        whole = np.uint64(scaled + 0.5)
        if abs(scaled - whole) < _NEARLY_HALF:
            first[row] = _write_digits(whole, decimals, is_fixed, data, first[row])
            if math.copysign(1.0, values[row]) < 0:
                first[row] -= 1
                data[first[row]] = _MINUS


@step
def _power(exponent: int) -> float:
    return _POWERS[exponent - _SMALLEST_PLAIN_EXPONENT]


@step
def _decimals(size: float, digits: int) -> int:
    """The decimals that give this many significant digits; -1 if the number needs an exponent."""
    for exponent in range(digits - 1, _SMALLEST_PLAIN_EXPONENT - 1, -1):
        if size >= _power(exponent):
            return digits - 1 - exponent
    return 0 if size == 0 else -1


@step
def _write_digits(whole: np.uint64, decimals: int, keep_zeros: bool, data: Bytes, end: int) -> int:
    """Write the digits from right to left, ending before `end`, and return where they start."""
    at, ten = end, np.uint64(10)
    while decimals >= 0 or whole > 0:
        if decimals == 0 and at < end:
            at -= 1
            data[at] = _POINT
        digit, whole = whole % ten, whole // ten
        if digit > 0 or keep_zeros or at < end or decimals <= 0:
            at -= 1
            data[at] = np.uint64(_ZERO) + digit
        decimals -= 1
    return at


def joined(*parts: str | TextColumn) -> TextColumn:
    """Join the parts within each row, and lay the rows end to end. A string is the same in every row."""
    lengths = sum(len(part.encode()) if isinstance(part, str) else part.last - part.first for part in parts)
    start = pointers(np.asarray(lengths))
    data, cursor = np.empty(start[-1], np.uint8), start[:-1].copy()
    for part in parts:
        column = texts([part]) if isinstance(part, str) else part
        _append(data, cursor, *column)
    return TextColumn(data, start[:-1], start[1:])


def joined_in_groups(rows: TextColumn, group_start: Ints) -> TextColumn:
    """Join consecutive rows of a result of `joined`; group i starts at row `group_start[i]`."""
    start = np.append(rows.first, len(rows.data))[group_start]
    return TextColumn(rows.data, start[:-1], start[1:])


@kernel
def _append(data: Bytes, cursor: Ints, source: Bytes, first: Ints, last: Ints) -> None:
    """Append to each row its own text. If there is only one text, every row gets that."""
    for row in range(len(cursor)):
        own = min(row, len(first) - 1)
        to, origin, length = np.uint64(cursor[row]), np.uint64(first[own]), last[own] - first[own]
        for offset in range(length):  # unsigned, as a test for negative indices would stop vectorising
            data[to + np.uint64(offset)] = source[origin + np.uint64(offset)]
        cursor[row] += length
