"""What all ions of a scan share: the yield of the spray, and the error of the mass axis."""

import numpy as np
from scipy.signal import lfilter

from pepnodes.numerics.arrays import Floats
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.streams import Stream

# These are choices of a plausible size, fitted to no run.
_SPRAY_MEMORY_SECONDS = 10.0  # half of the spray's variance wanders this slowly; half is new in every scan
_DIP_SECONDS = 2.0  # mean time that a bubble or a droplet at the tip lasts
_DIP_GAIN = (0.05, 0.5)  # what is left of the signal meanwhile
_DRIFT_MEMORY_SECONDS = 300.0  # the analyzer's temperature and supplies change over minutes


def spray_gain(times: Floats, parameters: SimulatorParameters) -> Floats:
    """The factor on every ion's height in each scan. Between dips its mean is 1."""
    rng, scatter = Stream.SPRAY.generator(parameters.seed, parameters.run), parameters.spray_scatter
    slow = _wander(len(times), parameters.scan_interval / _SPRAY_MEMORY_SECONDS, rng)
    gain = np.exp(scatter * (slow + rng.standard_normal(len(times))) / np.sqrt(2) - scatter**2 / 2)
    rng = Stream.DIPS.generator(parameters.seed, parameters.run)
    minutes = len(times) * parameters.scan_interval / 60
    for first in rng.integers(len(times), size=rng.poisson(parameters.spray_dips * minutes)):
        scans = 1 + int(rng.exponential(_DIP_SECONDS) / parameters.scan_interval)
        gain[first : first + scans] *= rng.uniform(*_DIP_GAIN)
    return gain


def mz_shift_ppm(times: Floats, parameters: SimulatorParameters) -> Floats:
    """The error of every m/z in each scan: drift, jitter, and a step wherever the lock mass is lost."""
    rng = Stream.DRIFT.generator(parameters.seed, parameters.run)
    drift = _wander(len(times), parameters.scan_interval / _DRIFT_MEMORY_SECONDS, rng)
    jitter = rng.standard_normal(len(times))
    rng = Stream.LOCK_MASS.generator(parameters.seed, parameters.run)
    lost = np.cumsum(rng.random(len(times)) < 1 / parameters.lock_mass_scans) % 2
    return parameters.mz_drift * drift + parameters.mz_jitter * jitter + parameters.lock_mass_jump * lost


def _wander(count: int, step: float, rng: np.random.Generator) -> Floats:
    """An Ornstein-Uhlenbeck process of variance 1, sampled every `step` correlation times."""
    memory, kicks = np.exp(-step), rng.standard_normal(count)
    kicks[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1.0], [1.0, -memory], kicks)
