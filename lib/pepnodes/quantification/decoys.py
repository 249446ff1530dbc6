"""Step 6: how many transfers are wrong, and where to stop accepting them.

A decoy is an ion moved by a few nominal masses, so that it lies where peptides do but is not in the sample.
It is looked for just as the ion is, and a feature that it finds is found by chance.
"""

from dataclasses import dataclass, replace

import numpy as np

from pepnodes.chemistry.masses import NOMINAL_STEP
from pepnodes.numerics.arrays import Floats
from pepnodes.numerics.best_pairs import cheapest
from pepnodes.quantification.assignment import Assignment, IonFeaturePairs, matches_near
from pepnodes.quantification.cohort import Cohort
from pepnodes.quantification.targets import Targets

# Nominal masses beyond an ion's own isotopes. None is a common modification, adduct, loss or SILAC label.
_DECOY_SHIFTS = (-19, -13, -11, -9, -7, 7, 9, 11, 13, 19)


@dataclass(frozen=True)
class Transfers:
    """What was accepted, and what the decoys say of it."""

    accepted: IonFeaturePairs
    sought: int  # cells without an identified feature
    error_rate: float  # the share of the accepted that is wrong
    chance_match: float  # the chance that an ion which is absent from a run gets a value there
    costs: Floats  # of all transfers on offer, rising
    wrong: Floats  # how many are expected to be wrong among those up to each cost


def accept_transfers(
    assignment: Assignment, targets: Targets, cohort: Cohort, max_error: float, max_chance: float
) -> Transfers:
    """The cheapest transfers, while both limits hold and more of the next are right than wrong."""
    offered = assignment.transferred.take(np.argsort(assignment.transferred.cost, kind="stable"))
    is_located = (assignment.absorbed_by < 0) & np.isfinite(targets.expected.rt_seconds)
    is_sought = np.repeat(is_located, cohort.run_count)
    is_sought[assignment.identified.cell] = False
    cell_cost = np.where(is_sought, np.inf, -np.inf)
    feature_cost = np.full(len(cohort.features), np.inf)
    cell_cost[offered.cell] = feature_cost[offered.feature] = offered.cost
    feature_cost[assignment.identified.feature] = -np.inf

    found, won = [], []
    for shift in _DECOY_SHIFTS:
        shift_mz = shift * NOMINAL_STEP / abs(targets.expected.charge)
        shifted = replace(targets.expected, mz=targets.expected.mz + shift_mz)
        for run in range(cohort.run_count):
            decoys = matches_near(shifted, targets.sigma, cohort, run)
            decoys = decoys.take(is_sought[decoys.cell] & (decoys.cost < feature_cost[decoys.feature]))
            decoys = decoys.take(cheapest(decoys.cell, decoys.cost))
            found.append(decoys.cost)
            won.append(decoys.cost[decoys.cost < cell_cost[decoys.cell]])  # else the ion's own feature wins

    def mean_count(costs: list[Floats]) -> Floats:
        counts = np.searchsorted(np.sort(np.concatenate(costs)), offered.cost, "right")
        return np.append(0, counts) / len(_DECOY_SHIFTS)

    sought, taken = int(is_sought.sum()), np.arange(len(offered) + 1)
    wrong, by_chance = mean_count(won), mean_count(found)
    allowed = (wrong <= max_error * taken) & (by_chance <= max(max_chance * sought, 1))
    count = int(np.argmax(np.where(allowed, taken - 2 * wrong, -np.inf)))
    return Transfers(
        accepted=offered.take(np.arange(count)),
        sought=sought,
        error_rate=float(max(wrong[count], 1 / len(_DECOY_SHIFTS)) / max(count, 1)),  # at least one decoy
        chance_match=float(by_chance[count] / max(sought, 1)),
        costs=offered.cost,
        wrong=wrong[1:],
    )
