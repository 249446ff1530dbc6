"""The mass spectrometer: from the ions present at one moment to a recorded spectrum."""

from dataclasses import dataclass

import numpy as np

from pepnodes.ions import Columns
from pepnodes.numerics.arrays import Floats
from pepnodes.simulation.parameters import SimulatorParameters

_ORBITRAP_REFERENCE_MZ = 200.0  # at which its resolution is quoted
# The noise is a choice of a plausible size, fitted to no run.
_LIMIT_OVER_NOISE = 4.0  # the detection limit, in standard deviations of the detector's noise
_IONS_AT_LIMIT = 20.0  # in a peak at the detection limit; this sets the counting noise
_WEAK_MZ_VARIANCE = 8  # added at the limit, over a strong peak's: it makes the scatter there threefold
_NOISE_PEAK_EXCESS = 0.7  # mean height of a noise peak above the limit, in limits
_POINTS_PER_WIDTH = 4  # of a profile, across a peak's width at half height
_REACH = np.arange(-10, 11)  # profile points either side of a peak: 2.5 widths, or 6 standard deviations
_MATRIX_HEIGHT = 5  # of MALDI's baseline at the lowest m/z, in limits above its floor
_MATRIX_DECAY_MZ = 500.0  # over which that falls by a factor e


@dataclass(frozen=True)
class Lines(Columns):
    """What enters the instrument at one moment: a row for each isotope peak, without noise, in any order."""

    mz: Floats
    height: Floats  # expected, summed over mobility
    inverse_k0: Floats  # V s / cm2; only a mobility run looks at it


def scattered(height: Floats, scatter: float, rng: np.random.Generator) -> Floats:
    """Heights with a log-normal error that keeps their mean."""
    return height * rng.lognormal(-0.5 * scatter**2, scatter, len(height))


def noise_heights(limit: float, count: int, rng: np.random.Generator) -> Floats:
    """Heights that fall off exponentially above the limit, as the far tail of any noise does."""
    return limit * (1 + rng.exponential(_NOISE_PEAK_EXCESS, count))


class Instrument:
    """Works on an axis whose unit is one peak width at half height, so that all peaks are equally wide."""

    def __init__(self, parameters: SimulatorParameters) -> None:
        self._parameters = parameters
        self._limit = parameters.detection_limit
        self._noise = parameters.detection_limit / _LIMIT_OVER_NOISE

    def axis(self, mz: Floats) -> Floats:
        """The integral of 1 / peak width over m/z."""
        power = self._parameters.resolving_power
        if self._parameters.analyzer == "tof":
            return power * np.log(mz)
        return -2 * power * np.sqrt(_ORBITRAP_REFERENCE_MZ / mz)

    def mz(self, axis: Floats) -> Floats:
        """The inverse of `axis`."""
        power = self._parameters.resolving_power
        if self._parameters.analyzer == "tof":
            return np.exp(axis / power)
        return _ORBITRAP_REFERENCE_MZ * (2 * power / axis) ** 2

    def record(self, mz: Floats, height: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """One spectrum, by rising m/z, of lines with these true positions and expected heights."""
        mz, height = self._arrivals(mz, height, rng)
        if self._parameters.peak_type == "centroid":
            mz, height = self._centroids(mz, height, rng)
        else:
            mz, height = self._profile(mz, height, rng)
        low, high = self._parameters.mz_range
        inside = (mz >= low) & (mz <= high)
        return mz[inside], height[inside]

    def _arrivals(self, mz: Floats, height: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The ions that reach the detector, and random peaks all over the range."""
        per_ion = self._limit / _IONS_AT_LIMIT
        height = scattered(height, self._parameters.intensity_error, rng)
        height = per_ion * rng.poisson(height / per_ion)
        mz, height = mz[height > 0], height[height > 0]
        error_ppm = self._parameters.mz_error * np.sqrt(1 + _WEAK_MZ_VARIANCE * self._limit / height)
        mz = mz * (1 + 1e-6 * error_ppm * rng.standard_normal(len(mz)))
        count = rng.poisson(self._parameters.noise_peaks)
        mz = np.concatenate([mz, rng.uniform(*self._parameters.mz_range, count)])
        height = np.concatenate([height, noise_heights(self._limit, count, rng)])
        order = np.argsort(mz)
        return mz[order], height[order]

    def _centroids(self, mz: Floats, height: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Lines less than a peak width apart become one peak, at their weighted mean."""
        peak = np.cumsum(np.diff(self.axis(mz), prepend=-np.inf) >= 1.0) - 1
        total: Floats = np.bincount(peak, height).astype(np.float64)
        centre = np.bincount(peak, height * mz) / total
        total = total + rng.normal(0.0, self._noise, len(total))
        return centre[total >= self._limit], total[total >= self._limit]

    def _profile(self, mz: Floats, height: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Gaussian peaks on a fixed grid. MALDI keeps every point, on a falling matrix baseline."""
        first, last = self.axis(np.array(self._parameters.mz_range))
        size = int((last - first) * _POINTS_PER_WIDTH) + 1
        centre = (self.axis(mz) - first) * _POINTS_PER_WIDTH
        point = np.rint(centre).astype(np.int64)[:, None] + _REACH
        value = height[:, None] * 0.5 ** ((2 * (point - centre[:, None]) / _POINTS_PER_WIDTH) ** 2)
        inside = (point >= 0) & (point < size)
        trace = np.bincount(point[inside], value[inside], size) + rng.normal(0.0, self._noise, size)
        grid = self.mz(first + np.arange(size) / _POINTS_PER_WIDTH)
        if self._parameters.ionization == "maldi":
            baseline = self._limit * (1 + _MATRIX_HEIGHT * np.exp((grid[0] - grid) / _MATRIX_DECAY_MZ))
            return grid, np.maximum(trace + baseline, 0.0)
        return self._thresholded(grid, trace)

    def _thresholded(self, grid: Floats, trace: Floats) -> tuple[Floats, Floats]:
        """As LC-MS instruments store a profile: the points around detected peaks, between zeros."""
        near = _widened(trace >= self._limit, _POINTS_PER_WIDTH)
        stored = _widened(near, 1)
        return grid[stored], np.where(near, np.maximum(trace, 0.0), 0.0)[stored]


def _widened(mask: np.ndarray, points: int) -> np.ndarray:
    return np.convolve(mask, np.ones(2 * points + 1, bool))[points:-points]
