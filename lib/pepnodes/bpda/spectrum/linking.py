"""Linking a candidate ion of one spectrum to the peaks on which its isotopes fall (BPDA equation 2)."""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.bpda.posterior.candidates import FAINTEST_LEVEL, GATE_SDS, Candidates
from pepnodes.bpda.posterior.model import MISSING_KNOTS, MOST_LINKS, shape_ratio
from pepnodes.bpda.posterior.problem import Sharing
from pepnodes.bpda.spectrum.peaks import LIMIT_SNR, WEAK_SNR, SpectrumPeaks
from pepnodes.bpda.spectrum.profile import compare_with_gaussian, gaussian
from pepnodes.chemistry.averagine import AveragineTable
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Records, record

DETAIL = record(
    mass="f8",
    mz="f8",  # monoisotopic
    mz_variance="f8",  # ppm squared
    density="f8",  # prior, per ppm and ln height
    charge="i8",  # magnitude
    pattern="i8",  # row of the averagine table
    seed_peak="i8",
    seed_isotope="i8",  # which isotope the seed is taken for
    remainder="?",  # whether it starts from what another ion leaves of that peak
)

# Numbers with no derivation were tuned on the real and synthetic spectra of docs/methods/bpda.md.
_FAINTEST_ISOTOPE = 1e-3  # over the tallest; a fainter one is not looked for
_LEAST_SHARE = 0.03  # an isotope that is a smaller part of a peak is hidden in it, and tells nothing
_MOST_SHARE = 8.0  # a peak this many times lower than an isotope is something else
_LEAST_COVERED = 0.3  # of an isotope's Gaussian, by the points of the peak that it is linked to
_UNRESOLVED_PPM = 25.0  # a taller centroid this near can hold an isotope, up to a resolving power of 40,000
_PATTERN_SD = 0.07  # of ln height, by which detectors distort isotope patterns
_SUPPRESSION_SD = 0.15  # the same, per ln of an isotope's ratio to the tallest: thresholds clip the weak ones
_LOST = 0.005  # the chance that an isotope far above the limit is absent
_LOST_LEVEL = 10  # from this level on, that chance falls further
_DROWNED = 0.1  # the chance that a very low isotope is lost in the tails of the tallest
_DROWNING_RATIO = 20  # that begins for an isotope so many times lower
_NOISE_GAIN = 1.5  # the relative variance that the baseline's noise gives an area, over that of a height
_COUNTING = 0.15  # a peak's relative variance from ion counts, times its signal to noise ratio
_STEADY = 0.001  # the relative variance of the strongest peaks' areas: 3%
_UNRELATED = 0.003  # the chance that a peak in an isotope's place is background
_UNRELATED_IF_WEAK = 0.1  # added for the weakest peaks
_SHAPE_FREEDOM = 2.0  # width and skew; a shift is judged by the m/z
_BROAD_PATTERN_DA = 5_000.0  # from this mass on, two ions a dalton apart look like one


class SpectrumModel(NamedTuple):
    """A spectrum and what is expected of it."""

    spectrum: SpectrumPeaks
    averagine: AveragineTable
    polarity: int
    charge_share: Floats  # by charge; 0 for those not looked for
    ion_density: Floats  # (peaks,) ions per ppm and ln height around each peak
    thorough: bool  # whether faint peaks, and those with no isotope beside them, give candidates too


@step
def _isotope_of(table: AveragineTable, detail: Records, isotope: int) -> tuple[float, float]:
    """The m/z and abundance of one of a candidate's isotopes."""
    row = detail.pattern
    return detail.mz + table.offset[row, isotope] / detail.charge, table.abundance[row, isotope]


@step
def link_ion(model: SpectrumModel, tallest: float, ion: Records, detail: Records, links: Records) -> None:
    """Append the ion's links from `ion.first_link` on, and weigh the isotopes that are missing."""
    table, spectrum = model.averagine, model.spectrum
    seed = spectrum.peaks[detail.seed_peak]
    level_per_height = seed.snr / LIMIT_SNR / seed.height
    ion.end_link = ion.first_link
    for knot in range(MISSING_KNOTS):
        ion.missing[knot] = 0.0
    for isotope in range(table.abundance.shape[1]):
        mz, abundance = _isotope_of(table, detail, isotope)
        level = ion.height * abundance * level_per_height
        visible = level >= FAINTEST_LEVEL and abundance > _FAINTEST_ISOTOPE * tallest
        sought = isotope == detail.seed_isotope or (
            visible and spectrum.lowest_mz <= mz <= spectrum.highest_mz
        )
        if sought and not _link_isotope(model, isotope, mz, ion, detail, links):
            level *= math.exp(-table.log_abundance_sd[detail.pattern, isotope])
            drowned = _DROWNED * max(1.0 - _DROWNING_RATIO * abundance / tallest, 0.0)
            lost = _LOST / (1.0 + level / _LOST_LEVEL) + drowned
            for knot in range(MISSING_KNOTS):
                ion.missing[knot] += math.log(lost + (1 - lost) / (1 + (level * 2.0 ** (1 - knot)) ** 4))


@step
def _link_isotope(
    model: SpectrumModel, isotope: int, mz: float, ion: Records, detail: Records, links: Records
) -> bool:
    """Link the peak that an isotope adds most to; tell whether there is one, even if it hides the isotope."""
    table, spectrum, row = model.averagine, model.spectrum, detail.pattern
    offset_sd = table.offset_sd[row, isotope] - table.offset_sd[row, detail.seed_isotope]
    offset_ppm, abundance = offset_sd / detail.mass * 1e6, table.abundance[row, isotope]
    position_variance = 0.0 if isotope == detail.seed_isotope else detail.mz_variance + offset_ppm**2
    index = nearest_peak(spectrum.peaks, detail.seed_peak, mz)
    peak, link = spectrum.peaks[index], links[ion.end_link]
    mz_variance = position_variance + peak.mz_variance
    if abs(peak.mz - mz) > GATE_SDS * math.sqrt(mz_variance) * 1e-6 * mz + GATE_SDS * peak.sd:
        taller = peak.height > ion.height * abundance
        return peak.sd == 0.0 and taller and abs(peak.mz - mz) < _UNRESOLVED_PPM * 1e-6 * mz
    covered, centre, projection, energy = 1.0, mz, 1.0, 1.0
    if peak.sd > 0.0:
        covered, centre, projection, energy = compare_with_gaussian(
            spectrum.point_mz, spectrum.point_height, peak, mz
        )
    predicted = ion.height * abundance * covered
    if not covered > _LEAST_COVERED or predicted > _MOST_SHARE * peak.height:
        return False
    repeated = ion.end_link > ion.first_link and links[ion.end_link - 1].peak == index
    if predicted < _LEAST_SHARE * peak.height or repeated or ion.end_link - ion.first_link == MOST_LINKS - 1:
        return True
    link.peak, link.isotope, link.mz_error = index, isotope, (centre - peak.centre) / mz * 1e6
    link.expected = abundance * covered
    link.projection, link.energy = abundance * projection, abundance**2 * energy
    suppression_sd = _SUPPRESSION_SD * math.log(abundance / table.abundance[row, detail.seed_isotope])
    link.pattern_variance = table.log_abundance_sd[row, isotope] ** 2 + _PATTERN_SD**2
    link.pattern_variance += suppression_sd**2
    link.position_variance = position_variance
    link.profile_variance = mz_variance * (1e-6 * mz / peak.sd) ** 2 / 2 if peak.sd else 0.0
    _observe(peak, link)
    if detail.mass > _BROAD_PATTERN_DA:
        _pool_variances(link)
    ion.end_link += 1
    return True


@step
def nearest_peak(peaks: Records, index: int, mz: float) -> int:
    """The peak nearest to `mz`, searching from this one in strides that double."""
    low, high, stride = index, index + 1, 1
    while high < len(peaks) and peaks[high].mz <= mz:
        low, high, stride = high, min(high + stride, len(peaks)), 2 * stride
    while low > 0 and peaks[low].mz > mz:
        low, high, stride = max(low - stride, 0), low, 2 * stride
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if peaks[middle].mz <= mz else (low, middle)
    return low + (high < len(peaks) and abs(peaks[high].mz - mz) < abs(peaks[low].mz - mz))


@step
def _observe(peak: Records, link: Records) -> None:
    """Fill in what a link holds of its peak as observed.

    Background peaks have the instrument's shape too, so only a better fit than one Gaussian's is evidence.
    """
    link.area, link.area_variance = peak.height, _NOISE_GAIN / peak.snr**2 + _COUNTING / peak.snr + _STEADY
    link.mz_variance, link.shape_variance = peak.mz_variance, peak.shape_variance
    link.shape_freedom = _SHAPE_FREEDOM if peak.sd > 0.0 else 0.0
    weak = 1.0 / (1.0 + (peak.snr / WEAK_SNR) ** 2)
    as_one = shape_ratio(peak.misfit, peak.shape_variance + link.profile_variance, link.shape_freedom)
    link.background, link.unrelated = peak.background * as_one, _UNRELATED + _UNRELATED_IF_WEAK * weak


@step
def _pool_variances(link: Records) -> None:
    """Count the prediction's variances as the peak's.

    Ions that share a peak average theirs down, which over the many peaks of a broad pattern would reward
    splitting one ion in two.
    """
    link.area_variance += link.pattern_variance
    link.mz_variance += link.position_variance
    link.shape_variance += link.profile_variance
    link.pattern_variance = link.position_variance = link.profile_variance = 0.0


@kernel
def cross_products(model: SpectrumModel, candidates: Candidates, sharing: Sharing) -> Floats:
    """The inner products of the Gaussians that share a peak."""
    table, spectrum = model.averagine, model.spectrum
    links, details, ion_of_link = candidates.links, candidates.details, sharing.ion_of_link
    cross = np.empty(sharing.cross_size, np.float32)
    for index in range(len(links)):
        link, peak = links[index], spectrum.peaks[links[index].peak]
        centre, abundance = _isotope_of(table, details[ion_of_link[index]], link.isotope)
        for earlier in sharing.link[sharing.start[link.peak] : sharing.start[link.peak] + link.rank]:
            other = links[earlier]
            other_centre, other_abundance = _isotope_of(table, details[ion_of_link[earlier]], other.isotope)
            product = 0.0 if peak.sd > 0.0 else 1.0
            for mz in spectrum.point_mz[peak.first : peak.end]:
                product += gaussian(peak, centre, mz) * gaussian(peak, other_centre, mz)
            product *= abundance * other_abundance
            cross[link.cross_row + other.rank] = cross[other.cross_row + link.rank] = product
    return cross
