"""What ICPD searches with, and the table of ions that both of its reports fill in."""

from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.averagine import MASS_STEP, AveragineTable
from pepnodes.chemistry.masses import PROTON
from pepnodes.icpd.bins import ANY_MOBILITY, Bins
from pepnodes.kernels import step
from pepnodes.numerics.arrays import Floats, Ints, Records, join_records, record
from pepnodes.numerics.widths import fall_to
from pepnodes.signal.noise.estimate import Noise

ION = record(
    mass="f8",  # neutral, of isotope 0 of the averagine table
    intensity="f8",
    apex_seconds="f8",  # on the clock of `Noise`
    fwhm_seconds="f8",
    log_odds="f8",  # of being real; not set for the paper's candidates
    misfit="f8",  # the sum of squares in equation 4
    volume="f8",
    top="f8",  # highest centroid
    mobility="f8",  # and its width; 0 without mobility
    mobility_fwhm="f8",
    seed_area="f8",  # of the segment that led to its peptide
    charge="i4",
    hulls="i4",
    leads="?",  # whether it is the first ion of its peptide
)
HULL = record(lowest_mz="f8", highest_mz="f8", first="i4", last="i4")
_LEAST_ABUNDANCE = 0.01  # the share of its pattern from which an isotope is looked for


class BinnedRun(NamedTuple):
    """A block of a run, and what is looked for in it."""

    bins: Bins
    noise: Noise
    averagine: AveragineTable
    isotopes: Ints  # (rows of that table, 3): see `isotope_range`
    min_charge: int
    max_charge: int
    polarity: int
    single_scan: bool


class IonBuffer(NamedTuple):
    """Ions, each followed by its hulls. `filled` holds the number of each so far."""

    ions: Records
    hulls: Records
    filled: Ints
    found: Ints  # (scans,) for `extract`
    profile: Floats  # (scans,) of the open ion, summed over its isotopes
    mobility: Floats  # (charges,) at which each charge of the open peptide is looked for

    @classmethod
    def with_room(cls, run: BinnedRun, segments: int) -> "IonBuffer":
        """Enough for each of so many segments to give an ion of every charge."""
        ions, scans = segments * (run.max_charge - run.min_charge + 1), len(run.noise.clock)
        hulls = np.empty(ions * run.averagine.abundance.shape[1], HULL)
        scratch = np.empty(scans, np.int64), np.empty(scans), np.full(run.max_charge + 1, ANY_MOBILITY)
        return cls(np.zeros(ions, ION), hulls, np.zeros(2, np.int64), *scratch)

    def trimmed(self) -> tuple[Records, Records]:
        """The ions and hulls alone."""
        return join_records([self.ions[: self.filled[0]]]), join_records([self.hulls[: self.filled[1]]])


def isotope_ranges(table: AveragineTable) -> Ints:
    """`isotope_range` for every row of a table. The isotope after the tallest is always looked for."""
    tallest, columns = table.abundance.argmax(axis=1), table.abundance.shape[1]
    worth = table.abundance >= np.minimum(table.abundance.max(axis=1, keepdims=True), _LEAST_ABUNDANCE)
    end = np.maximum(columns - worth[:, ::-1].argmax(axis=1), np.minimum(tallest + 2, columns))
    return np.column_stack([worth.argmax(axis=1), tallest, end])


@step
def mass_at(run: BinnedRun, mz: float, charge: int) -> float:
    """The neutral mass of an ion."""
    return (mz - run.polarity * PROTON) * charge


@step
def pattern_row(run: BinnedRun, mass: float) -> int:
    """The row of the averagine table for a mass, or -1 if it has none."""
    row = int(mass / MASS_STEP + 0.5)
    return row if mass > 0.0 and row < len(run.averagine.abundance) else -1


@step
def isotope_mz(run: BinnedRun, mass: float, charge: int, isotope: int) -> float:
    """The paper's MZ(cs, iso, M)."""
    offset = run.averagine.offset[pattern_row(run, mass), isotope]
    return (mass + offset) / charge + run.polarity * PROTON


@step
def isotope_range(run: BinnedRun, mass: float) -> tuple[int, int, int]:
    """The first isotope worth looking for, the most abundant, and one past the last."""
    row = pattern_row(run, mass)
    return run.isotopes[row, 0], run.isotopes[row, 1], run.isotopes[row, 2]


@step
def open_ion(out: IonBuffer, mass: float, charge: int, first: int, last: int) -> None:
    """Begin an ion that elutes within these scans."""
    ion = out.ions[out.filled[0]]
    ion.mass, ion.charge, ion.hulls, ion.intensity = mass, charge, 0, 0.0
    ion.mobility = ion.mobility_fwhm = 0.0
    for scan in range(first, last + 1):
        out.profile[scan] = 0.0


@step
def add_centroid(out: IonBuffer, bins: Bins, index: int, intensity: float, begins_isotope: bool) -> None:
    """Give the open ion this much of a centroid. An isotope's centroids come in order of time."""
    ion, centroid = out.ions[out.filled[0]], bins.centroids[index]
    ion.intensity += intensity
    if len(bins.mobility):
        ion.mobility += (bins.mobility[index].centre - ion.mobility) * intensity / ion.intensity
        ion.mobility_fwhm += (bins.mobility[index].fwhm - ion.mobility_fwhm) * intensity / ion.intensity
    out.profile[centroid.scan] += intensity
    if begins_isotope:
        hull = out.hulls[out.filled[1]]
        hull.first, hull.lowest_mz, hull.highest_mz = centroid.scan, centroid.mz, centroid.mz
        ion.hulls += 1
        out.filled[1] += 1
    hull = out.hulls[out.filled[1] - 1]
    hull.lowest_mz, hull.highest_mz = min(hull.lowest_mz, centroid.mz), max(hull.highest_mz, centroid.mz)
    hull.last = centroid.scan


@step
def close_ion(out: IonBuffer, clock: Floats, first: int, last: int) -> None:
    """Measure the open ion's elution and keep it, unless it was given nothing."""
    ion = out.ions[out.filled[0]]
    if not ion.hulls:
        return
    profile, apex, before = out.profile, first, out.profile[first]
    for scan in range(first, last + 1):  # as `smoothed`, in place
        before, profile[scan] = profile[scan], (before + 2 * profile[scan] + profile[min(scan + 1, last)]) / 4
        if profile[scan] > profile[apex]:
            apex = scan
    rise = _half_height_time(clock, profile, apex, first, -1)
    fall = _half_height_time(clock, profile, apex, last, 1)
    total = moment = 0.0
    for scan in range(first, last + 1):
        if rise <= clock[scan] <= fall:
            weight = max(profile[scan] - profile[apex] / 2, 0.0) ** 2
            total, moment = total + weight, moment + weight * clock[scan]
    ion.apex_seconds, ion.fwhm_seconds = moment / total, fall - rise
    out.filled[0] += 1


@step
def smoothed(profile: Floats, scan: int, first: int, last: int) -> float:
    """A three-point mean of a profile that is known from `first` to `last` only."""
    return (profile[max(scan - 1, first)] + 2 * profile[scan] + profile[min(scan + 1, last)]) / 4


@step
def _half_height_time(clock: Floats, profile: Floats, apex: int, bound: int, side: int) -> float:
    """When the profile has fallen to half its height. If it ends before that, half a scan after its end."""
    scan, part = fall_to(profile, profile[apex] / 2, apex, bound)
    beyond = min(max(scan + side, 0), len(clock) - 1)
    return clock[scan] + (0.5 if scan == bound else part) * (clock[beyond] - clock[scan])
