"""Whether scans are profile or centroid data. Labels are often wrong or missing, so the data decide."""

import logging
from collections import Counter, deque
from collections.abc import Iterable, Iterator

from pepnodes.errors import ParameterError
from pepnodes.io.spectra.records import Record
from pepnodes.signal.centroiding.intake import PEAK_TYPES, voted_profile
from pepnodes.signal.centroiding.picking import is_profile

# Both were chosen by judgement.
_BATCH_SCANS = 16  # this many scans are examined before the type of any of them is set
_BATCH_POINTS = 20 * 10**6  # a batch ends early at this many points, which take 240 MB
_log = logging.getLogger(__name__)


class _Tally:
    """How many of the scans that share a label and a scan type look like profile data."""

    def __init__(self, label: bool | None) -> None:
        self.label = label  # whether the file calls them profile data; None if it does not say
        self.scans = 0
        self.counts: Counter[bool] = Counter()
        self.latest: deque[bool] = deque(maxlen=_BATCH_SCANS)

    def add(self, record: Record) -> int:
        """Examine a scan, and return how many points were decoded for that."""
        self.scans += 1
        label_is_confirmed = self.label is not None and self.latest.count(self.label) == _BATCH_SCANS
        if label_is_confirmed and self.scans % _BATCH_SCANS:  # then one scan a batch is enough
            return 0
        if (looks_like_profile := is_profile(*record.peaks())) is not None:
            self.counts[looks_like_profile] += 1
            self.latest.append(looks_like_profile)
        return len(record.peaks()[0])

    def says_profile(self) -> bool:
        """The latest scans also count on their own, so that a long blank start cannot outweigh them."""
        if not self.latest:
            return bool(self.label)
        votes = (self.counts[True], self.counts.total()), (sum(self.latest), len(self.latest))
        return any(voted_profile(*counts, labelled_centroid=self.label is False) for counts in votes)


_Tallies = dict[tuple[bool | None, str], _Tally]  # one run can hold both types, from two analyzers


def with_peak_types(records: Iterable[Record], peak_type: str = "auto") -> Iterator[Record]:
    """The same records, with `profile` set to what they really are. Ion mobility scans keep their label."""
    if peak_type not in PEAK_TYPES:
        raise ParameterError(f"The peak type must be one of {', '.join(PEAK_TYPES)}, not {peak_type!r}.")
    if peak_type != "auto":
        for record in records:
            record.profile = peak_type == "profile"
            yield record
        return
    tallies: _Tallies = {}
    warned = False
    stream = iter(records)
    while batch := _examine_batch(stream, tallies):
        for record in (one for one in batch if not one.mobility):
            label = record.profile
            record.profile = tallies[label, record.scan_type].says_profile()
            if label not in (None, record.profile) and not warned:
                warned = True
                said, seen = ("profile", "centroid") if label else ("centroid", "profile")
                _log.warning(f"Scans labelled as {said} data look like {seen} data, and are read as that.")
        yield from batch


def _examine_batch(stream: Iterator[Record], tallies: _Tallies) -> list[Record]:
    """Take the next records from the stream, and add each to its tally."""
    batch, points = [], 0
    for record in stream:
        batch.append(record)
        if not record.mobility:
            key = record.profile, record.scan_type
            if key not in tallies:
                tallies[key] = _Tally(record.profile)
            points += tallies[key].add(record)
        if len(batch) == _BATCH_SCANS or points > _BATCH_POINTS:
            break
    return batch
