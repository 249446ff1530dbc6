"""Linking a candidate ion of one spectrum to the peaks on which its isotopes fall (BPDA equation 2)."""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.bpda.posterior.model import MISSING_KNOTS, MOST_LINKS, shape_ratio
from pepnodes.bpda.posterior.problem import Sharing
from pepnodes.bpda.spectrum.peaks import LIMIT_SNR, WEAK_SNR, PeakList
from pepnodes.bpda.spectrum.profile import compare_with_gaussian, gaussian
from pepnodes.chemistry.averagine import AveragineTable
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Records, expand_ranges, record

DETAIL = record(
    mass="f8",
    mz="f8",  # monoisotopic
    mz_variance="f8",  # ppm squared
    density="f8",  # prior, per ppm and ln height
    charge="i8",  # magnitude
    source_peak="i8",  # the peak that gave rise to it, as its isotope...
    source_isotope="i8",
    remainder="?",  # whether it starts from what another ion leaves of that peak
)
PLACE = record(mz="f8", abundance="f8")  # of a link's isotope

# Numbers with no derivation were tuned on the real and synthetic spectra of docs/methods/bpda.md.
_FAINTEST_LEVEL = 0.3  # an isotope predicted below this share of the limit is not looked for
_LEAST_SHARE = 0.03  # an isotope that is a smaller part of a peak is hidden in it, and tells nothing
GATE = 4.0  # standard deviations of m/z
_PATTERN_SD = 0.07  # of ln height, by which detectors distort isotope patterns
_SUPPRESSION_SD = 0.15  # the same, per ln of an isotope's ratio to the tallest: thresholds clip the weak ones
_MOST_SHARE = 8.0  # a peak this much lower than an isotope is something else
_UNRESOLVED_PPM = 25.0  # a taller centroid this near can hold an isotope, up to a resolving power of 40,000
_COUNTING = 0.15  # a peak's relative variance from ion counts, times its signal to noise ratio
_LOST = 0.005  # the chance that an isotope far above the limit is absent
_LOST_LEVEL = 10  # times the limit, from which that chance falls further
_DROWNED, _DROWNING_RATIO = (
    0.1,
    20,
)  # the chance that an isotope so many times below the tallest is lost in its tails
_FAINTEST_ISOTOPE = 1e-3  # that is looked for, beside the tallest
_LEAST_COVERED = 0.3  # of an isotope's Gaussian, by the points of the peak that it is linked to
_NOISE_GAIN = (
    1.5  # the relative variance of a peak's area, over that of its height, from the baseline's noise
)
_STEADY = 0.001  # the relative variance of the strongest peaks' areas: 3%
_UNRELATED, _UNRELATED_IF_WEAK = 0.003, 0.1  # the chance that a peak in an isotope's place is background
_SHAPE_FREEDOM = 2.0  # width and skew; a shift is judged by the m/z
_BROAD_PATTERN = 5_000.0  # Da; from here on, two ions a dalton apart look like one


class Setting(NamedTuple):
    """A spectrum and what is expected of it."""

    spectrum: PeakList
    averagine: AveragineTable
    polarity: int
    charge_share: Floats  # by charge; 0 for those not looked for
    ion_density: Floats  # (peaks,) ions per ppm and ln height around each peak
    thorough: bool  # whether faint peaks, and those with no isotope beside them, give candidates too


class Candidates(NamedTuple):
    """`ions` and `details` have a row per candidate; `links`, `places` and `fits` a row per link."""

    ions: Records
    details: Records
    links: Records
    places: Records
    fits: Records  # of each ion alone

    def select(self, rows: np.ndarray) -> "Candidates":
        """The candidates with these indices."""
        ions = self.ions.take(rows)
        start, links = expand_ranges(ions["first_link"], ions["end_link"])
        ions["first_link"], ions["end_link"] = start[:-1], start[1:]
        return Candidates(ions, self.details.take(rows), *(column.take(links) for column in self[2:]))


@step
def link_ion(
    setting: Setting, row: int, tallest: float, ion: Records, detail: Records, batch: Candidates
) -> None:
    """Append the ion's links from `ion.first_link` on, and weigh the isotopes that are missing."""
    table, spectrum = setting.averagine, setting.spectrum
    source = spectrum.peaks[detail.source_peak]
    level_per_height = source.snr / LIMIT_SNR / source.height
    ion.end_link = ion.first_link
    for knot in range(MISSING_KNOTS):
        ion.missing[knot] = 0.0
    for isotope in range(table.abundance.shape[1]):
        abundance, mz = table.abundance[row, isotope], detail.mz + table.offset[row, isotope] / detail.charge
        level = ion.height * abundance * level_per_height
        sought = (
            level >= _FAINTEST_LEVEL
            and abundance > _FAINTEST_ISOTOPE * tallest
            and spectrum.lowest_mz <= mz <= spectrum.highest_mz
        )
        if (sought or isotope == detail.source_isotope) and not _link_isotope(
            setting, row, isotope, mz, ion, detail, batch
        ):
            level *= math.exp(-table.log_abundance_sd[row, isotope])
            lost = _LOST / (1.0 + level / _LOST_LEVEL) + _DROWNED * max(
                1.0 - _DROWNING_RATIO * abundance / tallest, 0.0
            )
            for knot in range(MISSING_KNOTS):
                ion.missing[knot] += math.log(lost + (1 - lost) / (1 + (level * 2.0 ** (1 - knot)) ** 4))


@step
def _link_isotope(
    setting: Setting, row: int, isotope: int, mz: float, ion: Records, detail: Records, batch: Candidates
) -> bool:
    """Link the peak that an isotope adds most to; tell whether there is one, even if it hides the isotope."""
    table, peaks = setting.averagine, setting.spectrum.peaks
    offset_ppm = (
        (table.offset_sd[row, isotope] - table.offset_sd[row, detail.source_isotope]) / detail.mass * 1e6
    )
    position_variance = 0.0 if isotope == detail.source_isotope else detail.mz_variance + offset_ppm**2
    index = nearest_peak(peaks, detail.source_peak, mz)
    peak, link = peaks[index], batch.links[ion.end_link]
    covered, centre, projection, energy = 1.0, mz, 1.0, 1.0
    if (
        abs(peak.mz - mz)
        > GATE * math.sqrt(position_variance + peak.mz_variance) * 1e-6 * mz + GATE * peak.sd
    ):
        taller = peak.height > ion.height * table.abundance[row, isotope]
        return peak.sd == 0.0 and taller and abs(peak.mz - mz) < _UNRESOLVED_PPM * 1e-6 * mz
    if peak.sd > 0.0:
        covered, centre, projection, energy = compare_with_gaussian(
            setting.spectrum.point_mz, setting.spectrum.point_height, peak, mz
        )
    if not covered > _LEAST_COVERED:
        return False
    abundance = table.abundance[row, isotope]
    if ion.height * abundance * covered > _MOST_SHARE * peak.height:
        return False
    repeated = ion.end_link > ion.first_link and batch.links[ion.end_link - 1].peak == index
    if (
        ion.height * abundance * covered < _LEAST_SHARE * peak.height
        or repeated
        or ion.end_link - ion.first_link == MOST_LINKS - 1
    ):
        return True
    link.peak, link.isotope, link.mz_error = index, isotope, (centre - peak.centre) / mz * 1e6
    link.expected, link.projection, link.energy = (
        abundance * covered,
        abundance * projection,
        abundance**2 * energy,
    )
    link.pattern_variance = table.log_abundance_sd[row, isotope] ** 2 + _PATTERN_SD**2
    link.pattern_variance += (
        _SUPPRESSION_SD * math.log(abundance / table.abundance[row, detail.source_isotope])
    ) ** 2
    link.position_variance = position_variance
    link.profile_variance = (
        (position_variance + peak.mz_variance) * (1e-6 * mz / peak.sd) ** 2 / 2 if peak.sd else 0.0
    )
    _observe(peak, link)
    if detail.mass > _BROAD_PATTERN:
        _pool_variances(link)
    batch.places[ion.end_link].mz, batch.places[ion.end_link].abundance = mz, abundance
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
    """A background peak has the instrument's shape too, so only beating one Gaussian is evidence."""
    link.area, link.area_variance = peak.height, _NOISE_GAIN / peak.snr**2 + _COUNTING / peak.snr + _STEADY
    link.mz_variance, link.shape_variance = peak.mz_variance, peak.shape_variance
    link.shape_freedom = _SHAPE_FREEDOM if peak.sd > 0.0 else 0.0
    weak = 1.0 / (1.0 + (peak.snr / WEAK_SNR) ** 2)
    as_one = shape_ratio(peak.misfit, peak.shape_variance + link.profile_variance, link.shape_freedom)
    link.background, link.unrelated = peak.background * as_one, _UNRELATED + _UNRELATED_IF_WEAK * weak


@step
def _pool_variances(link: Records) -> None:
    """Count the prediction's variances as the peak's. Ions that share a peak average theirs down, which over
    the many peaks of a broad pattern would pay for splitting one ion in two."""
    link.area_variance += link.pattern_variance
    link.mz_variance += link.position_variance
    link.shape_variance += link.profile_variance
    link.pattern_variance = link.position_variance = link.profile_variance = 0.0


@kernel
def cross_products(spectrum: PeakList, candidates: Candidates, sharing: Sharing) -> Floats:
    """The inner products of the Gaussians that share a peak."""
    cross, links, places = np.empty(sharing.cross_size, np.float32), candidates.links, candidates.places
    for index in range(len(links)):
        link, peak = links[index], spectrum.peaks[links[index].peak]
        for other in sharing.link[sharing.start[link.peak] : sharing.start[link.peak] + link.rank]:
            product = 0.0 if peak.sd > 0.0 else 1.0
            for mz in spectrum.point_mz[peak.first : peak.end]:
                product += gaussian(peak, places[index].mz, mz) * gaussian(peak, places[other].mz, mz)
            product *= places[index].abundance * places[other].abundance
            cross[link.cross_row + links[other].rank] = cross[links[other].cross_row + link.rank] = product
    return cross
