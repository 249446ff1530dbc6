"""Opening an input file, and telling from its content what it is. A file's name decides nothing."""

import bz2
import codecs
import lzma
import os
import re
import stat
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from isal import igzip, isal_zlib

from pepnodes.errors import (
    IncompatibleInputError,
    InputCorruptError,
    InputEmptyError,
    InputNotFoundError,
    InputUnreadableError,
)

FilePath = str | Path

MAX_FILE_BYTES = 100 * 10**9  # on disk; a limit chosen by judgement
TABLES_FILE = "analysis.tdf"  # of a timsTOF folder
FRAMES_FILE = "analysis.tdf_bin"  # beside it
_HEAD_BYTES = 1 << 18  # the start of a file, from which its kind and encoding are told
_PIECE_BYTES = 1 << 19  # small enough to stay in the processor's cache


class Kind(Enum):
    """The formats that we read, each with its name in a message."""

    MZML = "mzML"
    MZXML = "mzXML"
    THERMO = "Thermo .raw"
    BRUKER = "timsTOF .d"
    MGF = "MGF"
    FEATUREXML = "featureXML"
    IDXML = "idXML"
    MZIDENTML = "mzIdentML"
    PEPXML = "pepXML"
    FASTA = "FASTA"
    JSON = "JSON"
    TEXT = "a text table"


_PACKERS: dict[bytes, Callable[[BinaryIO], Any]] = {
    b"\x1f\x8b": igzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
MSCONVERT = "Convert it to mzML with ProteoWizard: msconvert FILE --mzML --filter peakPicking"
_SAVE_AS_TEXT = "Save a workbook as tab-separated text or CSV."
_THERMO_SIGNATURE = b"\x01\xa1F\x00i\x00n\x00n\x00"
_ZIP_SIGNATURE = b"PK\x03\x04"
_UNREAD_SIGNATURES = {
    b"\xd0\xcf\x11\xe0": f"a Sciex or Shimadzu raw file, or a workbook. {MSCONVERT}. {_SAVE_AS_TEXT}",
    b"SQLite format 3": f"a database. For Bruker's analysis.tdf, name its .d folder. For mzDB: {MSCONVERT}.",
    b"\x89HDF": f"an HDF5 file, such as mz5 or mzMLb. {MSCONVERT}.",
    _ZIP_SIGNATURE: f"a zip archive or a workbook. Unpack an archive. {_SAVE_AS_TEXT}",
    b"\x28\xb5\x2f\xfd": "packed with zstd. Unpack it; gzip, bzip2 and xz are read as they are.",
    b"\x1f\x8b": "packed twice. Unpack it once.",
    b"version https://git-lfs": "a Git LFS pointer, not the data. Fetch the file with: git lfs pull",
}
_BRUKER_SUFFIXES = {".d", ".baf", ".yep", ".tdf", ".tdf_bin"}
_SCIEX_SUFFIXES = {".wiff", ".wiff2", ".scan", ".t2d"}
_VENDOR_SUFFIXES = _BRUKER_SUFFIXES | _SCIEX_SUFFIXES | {".raw", ".lcd"}  # Thermo or Waters, and Shimadzu
_ROOTS = {
    "mzML": Kind.MZML,
    "indexedmzML": Kind.MZML,
    "mzXML": Kind.MZXML,
    "msRun": Kind.MZXML,
    "featureMap": Kind.FEATUREXML,
    "IdXML": Kind.IDXML,
    "MzIdentML": Kind.MZIDENTML,
    "msms_pipeline_analysis": Kind.PEPXML,
}
_UNREAD_ROOTS = {
    "mzData": "mzData. Convert it to mzML with OpenMS's FileConverter.",
    "consensusXML": "consensusXML. Give the featureXML files that were linked.",
    "html": "a web page, perhaps from a download that failed. Fetch the file again.",
}
_PROLOG = re.compile(r"(?:\s+|<\?.*?\?>|<!--.*?-->)*+", re.DOTALL)
_FIRST_TAG = re.compile(r"<(!DOCTYPE\s+)?(?:[\w.-]+:)?([\w.-]+)[\s>/\[]", re.IGNORECASE)
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19]")
_MAX_STRAYS = 3  # control characters in a damaged text; with more, the file is taken for binary


@dataclass(frozen=True)
class Source:
    """An open file. `stream` gives its unpacked bytes; `position` and `size` count bytes on disk."""

    stream: BinaryIO
    position: Callable[[], int]
    size: int
    is_packed: bool


@contextmanager
def opened(path: FilePath) -> Iterator[Source]:
    """Open a plain, gzip, bzip2 or xz file. Failures while it is read become our errors too."""
    try:
        size = _checked_size(Path(path))
        with Path(path).open("rb") as raw:
            magic = raw.peek(8)
            unpack = next((packer for mark, packer in _PACKERS.items() if magic.startswith(mark)), None)
            yield Source(unpack(raw) if unpack else raw, raw.tell, size, unpack is not None)
    except (FileNotFoundError, NotADirectoryError):
        raise InputNotFoundError(f"'{path}' does not exist. Check the path.") from None
    except (EOFError, isal_zlib.error, lzma.LZMAError, OSError) as error:  # type: ignore[misc]
        if isinstance(error, OSError) and error.errno is not None:
            raise InputUnreadableError(f"'{path}' cannot be read: {error.strerror}.") from None
        raise InputCorruptError(f"'{path}' is a truncated or damaged archive. Copy it again.") from None


def pieces_of(source: Source) -> Generator[bytes, None, None]:
    """A file's unpacked bytes. A thread unpacks the next piece while the caller works on this one."""
    if not source.is_packed:
        yield from iter(lambda: source.stream.read(_PIECE_BYTES), b"")
        return
    with ThreadPoolExecutor(1) as unpacker:
        coming = unpacker.submit(source.stream.read, _PIECE_BYTES)
        while piece := coming.result():
            coming = unpacker.submit(source.stream.read, _PIECE_BYTES)
            yield piece


def check_readable(path: FilePath) -> None:
    """Raise the fitting error unless `path` is a timsTOF folder, or a file that opens and holds something."""
    if not is_timstof_folder(path):
        with opened(path):
            pass


def is_timstof_folder(path: FilePath) -> bool:
    """Whether it holds either file of a timsTOF run. Other `.d` folders, such as Agilent's, hold neither."""
    return any(os.access(Path(path, name), os.F_OK) for name in (TABLES_FILE, FRAMES_FILE))


def _is_zipped_timstof(path: FilePath, head: bytes) -> bool:
    """A zip archive names a member before its data, and all of them at its end, which a cut one has lost."""
    with opened(path) as source:
        if source.is_packed or not head.startswith(_ZIP_SIGNATURE):
            return False
        source.stream.seek(max(source.size - _HEAD_BYTES, 0))
        return TABLES_FILE.encode() in head + source.stream.read()


def is_vendor_data(path: Path) -> bool:
    """Whether a file or folder is named like raw data. Bruker's flex instruments write files called fid."""
    is_flex = path.name == "fid" or any(path.glob("fid")) or any(path.glob("*/*/fid"))
    return is_flex or path.suffix.lower() in _VENDOR_SUFFIXES


def _checked_size(path: Path) -> int:
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        next(path.iterdir(), None)  # says so if it may not be read
        if is_timstof_folder(path):
            raise IncompatibleInputError(f"'{path}' is a timsTOF run, but spectra are not wanted here.")
        if is_vendor_data(path):
            raise IncompatibleInputError(f"'{path}' is a vendor's raw data folder. {MSCONVERT}.")
        raise InputUnreadableError(f"'{path}' is a folder. Name a file in it.")
    if not stat.S_ISREG(status.st_mode):
        raise InputUnreadableError(f"'{path}' is a pipe or a device. Save the data to a file first.")
    if status.st_size == 0:
        raise InputEmptyError(f"'{path}' is empty. Check the step that made it.")
    if status.st_size > MAX_FILE_BYTES:
        raise IncompatibleInputError(
            f"'{path}' has {status.st_size / 1e9:.0f} GB; the limit is {MAX_FILE_BYTES / 1e9:.0f} GB. "
            "Centroid it or cut it by retention time, with msconvert or FileFilter."
        )
    return status.st_size


def head_of(path: FilePath) -> bytes:
    """The first unpacked bytes of a file."""
    with opened(path) as source:
        return source.stream.read(_HEAD_BYTES)


def encoding_of(head: bytes) -> str:
    """The Unicode encoding that a byte-order mark or a pattern of zero bytes shows; otherwise UTF-8."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def identify(path: FilePath) -> Kind:
    """What a file is. One that no reader takes is refused, with advice on converting it."""
    if is_timstof_folder(path) or _is_zipped_timstof(path, head := head_of(path)):
        return Kind.BRUKER
    if head.startswith(_THERMO_SIGNATURE):
        return Kind.THERMO
    for magic, what in _UNREAD_SIGNATURES.items():
        if head.startswith(magic):
            raise IncompatibleInputError(f"'{path}' is {what}")
    if head[257:262] == b"ustar":
        raise IncompatibleInputError(f"'{path}' is a tar archive. Unpack it.")
    whole = head.decode(encoding_of(head), "replace")
    text = whole.lstrip().lstrip("\ufeff")
    if not text:
        raise InputEmptyError(f"'{path}' holds nothing but blanks. Check the step that made it.")
    if text.startswith("<"):
        return _xml_kind(path, text)
    if controls := list(islice(_CONTROL_CHARACTERS.finditer(text.rstrip("\0") or text), _MAX_STRAYS + 1)):
        if is_vendor_data(Path(path)):
            raise IncompatibleInputError(f"'{path}' is a vendor's raw file. {MSCONVERT}.")
        if len(controls) <= _MAX_STRAYS:
            line = len(re.findall(r"\r\n?|\n", whole[: whole.index(controls[0][0])])) + 1
            raise InputCorruptError(
                f"'{path}', line {line}: the control character {controls[0][0]!r} is not text. Remove it."
            )
        raise InputCorruptError(
            f"'{path}' is damaged, or in a binary format. If it is raw data: {MSCONVERT}."
        )
    return _text_kind(text.replace("\r", "\n"))


def _xml_kind(path: FilePath, text: str) -> Kind:
    prolog = _PROLOG.match(text)
    tag = _FIRST_TAG.match(text, prolog.end() if prolog else 0)
    if tag is None:
        raise InputCorruptError(f"'{path}' is truncated or malformed XML. Copy or convert it again.")
    doctype, root = tag.groups()
    if foreign := _UNREAD_ROOTS.get(root) or _UNREAD_ROOTS.get(root.lower()):
        raise IncompatibleInputError(f"'{path}' is {foreign}")
    if doctype:
        raise InputCorruptError(
            f"'{path}' has a DOCTYPE, which can declare XML entities; these are never expanded. Remove it."
        )
    if root not in _ROOTS:
        raise IncompatibleInputError(f"'{path}' is XML of an unknown kind, <{root[:40]}>. Check the path.")
    return _ROOTS[root]


def _text_kind(text: str) -> Kind:
    if re.search(r"^[ \t]*BEGIN[ \t]+IONS", text, re.MULTILINE | re.IGNORECASE):
        return Kind.MGF
    if re.match(r"\{\s*[\"}]", text):
        return Kind.JSON
    if text.startswith(">") or re.search(r"^[ \t]*>.*\n\s*[A-Za-z*]+[ \t]*$", text, re.MULTILINE):
        return Kind.FASTA
    return Kind.TEXT


def require(path: FilePath, *kinds: Kind) -> Kind:
    """The kind of a file, which must be one of these."""
    kind = identify(path)
    if kind not in kinds:
        found = "plain text" if kind is Kind.TEXT else kind.value
        *others, last = (wanted.value for wanted in kinds)
        wanted = f"{', '.join(others)} or {last}" if others else last
        convertible = kind in (Kind.MZIDENTML, Kind.PEPXML) and Kind.IDXML in kinds
        advice = " OpenMS's IDFileConverter makes idXML of it." if convertible else ""
        raise IncompatibleInputError(f"'{path}' is {found} by its content. Give {wanted} here.{advice}")
    return kind


def incomplete(path: FilePath, reason: object) -> InputCorruptError:
    """The error for vendor data that are not as the instrument leaves them."""
    return InputCorruptError(
        f"'{path}' is truncated, damaged or still being written ({reason}). "
        "Copy it again once the run has ended."
    )
