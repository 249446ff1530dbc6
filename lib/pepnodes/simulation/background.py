"""Background ions: singly charged contaminants from air, plastics and solvents, there all the time."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyopenms

from pepnodes.chemistry.masses import ELECTRON
from pepnodes.simulation.lines import Lines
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
_HEIGHT_SCATTER = 1.3
_HEIGHT_DECAY_MZ = 300.0  # larger members of a series are less volatile, less soluble or less stable
_TREND_SCATTER = 0.5  # of the change from the first scan to the last
_WAVES, _WAVE_SIZE, _WAVE_SECONDS = 3, 0.15, (120.0, 1200.0)
_FLICKER = 0.1  # from scan to scan, shared by one ion's isotopes
_SPIKES_PER_SECOND, _SPIKE_SIZE = 0.01, 1.5  # a spike adds this many times the level, on average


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
        return self._lines._replace(height=self._lines.height * level[self._ion])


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
