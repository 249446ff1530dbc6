"""Streaming the spectra of a Mascot generic format (MGF) file, in its many dialects."""

import logging
import re
from collections.abc import Iterator

import numpy as np

from pepnodes.io.spectra.activation import activation_named, activation_of
from pepnodes.io.spectra.records import Peaks, Record, no_peaks, number
from pepnodes.io.text.lines import blocks
from pepnodes.io.text.sources import FilePath
from pepnodes.progress import Progress, silent
from pepnodes.spectra import ELECTRON_ACTIVATIONS, Activation

_ACTIVATION_KEYS = (
    "ACTIVATION",
    "ACTIVATIONMETHOD",
    "ACTIVATION_METHOD",
    "FRAGMENTATION",
    "FRAGMENTATION_METHOD",
    "FRAGMENTATION_MODE",
    "FRAGMETHOD",
)
_INHERITED_KEYS = {"CHARGE", "INSTRUMENT", "IONMODE", *_ACTIVATION_KEYS}  # from a file's head, by all spectra
_CHARGE = re.compile(r"([+-]?)(\d{1,3})(?:\.0+)?([+-]?)")
_DIGIT_KEY = re.compile(r"\S+\s*=")  # a key such as 1/K0, which starts with a digit like a peak
_RANGE_DASH = re.compile(r"(?<=[\d.])\s*-\s*")
_DECIMAL_COMMAS = re.compile(r"\d+(?:,\d+)?(?: \d+,\d+)?")  # one time, or one range
_MAX_LIST_RATIO = 1.2  # last time over first, by judgement: 600,610 is a list, but 12,5 is a decimal
_FILTER_ANALYZER = re.compile(r"\b(?:FTMS|ITMS|ASTMS|TOFMS)\b")
_log = logging.getLogger(__name__)


def mgf_records(path: FilePath, progress: Progress = silent) -> Iterator[Record]:
    """Every spectrum. One that cannot be understood has its `fault` set."""
    defaults: dict[str, str] = {}
    fields: dict[str, str] = {}
    rows: list[str] = []
    index, inside = 0, False
    for block in blocks(path, progress):
        for line in map(str.strip, block.split("\n")):
            if not line or line[0] in "#;!/":
                continue
            if line[0].isdigit() and not ("=" in line and _DIGIT_KEY.match(line)):
                rows.append(line)
                continue
            key, is_field, value = line.partition("=")
            key = " ".join(key.upper().split())
            if is_field:
                if value.strip():
                    fields.setdefault(key, value.strip())
            elif key == "BEGIN IONS":
                if inside:
                    yield Record(index, f"index={index}", 2, fault="with no END IONS")
                    index += 1
                else:
                    defaults |= {key: value for key, value in fields.items() if key in _INHERITED_KEYS}
                fields, rows, inside = {}, [], True
            elif key == "END IONS":
                if inside:
                    yield _record(index, defaults | fields, rows)
                elif rows:
                    yield Record(index, f"index={index}", 2, fault="with no BEGIN IONS")
                index += inside or bool(rows)
                fields, rows, inside = {}, [], False
            elif inside:
                rows.append(line)
    if inside:
        _log.warning(f"'{path}' ends inside a spectrum, so it may be truncated. If so, copy it again.")
        yield Record(index, f"index={index}", 2, fault="with no END IONS")


def _record(index: int, fields: dict[str, str], rows: list[str]) -> Record:
    level = number(fields.get("MSLEVEL") or fields.get("MSORDER")) or 2
    record = Record(index, f"index={index}", int(level), scans=fields.get("SCANS", ""))
    record.title, record.sequence = fields.get("TITLE", ""), fields.get("SEQ", "")
    if analyzer := _FILTER_ANALYZER.search(record.title):
        record.scan_type = analyzer[0]
    record.rt_seconds = _rt_seconds(fields)
    record.activation = _activation(fields)
    record.polarity = -1 if fields.get("IONMODE", "").lower().startswith("neg") else 0
    precursor = _cells(fields.get("PEPMASS", ""))  # m/z, then perhaps intensity and charge
    record.precursor_mz = number(precursor[0]) if precursor else None
    try:
        record.charges = _charges(precursor[2] if len(precursor) > 2 else fields.get("CHARGE", ""))
    except ValueError:
        record.fault = "with an unreadable CHARGE"
    try:
        peaks = _peaks(rows)
        record.decode = lambda: peaks
    except ValueError:
        record.fault = "with an unreadable peak"
    return record


def _cells(line: str) -> list[str]:
    """The values in a line. A comma parts them only where it cannot be a decimal comma."""
    if "." in line:
        line = re.sub(r"(\.\d*),", r"\1 ", line)
    return line.replace(";", " ").replace(", ", " ").split()


def _charges(text: str) -> tuple[int, ...]:
    charges = []
    for word in re.findall(r"[^\s,;/&]+", text.lower()):
        if charge := _CHARGE.fullmatch(word):
            charges.append(int(charge[2]) * (-1 if "-" in word else 1))
        elif word not in ("and", "or", "none", "unknown", "na", "nan", "?"):
            raise ValueError(word)
    return tuple(charge for charge in charges if charge)


def _rt_seconds(fields: dict[str, str]) -> float | None:
    """A summed spectrum has a range, or a list of times and ranges. It gets the middle of their span."""
    for key, scale in (("RTINSECONDS", 1), ("RTINMINUTES", 60)):
        text = fields.get(key, "")
        times = [time for time in map(number, _times(text)) if time is not None]
        if times and times != [-1]:
            return scale * (min(times) + max(times)) / 2
    return None


def _times(text: str) -> list[str]:
    """A comma parts the items of a list, unless the text reads better with decimal commas."""
    text = _RANGE_DASH.sub(" ", text)
    whole = re.split(r"[\s,;]+", text)
    if "." in text or "," not in text:
        return whole
    if ";" in text or ", " in text:
        return _cells(text)
    values = [number(word) or 0.0 for word in whole]
    near = values == sorted(values) and values[-1] <= _MAX_LIST_RATIO * values[0]
    return text.split() if _DECIMAL_COMMAS.fullmatch(text) and not near else whole


def _activation(fields: dict[str, str]) -> Activation:
    activation = activation_of([fields.get(key, "") for key in _ACTIVATION_KEYS], fields.get("TITLE", ""))
    instrument = activation_named(fields.get("INSTRUMENT", ""))  # Mascot's ETD-TRAP and FTMS-ECD
    if activation is Activation.UNKNOWN and instrument in ELECTRON_ACTIVATIONS:
        return instrument
    return activation


def _peaks(rows: list[str]) -> Peaks:
    if not rows:
        return no_peaks()
    try:
        table = np.loadtxt(rows, usecols=(0, 1), ndmin=2, comments=None)
    except ValueError:
        cells = [[cell.replace(",", ".") for cell in _cells(row)[:2]] for row in rows]
        table = np.array(cells, np.float64)
    if table.shape[1] == 0 or (table.shape[1] == 1 and any("," in row for row in rows)):
        raise ValueError("a decimal comma cannot be told from a separator")
    intensity = table[:, 1] if table.shape[1] == 2 else np.ones(len(table))  # intensities are optional
    return table[:, 0], intensity
