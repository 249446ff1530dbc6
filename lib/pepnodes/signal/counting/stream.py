"""Reducing frames block by block as they arrive, so that only a few hundred are ever held whole."""

import itertools

import numpy as np

from pepnodes.signal.centroiding.peak_lists import PeakList
from pepnodes.signal.counting.response import ResponseEstimator
from pepnodes.signal.counting.satellites import is_satellite
from pepnodes.signal.counting.tracing import trace_frames
from pepnodes.signal.scans import Scans, arrays_of

_CORE = 48  # cells of time that a block gives out
_OVERLAP = 6  # cells of time that it shares with either neighbour
_FIRST_FRAMES = 256  # in the first block, before anything is known about the width of peaks
_MOST_PEAKS = 25_000_000  # in a block, which then takes about 1 GB
_FEWEST_OVERLAPS = 2  # a block gives out at least this many times its overlap, however full it is
_LEAST_COUNT = 0.15  # ions; a smaller share of a peak is as good as none


class Reducer:
    """Takes the frames of one series in order of time, and gives each back as one centroid per trace."""

    def __init__(self, threads: int = 1) -> None:
        self.estimator = ResponseEstimator()
        self._threads = threads
        self._frames: list[PeakList] = []
        self._done = 0  # how many of them were given back already
        self._peaks = 0

    def add(self, frame: PeakList) -> list[PeakList]:
        """Take one frame. Mostly nothing comes back, and now and then the next block of reduced ones."""
        self._frames.append(frame)
        self._peaks += len(frame.mz)
        response, waiting = self.estimator.response, len(self._frames) - self._done
        width = response.time_width if response else _FIRST_FRAMES / (_CORE + _OVERLAP)
        overlap = round(_OVERLAP * width)
        full = self._peaks > _MOST_PEAKS and waiting >= (_FEWEST_OVERLAPS + 1) * overlap
        if not full and waiting < (_CORE + _OVERLAP) * width:
            return []
        reduced = self._reduce(len(self._frames) - overlap)
        # The run may end soon after, and its last block must still be long enough to show the noise.
        kept = min(len(self._frames), overlap + max(overlap, len(self._frames) // 4))
        self._frames, self._done = self._frames[-kept:], kept - overlap
        self._peaks = sum(len(frame.mz) for frame in self._frames)
        return reduced

    def finish(self) -> list[PeakList]:
        """The frames that are still due."""
        reduced = self._reduce(len(self._frames))
        self._frames, self._done, self._peaks = [], 0, 0
        return reduced

    def _reduce(self, end: int) -> list[PeakList]:
        if not self._peaks:
            return [frame._replace(mobility_fwhm=frame.mobility) for frame in self._frames[self._done : end]]
        frames = arrays_of(Scans.from_peaks([], self._frames))
        response = self.estimator.measure(frames)
        centroids = trace_frames(frames, response, self._threads)
        centroids = centroids.take(np.lexsort((centroids["mz"], centroids["frame"])))
        centroids = centroids.compress((centroids["count"] >= _LEAST_COUNT) & ~is_satellite(centroids))
        ends = np.searchsorted(centroids["frame"], np.arange(self._done, end + 1))
        root = centroids["root_mobility"]
        columns = [centroids["mz"], centroids["count"] * response.ion_height]
        if len(frames.mobility):
            columns += [root**2, 2 * root * centroids["root_fwhm"]]
        return [PeakList(*(column[a:b].copy() for column in columns)) for a, b in itertools.pairwise(ends)]
