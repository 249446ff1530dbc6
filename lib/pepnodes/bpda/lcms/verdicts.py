"""From the posterior of candidates to the probability that a reported feature is real."""

from typing import NamedTuple

import numpy as np

from pepnodes.bpda.lcms.inference import Posterior
from pepnodes.bpda.lcms.measured import Measured
from pepnodes.bpda.lcms.priors import Priors
from pepnodes.chemistry.averagine import AveragineTable
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, Records, owners
from pepnodes.signal.elution.peaks import same_mobility
from pepnodes.signal.noise.estimate import Noise

# The right reading of a tangle of peaks is not always among the candidates. How often it is not was measured
# on simulated runs: it falls by a factor e with each peak that is the ion's alone, and it is
# six times as high if the monoisotope, on which the mass rests, is shared or unseen.
_DOUBT_WITHOUT_OWN_PEAK, _MORE_WITHOUT_MONOISOTOPE = 0.1, 0.5
_DOUBT_WITHOUT_APEX = 0.15
_SHADOW_LOG_ODDS, _PER_OWN_PEAK, _PER_DEVIATION = 2.8, 1.5, 0.3  # a logistic regression on the same runs
_SAME_APEX, _TAIL = 0.6, 1.2  # in typical peak widths
_NEGLIGIBLE = 1e-4
# Two candidates have one mass within three standard deviations, or within what a trace's m/z steps must be
# to be cut: a quarter of the distance at which centroids merge, kept between these bounds.
_SAME_MERGE, _SAME_PPM, _MOST_SAME_PPM, _FLANK_PPM = 0.25, 3.0, 8.0, 6.0


class Verdicts(NamedTuple):
    """One value per candidate."""

    probability: Floats  # -1 for a repeat of a better candidate
    misread: Floats  # the part of 1 - probability in which an ion is there, but another one
    host: Ints  # the candidate that reports this one's signal: itself, unless it is a repeat


def judge(run: Measured, priors: Priors, averagine: AveragineTable, posterior: Posterior) -> Verdicts:
    """Pool the candidates that are one feature, and allow for readings that no candidate offered."""
    details, sampled, problem = posterior.candidates.details, posterior.probability, posterior.problem
    by_mass = np.flatnonzero(sampled > _NEGLIGIBLE)
    by_mass = by_mass[np.argsort(details["mass"][by_mass], kind="stable")]
    rank = np.argsort(-(sampled * posterior.candidates.ions["height"])[by_mass], kind="stable")
    host = _find_hosts(run, priors, details, by_mass, rank)
    pooled = np.minimum(np.bincount(host, sampled, len(host)), 1.0)

    fits, source, apex = posterior.fits, run.peaks.take(details["source_peak"]), details["apex"]
    owner, reported = posterior.candidates.ion_of_link(), host == np.arange(len(host))
    own, first = fits["clean"] * fits["share"] ** 2, posterior.candidates.links["isotope"] == averagine.lead
    own_peaks = np.bincount(owner, own, len(host)).astype(float)
    monoisotope = np.minimum(np.bincount(owner, own * first, len(host)), 1.0)
    at_end = ((apex <= source["first"]) & (apex > 0)) | (
        (apex >= source["last"]) & (apex < len(run.noise.clock) - 1)
    )
    height = np.bincount(owner, fits["predicted"], len(host)).astype(float)
    height /= np.bincount(owner, posterior.candidates.links["expected"], len(host))
    doubt = (_DOUBT_WITHOUT_OWN_PEAK + _MORE_WITHOUT_MONOISOTOPE * (1 - monoisotope)) * np.exp(-own_peaks)
    doubt = np.maximum(doubt, _shadow_doubt(run.noise, averagine, posterior, height, own_peaks))
    doubt += (1 - doubt) * _DOUBT_WITHOUT_APEX * (at_end & (source["count"] > 2))
    losers = np.where(sampled < 0.5, sampled, 0.0)
    contested = np.bincount(owners(problem.rival_start), losers[problem.rival], len(host))
    probability = np.where(reported, pooled * (1 - doubt), -1.0)
    return Verdicts(probability, np.minimum(1 - pooled, contested) + pooled * doubt, host)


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
    close = np.abs(details["centre"][ion] - details["centre"][host]) < _SAME_APEX * noise.fwhm_seconds
    close &= (details["charge"][ion] == details["charge"][host]) & (height[ion] < height[host])
    close &= (isotope != 0) & (isotope >= -table.lead) & (isotope < table.abundance.shape[1] - table.lead)
    ion, host, under = ion[close], host[close], (details["pattern"][host[close]], isotope[close] + table.lead)
    excess = (
        height[ion]
        * table.abundance[details["pattern"][ion], table.lead]
        / (height[host] * table.abundance[under])
    )
    deviations = np.log1p(excess) / table.log_abundance_sd[under]
    odds = np.exp(_SHADOW_LOG_ODDS - _PER_OWN_PEAK * own_peaks[ion] - _PER_DEVIATION * deviations)
    doubt = np.zeros(len(details))
    np.maximum.at(doubt, ion, odds / (1 + odds))
    return doubt


@kernel
def _find_hosts(run: Measured, priors: Priors, details: Records, by_mass: Ints, rank: Ints) -> Ints:
    """Each candidate, the weightiest first, takes in those around it in mass that repeat it."""
    host, settled = np.arange(len(details)), np.zeros(len(details), np.bool_)
    for place in rank:
        ion = by_mass[place]
        if settled[ion]:
            continue
        settled[ion], detail = True, details[ion]
        precision_ppm = 3 * np.sqrt(priors.mz.noise * detail.mz_variance + priors.mz.constant)
        reach = (
            max(precision_ppm, min(_SAME_MERGE * run.noise.precision.merge_ppm, _MOST_SAME_PPM), _SAME_PPM)
            * 1e-6
            * detail.mass
        )
        for direction in (-1, 1):
            near = place + direction
            while 0 <= near < len(by_mass) and abs(details[by_mass[near]].mass - detail.mass) < reach:
                other, near = by_mass[near], near + direction
                if not settled[other] and _is_repeat(run, detail, details[other]):
                    host[other], settled[other] = ion, True
    return host


@step
def _is_repeat(run: Measured, ion: Records, other: Records) -> bool:
    """The same ion from another source, or a piece of its flank that has no apex of its own."""
    widths = abs(run.noise.clock[ion.apex] - run.noise.clock[other.apex]) / run.noise.fwhm_seconds
    source = run.peaks[other.source_peak]
    is_flank = other.apex <= source.first if other.apex > ion.apex else other.apex >= source.last
    is_flank = is_flank and abs(ion.mass - other.mass) < _FLANK_PPM * 1e-6 * ion.mass
    return (
        ion.charge == other.charge
        and same_mobility(run.peaks[ion.source_peak], source)
        and widths < (_TAIL if is_flank else _SAME_APEX)
    )
