"""What is measured on a run before any peptide is looked for."""

from typing import NamedTuple

from pepnodes.arrays import Floats, Records
from pepnodes.bpda.lcms.crowding import Crowding, take_census
from pepnodes.kernels import side_by_side
from pepnodes.signal.elution import ElutionPeaks
from pepnodes.signal.noise import Noise
from pepnodes.signal.peak_grid import PeakGrid, build_grid


class Measured(NamedTuple):
    """A run's elution peaks (see `signal.elution`), indexed and counted, and its noise."""

    peaks: Records
    intensity: Floats
    grid: PeakGrid
    noise: Noise
    crowding: Crowding


def index_peaks(found: ElutionPeaks, noise: Noise, threads: int) -> Measured:
    """Make the peaks searchable, and count how crowded the run is."""
    crowding, grid = side_by_side(
        lambda: take_census(found.peaks, noise), lambda: build_grid(found.peaks, noise), threads
    )
    return Measured(found.peaks, found.intensity, grid, noise, crowding)
