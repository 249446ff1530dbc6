"""Leaving out all-ion fragment scans (MSE, AIF, bbCID, All Ions), which converters often mark as MS1."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator

from pepnodes.io.spectra.records import Record
from pepnodes.io.text.sources import FilePath

# Both chosen by judgement.
_CYCLE_SCANS = 6  # a method comes back to its survey scan within this many scans
_MIN_ENERGY_STEP = 5.0  # eV or normalised, above the survey scan, which has a few eV to carry ions through
_log = logging.getLogger(__name__)


def survey_scans(path: FilePath, records: Iterable[Record]) -> Iterator[Record]:
    """The records, but for those that alternate with scans of a lower collision energy."""
    before: deque[Record] = deque(maxlen=_CYCLE_SCANS)
    ahead: deque[Record] = deque()
    energies: list[float] = []
    stream = iter(records)
    while True:
        while len(ahead) <= _CYCLE_SCANS and (record := next(stream, None)) is not None:
            ahead.append(record)
        if not ahead:
            break
        record = ahead.popleft()
        # An energy that steps up once, as between two segments of a method, has lower ones on one side only.
        lower_before = any(_is_survey_of(other, record) for other in before)
        lower_ahead = any(_is_survey_of(other, record) for other in ahead)
        at_start = len(before) < _CYCLE_SCANS
        at_end = bool(energies) and len(ahead) < _CYCLE_SCANS
        if (lower_before and (lower_ahead or at_end)) or (lower_ahead and at_start):
            energies.append(_energy(record))
        else:
            yield record
        before.append(Record(record.index, "", 1, collision_energy=_energy(record), polarity=record.polarity))
    if energies:
        _log.warning(
            f"'{path}': left out {len(energies):,} scans that are marked as MS1 but hold all-ion fragments "
            f"(collision energy {max(energies):g}, in turn with scans of less)."
        )


def _energy(record: Record) -> float:
    return abs(record.collision_energy or 0.0)


def _is_survey_of(other: Record, record: Record) -> bool:
    return _energy(record) - _energy(other) >= _MIN_ENERGY_STEP and other.polarity == record.polarity
