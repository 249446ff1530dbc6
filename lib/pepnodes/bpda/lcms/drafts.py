"""A candidate ion before it is linked to peaks: its record, its mass, its height and its prior."""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.bpda.lcms.crowding import OVERLAP_WIDTHS, ion_density, kind_of, mobility_share
from pepnodes.bpda.lcms.measured import Measured
from pepnodes.bpda.lcms.positions import (
    averagine_row,
    decoy_ppm,
    isotope_abundance,
    isotope_offset,
    mass_of,
    search_ppm,
)
from pepnodes.bpda.lcms.priors import Priors, charge_band
from pepnodes.bpda.lcms.scope import Scope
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
    source_peak="i4",  # for a source left over in a shared peak, that peak
    pattern="i4",  # row of the averagine table
    sulphur="f4",  # standard deviations above averagine
    source_isotope="i2",
    charge="i2",  # magnitude
    kind="i2",  # of the source
    decoy="?",
    leftover="?",  # whether the source is what other ions left of a peak
    mz_variance="f4",  # of the source, as its centroids' scatter predicts
    area_variance="f4",
    shape_variance="f4",
    top_level="f4",  # what an isotope of abundance 1 would reach
    density="f4",  # prior, per scan, ppm and ln height
)
_MOST_NEAR = 48  # peaks that are considered for one isotope
_LONGEST_WIDTHS = 1.5  # a longer peak has no more ways to overlap an ion
_SOURCE = record(
    energy="f8",  # the sum of the squared levels
    search_ppm="f8",
    merge_ppm="f8",
    decoy_ppm="f8",
)


class Draft(NamedTuple):
    """What the candidates of the source at hand have in common, and scratch space."""

    profile: Floats  # by scan
    level: Floats  # the profile over each scan's detection limit
    covered: Bools  # by scan
    found: Ints
    source: Records  # one row


def blank_draft(profile: Floats) -> Draft:
    """Scratch space for one thread."""
    covered, found = np.empty(len(profile), np.bool_), np.empty(_MOST_NEAR, np.int64)
    return Draft(profile, np.empty(len(profile)), covered, found, np.empty(1, _SOURCE))


@step
def start_draft(
    noise: Noise, priors: Priors, source: Records, decoy: bool, scans: tuple[int, int], draft: Draft
) -> None:
    """Turn to another source, whose profile over these scans is in the draft already."""
    own = draft.source[0]
    own.energy = 0.0
    for scan in range(scans[0], scans[1] + 1):
        draft.level[scan] = draft.profile[scan] / noise.limits.by_scan[scan]
        own.energy += draft.level[scan] ** 2
    own.search_ppm, own.merge_ppm = (
        search_ppm(noise, priors, source),
        merge_distance(noise.precision, source.mz),
    )
    own.decoy_ppm = decoy_ppm(noise, priors, source) if decoy else 0.0


@step
def place_ion(
    run: Measured,
    priors: Priors,
    scope: Scope,
    source: Records,
    intensity: Floats,
    draft: Draft,
    ion: Records,
    detail: Records,
) -> None:
    """Set the mass, height and prior of an ion whose charge, source isotope and profile are set."""
    pooled, charge = scans_per_bin(run.noise), detail.charge
    detail.pattern = averagine_row(
        scope.averagine, mass_of(scope.polarity, source.mz, charge) - detail.source_isotope
    )
    detail.mz = source.mz - isotope_offset(priors, scope.averagine, detail, detail.source_isotope) / charge
    detail.mass = mass_of(scope.polarity, detail.mz, charge)
    detail.kind, detail.mz_variance, detail.area_variance = (
        kind_of(source),
        source.mz_variance,
        source.area_variance,
    )
    detail.shape_variance, freedom = shape_noise(source, pooled)

    profile = draft.profile[detail.first : detail.last + 1]
    covered, projection, energy = compare_with_peak(source, intensity, pooled, profile, detail.first)
    ion.height = source.area / (covered * isotope_abundance(scope.averagine, detail, detail.source_isotope))
    limit = limit_factor(run.noise.limits, source.mz) * run.noise.limits.by_scan[detail.apex]
    detail.top_level = ion.height * draft.profile[detail.apex] / limit
    ion.identity = (
        (int(detail.mz * 100) * 64 + charge) * (1 << 32) + source.first * 64 + detail.source_isotope
    )

    mass_defect = (
        priors.peptide_like
        * peptide_mass_density(detail.mass + scope.averagine.to_unlabelled[detail.pattern])
        + 1
        - priors.peptide_like
    )
    detail.density = priors.ions[detail.kind] * ion_density(run.crowding, source, detail.kind) * mass_defect
    detail.density *= priors.charge_share[charge_band(run.crowding, source.mz), charge]
    # The ion's m/z and profile were read off its source, so the source's agreement with them is no evidence.
    own_shape = shape_ratio(
        max(1 - projection**2 / energy, 0.0), scaled_shape_variance(priors, detail.shape_variance), freedom
    )
    volume = (
        math.sqrt(scaled_mz_variance(priors, source.mz_variance))
        / T3_PEAK
        * overlap_positions(run.noise, source)
        / own_shape
    )
    ion.log_prior = math.log(detail.density * volume) - detail.sulphur


@step
def overlap_positions(noise: Noise, peak: Records) -> float:
    """In how many scans a peak like this one could be centred and still overlap, also in mobility."""
    return max(
        min(peak.count, _LONGEST_WIDTHS * noise.fwhm_scans), OVERLAP_WIDTHS * noise.fwhm_scans, 1.0
    ) * mobility_share(peak)


@step
def scaled_mz_variance(priors: Priors, variance: float) -> float:
    """A peak's m/z variance as the run has shown it to be."""
    return priors.mz.noise * variance + priors.mz.constant / 2


@step
def scaled_shape_variance(priors: Priors, variance: float) -> float:
    """The same for the misfit of its shape."""
    return priors.shape.noise * variance + priors.shape.constant / 2
