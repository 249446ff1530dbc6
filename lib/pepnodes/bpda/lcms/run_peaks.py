"""The elution peaks of a run, as they are known before any peptide is looked for, and samples of them."""

from typing import NamedTuple

import numpy as np

from pepnodes.bpda.lcms.crowding import Crowding, take_census
from pepnodes.kernels import side_by_side
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records
from pepnodes.signal.elution.grid import PeakGrid, build_grid
from pepnodes.signal.elution.peaks import find_elution_peaks
from pepnodes.signal.noise.estimate import Noise
from pepnodes.signal.scans import Scans

STRETCH_WIDTHS = 5.0  # the length of each stretch of a sample, in peak widths; chosen by judgement
_WORK_OF_LONG_PEAK = 10  # a long peak brings about so many times the candidates of a short one


class RunPeaks(NamedTuple):
    """A run's elution peaks (see `signal.elution`), indexed and counted, and its noise."""

    peaks: Records
    intensity: Floats
    grid: PeakGrid
    noise: Noise
    crowding: Crowding


def find_run_peaks(scans: Scans, noise: Noise, threads: int) -> RunPeaks:
    """Find the elution peaks, make them searchable, and count how crowded the run is."""
    peaks, intensity = find_elution_peaks(scans, noise, threads)
    crowding, grid = side_by_side(
        lambda: take_census(peaks, noise), lambda: build_grid(peaks, noise), threads
    )
    return RunPeaks(peaks, intensity, grid, noise, crowding)


def peaks_near(run: RunPeaks, first: int, end: int) -> Ints:
    """The peaks that come within a peak width of the scans `first:end`."""
    reach = run.noise.fwhm_scans
    return np.flatnonzero((run.peaks["last"] >= first - reach) & (run.peaks["first"] < end + reach))


def sample_stretches(run: RunPeaks, first: int, end: int, work: float) -> Ints:
    """The peaks centred in the scans `first:end`, or in stretches spread over them if those are too many.

    `work` is the number of short peaks that is allowed; a long one counts as several.
    """
    short, long = run.crowding.totals
    every = max(int((short + _WORK_OF_LONG_PEAK * long) / max(work, 1)), 1)
    stretch = max(min(int(STRETCH_WIDTHS * run.noise.fwhm_scans), (end - first) // (4 * every)), 1)
    chosen = np.zeros(len(run.noise.clock), np.bool_)
    chosen[first:end] = np.arange(end - first) // stretch % every == every // 2
    return centred_in(run.peaks, chosen)


def centred_in(peaks: Records, scans: Bools) -> Ints:
    """The peaks whose middle scan is one of these."""
    return np.flatnonzero(scans[(peaks["first"] + peaks["last"]) >> 1])
