"""The binary arrays of an mzML spectrum: which is which, and how each is coded."""

import re
from collections.abc import Mapping

import numpy as np

from pepnodes.errors import IncompatibleInputError
from pepnodes.io.spectra.binary_arrays import Coding, EncodedArray
from pepnodes.io.spectra.records import DRIFT_TIME, INVERSE_K0, Peaks, no_peaks
from pepnodes.io.text.lines import quoted
from pepnodes.io.text.sources import FilePath
from pepnodes.numerics.arrays import Floats

Term = tuple[str, str, str]  # name, value, unit
Terms = dict[str, Term]  # by accession; user parameters by name

# All accessions are those of the PSI-MS vocabulary, or of the Unit Ontology (UO).
MZ = "MS:1000514"
INTENSITY = "MS:1000515"
_DTYPES = {
    "MS:1000521": "<f4",
    "MS:1000523": "<f8",
    "MS:1000519": "<i4",
    "MS:1000522": "<i8",
    "MS:1000520": "<f2",
}
_CODINGS = {
    "MS:1000576": Coding(),
    "MS:1000574": Coding("zlib"),
    "MS:1003088": Coding("zlib"),  # truncation only zeroes the last bits
    "MS:1002312": Coding("", "LINEAR"),
    "MS:1002313": Coding("", "PIC"),
    "MS:1002314": Coding("", "SLOF"),
    "MS:1002746": Coding("zlib", "LINEAR"),
    "MS:1002747": Coding("zlib", "PIC"),
    "MS:1002748": Coding("zlib", "SLOF"),
    "MS:1003780": Coding("zstd"),
    "MS:1003781": Coding("zstd", "shuffled"),
    "MS:1003782": Coding("zstd", "dictionary"),
    "MS:1003783": Coding("zstd", "LINEAR"),
    "MS:1003784": Coding("zstd", "PIC"),
    "MS:1003785": Coding("zstd", "SLOF"),
}
_UNREAD_CODINGS = {"MS:1003089", "MS:1003090", "MS:1003826"}  # the vocabulary's other codings
_NAME_OF_A_CODING = re.compile(r"compress|encod|coding", re.IGNORECASE)
_NAME_OF_A_MOBILITY = re.compile(r"ion mobility|drift time", re.IGNORECASE)
_INVERSE_K0_TERMS = {"MS:1002815", "MS:1003006", "MS:1003008", "MS:1003155"}
_DRIFT_TIME_TERMS = {"MS:1002476", "MS:1002477", "MS:1003153", "MS:1003156"}
_MOBILITY_ARRAYS = {"MS:1002816", "MS:1002893", "MS:1003007", "MS:1003154"}  # the unit tells of which kind
_MOBILITY_UNITS = {
    **dict.fromkeys(("MS:1002814", "volt-second per square centimeter"), (INVERSE_K0, 1.0)),
    **dict.fromkeys(("UO:0000028", "millisecond"), (DRIFT_TIME, 1.0)),
    **dict.fromkeys(("UO:0000010", "second"), (DRIFT_TIME, 1000.0)),
}


def kind_of(terms: Terms) -> str:
    """The key of the term that makes an array one of m/z, intensity or mobility; empty for any other."""
    for key in (MZ, INTENSITY):
        if key in terms:
            return key
    for key, (name, value, _) in terms.items():
        named = key in _MOBILITY_ARRAYS or key in _INVERSE_K0_TERMS or key in _DRIFT_TIME_TERMS
        if named or _NAME_OF_A_MOBILITY.search(name + value):
            return key
    return ""


def mobility_unit(key: str, term: Term) -> tuple[str, float]:
    """Our unit for a mobility term, or empty if nothing tells it, and the factor that converts to it."""
    name, value, unit = term
    if key in _INVERSE_K0_TERMS or "inverse" in (name + value).lower():
        return INVERSE_K0, 1.0  # whatever the unit: some converters give these milliseconds
    is_drift = key in _DRIFT_TIME_TERMS or "drift" in (name + value).lower()
    return _MOBILITY_UNITS.get(unit, (DRIFT_TIME if is_drift else "", 1.0))


def coding_of(path: FilePath, terms: Terms, kind: str) -> tuple[str, Coding]:
    """An array's number type and coding. One that is not known is refused, not read as plain numbers.

    Every array must name its coding. So where none that we know is named, any unknown term may be it.
    """
    if "IMS:1000101" in terms:
        raise IncompatibleInputError(f"'{path}' is imzML. Export its spectra as mzML.")
    codings = [_CODINGS[key] for key in terms if key in _CODINGS]
    for key, (name, _, _) in terms.items():
        is_unknown = key.startswith("MS:") and key != kind and key not in _DTYPES and key not in _CODINGS
        if is_unknown and (not codings or key in _UNREAD_CODINGS or _NAME_OF_A_CODING.search(name)):
            raise IncompatibleInputError(
                f"'{path}' codes its arrays with {quoted(name)} ({key}), which cannot be read. "
                "Convert it with msconvert --zlib."
            )
    dtypes = [_DTYPES[key] for key in terms if key in _DTYPES]
    packer = next((coding.packer for coding in codings if coding.packer), "")  # it may be named apart
    layout = next((coding.layout for coding in codings if coding.layout), "")
    return dtypes[-1] if dtypes else "", Coding(packer, layout)


def decode_peaks(arrays: Mapping[str, EncodedArray], stated_length: int) -> Peaks:
    """The m/z and intensity arrays of a spectrum, or `ValueError` with what is wrong."""
    if MZ not in arrays or INTENSITY not in arrays:
        if stated_length:
            raise ValueError("it lacks an m/z or an intensity array")
        return no_peaks()
    mz = arrays[MZ].decode()
    intensity = arrays[INTENSITY].decode(len(mz))
    if len(mz) != len(intensity):
        raise ValueError(f"{len(mz)} m/z values for {len(intensity)} intensities")
    if stated_length and not len(mz):
        raise ValueError(f"it has 0 of its {stated_length} points")
    return mz, intensity


def decode_mobility(array: EncodedArray, factor: float, count: int) -> Floats:
    """The mobilities of a spectrum's `count` points as float32, or `ValueError` with what is wrong."""
    values = array.decode(count)
    if len(values) != count:
        raise ValueError(f"{count} m/z values for {len(values)} mobilities")
    with np.errstate(over="ignore", invalid="ignore"):
        return (values * factor).astype(np.float32)
