"""A time-of-flight detector that records every single ion, with or without a mobility cell before it."""

import numpy as np

from pepnodes.numerics.arrays import Floats, Ints
from pepnodes.signal.noise.estimate import FWHM_PER_SIGMA
from pepnodes.simulation.instrument import Instrument, Lines, scattered
from pepnodes.simulation.mobility import MobilityAxis
from pepnodes.simulation.parameters import SimulatorParameters


class IonCounter:
    """There is no threshold and no electronic noise: the smallest peak is one ion, and so is a noise peak."""

    def __init__(self, parameters: SimulatorParameters) -> None:
        self._parameters = parameters
        self._instrument = Instrument(parameters)
        self._mobility = None if parameters.mobility == "none" else MobilityAxis(parameters)
        # A peak's shape is the distribution of its single ions.
        self._ion_ppm = parameters.ion_mz_error or 1e6 / (parameters.resolving_power * FWHM_PER_SIGMA)

    def record(self, lines: Lines, rng: np.random.Generator) -> tuple[Floats, Floats, Ints]:
        """The m/z, height and mobility step (0 without mobility) of each centroid, by rising m/z."""
        arrivals = zip(self._signal(lines, rng), self._noise(rng), strict=True)
        mz, step, ions = (np.r_[signal, noise] for signal, noise in arrivals)
        error_ppm = np.sqrt(self._parameters.mz_error**2 + self._ion_ppm**2 / ions)
        mz = mz * (1 + 1e-6 * error_ppm * rng.standard_normal(len(mz)))
        height = self._parameters.ion_height * self._pulses(ions, rng)
        low, high = self._parameters.mz_range
        order = np.flatnonzero((mz >= low) & (mz <= high) & (height > 0))
        order = order[np.lexsort((mz[order], step[order]))]
        return self._merged(mz[order], height[order], step[order])

    def _signal(self, lines: Lines, rng: np.random.Generator) -> tuple[Floats, Ints, Ints]:
        expected = scattered(lines.height, self._parameters.intensity_error, rng)
        ions: Ints = rng.poisson(expected / self._parameters.ion_height)
        mz, inverse_k0, ions = lines.mz[ions > 0], lines.inverse_k0[ions > 0], ions[ions > 0]
        if self._mobility is None:
            return mz, np.zeros(len(mz), np.int64), ions
        line, step, ions = self._mobility.spread(inverse_k0, ions, rng)
        return mz[line], step, ions

    def _noise(self, rng: np.random.Generator) -> tuple[Floats, Ints, Ints]:
        """Stray ions arrive evenly in flight time, which goes with the root of m/z."""
        low, high = self._parameters.mz_range
        count = rng.poisson(self._parameters.noise_ions * (high - low))
        mz = rng.uniform(np.sqrt(low), np.sqrt(high), count) ** 2
        step = rng.integers(self._mobility.steps if self._mobility else 1, size=count)
        return mz, step, np.ones(count, int)

    def _pulses(self, ions: Ints, rng: np.random.Generator) -> Floats:
        """The summed pulses of so many ions, each gamma distributed with a mean of 1."""
        variance = self._parameters.ion_height_scatter**2
        return rng.gamma(ions / variance, variance) if variance else ions.astype(np.float64)

    def _merged(self, mz: Floats, height: Floats, step: Ints) -> tuple[Floats, Floats, Ints]:
        """Arrivals in one step that are less than a peak width apart become one centroid."""
        apart = np.diff(self._instrument.axis(mz), prepend=-np.inf) >= 1.0
        first = np.flatnonzero(apart | (np.diff(step, prepend=-1) != 0))
        total = np.add.reduceat(height, first)
        centre = np.add.reduceat(height * mz, first) / total
        order = np.argsort(centre)
        return centre[order], total[order], step[first][order]
