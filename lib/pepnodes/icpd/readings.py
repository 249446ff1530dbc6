"""Reading a seed: which isotope of which charge it is, judged by the isotopes that each reading expects."""

import math

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.icpd.evidence import (
    Scene,
    expect,
    free_signal,
    likelihood_ratios,
    relative_height,
    sight,
)
from pepnodes.icpd.ions import (
    Search,
    isotope_mz,
    isotope_range,
    mass_at,
    pattern_row,
)
from pepnodes.kernels import step

# Numbers with no derivation were tuned on the simulated and identified runs of docs/methods/icpd.md.
_READING_LOG_ODDS = -2.5  # of one charge and isotope, against a segment being no peptide
_LOST_ABOVE = 0.02  # the chance that a heavier isotope is absent, as when a neighbour swallows it
_LOST_BELOW = 0.001  # the same for a lighter one, without which another reading is at hand
_TALL = 0.3  # an isotope this high beside the tallest may be the first one met
_COMMON_CHARGE = 3  # tryptic peptides seldom have more; the log odds of each further charge fall...
_PER_RARE_CHARGE, _RARE_CHARGES = 0.5, 4  # ...by this much, this many times
_TAIL_ODDS = 0.2  # that an ion is the tail of another which has a tall peak one isotope below it


@step
def best_reading(search: Search, scene: Scene, prior: float) -> tuple[float, int, int, float]:
    """The mass and charge of the seed's ion, which isotope the seed is, and the log odds against all else."""
    best, best_log_odds, others = (0.0, 0, 0), -np.inf, 0.0
    for charge in range(search.min_charge, search.max_charge + 1):
        seen_mass = mass_at(search, scene.seed[0].mz, charge)
        row = pattern_row(search, seen_mass)
        if row < 1:
            continue
        first, tallest, end = isotope_range(search, seen_mass)
        spacing = (search.averagine.offset[row, search.averagine.lead + 1] - search.averagine.lead) / charge
        mz = scene.seed[0].mz
        if not (free_signal(search, scene, mz + spacing) or free_signal(search, scene, mz - spacing)):
            continue
        for isotope in range(first, end):
            if search.averagine.abundance[row, isotope] < _TALL * search.averagine.abundance[row, tallest]:
                continue
            mass = seen_mass - search.averagine.offset[row, isotope]
            log_odds, supported = weigh(search, scene, mass, charge, isotope, 1.0)
            log_odds += (
                prior
                + _READING_LOG_ODDS
                - _PER_RARE_CHARGE * min(max(charge - _COMMON_CHARGE, 0), _RARE_CHARGES)
            )
            if supported and log_odds > best_log_odds:
                best, best_log_odds, log_odds = (mass, charge, isotope), log_odds, best_log_odds
            others = max(others, log_odds) + math.log1p(math.exp(-abs(others - log_odds)))
    return best[0], best[1], best[2], best_log_odds - others


@step
def weigh(
    search: Search, scene: Scene, mass: float, charge: int, anchor: int, ratio: float
) -> tuple[float, bool]:
    """The log likelihood ratio of the other isotopes of an ion whose `anchor` is `ratio` times the seed.

    Also whether any of them was seen.
    """
    table, row = search.averagine, pattern_row(search, mass)
    first, _, end = isotope_range(search, mass)
    total, supported = 0.0, False
    for side in (1, -1):
        isotope, missed = anchor + side, 1
        while first <= isotope < end and missed < 2:
            mz = isotope_mz(search, mass, charge, isotope)
            height, variance = relative_height(search, row, isotope, anchor)
            offset_sd = abs(table.offset_sd[row, isotope] - table.offset_sd[row, anchor]) / charge
            seen = sight(search, scene, mz, offset_sd, False)
            expected = expect(search, scene, mz, ratio * height, variance)
            present, absent = likelihood_ratios(seen, expected, _LOST_ABOVE if side > 0 else _LOST_BELOW)
            total += math.log(present + absent)
            supported = supported or present > 1.0
            isotope, missed = isotope + side, 0 if present > absent else missed + 1
    if supported and first <= table.lead:
        below = isotope_mz(search, mass, charge, first) - CARBON_13_SHIFT / charge
        mono_ratio = ratio * table.abundance[row, table.lead] / table.abundance[row, anchor]
        total += _free_to_the_left(search, scene, below, mono_ratio)
    return total, supported


@step
def _free_to_the_left(search: Search, scene: Scene, mz: float, mono_ratio: float) -> float:
    """A tall peak that elutes alike one isotope below suggests that the ion is the tail of another."""
    seen = sight(search, scene, mz, 0.0, True)
    return -math.log1p(_TAIL_ODDS * seen.resemblance) if seen.ratio > _TALL * mono_ratio else 0.0
