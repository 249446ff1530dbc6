"""The MS1 spectra of a file, one at a time and as recorded."""

from collections import Counter
from collections.abc import Iterator

from pepnodes.errors import IncompatibleInputError
from pepnodes.io.spectra.mobility import summed_frames, whole_frames
from pepnodes.io.spectra.mzml import mzml_records
from pepnodes.io.spectra.mzxml import mzxml_records
from pepnodes.io.spectra.peak_types import judged
from pepnodes.io.spectra.records import NOT_A_MASS_SPECTRUM, Record
from pepnodes.io.spectra.times import with_times_checked
from pepnodes.io.spectra.two_columns import text_record
from pepnodes.io.text.sources import FilePath, Kind, require
from pepnodes.progress import Progress, silent
from pepnodes.signal.centroiding.peak_lists import clean_peaks
from pepnodes.spectra import Spectrum


def read_ms1_spectra(
    path: FilePath, *, peak_type: str = "auto", progress: Progress = silent
) -> Iterator[Spectrum]:
    """Stream the MS1 spectra of mzML, mzXML or two-column text, in the file's order, empty ones included.

    Profile spectra are not centroided. Ion mobility frames are summed. A file with no MS1 is refused.
    """
    for record in ms1_records(path, peak_type, progress):
        mz, intensity = record.peaks() if record.profile else clean_peaks(*record.peaks())
        limits = [limit for window in record.windows for limit in window]
        yield Spectrum(
            mz,
            intensity,
            rt_seconds=record.rt_seconds,
            profile=bool(record.profile),
            polarity=record.polarity or 1,
            native_id=record.native_id,
            index=record.index,
            spot=record.spot,
            faims_volts=record.faims_volts,
            scan_window=(min(limits), max(limits)) if limits else None,
        )


def ms1_records(
    path: FilePath, peak_type: str = "auto", progress: Progress = silent, *, summed: bool = True
) -> Iterator[Record]:
    """The MS1 records, with their peak type judged, and one for each ion mobility frame: summed, or whole."""
    records = judged(with_times_checked(path, _only_ms1(path, progress)), peak_type)
    return summed_frames(path, records) if summed else whole_frames(records)


def _only_ms1(path: FilePath, progress: Progress) -> Iterator[Record]:
    kind = require(path, Kind.MZML, Kind.MZXML, Kind.TEXT)
    if kind is Kind.TEXT:
        yield text_record(path)
        return
    levels: Counter[int] = Counter()
    for record in (mzml_records if kind is Kind.MZML else mzxml_records)(path, 1, progress):
        levels[record.level] += 1
        if record.level == 1:
            yield record
    if not levels[1]:
        raise IncompatibleInputError(_no_ms1(path, levels))


def _no_ms1(path: FilePath, levels: Counter[int]) -> str:
    others = [
        f"{count} {'UV or calibration' if level == NOT_A_MASS_SPECTRUM else f'MS{level}'}"
        for level, count in sorted(levels.items())
    ]
    held = f"only {' and '.join(others)}" if others else "nor any other spectra (at most chromatograms)"
    return (
        f"'{path}' has no MS1 scans, {held}. Give a run with survey scans, converted with all its MS levels."
    )
