"""Subtracting a peptide's share of the centroids, at the charge of its seed and then at its other charges."""

import math

import numpy as np

from pepnodes.icpd.assignment import weigh_isotopes
from pepnodes.icpd.bins import ANY_MOBILITY, extract, mobility_of
from pepnodes.icpd.evidence import SearchState, excess, expect_isotope, free_signal, observe, relative_height
from pepnodes.icpd.ions import (
    BinnedRun,
    IonBuffer,
    add_centroid,
    close_ion,
    isotope_mz,
    isotope_range,
    open_ion,
    pattern_row,
)
from pepnodes.kernels import step
from pepnodes.signal.noise.limits import limit_factor

# Numbers with no derivation were tuned on the simulated and identified runs of docs/methods/icpd.md.
LEAST_FREE = 0.2  # the share of a segment that must be free, for it to be an ion of its own
_SIBLING_LOG_ODDS = -0.7  # of seeing a peptide one charge further on
_SKIPPED_LOG_ODDS = 3 * _SIBLING_LOG_ODDS  # of a peptide skipping a charge
_LEAST_SIBLING_LOG_ODDS = 5 * _SIBLING_LOG_ODDS  # so it may skip one, but not two
_MOST_LENT = 2.0  # log odds that one further charge adds to a peptide
_FAINTEST_ISOTOPE = 2e-4  # over the seed's abundance; a fainter isotope is not subtracted
_FEWEST_HITS = 0.05  # centroids that an isotope must be expected to have, to be subtracted
_FITTING_SDS = 3.0  # an isotope that is further above its expected height lies under another ion
_MOST_EXCESS = 3.0  # times its expected height, that an isotope takes of one centroid


@step
def subtract_peptide(
    run: BinnedRun,
    state: SearchState,
    mass: float,
    charge: int,
    isotope: int,
    log_odds: float,
    out: IonBuffer,
) -> int:
    """Subtract the seed's ion, and the other charges of its mass that elute with it; return all as bits."""
    seed, leader, charges = state.seed[0], out.filled[0], 1 << charge
    _subtract_ion(run, state, mass, charge, isotope, 1.0, log_odds, out)
    tallest, lent = isotope_range(run, mass)[1], 0.0
    offset_sd = run.averagine.offset_sd[pattern_row(run, mass)]
    for side in (-1, 1):
        other, prior = charge + side, _SIBLING_LOG_ODDS
        while run.min_charge <= other <= run.max_charge and prior > _LEAST_SIBLING_LOG_ODDS:
            mz = isotope_mz(run, mass, other, tallest)
            seed.mobility = _likeliest_mobility(run, state, mz)
            seen = observe(run, state, mz, abs(offset_sd[tallest] - offset_sd[isotope]) / other, False)
            resemblance = seen.resemblance * state.same_mobility  # another charge could have had any mobility
            evidence = -np.inf
            if resemblance > 1.0 and seen.observed > LEAST_FREE * seen.recorded:
                from_isotopes, _ = weigh_isotopes(run, state, mass, other, tallest, seen.ratio)
                evidence = prior + math.log(resemblance) + from_isotopes
            if evidence > 0.0:
                _subtract_ion(run, state, mass, other, tallest, seen.ratio, evidence, out)
                charges, lent = charges | 1 << other, lent + min(evidence, _MOST_LENT)
            prior = _SIBLING_LOG_ODDS if evidence > 0.0 else prior + _SKIPPED_LOG_ODDS
            other += side
    for row in range(leader, out.filled[0]):
        ion = out.ions[row]
        ion.leads = row == leader
        ion.log_odds = log_odds + lent if ion.leads else min(ion.log_odds, log_odds + lent)
    return charges


@step
def _likeliest_mobility(run: BinnedRun, state: SearchState, mz: float) -> float:
    """Another charge has another mobility: that of the free centroid that best fills the seed's shape."""
    seed, most, mobility = state.seed[0], 0.0, ANY_MOBILITY
    if len(run.bins.mobility) and extract(run.bins, mz, mobility, seed.first, seed.last, state.found):
        for scan in range(seed.first, seed.last + 1):
            index = state.found[scan]
            if index >= 0 and state.free[index] * state.shape[scan] > most:
                most, mobility = state.free[index] * state.shape[scan], mobility_of(run.bins, index)
    return mobility


@step
def _subtract_ion(
    run: BinnedRun,
    state: SearchState,
    mass: float,
    charge: int,
    anchor: int,
    ratio: float,
    log_odds: float,
    out: IonBuffer,
) -> None:
    """An isotope that fits takes its centroids whole; one under a larger signal takes its expected height.

    The ion's mass, which was read off the seed, is then corrected by all the centroids that it has to itself.
    """
    seed, table, row = state.seed[0], run.averagine, pattern_row(run, mass)
    open_ion(out, mass, charge, seed.first, seed.last)
    out.ions[out.filled[0]].log_odds, out.mobility[charge] = log_odds, seed.mobility
    weights = error_mz = 0.0
    for isotope in range(table.abundance.shape[1]):
        if table.abundance[row, isotope] < _FAINTEST_ISOTOPE * table.abundance[row, anchor]:
            continue
        height, variance = relative_height(run, row, isotope, anchor)
        mz = isotope_mz(run, mass, charge, isotope)
        observed = free_signal(run, state, mz)
        if observed == 0.0:
            continue
        expected = expect_isotope(run, state, mz, ratio * height, variance)
        if expected.hits < _FEWEST_HITS and isotope != anchor:
            continue
        fits = excess(observed, expected) < _FITTING_SDS * math.sqrt(expected.log_variance)
        begins = True
        for scan in range(seed.first, seed.last + 1):
            index = state.found[scan]
            if index >= 0 and state.free[index] > 0.0:
                most = ratio * height * state.shape[scan]
                if fits:
                    limit = run.noise.limits.by_scan[scan] * limit_factor(run.noise.limits, mz)
                    most = _MOST_EXCESS * (most + limit)
                share = min(state.free[index], most)
                if share > 0.0:
                    state.free[index] -= share
                    add_centroid(out, run.bins, index, share, begins)
                    begins, centroid = False, run.bins.centroids[index]
                    # Composition moves the higher isotopes, and another ion moves a centroid that it shares.
                    weight = share * (share / centroid.intensity) ** 4 / (1 + (isotope - table.lead) ** 2)
                    weights, error_mz = weights + weight, error_mz + weight * (centroid.mz - mz)
    if weights > 0.0:
        out.ions[out.filled[0]].mass += charge * error_mz / weights
    close_ion(out, run.noise.clock, seed.first, seed.last)
