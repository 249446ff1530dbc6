"""Ion mobility in nitrogen: where an ion lies, and the frames in which it is recorded."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from pepnodes.numerics.arrays import Floats, Ints
from pepnodes.signal.noise.estimate import FWHM_PER_SIGMA
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.streams import Stream
from pepnodes.spectra import Spectrum

INVERSE_K0, MILLISECONDS = "1/K0", "ms"
_RANGE = (0.6, 1.6)  # of 1/K0 in V s / cm2, as is usual for peptides on a trapped ion mobility instrument
_DRIFT_MS_PER_INVERSE_K0 = 20.0  # length / (field x K / K0), in 78 cm at 18.5 V/cm, 3.95 Torr and 300 K
_MASON_SCHAMP = 18_510.0  # cross section in square angstroms = this x charge / (K0 x root(reduced mass x T))
_NITROGEN_DA = 28.013  # the drift gas, N2
_KELVIN = 305.0  # its temperature
# A globule's cross section grows with its mass to the power 2/3, and each further charge unfolds it a little.
# The sizes put a doubly charged peptide of m/z 600 near a 1/K0 of 0.9; they are fitted to no run.
_CROSS_SECTION_AT_1_DA = 3.05  # square angstroms
_UNFOLDING_PER_CHARGE = 0.05  # relative
_CROSS_SECTION_SCATTER = 0.04  # relative, among molecules of one mass and charge
_CONFORMER_DISTANCE = (0.03, 0.12)  # relative difference in cross section
_CONFORMER_SHARE = (0.15, 0.5)  # of the ion's signal
_REACH = 4.0  # standard deviations, beyond which a mobility peak has no ions


@dataclass(frozen=True, kw_only=True)
class MobilityStep(Spectrum):
    """The spectrum of one step of a frame."""

    mobility: float
    mobility_unit: str  # `INVERSE_K0` or `MILLISECONDS`


@dataclass(frozen=True, kw_only=True)
class Frame(Spectrum):
    """The peaks of all mobility steps at one time, by rising m/z. An ion has a peak in each of many steps."""

    mobility: Floats  # of each peak's step
    mobility_unit: str

    def steps(self) -> Iterator[MobilityStep]:
        """The steps that have peaks, in the order in which they leave: a trap lets go of large ions first."""
        order = np.argsort(self.mobility * (-1 if self.mobility_unit == INVERSE_K0 else 1), kind="stable")
        parts = np.split(order, 1 + np.flatnonzero(np.diff(self.mobility[order])))
        whole = MobilityStep(**vars(self))
        for number, part in enumerate(parts if len(order) else [], 1):
            yield replace(
                whole,
                mz=self.mz[part],
                intensity=self.intensity[part],
                mobility=float(self.mobility[part[0]]),
                native_id=f"frame={self.index + 1} scan={number}",
            )


def usual_inverse_k0(mass: Any, charge: Any, rng: np.random.Generator) -> Any:
    """1/K0 by the Mason-Schamp equation, with the scatter between molecules. Takes scalars or arrays."""
    cross_section = _CROSS_SECTION_AT_1_DA * mass ** (2 / 3) * (1 + _UNFOLDING_PER_CHARGE * (charge - 1))
    cross_section = cross_section * rng.lognormal(0.0, _CROSS_SECTION_SCATTER, np.shape(mass))
    reduced_mass = mass * _NITROGEN_DA / (mass + _NITROGEN_DA)
    return cross_section * np.sqrt(reduced_mass * _KELVIN) / (_MASON_SCHAMP * charge)


def conformers(
    sequence: str, mass: float, charge: int, parameters: SimulatorParameters
) -> dict[float, float]:
    """The 1/K0 and share of each shape of an ion that lies within the range; the same in every run."""
    if parameters.mobility == "none":
        return {0.0: 1.0}
    rng = Stream.MOBILITY.generator(parameters.seed, name=f"{sequence}/{charge}")
    main = float(usual_inverse_k0(mass, charge, rng))
    shapes = {main: 1.0}
    if rng.random() < parameters.conformers:
        share = rng.uniform(*_CONFORMER_SHARE)
        second = main * (1 + rng.choice([-1, 1]) * rng.uniform(*_CONFORMER_DISTANCE))
        shapes = {main: 1 - share, second: share}
    return {position: share for position, share in shapes.items() if _RANGE[0] <= position <= _RANGE[1]}


class MobilityAxis:
    """Equal steps over the range, with Gaussian peaks of constant resolving power."""

    def __init__(self, parameters: SimulatorParameters) -> None:
        drift = parameters.mobility == "drift_time"
        self.unit = MILLISECONDS if drift else INVERSE_K0
        self.per_inverse_k0 = _DRIFT_MS_PER_INVERSE_K0 if drift else 1.0
        self.steps = parameters.mobility_steps
        self._step = (_RANGE[1] - _RANGE[0]) / self.steps
        self._relative_sd = 1 / (parameters.mobility_resolution * FWHM_PER_SIGMA)

    def position(self, step: Ints) -> Floats:
        """The middle of these steps, in `unit`."""
        return self.per_inverse_k0 * (_RANGE[0] + self._step * (step + 0.5))

    def spread(self, inverse_k0: Floats, ions: Ints, rng: np.random.Generator) -> tuple[Ints, Ints, Ints]:
        """Deal each line's ions out to the steps: the line, step and count of every cell that gets some."""
        reach = int(np.ceil(_REACH * self._relative_sd * _RANGE[1] / self._step))
        centre, sd = (inverse_k0 - _RANGE[0]) / self._step, inverse_k0 * self._relative_sd / self._step
        first = np.floor(centre).astype(np.int64) - reach
        edges = (first - centre)[:, None] + np.arange(2 * reach + 2)
        chance = np.diff(ndtr(edges / sd[:, None]))
        count = rng.multinomial(ions, chance / chance.sum(axis=1, keepdims=True))
        line, cell = np.nonzero(count)
        step = first[line] + cell
        inside = (step >= 0) & (step < self.steps)
        return line[inside], step[inside], count[line, cell][inside]
