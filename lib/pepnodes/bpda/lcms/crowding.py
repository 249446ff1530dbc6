"""How crowded a run is with elution peaks like a given one, which says how often a match is mere chance.

The density is a product of three parts: the number of peaks of the same *kind* (a class of length and level),
their spread over coarse cells of time and m/z, and the *comb*: mass defects make some fractions of every unit
of m/z more crowded than others.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import correlate1d

from pepnodes.chemistry.mass_defect import MASS_PER_NUCLEON
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, Records
from pepnodes.signal.elution.grid import PeakGrid, count_in_box
from pepnodes.signal.noise.estimate import Noise

# These were chosen by judgement during development.
_LENGTH_OF_COUNT = np.array([0, 0, 1, 2, 3, 3, 4, 4, 4, 4, 5])  # the class of a peak with so many centroids
LEVEL_EDGES = np.array([0.8, 1.2, 1.5, 2.0, 3.0, 5.0, 10.0, 30.0, 100.0, 1000.0])  # of the classes of level
LENGTHS = 6
LEVELS = len(LEVEL_EDGES) - 1
_LONG = 2  # classes of length from here on are rarely random noise, and are spread differently
_CELL_MZ = 20.0  # the size of a cell along m/z
_CELL_WIDTHS = 4.0  # and along time, in peak widths
_COMB_BANDS = 12  # ranges of m/z, each with its own comb
_COMB_PHASES = 32  # bins in one unit of m/z
_HALO_MZ = 0.04  # how far to either side a peak's close surroundings reach
_HALO_LEVEL = 10.0  # a fainter peak may be part of the halo of noise around a strong ion
_BLUR = (0.25, 0.5, 0.25)  # the weights with which neighbouring cells, or bins of a comb, are averaged
_EMPTY_CELL = 0.3  # peaks added to each cell, so that none is impossible
_EMPTY_PHASE = 2.0  # the same for each bin of the comb
_EVEN_COMB = 0.1  # the share of a comb's mean that is added to all its bins
OVERLAP_WIDTHS = 0.6  # peak widths within which even a single centroid counts as eluting with an ion
_LONGEST_WIDTHS = 1.5  # peak widths; a longer peak is taken to have no more ways to overlap an ion
_MOBILITY_SPREAD = 0.25  # the ions of one m/z, at all charges, span about this share of their mobility


class Crowding(NamedTuple):
    """Counts of elution peaks. `totals`, `spread` and `comb` have a row for short and for long peaks."""

    kinds: Floats  # (lengths * levels,) peaks of each kind
    totals: Floats  # (2,) peaks
    log_area_width: Floats  # (lengths * levels,) the range of ln area that a kind spans
    spread: Floats  # (2, time cells, m/z cells) share of the peaks per scan and unit of m/z
    comb: Floats  # (2, m/z bands, phases) mean 1
    lowest_mz: float
    mz_range: float
    scans: int
    fwhm_scans: float


def take_census(peaks: Records, noise: Noise) -> Crowding:
    """Count all the elution peaks of a run."""
    scans, lowest = len(noise.clock), noise.limits.lowest_mz
    mz_range = noise.limits.highest_mz - lowest
    time_cells = math.ceil(scans / (_CELL_WIDTHS * max(noise.fwhm_scans, 2)))
    cells = (2, time_cells, min(int(mz_range / _CELL_MZ) + 1, 200))
    widths = np.tile(np.diff(np.log(LEVEL_EDGES)), LENGTHS)
    comb = np.zeros((2, _COMB_BANDS, _COMB_PHASES))
    kinds, totals = np.zeros(LENGTHS * LEVELS), np.zeros(2)
    counts = Crowding(kinds, totals, widths, np.zeros(cells), comb, lowest, mz_range, scans, noise.fwhm_scans)
    _count(peaks, counts)

    along_time = correlate1d(counts.spread, _BLUR, axis=1, mode="nearest")
    spread = correlate1d(along_time, _BLUR, axis=2, mode="nearest") + _EMPTY_CELL
    spread *= cells[1] * cells[2] / (scans * mz_range) / spread.sum(axis=(1, 2), keepdims=True)
    comb = correlate1d(comb, _BLUR, axis=2, mode="wrap")
    comb += _EMPTY_PHASE + _EVEN_COMB * comb.mean(axis=2, keepdims=True)
    return counts._replace(spread=spread, comb=comb / comb.mean(axis=2, keepdims=True))


@step
def kind_of(peak: Records) -> int:
    """The class of a peak by its number of centroids and their level."""
    level = 0
    while level < LEVELS - 1 and peak.level > LEVEL_EDGES[level + 1]:
        level += 1
    return _LENGTH_OF_COUNT[min(peak.count, len(_LENGTH_OF_COUNT) - 1)] * LEVELS + level


@step
def chance_density(crowding: Crowding, peak: Records, kind: int) -> float:
    """Probability density that a peak of this kind lies where this one does: per scan, ppm and ln area."""
    group, row, column, band, phase = _place(crowding, peak, kind)
    per_mz = crowding.spread[group, row, column] * crowding.comb[group, band, phase]
    return per_mz * peak.mz * 1e-6 / crowding.log_area_width[kind]


@step
def ion_density(crowding: Crowding, peak: Records, kind: int) -> float:
    """The same for the seed peak of an ion, before its mass is considered."""
    _, row, column, _, _ = _place(crowding, peak, kind)
    return crowding.spread[1, row, column] * peak.mz * 1e-6 / crowding.log_area_width[kind]


@step
def mobility_share(peak: Records) -> float:
    """The chance that an unrelated peak has this one's mobility; 1 in a run without."""
    return min(peak.mobility_fwhm / (_MOBILITY_SPREAD * peak.mobility), 1.0) if peak.mobility > 0 else 1.0


@step
def overlap_positions(crowding: Crowding, peak: Records) -> float:
    """In how many scans a peak like this one could be centred and still overlap, also in mobility."""
    length = min(peak.count, _LONGEST_WIDTHS * crowding.fwhm_scans)
    return max(length, OVERLAP_WIDTHS * crowding.fwhm_scans, 1.0) * mobility_share(peak)


@step
def chance_of_overlap(crowding: Crowding, grid: PeakGrid, peak: Records, spare: Ints) -> float:
    """The density with which one peak of this kind overlaps an ion here by chance, per ppm and ln area."""
    density = chance_density(crowding, peak, kind_of(peak)) * overlap_positions(crowding, peak)
    return density * _local_excess(crowding, grid, peak, spare) if peak.level < _HALO_LEVEL else density


@step
def _local_excess(crowding: Crowding, grid: PeakGrid, peak: Records, spare: Ints) -> float:
    """How much more crowded a peak's close surroundings are than its cell, as in the halo of a strong ion."""
    middle, reach = (peak.first + peak.last) // 2, int(crowding.fwhm_scans) + 1
    first, last = max(middle - reach, 0), min(middle + reach, crowding.scans - 1)
    _, row, column, band, phase = _place(crowding, peak, 0)
    expected = 0.0
    for group in range(2):
        scans = last - first + 1 + group * crowding.fwhm_scans
        per_scan = crowding.totals[group] * crowding.spread[group, row, column]
        expected += per_scan * crowding.comb[group, band, phase] * scans
    neighbours = count_in_box(grid, peak.mz, _HALO_MZ, first, last, spare) - 1
    return max((neighbours + 2) / (2 * _HALO_MZ * expected + 2), 1.0)


@step
def _place(crowding: Crowding, peak: Records, kind: int) -> tuple[int, int, int, int, int]:
    across = min(max((peak.mz - crowding.lowest_mz) / crowding.mz_range, 0.0), 0.999999)
    row = (peak.first + peak.last) * crowding.spread.shape[1] // (2 * crowding.scans)
    nucleons = peak.mz / MASS_PER_NUCLEON
    phase = int((nucleons - int(nucleons)) * _COMB_PHASES)
    is_long, column = int(kind >= _LONG * LEVELS), int(across * crowding.spread.shape[2])
    return is_long, row, column, int(across * _COMB_BANDS), phase


@kernel
def _count(peaks: Records, counts: Crowding) -> None:
    for peak in peaks:
        kind = kind_of(peak)
        group, row, column, band, phase = _place(counts, peak, kind)
        counts.kinds[kind] += 1
        counts.totals[group] += 1
        counts.spread[group, row, column] += 1
        counts.comb[group, band, phase] += 1


@kernel
def kinds_of(peaks: Records) -> Ints:
    """`kind_of` every peak."""
    kinds = np.empty(len(peaks), np.int64)
    for index in range(len(peaks)):
        kinds[index] = kind_of(peaks[index])
    return kinds
