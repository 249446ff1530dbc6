"""False discovery rates from probabilities or from decoys."""

import numpy as np

from pepnodes.numerics.arrays import Bools, Floats


def expected_q_values(error: Floats) -> Floats:
    """For each chance of error, the mean of all those that are no higher."""
    rising = np.sort(error)
    admitted = np.searchsorted(rising, error, "right")
    return np.asarray(np.cumsum(rising)[admitted - 1] / admitted)


def q_values(score: Floats, is_decoy: Bools, extra_decoys: int = 1) -> Floats:
    """The least ratio of decoys to targets in any list of the best hits that holds this one.

    One more decoy is counted than was seen, as the list would else be cut just where it looks best
    (Levitsky et al., Journal of Proteome Research 16 (2017) 393).
    """
    falling = np.sort(-score)
    decoys = np.searchsorted(np.sort(-score[is_decoy]), falling, "right")
    rate = (decoys + extra_decoys) / np.maximum(np.searchsorted(falling, falling, "right") - decoys, 1)
    return np.minimum.accumulate(rate[::-1])[::-1].clip(max=1)[np.searchsorted(falling, -score)]
