"""Pairs of candidates that could be charge states of one peptide, and what that is worth to the weaker."""

import math

import numpy as np

from pepnodes.bpda.lcms.isotopes import decoy_ppm, search_ppm
from pepnodes.bpda.lcms.priors import Priors
from pepnodes.bpda.lcms.run_peaks import RunPeaks
from pepnodes.bpda.posterior.candidates import GATE_SDS
from pepnodes.bpda.posterior.problem import LEAST_SIBLING_GAIN, SIBLING_HEIGHT_DENSITY, SIBLING_PAIR
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, Records
from pepnodes.numerics.student import T3_ROUGH, T5_ROUGH
from pepnodes.signal.noise.estimate import FWHM_PER_SIGMA, Noise


def pair_siblings(run: RunPeaks, priors: Priors, ions: Records, details: Records) -> Records:
    """All `SIBLING_PAIR`s. A decoy pairs with real ions at a mass where it can have no sibling."""
    return _pair(run, priors, ions, details, np.argsort(details["mass"], kind="stable"))


@kernel
def _pair(run: RunPeaks, priors: Priors, ions: Records, details: Records, by_mass: Ints) -> Records:
    masses, centres = np.empty(len(ions)), np.empty(len(ions))
    for place in range(len(ions)):
        masses[place], centres[place] = details[by_mass[place]].mass, details[by_mass[place]].centre
    pairs = np.empty(2 * len(ions), SIBLING_PAIR)
    count = _find_pairs(run, priors, ions, details, by_mass, masses, centres, pairs)
    if count > len(pairs):
        pairs = np.empty(count, SIBLING_PAIR)
        _find_pairs(run, priors, ions, details, by_mass, masses, centres, pairs)
    return pairs[:count].copy()


@step
def _find_pairs(
    run: RunPeaks,
    priors: Priors,
    ions: Records,
    details: Records,
    by_mass: Ints,
    masses: Floats,
    centres: Floats,
    pairs: Records,
) -> int:
    """Count the pairs, and store as many as fit."""
    count = 0
    for place in range(len(ions)):
        weaker, near = by_mass[place], place
        seed, decoy = run.peaks[details[weaker].seed_peak], details[weaker].decoy
        for side in range(2 if decoy else 1):
            shift = (1 - 2 * side) * abs(decoy_ppm(run.noise, priors, seed)) if decoy else 0.0
            mass = masses[place] * (1 + shift * 1e-6)
            reach = masses[place] * search_ppm(run.noise, priors, seed) * 1e-6
            while near > 0 and masses[near - 1] > mass - reach:
                near -= 1
            while near < len(masses) and masses[near] < mass + reach:
                stronger, near = by_mass[near], near + 1
                if abs(centres[near - 1] - centres[place]) > run.noise.fwhm_seconds:
                    continue
                if ions[stronger].height <= ions[weaker].height or details[stronger].decoy:
                    continue
                other_seed = run.peaks[details[stronger].seed_peak]
                if decoy and decoy_ppm(run.noise, priors, other_seed) * shift > 0:
                    continue
                gain = _gain(run.noise, priors, details[stronger], details[weaker], mass)
                if gain > LEAST_SIBLING_GAIN:
                    if count < len(pairs):
                        pairs[count].stronger, pairs[count].weaker, pairs[count].gain = stronger, weaker, gain
                    count += 1
    return count


@step
def _gain(noise: Noise, priors: Priors, stronger: Records, weaker: Records, mass: float) -> float:
    """ln of the weaker ion's prior density with the stronger one present, over that without."""
    clock = noise.clock
    scatter = priors.sibling_mz
    mz_variance = scatter.noise * (stronger.mz_variance + weaker.mz_variance) + scatter.constant
    mz_squared = ((stronger.mass - mass) / mass * 1e6) ** 2 / mz_variance
    if mz_squared > GATE_SDS**2:
        return 0.0
    time_variance = priors.sibling_time.noise * (stronger.area_variance + weaker.area_variance)
    peak_sd_seconds = noise.fwhm_seconds / FWHM_PER_SIGMA
    time_variance = (time_variance + priors.sibling_time.constant) * peak_sd_seconds**2
    time_squared = (stronger.centre - weaker.centre) ** 2 / time_variance
    scan_seconds = (clock[weaker.last] - clock[weaker.first] + 1e-9) / max(weaker.last - weaker.first, 1)
    per_ppm = T5_ROUGH / math.sqrt(mz_variance) / (1 + mz_squared / 5) ** 3
    per_scan = min(T3_ROUGH * scan_seconds / math.sqrt(time_variance), 1.0) / (1 + time_squared / 3) ** 2
    rate = priors.sibling_rate[stronger.charge, weaker.charge]
    return math.log1p(rate * per_ppm * per_scan * SIBLING_HEIGHT_DENSITY / weaker.density)
