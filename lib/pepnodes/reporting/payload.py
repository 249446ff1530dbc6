"""Arrays packed into a page, for `browser/payload.js` to unpack.

An array's first bytes are stored together, then its second ones, and so on. Like values then lie side by
side, and deflate takes a rounded column to little more than its digits need.
"""

import base64
import json
import zlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pepnodes.numerics.arrays import Floats

STEPS_PER_OCTAVE = 16  # of `log_steps`, so a height is kept to within 2%

_KEPT_BITS = np.uint32(0xFFFFFE00)  # of a float32: 14 of the fraction, which hold four decimal digits


class Rounded(NamedTuple):
    """Numbers of which the page needs only so many decimals; None keeps four significant digits."""

    values: NDArray[Any]
    decimals: int | None


def packed(data: Any) -> str:
    """JSON that can stand inside a script element. Arrays of numbers and of strings may occur anywhere."""
    return json.dumps(_plain(data), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def log_steps(heights: Floats) -> NDArray[np.int16]:
    """Heights as whole steps on a logarithmic scale, for `fromLogSteps` to undo. Zero is taken for one."""
    return np.rint(STEPS_PER_OCTAVE * np.log2(np.where(heights > 0, heights, 1))).astype(np.int16)


def printable(text: str) -> str:
    """Text with blanks for line breaks and the like, and ? for what else cannot be shown."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def _plain(data: Any) -> Any:
    if isinstance(data, Rounded):
        if data.decimals is None:
            return _numbers(_four_digits(data.values))
        scale = 10.0**data.decimals
        return {**_numbers(np.rint(data.values.astype(np.float64) * scale)), "divisor": scale}
    if isinstance(data, np.ndarray):
        return _strings(data) if data.dtype.kind in "UOT" else _numbers(data)
    if isinstance(data, dict):
        return {name: _plain(value) for name, value in data.items()}
    if isinstance(data, list | tuple):
        return [_plain(value) for value in data]
    return data.item() if isinstance(data, np.generic) else data


def _four_digits(values: NDArray[Any]) -> Floats:
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    rounded = ((single.view(np.uint32) + (~_KEPT_BITS >> 1)) & _KEPT_BITS).view(np.float32)
    return np.where(np.isfinite(single), rounded, np.float32(np.nan))


def _numbers(values: NDArray[Any]) -> dict[str, Any]:
    """JavaScript has no plain 64-bit integers, so those travel as doubles."""
    code = {"b1": "u1", "i8": "f8", "u8": "f8"}.get(values.dtype.str[1:], values.dtype.str[1:])
    flat = np.ascontiguousarray(values, f"<{code}").ravel()
    return {"packed": code, "bytes": _deflated(flat.view(np.uint8).reshape(-1, flat.itemsize).T.tobytes())}


def _strings(values: NDArray[Any]) -> dict[str, Any]:
    """Each distinct string once, in sorted order, and for each row which it has."""
    texts = [printable(str(value)) for value in values.tolist()]
    number = {text: row for row, text in enumerate(sorted(set(texts)))}
    index = np.array([number[text] for text in texts], np.uint32)
    return {"packed": "text", "bytes": _deflated("\n".join(number).encode()), "index": _numbers(index)}


def _deflated(raw: bytes) -> str:
    return base64.b64encode(zlib.compress(raw)).decode("ascii")
