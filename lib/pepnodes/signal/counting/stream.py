"""Reducing frames block by block as they arrive, so that only a few hundred are ever held whole."""

import itertools

import numpy as np

from pepnodes.numerics.arrays import Floats
from pepnodes.signal.centroiding.peak_lists import PeakList
from pepnodes.signal.counting.response import ResponseEstimator
from pepnodes.signal.counting.satellites import is_satellite
from pepnodes.signal.counting.tracing import trace_frames
from pepnodes.signal.scans import ScanArrays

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
        self._start = [0]  # of each frame that is held, in the m/z, intensity and mobility of all
        self._peaks: list[Floats] = [np.empty(0), np.empty(0, np.float32), np.empty(0, np.float32)]
        self._has_mobility = False
        self._done = 0  # how many of those frames were given back already

    def add(self, frame: PeakList) -> list[PeakList]:
        """Take one frame. Mostly nothing comes back, and now and then the next block of reduced ones."""
        first, end = self._start[-1], self._start[-1] + len(frame.mz)
        if end > len(self._peaks[0]):
            # Room takes no memory until it is filled, whereas joining the frames later would take it twice.
            room = max(2 * end, min(2 * _FIRST_FRAMES * len(frame.mz), 2 * _MOST_PEAKS))
            self._peaks = [_with_room(held[:first], room) for held in self._peaks]
        for held, values in zip(self._peaks, frame, strict=False):
            if values is not None:
                held[first:end] = values
        self._has_mobility |= frame.mobility is not None
        self._start.append(end)
        response, frames = self.estimator.response, len(self._start) - 1
        width = response.time_width if response else _FIRST_FRAMES / (_CORE + _OVERLAP)
        overlap, waiting = round(_OVERLAP * width), frames - self._done
        full = self._start[-1] > _MOST_PEAKS and waiting >= (_FEWEST_OVERLAPS + 1) * overlap
        if not full and waiting < (_CORE + _OVERLAP) * width:
            return []
        # The run may end soon after, and its last block must still be long enough to show the noise.
        kept = min(frames, overlap + max(overlap, frames // 4))
        return self._give_back(frames - overlap, frames - kept)

    def finish(self) -> list[PeakList]:
        """The frames that are still due."""
        return self._give_back(len(self._start) - 1, len(self._start) - 1)

    def _give_back(self, end: int, first_kept: int) -> list[PeakList]:
        reduced, first_peak = self._reduce(end), self._start[first_kept]
        self._peaks = [held[first_peak : self._start[-1]].copy() for held in self._peaks]
        self._start, self._done = [start - first_peak for start in self._start[first_kept:]], end - first_kept
        return reduced

    def _reduce(self, end: int) -> list[PeakList]:
        if not self._start[-1]:
            nothing = np.empty(0, np.float32)
            return [PeakList(np.empty(0), nothing, *[nothing] * 2 * self._has_mobility)] * (end - self._done)
        mz, intensity, mobility = (held[: self._start[-1]] for held in self._peaks)
        drift = mobility if self._has_mobility else mobility[:0]
        frames = ScanArrays(np.array(self._start), mz, intensity, drift, mobility[:0])
        response = self.estimator.measure(frames, self._threads)
        centroids = trace_frames(frames, response, self._threads)
        centroids = centroids.take(np.lexsort((centroids["mz"], centroids["frame"])))
        centroids = centroids.compress((centroids["count"] >= _LEAST_COUNT) & ~is_satellite(centroids))
        ends = np.searchsorted(centroids["frame"], np.arange(self._done, end + 1))
        root = centroids["root_mobility"]
        columns = [centroids["mz"], centroids["count"] * response.ion_height]
        if len(frames.mobility):
            fwhm = centroids["root_fwhm"]  # a width of 0, as at a drift time of 0, would mean no mobility
            columns += [root**2, 2 * np.maximum(root, fwhm / 2) * fwhm]
        return [PeakList(*(column[a:b].copy() for column in columns)) for a, b in itertools.pairwise(ends)]


def _with_room(values: Floats, room: int) -> Floats:
    longer = np.empty(room, values.dtype)
    longer[: len(values)] = values
    return longer
