"""Whether scans are profile or centroid data. Labels are often wrong or missing, so the data vote."""

import itertools
import logging
from collections import Counter, deque
from collections.abc import Iterable, Iterator

from pepnodes.errors import ParameterError
from pepnodes.io.spectra.records import Record
from pepnodes.signal.centroiding import is_profile

PEAK_TYPES = ("auto", "profile", "centroid")

_VOTERS = 16  # this many scans vote before any of them is decided
_log = logging.getLogger(__name__)


def judged(records: Iterable[Record], peak_type: str = "auto") -> Iterator[Record]:
    """The same records, with `profile` set to what they really are. Ion mobility scans keep their label."""
    if peak_type not in PEAK_TYPES:
        raise ParameterError(f"The peak type must be one of {', '.join(PEAK_TYPES)}, not {peak_type!r}.")
    if peak_type != "auto":
        for record in records:
            record.profile = peak_type == "profile"
            yield record
        return
    ballots: dict[tuple[bool | None, str], _Ballot] = {}  # one run can hold both types, from two analyzers
    warned = False
    stream = iter(records)
    while batch := list(itertools.islice(stream, _VOTERS)):
        voters = [record for record in batch if not record.mobility]
        for record in voters:
            ballots.setdefault((record.profile, record.scan_type), _Ballot(record.profile)).vote(record)
        for record in voters:
            label = record.profile
            record.profile = ballots[label, record.scan_type].says_profile()
            if label not in (None, record.profile) and not warned:
                warned = True
                said, seen = ("profile", "centroid") if label else ("centroid", "profile")
                _log.warning(f"Scans labelled as {said} data look like {seen} data, and are read as that.")
        yield from batch


class _Ballot:
    """The verdicts on scans that have the same label."""

    def __init__(self, label: bool | None) -> None:
        self.label = label
        self.scans = 0
        self.verdicts: Counter[bool] = Counter()
        self.latest: deque[bool] = deque(maxlen=_VOTERS)

    def vote(self, record: Record) -> None:
        """Once the label has been borne out, a sample of the scans is enough."""
        self.scans += 1
        if self.latest.count(bool(self.label)) == _VOTERS and self.label is not None and self.scans % _VOTERS:
            return
        if (verdict := is_profile(*record.peaks())) is not None:
            self.verdicts[verdict] += 1
            self.latest.append(verdict)

    def says_profile(self) -> bool:
        """A blank profile scan can look like centroids, but hardly the reverse, so a quarter is enough.

        Against a label that says centroid it takes three quarters. The share among the latest scans counts
        too, so that a long blank start does not outvote the peptides that follow.
        """
        if not self.latest:
            return bool(self.label)
        share = max(self.verdicts[True] / self.verdicts.total(), sum(self.latest) / len(self.latest))
        return share > (0.75 if self.label is False else 0.25)
