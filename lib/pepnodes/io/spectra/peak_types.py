"""Whether scans are profile or centroid data. Labels are often wrong or missing, so the data vote."""

import logging
from collections import Counter, deque
from collections.abc import Iterable, Iterator

from pepnodes.errors import ParameterError
from pepnodes.io.spectra.records import Record
from pepnodes.signal.centroiding.picking import is_profile

PEAK_TYPES = ("auto", "profile", "centroid")

_VOTERS = 16  # this many scans vote before any of them is decided
_POINTS_OF_VOTERS = 20 * 10**6  # or fewer scans, once they take 240 MB
# A blank profile scan can look like centroids, but hardly the reverse, so few votes for profile are enough.
_SHARE_FOR_PROFILE = 0.25
_SHARE_AGAINST_A_LABEL = 0.75  # where the file says centroid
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
    while batch := _next_to_vote(stream, ballots):
        voters = [record for record in batch if not record.mobility]
        for record in voters:
            label = record.profile
            record.profile = ballots[label, record.scan_type].says_profile()
            if label not in (None, record.profile) and not warned:
                warned = True
                said, seen = ("profile", "centroid") if label else ("centroid", "profile")
                _log.warning(f"Scans labelled as {said} data look like {seen} data, and are read as that.")
        yield from batch


def _next_to_vote(
    stream: Iterator[Record], ballots: "dict[tuple[bool | None, str], _Ballot]"
) -> list[Record]:
    batch, points = [], 0
    for record in stream:
        batch.append(record)
        if not record.mobility:
            key = record.profile, record.scan_type
            if key not in ballots:
                ballots[key] = _Ballot(record.profile)
            points += ballots[key].vote(record)
        if len(batch) == _VOTERS or points > _POINTS_OF_VOTERS:
            break
    return batch


class _Ballot:
    """The verdicts on scans that have the same label."""

    def __init__(self, label: bool | None) -> None:
        self.label = label
        self.scans = 0
        self.verdicts: Counter[bool] = Counter()
        self.latest: deque[bool] = deque(maxlen=_VOTERS)

    def vote(self, record: Record) -> int:
        """Returns how many points it decoded. Once the label is borne out, a sample of scans is enough."""
        self.scans += 1
        if self.latest.count(bool(self.label)) == _VOTERS and self.label is not None and self.scans % _VOTERS:
            return 0
        if (verdict := is_profile(*record.peaks())) is not None:
            self.verdicts[verdict] += 1
            self.latest.append(verdict)
        return len(record.peaks()[0])

    def says_profile(self) -> bool:
        """The latest scans count on their own too, lest a long blank start outvote the peptides after it."""
        if not self.latest:
            return bool(self.label)
        share = max(self.verdicts[True] / self.verdicts.total(), sum(self.latest) / len(self.latest))
        return share > (_SHARE_AGAINST_A_LABEL if self.label is False else _SHARE_FOR_PROFILE)
