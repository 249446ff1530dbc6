"""A series of MS1 scans as flat arrays."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pepnodes.arrays import Floats, Ints, pointers
from pepnodes.errors import IncompatibleInputError


@dataclass(frozen=True)
class Scans:
    """Centroided scans of one kind (one polarity, FAIMS voltage and scan window), in order of time.

    Scan i holds the peaks `start[i]:start[i + 1]`, by rising m/z, all finite and above zero. Build one with
    `from_spectra`, which establishes that.
    """

    rt_seconds: Floats  # (scans,) float64, never falling
    start: Ints  # (scans + 1,) int64
    mz: Floats  # (peaks,) float64
    intensity: Floats  # (peaks,) float32
    polarity: int = 1  # +1 or -1
    mobility: Floats | None = None  # (peaks,) float32, in `mobility_unit`; None without ion mobility
    mobility_fwhm: Floats | None = None  # (peaks,) float32; None until frames are reduced to centroids
    mobility_unit: str = ""  # "1/K0" (V s/cm2) or "ms" (drift time); empty without ion mobility

    def __len__(self) -> int:
        return len(self.rt_seconds)

    @classmethod
    def from_spectra(cls, spectra: Iterable[tuple[float, ArrayLike, ArrayLike]], polarity: int = 1) -> Self:
        """Collect (RT in seconds, m/z, intensity) triples, given in any order."""
        if polarity not in (1, -1):
            raise IncompatibleInputError(f"Polarity must be 1 or -1, not {polarity!r}.")
        scans = [(float(rt), *clean_peaks(mz, intensity)) for rt, mz, intensity in spectra]
        if not all(np.isfinite(scan[0]) for scan in scans):
            raise IncompatibleInputError("Every scan needs a finite retention time.")
        scans.sort(key=lambda scan: scan[0])
        return cls(
            rt_seconds=np.array([scan[0] for scan in scans], np.float64),
            start=pointers(np.array([len(scan[1]) for scan in scans], np.int64)),
            mz=np.concatenate([np.empty(0, np.float64), *(scan[1] for scan in scans)]),
            intensity=np.concatenate([np.empty(0, np.float32), *(scan[2] for scan in scans)]),
            polarity=polarity,
        )


def clean_peaks(mz: ArrayLike, intensity: ArrayLike) -> tuple[Floats, Floats]:
    """One scan's peaks by rising m/z, without those that are zero, negative or not finite."""
    positions, heights = np.asarray(mz, np.float64), np.asarray(intensity, np.float32)
    if positions.ndim != 1 or positions.shape != heights.shape:
        raise IncompatibleInputError("A scan's m/z and intensity must be flat arrays of the same length.")
    usable = np.isfinite(positions) & np.isfinite(heights) & (positions > 0) & (heights > 0)
    if not usable.all():
        positions, heights = positions[usable], heights[usable]
    if np.any(positions[1:] < positions[:-1]):
        order = np.argsort(positions, kind="stable")
        positions, heights = positions[order], heights[order]
    return positions, heights
