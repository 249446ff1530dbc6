"""Linking a candidate ion to the peaks on which its isotopes fall (BPDA2d, equation 2)."""

import math

import numpy as np

from pepnodes.bpda.lcms.crowding import chance_density, kind_of, local_excess
from pepnodes.bpda.lcms.drafts import Draft, overlap_positions, scaled_mz_variance, scaled_shape_variance
from pepnodes.bpda.lcms.measured import Measured
from pepnodes.bpda.lcms.positions import GATE, isotope_abundance, isotope_offset
from pepnodes.bpda.lcms.priors import ABSENCE_STEPS, Priors, absence_step
from pepnodes.bpda.lcms.proposals import LEAST_SOURCE_SHARE, highest_isotope
from pepnodes.bpda.lcms.shapes import compare_with_peak, scans_per_bin, shape_noise
from pepnodes.bpda.posterior.model import MISSING_KNOTS, MOST_LINKS
from pepnodes.chemistry.averagine import AveragineTable
from pepnodes.kernels import step
from pepnodes.numerics.arrays import Floats, Ints, Records
from pepnodes.signal.elution.grid import peaks_in_box
from pepnodes.signal.elution.peaks import same_mobility
from pepnodes.signal.noise.estimate import Noise
from pepnodes.signal.noise.limits import limit_factor

_HALO_LEVEL = 10.0
_FAINTEST_LEVEL = 0.3  # an isotope predicted to peak below this is not looked for
_LEAST_SHARE_OF_SPECK = 0.25  # the same for a peak of one or two centroids
_LEAST_FURTHER_PART = 0.15  # of the profile, for a second peak to count as the same isotope
_LEAST_SHARE = 0.12  # an isotope that is a smaller part of a peak is hidden in it, and tells nothing
_LEAST_PART = 0.02  # of the profile's apex, for a first peak to count as the isotope
_LEAST_SHARE_OF_PEAK = 1e-3  # a smaller part of a long peak is not even said to be hidden in it
_PULL, _LEAST_PUSH = 0.8, 0.5  # a merged centroid lies nearer the larger a share the isotope has in it
_LEAST_HEIGHT = 0.05  # of the apex; bounds the variance of an area that is predicted from a profile's foot
_UNRELATED = (0.1, 0.02, 0.003)  # `LINK.unrelated` for one, two and more centroids; set on simulated runs
# Two peaks are one ion's if their squared residuals of area, shape and m/z lie within so many variances.
_AREA_AGREES, SHAPE_AGREES, _MZ_AGREES = 4, 2, 6
_HOPELESSLY_MISSING = -11.0  # ln probability, at half the height, for each peak that might make up for it


@step
def link_ion(
    run: Measured,
    priors: Priors,
    averagine: AveragineTable,
    draft: Draft,
    ion: Records,
    detail: Records,
    links: Records,
) -> bool:
    """Append the ion's links from `ion.first_link` on. False if it is hopeless, or has a better source."""
    table, row = averagine, detail.pattern
    pattern, limits = table.abundance[row], run.noise.limits
    highest = highest_isotope(pattern)
    ion.end_link, detail.unseen, detail.sought = ion.first_link, 0, 0
    for knot in range(MISSING_KNOTS):
        ion.missing[knot] = 0.0
    for isotope in range(min(len(pattern), 63)):
        level = detail.top_level * max(pattern[isotope], isotope_abundance(averagine, detail, isotope))
        if level < _FAINTEST_LEVEL and isotope > max(highest, detail.source_isotope):
            break
        side = (isotope > detail.source_isotope) - (isotope < detail.source_isotope)
        mz = (detail.mz + isotope_offset(priors, averagine, detail, isotope) / detail.charge) * (
            1 + side * draft.source[0].decoy_ppm * 1e-6
        )
        if side and (level < _FAINTEST_LEVEL or not limits.lowest_mz <= mz <= limits.highest_mz):
            continue
        begin = ion.end_link
        seen = _link_isotope(run, priors, averagine, draft, ion, detail, isotope, mz, links)
        detail.sought |= np.uint64(1 << isotope)
        detail.unseen |= np.uint64(int(not seen) << isotope)
        if side and not detail.leftover and pattern[isotope] >= LEAST_SOURCE_SHARE * pattern[highest]:
            for link in links[begin : ion.end_link]:
                if _is_better_source(link, ion.height, run.peaks[detail.source_peak].area):
                    return False
        cautious = pattern[isotope] * math.exp(-table.log_abundance_sd[row, isotope])
        _add_missing(run.noise, priors, draft, ion, detail, cautious, mz)
        if ion.missing[2] < _HOPELESSLY_MISSING * max(ion.end_link - ion.first_link - 1, 1):
            return False
    return True


@step
def _is_better_source(link: Records, height: float, source_area: float) -> bool:
    area_agrees = math.log(link.area / (height * link.expected)) ** 2 < _AREA_AGREES * (
        link.area_variance + link.pattern_variance
    )
    shape_agrees = 1 - link.projection**2 / link.energy < SHAPE_AGREES * (
        link.shape_variance + link.profile_variance
    )
    mz_agrees = link.mz_error**2 < _MZ_AGREES * (link.mz_variance + link.position_variance)
    return link.area > source_area and area_agrees and shape_agrees and mz_agrees


@step
def _link_isotope(
    run: Measured,
    priors: Priors,
    averagine: AveragineTable,
    draft: Draft,
    ion: Records,
    detail: Records,
    isotope: int,
    mz: float,
    links: Records,
) -> bool:
    """Link the peak on which an isotope falls, and any that hold a further good part of its elution."""
    scatter = averagine.offset_sd[detail.pattern]
    offset_ppm = (scatter[isotope] - scatter[detail.source_isotope]) / detail.mass * 1e6
    reach = max(draft.source[0].search_ppm + 2 * abs(offset_ppm), draft.source[0].merge_ppm) * 1e-6 * mz
    found = draft.found[: peaks_in_box(run.grid, mz, reach, detail.first, detail.last, draft.found)]
    _sort_by_promise(run.peaks, found, mz, draft.source[0].search_ppm, detail.source_peak)
    for scan in range(detail.first, detail.last + 1):
        draft.covered[scan] = False
    seen = 0.0
    for index in found:
        peak, link = run.peaks[index], links[ion.end_link]
        is_source = index == detail.source_peak and not detail.leftover
        if not same_mobility(run.peaks[detail.source_peak], peak):
            continue
        fresh = _uncovered_part(peak, run.intensity, draft, detail)
        if not is_source and fresh < (
            _LEAST_FURTHER_PART if seen else _LEAST_PART * draft.profile[detail.apex]
        ):
            continue
        link.peak, link.isotope, link.mz_error = index, isotope, (mz - peak.mz) / mz * 1e6
        _predict(run, priors, averagine, draft, detail, peak, offset_ppm**2, is_source, link)
        share = ion.height * link.expected / peak.area
        if not is_source and not _could_hold(peak, link, share, draft.source[0].merge_ppm):
            continue
        room = ion.end_link - ion.first_link < MOST_LINKS and not is_linked(
            links[ion.first_link : ion.end_link], index
        )
        if room and share >= _LEAST_SHARE and (peak.count > 2 or not seen):
            _observe(run, priors, peak, link)
            ion.end_link += 1
        _cover(peak, run.intensity, draft, detail)
        seen += fresh
        if seen > 1 - _LEAST_FURTHER_PART:
            break
    return seen > 0


@step
def _could_hold(peak: Records, link: Records, share: float, merge_ppm: float) -> bool:
    """Whether the peak lies where the isotope should, or could be it and an unresolved neighbour together."""
    if share < (_LEAST_SHARE_OF_PEAK if peak.count > 2 else _LEAST_SHARE_OF_SPECK):
        return False
    if link.mz_error**2 < GATE**2 * (link.mz_variance + link.position_variance):
        return True
    return (
        peak.count > 2
        and peak.level > 2
        and abs(link.mz_error) < merge_ppm * max(1 - _PULL * share, _LEAST_PUSH)
    )


@step
def is_linked(links: Records, peak: int) -> bool:
    """Whether one of these links is on the peak."""
    count = 0
    for link in links:
        count += link.peak == peak
    return count > 0


@step
def _sort_by_promise(peaks: Records, found: Ints, mz: float, search_ppm: float, source: int) -> None:
    for end in range(1, len(found)):
        item, place = found[end], end
        promise = np.inf if item == source else _promise(peaks[item], mz, search_ppm)
        while (
            place
            and found[place - 1] != source
            and _promise(peaks[found[place - 1]], mz, search_ppm) < promise
        ):
            found[place], place = found[place - 1], place - 1
        found[place] = item


@step
def _promise(peak: Records, mz: float, search_ppm: float) -> float:
    return peak.count / (1.0 + (3e6 * (peak.mz - mz) / mz / search_ppm) ** 4)


@step
def _uncovered_part(peak: Records, intensity: Floats, draft: Draft, detail: Records) -> float:
    """The part of the profile that lies in this peak's scans and in no better peak's."""
    part = 0.0
    for scan in range(max(peak.first, detail.first), min(peak.last, detail.last) + 1):
        if intensity[peak.offset + scan - peak.first] > 0 and not draft.covered[scan]:
            part += draft.profile[scan]
    return part


@step
def _cover(peak: Records, intensity: Floats, draft: Draft, detail: Records) -> None:
    for scan in range(max(peak.first, detail.first), min(peak.last, detail.last) + 1):
        draft.covered[scan] |= intensity[peak.offset + scan - peak.first] > 0


@step
def _predict(
    run: Measured,
    priors: Priors,
    averagine: AveragineTable,
    draft: Draft,
    detail: Records,
    peak: Records,
    offset_variance: float,
    is_source: bool,
    link: Records,
) -> None:
    table, row = averagine, detail.pattern
    abundance, profile = (
        isotope_abundance(averagine, detail, link.isotope),
        draft.profile[detail.first : detail.last + 1],
    )
    pooled = scans_per_bin(run.noise)
    covered, projection, energy = compare_with_peak(peak, run.intensity, pooled, profile, detail.first)
    link.expected, link.projection, link.energy = (
        abundance * covered,
        abundance * projection,
        abundance**2 * energy,
    )
    link.pattern_variance = priors.area.chemistry * table.log_abundance_sd[row, link.isotope] ** 2
    link.mz_variance = scaled_mz_variance(priors, peak.mz_variance)
    if is_source:
        link.mz_error = link.position_variance = link.profile_variance = 0.0
        return
    # Where the profile was not observed, or is far below its apex, it is a poorer guide to the area.
    typical_height = covered / peak.count / draft.profile[detail.apex]
    link.pattern_variance += (
        detail.area_variance
        * priors.area.noise
        * (1 - min(covered, 1.0))
        / max(typical_height, _LEAST_HEIGHT)
    )
    link.position_variance = (
        scaled_mz_variance(priors, detail.mz_variance) + priors.mz.chemistry * offset_variance
    )
    link.profile_variance = scaled_shape_variance(priors, detail.shape_variance)


@step
def _observe(run: Measured, priors: Priors, peak: Records, link: Records) -> None:
    kind = kind_of(peak)
    variance, link.shape_freedom = shape_noise(peak, scans_per_bin(run.noise))
    link.shape_variance = scaled_shape_variance(priors, variance)
    link.area, link.area_variance = (
        peak.area,
        priors.area.noise * peak.area_variance + priors.area.constant / 2,
    )
    link.background = (
        priors.unexplained[kind]
        * chance_density(run.crowding, peak, kind)
        * overlap_positions(run.noise, peak)
    )
    if peak.level < _HALO_LEVEL:
        link.background *= local_excess(run.crowding, run.grid, peak)
    link.unrelated = _UNRELATED[min(peak.count, len(_UNRELATED)) - 1]


@step
def _add_missing(
    noise: Noise, priors: Priors, draft: Draft, ion: Records, detail: Records, abundance: float, mz: float
) -> None:
    """Censoring: the probability of a total absence at that level, to the power of the absent share."""
    absent = top = 0.0
    for scan in range(detail.first, detail.last + 1):
        level = draft.level[scan] * (not draft.covered[scan])
        absent, top = absent + level**2, max(top, level)
    absence, share = priors.absence, absent / draft.source[0].energy
    position = absence_step(2 * ion.height * abundance * top / limit_factor(noise.limits, mz))
    for knot in range(MISSING_KNOTS):
        ion.missing[knot] += share * absence[min(max(position - knot * ABSENCE_STEPS, 0), len(absence) - 1)]
