"""Placing a candidate ion: the mass, height and prior that follow from its seed, before it is linked."""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.bpda.lcms.crowding import chance_of_overlap, ion_density, kind_of, overlap_positions
from pepnodes.bpda.lcms.isotopes import (
    IonSpace,
    averagine_row,
    decoy_ppm,
    isotope_abundance,
    isotope_offset,
    mass_of,
    search_ppm,
)
from pepnodes.bpda.lcms.priors import Priors, charge_band
from pepnodes.bpda.lcms.run_peaks import RunPeaks
from pepnodes.bpda.lcms.shapes import compare_with_peak, scans_per_bin, shape_noise
from pepnodes.bpda.posterior.model import shape_ratio
from pepnodes.chemistry.mass_defect import peptide_mass_density
from pepnodes.kernels import step
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records, record
from pepnodes.numerics.student import T3_PEAK
from pepnodes.signal.noise.estimate import Noise
from pepnodes.signal.noise.limits import limit_factor
from pepnodes.signal.noise.scatter import merge_distance

DETAIL = record(
    mz="f8",  # monoisotopic
    mass="f8",
    profile="i8",  # where its elution profile starts in `Candidates.profiles`
    unseen="u8",  # bit j: isotope j was looked for and nothing was found
    sought="u8",  # bit j: isotope j was looked for
    centre="f8",  # mean time of the profile, on the run's clock
    first="i4",  # scans that the profile covers
    last="i4",
    apex="i4",
    seed_peak="i4",  # for a seed that is the remainder of a shared peak, that peak
    pattern="i4",  # row of the averagine table
    sulphur="f4",  # standard deviations above averagine
    seed_isotope="i2",
    charge="i2",  # magnitude
    kind="i2",  # of the seed
    decoy="?",
    remainder="?",  # whether the seed is what other ions left of a peak
    mz_variance="f4",  # of the seed, as its centroids' scatter predicts
    area_variance="f4",
    shape_variance="f4",
    top_level="f4",  # what an isotope of abundance 1 would reach
    density="f4",  # prior, per scan, ppm and ln height
)
_MOST_NEAR = 48  # peaks that are considered for one isotope; this bounds the work
_SEED = record(
    energy="f8",  # the sum of the squared levels
    search_ppm="f8",
    merge_ppm="f8",
    decoy_ppm="f8",
)


class SeedElution(NamedTuple):
    """The elution profile and m/z windows that all candidates of the current seed share."""

    profile: Floats  # by scan
    level: Floats  # the profile over each scan's detection limit
    covered: Bools  # by scan: whether a peak holds the isotope that is being linked
    found: Ints  # the peaks near that isotope
    seed: Records  # one row


def seed_scratch(profile: Floats) -> SeedElution:
    """Scratch space for one thread."""
    covered, found = np.empty(len(profile), np.bool_), np.empty(_MOST_NEAR, np.int64)
    return SeedElution(profile, np.empty(len(profile)), covered, found, np.empty(1, _SEED))


@step
def start_seed(
    noise: Noise, priors: Priors, seed: Records, decoy: bool, scans: tuple[int, int], elution: SeedElution
) -> None:
    """Take up another seed, whose profile over these scans has been fitted into `elution.profile`."""
    own = elution.seed[0]
    own.energy = 0.0
    for scan in range(scans[0], scans[1] + 1):
        elution.level[scan] = elution.profile[scan] / noise.limits.by_scan[scan]
        own.energy += elution.level[scan] ** 2
    own.search_ppm = search_ppm(noise, priors, seed)
    own.merge_ppm = merge_distance(noise.precision, seed.mz)
    own.decoy_ppm = decoy_ppm(noise, priors, seed) if decoy else 0.0


@step
def place_ion(
    run: RunPeaks,
    priors: Priors,
    space: IonSpace,
    seed: Records,
    intensity: Floats,
    elution: SeedElution,
    ion: Records,
    detail: Records,
) -> None:
    """Set the mass, height and prior of an ion whose charge, seed isotope and profile are set."""
    pooled, charge = scans_per_bin(run.noise), detail.charge
    rough_mass = mass_of(space.polarity, seed.mz, charge) - detail.seed_isotope
    detail.pattern = averagine_row(space.averagine, rough_mass)
    detail.mz = seed.mz - isotope_offset(priors, space.averagine, detail, detail.seed_isotope) / charge
    detail.mass = mass_of(space.polarity, detail.mz, charge)
    detail.kind = kind_of(seed)
    detail.mz_variance, detail.area_variance = seed.mz_variance, seed.area_variance
    detail.shape_variance, freedom = shape_noise(seed, pooled)

    profile = elution.profile[detail.first : detail.last + 1]
    covered, projection, energy = compare_with_peak(seed, intensity, pooled, profile, detail.first)
    ion.height = seed.area / (covered * isotope_abundance(space.averagine, detail, detail.seed_isotope))
    limit = limit_factor(run.noise.limits, seed.mz) * run.noise.limits.by_scan[detail.apex]
    detail.top_level = ion.height * elution.profile[detail.apex] / limit
    ion.identity = (int(detail.mz * 100) * 64 + charge) * (1 << 32) + seed.first * 64 + detail.seed_isotope

    mass_defect = mass_defect_factor(priors, detail.mass + space.averagine.to_unlabelled[detail.pattern])
    detail.density = priors.ions[detail.kind] * ion_density(run.crowding, seed, detail.kind) * mass_defect
    detail.density *= priors.charge_share[charge_band(run.crowding, seed.mz), charge]
    # The ion's m/z and profile were read off its seed, so the seed's agreement with them is no evidence.
    misfit = max(1 - projection**2 / energy, 0.0)
    own_shape = shape_ratio(misfit, scaled_shape_variance(priors, detail.shape_variance), freedom)
    width_ppm = math.sqrt(scaled_mz_variance(priors, seed.mz_variance)) / T3_PEAK
    volume = width_ppm * overlap_positions(run.crowding, seed) / own_shape
    ion.log_prior = math.log(detail.density * volume) - detail.sulphur


@step
def mass_defect_factor(priors: Priors, unlabelled_mass: float) -> float:
    """How much likelier an ion of this run has this mass than one with any other mass defect."""
    return priors.peptide_like * peptide_mass_density(unlabelled_mass) + 1 - priors.peptide_like


@step
def background_density(run: RunPeaks, priors: Priors, peak: int, found: Ints) -> float:
    """Unexplained peaks like this one that could overlap an ion, per ppm and ln area.

    `found` is the array of a search for peaks, whose last place is free.
    """
    if run.chance[peak] == 0:  # two threads may both compute it, which does no harm
        run.chance[peak] = chance_of_overlap(run.crowding, run.grid, run.peaks[peak], found[-1:])
    return priors.unexplained[kind_of(run.peaks[peak])] * run.chance[peak]


@step
def scaled_mz_variance(priors: Priors, variance: float) -> float:
    """A peak's m/z variance as the run has shown it to be."""
    return priors.mz.noise * variance + priors.mz.constant / 2


@step
def scaled_shape_variance(priors: Priors, variance: float) -> float:
    """The same for the misfit of its shape."""
    return priors.shape.noise * variance + priors.shape.constant / 2
