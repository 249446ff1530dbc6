"""Noticing retention times that are minutes, in a file that does not say so."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np

from pepnodes.io.spectra.records import Record
from pepnodes.io.text.sources import FilePath

# Survey scans come every 0.2 to 10 s, which in minutes is 0.003 to 0.17. The fastest time-of-flight methods
# do record 20 a second, so a file that states seconds is doubted only beyond that.
_SHORTEST_CYCLE_WITHOUT_UNIT = 0.17
_SHORTEST_CYCLE_WITH_UNIT = 0.045
_ENOUGH_SCANS = 10
_log = logging.getLogger(__name__)


def with_times_checked(path: FilePath, records: Iterable[Record]) -> Iterator[Record]:
    """The same MS1 records, and at their end a warning if they follow each other too fast to be true."""
    times, lacks_unit, has_steps = set(), False, False
    for record in records:
        if record.rt_seconds is not None:
            times.add(record.rt_seconds)
            lacks_unit |= record.rt_lacks_unit
            has_steps |= record.scan_mobility is not None  # the steps of a frame do follow that fast
        yield record
    if len(times) < _ENOUGH_SCANS or has_steps:
        return
    cycle = np.median(np.diff(sorted(times)))
    if cycle < (_SHORTEST_CYCLE_WITHOUT_UNIT if lacks_unit else _SHORTEST_CYCLE_WITH_UNIT):
        said = "without a unit, so they were read as seconds" if lacks_unit else "that it says are seconds"
        _log.warning(
            f"'{path}' gives retention times {said}, but they look like minutes: MS1 scans are {cycle:.2g} "
            "apart. If so, all times and widths in the result are minutes too, and will not match "
            "identifications. Convert the run again with msconvert."
        )
