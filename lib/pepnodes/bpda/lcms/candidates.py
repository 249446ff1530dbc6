"""A table of candidate ions, and building one from proposals."""

import math
from typing import NamedTuple, Self

import numpy as np

from pepnodes.bpda.lcms.drafts import DETAIL, Draft, blank_draft, place_ion, start_draft
from pepnodes.bpda.lcms.linking import link_ion
from pepnodes.bpda.lcms.measured import Measured
from pepnodes.bpda.lcms.positions import isotope_abundance
from pepnodes.bpda.lcms.priors import Priors
from pepnodes.bpda.lcms.scope import Scope
from pepnodes.bpda.lcms.shapes import cross_product, scans_per_bin
from pepnodes.bpda.lcms.sulphur import excess_sulphur
from pepnodes.bpda.posterior.model import FIT, ION, LINK, MOST_LINKS, Workspace, score, workspace
from pepnodes.bpda.posterior.problem import Sharing
from pepnodes.chemistry.averagine import AveragineTable
from pepnodes.kernels import in_parallel, kernel, step
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records, join_records, pointers
from pepnodes.signal.elution.profiles import ProfileScratch, fit_profile, profile_scratch

_BATCH_IONS = 4_000
_BEYOND_DOUBT = 10.0  # log odds
_MOST_OF_ANCHOR = 0.25
_GOOD_FIT = 3.0  # ln likelihood below a perfect one
_CLEAN = 0.9  # the probability that a peak holds nothing else, from which it counts as explained
_MOST_EXCESS, _IN_FULL = 0.5, 0.2  # ln(observed / predicted) of a peak that is explained, and fully so
_USUAL_CHARGE = 2.4  # a source's charges are tried by their distance from this


class Candidates(NamedTuple):
    """`ions` and `details` have a row per candidate; `links` and `fits` (of each ion alone), per link."""

    ions: Records
    details: Records
    links: Records
    fits: Records
    profiles: Floats

    def ion_of_link(self) -> Ints:
        """The candidate that each link belongs to."""
        return np.repeat(np.arange(len(self.ions)), self.ions["end_link"] - self.ions["first_link"])

    def taken_peaks(self, least_odds: float) -> Ints:
        """The peaks that an ion with at least these log odds explains in full."""
        explains = (self.fits["clean"] > _CLEAN) & (self.fits["log_ratio"] < _IN_FULL)
        return np.asarray(
            self.links["peak"][explains & (self.ions["alone"] > least_odds)[self.ion_of_link()]]
        )

    def select(self, keep: Bools) -> Self:
        """The candidates where `keep` is true."""
        return type(self)(*_select(self.ions, self.details, self.links, self.fits, keep), self.profiles)


class Sources(NamedTuple):
    """The elution peaks that proposals refer to: the run's own, or what is left over of shared ones."""

    peaks: Records
    intensity: Floats
    origin: Ints  # for leftovers, the run's peak that each is part of; otherwise empty
    anchor: Ints  # and the source of the ion that left it over


class _Scratch(NamedTuple):
    profile: ProfileScratch
    model: Workspace
    explained: Bools  # by peak
    draft: Draft
    members: Ints
    no_cross: Floats


def join_candidates(parts: list[Candidates], threads: int = 1) -> Candidates:
    """One table of all the parts."""
    columns = [list(column) for column in zip(*parts, strict=True)]
    ions, details, links, fits, profiles = in_parallel(join_records, columns, threads)
    counts = [len(part.ions) for part in parts]
    link_offset = np.repeat(pointers(np.array([len(part.links) for part in parts]))[:-1], counts)
    ions["first_link"] += link_offset
    ions["end_link"] += link_offset
    details["profile"] += np.repeat(pointers(np.array([len(part.profiles) for part in parts]))[:-1], counts)
    return Candidates(ions, details, links, fits, profiles)


def build_candidates(
    run: Measured,
    priors: Priors,
    scope: Scope,
    sources: Sources,
    proposals: Records,
    decoy: bool,
    floor: float,
) -> Candidates:
    """The proposals whose log odds on their own are above `floor`, the strongest source's first.

    Once a reading of a source is beyond doubt, only its own charge and the multiples of it are still tried.
    """
    proposals = proposals.take(
        np.lexsort(
            (
                np.abs(proposals["charge"] - _USUAL_CHARGE),
                proposals["source"],
                -sources.peaks["area"][proposals["source"]],
            )
        )
    )
    scans, members = len(run.noise.clock), np.empty(1, np.int64)
    profile = profile_scratch(scans)
    blank = blank_draft(profile.profile)
    scratch = _Scratch(
        profile, workspace(), np.zeros(len(run.peaks), np.bool_), blank, members, np.empty(0, np.float32)
    )
    parts: list[Candidates] = []
    done = 0
    while done < len(proposals) or not parts:
        ions, details = np.empty(_BATCH_IONS, ION), np.empty(_BATCH_IONS, DETAIL)
        links, fits = np.empty(8 * _BATCH_IONS, LINK), np.empty(8 * _BATCH_IONS, FIT)
        batch = Candidates(ions, details, links, fits, np.empty(40 * _BATCH_IONS + scans, np.float32))
        done, count, link_count, values = _fill_batch(
            run, priors, scope, sources, proposals, done, decoy, floor, scratch, batch
        )
        parts.append(
            Candidates(
                ions[:count], details[:count], links[:link_count], fits[:link_count], batch.profiles[:values]
            )
        )
    return join_candidates(parts)


@kernel
def _fill_batch(
    run: Measured,
    priors: Priors,
    scope: Scope,
    sources: Sources,
    proposals: Records,
    done: int,
    decoy: bool,
    floor: float,
    scratch: _Scratch,
    batch: Candidates,
) -> tuple[int, int, int, int]:
    """Build from proposal `done` on until the batch is full; return how far it got and how much it filled."""
    count = links = values = first = last = 0
    fitted, stored, profile = -1, -1, scratch.profile.profile
    settled, centre, apex = 0, 0.0, 0  # the charge of a reading of this source that is beyond doubt
    while done < len(proposals) and count < len(batch.ions) and links + MOST_LINKS < len(batch.links):
        proposal, ion, detail = proposals[done], batch.ions[count], batch.details[count]
        outdone = proposal.source == fitted and settled and proposal.charge % settled
        if outdone or (not len(sources.origin) and scratch.explained[proposal.source]):
            done += 1
            continue
        if proposal.source != fitted:
            if values + len(profile) > len(batch.profiles):
                break
            source = sources.peaks[proposal.source]
            first, last = fit_profile(source, sources.intensity, run.noise, scratch.profile)
            start_draft(run.noise, priors, source, decoy, (first, last), scratch.draft)
            apex, centre = _apex_and_centre(run.noise.clock, profile, first, last)
            fitted, stored, settled = proposal.source, -1, 0
        ion.first_link, detail.first, detail.last, detail.decoy = links, first, last, decoy
        detail.apex, detail.centre, scratch.members[0], done = apex, centre, count, done + 1
        if _build(run, priors, scope, sources, proposal, scratch, batch) and ion.alone > floor:
            if stored < 0:
                stored, values = values, values + last - first + 1
                for scan in range(first, last + 1):
                    batch.profiles[stored + scan - first] = profile[scan]
            detail.profile, links, count = stored, ion.end_link, count + 1
            if _is_beyond_doubt(ion, batch.fits):
                _mark_explained(ion, detail, batch, scratch.explained)
                settled = detail.charge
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
def _is_beyond_doubt(ion: Records, fits: Records) -> bool:
    """Whether an ion has much evidence, and fits well too."""
    shortfall = area = 0.0
    for fit in fits[ion.first_link : ion.end_link]:
        shortfall, area = shortfall + fit.predicted * fit.shortfall, area + fit.predicted
    return ion.alone > _BEYOND_DOUBT and shortfall < _GOOD_FIT * area and ion.missing[1] > -_GOOD_FIT


@step
def _mark_explained(ion: Records, detail: Records, batch: Candidates, explained: Bools) -> None:
    """The ion's other peaks need not be tried as sources."""
    for index in range(ion.first_link, ion.end_link):
        fit, peak = batch.fits[index], batch.links[index].peak
        if peak != detail.source_peak and fit.clean > _CLEAN and fit.log_ratio < _MOST_EXCESS:
            explained[peak] = True


@step
def _build(
    run: Measured,
    priors: Priors,
    scope: Scope,
    sources: Sources,
    proposal: Records,
    scratch: _Scratch,
    batch: Candidates,
) -> bool:
    ion, detail = batch.ions[scratch.members[0]], batch.details[scratch.members[0]]
    source, draft = sources.peaks[proposal.source], scratch.draft
    detail.charge, detail.source_isotope, detail.leftover = (
        proposal.charge,
        proposal.isotope,
        len(sources.origin) > 0,
    )
    detail.source_peak = sources.origin[proposal.source] if detail.leftover else proposal.source
    sulphur = 0.0
    for _ in range(2):
        detail.sulphur = sulphur
        place_ion(run, priors, scope, source, sources.intensity, draft, ion, detail)
        if (
            not link_ion(run, priors, scope.averagine, draft, ion, detail, batch.links)
            or ion.end_link == ion.first_link
        ):
            return False
        if detail.leftover and _claims_anchor(sources.anchor[proposal.source], ion, batch.links):
            return False
        ion.alone = score(
            batch.ions, batch.links, scratch.no_cross, scratch.members, scratch.model, batch.fits
        )
        sulphur = (
            excess_sulphur(run.peaks, scope.averagine, ion, detail, batch.links, batch.fits)
            if ion.alone > _BEYOND_DOUBT
            else 0.0
        )
        if sulphur < 1.0:
            break
    return True


@step
def _claims_anchor(anchor: int, ion: Records, links: Records) -> bool:
    """Whether an ion claims much of the peak that was taken for another's alone to make its source."""
    claimed = 0.0
    for link in links[ion.first_link : ion.end_link]:
        if link.peak == anchor:
            claimed = ion.height * link.expected / link.area
    return claimed > _MOST_OF_ANCHOR


@kernel
def _select(
    ions: Records, details: Records, links: Records, fits: Records, keep: Bools
) -> tuple[Records, Records, Records, Records]:
    count = link_count = 0
    for index in range(len(ions)):
        count += keep[index]
        link_count += keep[index] * (ions[index].end_link - ions[index].first_link)
    kept = (
        np.empty(count, ION),
        np.empty(count, DETAIL),
        np.empty(link_count, LINK),
        np.empty(link_count, FIT),
    )
    count = link_count = 0
    for index in range(len(ions)):
        if keep[index]:
            kept[0][count], kept[1][count] = ions[index], details[index]
            kept[0][count].first_link = link_count
            for link in range(ions[index].first_link, ions[index].end_link):
                kept[2][link_count], kept[3][link_count] = links[link], fits[link]
                link_count += 1
            kept[0][count].end_link = link_count
            count += 1
    return kept


@kernel
def fill_cross_products(
    run: Measured,
    averagine: AveragineTable,
    candidates: Candidates,
    sharing: Sharing,
    first: int,
    end: int,
    cross: Floats,
) -> None:
    """The inner products of links `first:end` with the links before them on the same peak."""
    for index in range(first, end):
        link = candidates.links[index]
        for place in range(sharing.start[link.peak], sharing.start[link.peak] + link.rank):
            other = candidates.links[sharing.link[place]]
            ions = (
                candidates.details[sharing.ion_of_link[index]],
                candidates.details[sharing.ion_of_link[sharing.link[place]]],
            )
            product = _product(run, averagine, candidates.profiles, link, ions[0], other, ions[1])
            cross[link.cross_row + other.rank] = cross[other.cross_row + link.rank] = product


@step
def _product(
    run: Measured,
    averagine: AveragineTable,
    profiles: Floats,
    link: Records,
    ion: Records,
    other_link: Records,
    other: Records,
) -> float:
    if ion.profile == other.profile:
        return math.sqrt(float(link.energy) * other_link.energy)
    one, two = (
        profiles[ion.profile : ion.profile + ion.last - ion.first + 1],
        profiles[other.profile : other.profile + other.last - other.first + 1],
    )
    product = cross_product(
        run.peaks[link.peak], run.intensity, scans_per_bin(run.noise), one, ion.first, two, other.first
    )
    return (
        product
        * isotope_abundance(averagine, ion, link.isotope)
        * isotope_abundance(averagine, other, other_link.isotope)
    )
