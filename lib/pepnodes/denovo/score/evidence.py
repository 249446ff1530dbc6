"""What a spectrum says about every possible fragment mass.

Each peak, read as each ion type, is a claim that a fragment of some mass exists. Claims are filed by the
terminus that the fragment holds (its side) and by its nominal mass, so scoring a bond reads two short lists.
"""

from typing import Any, NamedTuple

import numpy as np

from pepnodes.chemistry.masses import NOMINAL_STEP
from pepnodes.denovo.score.ion_odds import MIDDLE, Fragment, is_visible, log_odds, soft_hinge
from pepnodes.denovo.score.model import CONTEXT, Tables
from pepnodes.denovo.spectra.peaks import Peaks
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Bools, Floats, Ints, record

_ONE_RESIDUE_DA = 165.0  # a fragment up to this mass most likely has one residue
_TWO_RESIDUES_DA = 275.0  # and up to this mass, two
_PROLINE_COLUMN = CONTEXT.index("before_proline")
_ERROR_SDS = 3.5  # a peak further from an ion's m/z does not match it
_NARROWEST_CLUSTER_MZ = 0.04  # see `log_error_density`
_LOG_NORMAL_TOP = -0.919  # ln of a standard normal density at 0
_LIGHTEST_FRAGMENT_DA = 30.0  # safely below any residue
_ODDS_STEP = 16  # nominal masses between evaluations of an ion's odds, which change slowly with mass
_LEAST_BASIC_SHARE = 0.25  # with the sequence unknown, half of the basic sites are put at the two ends
_RESIDUE_DEFECT_SD_DA = 0.025  # the scatter of one residue's mass around its nominal cluster
_RESIDUE_DA = 110.0  # the mass of that residue
_DEFECT_SDS = 2.0  # how far from its cluster a fragment is looked for while its residues are unknown

CLAIM = record(
    mass="f8",  # of the fragment's residues
    reach="f4",  # largest error of that mass
    variance="f4",  # of that mass
    strength="f4",  # log likelihood ratio from isotopes and from the error's density at 0
    odds="f4",  # logit q + log R (see `ion_odds`) without mass error, with the sequence unknown
    proline="f4",  # what a proline after the bond adds to `odds`
    weight="f4",
    peak="i4",
    level="i2",
    ion="i2",
)


class Evidence(NamedTuple):
    """The claims of side s and nominal mass n are `claims[start[s, n]:start[s, n + 1]]`, by ion type."""

    claims: np.ndarray  # of CLAIM
    start: Ints  # (2, masses + 1)
    missing: Floats  # (2, masses, 2): the score if nothing matches; last index 1 before a proline
    visible: Bools


class NominalScores(NamedTuple):
    """The most that each side can score at each nominal mass, and with which peaks."""

    score: Floats  # as `Evidence.missing`
    gain: Floats  # (ions, masses)
    peak: Ints  # (ions, masses); -1 for none


@kernel
def nominal(mass: float) -> int:
    """The nominal mass, which is the number of the cluster that a mass lies in."""
    return int(mass * (1.0 / NOMINAL_STEP) + 0.5)


@kernel
def log_error_density(sd: Any) -> Any:
    """Log density, per m/z unit, of a normal error at 0; takes scalars or arrays.

    Chance peaks are fragments too, and crowd at the masses that fragments have. Precision beyond the width
    of that crowd is therefore worth less than it would be against uniform noise; it is counted by half.
    """
    return _LOG_NORMAL_TOP - 0.5 * np.log(sd * np.maximum(sd, _NARROWEST_CLUSTER_MZ))


@kernel
def gather_evidence(peaks: Peaks, levels: Ints, tables: Tables, residue_sum: float) -> Evidence:
    """File the claims of all peaks, for a peptide whose residues weigh about `residue_sum`."""
    masses = nominal(residue_sum) + 2
    odds, position, missing = _expectations(tables, peaks.visible, residue_sum, masses)
    claims = _claims(peaks, levels, tables, residue_sum)
    ions, curves = tables.ions, tables.curves
    start = np.zeros((2, masses + 1), np.int64)
    for claim in claims:
        for n in range(nominal(claim.mass - claim.reach), nominal(claim.mass + claim.reach) + 1):
            start[ions[claim.ion].side, n + 1] += 1
    total = 0
    for side in range(2):
        for n in range(masses + 1):
            total += start[side, n]
            start[side, n] = total
    filed, free = np.empty(total, CLAIM), start.copy()
    for claim in claims:
        side = ions[claim.ion].side
        for n in range(nominal(claim.mass - claim.reach), nominal(claim.mass + claim.reach) + 1):
            curve = curves[claim.ion, position[side, n], claim.level]
            claim.odds = odds[claim.ion, n] + claim.strength + curve
            filed[free[side, n]] = claim
            free[side, n] += 1
    return Evidence(filed, start, missing, peaks.visible)


@kernel
def _claims(peaks: Peaks, levels: Ints, tables: Tables, residue_sum: float) -> np.ndarray:
    extended = tables.softness > 0.0
    mz, tolerance = peaks.mz if extended else peaks.recorded_mz, peaks.tolerance
    claims, count = np.empty(len(mz) * len(tables.ions), CLAIM), 0
    for row in range(len(tables.ions)):
        ion = tables.ions[row]
        for peak in range(len(mz) if ion.weight > 0.0 else 0):
            mass, sd = mz[peak] * ion.charge - ion.offset, tolerance[peak] * ion.error_sd
            reach = ion.charge * (min(tolerance[peak], _ERROR_SDS * sd) if extended else tolerance[peak])
            if not _LIGHTEST_FRAGMENT_DA + reach < mass < residue_sum - _LIGHTEST_FRAGMENT_DA - reach:
                continue
            claim = claims[count]
            claim.mass, claim.reach, claim.variance, claim.strength = mass, reach, np.inf, 0.0
            if extended:
                claim.variance = (ion.charge * sd) ** 2
                claim.strength = log_error_density(sd) + peaks.charge_evidence[peak, ion.charge - 1]
                claim.strength += tables.shadows[row, peaks.shadow[peak]]
            claim.proline, claim.weight = tables.odds[row, _PROLINE_COLUMN], ion.weight
            claim.peak, claim.level, claim.ion = peak, levels[peak], row
            count += 1
    return claims[:count]


@kernel
def _expectations(
    tables: Tables, visible: Bools, residue_sum: float, masses: int
) -> tuple[Floats, Ints, Floats]:
    """logit q of each ion type at each nominal mass, the likely position class, and `Evidence.missing`."""
    ions, softness = tables.ions, tables.softness
    odds, missing = np.empty((len(ions), masses), np.float32), np.zeros((2, masses, 2), np.float32)
    position = np.empty((2, masses), np.int64)
    for n in range(masses):
        position[0, n] = _likely_position(n * NOMINAL_STEP, residue_sum)
        position[1, n] = 2 * MIDDLE - position[0, n]
    for row in range(len(ions)):
        ion = ions[row]
        value = plain = proline = 0.0
        for n in range(masses if ion.weight > 0.0 else 0):
            mass = n * NOMINAL_STEP
            if n % _ODDS_STEP == 0 or position[0, n] != position[0, n - 1]:
                share = mass / residue_sum
                basic = _LEAST_BASIC_SHARE + (1.0 - 2.0 * _LEAST_BASIC_SHARE) * share
                piece = Fragment(mass, share, basic, position[ion.side, n], False, False)
                value = log_odds(tables.odds, row, ion.charge, piece, tables.charges)
                plain = ion.weight * soft_hinge(value, softness)
                proline = ion.weight * soft_hinge(value + tables.odds[row, _PROLINE_COLUMN], softness)
            odds[row, n] = value
            if softness == 0.0 or is_visible(visible, (mass + ion.offset) / ion.charge):
                missing[ion.side, n, 0] -= plain
                missing[ion.side, n, 1] -= proline
    return odds, position, missing


@kernel
def _likely_position(prefix: float, residue_sum: float) -> int:
    nearer = min(prefix, residue_sum - prefix)
    steps = int(nearer > _ONE_RESIDUE_DA) + int(nearer > _TWO_RESIDUES_DA)
    return steps if prefix <= 0.5 * residue_sum else 2 * MIDDLE - steps


@kernel
def side_gain(
    claims: np.ndarray, first: int, end: int, mass: float, slack: float, softness: float
) -> tuple[float, float]:
    """What some claims add for a fragment mass that is known to within `slack`: plain, and before proline.

    `slack` counts as two standard deviations.
    """
    plain = proline = best_plain = best_proline = 0.0
    ion = -1
    for index in range(first, end):
        claim = claims[index]
        error = abs(claim.mass - mass)
        if error > claim.reach + slack:
            continue
        if claim.ion != ion:
            ion, plain, proline = claim.ion, plain + best_plain, proline + best_proline
            best_plain = best_proline = 0.0
        odds = claim.odds - 0.5 * error * error / (claim.variance + 0.25 * slack * slack)
        best_plain = max(best_plain, claim.weight * soft_hinge(odds, softness))
        best_proline = max(best_proline, claim.weight * soft_hinge(odds + claim.proline, softness))
    return plain + best_plain, proline + best_proline


@kernel
def defect_sd(mass: float) -> float:
    """How far sums of ordinary residues scatter around their nominal mass."""
    return _RESIDUE_DEFECT_SD_DA * np.sqrt(mass / _RESIDUE_DA)


@kernel
def nominal_scores(evidence: Evidence, ions: int, softness: float, extra_defect: float) -> NominalScores:
    """Try the exact masses that strong claims suggest. `extra_defect` allows for modified residues."""
    claims, start, masses = evidence.claims, evidence.start, evidence.missing.shape[1]
    score, gain = evidence.missing.copy(), np.zeros((ions, masses), np.float32)
    peak = np.full((ions, masses), -1, np.int32)
    for side in range(2):
        for n in range(masses):
            first, end, centre = start[side, n], start[side, n + 1], n * NOMINAL_STEP
            spread = extra_defect + _DEFECT_SDS * defect_sd(centre)
            best_plain, best_proline, best_mass = 0.0, 0.0, centre
            for index in range(first, end):
                if claims[index].odds + max(claims[index].proline, 0.0) > 0.0:
                    mass = min(max(claims[index].mass, centre - spread), centre + spread)
                    plain, proline = side_gain(claims, first, end, mass, 0.0, softness)
                    best_proline = max(best_proline, proline)
                    if plain > best_plain:
                        best_plain, best_mass = plain, mass
            score[side, n, 0] += best_plain
            score[side, n, 1] += best_proline
            for index in range(first, end if best_plain > 0.0 else first):
                alone = side_gain(claims, index, index + 1, best_mass, 0.0, softness)[0]
                if alone > gain[claims[index].ion, n]:
                    gain[claims[index].ion, n], peak[claims[index].ion, n] = alone, claims[index].peak
    return NominalScores(score, gain, peak)
