"""Decoding the base64 arrays of mzML and mzXML."""

import contextlib
from typing import Any, NamedTuple

import numpy as np
import pybase64
from isal import isal_zlib
from numpy.typing import NDArray

Buffer = bytes | bytearray

# These limits keep a few kilobytes of packed data from filling the memory. They were chosen by judgement.
MAX_ARRAY_BYTES = 400 * 10**6  # unpacked: 50 million points in 64 bits
_MAX_COMPRESSION_RATIO = 50  # measured m/z values pack to no less than a tenth
_HARMLESS_BYTES = 16 * 10**6  # an array up to this size may have any compression ratio
_MAX_BYTES_PER_POINT = 16  # of an array that goes with m/z values: twice the widest number type
_ZSTD_PIECE_BYTES = 256  # unpacked at a time; so many can swell to 8 MB before the limit is tested
_DICTIONARY_HEADER_BYTES = 16  # two 64-bit numbers


class Coding(NamedTuple):
    """How an array's numbers were laid out as bytes, and how those were then packed."""

    packer: str = ""  # zlib or zstd
    layout: str = ""  # shuffled or dictionary; or numpress's LINEAR, PIC or SLOF


class EncodedArray(NamedTuple):
    """An array as the file holds it."""

    text: str | bytes
    dtype: str  # as numpy spells it; ignored under numpress
    coding: Coding = Coding()
    stated_length: int = 0  # not always true

    def decode(self, points: int | None = None) -> NDArray[Any]:
        """The values, or `ValueError` with the reason why there are none.

        For intensities or mobilities give `points`, the number of m/z values. These arrays may be all zeros,
        so their compression ratio is no guide to their size.
        """
        if len(self.text) * 3 // 4 > MAX_ARRAY_BYTES:
            raise _too_large(MAX_ARRAY_BYTES)
        data, (packer, layout) = _from_base64(self.text), self.coding
        if data and packer:
            expected = plausible_bytes(len(data)) if points is None else _MAX_BYTES_PER_POINT * points
            limit = min(max(expected, _HARMLESS_BYTES), MAX_ARRAY_BYTES)
            data = (_from_zlib if packer == "zlib" else from_zstd)(data, limit)
        if not data:
            return np.empty(0)
        if layout.isupper():
            return _from_numpress(bytes(data), layout)
        if not self.dtype:
            raise ValueError("its number type is not stated")
        if layout == "dictionary":
            return _from_dictionary(data, self.dtype, self.stated_length)
        return unshuffled(data, self.dtype) if layout else _numbers(data, self.dtype)


def plausible_bytes(packed_bytes: int) -> int:
    """The most that so many bytes of measured data unpack to."""
    return max(_MAX_COMPRESSION_RATIO * packed_bytes, _HARMLESS_BYTES)


def _too_large(limit: int) -> ValueError:
    if limit == MAX_ARRAY_BYTES:
        return ValueError(f"an array passes the limit of {limit / 1e6:.0f} MB")
    return ValueError(f"an array unpacks to over {limit / 1e6:.0f} MB, far past the limit for what is stored")


def _from_base64(text: str | bytes) -> Buffer:
    """The result can be written to, so that an array need not copy it."""
    try:
        return pybase64.b64decode_as_bytearray(text, validate=True)
    except ValueError:
        pass
    with contextlib.suppress(ValueError):
        if text.isascii():
            return pybase64.b64decode(text)  # slower, but passes over line breaks
    raise ValueError("an array is not valid base64")


def _from_zlib(data: Buffer, limit: int) -> bytes:
    inflater = isal_zlib.decompressobj()
    try:
        data = inflater.decompress(data, limit)
    except isal_zlib.error:  # type: ignore[misc]
        raise ValueError("damaged zlib data") from None
    if not inflater.eof:
        raise _too_large(limit) if len(data) == limit else ValueError("truncated zlib data")
    return data


def from_zstd(data: Buffer, limit: int) -> Buffer:
    """Every zstd frame of the data, one after another, or `ValueError`."""
    import zstandard  # few files need it

    decompressor, unpacked = zstandard.ZstdDecompressor(), bytearray()
    frame = decompressor.decompressobj()
    try:
        for start in range(0, len(data), _ZSTD_PIECE_BYTES):
            piece = data[start : start + _ZSTD_PIECE_BYTES]
            while piece:
                frame = decompressor.decompressobj() if frame.eof else frame
                unpacked += frame.decompress(piece)
                piece = frame.unused_data
            if len(unpacked) > limit:
                raise _too_large(limit)
    except zstandard.ZstdError:
        raise ValueError("damaged zstd data") from None
    if not frame.eof:
        raise ValueError("truncated zstd data")
    return unpacked


def _numbers(data: Buffer, dtype: str) -> NDArray[Any]:
    if len(data) % np.dtype(dtype).itemsize:
        raise ValueError("an array ends in the middle of a number")
    return np.frombuffer(data, dtype)


def unshuffled(data: Buffer, dtype: str) -> NDArray[Any]:
    """Shuffled data hold the first bytes of all numbers, then all second bytes, and so on."""
    planes = _numbers(data, dtype).view(np.uint8).reshape(np.dtype(dtype).itemsize, -1)
    return planes.T.copy().view(dtype).ravel()


def _from_dictionary(data: Buffer, dtype: str, stated_length: int) -> NDArray[Any]:
    """The data are: where the indices start, the count of distinct values, the values, and the indices.

    Values and indices are shuffled. Indices are as narrow as the count allows; at exactly 256 and 65,536
    values writers differ, and the stated length settles it.
    """
    start, count = int.from_bytes(data[:8], "little"), int.from_bytes(data[8:16], "little")
    if not start == _DICTIONARY_HEADER_BYTES + count * np.dtype(dtype).itemsize <= len(data):
        raise ValueError("damaged dictionary")
    widths = [width for width in (1, 2, 4, 8) if count <= 256**width]
    width = next((width for width in widths if width * stated_length == len(data) - start), widths[0])
    indices = unshuffled(data[start:], f"<u{width}")
    if len(indices) * np.dtype(dtype).itemsize > MAX_ARRAY_BYTES:
        raise _too_large(MAX_ARRAY_BYTES)
    if len(indices) and indices.max() >= count:
        raise ValueError("damaged dictionary")
    return unshuffled(data[_DICTIONARY_HEADER_BYTES:start], dtype)[indices]


def _from_numpress(data: bytes, method: str) -> NDArray[np.float64]:
    import pyopenms  # few files need it, and it costs 40 MB and a seventh of a second

    if method == "SLOF" and len(data) % 2:
        raise ValueError("damaged numpress data")
    configuration = pyopenms.NumpressConfig()
    configuration.np_compression = getattr(pyopenms.MSNumpressCoder, method)
    values: list[float] = []
    try:
        pyopenms.MSNumpressCoder().decodeNPRaw(data, values, configuration)
    except RuntimeError:
        raise ValueError("damaged numpress data") from None
    return np.array(values, np.float64)
