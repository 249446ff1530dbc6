"""From the posterior of candidates to the probability of each ion, and the evidence behind it."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from pepnodes.bpda.lcms.inference import Posterior
from pepnodes.bpda.lcms.priors import Priors
from pepnodes.bpda.lcms.run_peaks import RunPeaks
from pepnodes.bpda.posterior.pruning import sibling_bonus
from pepnodes.curation.traits import Traits, signed_log
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, Records, owners
from pepnodes.signal.elution.peaks import same_mobility

LEAST_POSTERIOR = 0.1  # from which an ion is calibrated; hardly any below it would reach a half
# When two candidates are one feature. These were chosen by judgement during development.
_NEGLIGIBLE = 1e-4  # a less probable candidate is passed over
_SAME_APEX_WIDTHS = 0.6  # peak widths between their apexes
_FLANK_WIDTHS = 1.2  # the same, if one is only a piece of the other's flank
_FLANK_PPM = 6.0  # between the masses of such a piece and its ion
_LEAST_POOLING_PPM = 3.0  # masses this close are one, however precise the run is
_UNCUT_STEP = 0.25  # of the distance at which centroids merge; a trace is not cut at a smaller step in m/z
_MOST_UNCUT_STEP_PPM = 8.0


class PooledProbabilities(NamedTuple):
    """One value per candidate. Candidates that are one ion from different seeds *repeat* the best of them."""

    probability: Floats  # -1 for a repeat of a better candidate
    host: Ints  # the candidate that reports this one's signal: itself, unless it is a repeat


def pool_candidates(run: RunPeaks, priors: Priors, posterior: Posterior) -> PooledProbabilities:
    """Add up the probabilities of the candidates that are one ion."""
    details, sampled = posterior.candidates.details, posterior.probability
    by_mass = np.flatnonzero(sampled > _NEGLIGIBLE)
    by_mass = by_mass[np.argsort(details["mass"][by_mass], kind="stable")]
    rank = np.argsort(-(sampled * posterior.candidates.ions["height"])[by_mass], kind="stable")
    host = _find_hosts(run, priors, details, by_mass, rank)
    pooled = np.minimum(np.bincount(host, sampled, len(host)), 1.0)
    return PooledProbabilities(np.where(host == np.arange(len(host)), pooled, -1.0), host)


def evidence_of(posterior: Posterior, pooled: PooledProbabilities, seed_centroids: Ints) -> Traits:
    """What the model knows of each candidate, as traits. Its probability alone would saturate."""
    ions, details, _, _, _ = posterior.candidates
    fits, problem, sampled, pairs = posterior.fits, posterior.problem, posterior.probability, posterior.pairs
    owner, count, alone = posterior.candidates.ion_of_link(), len(ions), ions["alone"].astype(float)
    ion, rival = owners(problem.rival_start), problem.rival
    lost = (sampled[rival] < 0.5) & (np.abs(details["mass"][ion] - details["mass"][rival]) > 0.5)
    best_loser = np.zeros(count)
    np.maximum.at(best_loser, ion[lost], alone[rival[lost]])
    pairs = pairs[np.minimum(sampled[pairs["weaker"]], sampled[pairs["stronger"]]) > LEAST_POSTERIOR]
    log_odds = logit(pooled.probability.clip(1e-3, 1 - 1e-6))
    own_evidence = np.bincount(owner, fits["clean"] * fits["share"] ** 2 * fits["evidence"], count)
    unshared = np.bincount(owner, fits["share"] * fits["predicted"], count)
    return {
        "posterior log odds up to 4": np.minimum(log_odds, 4),
        "posterior log odds above 4": np.maximum(log_odds - 4, 0),
        "log odds if alone": signed_log(alone),
        "lead over the best rival": signed_log(alone - best_loser),
        "evidence of its own peaks": signed_log(own_evidence.astype(float)),
        "unshared signal": unshared / np.bincount(owner, fits["predicted"], count),
        "evidence of other charges": np.log1p(sibling_bonus(ions, pairs)),
        "centroids of the seed": np.log(np.minimum(seed_centroids, 10)),
    }


@kernel
def _find_hosts(run: RunPeaks, priors: Priors, details: Records, by_mass: Ints, rank: Ints) -> Ints:
    """For each candidate, the one that it repeats, or itself. Those first in `rank` absorb others."""
    host, settled = np.arange(len(details)), np.zeros(len(details), np.bool_)
    for place in rank:
        ion = by_mass[place]
        if settled[ion]:
            continue
        settled[ion], detail = True, details[ion]
        precision_ppm = 3 * np.sqrt(priors.mz.noise * detail.mz_variance + priors.mz.constant)
        uncut_ppm = min(_UNCUT_STEP * run.noise.precision.merge_ppm, _MOST_UNCUT_STEP_PPM)
        reach = max(precision_ppm, uncut_ppm, _LEAST_POOLING_PPM) * 1e-6 * detail.mass
        for direction in (-1, 1):
            near = place + direction
            while 0 <= near < len(by_mass) and abs(details[by_mass[near]].mass - detail.mass) < reach:
                other, near = by_mass[near], near + direction
                if not settled[other] and _is_repeat(run, detail, details[other]):
                    host[other], settled[other] = ion, True
    return host


@step
def _is_repeat(run: RunPeaks, ion: Records, other: Records) -> bool:
    """The same ion from another seed, or a piece of its flank that has no apex of its own."""
    widths = abs(run.noise.clock[ion.apex] - run.noise.clock[other.apex]) / run.noise.fwhm_seconds
    seed = run.peaks[other.seed_peak]
    is_flank = other.apex <= seed.first if other.apex > ion.apex else other.apex >= seed.last
    is_flank = is_flank and abs(ion.mass - other.mass) < _FLANK_PPM * 1e-6 * ion.mass
    alike = ion.charge == other.charge and same_mobility(run.peaks[ion.seed_peak], seed)
    return alike and widths < (_FLANK_WIDTHS if is_flank else _SAME_APEX_WIDTHS)
