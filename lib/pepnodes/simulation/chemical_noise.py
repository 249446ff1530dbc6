"""Chemical noise: countless faint organic ions, of which a few reach the detection limit in any one scan.

Unlike the detector's noise it keeps to the mass defects that molecules can have, so that chance neighbours
are about an isotope apart, and it comes back at the same m/z.
"""

import numpy as np

from pepnodes.simulation.instrument import noise_heights
from pepnodes.simulation.lines import Lines
from pepnodes.simulation.mobility import usual_inverse_k0
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.streams import Stream

# Mass defect over mass: 0.0003 for a sugar, 0.0005 for a peptide, 0.0006 for a glycol, 0.0009 for a fat.
_DEFECT, _DEFECT_SCATTER = 5.5e-4, 1.5e-4
# These are choices of a plausible size, fitted to no run.
_SPECIES_PER_MZ = 30
_DOUBLY_CHARGED = 0.2
_FREQUENCY_SCATTER = 1.0  # of the natural logarithm of how often a species is seen
_DECAY_MZ = 500.0  # over which the noise thins out by a factor e


class ChemicalNoise:
    """A fixed population of ions, sampled anew in every scan."""

    def __init__(self, parameters: SimulatorParameters) -> None:
        rng, (low, high) = Stream.NOISE_SPECIES.generator(parameters.seed), parameters.mz_range
        count = int(np.ceil(_SPECIES_PER_MZ * (high - low)))
        charge = 1 + (rng.random(count) < _DOUBLY_CHARGED)
        nucleons = np.ceil(rng.uniform(low, high, count) * charge / (1 + _DEFECT) - 0.5)
        self._mz = nucleons * (1 + rng.normal(_DEFECT, _DEFECT_SCATTER, count)) / charge
        self._inverse_k0 = usual_inverse_k0(self._mz * charge, charge, rng)
        frequency = rng.lognormal((low - self._mz) / _DECAY_MZ, _FREQUENCY_SCATTER)
        self._cumulative = np.cumsum(frequency)
        self._parameters = parameters

    def at(self, time: float, rng: np.random.Generator) -> Lines:
        """The lines of one scan, before the spray's gain. They do not depend on the time."""
        count = rng.poisson(self._parameters.chemical_noise)
        seen = np.searchsorted(self._cumulative, rng.uniform(0, self._cumulative[-1], count))
        height = noise_heights(self._parameters.smallest_peak, count, rng)
        return Lines(self._mz[seen], height, self._inverse_k0[seen])
