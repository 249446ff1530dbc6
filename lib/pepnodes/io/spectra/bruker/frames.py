"""Decoding a frame of `analysis.tdf_bin`, in compression type 2.

A frame opens with its size in bytes and its number of mobility scans, n. A zstd stream of byte-shuffled
32-bit words follows. Words 1 to n - 1 are twice the peak counts of all scans but the last. From word n on,
a step in TOF index alternates with an intensity.
"""

import struct
from typing import IO, NamedTuple

import numpy as np

from pepnodes.io.spectra.binary_arrays import MAX_ARRAY_BYTES, from_zstd, plausible_bytes, unshuffled
from pepnodes.io.spectra.bruker.calibration import Row
from pepnodes.numerics.arrays import Floats, Ints

_HEADER = struct.Struct("<II")
_STANDARD_ACCUMULATION_MS = 100.0  # Bruker's library scales every intensity to this
_LAST_TOF_INDEX = 2**24  # thirty times the most samples that a digitizer took in five folders
_SUM_ROUNDING = 2.0  # intensity units; `SummedIntensities` was within 1 of the true sum in four folders


class FramePeaks(NamedTuple):
    """The peaks of a frame, scan after scan."""

    scan: Ints
    tof_index: Ints
    intensity: Floats
    adds_up: bool  # to the sum that the frame's row states; the zstd stream has no checksum


def packed_frame(file: IO[bytes], frame: Row) -> bytes:
    """The frame as it is stored, or `ValueError`. One without peaks need not be stored at all."""
    if not frame["NumPeaks"]:
        return b""
    file.seek(max(frame["TimsId"], 0))
    header = file.read(_HEADER.size)
    size = int.from_bytes(header[:4], "little")
    packed = header + file.read(size - _HEADER.size) if _HEADER.size < size <= MAX_ARRAY_BYTES else b""
    if not packed or len(packed) < size:
        raise ValueError(f"frame {frame['Id']} is cut short or missing")
    return packed


def frame_peaks(packed: bytes, frame: Row) -> FramePeaks:
    """Intensities are scaled and rounded as by Bruker's library. Damage gives `ValueError`."""
    if not packed:
        return FramePeaks(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.float32), True)
    (_, scans), peaks = _HEADER.unpack_from(packed), frame["NumPeaks"]
    limit = min(plausible_bytes(len(packed)), MAX_ARRAY_BYTES)
    words = unshuffled(from_zstd(packed[_HEADER.size :], limit), "<u4")
    starts = np.cumsum(np.r_[0, words[1:scans] // 2], dtype=np.int64)
    if len(words) != scans + 2 * peaks or starts[-1] > peaks:
        raise ValueError(f"frame {frame['Id']} has not as many peaks as the tables say")
    counts = np.diff(starts, append=peaks)
    steps = np.cumsum(np.r_[0, words[scans::2]], dtype=np.int64)
    tof_index = steps[1:] - np.repeat(steps[starts] + 1, counts)
    if tof_index.max() > _LAST_TOF_INDEX:
        raise ValueError(f"frame {frame['Id']} has impossible times of flight")
    scaled = words[scans + 1 :: 2] * (_STANDARD_ACCUMULATION_MS / frame["AccumulationTime"])
    adds_up = abs(scaled.sum() - (dict(frame).get("SummedIntensities") or 0)) <= _SUM_ROUNDING
    intensity = np.floor(scaled + 0.5).astype(np.float32)
    return FramePeaks(np.repeat(np.arange(scans), counts), tof_index, intensity, bool(adds_up))
