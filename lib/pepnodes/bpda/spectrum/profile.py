"""BPDA's preprocessing of a profile spectrum: peak width, denoising, baseline, and peak detection.

A detected peak keeps its profile points, from valley to valley, so that the model can fit it with the
Gaussians of several ions.
"""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.bpda.spectrum.peaks import (
    LEAST_SD_PPM,
    LIMIT_SNR,
    PEAK,
    SpectrumPeaks,
    check_size,
    count_background,
    mz_scatter_ppm,
    quantile_nearby,
)
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records
from pepnodes.numerics.widths import fall_to
from pepnodes.signal.centroiding.baseline import baseline_and_noise, restore_zeros, sampling_steps
from pepnodes.signal.centroiding.smoothing import fwhm_in_points
from pepnodes.signal.noise.estimate import FWHM_PER_SIGMA
from pepnodes.signal.noise.limits import LIMIT_QUANTILE

# Numbers with no derivation were tuned on the real and synthetic spectra of docs/methods/bpda.md.
_FILTER_SD = 0.6  # in standard deviations of a peak; nearly as sensitive as a matched filter, and sharper
_BROADENING = math.hypot(1.0, _FILTER_SD)  # the factor by which that widens a peak
_FILTER_BLOCK = 256  # points that share one set of weights
_QUARTILE_TO_MEAN_SDS = 0.6745  # of Gaussian noise
_FEWEST_POINTS = 1.5  # across a peak at half height
_FLANK_SDS = 1.5  # how far a peak's points reach beyond its half height
_VALLEY_SDS = 1.5  # a valley parts two peaks if it is deeper than so many times the noise
_VALLEY_SHARE = 0.05  # plus this share of the lower peak
_STRONG_SNR = 10.0  # of a peak that shows the instrument's shape
_STRONG_SHARE = 0.02  # of the tallest peak, for the same
_MOST_TRUST = 25.0  # times `_STRONG_SNR`, beyond which a peak shows its width no better
_TYPICAL_EXPONENT = 1.0  # constant resolving power; Orbitraps have 1.5 and FT-ICR 2
_EXPONENT_PRIOR = 0.3  # its weight; as much as one strong peak at 1.7 times the mean m/z
_WIDTH_SCATTER = 0.15  # of ln width; a peak further from the law is probably two
_LEAST_SNR = 0.8 * LIMIT_SNR  # once the noise is known better than from the baseline
_NO_BASELINE = 0.2  # baseline noise below this share of what the weakest peaks imply was suppressed
_SPIKE_WIDTH = 0.7  # of a peak's width once smoothed; anything narrower is a spike
_SPIKE_NOISE = 0.1  # a spike is a single ion only where the baseline's noise is below this share of it
_FEWEST_SPIKES = 20  # single ions are the noise if there are more than so many
_SPIKE_AMONG = 10  # and they are more than one peak in so many
_SHAPE_NOISE = 3  # a peak's misfit times its squared signal to noise: one each for shift, width and skew
_LEAST_MISFIT = 0.002  # of any peak against a Gaussian
_LEAST_SCATTER = 0.05  # of a strong peak's m/z, over the standard deviation of its shape
_USUAL_SCATTER = 0.2  # the same, where no isotopes show the scatter
_USUAL_SD_PPM = 2.0  # but then at least this


class Width(NamedTuple):
    """An ion's full width at half height at m/z x is `fwhm * (x / reference_mz) ** exponent`."""

    fwhm: float
    reference_mz: float
    exponent: float

    def at(self, mz: Floats) -> Floats:
        """The full width at these m/z."""
        return self.fwhm * (np.maximum(mz, 1.0) / self.reference_mz) ** self.exponent


def profile_peaks(
    mz: Floats, intensity: Floats, tolerance_ppm: float, force: bool = False
) -> tuple[SpectrumPeaks, Width] | None:
    """The peaks of a spectrum that `usable_points` has seen, and their width; None if there are none."""
    if len(mz) < 3 or not intensity.any():
        return None
    scale, steps = float(intensity.max()), sampling_steps(mz)
    points, tallest = max(fwhm_in_points(mz, intensity, steps), _FEWEST_POINTS), int(np.argmax(intensity))
    lowest, highest = float(mz[0]), float(mz[-1])
    width = Width(points * steps[tallest], mz[tallest], _TYPICAL_EXPONENT)
    mz, intensity = restore_zeros(mz, intensity / scale, steps, int(2 * points) + 2)
    steps = np.maximum(sampling_steps(mz), 1e-9)

    peaks, smoothed, widths = _detect(mz, intensity, steps, width, points)
    if len(peaks):
        width = _fit_width(peaks, widths, width)
        peaks, smoothed, _ = _detect(mz, intensity, steps, width, points)
    if not len(peaks):
        return None
    if not force:
        check_size(peaks["mz"])
    sd_ppm = _set_variances(peaks, tolerance_ppm)
    count_background(peaks)
    return SpectrumPeaks(peaks, mz, smoothed, scale, lowest, highest, sd_ppm), width


def _detect(
    mz: Floats, intensity: Floats, steps: Floats, width: Width, points: float
) -> tuple[Records, Floats, Floats]:
    """Peaks, the smoothed profile above its baseline, and each peak's full width in it."""
    sd = width.at(mz) / FWHM_PER_SIGMA
    smoothed = _gaussian_filter(intensity, _FILTER_SD * sd / steps)
    knots, quartile, noise = baseline_and_noise(mz, smoothed, steps, points)
    smoothed -= np.interp(mz, knots, quartile + _QUARTILE_TO_MEAN_SDS * noise)
    noise = np.interp(mz, knots, noise)
    tops = _maxima(smoothed, noise)
    peaks, widths = np.zeros(len(tops), PEAK), np.empty(len(tops))
    if len(tops):
        peaks["sd"] = _BROADENING * sd[tops]
        _measure(mz, smoothed, tops, peaks, widths)
        peaks["snr"] = smoothed[tops] / _noise_at(peaks, widths, smoothed[tops], noise[tops])
    kept = (peaks["height"] > 1e-12) & (peaks["mz"] > 1.0) & (peaks["snr"] > _LEAST_SNR)
    return peaks[kept], smoothed, widths[kept]


def _noise_at(peaks: Records, widths: Floats, heights: Floats, baseline_noise: Floats) -> Floats:
    """Where a spectrum has no continuous baseline, its weakest peaks and its spikes tell of the noise."""
    cut_off = quantile_nearby(peaks["mz"], heights, LIMIT_QUANTILE) / LIMIT_SNR
    noise = np.where(baseline_noise < _NO_BASELINE * cut_off, cut_off, baseline_noise)
    spike = (widths < _SPIKE_WIDTH * FWHM_PER_SIGMA * peaks["sd"]) & (baseline_noise < _SPIKE_NOISE * heights)
    if spike.sum() > max(_FEWEST_SPIKES, len(peaks) / _SPIKE_AMONG):  # single ions, on a TOF detector
        typical = quantile_nearby(peaks["mz"][spike], heights[spike], 0.5)
        noise = np.maximum(noise, np.interp(peaks["mz"], peaks["mz"][spike], typical))
    return noise


def _are_strong(peaks: Records) -> Bools:
    """The peaks that show the instrument's shape; at least one."""
    clear = peaks["snr"] >= min(_STRONG_SNR, peaks["snr"].max())
    return clear & (peaks["height"] >= _STRONG_SHARE * peaks["height"][clear].max())


def _fit_width(peaks: Records, widths: Floats, guess: Width) -> Width:
    """A power law through the strong peaks, by robust regression that leans towards the typical exponent."""
    strong = _are_strong(peaks)
    mz, filter_fwhm = peaks["mz"][strong], _FILTER_SD * guess.at(peaks["mz"][strong])
    log_width = 0.5 * np.log(np.maximum(widths[strong] ** 2 - filter_fwhm**2, widths[strong] ** 2 / 4))
    trust = np.sqrt(np.minimum(peaks["snr"][strong] / _STRONG_SNR, _MOST_TRUST))
    reference = float(np.exp(np.average(np.log(mz), weights=trust)))
    lever, exponent = np.log(mz / reference), _TYPICAL_EXPONENT
    level = float(np.median(log_width - exponent * lever))
    for _ in range(10):
        residual = log_width - level - exponent * lever
        weights = trust / (1 + (residual / _WIDTH_SCATTER) ** 2)
        level += float(np.average(residual, weights=weights))
        pull = np.sum(weights * lever * residual) + _EXPONENT_PRIOR * (_TYPICAL_EXPONENT - exponent)
        exponent = float(np.clip(exponent + pull / (np.sum(weights * lever**2) + _EXPONENT_PRIOR), 0.0, 2.0))
    return Width(math.exp(level), reference, exponent)


def _set_variances(peaks: Records, tolerance_ppm: float) -> float:
    """Learn from the strong peaks how this instrument departs from Gaussians; return their m/z scatter."""
    strong = peaks[_are_strong(peaks)]
    peaks["centre"] -= peaks["sd"] * np.median((strong["centre"] - strong["mz"]) / strong["sd"])
    usual_misfit = max(float(np.median(strong["misfit"])), _LEAST_MISFIT)
    peaks["shape_variance"] = _SHAPE_NOISE / peaks["snr"] ** 2 + usual_misfit
    width_ppm = peaks["sd"] / peaks["mz"] * 1e6
    typical = float(np.median(strong["sd"] / strong["mz"])) * 1e6
    sd_ppm = tolerance_ppm / 3 or mz_scatter_ppm(
        peaks, max(_LEAST_SCATTER * typical, LEAST_SD_PPM), max(_USUAL_SCATTER * typical, _USUAL_SD_PPM)
    )
    peaks["mz_variance"] = sd_ppm**2 + (width_ppm / np.maximum(peaks["snr"], 2)) ** 2
    return sd_ppm


@kernel
def _gaussian_filter(intensity: Floats, sd_points: Floats) -> Floats:
    smoothed, last = np.empty(len(intensity)), len(intensity) - 1
    for first in range(0, len(intensity), _FILTER_BLOCK):
        sd = min(max(sd_points[min(first + _FILTER_BLOCK // 2, last)], 0.1), 100.0)
        weights, norm = np.empty(int(3 * sd) + 2), -1.0
        for lag in range(len(weights)):
            weights[lag] = math.exp(-0.5 * (lag / sd) ** 2)
            norm += 2 * weights[lag]
        for i in range(first, min(first + _FILTER_BLOCK, last + 1)):
            total = intensity[i]
            for lag in range(1, len(weights)):
                total += weights[lag] * (intensity[max(i - lag, 0)] + intensity[min(i + lag, last)])
            smoothed[i] = total / norm
    return smoothed


@kernel
def _maxima(smoothed: Floats, noise: Floats) -> Ints:
    """Maxima above the limit. Of two with no valley deeper than the noise between them, the higher stays."""
    tops, count, valley = np.empty(len(smoothed) // 2 + 1, np.int64), 0, -np.inf
    for i in range(1, len(smoothed) - 1):
        valley = min(valley, smoothed[i])
        if not smoothed[i - 1] < smoothed[i] >= smoothed[i + 1] or smoothed[i] <= LIMIT_SNR * noise[i] + 1e-9:
            continue
        lower = min(smoothed[i], smoothed[tops[count - 1]]) if count else smoothed[i]
        if lower - valley > _VALLEY_SDS * noise[i] + _VALLEY_SHARE * lower:
            tops[count], count, valley = i, count + 1, smoothed[i]
        elif smoothed[i] > lower:
            tops[count - 1], valley = i, smoothed[i]
    return tops[:count]


@kernel
def _measure(mz: Floats, smoothed: Floats, tops: Ints, peaks: Records, widths: Floats) -> None:
    start = 0
    for index in range(len(tops)):
        top, peak = tops[index], peaks[index]
        stop = tops[index + 1] if index + 1 < len(tops) else len(mz) - 1
        valley = stop if index + 1 == len(tops) else top + np.argmin(smoothed[top:stop])
        rise, peak.first = _flank(mz, smoothed, top, start, -1, peak.sd)
        fall, last = _flank(mz, smoothed, top, valley, 1, peak.sd)
        peak.end, widths[index], start = last + 1, max(fall - rise, 1e-9), valley + 1
        _describe(mz, smoothed, top, peak)


@step
def _flank(mz: Floats, smoothed: Floats, top: int, bound: int, side: int, sd: float) -> tuple[float, int]:
    """The m/z at which one side falls to half height, and the peak's last point on that side."""
    i, part = fall_to(smoothed, smoothed[top] / 2, top, bound)
    crossing = mz[i] if i == bound else mz[i] + part * (mz[i + side] - mz[i])
    while (bound - i) * side > 0 and abs(mz[i + side] - crossing) < _FLANK_SDS * sd:
        i += side
    return crossing, i


@step
def _describe(mz: Floats, smoothed: Floats, top: int, peak: Records) -> None:
    upper = upper_moment = total = moment = 0.0
    for i in range(peak.first, peak.end):
        height, above_half = max(smoothed[i], 0.0), max(smoothed[i] - smoothed[top] / 2, 0.0)
        total, moment = total + height, moment + height * mz[i]
        upper, upper_moment = upper + above_half, upper_moment + above_half * mz[i]
    peak.mz, peak.centre = upper_moment / upper, moment / total
    covered, _, projection, energy = compare_with_gaussian(mz, smoothed, peak, peak.mz)
    peak.height, peak.misfit = total * _point_share(mz, peak), max(1.0 - projection**2 / energy, 0.0)
    if not covered > 0.0:
        peak.height = 0.0


@step
def _point_share(mz: Floats, peak: Records) -> float:
    """The factor from a sum of the peak's smoothed points to the height of the unsmoothed Gaussian."""
    if peak.end - peak.first > 1:
        spacing = (mz[peak.end - 1] - mz[peak.first]) / (peak.end - 1 - peak.first)
    else:
        spacing = mz[max(peak.first, 1)] - mz[max(peak.first, 1) - 1]
    return spacing * _BROADENING / (peak.sd * math.sqrt(2 * math.pi))


@step
def gaussian(peak: Records, centre: float, mz: float) -> float:
    """The smoothed shape of an ion of height 1 (the paper's f)."""
    return math.exp(-0.5 * ((mz - centre) / peak.sd) ** 2) / _BROADENING


@step
def compare_with_gaussian(
    mz: Floats, smoothed: Floats, peak: Records, centre: float
) -> tuple[float, float, float, float]:
    """For an ion of height 1, over the peak's points: the height that it adds to the peak, its centre of
    gravity, its projection on the peak's shape, and its energy."""
    total = moment = projection = energy = own_energy = 0.0
    for i in range(peak.first, peak.end):
        shape, height = gaussian(peak, centre, mz[i]), max(smoothed[i], 0.0)
        total, moment, energy = total + shape, moment + shape * mz[i], energy + shape**2
        projection, own_energy = projection + shape * height, own_energy + height**2
    return total * _point_share(mz, peak), moment / total, projection / math.sqrt(own_energy), energy
