"""Reducing a file's ion mobility frames while it is read, so that memory follows what is kept."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator

import numpy as np

from pepnodes.io.spectra.series import CentroidScan
from pepnodes.signal.centroiding.peak_lists import PeakList
from pepnodes.signal.counting.reduction import summary
from pepnodes.signal.counting.stream import Reducer

_NO_VALUES = np.empty(0, np.float32)
_EMPTY_FRAME = PeakList(np.empty(0), _NO_VALUES, _NO_VALUES)


class UnusableMobilityError(Exception):
    """The file's mobility cannot be used as a dimension; the message says why."""


class FrameReduction:
    """Reduces each frame to one centroid per ion trace. Scans of the same kind keep their order."""

    def __init__(self, threads: int) -> None:
        self._reducers: dict[object, Reducer] = defaultdict(lambda: Reducer(threads))
        self._waiting: dict[object, deque[CentroidScan]] = defaultdict(deque)
        self._units: set[str] = set()
        self._peaks = self._centroids = 0

    def reduce(self, scans: Iterable[CentroidScan]) -> Iterator[CentroidScan]:
        """Raises `UnusableMobilityError` for frames that are out of order, or among scans of another unit."""
        for scan in scans:
            if len(scan.mz):
                self._units.add(scan.mobility_unit)
            if len(self._units) > 1:
                raise UnusableMobilityError("its scans do not all have the same kind of mobility")
            if not any(self._units):
                yield scan
                continue
            kind: object = scan.polarity, scan.faims_volts, scan.scan_type
            waiting = self._waiting[kind]
            if waiting and scan.rt_seconds < waiting[-1].rt_seconds:
                raise UnusableMobilityError(
                    "its frames are not in order of time (FileFilter -sort mends that)"
                )
            waiting.append(scan._replace(mz=_EMPTY_FRAME.mz, intensity=_NO_VALUES, mobility=None))
            self._peaks += len(scan.mz)
            frame = PeakList(scan.mz, scan.intensity, scan.mobility) if len(scan.mz) else _EMPTY_FRAME
            yield from self._with_centroids(kind, self._reducers[kind].add(frame))
        for kind, reducer in self._reducers.items():
            yield from self._with_centroids(kind, reducer.finish())

    def description(self) -> str:
        """What was done, in words; empty if there were no frames."""
        responses = [
            reducer.estimator.response for reducer in self._reducers.values() if reducer.estimator.response
        ]
        if not responses:
            return ""
        return f"with mobility in {max(self._units)}: {summary(responses[0], self._peaks, self._centroids)}"

    def _with_centroids(self, kind: object, frames: list[PeakList]) -> Iterator[CentroidScan]:
        response = self._reducers[kind].estimator.response
        for frame in frames:
            self._centroids += len(frame.mz)
            scan = self._waiting[kind].popleft()
            yield scan._replace(**frame._asdict(), ion_height=response.ion_height if response else 0.0)
