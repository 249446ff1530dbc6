"""Streaming the spectra of an mzXML file."""

import functools
import logging
import re
from collections.abc import Iterator

from pepnodes.errors import IncompatibleInputError
from pepnodes.io.spectra.activation import activation_of
from pepnodes.io.spectra.binary_arrays import Coding, EncodedArray
from pepnodes.io.spectra.records import NOT_A_MASS_SPECTRUM, Peaks, Record, decoded, number
from pepnodes.io.text.lines import quoted
from pepnodes.io.text.sources import FilePath
from pepnodes.io.text.xml import Element, discard, elements, local_name
from pepnodes.progress import Progress, silent

_DURATION = re.compile(r"(-?)P(?:0+Y)?(?:0+M)?(?:0+D)?T(?:([\d.,]+)H)?(?:([\d.,]+)M)?(?:([\d.,eE+-]+)S)?")
_BOOLEANS = {"1": True, "true": True, "0": False, "false": False}
_log = logging.getLogger(__name__)


def mzxml_records(path: FilePath, level: int, progress: Progress = silent) -> Iterator[Record]:
    """Every spectrum; those of another MS level than `level` come with their index, id and level only."""
    index = level_0_scans = 0
    all_centroided = False
    # MS2 scans may nest inside their MS1 scan, so a scan is taken when its peaks end, which keeps the order.
    for element in elements(path, "peaks", "scan", "dataProcessing", "offset", progress=progress):
        name = local_name(element)
        if name == "dataProcessing":
            all_centroided |= _BOOLEANS.get(element.get("centroided"), False)
        elif name == "peaks":
            scan = element.getparent()
            record = Record(index, f"scan={scan.get('num', index + 1)}", _level(scan))
            if record.level == level:
                level_0_scans += number(scan.get("msLevel")) == 0
                _describe(record, scan, all_centroided)
                array = _encoded(path, element)
                record.decode = functools.partial(decoded, path, record.native_id, _decode_pairs, array)
            yield record
            index += 1
        discard(element)
    if level_0_scans:
        why = "no precursor" if level == 1 else "a precursor"
        _log.warning(f"'{path}': {level_0_scans} scans have msLevel 0 and {why}, and were read as MS{level}.")


def _level(scan: Element) -> int:
    """The format has no level 0, but some converters write it for survey scans."""
    if level := number(scan.get("msLevel")):
        return int(level)
    if scan.get("scanType", "").lower() == "calibration":
        return NOT_A_MASS_SPECTRUM
    return 2 if number(scan.findtext("{*}precursorMz")) else 1


def _describe(record: Record, scan: Element, all_centroided: bool) -> None:
    time = scan.get("retentionTime", "").strip()
    record.rt_seconds, record.rt_lacks_unit = _seconds(time), number(time) is not None
    record.collision_energy = number(scan.get("collisionEnergy"))
    record.polarity = {"+": 1, "-": -1}.get(scan.get("polarity"), 0)
    centroided = _BOOLEANS.get(scan.get("centroided"), all_centroided or None)
    record.profile = None if centroided is None else not centroided
    record.faims_volts = number(scan.get("compensationVoltage"))
    if instrument := scan.get("msInstrumentID"):
        record.scan_type = f"instrument={instrument}"
    low, high = number(scan.get("startMz")), number(scan.get("endMz"))
    if low is not None and high:
        record.windows = ((low, high),)
    if (maldi := scan.find("{*}maldi")) is not None:
        record.spot = maldi.get("spotID", "")
    record.learn_from_filter(scan.get("filterLine", ""))
    if (precursor := scan.find("{*}precursorMz")) is not None:
        record.precursor_mz = number(precursor.text)
        half = (number(precursor.get("windowWideness")) or 0) / 2
        record.isolate(record.precursor_mz, half, half)
        certain = number(precursor.get("precursorCharge"))
        charges = [certain] if certain else map(number, precursor.get("possibleCharges", "").split(","))
        record.charges = tuple(int(charge) for charge in charges if charge)
        record.activation = activation_of([precursor.get("activationMethod", "")], scan.get("filterLine", ""))


def _seconds(duration: str) -> float | None:
    parts = _DURATION.fullmatch(duration)
    if parts is None:
        return number(duration)
    hours, minutes, seconds = (number(part) or 0.0 for part in parts.groups()[1:])
    total = (3600 * hours + 60 * minutes + seconds) * (-1 if parts[1] else 1)
    return None if total == -1 else total  # OpenMS writes -1 for none


def _encoded(path: FilePath, peaks: Element) -> EncodedArray:
    content = peaks.get("contentType") or peaks.get("pairOrder") or "m/z-int"
    compression = peaks.get("compressionType") or "none"
    for value, known in ((content, ("m/z-int",)), (compression, ("none", "zlib"))):
        if value not in known:
            raise IncompatibleInputError(
                f"'{path}' stores its peaks as {quoted(value)}, which cannot be read. Convert it to mzML."
            )
    empty = peaks.getparent().get("peaksCount") == "0"  # some converters write one pair of zeros even so
    order = "<" if peaks.get("byteOrder", "").startswith("little") else ">"
    dtype = order + ("f8" if peaks.get("precision") == "64" else "f4")
    coding = Coding("zlib") if compression == "zlib" else Coding()
    return EncodedArray("" if empty else peaks.text or "", dtype, coding)


def _decode_pairs(array: EncodedArray) -> Peaks:
    values = array.decode()
    if len(values) % 2:
        raise ValueError("an m/z value lacks its intensity")
    return values[0::2], values[1::2]
