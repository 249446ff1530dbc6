"""The MS1 spectra of a file, one at a time and as recorded."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from pepnodes.errors import IncompatibleInputError
from pepnodes.io.spectra.mobility import summed_frames, whole_frames
from pepnodes.io.spectra.peak_types import with_peak_types
from pepnodes.io.spectra.readers import read_records
from pepnodes.io.spectra.records import Record, level_name
from pepnodes.io.text.sources import FilePath
from pepnodes.progress import Progress, silent
from pepnodes.signal.centroiding.peak_lists import clean_peaks
from pepnodes.spectra import Spectrum

# Survey scans come every 0.2 to 10 s. Cycles shorter than these suggest that a file's times are minutes.
_MIN_CYCLE_WITHOUT_UNIT = 0.17  # 10 s, in minutes
_MIN_CYCLE_SECONDS = 0.045  # where the file states seconds: the fastest TOF methods record 20 scans a second
_MIN_SCANS_FOR_CYCLE = 10  # fewer give no reliable median
_log = logging.getLogger(__name__)


def read_ms1_spectra(
    path: FilePath, *, peak_type: str = "auto", progress: Progress = silent
) -> Iterator[Spectrum]:
    """Stream the MS1 spectra of a run or of two-column text, in the file's order, empty ones included.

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
    """The MS1 records, with their true peak type. An ion mobility frame is one record, summed or whole."""
    records = with_peak_types(_with_times_checked(path, _only_ms1(path, progress)), peak_type)
    return summed_frames(path, records) if summed else whole_frames(records)


def _only_ms1(path: FilePath, progress: Progress) -> Iterator[Record]:
    levels: Counter[int] = Counter()
    for record in read_records(path, 1, progress):
        levels[record.level] += 1
        if record.level == 1:
            yield record
    if not levels[1]:
        others = " and ".join(f"{count} {level_name(level)}" for level, count in sorted(levels.items()))
        held = f"only {others}" if others else "nor any other spectra (at most chromatograms)"
        raise IncompatibleInputError(
            f"'{path}' has no MS1 scans, {held}. "
            "Give a run with survey scans, converted with all its MS levels."
        )


def _with_times_checked(path: FilePath, records: Iterable[Record]) -> Iterator[Record]:
    """The same records, and at their end a warning if their times look like minutes."""
    times, lacks_unit, has_steps = set(), False, False
    for record in records:
        if record.rt_seconds is not None:
            times.add(record.rt_seconds)
            lacks_unit |= record.rt_lacks_unit
            has_steps |= record.scan_mobility is not None  # the steps of a frame do follow that fast
        yield record
    if len(times) < _MIN_SCANS_FOR_CYCLE or has_steps:
        return
    cycle = np.median(np.diff(sorted(times)))
    if cycle < (_MIN_CYCLE_WITHOUT_UNIT if lacks_unit else _MIN_CYCLE_SECONDS):
        said = "without a unit, so they were read as seconds" if lacks_unit else "that it says are seconds"
        _log.warning(
            f"'{path}' gives retention times {said}, but they look like minutes: MS1 scans are {cycle:.2g} "
            "apart. If so, all times and widths in the result are minutes too, and will not match "
            "identifications. Convert the run again with msconvert."
        )
