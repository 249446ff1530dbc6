"""Linking a candidate ion to the peaks on which its isotopes fall (BPDA2d, equation 2)."""

import math

import numpy as np

from pepnodes.bpda.lcms.isotopes import isotope_abundance, isotope_offset
from pepnodes.bpda.lcms.placing import (
    SeedElution,
    background_density,
    scaled_mz_variance,
    scaled_shape_variance,
)
from pepnodes.bpda.lcms.priors import ABSENCE_STEPS, Priors, absence_step
from pepnodes.bpda.lcms.proposals import LEAST_SEED_SHARE, highest_isotope
from pepnodes.bpda.lcms.run_peaks import RunPeaks
from pepnodes.bpda.lcms.shapes import compare_with_peak, scans_per_bin, shape_noise
from pepnodes.bpda.posterior.candidates import FAINTEST_LEVEL, GATE_SDS
from pepnodes.bpda.posterior.model import MISSING_KNOTS, MOST_LINKS
from pepnodes.chemistry.averagine import AveragineTable
from pepnodes.kernels import step
from pepnodes.numerics.arrays import Floats, Ints, Records
from pepnodes.signal.elution.grid import peaks_in_box
from pepnodes.signal.elution.peaks import same_mobility
from pepnodes.signal.noise.estimate import Noise
from pepnodes.signal.noise.limits import limit_factor

# Unless a comment says otherwise, these were chosen by judgement during development.
_LEAST_SHARE = 0.12  # an isotope that is a smaller part of a peak is hidden in it, and tells nothing
_LEAST_HIDDEN_SHARE = 1e-3  # a smaller part of a peak is not even said to be hidden in it
_LEAST_SHARE_IF_SHORT = 0.25  # the same for a peak of one or two centroids
_LEAST_PART = 0.02  # of the profile's apex, for a first peak to count as the isotope
_LEAST_FURTHER_PART = 0.15  # of the profile, for a second peak to count as the same isotope
_PULL = 0.8  # a merged centroid can lie 1 - this * the isotope's share of the merging distance away
_LEAST_PUSH = 0.5  # but always this part of that distance
_LEAST_HEIGHT = 0.05  # of the apex; bounds the variance of an area that is predicted from a profile's foot
_UNRELATED = (0.1, 0.02, 0.003)  # `LINK.unrelated` for one, two and more centroids; set on simulated runs
_HOPELESSLY_MISSING = -11.0  # ln probability, at half the height, for each peak that might make up for it
# Two peaks are one ion's if their squared residuals lie within so many variances.
_AREA_AGREES = 4
_SHAPE_AGREES = 2
_MZ_AGREES = 6
# Excess sulphur, in standard deviations, is a weighted regression of the isotopes' excess on its effect.
_SULPHUR_PRIOR_SLOPE = -1.0  # of ln prior, for each standard deviation
_SULPHUR_PRIOR_PRECISION = 0.3
_EXCESS_VARIANCE = 0.003  # of an isotope's relative excess, beyond its noise
_GAIN_VARIANCE = 0.1  # of sulphur's effect on an isotope, relative to that effect
_MOST_SULPHUR_SDS = 6.0  # that an ion is granted
_BEYOND_SULPHUR_SDS = 8  # a larger excess is surely another ion
_SULPHUR_LEVEL = 3  # fainter peaks are biased upwards by the detection limit


@step
def link_ion(
    run: RunPeaks,
    priors: Priors,
    averagine: AveragineTable,
    elution: SeedElution,
    ion: Records,
    detail: Records,
    links: Records,
) -> bool:
    """Append the ion's links from `ion.first_link` on. False if it is hopeless, or has a better seed."""
    pattern, limits = averagine.abundance[detail.pattern], run.noise.limits
    highest = highest_isotope(pattern)
    ion.end_link, detail.unseen, detail.sought = ion.first_link, 0, 0
    for knot in range(MISSING_KNOTS):
        ion.missing[knot] = 0.0
    for isotope in range(min(len(pattern), 63)):
        level = detail.top_level * max(pattern[isotope], isotope_abundance(averagine, detail, isotope))
        if level < FAINTEST_LEVEL and isotope > max(highest, detail.seed_isotope):
            break
        side = (isotope > detail.seed_isotope) - (isotope < detail.seed_isotope)
        mz = detail.mz + isotope_offset(priors, averagine, detail, isotope) / detail.charge
        mz *= 1 + side * elution.seed[0].decoy_ppm * 1e-6
        if side and (level < FAINTEST_LEVEL or not limits.lowest_mz <= mz <= limits.highest_mz):
            continue
        begin = ion.end_link
        seen = _link_isotope(run, priors, averagine, elution, ion, detail, isotope, mz, links)
        detail.sought |= np.uint64(1 << isotope)
        detail.unseen |= np.uint64(int(not seen) << isotope)
        if side and not detail.remainder and pattern[isotope] >= LEAST_SEED_SHARE * pattern[highest]:
            for link in links[begin : ion.end_link]:
                if _is_better_seed(link, ion.height, run.peaks[detail.seed_peak].area):
                    return False
        cautious = pattern[isotope] * math.exp(-averagine.log_abundance_sd[detail.pattern, isotope])
        _add_missing(run.noise, priors, elution, ion, detail, cautious, mz)
        if ion.missing[2] < _HOPELESSLY_MISSING * max(ion.end_link - ion.first_link - 1, 1):
            return False
    return True


@step
def _is_better_seed(link: Records, height: float, seed_area: float) -> bool:
    log_ratio, misfit = math.log(link.area / (height * link.expected)), 1 - link.projection**2 / link.energy
    area_agrees = log_ratio**2 < _AREA_AGREES * (link.area_variance + link.pattern_variance)
    shape_agrees = misfit < _SHAPE_AGREES * (link.shape_variance + link.profile_variance)
    mz_agrees = link.mz_error**2 < _MZ_AGREES * (link.mz_variance + link.position_variance)
    return link.area > seed_area and area_agrees and shape_agrees and mz_agrees


@step
def _link_isotope(
    run: RunPeaks,
    priors: Priors,
    averagine: AveragineTable,
    elution: SeedElution,
    ion: Records,
    detail: Records,
    isotope: int,
    mz: float,
    links: Records,
) -> bool:
    """Link the peak on which an isotope falls, and any that hold a further good part of its elution."""
    scatter = averagine.offset_sd[detail.pattern]
    offset_ppm = (scatter[isotope] - scatter[detail.seed_isotope]) / detail.mass * 1e6
    reach = max(elution.seed[0].search_ppm + 2 * abs(offset_ppm), elution.seed[0].merge_ppm) * 1e-6 * mz
    found = elution.found[: peaks_in_box(run.grid, mz, reach, detail.first, detail.last, elution.found)]
    _sort_by_match(run.peaks, found, mz, elution.seed[0].search_ppm, detail.seed_peak)
    for scan in range(detail.first, detail.last + 1):
        elution.covered[scan] = False
    seen = 0.0
    for index in found:
        peak, link = run.peaks[index], links[ion.end_link]
        is_seed = index == detail.seed_peak and not detail.remainder
        if not same_mobility(run.peaks[detail.seed_peak], peak):
            continue
        fresh = _uncovered_part(peak, run.intensity, elution, detail)
        least = _LEAST_FURTHER_PART if seen else _LEAST_PART * elution.profile[detail.apex]
        if not is_seed and fresh < least:
            continue
        link.peak, link.isotope, link.mz_error = index, isotope, (mz - peak.mz) / mz * 1e6
        _predict(run, priors, averagine, elution, detail, peak, offset_ppm**2, is_seed, link)
        share = ion.height * link.expected / peak.area
        if not is_seed and not _could_hold(peak, link, share, elution.seed[0].merge_ppm):
            continue
        own = links[ion.first_link : ion.end_link]
        room = len(own) < MOST_LINKS and not is_linked(own, index)
        if room and share >= _LEAST_SHARE and (peak.count > 2 or not seen):
            _observe(run, priors, peak, link, elution.found)
            ion.end_link += 1
        _cover(peak, run.intensity, elution, detail)
        seen += fresh
        if seen > 1 - _LEAST_FURTHER_PART:
            break
    return seen > 0


@step
def _could_hold(peak: Records, link: Records, share: float, merge_ppm: float) -> bool:
    """Whether the peak lies where the isotope should, or could be it and an unresolved neighbour together."""
    if share < (_LEAST_HIDDEN_SHARE if peak.count > 2 else _LEAST_SHARE_IF_SHORT):
        return False
    if link.mz_error**2 < GATE_SDS**2 * (link.mz_variance + link.position_variance):
        return True
    could_be_merged = peak.count > 2 and peak.level > 2
    return could_be_merged and abs(link.mz_error) < merge_ppm * max(1 - _PULL * share, _LEAST_PUSH)


@step
def is_linked(links: Records, peak: int) -> bool:
    """Whether one of these links is on the peak."""
    count = 0
    for link in links:
        count += link.peak == peak
    return count > 0


@step
def _sort_by_match(peaks: Records, found: Ints, mz: float, search_ppm: float, seed: int) -> None:
    """An insertion sort: the seed first, and then the long peaks that lie close to `mz`."""
    for end in range(1, len(found)):
        item, place = found[end], end
        match = np.inf if item == seed else _match(peaks[item], mz, search_ppm)
        while place and found[place - 1] != seed and _match(peaks[found[place - 1]], mz, search_ppm) < match:
            found[place], place = found[place - 1], place - 1
        found[place] = item


@step
def _match(peak: Records, mz: float, search_ppm: float) -> float:
    return peak.count / (1.0 + (3e6 * (peak.mz - mz) / mz / search_ppm) ** 4)


@step
def _uncovered_part(peak: Records, intensity: Floats, elution: SeedElution, detail: Records) -> float:
    """The part of the profile that lies in this peak's scans and in no better peak's."""
    part = 0.0
    for scan in range(max(peak.first, detail.first), min(peak.last, detail.last) + 1):
        if intensity[peak.offset + scan - peak.first] > 0 and not elution.covered[scan]:
            part += elution.profile[scan]
    return part


@step
def _cover(peak: Records, intensity: Floats, elution: SeedElution, detail: Records) -> None:
    for scan in range(max(peak.first, detail.first), min(peak.last, detail.last) + 1):
        elution.covered[scan] |= intensity[peak.offset + scan - peak.first] > 0


@step
def _predict(
    run: RunPeaks,
    priors: Priors,
    averagine: AveragineTable,
    elution: SeedElution,
    detail: Records,
    peak: Records,
    offset_variance: float,
    is_seed: bool,
    link: Records,
) -> None:
    """Fill in what a link predicts for its peak."""
    abundance = isotope_abundance(averagine, detail, link.isotope)
    profile, pooled = elution.profile[detail.first : detail.last + 1], scans_per_bin(run.noise)
    covered, projection, energy = compare_with_peak(peak, run.intensity, pooled, profile, detail.first)
    link.expected = abundance * covered
    link.projection, link.energy = abundance * projection, abundance**2 * energy
    abundance_sd = averagine.log_abundance_sd[detail.pattern, link.isotope]
    link.pattern_variance = priors.area.chemistry * abundance_sd**2
    link.mz_variance = scaled_mz_variance(priors, peak.mz_variance)
    if is_seed:
        link.mz_error = link.position_variance = link.profile_variance = 0.0
        return
    # Where the profile was not observed, or is far below its apex, it is a poorer guide to the area.
    typical_height = covered / peak.count / elution.profile[detail.apex]
    unobserved = detail.area_variance * priors.area.noise * (1 - min(covered, 1.0))
    link.pattern_variance += unobserved / max(typical_height, _LEAST_HEIGHT)
    from_seed = scaled_mz_variance(priors, detail.mz_variance)
    link.position_variance = from_seed + priors.mz.chemistry * offset_variance
    link.profile_variance = scaled_shape_variance(priors, detail.shape_variance)


@step
def _observe(run: RunPeaks, priors: Priors, peak: Records, link: Records, found: Ints) -> None:
    """Fill in what a link holds of its peak as observed."""
    variance, link.shape_freedom = shape_noise(peak, scans_per_bin(run.noise))
    link.shape_variance = scaled_shape_variance(priors, variance)
    link.area = peak.area
    link.area_variance = priors.area.noise * peak.area_variance + priors.area.constant / 2
    link.background = background_density(run, priors, link.peak, found)
    link.unrelated = _UNRELATED[min(peak.count, len(_UNRELATED)) - 1]


@step
def _add_missing(
    noise: Noise,
    priors: Priors,
    elution: SeedElution,
    ion: Records,
    detail: Records,
    abundance: float,
    mz: float,
) -> None:
    """Charge the ion for the part of an isotope that no peak covers.

    The cost is the chance that a whole isotope of its level goes unseen, to the power of the absent share.
    """
    absent = top = 0.0
    for scan in range(detail.first, detail.last + 1):
        level = elution.level[scan] * (not elution.covered[scan])
        absent, top = absent + level**2, max(top, level)
    absence, share = priors.absence, absent / elution.seed[0].energy
    position = absence_step(2 * ion.height * abundance * top / limit_factor(noise.limits, mz))
    for knot in range(MISSING_KNOTS):
        ion.missing[knot] += share * absence[min(max(position - knot * ABSENCE_STEPS, 0), len(absence) - 1)]


@step
def excess_sulphur(
    peaks: Records, averagine: AveragineTable, ion: Records, detail: Records, links: Records, fits: Records
) -> float:
    """How much more sulphur than averagine the ion's peaks ask for, in standard deviations.

    Sulphur lifts all isotopes from the third on together, which would otherwise look like a second peptide.
    """
    gain = averagine.sulphur_gain[detail.pattern]
    pull, stiffness = _SULPHUR_PRIOR_SLOPE, _SULPHUR_PRIOR_PRECISION
    for index in range(ion.first_link, ion.end_link):
        link, effect = links[index], gain[links[index].isotope] - gain[detail.seed_isotope]
        excess = link.area / (ion.height * link.expected) - 1
        shape_agrees = fits[index].misfit < _SHAPE_AGREES * (link.shape_variance + link.profile_variance)
        reliable = link.shape_freedom >= 2 and shape_agrees and peaks[link.peak].level > _SULPHUR_LEVEL
        if reliable and excess < _BEYOND_SULPHUR_SDS * abs(effect):
            noise = link.area_variance + detail.area_variance
            weight = 1.0 / (noise + _EXCESS_VARIANCE + _GAIN_VARIANCE * effect**2)
            pull, stiffness = pull + weight * effect * excess, stiffness + weight * effect**2
    return min(pull / stiffness, _MOST_SULPHUR_SDS)
