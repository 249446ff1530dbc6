"""Remainders: what is left of a shared peak once a well supported ion is subtracted from it.

A remainder may be another peptide whose own elution profile never shows, such as one that is an isotope
heavier and elutes a few seconds later. So each remainder is tried as a seed.
"""

import numpy as np

from pepnodes.bpda.lcms.building import Seeds
from pepnodes.bpda.lcms.isotopes import isotope_abundance
from pepnodes.bpda.lcms.linking import is_linked
from pepnodes.bpda.lcms.run_peaks import RunPeaks
from pepnodes.bpda.posterior.candidates import Candidates
from pepnodes.bpda.posterior.problem import Problem
from pepnodes.bpda.posterior.pruning import is_questionable
from pepnodes.chemistry.averagine import AveragineTable
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, Records
from pepnodes.signal.elution.peaks import ELUTION_PEAK, describe_peak
from pepnodes.signal.elution.traces import POINT
from pepnodes.signal.noise.limits import limit_factor
from pepnodes.signal.noise.scatter import variance_at

# These were chosen by judgement during development.
_SUPPORTED_LOG_ODDS = 5.0  # of an ion that is worth subtracting
_LEAST_LOG_RATIO = 0.22  # ln(observed / predicted) of a peak that has a remainder
_LEAST_EXCESS_SDS = 2.0  # the same in standard deviations
_LEAST_POINTS = 3  # centroids in a remainder
_LEAST_PREDICTED = 0.25  # of a peak; if the ion has less of it, the whole peak is a good seed already
_LEAST_LEVEL = 0.5  # of what is left in one scan


def remainder_seeds(run: RunPeaks, averagine: AveragineTable, candidates: Candidates) -> Seeds:
    """What the best candidate of each seed leaves unexplained in its other peaks."""
    chosen, owner = _excessive_links(run.peaks, candidates)
    peaks, intensity, kept = _subtract(run, averagine, candidates, chosen, owner)
    origin, anchor = candidates.links["peak"][chosen[kept]], candidates.details["seed_peak"][owner[kept]]
    return Seeds(peaks, intensity, origin.astype(np.int64), anchor.astype(np.int64))


@kernel
def _excessive_links(peaks: Records, candidates: Candidates) -> tuple[Ints, Ints]:
    ions, details, links, fits, _ = candidates
    best = np.full(len(peaks), _SUPPORTED_LOG_ODDS, np.float32)
    for ion in ions:
        if is_questionable(ion, fits):
            continue
        for index in range(ion.first_link, ion.end_link):
            if fits[index].clean > 0.5:
                best[links[index].peak] = max(best[links[index].peak], ion.alone)
    chosen, owner, count = np.empty(len(links), np.int64), np.empty(len(links), np.int64), 0
    for ion in range(len(ions)):
        if ions[ion].alone < best[details[ion].seed_peak]:
            continue
        for index in range(ions[ion].first_link, ions[ion].end_link):
            link = links[index]
            predicted = min(fits[index].predicted, ions[ion].height * link.expected)
            noise = np.sqrt(link.area_variance + link.pattern_variance + details[ion].area_variance)
            excessive = np.log(link.area / predicted) > max(_LEAST_LOG_RATIO, _LEAST_EXCESS_SDS * noise)
            shared = predicted > _LEAST_PREDICTED * link.area
            if excessive and shared and peaks[link.peak].count >= _LEAST_POINTS:
                chosen[count], owner[count], count = index, ion, count + 1
    return chosen[:count], owner[:count]


@kernel
def _subtract(
    run: RunPeaks, averagine: AveragineTable, candidates: Candidates, chosen: Ints, owner: Ints
) -> tuple[Records, Floats, Ints]:
    ions, details, links, fits, profiles = candidates
    room = 0
    for index in chosen:
        room += run.peaks[links[index].peak].last - run.peaks[links[index].peak].first + 1
    peaks, intensity = np.empty(len(chosen), ELUTION_PEAK), np.zeros(room, np.float32)
    kept = np.empty(len(chosen), np.int64)
    points, count, offset = np.empty(len(run.noise.clock), POINT), 0, 0
    for place in range(len(chosen)):
        link, ion, rest = links[chosen[place]], owner[place], peaks[count]
        predicted = min(fits[chosen[place]].predicted, ions[ion].height * link.expected)
        height = predicted / link.expected
        length = _rest_of_peak(run, averagine, details[ion], profiles, link, height, points)
        if length >= _LEAST_POINTS:
            whole, rest.offset = run.peaks[link.peak], offset
            describe_peak(points[:length], run.noise, rest, intensity)
            magnified = (link.area / (link.area - predicted)) ** 2
            rest.mz *= 1 - 1e-6 * link.mz_error * predicted / (link.area - predicted)
            rest.mz_variance = 2 * magnified * whole.mz_variance
            rest.area_variance = magnified * whole.area_variance
            rest.cut_before = whole.cut_before and rest.first == whole.first
            rest.cut_after = whole.cut_after and rest.last == whole.last
            kept[count], count, offset = place, count + 1, offset + rest.last - rest.first + 1
    return peaks[:count].copy(), intensity, kept[:count].copy()


@step
def _rest_of_peak(
    run: RunPeaks,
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
        observed = run.intensity[peak.offset + scan - peak.first]
        limit = limit_factor(limits, peak.mz) * limits.by_scan[scan]
        elutes = detail.first <= scan <= detail.last
        rest = observed - height * profiles[detail.profile + scan - detail.first] if elutes else observed
        scatter = observed * np.sqrt(variance_at(run.noise.intensity_scatter, observed / limit))
        if rest > max(_LEAST_LEVEL * limit, scatter):
            point, count = points[count], count + 1
            point.scan, point.mz, point.mz_variance = scan, peak.mz, 1.0
            point.intensity, point.level = rest, rest / limit
            point.mobility, point.mobility_fwhm = peak.mobility, peak.mobility_fwhm
    return count


@kernel
def sample_with_complements(problem: Problem, details: Records) -> None:
    """Put into the block of each remainder's ion the best rival whose seed it does not link.

    The two are right only together, against a single ion that explains their sum.
    """
    for ion in range(len(details)):
        rivals = problem.rival[problem.rival_start[ion] : problem.rival_start[ion + 1]]
        own = problem.links[problem.ions[ion].first_link : problem.ions[ion].end_link]
        for place in range(1, len(rivals) if details[ion].remainder else 0):
            other = details[rivals[place]]
            if not other.remainder and not is_linked(own, other.seed_peak):
                rivals[1], rivals[place] = rivals[place], rivals[1]
                break
