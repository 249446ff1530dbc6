"""Which (source peak, charge, isotope position) triples are worth building (BPDA2d, equation 1).

The paper builds all of them. One without a second peak can only be believed on the word of another charge
state, so here a proposal needs a neighbouring isotope or such a sibling.
"""

import numpy as np

from pepnodes.bpda.lcms.crowding import OVERLAP_WIDTHS, chance_density, kind_of, mobility_share
from pepnodes.bpda.lcms.measured import Measured
from pepnodes.bpda.lcms.positions import averagine_row, decoy_ppm, isotope_offset, mass_of, search_ppm
from pepnodes.bpda.lcms.priors import Priors, charge_band
from pepnodes.bpda.lcms.scope import Scope
from pepnodes.chemistry.masses import ISOTOPE_SPACING, PROTON
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, Records, record
from pepnodes.numerics.student import T5_ROUGH
from pepnodes.signal.elution.grid import peaks_in_box
from pepnodes.signal.elution.peaks import same_mobility
from pepnodes.signal.noise.scatter import merge_distance

PROPOSAL = record(source="i4", charge="i2", isotope="i2")

LEAST_SOURCE_SHARE = 0.45
"""An isotope other than the first can be a source if it is this high, relative to the pattern's highest."""

_LEAST_ODDS = 0.15
_STRONG_LEVEL, _LEAST_PARTNER_AREA = 4.0, 0.04
# These only spare the work of building hopeless candidates, so each errs on the side of proposing.
_SHORT = 3  # centroids; a longer source is always tried
_LEAST_MONOISOTOPE = 0.2  # of the highest isotope, for a source to be tried as the first one
_SURELY_SEEN = 2.0  # the level from which a missing isotope rules out a position
_LEAST_ROOM = 0.25  # of its expected area; a smaller peak is as good as missing
_SIBLING_WIDTHS = 0.35  # how far from an ion's apex its sibling's peak must be present
_LEAST_SIBLING_RATE = 0.002
_SIBLING_SOURCE_SHARE = 0.7  # of the highest isotope, for another to be tried as a sibling's source
# A protein, whose pattern peaks this many isotopes up, is proposed only from a summit (no neighbour higher
# than this), as an isotope near the pattern's top. All its other peaks would only propose it again.
_WIDE, _SUMMIT, _NEAR_TOP = 4, 1.0, 0.7


@kernel
def propose_from_isotopes(
    run: Measured, priors: Priors, scope: Scope, sources: Records, rows: Ints, decoy: bool
) -> Records:
    """Proposals for these rows of `sources`, in the same order."""
    most = (scope.max_charge + 1) * scope.averagine.abundance.shape[1]
    proposals, found, count = np.empty(len(rows) + most, PROPOSAL), np.empty(16, np.int64), 0
    done = 0
    while done < len(rows):
        proposals = _with_room(proposals, count + most)
        done, count = _propose_while_room(
            run, priors, scope, sources, rows, done, decoy, found, proposals, count, most
        )
    return proposals[:count].copy()


@kernel
def _with_room(proposals: Records, needed: int) -> Records:
    if needed <= len(proposals):
        return proposals
    larger = np.empty(2 * needed, PROPOSAL)
    for index in range(len(proposals)):
        larger[index] = proposals[index]
    return larger


@step
def _propose_while_room(
    run: Measured,
    priors: Priors,
    scope: Scope,
    sources: Records,
    rows: Ints,
    done: int,
    decoy: bool,
    found: Ints,
    out: Records,
    count: int,
    most: int,
) -> tuple[int, int]:
    while done < len(rows) and count + most <= len(out):
        source, done = sources[rows[done]], done + 1
        odds = _best_odds(run, priors, source)
        if odds < _LEAST_ODDS:
            continue
        shares = priors.charge_share[charge_band(run.crowding, source.mz)]
        search, merge = search_ppm(run.noise, priors, source), merge_distance(run.noise.precision, source.mz)
        reach = search * 1e-6 * source.mz, max(search, merge) * 1e-6 * source.mz
        shift = decoy_ppm(run.noise, priors, source) * 1e-6 * source.mz if decoy else 0.0
        for charge in range(scope.min_charge, scope.max_charge + 1):
            if (
                odds * shares[charge] > _LEAST_ODDS
                and mass_of(scope.polarity, source.mz, charge) <= scope.max_mass
            ):
                end = _add_positions(
                    run,
                    scope,
                    source,
                    charge,
                    (ISOTOPE_SPACING + priors.stretch) / charge + shift,
                    reach,
                    found,
                    out,
                    count,
                )
                for proposal in out[count:end]:
                    proposal.source, proposal.charge = rows[done - 1], charge
                count = end
    return done, count


@step
def _best_odds(run: Measured, priors: Priors, source: Records) -> float:
    """What up to three centroids could reach together with a perfect match of their like."""
    if source.count > _SHORT:
        return np.inf
    kind = kind_of(source)
    background = (
        priors.unexplained[kind] * chance_density(run.crowding, source, kind) * mobility_share(source)
    )
    match = T5_ROUGH / np.sqrt(2 * priors.mz.noise * source.mz_variance + priors.mz.constant) / background
    return (
        priors.ions[kind]
        / priors.unexplained[kind]
        * match
        * source.count**2
        / max(OVERLAP_WIDTHS * run.noise.fwhm_scans, 1.0)
    )


@step
def _look(
    run: Measured, source: Records, mz: float, reach: tuple[float, float], found: Ints
) -> tuple[bool, float]:
    """Whether a peak lies within the first reach that could be the next isotope, and how much signal lies
    within the second, relative to the source. Outside the scan range that is taken as endless.

    A speck is no partner for a strong source, and is not tried as the source of a much longer peak.
    """
    least_area = _LEAST_PARTNER_AREA * source.area if source.level > _STRONG_LEVEL else 0.0
    partner, area = False, 0.0
    for index in found[: peaks_in_box(run.grid, mz, reach[1], source.first, source.last, found)]:
        peak = run.peaks[index]
        if same_mobility(source, peak):
            area += peak.area
            if peak.area > least_area and abs(peak.mz - mz) <= reach[0]:
                partner |= source.count > 2 or peak.count <= 2 * source.count
    in_range = run.noise.limits.lowest_mz <= mz <= run.noise.limits.highest_mz
    return partner, area / source.area if in_range else np.inf


@step
def _continues(
    run: Measured, source: Records, spacing: float, reach: tuple[float, float], found: Ints
) -> bool:
    """Whether a wide pattern goes on at this spacing. Only its further isotopes tell high charges apart."""
    seen = 0
    for isotope in (-3, -2, 2, 3):
        seen += (
            _look(run, source, source.mz + isotope * spacing, (reach[0], reach[0]), found)[1]
            > _LEAST_ROOM / 2
        )
    return seen >= (3 if source.level > _SURELY_SEEN else 1)


@step
def _has_room(source: Records, found: float, expected: float) -> bool:
    """Whether what was found beside the source could hold an isotope that is `expected` times as high."""
    return found > _LEAST_ROOM * expected or source.level * expected < _SURELY_SEEN


@step
def _add_positions(
    run: Measured,
    scope: Scope,
    source: Records,
    charge: int,
    spacing: float,
    reach: tuple[float, float],
    found: Ints,
    out: Records,
    count: int,
) -> int:
    """The isotope positions that the source can have, given its neighbours."""
    pattern = scope.averagine.abundance[
        averagine_row(scope.averagine, mass_of(scope.polarity, source.mz, charge))
    ]
    first, highest = scope.averagine.lead, highest_isotope(pattern)
    above, area_above = _look(run, source, source.mz + spacing, reach, found)
    if (
        above
        and pattern[first] >= _LEAST_MONOISOTOPE * pattern[highest]
        and _has_room(source, area_above, pattern[first + 1] / pattern[first])
    ):
        out[count].isotope, count = first, count + 1
    if pattern[first + 1] < LEAST_SOURCE_SHARE * pattern[highest] and highest == first:
        return count
    below, area_below = _look(run, source, source.mz - spacing, reach, found)
    least = LEAST_SOURCE_SHARE
    if highest - first >= _WIDE and (above or below):
        if max(area_above, area_below) > _SUMMIT or not _continues(run, source, spacing, reach, found):
            return count
        least = _NEAR_TOP
    for isotope in range(first + 1, len(pattern) - 1 if above or below else 0):
        if pattern[isotope] >= least * pattern[highest]:
            lighter, heavier = (
                pattern[isotope - 1] / pattern[isotope],
                pattern[isotope + 1] / pattern[isotope],
            )
            excused = source.level * lighter < _SURELY_SEEN or area_below == np.inf
            if (
                (below or excused)
                and _has_room(source, area_below, lighter)
                and _has_room(source, area_above, heavier)
            ):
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
    run: Measured, priors: Priors, scope: Scope, details: Records, decoy: bool
) -> Records:
    """Proposals for peaks that lie where the other charge states of these candidates would peak."""
    found, reach_scans = np.empty(2, np.int64), int(_SIBLING_WIDTHS * run.noise.fwhm_scans + 1)
    proposals, count = np.empty(len(details) * scope.max_charge * 2 * len(found), PROPOSAL), 0
    for ion in details:
        first, last = max(ion.apex - reach_scans, 0), min(ion.apex + reach_scans, len(run.noise.clock) - 1)
        pattern = scope.averagine.abundance[ion.pattern]
        highest = highest_isotope(pattern)
        second = highest - 1 if highest and pattern[highest - 1] > pattern[highest + 1] else highest + 1
        reach = search_ppm(run.noise, priors, run.peaks[ion.source_peak]) * 1e-6
        shift = decoy_ppm(run.noise, priors, run.peaks[ion.source_peak]) * 1e-6 if decoy else 0.0
        for charge in range(scope.min_charge, scope.max_charge + 1):
            if charge == ion.charge or priors.sibling_rate[ion.charge, charge] < _LEAST_SIBLING_RATE:
                continue
            for isotope in (highest, second):
                if pattern[isotope] < _SIBLING_SOURCE_SHARE * pattern[highest]:
                    continue
                mz = (
                    ion.mass + isotope_offset(priors, scope.averagine, ion, isotope)
                ) / charge + scope.polarity * PROTON
                for peak in found[: peaks_in_box(run.grid, mz * (1 + shift), mz * reach, first, last, found)]:
                    proposal, count = proposals[count], count + 1
                    proposal.source, proposal.charge, proposal.isotope = peak, charge, isotope
    return proposals[:count].copy()
