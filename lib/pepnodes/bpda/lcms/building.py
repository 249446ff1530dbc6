"""Building candidate ions from proposals: each is placed, linked to its peaks, and scored on its own."""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.bpda.lcms.isotopes import IonSpace, isotope_abundance
from pepnodes.bpda.lcms.linking import excess_sulphur, link_ion
from pepnodes.bpda.lcms.placing import DETAIL, SeedElution, place_ion, seed_scratch, start_seed
from pepnodes.bpda.lcms.priors import Priors
from pepnodes.bpda.lcms.run_peaks import RunPeaks
from pepnodes.bpda.lcms.shapes import cross_product, scans_per_bin
from pepnodes.bpda.posterior.candidates import BATCH_IONS, Candidates, join_candidates
from pepnodes.bpda.posterior.model import FIT, ION, LINK, MOST_LINKS, Workspace, score, workspace
from pepnodes.bpda.posterior.problem import Sharing
from pepnodes.chemistry.averagine import AveragineTable
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, Records, record
from pepnodes.signal.elution.profiles import ProfileScratch, fit_profile, profile_scratch

# These were chosen by judgement during development.
_BEYOND_DOUBT_LOG_ODDS = 10.0  # of an ion whose peaks need not be tried as seeds, if it also fits well
_GOOD_SHORTFALL = 3.0  # ln likelihood below that of a perfect fit
_CLEAN = 0.9  # the probability that a peak holds nothing else, from which it counts as explained
_EXPLAINED_LOG_RATIO = 0.5  # the highest ln(observed / predicted) of a peak that is explained
_FULLY_EXPLAINED_LOG_RATIO = 0.2  # the same, for nothing to be left of it
_MOST_OF_PARENT_SEED = 0.25  # the share that a remainder's ion may take of the subtracted ion's seed
_OUTCLASSED_LOG_ODDS = 5.0  # by which the holder of a peak must lead the estimate of a proposal from it
_HOLDER = record(log_odds="f4", charge="i2", isotope="i2")  # the best candidate so far that explains a peak


class Seeds(NamedTuple):
    """The elution peaks that proposals refer to: the run's own, or the remainders of shared ones."""

    peaks: Records
    intensity: Floats
    origin: Ints = np.empty(0, np.int64)  # for remainders, the run's peak that each is part of
    parent_seed: Ints = np.empty(0, np.int64)  # and the seed of the ion that was subtracted from that peak


class _Scratch(NamedTuple):
    profile: ProfileScratch
    model: Workspace
    holders: Records  # by peak
    elution: SeedElution
    members: Ints
    no_cross: Floats


def explained_peaks(candidates: Candidates, least_log_odds: float) -> Ints:
    """The peaks that an ion with more than these log odds explains in full."""
    fits, likely = candidates.fits, candidates.ions["alone"] > least_log_odds
    explains = (fits["clean"] > _CLEAN) & (fits["log_ratio"] < _FULLY_EXPLAINED_LOG_RATIO)
    return candidates.links["peak"][explains & likely[candidates.ion_of_link()]]


def build_candidates(
    run: RunPeaks,
    priors: Priors,
    space: IonSpace,
    seeds: Seeds,
    proposals: Records,
    estimates: Floats,
    decoy: bool,
    floor: float,
) -> Candidates:
    """The proposals whose log odds on their own are above `floor`, the strongest seed's first.

    A seed's proposals are tried by falling `estimates` of their log odds, which are infinite if unknown. Once
    one is beyond doubt, only its own charge and the multiples of it are still tried.
    """
    order = np.argsort(-estimates, kind="stable")
    seed = proposals["seed"][order]  # positive floats keep their order as integers, which sort faster
    order = order[
        np.argsort(seed - (seeds.peaks["area"][seed].view(np.int32).astype(np.int64) << 32), kind="stable")
    ]
    proposals, estimates = proposals.take(order), estimates[order]
    scans = len(run.noise.clock)
    profile = profile_scratch(scans)
    holders, members = np.zeros(len(run.peaks), _HOLDER), np.empty(1, np.int64)
    elution = seed_scratch(profile.profile)
    scratch = _Scratch(profile, workspace(), holders, elution, members, np.empty(0, np.float32))
    parts: list[Candidates] = []
    done = 0
    while done < len(proposals) or not parts:
        ions, details = np.empty(BATCH_IONS, ION), np.empty(BATCH_IONS, DETAIL)
        links, fits = np.empty(8 * BATCH_IONS, LINK), np.empty(8 * BATCH_IONS, FIT)
        profiles = np.empty(40 * BATCH_IONS + scans, np.float32)
        batch = Candidates(ions, details, links, fits, profiles)
        done, count, linked, values = _fill_batch(
            run, priors, space, seeds, proposals, estimates, done, decoy, floor, scratch, batch
        )
        part = Candidates(ions[:count], details[:count], links[:linked], fits[:linked], profiles[:values])
        parts.append(part)
    return join_candidates(parts)


@kernel
def _fill_batch(
    run: RunPeaks,
    priors: Priors,
    space: IonSpace,
    seeds: Seeds,
    proposals: Records,
    estimates: Floats,
    done: int,
    decoy: bool,
    floor: float,
    scratch: _Scratch,
    batch: Candidates,
) -> tuple[int, int, int, int]:
    """Build from proposal `done` on until the batch is full; return how far it got and how much it filled."""
    count = links = values = first = last = 0
    fitted, stored, profile = -1, -1, scratch.profile.profile
    settled, centre, apex = 0, 0.0, 0  # `settled` is the charge of this seed's candidate that is beyond doubt
    while done < len(proposals) and count < len(batch.ions) and links + MOST_LINKS < len(batch.links):
        proposal, ion, detail = proposals[done], batch.ions[count], batch.details[count]
        outdone = proposal.seed == fitted and settled > 0 and proposal.charge % settled > 0
        if not len(seeds.origin):
            outdone = outdone or _is_outclassed(proposal, estimates[done], scratch.holders[proposal.seed])
        if outdone:
            done += 1
            continue
        if proposal.seed != fitted:
            if values + len(profile) > len(batch.profiles):
                break
            seed = seeds.peaks[proposal.seed]
            first, last = fit_profile(seed, seeds.intensity, run.noise, scratch.profile)
            start_seed(run.noise, priors, seed, decoy, (first, last), scratch.elution)
            apex, centre = _apex_and_centre(run.noise.clock, profile, first, last)
            fitted, stored, settled = proposal.seed, -1, 0
        ion.first_link, scratch.members[0] = links, count
        detail.first, detail.last, detail.apex, detail.centre = first, last, apex, centre
        detail.decoy = decoy
        done += 1
        if _build(run, priors, space, seeds, proposal, scratch, batch) and ion.alone > floor:
            if stored < 0:
                stored, values = values, values + last - first + 1
                for scan in range(first, last + 1):
                    batch.profiles[stored + scan - first] = profile[scan]
            detail.profile, links, count = stored, ion.end_link, count + 1
            if _fits_well(ion, batch.fits):
                _hold_peaks(ion, detail, estimates[done - 1], batch, scratch.holders)
                settled = detail.charge if ion.alone > _BEYOND_DOUBT_LOG_ODDS else settled
    return done, count, links, values


@step
def _apex_and_centre(clock: Floats, profile: Floats, first: int, last: int) -> tuple[int, float]:
    apex, centre = first, 0.0
    for scan in range(first, last + 1):
        centre += profile[scan] * clock[scan]
        if profile[scan] > profile[apex]:
            apex = scan
    return apex, centre


@step
def _fits_well(ion: Records, fits: Records) -> bool:
    """Whether an ion misses no peak, and explains those that it has about as well as noise allows."""
    shortfall = area = 0.0
    for fit in fits[ion.first_link : ion.end_link]:
        shortfall, area = shortfall + fit.predicted * fit.shortfall, area + fit.predicted
    return shortfall < _GOOD_SHORTFALL * area and ion.missing[1] > -_GOOD_SHORTFALL


@step
def _hold_peaks(ion: Records, detail: Records, estimate: float, batch: Candidates, holders: Records) -> None:
    """Note an ion that fits well on the peaks that it explains. Beyond doubt, it leaves them no seeds."""
    for index in range(ion.first_link, ion.end_link):
        fit, link = batch.fits[index], batch.links[index]
        for_good = ion.alone > _BEYOND_DOUBT_LOG_ODDS and link.peak != detail.seed_peak
        holder, log_odds = holders[link.peak], np.inf if for_good else min(ion.alone, estimate)
        if fit.clean > _CLEAN and fit.log_ratio < _EXPLAINED_LOG_RATIO and log_odds > holder.log_odds:
            holder.log_odds, holder.charge, holder.isotope = log_odds, detail.charge, link.isotope


@step
def _is_outclassed(proposal: Records, estimate: float, holder: Records) -> bool:
    """Whether the holder of its seed is the same ion already, or a far better one."""
    same = holder.charge == proposal.charge and holder.isotope == proposal.isotope
    return same or (holder.log_odds > 0 and holder.log_odds >= estimate + _OUTCLASSED_LOG_ODDS)


@step
def _build(
    run: RunPeaks,
    priors: Priors,
    space: IonSpace,
    seeds: Seeds,
    proposal: Records,
    scratch: _Scratch,
    batch: Candidates,
) -> bool:
    members = scratch.members
    ion, detail = batch.ions[members[0]], batch.details[members[0]]
    seed, elution = seeds.peaks[proposal.seed], scratch.elution
    detail.charge, detail.seed_isotope = proposal.charge, proposal.isotope
    detail.remainder = len(seeds.origin) > 0
    detail.seed_peak = seeds.origin[proposal.seed] if detail.remainder else proposal.seed
    sulphur = 0.0
    for _ in range(2):  # a second time if the peaks ask for more sulphur than averagine has
        detail.sulphur = sulphur
        place_ion(run, priors, space, seed, seeds.intensity, elution, ion, detail)
        linked = link_ion(run, priors, space.averagine, elution, ion, detail, batch.links)
        if not linked or ion.end_link == ion.first_link:
            return False
        if detail.remainder and _takes_parent_seed(seeds.parent_seed[proposal.seed], ion, batch.links):
            return False
        ion.alone = score(batch.ions, batch.links, scratch.no_cross, members, scratch.model, batch.fits)
        if not ion.alone > _BEYOND_DOUBT_LOG_ODDS:
            break
        sulphur = excess_sulphur(run.peaks, space.averagine, ion, detail, batch.links, batch.fits)
        if sulphur < 1.0:
            break
    return True


@step
def _takes_parent_seed(peak: int, ion: Records, links: Records) -> bool:
    """Whether a remainder's ion takes much of a peak that the subtraction gave wholly to another ion."""
    share = 0.0
    for link in links[ion.first_link : ion.end_link]:
        if link.peak == peak:
            share = ion.height * link.expected / link.area
    return share > _MOST_OF_PARENT_SEED


@kernel
def fill_cross_products(
    run: RunPeaks,
    averagine: AveragineTable,
    candidates: Candidates,
    sharing: Sharing,
    first: int,
    end: int,
    cross: Floats,
) -> None:
    """The inner products of links `first:end` with the links before them on the same peak."""
    for index in range(first, end):
        link, ion = candidates.links[index], candidates.details[sharing.ion_of_link[index]]
        for earlier in sharing.link[sharing.start[link.peak] : sharing.start[link.peak] + link.rank]:
            other, other_ion = candidates.links[earlier], candidates.details[sharing.ion_of_link[earlier]]
            product = _product(run, averagine, candidates.profiles, link, ion, other, other_ion)
            cross[link.cross_row + other.rank] = cross[other.cross_row + link.rank] = product


@step
def _product(
    run: RunPeaks,
    averagine: AveragineTable,
    profiles: Floats,
    link: Records,
    ion: Records,
    other_link: Records,
    other: Records,
) -> float:
    if ion.profile == other.profile:
        return math.sqrt(float(link.energy) * other_link.energy)
    one = profiles[ion.profile : ion.profile + ion.last - ion.first + 1]
    two = profiles[other.profile : other.profile + other.last - other.first + 1]
    peak, pooled = run.peaks[link.peak], scans_per_bin(run.noise)
    product = cross_product(peak, run.intensity, pooled, one, ion.first, two, other.first)
    product *= isotope_abundance(averagine, ion, link.isotope)
    return product * isotope_abundance(averagine, other, other_link.isotope)
