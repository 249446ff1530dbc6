"""Giving a peptide its share of the centroids, at the charge of its seed and then at its other charges."""

import math

import numpy as np

from pepnodes.icpd.bins import ANY_MOBILITY, extract, mobility_of
from pepnodes.icpd.evidence import (
    Scene,
    excess,
    expect,
    free_signal,
    limit_at,
    relative_height,
    sight,
)
from pepnodes.icpd.ions import (
    Found,
    Search,
    add_centroid,
    close_ion,
    isotope_mz,
    isotope_range,
    open_ion,
    pattern_row,
)
from pepnodes.icpd.readings import weigh
from pepnodes.kernels import step

# Numbers with no derivation were tuned on the simulated and identified runs of docs/methods/icpd.md.
_SIBLING_LOG_ODDS = -0.7  # of seeing a peptide one charge further on
LEAST_FREE = 0.2  # the share of a segment that must be unclaimed
_SKIPPED_LOG_ODDS = 3 * _SIBLING_LOG_ODDS  # of a peptide skipping a charge
_LEAST_SIBLING_LOG_ODDS = 5 * _SIBLING_LOG_ODDS  # so it may skip one, but not two
_MOST_LENT = 2.0  # log odds that one further charge adds to a reading
_FAINTEST_ISOTOPE = 2e-4  # that is claimed, beside the seed
_FEWEST_HITS = 0.05  # centroids expected of an isotope that is claimed
_FITTING_SDS = 3.0  # an isotope that is further above its expected height lies under another ion
_MOST_EXCESS = 3.0  # times its expected height, that an isotope takes of one centroid


@step
def claim_peptide(
    search: Search,
    scene: Scene,
    mass: float,
    charge: int,
    isotope: int,
    log_odds: float,
    out: Found,
) -> int:
    """Claim the seed's ion, and the other charges of its mass that elute with it; return all as bits."""
    seed, leader, charges = scene.seed[0], out.filled[0], 1 << charge
    _claim_ion(search, scene, mass, charge, isotope, 1.0, log_odds, out)
    tallest, lent = isotope_range(search, mass)[1], 0.0
    offset_sd = search.averagine.offset_sd[pattern_row(search, mass)]
    for side in (-1, 1):
        other, prior = charge + side, _SIBLING_LOG_ODDS
        while search.min_charge <= other <= search.max_charge and prior > _LEAST_SIBLING_LOG_ODDS:
            mz = isotope_mz(search, mass, other, tallest)
            seed.mobility = _likeliest_mobility(search, scene, mz)
            seen = sight(search, scene, mz, abs(offset_sd[tallest] - offset_sd[isotope]) / other, False)
            evidence, resemblance = -np.inf, seen.resemblance * scene.same_mobility  # it could have had any
            if resemblance > 1.0 and seen.observed > LEAST_FREE * seen.recorded:
                evidence = (
                    prior + math.log(resemblance) + weigh(search, scene, mass, other, tallest, seen.ratio)[0]
                )
            if evidence > 0.0:
                _claim_ion(search, scene, mass, other, tallest, seen.ratio, evidence, out)
                charges, lent = charges | 1 << other, lent + min(evidence, _MOST_LENT)
            other, prior = (
                other + side,
                _SIBLING_LOG_ODDS if evidence > 0.0 else prior + _SKIPPED_LOG_ODDS,
            )
    for row in range(leader, out.filled[0]):
        ion = out.ions[row]
        ion.leads, ion.log_odds = (
            row == leader,
            log_odds + lent if row == leader else min(ion.log_odds, log_odds + lent),
        )
    return charges


@step
def _likeliest_mobility(search: Search, scene: Scene, mz: float) -> float:
    """Another charge has another mobility: that of the free centroid that best fills the seed's shape."""
    seed, most, mobility = scene.seed[0], 0.0, ANY_MOBILITY
    if len(search.bins.mobility) and extract(search.bins, mz, mobility, seed.first, seed.last, scene.found):
        for scan in range(seed.first, seed.last + 1):
            index = scene.found[scan]
            if index >= 0 and scene.free[index] * scene.shape[scan] > most:
                most, mobility = scene.free[index] * scene.shape[scan], mobility_of(search.bins, index)
    return mobility


@step
def _claim_ion(
    search: Search,
    scene: Scene,
    mass: float,
    charge: int,
    anchor: int,
    ratio: float,
    log_odds: float,
    out: Found,
) -> None:
    """An isotope that fits takes its centroids whole; one under a larger signal takes its expected height."""
    seed, table, row = scene.seed[0], search.averagine, pattern_row(search, mass)
    open_ion(out, mass, charge, seed.first, seed.last)
    out.ions[out.filled[0]].log_odds, out.mobility[charge] = log_odds, seed.mobility
    for isotope in range(table.abundance.shape[1]):
        if table.abundance[row, isotope] < _FAINTEST_ISOTOPE * table.abundance[row, anchor]:
            continue
        height, variance = relative_height(search, row, isotope, anchor)
        mz = isotope_mz(search, mass, charge, isotope)
        observed = free_signal(search, scene, mz)
        if observed == 0.0:
            continue
        expected = expect(search, scene, mz, ratio * height, variance)
        if expected.hits < _FEWEST_HITS and isotope != anchor:
            continue
        fits = excess(observed, expected) < _FITTING_SDS * math.sqrt(expected.log_variance)
        begins = True
        for scan in range(seed.first, seed.last + 1):
            index = scene.found[scan]
            if index >= 0 and scene.free[index] > 0.0:
                most = ratio * height * scene.shape[scan]
                share = min(
                    scene.free[index], _MOST_EXCESS * (most + limit_at(search, mz, scan)) if fits else most
                )
                if share > 0.0:
                    scene.free[index] -= share
                    add_centroid(out, search.bins, index, share, begins)
                    begins = False
    close_ion(out, search.noise.clock, seed.first, seed.last)
