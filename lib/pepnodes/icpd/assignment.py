"""Assigning a charge and an isotope number to a seed, by the other isotopes that each choice predicts."""

import math

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.icpd.evidence import (
    SearchState,
    expect_isotope,
    free_signal,
    likelihood_ratios,
    observe,
    relative_height,
)
from pepnodes.icpd.ions import BinnedRun, isotope_mz, isotope_range, mass_at, pattern_row
from pepnodes.kernels import step

# Numbers with no derivation were tuned on the simulated and identified runs of docs/methods/icpd.md.
_PRIOR_LOG_ODDS = -2.5  # of one charge and isotope, against a segment being no peptide
_LOST_ABOVE = 0.02  # the chance that a heavier isotope is absent, as when a neighbour swallows it
_LOST_BELOW = 0.001  # the same for a lighter one, whose absence points to another assignment
_TALL = 0.3  # over the tallest isotope; one this high may be the seed
_COMMON_CHARGE = 3  # tryptic peptides seldom have more
_PER_RARE_CHARGE = 0.5  # by which the log odds fall with each further charge
_RARE_CHARGES = 4  # further charges after which they fall no more
_TAIL_ODDS = 0.2  # that an ion is the tail of another which has a tall peak one isotope below it


@step
def best_assignment(run: BinnedRun, state: SearchState, prior: float) -> tuple[float, int, int, float]:
    """The mass and charge of the seed's ion, which isotope the seed is, and the log odds against all else."""
    best, best_log_odds, others = (0.0, 0, 0), -np.inf, 0.0
    for charge in range(run.min_charge, run.max_charge + 1):
        seen_mass = mass_at(run, state.seed[0].mz, charge)
        row = pattern_row(run, seen_mass)
        if row < 1:
            continue
        first, tallest, end = isotope_range(run, seen_mass)
        spacing = (run.averagine.offset[row, run.averagine.lead + 1] - run.averagine.lead) / charge
        mz = state.seed[0].mz
        if not (free_signal(run, state, mz + spacing) or free_signal(run, state, mz - spacing)):
            continue
        for isotope in range(first, end):
            if run.averagine.abundance[row, isotope] < _TALL * run.averagine.abundance[row, tallest]:
                continue
            mass = seen_mass - run.averagine.offset[row, isotope]
            log_odds, supported = weigh_isotopes(run, state, mass, charge, isotope, 1.0)
            rarity = min(max(charge - _COMMON_CHARGE, 0), _RARE_CHARGES)
            log_odds += prior + _PRIOR_LOG_ODDS - _PER_RARE_CHARGE * rarity
            if supported and log_odds > best_log_odds:
                best, best_log_odds, log_odds = (mass, charge, isotope), log_odds, best_log_odds
            others = max(others, log_odds) + math.log1p(math.exp(-abs(others - log_odds)))
    return best[0], best[1], best[2], best_log_odds - others


@step
def weigh_isotopes(
    run: BinnedRun, state: SearchState, mass: float, charge: int, anchor: int, ratio: float
) -> tuple[float, bool]:
    """The log likelihood ratio of the other isotopes of an ion whose `anchor` is `ratio` times the seed.

    Also whether any of them was seen.
    """
    table, row = run.averagine, pattern_row(run, mass)
    first, _, end = isotope_range(run, mass)
    total, supported = 0.0, False
    for side in (1, -1):
        isotope, missed = anchor + side, 1
        while first <= isotope < end and missed < 2:
            mz = isotope_mz(run, mass, charge, isotope)
            height, variance = relative_height(run, row, isotope, anchor)
            offset_sd = abs(table.offset_sd[row, isotope] - table.offset_sd[row, anchor]) / charge
            seen = observe(run, state, mz, offset_sd, False)
            expected = expect_isotope(run, state, mz, ratio * height, variance)
            present, absent = likelihood_ratios(seen, expected, _LOST_ABOVE if side > 0 else _LOST_BELOW)
            total += math.log(present + absent)
            supported = supported or present > 1.0
            isotope, missed = isotope + side, 0 if present > absent else missed + 1
    if supported and first <= table.lead:
        below = isotope_mz(run, mass, charge, first) - CARBON_13_SHIFT / charge
        mono_ratio = ratio * table.abundance[row, table.lead] / table.abundance[row, anchor]
        total += _tail_penalty(run, state, below, mono_ratio)
    return total, supported


@step
def _tail_penalty(run: BinnedRun, state: SearchState, mz: float, mono_ratio: float) -> float:
    """A tall peak that elutes alike one isotope below suggests that the ion is the tail of another."""
    seen = observe(run, state, mz, 0.0, True)
    return -math.log1p(_TAIL_ODDS * seen.resemblance) if seen.ratio > _TALL * mono_ratio else 0.0
