"""The elution peaks of a run, as they are known before any peptide is looked for, and samples of them."""

from typing import NamedTuple

import numpy as np

from pepnodes.bpda.lcms.crowding import Crowding, take_census
from pepnodes.kernels import kernel, side_by_side
from pepnodes.numerics.arrays import Floats, Ints, Records
from pepnodes.signal.elution.grid import PeakGrid, build_grid
from pepnodes.signal.elution.peaks import find_elution_peaks
from pepnodes.signal.noise.estimate import Noise
from pepnodes.signal.scans import Scans

STRETCH_WIDTHS = 5.0  # the length of each stretch of a sample, in peak widths; chosen by judgement
_WORK_OF_LONG_PEAK = 10  # a peak of over two centroids has about so many times the candidates of a short one


class RunPeaks(NamedTuple):
    """A run's elution peaks (see `signal.elution`), indexed and counted, and its noise."""

    peaks: Records
    intensity: Floats
    grid: PeakGrid
    noise: Noise
    crowding: Crowding
    chance: Floats  # each peak's `chance_of_overlap`, once it was needed; until then 0


def find_run_peaks(scans: Scans, noise: Noise, threads: int) -> RunPeaks:
    """Find the elution peaks, make them searchable, and count how crowded the run is."""
    peaks, intensity = find_elution_peaks(scans, noise, threads)
    crowding, grid = side_by_side(
        lambda: take_census(peaks, noise), lambda: build_grid(peaks, noise), threads
    )
    return RunPeaks(peaks, intensity, grid, noise, crowding, np.zeros(len(peaks), np.float32))


def peaks_near(run: RunPeaks, first: int, end: int) -> Ints:
    """The peaks that come within a peak width of the scans `first:end`."""
    reach = run.noise.fwhm_scans
    return np.flatnonzero((run.peaks["last"] >= first - reach) & (run.peaks["first"] < end + reach))


def sample_stretches(run: RunPeaks, scans: Ints, work: float) -> Ints:
    """The peaks centred in these scans, or in stretches spread over them if those are too many.

    `work` is the number of short peaks that is allowed; a long one counts as several.
    """
    middle, by_scan = _work_by_scan(run.peaks, len(run.noise.clock))
    every = max(int(by_scan[scans].sum() / max(work, 1)), 1)
    stretch = max(min(int(STRETCH_WIDTHS * run.noise.fwhm_scans), len(scans) // (4 * every)), 1)
    every = min(every, len(scans) // stretch)
    chosen = np.zeros(len(by_scan), np.bool_)
    chosen[scans] = np.arange(len(scans)) // stretch % every == every // 2
    return np.flatnonzero(chosen[middle])


@kernel
def _work_by_scan(peaks: Records, scans: int) -> tuple[Ints, Ints]:
    """Each peak's middle scan, and the work that the peaks centred in each scan bring."""
    middle, work = np.empty(len(peaks), np.int32), np.zeros(scans, np.int64)
    for index in range(len(peaks)):
        middle[index] = (peaks[index].first + peaks[index].last) >> 1
        work[middle[index]] += _WORK_OF_LONG_PEAK if peaks[index].count > 2 else 1
    return middle, work
