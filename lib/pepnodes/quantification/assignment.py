"""Step 5: at most one feature for each ion in each run, and at most one ion for each feature.

Every feature near an ion's place is a candidate, at a cost: minus the log likelihood of its m/z, time,
mobility and intensity. One that was identified as the ion costs less. The others are transfers.
"""

from dataclasses import dataclass

import numpy as np

from pepnodes.ions import Columns
from pepnodes.numerics.arrays import Bools, Floats, Ints
from pepnodes.numerics.best_pairs import cheapest, mutual_best
from pepnodes.numerics.robust import surprise
from pepnodes.quantification.cohort import TOLERANCE_SIGMAS, Cohort
from pepnodes.quantification.points import Points, differences, neighbours
from pepnodes.quantification.targets import Targets

_IDENTIFIED_BONUS = 4.6  # the log odds that an identification at 1% FDR is right
_LOG_INTENSITY_SIGMA = 1.0  # wide, since changes are what is sought: fourfold costs 1, a hundredfold 4
_STRAY_TOLERANCES = 3.0  # an identified feature this far from its ion's place is another thing


@dataclass(frozen=True)
class Candidates(Columns):
    """Pairs of an ion and a feature."""

    ion: Ints
    feature: Ints
    cell: Ints  # the ion in the feature's run: ion * runs + run
    cost: Floats


@dataclass(frozen=True)
class Assignment:
    """Transfers have yet to be checked against decoys."""

    identified: Candidates
    transferred: Candidates
    claims: Candidates  # all identified features, to fall back on where a cheaper transfer is refused
    absorbed_by: Ints  # (ions,) a better supported ion that is the same features, or -1


def candidates_near(places: Points, sigma: Floats, cohort: Cohort, run: int) -> Candidates:
    """The features of one run within the tolerances of each place."""
    first, last = cohort.start[run : run + 2]
    ion, rows = neighbours(places, cohort.points.take(np.arange(first, last)), cohort.tolerance)
    return _priced(places, sigma, ion, first + rows, cohort, np.full(len(ion), run))


def _priced(places: Points, sigma: Floats, ion: Ints, feature: Ints, cohort: Cohort, run: Ints) -> Candidates:
    errors = differences(cohort.points, feature, places, ion)
    both = np.hypot(cohort.sigma[feature], sigma[ion])
    vagueness = np.log(both / np.array(cohort.tolerance) * TOLERANCE_SIGMAS)
    cost = np.where(np.isnan(errors), 0, surprise(errors, both) + vagueness).sum(axis=1)
    change = np.log(cohort.points.intensity[feature] / places.intensity[ion])
    cost += np.where(np.isnan(change), 0, surprise(change, _LOG_INTENSITY_SIGMA) + cohort.commonness[feature])
    return Candidates(ion, feature, ion * cohort.run_count + run, cost)


def assign(targets: Targets, cohort: Cohort, transfer: bool) -> Assignment:
    """Without `transfer`, only identified features are given out."""
    places, sigma, size = targets.places, targets.sigma, len(cohort.points)
    near = Candidates.concatenate(
        [candidates_near(places, sigma, cohort, run) for run in range(cohort.run_count)]
    )
    claims = _claims(targets, cohort)
    near = near.take(~np.isin(near.ion * size + near.feature, claims.ion * size + claims.feature))
    is_claim = np.arange(len(claims) + len(near)) < len(claims)
    near = Candidates.concatenate([claims, near])
    absorbed_by = _absorbed(targets, near, is_claim)
    claims = claims.take(absorbed_by[claims.ion] < 0)
    offered = (absorbed_by[near.ion] < 0) & (is_claim | (transfer & ~np.isin(near.feature, claims.feature)))
    near, is_claim = near.take(offered), is_claim[offered]
    chosen = _one_to_one(near, near.cost - _IDENTIFIED_BONUS * is_claim)
    return Assignment(
        near.take(chosen[is_claim[chosen]]), near.take(chosen[~is_claim[chosen]]), claims, absorbed_by
    )


def _claims(targets: Targets, cohort: Cohort) -> Candidates:
    """The features identified as each ion. They may stray in time, but not to another conformer."""
    ion, feature = targets.identified_ion, targets.identified_feature
    reach = np.array(
        [np.inf, _STRAY_TOLERANCES * cohort.tolerance.seconds, cohort.tolerance.mobility_percent]
    )
    plausible = ~(np.abs(differences(cohort.points, feature, targets.places, ion)) > reach).any(axis=1)
    ion, feature = ion[plausible], feature[plausible]
    return _priced(targets.places, targets.sigma, ion, feature, cohort, cohort.run[feature])


def fall_back(taken: Candidates, claims: Candidates) -> Candidates:
    """The claims whose cell and feature are both still free."""
    free = claims.take(~np.isin(claims.cell, taken.cell) & ~np.isin(claims.feature, taken.feature))
    return free.take(_one_to_one(free, free.cost))


def _one_to_one(candidates: Candidates, cost: Floats) -> Ints:
    """The cheapest pairs first."""
    cell, feature = candidates.cell, candidates.feature
    left, chosen = np.arange(len(cost)), [np.empty(0, np.int64)]
    while len(left):
        won = left[mutual_best(cell[left], feature[left], cost[left])]
        chosen.append(won)
        left = left[~np.isin(cell[left], cell[won]) & ~np.isin(feature[left], feature[won])]
    return np.concatenate(chosen)


def _absorbed(targets: Targets, near: Candidates, is_claim: Bools) -> Ints:
    """Ions all of whose identified features are the first choice of one better supported ion.

    Such are I for L, another site of a modification, or a wrong identification. Left in, each would take
    values out of the other's row.
    """
    count = len(targets)
    standing = np.argsort(np.argsort(-targets.support, kind="stable"))
    choices = near.take(cheapest(near.cell, near.cost - _IDENTIFIED_BONUS * is_claim))
    choices = choices.take(cheapest(choices.feature, standing[choices.ion]))
    claims = near.take(is_claim)
    place = np.searchsorted(choices.feature, claims.feature)
    is_chosen = np.append(choices.feature, -1)[place] == claims.feature
    rival = np.where(is_chosen, np.append(choices.ion, -1)[place], claims.ion)
    lowest, highest = np.full(count, count), np.full(count, -1)
    np.minimum.at(lowest, claims.ion, rival)
    np.maximum.at(highest, claims.ion, rival)
    return np.where((lowest == highest) & (standing[highest] < standing), highest, -1)
