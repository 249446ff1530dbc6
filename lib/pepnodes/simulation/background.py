"""What the spray carries besides peptides: background ions and chemical noise.

Background ions are singly charged contaminants from air, plastics and solvents, there all the time.
Chemical noise is countless faint organic ions, of which a few reach the detection limit in any one scan.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyopenms

from pepnodes.chemistry.masses import ELECTRON
from pepnodes.simulation.instrument import Lines, noise_heights
from pepnodes.simulation.mobility import usual_inverse_k0
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.shapes import formula_isotopes
from pepnodes.simulation.streams import Stream

_PLASTICISERS = (
    "C16H22O4",  # dibutyl phthalate
    "C24H38O4",  # bis(2-ethylhexyl) phthalate
    "C26H42O4",  # diisononyl phthalate
    "C28H46O4",  # diisodecyl phthalate
    "C22H42O4",  # bis(2-ethylhexyl) adipate
    "C20H34O8",  # acetyl tributyl citrate
    "C22H43N1O1",  # erucamide, a slip agent
    "C35H62O3",  # Irganox 1076, an antioxidant
    "C42H63O4P1",  # Irgafos 168, oxidised
)
_ADDUCTS = ("H1", "N1H4", "Na1")

# These are choices of a plausible size, fitted to no run. Scatters are of the natural logarithm.
_HEIGHT_SCATTER = 1.3  # among background ions
_HEIGHT_DECAY_MZ = 300.0  # larger members of a series are less volatile, less soluble or less stable
_TREND_SCATTER = 0.5  # of the change from the first scan to the last
_WAVES = 3  # slow sine waves in each ion's log height
_WAVE_SIZE = 0.15  # their amplitude
_WAVE_SECONDS = (120.0, 1200.0)  # their shortest and longest period
_FLICKER = 0.1  # from scan to scan, shared by one ion's isotopes
_SPIKES_PER_SECOND = 0.01  # of each ion; a spike lasts one scan
_SPIKE_SIZE = 1.5  # a spike adds this many times the level, on average
_SPECIES_PER_MZ = 30  # of chemical noise
_DOUBLY_CHARGED = 0.2  # share of these species
_FREQUENCY_SCATTER = 1.0  # of how often a species is seen
_DECAY_MZ = 500.0  # over which chemical noise thins out by a factor e

_DEFECT = 5.5e-4  # mass defect over mass: 0.0003 for a sugar, 0.0005 for a peptide, 0.0009 for a fat
_DEFECT_SCATTER = 1.5e-4  # its standard deviation, which spans those


class Contaminant(NamedTuple):
    """One kind of background ion."""

    formula: str  # of the cation
    prominence: float  # how likely it is to be there, and how high, against others of its m/z
    trend: float  # natural logarithm of its rise over the gradient


class Background:
    """The background ions of a run. The runs of a cohort have the same ones, each with its own course."""

    def __init__(self, parameters: SimulatorParameters) -> None:
        rng = Stream.BACKGROUND_SPECIES.generator(parameters.seed)
        chosen = _choose(parameters.background_ions, parameters.mz_range, rng)
        patterns = [formula_isotopes(pyopenms.EmpiricalFormula(one.formula)) for one in chosen]
        self.mz = np.array([mass for mass, _, _ in patterns]) - ELECTRON  # monoisotopic
        level = np.array([one.prominence for one in chosen]) * np.exp(-self.mz / _HEIGHT_DECAY_MZ)
        level *= rng.lognormal(0.0, _HEIGHT_SCATTER, len(chosen))
        level *= parameters.background_height / np.median(level)
        self._ion = np.repeat(np.arange(len(chosen)), [len(shares) for _, _, shares in patterns])
        self._lines = Lines(
            np.concatenate([masses for _, masses, _ in patterns]) - ELECTRON,
            np.concatenate([shares for _, _, shares in patterns]) * level[self._ion],
            usual_inverse_k0(self.mz, 1, rng)[self._ion],
        )
        rng = Stream.BACKGROUND_COURSE.generator(parameters.seed, parameters.run)
        self._trend = rng.normal([one.trend for one in chosen], _TREND_SCATTER)
        shortest, longest = np.log(_WAVE_SECONDS)
        self._frequency = 2 * np.pi / np.exp(rng.uniform(shortest, longest, (_WAVES, len(chosen))))
        self._phase = rng.uniform(0, 2 * np.pi, (_WAVES, len(chosen)))
        self._duration = parameters.scans * parameters.scan_interval
        self._spike_chance = _SPIKES_PER_SECOND * parameters.scan_interval

    def at(self, time: float, rng: np.random.Generator) -> Lines:
        """The lines of one scan, before the spray's gain."""
        waves = _WAVE_SIZE * np.sin(self._frequency * time + self._phase).sum(axis=0)
        level = rng.lognormal(self._trend * (time / self._duration - 0.5) + waves, _FLICKER)
        level *= 1 + (rng.random(len(level)) < self._spike_chance) * rng.exponential(_SPIKE_SIZE, len(level))
        return replace(self._lines, height=self._lines.height * level[self._ion])


def _choose(count: int, mz_range: tuple[float, float], rng: np.random.Generator) -> list[Contaminant]:
    """Known contaminants in the range, the light and prominent ones first; then unknown organic ions."""
    known = list(_known())
    mz = np.array([pyopenms.EmpiricalFormula(one.formula).getMonoWeight() for one in known])
    odds = np.log([one.prominence for one in known]) - mz / _HEIGHT_DECAY_MZ
    order = np.argsort(-odds - rng.gumbel(size=len(known)))  # a weighted draw without replacement
    chosen = [known[row] for row in order if mz_range[0] <= mz[row] <= mz_range[1]][:count]
    return chosen + [_unknown(rng.uniform(*mz_range), rng) for _ in range(count - len(chosen))]


def _known() -> Iterator[Contaminant]:
    """Siloxanes come steadily from the air, greasy ions rise with the organic solvent, and clusters fall."""
    for n, adduct in itertools.product(range(4, 21), ("H1", "N1H4", "C-1H-3")):  # the last has lost methane
        yield Contaminant(f"C{2 * n}H{6 * n}O{n}Si{n}{adduct}", 10.0, 0.0)
    for formula, adduct in itertools.product(_PLASTICISERS, _ADDUCTS):
        yield Contaminant(formula + adduct, 2.0, 1.0)
    for n, adduct in itertools.product(range(5, 25), _ADDUCTS):  # polyethylene glycol
        yield Contaminant(f"C{2 * n}H{4 * n + 2}O{n + 1}{adduct}", 1.0, 0.0)
    for n, acetonitrile in itertools.product(range(2, 21), range(2)):  # sodium formate, bare and solvated
        carbon, hydrogen = n + 2 * acetonitrile, n + 3 * acetonitrile
        yield Contaminant(f"C{carbon}H{hydrogen}N{acetonitrile}O{2 * n}Na{n + 1}", 2.0, -1.0)


def _unknown(mass: float, rng: np.random.Generator) -> Contaminant:
    """A protonated molecule of about this mass: a chain of CH2, with some oxygen, nitrogen and rings."""
    oxygen, nitrogen = int(mass * rng.uniform(0.05, 0.3) / 16), int(mass * rng.uniform(0.0, 0.08) / 14)
    carbon = max(round((mass - 16 * oxygen - 15 * nitrogen) / 14), 1)
    hydrogen = 2 * carbon + 3 + nitrogen - 2 * int(rng.integers(carbon // 4 + 1))
    return Contaminant(f"C{carbon}H{hydrogen}N{nitrogen}O{oxygen}", 1.0, 0.0)


class ChemicalNoise:
    """A fixed population of ions, sampled anew in every scan.

    Unlike the detector's noise it keeps to the mass defects that molecules can have, so that chance
    neighbours are about an isotope apart, and it comes back at the same m/z.
    """

    def __init__(self, parameters: SimulatorParameters) -> None:
        rng = Stream.NOISE_SPECIES.generator(parameters.seed)
        low, high = parameters.mz_range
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
