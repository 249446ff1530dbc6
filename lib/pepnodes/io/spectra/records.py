"""A spectrum as any file records it, before it is cleaned or even decoded."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pepnodes.errors import InputCorruptError
from pepnodes.io.text.lines import quoted
from pepnodes.io.text.sources import FilePath
from pepnodes.numerics.arrays import Floats
from pepnodes.spectra import Activation

Peaks = tuple[Floats, Floats]
Window = tuple[float, float]

NOT_A_MASS_SPECTRUM = 0  # the MS level given to UV and calibration spectra
INVERSE_K0 = "1/K0"  # mobility in V s / cm2
DRIFT_TIME = "ms"  # mobility as milliseconds of drift

# The parts of a Thermo filter string, such as "FTMS + p NSI cv=-45.00 Full ms [350.00-1500.00]".
_ANALYZER = re.compile(r"\b(?:FTMS|ITMS|ASTMS|TOFMS|TQMS|SQMS)\b")
_SOURCE_FRAGMENTATION = re.compile(r"\bsid=[\d.]+")
_VOLTAGE = re.compile(r"\bcv=(-?\d+(?:\.\d+)?)")
_POLARITY = re.compile(r"(?:^|\s)([+-])\s+[cp]\s")
_WINDOW = re.compile(r"(\d+\.\d+)-\s*(\d+\.\d+)")


def no_peaks() -> Peaks:
    """The arrays of an empty spectrum."""
    return np.empty(0), np.empty(0)


@dataclass(slots=True)
class Record:
    """What the file says of one spectrum; None, zero or empty where it says nothing."""

    index: int
    native_id: str
    level: int
    decode: Callable[[], Peaks] = no_peaks
    rt_seconds: float | None = None
    rt_lacks_unit: bool = False  # if so, it was taken as seconds
    polarity: int = 0
    profile: bool | None = None
    scan_type: str = ""  # analyzer or acquisition function
    windows: tuple[Window, ...] = ()
    faims_volts: float | None = None
    mobility: bool = False  # one step of an ion mobility frame, or a frame with a mobility for each peak
    mobility_unit: str = ""  # INVERSE_K0 or DRIFT_TIME
    scan_mobility: float | None = None  # the mobility of all its peaks, if it is one step
    decode_mobility: Callable[[int], Floats] | None = None  # one for each peak, given their number
    collision_energy: float | None = None  # in eV or normalised, as the file has it
    spot: str = ""
    precursor_mz: float | None = None
    isolation: Window | None = None  # the lowest and highest m/z that were fragmented
    charges: tuple[int, ...] = ()
    activation: Activation = Activation.UNKNOWN
    title: str = ""
    sequence: str = ""
    scans: str = ""  # MGF's list of the scans that were summed, as in 1280-1284,1290
    fault: str = ""  # why it cannot be used, worded to follow a count: "with no END IONS"
    _peaks: Peaks | None = None

    def peaks(self) -> Peaks:
        """The finite points by rising m/z; zero and negative intensities stay."""
        if self._peaks is None:
            self._peaks = finite_and_sorted(*self.decode())
            self.decode = no_peaks
        return self._peaks

    def mobilities(self, count: int) -> Floats:
        """The float32 mobility of the `count` points of `decode()`, in their order; NaN if unknown."""
        if self.decode_mobility is not None:
            return self.decode_mobility(count)
        return np.full(count, np.nan if self.scan_mobility is None else self.scan_mobility, np.float32)

    def isolate(self, centre: float | None, below: float | None, above: float | None) -> None:
        """Set the isolation window, if the file gives all of it."""
        if centre and below is not None and above is not None and below + above > 0:
            self.isolation = centre - below, centre + above

    def learn_from_filter(self, line: str) -> None:
        """Fill in what a Thermo filter string says and the converter left out."""
        if analyzer := _ANALYZER.search(line):
            self.scan_type = " ".join([analyzer[0], *_SOURCE_FRAGMENTATION.findall(line)])
        if self.faims_volts is None and (voltage := _VOLTAGE.search(line)):
            self.faims_volts = float(voltage[1])
        if not self.polarity and (sign := _POLARITY.search(line)):
            self.polarity = 1 if sign[1] == "+" else -1
        if windows := _WINDOW.findall(line.partition("[")[2]):
            self.windows = tuple((float(low), float(high)) for low, high in windows)


def finite_and_sorted(mz: Floats, intensity: Floats) -> Peaks:
    """Points by rising m/z, as float64 and float32, without those that are not finite in these types."""
    mz, intensity = _as_plain_array(mz, np.float64), _as_plain_array(intensity, np.float32)
    if len(mz) and mz[0] > 0 and mz[-1] < np.inf:
        sound = np.count_nonzero(mz[1:] >= mz[:-1]) + 1, np.count_nonzero(np.isfinite(intensity))
        if sound == (len(mz), len(mz)):  # counting is several times as quick as `all` on one scan
            return mz, intensity
    usable = np.flatnonzero(np.isfinite(mz) & np.isfinite(intensity) & (mz > 0))
    usable = usable[np.argsort(mz[usable], kind="stable")]
    return mz[usable], intensity[usable]


def _as_plain_array(values: Floats, dtype: type) -> Floats:
    """The result is contiguous and writable, because any other array makes a kernel compile again."""
    if values.dtype == dtype and values.flags.carray:
        return values
    with np.errstate(over="ignore", invalid="ignore"):
        return values.astype(dtype)


def number(text: str | None) -> float | None:
    """A finite number, also where the writer's locale gave it a decimal comma; None for anything else."""
    try:
        value = float((text or "").replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def level_name(level: int) -> str:
    """An MS level as messages name it."""
    return "UV or calibration" if level == NOT_A_MASS_SPECTRUM else f"MS{level}"


def decoded(path: FilePath, native_id: str, decode: Callable[..., Any], *arguments: Any) -> Any:
    """Call `decode`, and report a `ValueError` from it as damage to this spectrum of this file."""
    try:
        return decode(*arguments)
    except ValueError as error:
        raise InputCorruptError(
            f"'{path}': spectrum {quoted(native_id)} is damaged ({error}). Convert the run again."
        ) from None
