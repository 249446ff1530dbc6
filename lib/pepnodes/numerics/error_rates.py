"""False discovery rates from probabilities."""

import numpy as np

from pepnodes.numerics.arrays import Floats


def expected_q_values(error: Floats) -> Floats:
    """For each chance of error, the mean of all those that are no higher."""
    rising = np.sort(error)
    admitted = np.searchsorted(rising, error, "right")
    return np.asarray(np.cumsum(rising)[admitted - 1] / admitted)
