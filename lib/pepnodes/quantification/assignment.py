"""Step 5: at most one feature for each ion in each run, and at most one ion for each feature.

Every feature near where an ion is expected is a match, at a cost: minus the log likelihood of its m/z, time,
mobility and intensity. One that was identified as the ion costs less. The others are transfers, which are
also known as matches between runs.
"""

from dataclasses import dataclass

import numpy as np

from pepnodes.ions import Columns
from pepnodes.numerics.arrays import Bools, Floats, Ints
from pepnodes.numerics.best_pairs import cheapest, mutual_best
from pepnodes.numerics.robust import student_cost
from pepnodes.quantification.cohort import TOLERANCE_SIGMAS, Cohort
from pepnodes.quantification.coordinates import Coordinates, differences, neighbours
from pepnodes.quantification.targets import Targets

_IDENTIFIED_BONUS = 4.6  # the log odds that an identification at 1% FDR is right
_LOG_INTENSITY_SIGMA = 1.0  # wide, since changes are what is sought: fourfold costs 1, a hundredfold 4
_STRAY_TOLERANCES = 3.0  # an identified feature this many time tolerances from its ion is not that ion


@dataclass(frozen=True)
class IonFeaturePairs(Columns):
    """Pairs of an ion and a feature."""

    ion: Ints
    feature: Ints
    cell: Ints  # the ion in the feature's run: ion * runs + run
    cost: Floats


@dataclass(frozen=True)
class Assignment:
    """Transfers have yet to be checked against decoys."""

    identified: IonFeaturePairs
    transferred: IonFeaturePairs
    all_identified: IonFeaturePairs  # to fall back on where a cheaper transfer is refused
    absorbed_by: Ints  # (ions,) a better supported ion that has the same features, or -1


def matches_near(expected: Coordinates, sigma: Floats, cohort: Cohort, run: int) -> IonFeaturePairs:
    """The features of one run within the tolerances of each expected ion."""
    first, last = cohort.start[run : run + 2]
    ion, rows = neighbours(expected, cohort.features.take(np.arange(first, last)), cohort.tolerance)
    return _with_costs(expected, sigma, ion, first + rows, cohort)


def _with_costs(
    expected: Coordinates, sigma: Floats, ion: Ints, feature: Ints, cohort: Cohort
) -> IonFeaturePairs:
    errors = differences(cohort.features, feature, expected, ion)
    both = np.hypot(cohort.sigma[feature], sigma[ion])
    log_sigma = np.log(both / np.array(cohort.tolerance) * TOLERANCE_SIGMAS)
    cost = np.where(np.isnan(errors), 0, student_cost(errors, both) + log_sigma).sum(axis=1)
    change = np.log(cohort.features.intensity[feature] / expected.intensity[ion])
    change_cost = student_cost(change, _LOG_INTENSITY_SIGMA) + cohort.log_density[feature]
    cost += np.where(np.isnan(change), 0, change_cost)
    return IonFeaturePairs(ion, feature, ion * cohort.run_count + cohort.run[feature], cost)


def assign(targets: Targets, cohort: Cohort, transfer: bool) -> Assignment:
    """Without `transfer`, only identified features are given out."""
    size, runs = len(cohort.features), range(cohort.run_count)
    near = IonFeaturePairs.concatenate(
        [matches_near(targets.expected, targets.sigma, cohort, run) for run in runs]
    )
    identified = _identified(targets, cohort)
    near = near.take(~np.isin(near.ion * size + near.feature, identified.ion * size + identified.feature))
    is_identified = np.arange(len(identified) + len(near)) < len(identified)
    near = IonFeaturePairs.concatenate([identified, near])
    absorbed_by = _absorbed(targets, near, is_identified)
    identified = identified.take(absorbed_by[identified.ion] < 0)
    may_transfer = transfer & ~np.isin(near.feature, identified.feature)
    offered = np.flatnonzero((absorbed_by[near.ion] < 0) & (is_identified | may_transfer))
    chosen = offered[_one_to_one(near.take(offered), _IDENTIFIED_BONUS * is_identified[offered])]
    direct = is_identified[chosen]
    return Assignment(near.take(chosen[direct]), near.take(chosen[~direct]), identified, absorbed_by)


def _identified(targets: Targets, cohort: Cohort) -> IonFeaturePairs:
    """The features identified as each ion. They may stray in time, but not to another conformer."""
    ion, feature = targets.identified_ion, targets.identified_feature
    reach = [np.inf, _STRAY_TOLERANCES * cohort.tolerance.seconds, cohort.tolerance.mobility_percent]
    plausible = ~(np.abs(differences(cohort.features, feature, targets.expected, ion)) > reach).any(axis=1)
    ion, feature = ion[plausible], feature[plausible]
    return _with_costs(targets.expected, targets.sigma, ion, feature, cohort)


def fall_back(taken: IonFeaturePairs, identified: IonFeaturePairs) -> IonFeaturePairs:
    """The identified matches whose cell and feature are both still free."""
    is_taken = np.isin(identified.cell, taken.cell) | np.isin(identified.feature, taken.feature)
    free = identified.take(~is_taken)
    return free.take(_one_to_one(free))


def _one_to_one(matches: IonFeaturePairs, bonus: Floats | float = 0.0) -> Ints:
    """Take the cheapest matches first, and each cell and feature only once."""
    cell, feature, cost = matches.cell, matches.feature, matches.cost - bonus
    left, chosen = np.arange(len(cost)), [np.empty(0, np.int64)]
    while len(left):
        won = left[mutual_best(cell[left], feature[left], cost[left])]
        chosen.append(won)
        left = left[~np.isin(cell[left], cell[won]) & ~np.isin(feature[left], feature[won])]
    return np.concatenate(chosen)


def _absorbed(targets: Targets, near: IonFeaturePairs, is_identified: Bools) -> Ints:
    """Ions all of whose identified features are the first choice of one better supported ion.

    Such are I for L, another site of a modification, or a wrong identification. Left in, each would take
    values out of the other's row.
    """
    count = len(targets)
    rank = np.argsort(np.argsort(-targets.support, kind="stable"))
    choices = near.take(cheapest(near.cell, near.cost - _IDENTIFIED_BONUS * is_identified))
    choices = choices.take(cheapest(choices.feature, rank[choices.ion]))
    identified = near.take(is_identified)
    row = np.searchsorted(choices.feature, identified.feature)
    is_chosen = np.append(choices.feature, -1)[row] == identified.feature
    rival = np.where(is_chosen, np.append(choices.ion, -1)[row], identified.ion)
    lowest, highest = np.full(count, count), np.full(count, -1)
    np.minimum.at(lowest, identified.ion, rival)
    np.maximum.at(highest, identified.ion, rival)
    return np.where((lowest == highest) & (rank[highest] < rank), highest, -1)
