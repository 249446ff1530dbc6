"""The best score of a filling, which is a set of residues that spans a gap between two bonds with peaks."""

from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.masses import NOMINAL_STEP
from pepnodes.denovo.score.alphabet import COMPOSITION_STEP, FIRST, INNER, LAST
from pepnodes.kernels import step
from pepnodes.numerics.arrays import Floats, Ints

NO_FILLING = -1e9  # the score of a gap that no residues fill
SILENT_BOND = -1.2  # the score of a bond without a peak; above the usual, as weak peaks may turn up for it
_SILENT_AT_PROLINE = -0.4  # one of proline's two bonds hardly breaks, by any activation
_TABULATED_DA = 800.0  # above it every plausible mass has a filling, and the score falls evenly
_HEAVY_ROOM = 1.6  # times the heaviest residue are tabulated too, so that it can share a gap with others
_FALL_PER_DA = 0.035  # of score; a little more than ordinary residues cost, so that filling only gains
_EDGE_COST = 3.0  # of a mass error at the edge of its tolerance, which is 3.5 deviations, at an ion's weight


class Gaps(NamedTuple):
    """Fillings with a `FIRST` or a `LAST` residue, or with `INNER` ones only, by nominal mass, best first."""

    start: Ints  # (3, nominal masses + 1)
    fillings: Floats  # (n, 2): mass, score
    best: Floats  # (3, nominal masses): the first filling's score
    cost: Floats  # by token: its prior, and a silent bond


def tabulate_gaps(tokens: np.ndarray, start: Ints, site_bonus: float) -> Gaps:
    """Find all fillings by dynamic programming, with the tokens' priors and a bonus for each basic site."""
    cost = tokens["log_prior"] + np.where(tokens["proline"], _SILENT_AT_PROLINE, SILENT_BOND)
    cost += site_bonus * tokens["charge_sites"]
    steps = np.rint(tokens["mass"] / COMPOSITION_STEP).astype(int)
    masses = round(max(_TABULATED_DA, _HEAVY_ROOM * tokens["mass"].max()))
    best = np.full((3, round((masses - 0.5) * NOMINAL_STEP / COMPOSITION_STEP)), NO_FILLING, np.float32)
    best[INNER, 0] = 0.0
    for place in (INNER, FIRST, LAST):
        for token in range(start[place], start[place + 1]):
            size = steps[token]
            for low in range(size, best.shape[1], size):
                block = best[place, low : low + size]
                shorter = best[INNER, low - size : low - size + len(block)]
                np.maximum(block, shorter + np.float32(cost[token]), out=block)
    kind, cell = np.nonzero(best > 0.5 * NO_FILLING)
    mass, score = cell * COMPOSITION_STEP, best[kind, cell]
    key = kind * masses + np.rint(mass / NOMINAL_STEP).astype(int)
    order = np.argsort(key * 1e3 - score, kind="stable")
    first = np.searchsorted(key[order], masses * np.arange(3)[:, None] + np.arange(masses + 1))
    top = np.where(np.diff(first) > 0, score[order][np.minimum(first[:, :-1], len(order) - 1)], NO_FILLING)
    return Gaps(first, np.column_stack([mass, score])[order], top, cost)


@step
def gap_score(
    start: Ints, fillings: Floats, place: int, mass: float, tolerance: float, floor: float
) -> float:
    """The score of the best filling within the tolerance; `NO_FILLING` if none is above `floor`."""
    n, masses = int(mass * (1.0 / NOMINAL_STEP) + 0.5), start.shape[1] - 1
    if mass < -tolerance:
        return NO_FILLING
    if n >= masses:
        return float(fillings[start[place, masses - 1], 1] - _FALL_PER_DA * (mass - masses) - _EDGE_COST)
    best = floor
    for index in range(start[place, n], start[place, n + 1]):
        if fillings[index, 1] <= best:
            break
        error = fillings[index, 0] - mass
        if abs(error) <= tolerance:
            best = max(best, fillings[index, 1] - _EDGE_COST * (error / tolerance) ** 2)
    return best if best > floor else NO_FILLING
