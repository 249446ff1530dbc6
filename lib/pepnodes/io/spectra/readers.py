"""Which reader turns which kind of file into records."""

from collections.abc import Iterator

from pepnodes.io.spectra.bruker.reader import bruker_records
from pepnodes.io.spectra.mgf import mgf_records
from pepnodes.io.spectra.mzml import mzml_records
from pepnodes.io.spectra.mzxml import mzxml_records
from pepnodes.io.spectra.records import Record
from pepnodes.io.spectra.thermo.reader import READER, thermo_records
from pepnodes.io.spectra.two_columns import text_record
from pepnodes.io.text.sources import FilePath, Kind, identify, require
from pepnodes.progress import Progress

RUN_READERS = {  # the formats that hold whole runs
    Kind.MZML: mzml_records,
    Kind.MZXML: mzxml_records,
    Kind.THERMO: thermo_records,
    Kind.BRUKER: bruker_records,
}
_VENDOR_READERS = {Kind.THERMO: READER, Kind.BRUKER: "the timsTOF reader of pepnodes"}


def read_records(path: FilePath, level: int, progress: Progress) -> Iterator[Record]:
    """A record for every spectrum of a file. Only those of MS level `level` are sure to be filled in."""
    kind = require(path, *RUN_READERS, Kind.TEXT if level == 1 else Kind.MGF)
    if kind in RUN_READERS:
        return RUN_READERS[kind](path, level, progress)
    return mgf_records(path, progress) if kind is Kind.MGF else iter([text_record(path)])


def reader_note(path: FilePath) -> str:
    """The end of a summary line, which names the reader of a vendor's format. Empty for the open formats."""
    reader = _VENDOR_READERS.get(identify(path))
    return f"; read by {reader}" if reader else ""
