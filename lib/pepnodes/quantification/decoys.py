"""Step 7: how many transfers are wrong, and where to stop accepting them.

A decoy is an ion moved by a few nominal masses, so that it lies where peptides do but is not in the sample.
It is looked for just as the ion is, and a feature that it finds is found by chance.
"""

from dataclasses import dataclass, replace

import numpy as np

from pepnodes.numerics.arrays import Bools, Floats
from pepnodes.numerics.best_pairs import cheapest
from pepnodes.quantification.assignment import Offers, offers_in
from pepnodes.quantification.cohort import Cohort
from pepnodes.quantification.coordinates import DECOY_SHIFTS, shifted_copies
from pepnodes.quantification.targets import Targets


@dataclass(frozen=True)
class Transfers:
    """What was accepted, and what the decoys say of it."""

    accepted: Offers
    error_rate: float  # the share of the accepted that is wrong
    chance_match: float  # the chance that an ion which is absent from a run gets a value there
    costs: Floats  # of all transfers on offer, rising
    wrong: Floats  # how many are expected to be wrong among those up to each cost


def accept_transfers(
    offered: Offers, targets: Targets, cohort: Cohort, is_free: Bools, max_error: float, max_chance: float
) -> Transfers:
    """The cheapest transfers, while both limits hold and more of the next are right than wrong."""
    cell_cost, feature_cost = np.full(len(targets.is_sought), np.inf), np.full(len(cohort.features), np.inf)
    cell_cost[offered.cell] = feature_cost[offered.feature] = offered.cost

    found, won = [], []
    for expected in shifted_copies(targets.expected):
        shifted = replace(targets, expected=expected)
        for run in range(cohort.run_count):
            decoys = offers_in(run, shifted, cohort, is_free)
            decoys = decoys.take(decoys.cost < feature_cost[decoys.feature])
            decoys = decoys.take(cheapest(decoys.cell, decoys.cost))
            found.append(decoys.cost)
            won.append(decoys.cost[decoys.cost < cell_cost[decoys.cell]])  # else the ion's own feature wins

    def mean_count(costs: list[Floats]) -> Floats:
        counts = np.searchsorted(np.sort(np.concatenate(costs)), offered.cost, "right")
        return np.append(0, counts) / len(DECOY_SHIFTS)

    sought, taken = int(targets.is_sought.sum()), np.arange(len(offered) + 1)
    wrong, by_chance = mean_count(won), mean_count(found)
    allowed = (wrong <= max_error * taken) & (by_chance <= max(max_chance * sought, 1))
    count = int(np.argmax(np.where(allowed, taken - 2 * wrong, -np.inf)))
    return Transfers(
        accepted=offered.take(np.arange(count)),
        error_rate=float(max(wrong[count], 1 / len(DECOY_SHIFTS)) / max(count, 1)),  # at least one decoy
        chance_match=float(by_chance[count] / max(sought, 1)),
        costs=offered.cost,
        wrong=wrong[1:],
    )
