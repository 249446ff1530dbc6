"""Several runs of one digest, in two conditions: the odd run numbers and the even ones.

A run follows from the seed and its number alone, so the runs can be made apart and in any order.
"""

from collections.abc import Sequence

import numpy as np

from pepnodes.numerics.arrays import Floats
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.sample import SamplePeptide
from pepnodes.simulation.streams import Stream

_HARMONICS = np.arange(1, 5)  # of the drift in time, in half waves over the run
_STEEPEST_DRIFT = 0.5  # seconds per second; below 1, so that the drift keeps the order of elution


class Injection:
    """How one run differs from the sample. Run 0 is the sample as it is."""

    def __init__(self, parameters: SimulatorParameters) -> None:
        self._parameters = parameters
        rng = Stream.INJECTION.generator(parameters.seed, parameters.run)
        self.loading = float(rng.lognormal(0.0, parameters.loading_scatter)) if parameters.run else 1.0
        self._frequency = np.pi * _HARMONICS / (parameters.scans * parameters.scan_interval)
        size = parameters.rt_drift if parameters.run else 0.0
        root_mean_square = np.sqrt(np.sum(0.5 / _HARMONICS**2))
        waves = size * rng.standard_normal(len(_HARMONICS)) / _HARMONICS / root_mean_square
        self._waves = waves / max(np.abs(waves) @ self._frequency / _STEEPEST_DRIFT, 1.0)

    def rt_seconds(self, sample_seconds: Floats | float) -> Floats:
        """When what elutes at these times in run 0 elutes in this run. The run's two ends stay in place."""
        return sample_seconds + np.sin(np.multiply.outer(sample_seconds, self._frequency)) @ self._waves

    def amount(self, protein: str) -> float:
        """The protein's amount in this run's condition over that in run 0, without the loading."""
        parameters = self._parameters
        rng = Stream.PROTEIN.generator(parameters.seed, name=protein)
        fate, condition = rng.random(), rng.integers(2)
        if not parameters.run or parameters.run % 2 != condition:
            return 1.0
        if fate < parameters.absent_proteins:
            return 0.0
        return parameters.fold_change if fate >= 1 - parameters.changed_proteins else 1.0

    def peptides(self, sample: Sequence[SamplePeptide]) -> list[SamplePeptide]:
        """The peptides that are in this run, as they elute in it. One without a protein is its own."""
        parameters = self._parameters
        if not parameters.run:
            return list(sample)
        rng = Stream.REPLICATE.generator(parameters.seed, parameters.run)
        injected = []
        for peptide in sample:
            protein = peptide.protein or peptide.sequence
            factor = self.loading * self.amount(protein) * rng.lognormal(0.0, parameters.replicate_scatter)
            rt = float(self.rt_seconds(peptide.rt_seconds)) + rng.normal(0.0, parameters.rt_scatter)
            if factor:
                abundance = peptide.abundance * factor
                injected.append(peptide._replace(rt_seconds=rt, abundance=abundance, protein=protein))
        return injected
