"""Ion mobility frames, which files hold as one spectrum with a mobility array or as one spectrum a step."""

import functools
import itertools
import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from pepnodes.io.spectra.records import DRIFT_TIME, INVERSE_K0, Peaks, Record, finite_and_sorted
from pepnodes.io.text.sources import FilePath
from pepnodes.numerics.arrays import Floats
from pepnodes.signal.centroiding.intake import clean_frame, is_profile_frame
from pepnodes.signal.centroiding.peak_lists import PeakList
from pepnodes.signal.centroiding.picking import centroid, is_profile
from pepnodes.signal.counting.merging import merged_centroids

_FRAME = re.compile(r"\bframe=(\d+)")
_HIGHEST_INVERSE_K0 = 3.0  # V s/cm2; instruments end near 2, and drift times run to tens of ms
_MIN_PEAKS_TO_VARY = 20  # if this many peaks all have one mobility, the separation was off; by judgement
_log = logging.getLogger(__name__)


def whole_frames(records: Iterable[Record]) -> Iterator[Record]:
    """Ordinary records as they are, and one record for each frame, with a mobility for each point."""
    for _, group in itertools.groupby(records, _frame_of):
        steps = list(group)
        if len(steps) == 1 or not steps[0].mobility:
            yield from steps
        else:
            frame = _Steps(steps)
            yield replace(steps[0], decode=frame.decode, decode_mobility=frame.mobilities, _peaks=None)


def summed_frames(path: FilePath, records: Iterable[Record]) -> Iterator[Record]:
    """Ordinary records as they are, and one centroided record without mobility for each frame."""
    summed = False
    for record in whole_frames(records):
        summed |= record.mobility
        if record.mobility:
            decode = functools.partial(_summed, record)
            yield replace(record, decode=decode, decode_mobility=None, profile=False, _peaks=None)
        else:
            yield record
    if summed:
        _log.warning(
            f"'{path}' has ion mobility, which was summed over for each frame: "
            "ions that differ only in mobility give one feature."
        )


def frame_peaks(record: Record) -> PeakList:
    """The centroids of a frame, with their mobilities unless those are unknown or all the same."""
    mz, intensity = record.decode()
    mobility = record.mobilities(len(mz))
    known = mobility[np.isfinite(mobility)]
    if len(mz) and (not len(known) or (len(known) >= _MIN_PEAKS_TO_VARY and known.min() == known.max())):
        return PeakList(*finite_and_sorted(*_summed(record)))
    profile = record.profile is not False and bool(is_profile_frame(mz, intensity, mobility))
    return clean_frame(mz, intensity, mobility, profile)


def likely_unit(mobility: Floats) -> str:
    """The unit of values whose file states none."""
    return INVERSE_K0 if mobility.max(initial=0) < _HIGHEST_INVERSE_K0 else DRIFT_TIME


class _Steps:
    """The spectra of one frame, decoded together when they are first needed."""

    def __init__(self, steps: list[Record]) -> None:
        self.steps = steps

    @functools.cached_property
    def decoded(self) -> list[Peaks]:
        return [step.decode() for step in self.steps]

    def decode(self) -> Peaks:
        mz, intensity = zip(*self.decoded, strict=True)
        return np.concatenate(mz), np.concatenate(intensity)

    def mobilities(self, count: int) -> Floats:
        counts = [len(mz) for mz, _ in self.decoded]
        return np.concatenate(list(map(Record.mobilities, self.steps, counts)))


def _frame_of(record: Record) -> object:
    if not record.mobility:
        return record.index
    frame = _FRAME.search(record.native_id)
    return frame[1] if frame else record.rt_seconds, record.polarity, record.scan_type, record.faims_volts


def _summed(frame: Record) -> Peaks:
    mz, intensity = finite_and_sorted(*frame.decode())
    if frame.profile is not False and len(mz):
        grid, point = np.unique(mz, return_inverse=True)
        profile = np.bincount(point, intensity)
        if is_profile(grid, profile):
            return centroid(grid, profile)
    return merged_centroids(mz[intensity > 0], intensity[intensity > 0])
