"""The peaks of one spectrum as BPDA observes them: height, position, noise, and how common such peaks are."""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.masses import ISOTOPE_SPACING, NOMINAL_STEP
from pepnodes.errors import IncompatibleInputError
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Floats, Records, record
from pepnodes.signal.counting.recognition import distances
from pepnodes.signal.noise.limits import LIMIT_QUANTILE

PEAK = record(
    mz="f8",  # of the apex
    centre="f8",  # of gravity, less what tailing adds to it
    height="f8",  # for profile data, of a Gaussian with the peak's area and the instrument's width
    snr="f8",
    sd="f8",  # m/z; of an ion's Gaussian here, in the smoothed profile; 0 for centroids
    first="i8",  # its points in the profile
    end="i8",
    mz_variance="f8",  # ppm squared
    shape_variance="f8",
    misfit="f8",  # 1 - cosine squared, against a single Gaussian
    background="f8",  # unexplained peaks like it, per ppm and ln height
)

MOST_PEAKS = 50_000  # where most are noise that looks like isotopes, so many take minutes to sample
_MOST_IN_RANGE = 2_000  # peaks within `_CROWDED_RANGE_MZ`: one every 5 ppm at m/z 1,000
_CROWDED_RANGE_MZ = 10.0

# Numbers with no derivation were tuned on the real and synthetic spectra of docs/methods/bpda.md.
LIMIT_SNR = 2.5  # of the weakest peak that is kept
WEAK_SNR = 8.0  # below which a peak may well be noise
_PEAKS_PER_LIMIT = 100  # neighbours among which `quantile_nearby` takes its quantile
LEAST_SD_PPM = 0.7  # real isotopes lie about this far from where averagine has them
_UNKNOWN_SD_PPM = 10.0  # as of a TOF; where no isotopes show the scatter
_WEAK_SCATTER = 40  # the squared signal to noise ratio at which a centroid's m/z variance is doubled
_STRONGEST = (300, 50)  # peaks that show the scatter; the fewer where most of the strongest have no isotopes
_MISS_QUANTILE = 0.4  # of the isotopes' m/z errors, from which the scatter is read
_MISS_SDS = 0.524  # that share of a Gaussian lies within so many standard deviations
# For the density of background peaks.
NARROWEST_RANGE_MZ = 200.0  # over which densities are spread, at the least
_EXPLAINED = 0.7  # the share of strong peaks that belong to ions, before that is known
_MOST_EXPLAINED = 0.98  # so that no density of background is zero
_ALIKE = 0.4  # peaks within this of each other in ln(signal to noise) are counted together
_NEAR_MZ = 4.5  # neighbours are counted from here on, beyond a peptide's own isotopes
_FAR_MZ = 40.5  # and up to here
_MOST_COUNTED = 1_000  # of the neighbours of one peak; this bounds the work
_CLUSTER_MZ = (0.04, 0.25)  # the least and most half width of chemical noise around a whole dalton
_BESIDE_MZ = 0.1  # right beside a peak; this holds three isotopes at most, up to charge 20
_OWN_PEAKS = 3  # of those right beside a peak, which may be its ion's


class SpectrumPeaks(NamedTuple):
    """Peaks by rising m/z. Heights are in units of `scale`, so that nothing depends on the file's unit."""

    peaks: Records
    point_mz: Floats  # the smoothed profile above its baseline; empty for centroids
    point_height: Floats
    scale: float
    lowest_mz: float  # outside this range an isotope cannot be missed
    highest_mz: float
    sd_ppm: float  # of a strong peak's m/z


def centroid_peaks(
    mz: Floats, intensity: Floats, tolerance_ppm: float, window: tuple[float, float] | None = None
) -> SpectrumPeaks:
    """The paper's centroid mode. Takes at least one peak, sorted and above zero."""
    peaks, scale = np.zeros(len(mz), PEAK), float(intensity.max())
    peaks["mz"] = peaks["centre"] = mz
    peaks["height"] = np.maximum(np.asarray(intensity, np.float64) / scale, 1e-12)
    peaks["snr"] = LIMIT_SNR * peaks["height"] / quantile_nearby(peaks["mz"], peaks["height"], LIMIT_QUANTILE)
    sd_ppm = tolerance_ppm / 3 or mz_scatter_ppm(peaks, LEAST_SD_PPM, _UNKNOWN_SD_PPM)
    weak = 0 if tolerance_ppm else _WEAK_SCATTER / np.maximum(peaks["snr"], 2) ** 2
    peaks["mz_variance"] = sd_ppm**2 * (1 + weak)
    peaks["shape_variance"] = 1.0
    count_background(peaks)
    lowest, highest = window or (0.0, np.inf)
    return SpectrumPeaks(peaks, np.empty(0), np.empty(0), scale, float(lowest), float(highest), sd_ppm)


def check_size(mz: Floats) -> None:
    """Refuse a spectrum so full that chance fills every isotope's place, and all candidates compete."""
    ranges = mz[_MOST_IN_RANGE:] - mz[: max(len(mz) - _MOST_IN_RANGE, 0)]
    crowded = np.flatnonzero(ranges < _CROWDED_RANGE_MZ)
    if len(mz) > MOST_PEAKS:
        excess = f"{len(mz):,} peaks, and the limit is {MOST_PEAKS:,}"
    elif len(crowded):
        excess = f"more than the limit of {_MOST_IN_RANGE:,} peaks in {_CROWDED_RANGE_MZ:g} m/z"
        excess += f", from {mz[crowded[0]]:.1f} on"
    else:
        return
    raise IncompatibleInputError(
        f"A spectrum has {excess}. If it is a profile, set peak_type to 'profile'; if not, export it with an "
        "intensity threshold, or try anyway with `force=True`."
    )


def quantile_nearby(mz: Floats, height: Floats, quantile: float) -> Floats:
    """A quantile of the heights of each peak's neighbours."""
    blocks = max(len(mz) // _PEAKS_PER_LIMIT, 1)
    size = len(mz) // blocks
    lows = np.sort(height[: blocks * size].reshape(blocks, size))[:, int(size * quantile)]
    return np.interp(mz, mz[size // 2 : blocks * size : size], lows)


def mz_scatter_ppm(peaks: Records, least_ppm: float, unknown_ppm: float) -> float:
    """The scatter of one strong peak's m/z, from how far the next isotope lies from its place."""
    ranked = np.sort(peaks["snr"])
    for count in _STRONGEST:
        mz = peaks["mz"][peaks["snr"] >= max(ranked[-count:][0], 2 * LIMIT_SNR)]
        misses = _isotope_misses_ppm(mz)
        misses = misses[misses < 6 * unknown_ppm]
        if len(misses) >= max(5, len(mz) / 4):
            sd_ppm = np.quantile(misses, _MISS_QUANTILE) / _MISS_SDS / math.sqrt(2)  # a miss has two errors
            return float(np.clip(sd_ppm, least_ppm, 2 * unknown_ppm))
    return unknown_ppm


def _isotope_misses_ppm(mz: Floats) -> Floats:
    """For each peak, how near another comes to being its next isotope at a charge up to 4."""
    targets = mz[:, None] + ISOTOPE_SPACING / np.arange(1, 5)
    return (distances(targets, mz) / targets).min(axis=1) * 1e6


def count_background(peaks: Records, explained: Floats | float = _EXPLAINED) -> None:
    """Set each peak's `background`: the highest of four densities of unexplained peaks at its level.

    They are counted over the spectrum, nearby, right beside it (side lobes), and nearby at whole daltons from
    it (the chemical noise of MALDI, which has a peak at every mass). `explained` is each peak's
    probability of being an ion's, which is trusted the less the weaker the peak is.
    """
    unexplained = 1 - _MOST_EXPLAINED * explained / (1 + (WEAK_SNR / peaks["snr"]) ** 2)
    level = np.log(peaks["snr"])
    order = np.argsort(level, kind="stable")
    counted = np.append(0.0, np.cumsum(unexplained[order]))
    low, high = (np.searchsorted(level[order], level + side * _ALIKE) for side in (-1, 1))
    alike = counted[high] - counted[low] - unexplained + 0.5
    everywhere = alike / max(float(np.ptp(peaks["mz"])), NARROWEST_RANGE_MZ)
    nearby = _density_nearby(peaks["mz"].copy(), peaks["sd"].copy(), level, unexplained)
    peaks["background"] = np.maximum(everywhere, nearby) * peaks["mz"] * 1e-6 / (2 * _ALIKE)


@kernel
def _density_nearby(mz: Floats, sd: Floats, level: Floats, unexplained: Floats) -> Floats:
    """Among very many neighbours only every so many are counted, so that the cost of a peak is bounded."""
    density = np.empty(len(mz))
    first = end = 0
    for index in range(len(mz)):
        while mz[first] < mz[index] - _FAR_MZ:
            first += 1
        while end < len(mz) and mz[end] <= mz[index] + _FAR_MZ:
            end += 1
        half_width = min(max(sd[index], _CLUSTER_MZ[0]), _CLUSTER_MZ[1])
        stride = (end - first) // _MOST_COUNTED + 1
        nearby = in_step = beside = 0.0
        for other in range(first + (index - first) % stride, end, stride):
            distance, alike = abs(mz[other] - mz[index]), abs(level[other] - level[index]) < _ALIKE
            weight = stride * unexplained[other] * (alike & (distance > _NEAR_MZ))
            off_step = abs(distance - NOMINAL_STEP * np.rint(distance * (1 / NOMINAL_STEP)))
            beside += stride * (alike & (distance < _BESIDE_MZ))
            nearby, in_step = nearby + weight, in_step + weight * (off_step < half_width)
        below, above = min(mz[index] - mz[0], _FAR_MZ), min(mz[-1] - mz[index], _FAR_MZ)
        searched = max(max(below - _NEAR_MZ, 0.0) + max(above - _NEAR_MZ, 0.0), _NEAR_MZ)
        density[index] = max(nearby, (in_step - 1) / (2 * half_width)) / searched
        density[index] = max(density[index], (beside - (stride - 1) - _OWN_PEAKS) / (2 * _BESIDE_MZ))
    return density
