"""From a proposal to a candidate ion: its profile, its prior, and its links to peaks (BPDA2d, equation 2)."""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.arrays import Bools, Floats, Ints, Records, record
from pepnodes.bpda.lcms.crowding import (
    OVERLAP_WIDTHS,
    chance_density,
    ion_density,
    kind_of,
    local_excess,
    mobility_share,
)
from pepnodes.bpda.lcms.measured import Measured
from pepnodes.bpda.lcms.positions import (
    GATE,
    averagine_row,
    decoy_ppm,
    isotope_abundance,
    isotope_offset,
    mass_of,
    search_ppm,
)
from pepnodes.bpda.lcms.priors import ABSENCE_STEPS, Priors, absence_step, charge_band
from pepnodes.bpda.lcms.proposals import LEAST_SOURCE_SHARE, highest_isotope
from pepnodes.bpda.lcms.scope import Scope
from pepnodes.bpda.lcms.shapes import compare_with_peak, scans_per_bin, shape_noise
from pepnodes.bpda.posterior.model import MISSING_KNOTS, MOST_LINKS, shape_ratio
from pepnodes.chemistry.averagine import AveragineTable
from pepnodes.chemistry.mass_defect import peptide_mass_density
from pepnodes.kernels import step
from pepnodes.signal.elution import same_mobility
from pepnodes.signal.limits import limit_factor
from pepnodes.signal.noise import Noise
from pepnodes.signal.peak_grid import peaks_in_box
from pepnodes.signal.scatter import merge_distance
from pepnodes.signal.student import T3_PEAK

DETAIL = record(
    mz="f8",  # monoisotopic
    mass="f8",
    profile="i8",  # where its elution profile starts in `Candidates.profiles`
    unseen="u8",  # bit j: isotope j was looked for and nothing was found
    sought="u8",  # bit j: isotope j was looked for
    centre="f8",  # mean time of the profile, on the run's clock
    first="i4",  # scans that the profile covers
    last="i4",
    apex="i4",
    source_peak="i4",  # for a source left over in a shared peak, that peak
    pattern="i4",  # row of the averagine table
    sulphur="f4",  # standard deviations above averagine
    source_isotope="i2",
    charge="i2",  # magnitude
    kind="i2",  # of the source
    decoy="?",
    leftover="?",  # whether the source is what other ions left of a peak
    mz_variance="f4",  # of the source, as its centroids' scatter predicts
    area_variance="f4",
    shape_variance="f4",
    top_level="f4",  # what an isotope of abundance 1 would reach
    density="f4",  # prior, per scan, ppm and ln height
)

_MOST_NEAR = 48  # peaks that are considered for one isotope
_HALO_LEVEL = 10.0
_FAINTEST_LEVEL = 0.3  # an isotope predicted to peak below this is not looked for
_LEAST_SHARE_OF_SPECK = 0.25  # the same for a peak of one or two centroids
_LEAST_FURTHER_PART = 0.15  # of the profile, for a second peak to count as the same isotope
_LEAST_SHARE = 0.12  # an isotope that is a smaller part of a peak is hidden in it, and tells nothing
_LEAST_PART = 0.02  # of the profile's apex, for a first peak to count as the isotope
_LEAST_SHARE_OF_PEAK = 1e-3  # a smaller part of a long peak is not even said to be hidden in it
_PULL, _LEAST_PUSH = 0.8, 0.5  # a merged centroid lies nearer the larger a share the isotope has in it
_LEAST_HEIGHT = 0.05  # of the apex; bounds the variance of an area that is predicted from a profile's foot
_LONGEST_WIDTHS = 1.5  # a longer peak has no more ways to overlap an ion
_UNRELATED = (0.1, 0.02, 0.003)  # `LINK.unrelated` for one, two and more centroids; set on simulated runs
# Two peaks are one ion's if their squared residuals of area, shape and m/z lie within so many variances.
_AREA_AGREES, _SHAPE_AGREES, _MZ_AGREES = 4, 2, 6
# Excess sulphur is a weighted regression of the isotopes' excess on their gain from it.
_SULPHUR_PULL, _SULPHUR_STIFFNESS = -1.0, 0.3  # its prior, which falls by 1 for each standard deviation
_SULPHUR_SCATTER, _GAIN_SCATTER = 0.003, 0.1  # variances of an excess, and of a gain relative to itself
_MOST_SULPHUR, _BEYOND_SULPHUR = 6.0, 8  # standard deviations: the most granted, and surely another ion
_SULPHUR_LEVEL = 3  # fainter peaks are biased upwards by the detection limit
_HOPELESSLY_MISSING = -11.0  # ln probability, at half the height, for each peak that might make up for it


_SOURCE = record(
    energy="f8",  # the sum of the squared levels
    search_ppm="f8",
    merge_ppm="f8",
    decoy_ppm="f8",
)


class Draft(NamedTuple):
    """What the candidates of the source at hand have in common, and scratch space."""

    profile: Floats  # by scan
    level: Floats  # the profile over each scan's detection limit
    covered: Bools  # by scan
    found: Ints
    source: Records  # one row


def blank_draft(profile: Floats) -> Draft:
    """Scratch space for one thread."""
    covered, found = np.empty(len(profile), np.bool_), np.empty(_MOST_NEAR, np.int64)
    return Draft(profile, np.empty(len(profile)), covered, found, np.empty(1, _SOURCE))


@step
def start_draft(
    noise: Noise, priors: Priors, source: Records, decoy: bool, scans: tuple[int, int], draft: Draft
) -> None:
    """Turn to another source, whose profile over these scans is in the draft already."""
    own = draft.source[0]
    own.energy = 0.0
    for scan in range(scans[0], scans[1] + 1):
        draft.level[scan] = draft.profile[scan] / noise.limits.by_scan[scan]
        own.energy += draft.level[scan] ** 2
    own.search_ppm, own.merge_ppm = (
        search_ppm(noise, priors, source),
        merge_distance(noise.precision, source.mz),
    )
    own.decoy_ppm = decoy_ppm(noise, priors, source) if decoy else 0.0


@step
def place_ion(
    run: Measured,
    priors: Priors,
    scope: Scope,
    source: Records,
    intensity: Floats,
    draft: Draft,
    ion: Records,
    detail: Records,
) -> None:
    """Set the mass, height and prior of an ion whose charge, source isotope and profile are set."""
    pooled, charge = scans_per_bin(run.noise), detail.charge
    detail.pattern = averagine_row(
        scope.averagine, mass_of(scope.polarity, source.mz, charge) - detail.source_isotope
    )
    detail.mz = source.mz - isotope_offset(priors, scope.averagine, detail, detail.source_isotope) / charge
    detail.mass = mass_of(scope.polarity, detail.mz, charge)
    detail.kind, detail.mz_variance, detail.area_variance = (
        kind_of(source),
        source.mz_variance,
        source.area_variance,
    )
    detail.shape_variance, freedom = shape_noise(source, pooled)

    profile = draft.profile[detail.first : detail.last + 1]
    covered, projection, energy = compare_with_peak(source, intensity, pooled, profile, detail.first)
    ion.height = source.area / (covered * isotope_abundance(scope.averagine, detail, detail.source_isotope))
    limit = limit_factor(run.noise.limits, source.mz) * run.noise.limits.by_scan[detail.apex]
    detail.top_level = ion.height * draft.profile[detail.apex] / limit
    ion.identity = (
        (int(detail.mz * 100) * 64 + charge) * (1 << 32) + source.first * 64 + detail.source_isotope
    )

    mass_defect = (
        priors.peptide_like
        * peptide_mass_density(detail.mass + scope.averagine.to_unlabelled[detail.pattern])
        + 1
        - priors.peptide_like
    )
    detail.density = priors.ions[detail.kind] * ion_density(run.crowding, source, detail.kind) * mass_defect
    detail.density *= priors.charge_share[charge_band(run.crowding, source.mz), charge]
    # The ion's m/z and profile were read off its source, so the source's agreement with them is no evidence.
    own_shape = shape_ratio(
        max(1 - projection**2 / energy, 0.0), _shape_variance(priors, detail.shape_variance), freedom
    )
    volume = (
        math.sqrt(_mz_variance(priors, source.mz_variance))
        / T3_PEAK
        * _positions(run.noise, source)
        / own_shape
    )
    ion.log_prior = math.log(detail.density * volume) - detail.sulphur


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
def excess_sulphur(
    peaks: Records, averagine: AveragineTable, ion: Records, detail: Records, links: Records, fits: Records
) -> float:
    """How much more sulphur than averagine the ion's peaks ask for, in standard deviations.

    Sulphur lifts all isotopes from the third on together, which would otherwise look like a second peptide.
    """
    gain = averagine.sulphur_gain[detail.pattern]
    pull, stiffness = _SULPHUR_PULL, _SULPHUR_STIFFNESS
    for index in range(ion.first_link, ion.end_link):
        link, lever = links[index], gain[links[index].isotope] - gain[detail.source_isotope]
        excess = link.area / (ion.height * link.expected) - 1
        shape_agrees = fits[index].misfit < _SHAPE_AGREES * (link.shape_variance + link.profile_variance)
        if (
            link.shape_freedom >= 2
            and shape_agrees
            and excess < _BEYOND_SULPHUR * abs(lever)
            and peaks[link.peak].level > _SULPHUR_LEVEL
        ):
            weight = 1.0 / (
                link.area_variance + detail.area_variance + _SULPHUR_SCATTER + _GAIN_SCATTER * lever**2
            )
            pull, stiffness = pull + weight * lever * excess, stiffness + weight * lever**2
    return min(pull / stiffness, _MOST_SULPHUR)


@step
def _is_better_source(link: Records, height: float, source_area: float) -> bool:
    area_agrees = math.log(link.area / (height * link.expected)) ** 2 < _AREA_AGREES * (
        link.area_variance + link.pattern_variance
    )
    shape_agrees = 1 - link.projection**2 / link.energy < _SHAPE_AGREES * (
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
    link.mz_variance = _mz_variance(priors, peak.mz_variance)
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
    link.position_variance = _mz_variance(priors, detail.mz_variance) + priors.mz.chemistry * offset_variance
    link.profile_variance = _shape_variance(priors, detail.shape_variance)


@step
def _observe(run: Measured, priors: Priors, peak: Records, link: Records) -> None:
    kind = kind_of(peak)
    variance, link.shape_freedom = shape_noise(peak, scans_per_bin(run.noise))
    link.shape_variance = _shape_variance(priors, variance)
    link.area, link.area_variance = (
        peak.area,
        priors.area.noise * peak.area_variance + priors.area.constant / 2,
    )
    link.background = (
        priors.unexplained[kind] * chance_density(run.crowding, peak, kind) * _positions(run.noise, peak)
    )
    if peak.level < _HALO_LEVEL:
        link.background *= local_excess(run.crowding, run.grid, peak)
    link.unrelated = _UNRELATED[min(peak.count, len(_UNRELATED)) - 1]


@step
def _positions(noise: Noise, peak: Records) -> float:
    """In how many scans a peak like this one could be centred and still overlap, also in mobility."""
    return max(
        min(peak.count, _LONGEST_WIDTHS * noise.fwhm_scans), OVERLAP_WIDTHS * noise.fwhm_scans, 1.0
    ) * mobility_share(peak)


@step
def _mz_variance(priors: Priors, variance: float) -> float:
    return priors.mz.noise * variance + priors.mz.constant / 2


@step
def _shape_variance(priors: Priors, variance: float) -> float:
    return priors.shape.noise * variance + priors.shape.constant / 2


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
