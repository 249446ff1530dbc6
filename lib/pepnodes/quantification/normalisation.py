"""Step 8: a factor for each run that makes up for unequal loading and sensitivity."""

import numpy as np

from pepnodes.arrays import Bools, Floats, Ints
from pepnodes.quantification.robust import mode

FEWEST_SHARED = 5

_ENOUGH_IDENTIFIED = 20  # in each run; below that, ions without identification count too
_ROUNDS = 8  # with two runs one is enough; missing values slow the convergence


def run_factors(row: Ints, run: Ints, intensity: Floats, identified: Bools, run_count: int) -> Floats:
    """Multipliers for the runs' intensities, with a median of 1. NaN where a run shares too little.

    Identified ions are preferred, because background ions do not follow the amount of sample.
    """
    shared = np.bincount(row)[row] > 1
    if np.median(np.bincount(run[shared & identified], minlength=run_count)) >= _ENOUGH_IDENTIFIED:
        shared &= identified
    row, run, level = np.unique(row[shared], return_inverse=True)[1], run[shared], np.log(intensity[shared])
    sizes = np.bincount(run, minlength=run_count)
    members, enough = np.split(np.argsort(run, kind="stable"), np.cumsum(sizes)[:-1]), sizes >= FEWEST_SHARED
    if not enough.any():
        return np.full(run_count, np.nan)
    loading = np.zeros(run_count)
    for _ in range(_ROUNDS):
        scaled = level - loading[run]
        excess = scaled - (np.bincount(row, scaled) / np.bincount(row))[row]
        loading += [mode(excess[rows]) for rows in members]
    return np.where(enough, np.exp(np.median(loading[enough]) - loading), np.nan)
