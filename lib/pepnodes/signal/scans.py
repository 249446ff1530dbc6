"""A series of MS1 scans as flat arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pepnodes.errors import IncompatibleInputError
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Floats, Ints, pointers
from pepnodes.numerics.lookup import first_not_below
from pepnodes.signal.centroiding.intake import checked_spectra
from pepnodes.signal.centroiding.peak_lists import PeakList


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
    ion_height: float = 0.0  # the intensity of one ion, once counted ions are reduced to traces; else 0

    def __len__(self) -> int:
        return len(self.rt_seconds)

    @classmethod
    def from_spectra(
        cls,
        spectra: Iterable[tuple[float, ArrayLike, ArrayLike] | tuple[float, ArrayLike, ArrayLike, ArrayLike]],
        polarity: int = 1,
        *,
        peak_type: str = "auto",
        mobility_unit: str = "1/K0",
    ) -> Self:
        """Collect (RT in seconds, m/z, intensity) triples, given in any order.

        Profile scans are centroided; `peak_type` is "auto", "profile" or "centroid". An ion mobility frame
        has a fourth item: each peak's mobility, in `mobility_unit` ("1/K0" or "ms").
        """
        if polarity not in (1, -1):
            raise IncompatibleInputError(f"Polarity must be 1 or -1, not {polarity!r}.")
        times, scans = checked_spectra(spectra, peak_type, mobility_unit)
        return cls.from_peaks(times, scans, polarity, mobility_unit)

    @classmethod
    def from_peaks(
        cls, rt_seconds: ArrayLike, scans: Sequence[PeakList], polarity: int = 1, mobility_unit: str = ""
    ) -> Self:
        """Join scans that are in order of time, and clean already."""
        mobility = [scan.mobility for scan in scans if scan.mobility is not None]
        fwhm = [scan.mobility_fwhm for scan in scans if scan.mobility_fwhm is not None]
        return cls(
            rt_seconds=np.array(rt_seconds, np.float64),
            start=pointers(np.array([len(scan.mz) for scan in scans], np.int64)),
            mz=np.concatenate([np.empty(0), *(scan.mz for scan in scans)]),
            intensity=np.concatenate([np.empty(0), *(scan.intensity for scan in scans)], dtype=np.float32),
            polarity=polarity,
            mobility=np.concatenate(mobility, dtype=np.float32) if mobility else None,
            mobility_fwhm=np.concatenate(fwhm, dtype=np.float32) if fwhm else None,
            mobility_unit=mobility_unit if mobility else "",
        )

    def peaks_of(self, scan: int) -> PeakList:
        """Views of one scan's arrays."""
        own = slice(self.start[scan], self.start[scan + 1])
        mobility, fwhm = (None if a is None else a[own] for a in (self.mobility, self.mobility_fwhm))
        return PeakList(self.mz[own], self.intensity[own], mobility, fwhm)


class ScanArrays(NamedTuple):
    """The arrays of `Scans` as kernels take them: a missing array is empty, not None."""

    start: Ints
    mz: Floats
    intensity: Floats
    mobility: Floats
    mobility_fwhm: Floats


def arrays_of(scans: Scans) -> ScanArrays:
    """Without a copy."""
    optional = (np.empty(0, np.float32) if a is None else a for a in (scans.mobility, scans.mobility_fwhm))
    return ScanArrays(scans.start, scans.mz, scans.intensity, *optional)


@kernel
def slab_rows(scans: ScanArrays, low_mz: float, high_mz: float) -> tuple[Ints, Ints]:
    """Each scan's first peak in a range of m/z, and the pointers that a copy of that range would have."""
    first, start = np.empty(len(scans.start) - 1, np.int64), np.zeros(len(scans.start), np.int64)
    for scan in range(len(first)):
        end = scans.start[scan + 1]
        first[scan] = first_not_below(scans.mz, scans.start[scan], end, low_mz)
        start[scan + 1] = start[scan] + first_not_below(scans.mz, first[scan], end, high_mz) - first[scan]
    return first, start


def scans_at(scans: Scans, rt_seconds: Floats) -> Ints:
    """The scan that lies closest to each time."""
    return np.rint(np.interp(rt_seconds, scans.rt_seconds, np.arange(len(scans)))).astype(int)
