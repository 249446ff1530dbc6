"""Step 6: transfers, which are also known as matches between runs.

Every feature without identification that lies near where an ion is expected is on offer, at a cost: minus the
log likelihood of its m/z, time, mobility and intensity. Each peak of an ion takes one feature of a run at
most.
"""

from dataclasses import dataclass

import numpy as np

from pepnodes.ions import Columns
from pepnodes.numerics.arrays import Bools, Floats, Ints
from pepnodes.numerics.best_pairs import mutual_best
from pepnodes.numerics.robust import student_cost
from pepnodes.quantification.cohort import TOLERANCE_SIGMAS, Cohort
from pepnodes.quantification.coordinates import differences, neighbours
from pepnodes.quantification.targets import Targets

_LOG_INTENSITY_SIGMA = 1.0  # wide, since changes are what is sought: fourfold costs 1, a hundredfold 4


@dataclass(frozen=True)
class Offers(Columns):
    """Pairs of a target and a feature."""

    target: Ints
    feature: Ints
    cell: Ints  # the target in the feature's run
    cost: Floats


def offers_in(run: int, targets: Targets, cohort: Cohort, is_free: Bools) -> Offers:
    """The free features of one run within the tolerances of each target that is sought there."""
    expected, sought = targets.expected, np.flatnonzero(targets.is_sought[run :: cohort.run_count])
    free = cohort.start[run] + np.flatnonzero(is_free[cohort.start[run] : cohort.start[run + 1]])
    rows, others = neighbours(expected.take(sought), cohort.features.take(free), cohort.tolerance)
    target, feature = sought[rows], free[others]

    errors = differences(cohort.features, feature, expected, target)
    both = np.hypot(cohort.sigma[feature], targets.sigma[target])
    log_sigma = np.log(both / np.array(cohort.tolerance) * TOLERANCE_SIGMAS)
    cost = np.where(np.isnan(errors), 0, student_cost(errors, both) + log_sigma).sum(axis=1)
    change = np.log(cohort.features.intensity[feature] / expected.intensity[target])
    change_cost = student_cost(change, _LOG_INTENSITY_SIGMA) + cohort.log_density[feature]
    cost += np.where(np.isnan(change), 0, change_cost)
    return Offers(target, feature, target * cohort.run_count + run, cost)


def offered_transfers(targets: Targets, cohort: Cohort, is_free: Bools) -> Offers:
    """The cheapest first, and each cell and feature only once. They have yet to be checked against decoys.

    Where two ions want one feature, their odds are as the numbers of runs in which they were identified.
    """
    offers = Offers.concatenate([offers_in(run, targets, cohort, is_free) for run in range(cohort.run_count)])
    cell, feature = offers.cell, offers.feature
    cost = offers.cost - np.log(targets.support[offers.target] + 0.5)
    left, chosen = np.arange(len(cost)), [np.empty(0, np.int64)]
    while len(left):
        won = left[mutual_best(cell[left], feature[left], cost[left])]
        chosen.append(won)
        left = left[~np.isin(cell[left], cell[won]) & ~np.isin(feature[left], feature[won])]
    offers = offers.take(np.concatenate(chosen))
    return offers.take(np.argsort(offers.cost, kind="stable"))
