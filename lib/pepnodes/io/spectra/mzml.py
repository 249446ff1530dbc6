"""Streaming the spectra of an mzML file.

This does not go through pyopenms, which returns UV spectra as MS1 scans with wavelengths for m/z, and
decodes every scan where a finder needs only MS1. The tests compare the two readers on real files.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from pepnodes.errors import InputCorruptError
from pepnodes.io.spectra import mzml_arrays
from pepnodes.io.spectra.activation import ACCESSIONS, activation_of
from pepnodes.io.spectra.binary_arrays import Coding, EncodedArray
from pepnodes.io.spectra.mzml_arrays import INTENSITY, MZ, Terms
from pepnodes.io.spectra.mzml_shortcut import MARKER, ArrayLifter, LiftedArray
from pepnodes.io.spectra.records import NOT_A_MASS_SPECTRUM, Record, decoded, number
from pepnodes.io.text.lines import quoted
from pepnodes.io.text.sources import FilePath
from pepnodes.io.text.xml import Element, discard, elements, local_name
from pepnodes.progress import Progress, silent

_SECONDS_PER_UNIT = {  # in each unit of time, by its accession or else its name
    **dict.fromkeys(("UO:0000028", "millisecond", "milliseconds", "ms"), 1e-3),
    **dict.fromkeys(("UO:0000010", "MS:1000039", "second", "seconds", "sec", "s"), 1),
    **dict.fromkeys(("UO:0000031", "MS:1000038", "minute", "minutes", "min"), 60),
    **dict.fromkeys(("UO:0000032", "hour", "hours", "h"), 3600),
}
_NOT_MASS_SPECTRA = {"MS:1000804", "MS:1000805", "MS:1000806", "MS:1000620", "MS:1000617", "MS:1000928"}
_FAIMS_VOLTAGE = ("MS:1001581", "FAIMS compensation voltage", "FAIMS_CV")
_MOBILITY_OF_SCAN = ("MS:1002815", "MS:1002476", "drift time")
_COLLISION_ENERGY = ("MS:1000045", "MS:1000138", "MS:1000509")
_MARKER = "{*}" + MARKER
_FUNCTION = re.compile(r"\b(?:function|experiment)=\d+")
_BRUKER_SPOT = re.compile(r"(?:^|[/\\=])\d+_([A-Z]{1,2}\d{1,2})[/\\]")


def mzml_records(path: FilePath, level: int, progress: Progress = silent) -> Iterator[Record]:
    """Every spectrum; those of another MS level than `level` come with their index, id and level only."""
    reader = _Reader(path)
    index = 0
    names = ("spectrum", "referenceableParamGroup", "chromatogram", "offset")
    for element in elements(path, *names, progress=progress, rewrite=reader.lifter.filtered):
        name = local_name(element)
        if name == "spectrum":
            yield reader.record(element, index, level)
            index += 1
        elif name == "referenceableParamGroup":
            reader.groups[element.get("id")] = reader.terms(element)
        elif name == "chromatogram":
            reader.lifted_arrays(element)  # this frees them
        discard(element)


class _ArrayKind(NamedTuple):
    """What an array's terms say."""

    key: str = ""  # of the term that tells what it holds; empty if we have no use for it
    coding: tuple[str, Coding] = ("", Coding())  # the number type and the coding
    mobility_unit: tuple[str, float] | None = None  # our unit, and the factor that converts to it
    is_foreign: bool = False  # the array, of wavelengths for example, shows that this is no mass spectrum


class _Reader:
    def __init__(self, path: FilePath) -> None:
        self.path = path
        self.groups: dict[str, Terms] = {}
        self.lifter = ArrayLifter()
        self.kinds: dict[Element, _ArrayKind] = {}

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
        lifted = self.lifted_arrays(spectrum)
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
        activation = self.first_terms(spectrum, "{*}activation")
        record.collision_energy = _number(terms | activation, *_COLLISION_ENERGY)
        if wanted > 1:
            self.add_precursor(record, spectrum, _text(terms, "MS:1000512"))
        self.add_arrays(record, spectrum, lifted)
        return record

    def add_precursor(self, record: Record, spectrum: Element, filter_string: str) -> None:
        ion = self.first_terms(spectrum, "{*}selectedIon")
        window = self.first_terms(spectrum, "{*}isolationWindow")
        target = _number(window, "MS:1000827")
        record.precursor_mz = _number(ion, "MS:1000744") or _number(ion, "MS:1000040") or target
        record.isolate(target, _number(window, "MS:1000828"), _number(window, "MS:1000829"))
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

    def lifted_arrays(self, parent: Element) -> list[LiftedArray]:
        marker = next(parent.iterchildren(_MARKER, reversed=True), None)
        return [] if marker is None else self.lifter.arrays_at(marker)

    def arrays(
        self, spectrum: Element, lifted: list[LiftedArray]
    ) -> Iterator[tuple[_ArrayKind, str | bytes]]:
        """The kind and the base64 text of each array of a spectrum."""
        for terms, text in lifted:
            if terms not in self.kinds:
                self.kinds[terms] = self.array_kind(terms)
            yield self.kinds[terms], text
        for array in () if lifted else spectrum.iter("{*}binaryDataArray"):
            yield self.array_kind(array), array.findtext("{*}binary") or ""

    def array_kind(self, array: Element) -> _ArrayKind:
        terms = self.terms(array)
        key = mzml_arrays.kind_of(terms)
        is_peaks = key in (MZ, INTENSITY)
        if not is_peaks and not _NOT_MASS_SPECTRA.isdisjoint(terms):
            return _ArrayKind(is_foreign=True)
        if not key:
            return _ArrayKind()
        unit = None if is_peaks else mzml_arrays.mobility_unit(key, terms[key])
        return _ArrayKind(key, mzml_arrays.coding_of(self.path, terms, key), unit)

    def add_arrays(self, record: Record, spectrum: Element, lifted: list[LiftedArray]) -> None:
        arrays = {}
        checked = partial(decoded, self.path, record.native_id)
        stated_length = int(number(spectrum.get("defaultArrayLength")) or 0)
        for kind, text in self.arrays(spectrum, lifted):
            if kind.is_foreign:
                record.level = NOT_A_MASS_SPECTRUM
                return
            array = EncodedArray(text, *kind.coding, stated_length)
            if kind.mobility_unit:
                record.mobility, (record.mobility_unit, factor) = True, kind.mobility_unit
                record.decode_mobility = partial(checked, mzml_arrays.decode_mobility, array, factor)
            elif kind.key:
                arrays[kind.key] = array
        record.decode = partial(checked, mzml_arrays.decode_peaks, arrays, stated_length)


def _level(spectrum: Element, terms: Terms) -> int:
    if not _NOT_MASS_SPECTRA.isdisjoint(terms):
        return NOT_A_MASS_SPECTRUM
    level = _number(terms, "MS:1000511")
    if level is not None and (level or "MS:1000579" not in terms):  # a 0 does not outweigh "MS1 spectrum"
        return int(level)
    return 1 if next(spectrum.iter("{*}precursor"), None) is None else 2


def _describe(record: Record, terms: Terms, spot: str) -> None:
    time = "MS:1000016" if "MS:1000016" in terms else "MS:1000826"
    value = _number(terms, time)
    if value is not None and value != -1:  # OpenMS writes -1 for none
        unit = terms[time][2]
        seconds = _SECONDS_PER_UNIT.get(unit) or _SECONDS_PER_UNIT.get(unit.lower())
        record.rt_seconds, record.rt_lacks_unit = value * (seconds or 1), seconds is None
    record.polarity = -1 if "MS:1000129" in terms else 1 if "MS:1000130" in terms else 0
    record.profile = True if "MS:1000128" in terms else False if "MS:1000127" in terms else None
    record.faims_volts = _number(terms, *_FAIMS_VOLTAGE)
    for key in _MOBILITY_OF_SCAN:
        if key in terms and not record.mobility:
            record.mobility, value = True, _number(terms, key)
            record.mobility_unit, factor = mzml_arrays.mobility_unit(key, terms[key])
            record.scan_mobility = None if value is None else value * factor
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


def _number(terms: Terms, *keys: str) -> float | None:
    """The value of the first of these terms that is there."""
    for key in keys:
        if key in terms:
            return number(terms[key][1])
    return None
