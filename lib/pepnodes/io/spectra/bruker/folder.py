"""Opening a timsTOF `.d` folder, or a zip archive of one. Nothing is ever written into or beside it."""

import os
import shutil
import sqlite3
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import IO, NamedTuple
from urllib.parse import quote

from pepnodes.errors import IncompatibleInputError, InputUnreadableError
from pepnodes.io.spectra.binary_arrays import plausible_bytes
from pepnodes.io.spectra.bruker.calibration import Row
from pepnodes.io.text.sources import FRAMES_FILE, MAX_FILE_BYTES, TABLES_FILE, FilePath, incomplete

_TABLES = ("GlobalMetadata", "Frames", "MzCalibration", "TimsCalibration")
_PASEF_TABLES = ("Precursors", "PasefFrameMsMsInfo")
_PLAIN_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # zipfile unpacks the others without a limit


class Folder(NamedTuple):
    """The rows of the tables, by name, and the open file of frames. A table that is absent has no rows."""

    tables: dict[str, list[Row]]
    frames: IO[bytes]


@contextmanager
def opened_folder(path: FilePath, with_precursors: bool) -> Iterator[Folder]:
    """An archive is unpacked into the system's temporary folder, for as long as this lasts."""
    names = _TABLES + _PASEF_TABLES * with_precursors
    try:
        with ExitStack() as stack:
            if Path(path).is_dir():
                _check_size(path, sum(_size_of(Path(path, name)) for name in (TABLES_FILE, FRAMES_FILE)))
                tables = _tables(Path(path, TABLES_FILE), names)
                yield Folder(tables, stack.enter_context(Path(path, FRAMES_FILE).open("rb")))
            else:
                yield _unzipped(path, names, stack.enter_context(tempfile.TemporaryFile()))
    except OSError as error:
        raise InputUnreadableError(f"'{path}' cannot be read: {error.strerror or error}.") from None
    except (sqlite3.Error, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise incomplete(path, error) from None


def _size_of(file: Path) -> int:
    if not file.is_file():
        raise incomplete(file.parent, f"it has no {file.name}")
    file.open("rb").close()  # SQLite would not say why it cannot
    return file.stat().st_size


def _check_size(path: FilePath, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise IncompatibleInputError(
            f"'{path}' holds {size / 1e9:.0f} GB; the limit is {MAX_FILE_BYTES / 1e9:.0f} GB. "
            "Convert a part of its retention times with msconvert."
        )


def _tables(file: Path, names: tuple[str, ...]) -> dict[str, list[Row]]:
    """As immutable, SQLite takes no lock and makes no journal. Views are not run: they need never end."""
    address = f"file:{quote(os.fsencode(file.resolve()))}?mode=ro&immutable=1"
    with closing(sqlite3.connect(address, uri=True)) as database:
        if file.stat().st_size % database.execute("PRAGMA page_size").fetchone()[0]:
            raise EOFError(f"{TABLES_FILE} ends within a page")  # SQLite would read on, in zeros
        database.text_factory = lambda text: text.decode(errors="replace")
        stored = {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE rootpage > 0")}
        database.row_factory = sqlite3.Row
        return {
            name: list(database.execute(f"SELECT * FROM {name}")) if name in stored else [] for name in names
        }


def _unzipped(path: FilePath, names: tuple[str, ...], frames: IO[bytes]) -> Folder:
    """Only the two files are unpacked, and not under the names that the archive gives."""
    with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as scratch:
        runs = [name for name in archive.namelist() if Path(name.replace("\\", "/")).name == TABLES_FILE]
        if len(runs) != 1:
            raise IncompatibleInputError(f"'{path}' holds {len(runs)} timsTOF runs. Zip each on its own.")
        if f"{runs[0]}_bin" not in archive.namelist():
            raise incomplete(path, f"it has no {FRAMES_FILE}")
        members = archive.getinfo(runs[0]), archive.getinfo(f"{runs[0]}_bin")
        size = sum(member.file_size for member in members)
        _check_size(path, size)
        if size > plausible_bytes(Path(path).stat().st_size):
            raise IncompatibleInputError(
                f"'{path}' unpacks to {size / 1e6:,.0f} MB, far more than a run would."
            )
        if any(one.flag_bits & 1 or one.compress_type not in _PLAIN_METHODS for one in members):
            raise IncompatibleInputError(f"'{path}' is encrypted, or not packed with Deflate. Unpack it.")
        with Path(scratch, TABLES_FILE).open("wb") as tables:
            for member, copy in zip(members, (tables, frames), strict=True):
                with archive.open(member) as stream:
                    shutil.copyfileobj(stream, copy)
        return Folder(_tables(Path(scratch, TABLES_FILE), names), frames)
