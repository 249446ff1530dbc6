"""Streaming the spectra of an mzML file.

This does not go through pyopenms, which returns UV spectra as MS1 scans with wavelengths for m/z, and
decodes every scan where a finder needs only MS1. The tests compare the two readers on real files.
"""

import functools
import re
from collections.abc import Iterator

from pepnodes.errors import IncompatibleInputError, InputCorruptError
from pepnodes.io.spectra.activation import ACCESSIONS, activation_of
from pepnodes.io.spectra.binary_arrays import EncodedArray
from pepnodes.io.spectra.records import NOT_A_MASS_SPECTRUM, Peaks, Record, damaged, no_peaks, number
from pepnodes.io.text.lines import quoted
from pepnodes.io.text.sources import FilePath
from pepnodes.io.text.xml import Element, discard, elements, local_name
from pepnodes.progress import Progress, silent

Term = tuple[str, str, str]  # name, value, unit
Terms = dict[str, Term]  # by accession; user parameters by name

_MZ_ARRAY, _INTENSITY_ARRAY = "MS:1000514", "MS:1000515"
_DTYPES = {
    "MS:1000521": "<f4",
    "MS:1000523": "<f8",
    "MS:1000519": "<i4",
    "MS:1000522": "<i8",
    "MS:1000520": "<f2",
}
_COMPRESSIONS = {
    "MS:1000576": (False, ""),
    "MS:1000574": (True, ""),
    "MS:1003088": (True, ""),
    "MS:1002312": (False, "LINEAR"),
    "MS:1002313": (False, "PIC"),
    "MS:1002314": (False, "SLOF"),
    "MS:1002746": (True, "LINEAR"),
    "MS:1002747": (True, "PIC"),
    "MS:1002748": (True, "SLOF"),
}
_SECONDS = {"UO:0000031": 60, "MS:1000038": 60, "minute": 60, "UO:0000032": 3600, "UO:0000028": 1e-3}
_NOT_MASS_SPECTRA = {"MS:1000804", "MS:1000805", "MS:1000806", "MS:1000620", "MS:1000617", "MS:1000928"}
_FAIMS_VOLTAGE = ("MS:1001581", "FAIMS compensation voltage", "FAIMS_CV")
_MOBILITY_OF_SCAN = {"MS:1002476", "MS:1002815", "drift time"}
_MOBILITY_ARRAY = re.compile(r"ion mobility|drift time", re.IGNORECASE)
_FUNCTION = re.compile(r"\b(?:function|experiment)=\d+")
_BRUKER_SPOT = re.compile(r"(?:^|[/\\=])\d+_([A-Z]{1,2}\d{1,2})[/\\]")


def mzml_records(path: FilePath, level: int, progress: Progress = silent) -> Iterator[Record]:
    """Every spectrum; those of another MS level than `level` come with their index, id and level only."""
    reader = _Reader(path)
    index = 0
    for element in elements(
        path, "spectrum", "referenceableParamGroup", "chromatogram", "offset", progress=progress
    ):
        name = local_name(element)
        if name == "spectrum":
            yield reader.record(element, index, level)
            index += 1
        elif name == "referenceableParamGroup":
            reader.groups[element.get("id")] = reader.terms(element)
        discard(element)


class _Reader:
    def __init__(self, path: FilePath) -> None:
        self.path = path
        self.groups: dict[str, Terms] = {}

    def terms(self, element: Element) -> Terms:
        """The parameters directly under an element, with those of the groups that it refers to."""
        terms: Terms = {}
        for child in element.iterchildren("{*}cvParam", "{*}userParam", "{*}referenceableParamGroupRef"):
            get = child.get
            if name := get("accession") or get("name"):
                terms[name] = (get("name", ""), get("value", ""), get("unitAccession") or get("unitName", ""))
            elif reference := get("ref"):
                if reference not in self.groups:
                    raise InputCorruptError(
                        f"'{self.path}' lacks the parameter group {quoted(reference)}. Convert the run again."
                    )
                terms.update(self.groups[reference])
        return terms

    def first_terms(self, element: Element, name: str) -> Terms:
        child = next(element.iter(name), None)
        return {} if child is None else self.terms(child)

    def record(self, spectrum: Element, index: int, wanted: int) -> Record:
        terms = self.terms(spectrum)
        record = Record(index, spectrum.get("id", f"index={index}"), _level(spectrum, terms))
        if record.level != wanted:
            return record
        scan = next(spectrum.iter("{*}scan"), None)
        if scan is not None:
            terms = self.first_terms(spectrum, "{*}spectrumDescription") | self.terms(scan) | terms
            if configuration := scan.get("instrumentConfigurationRef"):
                record.scan_type = f"instrument={configuration}"
            limits = [self.terms(window) for window in scan.iter("{*}scanWindow")]
            windows = [(_number(limit, "MS:1000501"), _number(limit, "MS:1000500")) for limit in limits]
            record.windows = tuple((low, high) for low, high in windows if low is not None and high)
        _describe(record, terms, spectrum.get("spotID", ""))
        if wanted > 1:
            self.add_precursor(record, spectrum, _text(terms, "MS:1000512"))
        self.add_arrays(record, spectrum)
        return record

    def add_precursor(self, record: Record, spectrum: Element, filter_string: str) -> None:
        ion = self.first_terms(spectrum, "{*}selectedIon")
        record.precursor_mz = (
            _number(ion, "MS:1000744")
            or _number(ion, "MS:1000040")
            or _number(self.first_terms(spectrum, "{*}isolationWindow"), "MS:1000827")
        )
        possible = spectrum.iterfind(".//{*}selectedIon/{*}cvParam[@accession='MS:1000633']")
        certain = _number(ion, "MS:1000041")
        charges = [certain] if certain else [number(term.get("value")) for term in possible]
        record.charges = tuple(int(charge) for charge in charges if charge)
        methods = [
            ACCESSIONS.get(key, "") if key.startswith("MS:") else f"{name} {value}"
            for activation in spectrum.iter("{*}activation")
            for key, (name, value, _) in self.terms(activation).items()
            if value.lower() not in ("false", "0")
        ]
        record.activation = activation_of(methods, filter_string)

    def add_arrays(self, record: Record, spectrum: Element) -> None:
        arrays = {}
        for array in spectrum.iter("{*}binaryDataArray"):
            terms = self.terms(array)
            if kind := next((kind for kind in (_MZ_ARRAY, _INTENSITY_ARRAY) if kind in terms), None):
                arrays[kind] = self.encoded(array, terms)
            elif not _NOT_MASS_SPECTRA.isdisjoint(terms):
                record.level = NOT_A_MASS_SPECTRUM
                return
            elif any(_MOBILITY_ARRAY.search(name + value) for name, value, _ in terms.values()):
                record.mobility = True
        promised = int(number(spectrum.get("defaultArrayLength")) or 0)
        record.decode = functools.partial(_decode, self.path, record.native_id, arrays, promised)

    def encoded(self, array: Element, terms: Terms) -> EncodedArray:
        dtype, zlib, numpress = "", False, ""
        for accession, (name, _, _) in terms.items():
            dtype = _DTYPES.get(accession, dtype)
            if accession in _COMPRESSIONS:
                zlib, numpress = zlib or _COMPRESSIONS[accession][0], numpress or _COMPRESSIONS[accession][1]
            elif name.endswith("compression"):
                raise IncompatibleInputError(
                    f"'{self.path}' uses {quoted(name)}, which cannot be read. "
                    "Convert it with msconvert --zlib."
                )
            elif accession == "IMS:1000101":
                raise IncompatibleInputError(f"'{self.path}' is imzML. Export its spectra as mzML.")
        binary = next(array.iterchildren("{*}binary"), None)
        return EncodedArray("" if binary is None else binary.text or "", dtype, zlib, numpress)


def _level(spectrum: Element, terms: Terms) -> int:
    if not _NOT_MASS_SPECTRA.isdisjoint(terms):
        return NOT_A_MASS_SPECTRUM
    if (level := _number(terms, "MS:1000511")) is not None:
        return int(level)
    return 1 if next(spectrum.iter("{*}precursor"), None) is None else 2


def _describe(record: Record, terms: Terms, spot: str) -> None:
    time = "MS:1000016" if "MS:1000016" in terms else "MS:1000826"
    value = _number(terms, time)
    if value is not None and value != -1:  # OpenMS writes -1 for none
        record.rt_seconds = value * _SECONDS.get(terms[time][2], 1)
    record.polarity = -1 if "MS:1000129" in terms else 1 if "MS:1000130" in terms else 0
    record.profile = True if "MS:1000128" in terms else False if "MS:1000127" in terms else None
    record.faims_volts = next((_number(terms, key) for key in _FAIMS_VOLTAGE if key in terms), None)
    record.mobility = not _MOBILITY_OF_SCAN.isdisjoint(terms)
    record.spot = spot or _spot_in(record.native_id)
    if function := _FUNCTION.search(record.native_id):
        record.scan_type = function[0]
    if filter_string := _text(terms, "MS:1000512") or _text(terms, "filter string"):
        record.learn_from_filter(filter_string)


def _spot_in(native_id: str) -> str:
    """Bruker's flex instruments keep each spot in a folder such as 0_B2, which ends up in the id."""
    if "file=" not in native_id:
        return ""
    spot = _BRUKER_SPOT.search(re.sub(r"_x([0-9a-f]{4})_", lambda code: chr(int(code[1], 16)), native_id))
    return spot[1] if spot else ""


def _text(terms: Terms, key: str) -> str:
    return terms[key][1] if key in terms else ""


def _number(terms: Terms, key: str) -> float | None:
    return number(terms[key][1]) if key in terms else None


def _decode(path: FilePath, native_id: str, arrays: dict[str, EncodedArray], promised: int) -> Peaks:
    if len(arrays) < 2:
        if promised:
            raise damaged(path, native_id, "it lacks an m/z or an intensity array")
        return no_peaks()
    try:
        mz, intensity = arrays[_MZ_ARRAY].decode(), arrays[_INTENSITY_ARRAY].decode()
    except ValueError as error:
        raise damaged(path, native_id, error) from None
    if len(mz) != len(intensity):
        raise damaged(path, native_id, f"{len(mz)} m/z values for {len(intensity)} intensities")
    if promised and not len(mz):
        raise damaged(path, native_id, f"it has 0 of its {promised} points")
    return mz, intensity
