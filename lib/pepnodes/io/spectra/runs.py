"""An LC-MS run as the finders need it: centroided, sorted into series, and refused if they cannot use it."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

from pepnodes.errors import IncompatibleInputError
from pepnodes.io.spectra.all_ions import survey_scans
from pepnodes.io.spectra.frame_reduction import FrameReduction, UnusableMobilityError
from pepnodes.io.spectra.mobility import frame_peaks, likely_unit
from pepnodes.io.spectra.ms1 import ms1_records
from pepnodes.io.spectra.readers import RUN_READERS, reader_note
from pepnodes.io.spectra.records import Record, Window
from pepnodes.io.spectra.resolution import lacks_isotopes, why_too_coarse, width_of_tallest_peak
from pepnodes.io.spectra.series import (
    MIN_SCANS,
    Acquisition,
    CentroidScan,
    ScanSeries,
    as_scans,
    group_scans,
    labels_of,
    without_dropouts,
)
from pepnodes.io.spectra.two_columns import is_text_spectrum
from pepnodes.io.text.sources import FilePath, Kind, identify, require
from pepnodes.progress import Progress, silent
from pepnodes.signal.centroiding.peak_lists import PeakList, clean_peaks
from pepnodes.signal.centroiding.picking import centroid
from pepnodes.signal.counting.merging import UNMERGED, is_unmerged, merged_centroids
from pepnodes.signal.counting.reduction import sums_mobility

# All chosen by judgement.
MAX_PEAKS = 500 * 10**6  # MS1 centroids in a run; reading takes about 26 bytes for each
_HUGE_SCAN = 50_000  # peaks; an hour of such scans takes 2 GB
_SCANS_AHEAD = 4  # for each thread: enough to keep it busy, few enough to hold no more than that in memory
_ROUND_LIMIT_MZ = 1e-4  # a method's window limits have one decimal at most, to within this
_SAME_LIMIT_MZ = 1e-3  # converters print a peak's position to about this
_NAMED_SERIES = 6  # a run's description lists at most this many
_SINGLE_SPECTRA = "For single spectra, such as MALDI or infusion, use BPDAFeatureFinder."
_log = logging.getLogger(__name__)

_Groups = dict[Acquisition, list[CentroidScan]]


class SingleSpectraError(IncompatibleInputError):
    """The file has MS1 spectra, but too few to follow an ion through time."""


@dataclass(frozen=True)
class Run:
    """The MS1 scans of one file, as one series or more, and a line that describes them."""

    series: tuple[ScanSeries, ...]
    description: str


def read_run(
    path: FilePath,
    *,
    peak_type: str = "auto",
    mobility: str = "separate",
    threads: int = 1,
    progress: Progress = silent,
    force: bool = False,
) -> Run:
    """Read mzML, mzXML, a Thermo `.raw` file or a timsTOF `.d` folder.

    Profile scans are centroided as they arrive, so only centroids are ever held.
    Scans that differ in polarity, FAIMS voltage, analyzer or alternating scan window form separate series.
    `peak_type` is "auto", "profile" or "centroid". `force` admits data that seem not to resolve isotopes.
    Ion mobility frames are reduced to one centroid per ion trace as they arrive, or added up if `mobility` is
    "sum".
    """
    if identify(path) is Kind.TEXT and is_text_spectrum(path):
        raise SingleSpectraError(f"'{path}' is one spectrum, not an LC-MS run. {_SINGLE_SPECTRA}")
    require(path, *RUN_READERS)
    try:
        scans, reduction = _read_scans(path, peak_type, sums_mobility(mobility), threads, progress)
    except UnusableMobilityError as reason:
        _log.warning(f"'{path}': ion mobility cannot be used, because {reason}.")
        scans, reduction = _read_scans(path, peak_type, True, threads, progress)
    groups = _isotope_resolved_series(path, _long_enough_series(path, scans), force)
    del scans
    description = _description(groups, reduction) + reader_note(path)
    keys = list(groups)
    series = [ScanSeries(as_scans(groups.pop(key), key.polarity), labels_of(key, keys)) for key in keys]
    return Run(tuple(series), description)


def _read_scans(
    path: FilePath, peak_type: str, summed: bool, threads: int, progress: Progress
) -> tuple[list[CentroidScan], str]:
    """The scans in order of time, and a description of how ion mobility frames were reduced."""
    untimed, frames = 0, FrameReduction(threads)

    def timed(records: Iterable[Record]) -> Iterator[Record]:
        nonlocal untimed
        for record in records:
            untimed += record.rt_seconds is None
            if record.rt_seconds is not None:
                yield record

    records = timed(survey_scans(path, ms1_records(path, peak_type, progress, summed=summed)))
    scans, peaks = [], 0
    for scan in _merged_if_huge(path, frames.reduce(_centroided(records, threads))):
        scans.append(scan)
        peaks += len(scan.mz)
        if peaks > MAX_PEAKS:
            raise IncompatibleInputError(
                f"'{path}' has over {MAX_PEAKS:,} MS1 centroids, which is the limit. "
                "Cut it by retention time or drop its weakest peaks, with msconvert or FileFilter."
            )
    if len({scan.rt_seconds for scan in scans}) < MIN_SCANS:
        total = len(scans) + untimed
        several = f"{total} MS1 spectra with under {MIN_SCANS} retention times"
        held = "one MS1 spectrum" if total == 1 else several
        raise SingleSpectraError(f"'{path}' has {held}, so it is not an LC-MS run. {_SINGLE_SPECTRA}")
    if untimed:
        _log.warning(f"'{path}': left out {untimed} of the MS1 scans for want of a retention time.")
    return sorted(scans, key=lambda scan: scan.rt_seconds), frames.description()


def _merged_if_huge(path: FilePath, scans: Iterable[CentroidScan]) -> Iterator[CentroidScan]:
    """Merge the peaks of huge frames that lost their mobility. The finders would, but too late for memory."""
    unmerged = False
    for scan in scans:
        if not unmerged and len(scan.mz) > _HUGE_SCAN and scan.mobility is None:
            unmerged = is_unmerged([PeakList(scan.mz, scan.intensity)])
            if unmerged:
                _log.warning(f"'{path}': {UNMERGED}")
        if unmerged:
            mz, intensity = clean_peaks(*merged_centroids(scan.mz, scan.intensity))
            yield scan._replace(mz=mz, intensity=intensity)
        else:
            yield scan


def _centroided(records: Iterable[Record], threads: int) -> Iterator[CentroidScan]:
    """The scans in the records' order. Other threads centroid them while this one parses a few ahead.

    Scans that are centroids already are too little work to be worth handing over.
    """
    with ThreadPoolExecutor(max(threads, 1)) as pool:
        pending: deque[Future[CentroidScan]] = deque()
        for record in records:
            if threads > 1 and (record.profile or record.mobility or pending):
                pending.append(pool.submit(_scan, record))
            else:
                yield _scan(record)
            if len(pending) > (1 if record.mobility else _SCANS_AHEAD) * threads:  # a frame can take 30 MB
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def _scan(record: Record) -> CentroidScan:
    assert record.rt_seconds is not None
    framed = record.decode_mobility is not None
    mz, intensity, mobility, _ = frame_peaks(record) if framed else PeakList(*record.peaks())
    windows = () if len(mz) and _is_observed_range(record.windows, (mz[0], mz[-1])) else record.windows
    width = None
    if record.profile and not framed:
        width = width_of_tallest_peak(mz, intensity)
        mz, intensity = clean_peaks(*centroid(mz, intensity))
    elif len(mz) and intensity.min() <= 0:
        mz, intensity = clean_peaks(mz, intensity)
    return CentroidScan(
        record.rt_seconds,
        mz,
        intensity,
        record.polarity,
        record.faims_volts,
        record.scan_type,
        windows,
        width,
        mobility,
        mobility_unit="" if mobility is None else record.mobility_unit or likely_unit(mobility),
    )


def _is_observed_range(windows: Sequence[Window], observed: Window) -> bool:
    """Some converters give the first and last peak as the scan window."""
    if len(windows) != 1 or all(abs(limit - round(limit, 1)) < _ROUND_LIMIT_MZ for limit in windows[0]):
        return False
    return all(abs(limit - peak) < _SAME_LIMIT_MZ for limit, peak in zip(windows[0], observed, strict=True))


def _long_enough_series(path: FilePath, scans: list[CentroidScan]) -> _Groups:
    groups = group_scans(scans)
    kept = {key: group for key, group in groups.items() if len({s.rt_seconds for s in group}) >= MIN_SCANS}
    if not kept:
        raise SingleSpectraError(
            f"'{path}' has {len(scans)} MS1 scans, but no {MIN_SCANS} of one polarity, FAIMS voltage and "
            f"scan window. {_SINGLE_SPECTRA}"
        )
    if strays := len(scans) - sum(map(len, kept.values())):
        _log.warning(
            f"'{path}': left out {strays} of the MS1 scans, whose polarity, FAIMS voltage or scan window "
            f"occurs under {MIN_SCANS} times."
        )
    return {key: without_dropouts(group) for key, group in kept.items()}


def _isotope_resolved_series(path: FilePath, groups: _Groups, force: bool) -> _Groups:
    reasons = {key: reason for key, group in groups.items() if (reason := why_too_coarse(group))}
    if len(reasons) == len(groups) and not force:
        raise IncompatibleInputError(
            f"'{path}' is too coarse to resolve isotopes: {next(iter(reasons.values()))}. "
            "Give high-resolution MS1 data (Orbitrap, FT-ICR or TOF), or try anyway with `force=True`."
        )
    for key, reason in reasons.items():
        scans = " ".join(filter(None, [str(len(groups[key])), key.scan_type, "MS1 scans"]))
        outcome = "Their features are doubtful." if force else "They were left out; `force=True` keeps them."
        _log.warning(f"'{path}': {scans} are too coarse to resolve isotopes ({reason}). {outcome}")
    if not reasons and all(map(lacks_isotopes, groups.values())):
        _log.warning(
            f"'{path}' shows hardly any isotope patterns, so expect few features. "
            "It may be a blank, deisotoped, or too coarse to resolve isotopes."
        )
    return {key: group for key, group in groups.items() if force or key not in reasons}


def _description(groups: _Groups, reduction: str) -> str:
    scans = [scan for group in groups.values() for scan in group]
    times = [scan.rt_seconds for scan in scans]
    peaks = sum(len(scan.mz) for scan in scans)
    origin = "picked from profile data" if any(scan.fwhm_mz is not None for scan in scans) else "as given"
    text = f"{len(scans):,} MS1 scans from {min(times):.0f} to {max(times):.0f} s, "
    text += reduction or f"{peaks:,} centroids {origin}"
    if all(key.polarity < 0 for key in groups):
        text += ", negative mode"
    if len(groups) > 1:
        labels = [labels_of(key, list(groups)) for key in list(groups)[:_NAMED_SERIES]]
        names = [" ".join(f"{v:g} V" if isinstance(v, float) else v for v in one.values()) for one in labels]
        more = ", ..." * (len(groups) > _NAMED_SERIES)
        text += f"; {len(groups)} series traced apart ({', '.join(names)}{more})"
    return text
