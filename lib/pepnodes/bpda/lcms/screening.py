"""A first estimate of each proposal's log odds, which spares building those that have no chance.

It has the model's terms for the seed's nearest isotopes, but compares peaks directly, with no elution profile
and no fit of the height. The proposals of one seed and charge share their neighbours, so it costs a fraction
of building them. It errs on the high side, since a misfit of shapes goes unnoticed.
"""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.bpda.lcms.building import Seeds
from pepnodes.bpda.lcms.crowding import chance_density, ion_density, kind_of, mobility_share
from pepnodes.bpda.lcms.isotopes import IonSpace, averagine_row, decoy_ppm, mass_of, search_ppm
from pepnodes.bpda.lcms.placing import background_density, mass_defect_factor, scaled_mz_variance
from pepnodes.bpda.lcms.priors import Priors, absence_step, charge_band
from pepnodes.bpda.lcms.run_peaks import RunPeaks
from pepnodes.bpda.posterior.candidates import FAINTEST_LEVEL
from pepnodes.bpda.posterior.model import area_density, mz_density
from pepnodes.chemistry.masses import ISOTOPE_SPACING
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, Records, record
from pepnodes.signal.elution.grid import peaks_in_box
from pepnodes.signal.elution.peaks import same_mobility
from pepnodes.signal.noise.scatter import merge_distance

# These stand in for terms of the model, and were chosen by judgement during development.
_STEPS = 2  # isotopes to either side of the seed
_SPACING_SD_DA = 0.0005  # of neighbouring isotopes, between peptides
_PATTERN_VARIANCE = 0.03  # of the ln of their ratio
_HIDING_LOG_RATIO = 0.3  # a peak so much above its prediction may hide the isotope, at no cost
_UNRELATED = 0.2  # the likelihood ratio of any other peak that does not fit

_SEED = record(
    odds="f8",  # of an ion with this seed and no other peak, before its charge and mass are considered
    top_level="f8",
    energy="f8",  # the sum of its squared intensities
    reach_ppm="f8",
    decoy_ppm="f8",
)
_NEIGHBOUR = record(  # the peaks at one isotope's place
    match="f8",  # the likelihood ratio of the best one's m/z, per ln area; 0 if none, -1 until looked for
    log_ratio="f8",  # of its top to the seed's
    variance="f8",  # of that
    unseen="f8",  # the share of the seed's energy in whose scans there is none
)


class _Scratch(NamedTuple):
    seed: Records  # one row
    neighbours: Records  # from `_STEPS` below the seed to as many above it, at the charge at hand
    found: Ints


@kernel
def estimate_log_odds(
    run: RunPeaks, priors: Priors, space: IonSpace, seeds: Seeds, proposals: Records, decoy: bool
) -> Floats:
    """One value for each of the proposals, which come by seed and charge."""
    scratch = _Scratch(np.empty(1, _SEED), np.empty(2 * _STEPS + 1, _NEIGHBOUR), np.empty(16, np.int64))
    estimates = np.empty(len(proposals))
    for index in range(len(proposals)):
        proposal, before = proposals[index], proposals[index - 1]
        new_seed = index == 0 or proposal.seed != before.seed
        if new_seed:
            _describe_seed(run, priors, seeds.peaks[proposal.seed], seeds.intensity, decoy, scratch.seed[0])
        if new_seed or proposal.charge != before.charge:
            for neighbour in scratch.neighbours:
                neighbour.match = -1.0
        estimates[index] = _estimate(run, priors, space, seeds, proposal, scratch)
    return estimates


@step
def _describe_seed(
    run: RunPeaks, priors: Priors, seed: Records, intensity: Floats, decoy: bool, own: Records
) -> None:
    kind = kind_of(seed)
    background = priors.unexplained[kind] * chance_density(run.crowding, seed, kind) * mobility_share(seed)
    own.odds = priors.ions[kind] * ion_density(run.crowding, seed, kind) / background
    own.top_level, own.energy = seed.level * seed.top * seed.count / seed.area, 0.0
    for height in intensity[seed.offset : seed.offset + seed.last - seed.first + 1]:
        own.energy += np.float64(height) * height
    own.reach_ppm = max(search_ppm(run.noise, priors, seed), merge_distance(run.noise.precision, seed.mz))
    own.decoy_ppm = decoy_ppm(run.noise, priors, seed) if decoy else 0.0


@step
def _estimate(
    run: RunPeaks, priors: Priors, space: IonSpace, seeds: Seeds, proposal: Records, scratch: _Scratch
) -> float:
    seed, own, averagine = seeds.peaks[proposal.seed], scratch.seed[0], space.averagine
    mass = mass_of(space.polarity, seed.mz, proposal.charge) - proposal.isotope * ISOTOPE_SPACING
    row, limits, missing = averagine_row(averagine, mass), run.noise.limits, 0.0
    odds = own.odds * priors.charge_share[charge_band(run.crowding, seed.mz), proposal.charge]
    odds *= mass_defect_factor(priors, mass + averagine.to_unlabelled[row])
    pattern = averagine.abundance[row]
    for isotope in range(max(proposal.isotope - _STEPS, 0), min(proposal.isotope + _STEPS + 1, len(pattern))):
        steps, expected = isotope - proposal.isotope, pattern[isotope] / pattern[proposal.isotope]
        mz = seed.mz + steps * (ISOTOPE_SPACING + priors.stretch) / proposal.charge
        level, neighbour = expected * own.top_level, scratch.neighbours[steps + _STEPS]
        if steps == 0 or level < FAINTEST_LEVEL or not limits.lowest_mz <= mz <= limits.highest_mz:
            continue
        if neighbour.match < 0:
            mz *= 1 + np.sign(steps) * own.decoy_ppm * 1e-6
            _look_for(run, priors, seed, seeds.intensity, (mz, mass), scratch, neighbour)
        if neighbour.unseen > 0:
            position = absence_step(level / (1 + averagine.log_abundance_sd[row, isotope]))
            missing += neighbour.unseen * priors.absence[min(max(position, 0), len(priors.absence) - 1)]
        if neighbour.match > 0:
            residual = neighbour.log_ratio - math.log(expected)
            otherwise = 1.0 if residual > _HIDING_LOG_RATIO else _UNRELATED
            odds *= neighbour.match * area_density(residual, neighbour.variance) + otherwise
    return math.log(odds) + missing


@step
def _look_for(
    run: RunPeaks,
    priors: Priors,
    seed: Records,
    intensity: Floats,
    mz_and_mass: tuple[float, float],
    scratch: _Scratch,
    neighbour: Records,
) -> None:
    """Describe the peaks at an isotope's m/z that elute with the seed."""
    (mz, mass), (own, found) = mz_and_mass, (scratch.seed[0], scratch.found)
    variance = scaled_mz_variance(priors, seed.mz_variance) + (_SPACING_SD_DA / mass * 1e6) ** 2
    neighbour.match, seen, best = 0.0, 0.0, -1
    for index in found[: peaks_in_box(run.grid, mz, own.reach_ppm * 1e-6 * mz, seed.first, seed.last, found)]:
        peak = run.peaks[index]
        if not same_mobility(seed, peak):
            continue
        for scan in range(max(peak.first, seed.first), min(peak.last, seed.last) + 1):
            height = intensity[seed.offset + scan - seed.first]
            seen += np.float64(height) * height * (run.intensity[peak.offset + scan - peak.first] > 0)
        error_ppm, own_variance = (peak.mz - mz) / mz * 1e6, scaled_mz_variance(priors, peak.mz_variance)
        match = mz_density(error_ppm, variance + own_variance) / background_density(run, priors, index, found)
        if match > neighbour.match:
            neighbour.match, best = match, index
    neighbour.unseen = max(1 - seen / own.energy, 0.0)
    if best >= 0:
        noise = priors.area.noise * (run.peaks[best].area_variance + seed.area_variance)
        neighbour.log_ratio = math.log(run.peaks[best].top / seed.top)
        neighbour.variance = noise + priors.area.constant + _PATTERN_VARIANCE
