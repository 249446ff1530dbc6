"""From the posterior of candidates to the probability that a reported feature is real."""

from typing import NamedTuple

import numpy as np

from pepnodes.bpda.lcms.inference import Posterior
from pepnodes.bpda.lcms.priors import Priors
from pepnodes.bpda.lcms.run_peaks import RunPeaks
from pepnodes.chemistry.averagine import AveragineTable
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, Records, owners
from pepnodes.signal.elution.peaks import same_mobility
from pepnodes.signal.noise.estimate import Noise

# Where peaks overlap, the right ion is not always among the candidates. How often it is not was measured on
# simulated runs. That chance falls by a factor e with each peak that is the ion's alone.
_DOUBT_WITHOUT_OWN_PEAK = 0.1
_MORE_WITHOUT_MONOISOTOPE = 0.5  # added if the monoisotope, on which the mass rests, is shared or unseen
_DOUBT_WITHOUT_APEX = 0.15  # for a seed that is highest at one of its ends
# A logistic regression on the same runs, for `_shadow_doubt`.
_SHADOW_LOG_ODDS = 2.8
_PER_OWN_PEAK = 1.5  # by which these log odds fall with each peak that is the ion's alone
_PER_DEVIATION = 0.3  # and with each standard deviation of the excess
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
    misread: Floats  # the part of 1 - probability in which an ion is there, but another one
    host: Ints  # the candidate that reports this one's signal: itself, unless it is a repeat


def pool_candidates(
    run: RunPeaks, priors: Priors, averagine: AveragineTable, posterior: Posterior
) -> PooledProbabilities:
    """Pool the candidates that are one feature, and allow for explanations that no candidate offered."""
    details, sampled, problem = posterior.candidates.details, posterior.probability, posterior.problem
    by_mass = np.flatnonzero(sampled > _NEGLIGIBLE)
    by_mass = by_mass[np.argsort(details["mass"][by_mass], kind="stable")]
    rank = np.argsort(-(sampled * posterior.candidates.ions["height"])[by_mass], kind="stable")
    host = _find_hosts(run, priors, details, by_mass, rank)
    pooled = np.minimum(np.bincount(host, sampled, len(host)), 1.0)

    fits, seed, apex = posterior.fits, run.peaks.take(details["seed_peak"]), details["apex"]
    owner, reported = posterior.candidates.ion_of_link(), host == np.arange(len(host))
    own, first = fits["clean"] * fits["share"] ** 2, posterior.candidates.links["isotope"] == averagine.lead
    own_peaks = np.bincount(owner, own, len(host)).astype(float)
    monoisotope = np.minimum(np.bincount(owner, own * first, len(host)), 1.0)
    at_end = (apex <= seed["first"]) & (apex > 0)
    at_end |= (apex >= seed["last"]) & (apex < len(run.noise.clock) - 1)
    height = np.bincount(owner, fits["predicted"], len(host)).astype(float)
    height /= np.bincount(owner, posterior.candidates.links["expected"], len(host))
    doubt = (_DOUBT_WITHOUT_OWN_PEAK + _MORE_WITHOUT_MONOISOTOPE * (1 - monoisotope)) * np.exp(-own_peaks)
    doubt = np.maximum(doubt, _shadow_doubt(run.noise, averagine, posterior, height, own_peaks))
    doubt += (1 - doubt) * _DOUBT_WITHOUT_APEX * (at_end & (seed["count"] > 2))
    losers = np.where(sampled < 0.5, sampled, 0.0)
    contested = np.bincount(owners(problem.rival_start), losers[problem.rival], len(host))
    probability = np.where(reported, pooled * (1 - doubt), -1.0)
    return PooledProbabilities(probability, np.minimum(1 - pooled, contested) + pooled * doubt, host)


def _shadow_doubt(
    noise: Noise, averagine: AveragineTable, posterior: Posterior, height: Floats, own_peaks: Floats
) -> Floats:
    """The probability that each ion is only the excess of a stronger one's isotopes over averagine.

    The model takes the errors of an ion's isotopes as independent, so it overrates an excess in several.
    """
    details, problem, table = posterior.candidates.details, posterior.problem, averagine
    ion, host = owners(problem.rival_start), problem.rival
    close = (posterior.probability[host] > 0.5) & (posterior.probability[ion] > _NEGLIGIBLE)
    ion, host = ion[close], host[close]
    isotope = np.rint(details["mass"][ion] - details["mass"][host]).astype(int)
    close = np.abs(details["centre"][ion] - details["centre"][host]) < _SAME_APEX_WIDTHS * noise.fwhm_seconds
    close &= (details["charge"][ion] == details["charge"][host]) & (height[ion] < height[host])
    close &= (isotope != 0) & (isotope >= -table.lead) & (isotope < table.abundance.shape[1] - table.lead)
    ion, host, under = ion[close], host[close], (details["pattern"][host[close]], isotope[close] + table.lead)
    monoisotope = height[ion] * table.abundance[details["pattern"][ion], table.lead]
    excess = monoisotope / (height[host] * table.abundance[under])
    deviations = np.log1p(excess) / table.log_abundance_sd[under]
    odds = np.exp(_SHADOW_LOG_ODDS - _PER_OWN_PEAK * own_peaks[ion] - _PER_DEVIATION * deviations)
    doubt = np.zeros(len(details))
    np.maximum.at(doubt, ion, odds / (1 + odds))
    return doubt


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
