"""Streaming a Thermo raw file. This is the only module that calls opentfraw.

Each scan's event is checked against the scan index, the trailer and the peaks, which are stored apart from
it. A file in which they disagree is refused.
"""

import logging
import math
import tempfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import opentfraw

from pepnodes.errors import IncompatibleInputError, InputCorruptError, PepnodesError
from pepnodes.io.spectra.activation import activation_named
from pepnodes.io.spectra.binary_arrays import plausible_bytes
from pepnodes.io.spectra.records import Peaks, Record, number
from pepnodes.io.spectra.thermo.events import ScanEvent, scan_events
from pepnodes.io.text.sources import MAX_FILE_BYTES, MSCONVERT, FilePath, incomplete, opened, pieces_of
from pepnodes.progress import Progress, silent
from pepnodes.spectra import Activation

READER = f"opentfraw {opentfraw.__version__}"
CHECKED_MODELS = frozenset(
    {"LTQ", "LTQ Orbitrap XL", "Orbitrap Elite", "Orbitrap Fusion", "Orbitrap Fusion Lumos"}
    | {"Q Exactive", "Q Exactive HF-X"}
)
"""As opentfraw names those of which a file was compared with the vendor's reading. "LTQ" was an LTQ FT."""

_FLAGGED_PEAK = 1 << 20  # in a centroid's descriptor; mostly side lobes. Some converters keep them
_WINDOW_MARGIN = 0.02  # relative; in nine files no centroid lay outside its scan window at all
_MONOISOTOPE_REACH = 3.0  # m/z; as far from the isolated ion as converters accept the trailer's monoisotope
_SAME_CALIBRATION = 1e-3  # relative; the two copies were equal, and a lock mass would move one by a few ppm
_CHECKSUM = slice(148, 152)  # bytes of the file: an Adler-32 from 0, with these bytes taken as zeros
_CHECKSUMMED_BYTES = 10 * 2**20  # a larger file's checksum covers only a part, so it is not tested
_SAMPLE = 100  # scans, spread over the run, that are asked whether FAIMS was on
_log = logging.getLogger(__name__)

Trailer = Mapping[str, Any]


def thermo_records(path: FilePath, level: int, progress: Progress = silent) -> Iterator[Record]:
    """Every scan; those of another MS level than `level` come with their index, id and level only."""
    with _faults_as_refusal(path):
        with _plain_file(path) as file:
            _verify_checksum(path, file)
            raw = opentfraw.RawFile(str(file))
            scans = raw.first_scan, raw.last_scan
            run = max(raw.controllers(), key=lambda controller: controller["is_ms_controller"])
            events = scan_events(file, scans, (run["start_time"], run["end_time"]))
        _warn_if_unchecked(path, raw)
        for index, event in enumerate(events):
            progress("Reading", index, len(events))
            scan = raw.first_scan + index
            record = Record(index, f"controllerType=0 controllerNumber=1 scan={scan}", event.level)
            trailer = raw.scan_parameters(scan) or {}
            if not trailer and raw.instrument_model != "LTQ":  # opentfraw finds none in the oldest files
                raise ValueError(f"scan {scan} has no trailer")
            if doubt := _doubt(event, trailer):
                raise ValueError(f"scan {scan} {doubt}")
            if event.level == level:
                _describe(record, event, trailer)
                _add_peaks(record, raw, scan, event)
            yield record


@contextmanager
def _faults_as_refusal(path: FilePath) -> Iterator[None]:
    try:
        yield
    except PepnodesError:
        raise
    except ValueError as reason:
        raise IncompatibleInputError(
            f"'{path}' cannot be read with certainty: {reason}. {MSCONVERT}."
        ) from None
    except BaseException as error:  # a panic of Rust's is no `Exception`, and its class cannot be imported
        if not isinstance(error, OSError) and type(error).__name__ != "PanicException":
            raise
        raise InputCorruptError(
            f"'{path}' is a Thermo raw file that opentfraw cannot read. If it is cut short, damaged or still "
            f"being written, copy it again once the run has ended. If it is whole: {MSCONVERT}."
        ) from None


@contextmanager
def _plain_file(path: FilePath) -> Iterator[Path]:
    """A packed file is unpacked into the system's temporary folder. It stays readable while open."""
    with opened(path) as source:
        is_packed = source.is_packed
    if not is_packed:
        yield Path(path)
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        with opened(path) as source, Path(scratch, "run.raw").open("wb") as copy:
            limit = min(plausible_bytes(source.size), MAX_FILE_BYTES)
            for piece in pieces_of(source):
                if copy.tell() > limit:
                    raise IncompatibleInputError(
                        f"'{path}' unpacks to over {limit / 1e6:,.0f} MB, past the limit."
                    )
                copy.write(piece)
        yield Path(copy.name)


def _verify_checksum(path: FilePath, file: Path) -> None:
    if file.stat().st_size <= _CHECKSUMMED_BYTES:
        content = bytearray(file.read_bytes())
        stated, content[_CHECKSUM] = int.from_bytes(content[_CHECKSUM], "little"), bytes(4)
        if zlib.adler32(content, 0) != stated:
            raise incomplete(path, "its checksum is wrong")


def _warn_if_unchecked(path: FilePath, raw: Any) -> None:
    scans = range(raw.first_scan, raw.last_scan + 1)
    faims = any(_faims_volts(raw.scan_parameters(scan) or {}) for scan in scans[:: len(scans) // _SAMPLE + 1])
    if faims or raw.instrument_model not in CHECKED_MODELS:
        instrument = f"{raw.instrument_model or 'unknown model'}{' with FAIMS' * faims}"
        _log.warning(
            f"'{path}': the reading of this instrument's files ({instrument}) was never checked against the "
            "vendor's. Compare one run with its mzML from msconvert or ThermoRawFileParser."
        )


def _value(trailer: Trailer, name: str) -> float:
    """0 where the trailer has nothing; instruments store the same field as a number or as text."""
    return number(str(trailer.get(name))) or 0.0


def _faims_volts(trailer: Trailer) -> float | None:
    """A Fusion without FAIMS states 0 V."""
    is_off = str(trailer.get("FAIMS Voltage On:")).strip().lower() in ("false", "no", "off", "0")
    return None if is_off else _value(trailer, "FAIMS CV:") or None


def _doubt(event: ScanEvent, trailer: Trailer) -> str:
    """Why the event cannot be believed; empty if it can."""
    if event.analyzer not in ("FTMS", "ITMS", "ASTMS"):
        return f"is of an analyzer that is not read here ({event.analyzer or 'unknown'})"
    if not event.windows or not 1 <= event.level <= len(event.isolated_mz) + 1:
        return "states an MS level that its reactions do not bear out"
    stated = _value(trailer, "Conversion Parameter B:") if event.analyzer == "FTMS" else 0.0
    if stated and not any(math.isclose(stated, one, rel_tol=_SAME_CALIBRATION) for one in event.coefficients):
        return "has one calibration in its event and another in its trailer"
    narrowest = min(high - low for low, high in event.windows)
    if not event.isolated_mz and 0 < _value(trailer, "MS2 Isolation Width:") < narrowest / 2:
        return "is MS1 by its event, but MS2 by its trailer"
    if event.level == 2 and event.methods == "cid" and _value(trailer, "HCD Energy:") > 0:
        return "is CID by its event, but HCD by its trailer"
    return ""


def _describe(record: Record, event: ScanEvent, trailer: Trailer) -> None:
    record.polarity, record.windows, record.faims_volts = event.polarity, event.windows, _faims_volts(trailer)
    record.scan_type = event.analyzer + f" sid={event.source_energy:.2f}" * bool(event.source_energy)
    record.collision_energy = max(_value(trailer, "HCD Energy:"), 0.0)
    if event.level == 1:
        return
    isolated, monoisotope = event.isolated_mz[0], _value(trailer, "Monoisotopic M/Z:")
    if max(event.isolated_mz) - min(event.isolated_mz) < _MONOISOTOPE_REACH:  # else several were fragmented
        record.precursor_mz = monoisotope if abs(monoisotope - isolated) <= _MONOISOTOPE_REACH else isolated
    record.isolate(isolated, *[_value(trailer, "MS2 Isolation Width:") / 2] * 2)
    record.charges = (charge,) if (charge := int(_value(trailer, "Charge State:"))) > 0 else ()
    named = activation_named(event.methods)
    record.activation = Activation.OTHER if named is Activation.UNKNOWN else named


def _add_peaks(record: Record, raw: Any, scan: int, event: ScanEvent) -> None:
    """The instrument's own centroids; an ion trap stores none beside a profile."""
    indexed, labels = raw.scan(scan), raw.centroid_labels(scan)
    if event.analyzer == "ITMS" and np.any(labels["resolution"] > 0):
        raise ValueError(f"scan {scan} is an ion trap's by its event, but not by its peaks")
    record.rt_seconds = 60 * indexed["retention_time"]
    record.profile = event.profile and event.analyzer == "ITMS"
    kept = labels["descriptor"] & _FLAGGED_PEAK == 0
    peaks: Peaks = labels["mz"][kept], labels["intensity"][kept]
    if record.profile:
        peaks = _trap_profile(raw, scan, indexed["base_peak_mz"])
    record.decode = lambda: peaks
    low, high = min(low for low, _ in event.windows), max(high for _, high in event.windows)
    inside = (peaks[0] > low * (1 - _WINDOW_MARGIN)) & (peaks[0] < high * (1 + _WINDOW_MARGIN))
    if not inside.all() or not np.isfinite(peaks[1]).all():
        raise ValueError(f"scan {scan} has peaks outside its scan window, so it may be damaged")
    if not len(peaks[0]) and kept.all() and indexed["base_peak_intensity"] > 0:
        raise ValueError(f"scan {scan} has signal, but no peaks were found")


def _trap_profile(raw: Any, scan: int, base_peak_mz: float) -> Peaks:
    """opentfraw places it one point too low, as the base peak of the scan index shows."""
    mz, intensity = raw.profile(scan)
    if len(mz):
        step = raw.profile_chunks(scan)["step"]
        mz = mz + step * (abs(mz[intensity.argmax()] - base_peak_mz) > step / 2)
    return mz, intensity
