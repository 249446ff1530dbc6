"""Which (seed peak, charge, isotope position) triples are worth building (BPDA2d, equation 1).

The paper builds all of them. An ion with only one peak is credible only beside another charge state of its
mass, so here a proposal needs a neighbouring isotope or such a sibling.
"""

import numpy as np

from pepnodes.bpda.lcms.crowding import OVERLAP_WIDTHS, chance_density, kind_of, mobility_share
from pepnodes.bpda.lcms.isotopes import (
    IonSpace,
    averagine_row,
    decoy_ppm,
    isotope_offset,
    mass_of,
    search_ppm,
)
from pepnodes.bpda.lcms.priors import Priors, charge_band
from pepnodes.bpda.lcms.run_peaks import RunPeaks
from pepnodes.chemistry.averagine import AveragineTable
from pepnodes.chemistry.masses import ISOTOPE_SPACING, PROTON
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, Records, record
from pepnodes.numerics.student import T5_ROUGH
from pepnodes.signal.elution.grid import peaks_in_box
from pepnodes.signal.elution.peaks import same_mobility
from pepnodes.signal.noise.scatter import merge_distance

PROPOSAL = record(seed="i4", charge="i2", isotope="i2")

# These only spare the work of building hopeless candidates. They were chosen by judgement during development,
# to err on the side of proposing. Heights of isotopes are relative to the pattern's highest.
LEAST_SEED_SHARE = 0.45  # the height from which an isotope other than the first can be a seed
_LEAST_MONOISOTOPE = 0.2  # the same for the first
_SIBLING_SEED_SHARE = 0.7  # the same for the seed of a sibling
_SHORT = 3  # centroids; a longer seed is always tried
_LEAST_ODDS = 0.15  # that a short seed must be able to reach
_STRONG_LEVEL = 4.0  # of a strong seed
_LEAST_PARTNER_AREA = 0.04  # of a strong seed's area, for a peak to be its neighbouring isotope
_SURELY_SEEN_LEVEL = 2.0  # from this on, a missing isotope rules out a position
_LEAST_ROOM = 0.25  # of its expected area; a smaller peak is as good as missing
_SIBLING_WIDTHS = 0.35  # peak widths from an ion's apex within which its sibling's peak must be present
_LEAST_SIBLING_RATE = 0.002  # a rarer pair of charges is not looked for
# A protein is proposed only from the top of its pattern, as all its other peaks would only propose it again.
_PROTEIN_ISOTOPES = 4  # a protein's pattern peaks at least so many isotopes up
_MOST_NEIGHBOUR = 1.0  # the area of either neighbour, over the seed's
_NEAR_TOP = 0.7  # the height from which a protein's isotope can be the seed


@kernel
def propose_from_isotopes(
    run: RunPeaks, priors: Priors, space: IonSpace, seeds: Records, rows: Ints, decoy: bool
) -> Records:
    """Proposals for these rows of `seeds`, in the same order."""
    most = (space.max_charge + 1) * space.averagine.abundance.shape[1]
    proposals, found, count = np.empty(len(rows) + most, PROPOSAL), np.empty(16, np.int64), 0
    done = 0
    while done < len(rows):
        if count + most > len(proposals):
            proposals = np.concatenate((proposals, proposals))  # for twice the room
        done, count = _propose_while_room(
            run, priors, space, seeds, rows, done, decoy, found, proposals, count, most
        )
    return proposals[:count].copy()


@step
def _propose_while_room(
    run: RunPeaks,
    priors: Priors,
    space: IonSpace,
    seeds: Records,
    rows: Ints,
    done: int,
    decoy: bool,
    found: Ints,
    out: Records,
    count: int,
    most: int,
) -> tuple[int, int]:
    while done < len(rows) and count + most <= len(out):
        seed, done = seeds[rows[done]], done + 1
        odds = _best_odds(run, priors, seed)
        if odds < _LEAST_ODDS:
            continue
        shares = priors.charge_share[charge_band(run.crowding, seed.mz)]
        search, merge = search_ppm(run.noise, priors, seed), merge_distance(run.noise.precision, seed.mz)
        reach = search * 1e-6 * seed.mz, max(search, merge) * 1e-6 * seed.mz
        shift = decoy_ppm(run.noise, priors, seed) * 1e-6 * seed.mz if decoy else 0.0
        for charge in range(space.min_charge, space.max_charge + 1):
            mass = mass_of(space.polarity, seed.mz, charge)
            if odds * shares[charge] > _LEAST_ODDS and mass <= space.max_mass:
                spacing = (ISOTOPE_SPACING + priors.stretch) / charge + shift
                end = _add_positions(run, space.averagine, seed, mass, spacing, reach, found, out, count)
                for proposal in out[count:end]:
                    proposal.seed, proposal.charge = rows[done - 1], charge
                count = end
    return done, count


@step
def _best_odds(run: RunPeaks, priors: Priors, seed: Records) -> float:
    """An upper bound on the odds of a short seed: those with a second peak like it that matches perfectly."""
    if seed.count > _SHORT:
        return np.inf
    kind = kind_of(seed)
    unexplained = priors.unexplained[kind]
    background = unexplained * chance_density(run.crowding, seed, kind) * mobility_share(seed)
    match = T5_ROUGH / np.sqrt(2 * priors.mz.noise * seed.mz_variance + priors.mz.constant) / background
    overlap_scans = max(OVERLAP_WIDTHS * run.noise.fwhm_scans, 1.0)
    return priors.ions[kind] / unexplained * match * seed.count**2 / overlap_scans


@step
def _neighbour(
    run: RunPeaks, seed: Records, mz: float, reach: tuple[float, float], found: Ints
) -> tuple[bool, float]:
    """Whether a peak within `reach[0]` of `mz` could be the next isotope, and the area within `reach[1]`.

    The area is relative to the seed's, and infinite outside the scan range. A tiny peak is no partner for a
    strong seed, and a seed of one or two centroids has no partner that is much longer.
    """
    least_area = _LEAST_PARTNER_AREA * seed.area if seed.level > _STRONG_LEVEL else 0.0
    partner, area = False, 0.0
    for index in found[: peaks_in_box(run.grid, mz, reach[1], seed.first, seed.last, found)]:
        peak = run.peaks[index]
        if same_mobility(seed, peak):
            area += peak.area
            if peak.area > least_area and abs(peak.mz - mz) <= reach[0]:
                partner |= seed.count > 2 or peak.count <= 2 * seed.count
    in_range = run.noise.limits.lowest_mz <= mz <= run.noise.limits.highest_mz
    return partner, area / seed.area if in_range else np.inf


@step
def _continues(run: RunPeaks, seed: Records, spacing: float, reach: tuple[float, float], found: Ints) -> bool:
    """Whether a wide pattern goes on at this spacing. Only its further isotopes tell high charges apart."""
    seen = 0
    for isotope in (-3, -2, 2, 3):
        _, area = _neighbour(run, seed, seed.mz + isotope * spacing, (reach[0], reach[0]), found)
        seen += area > _LEAST_ROOM / 2
    return seen >= (3 if seed.level > _SURELY_SEEN_LEVEL else 1)


@step
def _has_room(seed: Records, found: float, expected: float) -> bool:
    """Whether what was found beside the seed could hold an isotope that is `expected` times as high."""
    return found > _LEAST_ROOM * expected or seed.level * expected < _SURELY_SEEN_LEVEL


@step
def _add_positions(
    run: RunPeaks,
    averagine: AveragineTable,
    seed: Records,
    mass: float,
    spacing: float,
    reach: tuple[float, float],
    found: Ints,
    out: Records,
    count: int,
) -> int:
    """Append the isotope positions that the seed can have, given its neighbours."""
    pattern = averagine.abundance[averagine_row(averagine, mass)]
    first, highest = averagine.lead, highest_isotope(pattern)
    above, area_above = _neighbour(run, seed, seed.mz + spacing, reach, found)
    first_is_tall = pattern[first] >= _LEAST_MONOISOTOPE * pattern[highest]
    if above and first_is_tall and _has_room(seed, area_above, pattern[first + 1] / pattern[first]):
        out[count].isotope, count = first, count + 1
    if pattern[first + 1] < LEAST_SEED_SHARE * pattern[highest] and highest == first:
        return count
    below, area_below = _neighbour(run, seed, seed.mz - spacing, reach, found)
    least = LEAST_SEED_SHARE
    if highest - first >= _PROTEIN_ISOTOPES and (above or below):
        if max(area_above, area_below) > _MOST_NEIGHBOUR or not _continues(run, seed, spacing, reach, found):
            return count
        least = _NEAR_TOP
    for isotope in range(first + 1, len(pattern) - 1 if above or below else 0):
        if pattern[isotope] >= least * pattern[highest]:
            lighter = pattern[isotope - 1] / pattern[isotope]
            heavier = pattern[isotope + 1] / pattern[isotope]
            excused = seed.level * lighter < _SURELY_SEEN_LEVEL or area_below == np.inf
            fits = _has_room(seed, area_below, lighter) and _has_room(seed, area_above, heavier)
            if (below or excused) and fits:
                out[count].isotope, count = isotope, count + 1
    return count


@step
def highest_isotope(pattern: Floats) -> int:
    """Where an isotope pattern peaks."""
    isotope = 0
    while isotope + 1 < len(pattern) and pattern[isotope + 1] > pattern[isotope]:
        isotope += 1
    return isotope


@kernel
def propose_from_siblings(
    run: RunPeaks, priors: Priors, space: IonSpace, details: Records, decoy: bool
) -> Records:
    """Proposals for peaks that lie where the other charge states of these candidates would peak."""
    found, reach_scans = np.empty(3, np.int64), int(_SIBLING_WIDTHS * run.noise.fwhm_scans + 1)
    proposals, count = np.empty(len(details) * space.max_charge * 2 * len(found), PROPOSAL), 0
    for ion in details:
        first, last = max(ion.apex - reach_scans, 0), min(ion.apex + reach_scans, len(run.noise.clock) - 1)
        pattern = space.averagine.abundance[ion.pattern]
        highest = highest_isotope(pattern)
        second = highest - 1 if highest and pattern[highest - 1] > pattern[highest + 1] else highest + 1
        reach = search_ppm(run.noise, priors, run.peaks[ion.seed_peak]) * 1e-6
        shift = decoy_ppm(run.noise, priors, run.peaks[ion.seed_peak]) * 1e-6 if decoy else 0.0
        for charge in range(space.min_charge, space.max_charge + 1):
            if charge == ion.charge or priors.sibling_rate[ion.charge, charge] < _LEAST_SIBLING_RATE:
                continue
            for isotope in (highest, second):
                if pattern[isotope] < _SIBLING_SEED_SHARE * pattern[highest]:
                    continue
                mass = ion.mass + isotope_offset(priors, space.averagine, ion, isotope)
                mz = mass / charge + space.polarity * PROTON
                for peak in found[: peaks_in_box(run.grid, mz * (1 + shift), mz * reach, first, last, found)]:
                    proposal, count = proposals[count], count + 1
                    proposal.seed, proposal.charge, proposal.isotope = peak, charge, isotope
    return proposals[:count].copy()
