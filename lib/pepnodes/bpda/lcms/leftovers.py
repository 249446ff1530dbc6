"""Elution profiles estimated anew after a shared peak is divided.

Where a well supported ion explains only part of a peak, the rest may be another peptide whose own profile
never shows, such as one that is an isotope heavier and elutes a few seconds later. That rest is a source.
"""

import numpy as np

from pepnodes.bpda.lcms.candidates import Candidates, Sources
from pepnodes.bpda.lcms.linking import is_linked
from pepnodes.bpda.lcms.measured import Measured
from pepnodes.bpda.lcms.positions import isotope_abundance
from pepnodes.bpda.posterior.problem import Problem
from pepnodes.bpda.posterior.pruning import is_questionable
from pepnodes.chemistry.averagine import AveragineTable
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, Records
from pepnodes.signal.elution.peaks import ELUTION_PEAK, describe_peak
from pepnodes.signal.elution.traces import POINT
from pepnodes.signal.noise.limits import limit_factor
from pepnodes.signal.noise.scatter import variance_at

_SUPPORTED = 5.0  # log odds of an ion that is worth subtracting
_LEAST_EXCESS = 0.22  # ln(observed / predicted)
_SIGNIFICANCE = 2.0
_LEAST_POINTS = 3
_LEAST_PREDICTED = 0.25  # of a peak; if the ion has less of it, the whole peak is a good source already
_LEAST_LEVEL = 0.5  # of the detection limit, for what is left in one scan


def leftover_sources(run: Measured, averagine: AveragineTable, candidates: Candidates) -> Sources:
    """What the best candidate of each source leaves unexplained in its other peaks."""
    chosen, owner = _excessive_links(run.peaks, candidates)
    peaks, intensity, kept = _subtract(run, averagine, candidates, chosen, owner)
    origin, anchor = candidates.links["peak"][chosen[kept]], candidates.details["source_peak"][owner[kept]]
    return Sources(peaks, intensity, origin.astype(np.int64), anchor.astype(np.int64))


@kernel
def _excessive_links(peaks: Records, candidates: Candidates) -> tuple[Ints, Ints]:
    ions, details, links, fits, _ = candidates
    best = np.full(len(peaks), _SUPPORTED, np.float32)
    for ion in ions:
        if is_questionable(ion, fits):
            continue
        for index in range(ion.first_link, ion.end_link):
            if fits[index].clean > 0.5:
                best[links[index].peak] = max(best[links[index].peak], ion.alone)
    chosen, owner, count = np.empty(len(links), np.int64), np.empty(len(links), np.int64), 0
    for ion in range(len(ions)):
        if ions[ion].alone < best[details[ion].source_peak]:
            continue
        for index in range(ions[ion].first_link, ions[ion].end_link):
            link = links[index]
            predicted = min(fits[index].predicted, ions[ion].height * link.expected)
            noise = np.sqrt(link.area_variance + link.pattern_variance + details[ion].area_variance)
            excessive = np.log(link.area / predicted) > max(_LEAST_EXCESS, _SIGNIFICANCE * noise)
            if (
                excessive
                and predicted > _LEAST_PREDICTED * link.area
                and peaks[link.peak].count >= _LEAST_POINTS
            ):
                chosen[count], owner[count], count = index, ion, count + 1
    return chosen[:count], owner[:count]


@kernel
def _subtract(
    run: Measured, averagine: AveragineTable, candidates: Candidates, chosen: Ints, owner: Ints
) -> tuple[Records, Floats, Ints]:
    room = 0
    for index in chosen:
        room += (
            run.peaks[candidates.links[index].peak].last - run.peaks[candidates.links[index].peak].first + 1
        )
    peaks, intensity, kept = (
        np.empty(len(chosen), ELUTION_PEAK),
        np.zeros(room, np.float32),
        np.empty(len(chosen), np.int64),
    )
    points, count, offset = np.empty(len(run.noise.clock), POINT), 0, 0
    for place in range(len(chosen)):
        link, rest = candidates.links[chosen[place]], peaks[count]
        predicted = min(
            candidates.fits[chosen[place]].predicted, candidates.ions[owner[place]].height * link.expected
        )
        length = _rest_of_peak(
            run,
            averagine,
            candidates.details[owner[place]],
            candidates.profiles,
            link,
            predicted / link.expected,
            points,
        )
        if length >= _LEAST_POINTS:
            whole, rest.offset = run.peaks[link.peak], offset
            describe_peak(points[:length], run.noise, rest, intensity)
            magnified = (link.area / (link.area - predicted)) ** 2
            rest.mz *= 1 - 1e-6 * link.mz_error * predicted / (link.area - predicted)
            rest.mz_variance, rest.area_variance = (
                2 * magnified * whole.mz_variance,
                magnified * whole.area_variance,
            )
            rest.cut_before, rest.cut_after = (
                whole.cut_before and rest.first == whole.first,
                whole.cut_after and rest.last == whole.last,
            )
            kept[count], count, offset = place, count + 1, offset + rest.last - rest.first + 1
    return peaks[:count].copy(), intensity, kept[:count].copy()


@step
def _rest_of_peak(
    run: Measured,
    averagine: AveragineTable,
    detail: Records,
    profiles: Floats,
    link: Records,
    height: float,
    points: Records,
) -> int:
    """The scans in which more is left of the peak than its noise."""
    peak, limits, count = run.peaks[link.peak], run.noise.limits, 0
    height *= isotope_abundance(averagine, detail, link.isotope)
    for scan in range(peak.first, peak.last + 1):
        observed, limit = (
            run.intensity[peak.offset + scan - peak.first],
            limit_factor(limits, peak.mz) * limits.by_scan[scan],
        )
        rest = (
            observed - height * profiles[detail.profile + scan - detail.first]
            if detail.first <= scan <= detail.last
            else observed
        )
        if rest > max(
            _LEAST_LEVEL * limit,
            observed * np.sqrt(variance_at(run.noise.intensity_scatter, observed / limit)),
        ):
            point, count = points[count], count + 1
            point.mobility, point.mobility_fwhm = peak.mobility, peak.mobility_fwhm
            point.mz, point.intensity, point.level, point.mz_variance, point.scan = (
                peak.mz,
                rest,
                rest / limit,
                1.0,
                scan,
            )
    return count


@kernel
def sample_with_complements(problem: Problem, details: Records) -> None:
    """Put into each leftover ion's block the best rival that has its source elsewhere.

    The two are right only together, against a single ion that reads their sum.
    """
    for ion in range(len(details)):
        rivals = problem.rival[problem.rival_start[ion] : problem.rival_start[ion + 1]]
        own = problem.links[problem.ions[ion].first_link : problem.ions[ion].end_link]
        for place in range(1, len(rivals) if details[ion].leftover else 0):
            other = details[rivals[place]]
            if not other.leftover and not is_linked(own, other.source_peak):
                rivals[1], rivals[place] = rivals[place], rivals[1]
                break
