"""Decoding the base64 arrays of mzML and mzXML."""

import binascii
import zlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MAX_ARRAY_BYTES = 400 * 10**6


class EncodedArray(NamedTuple):
    """An array as the file holds it."""

    text: str
    dtype: str  # as numpy spells it; ignored under numpress
    zlib: bool = False
    numpress: str = ""  # LINEAR, PIC or SLOF

    def decode(self) -> NDArray[Any]:
        """The values, or `ValueError` with the reason why there are none."""
        try:
            data = binascii.a2b_base64(self.text)
        except ValueError:
            raise ValueError("an array is not valid base64") from None
        if data and self.zlib:
            data = _inflated(data)
        if data and self.numpress:
            return _from_numpress(data, self.numpress)
        if data and not self.dtype:
            raise ValueError("its number type is not stated")
        return np.frombuffer(data, self.dtype or "<f8")


def _inflated(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    try:
        data = inflater.decompress(data, MAX_ARRAY_BYTES)
    except zlib.error:
        raise ValueError("damaged zlib data") from None
    if not inflater.eof:
        too_long = len(data) == MAX_ARRAY_BYTES
        raise ValueError("an array passes the limit of 400 MB" if too_long else "truncated zlib data")
    return data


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
