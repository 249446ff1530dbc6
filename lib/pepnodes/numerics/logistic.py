"""Logistic regression."""

import numpy as np
from scipy.special import expit

from pepnodes.numerics.arrays import Bools, Floats

_MOST_STEPS = 50  # of Newton's method; ten are usual
_LONGEST_STEP = 2.0  # in log odds, on average over the rows; a longer one may overshoot
_CONVERGED = 1e-6  # the same


def logistic_regression(
    rows: Floats, outcome: Bools | Floats, weight: Floats, mean: Floats, sd: Floats
) -> Floats:
    """The likeliest coefficients under independent normal priors of this `mean` and `sd`."""
    fitted = mean.astype(float)
    for _ in range(_MOST_STEPS):
        probability = expit(rows @ fitted)
        curvature = (rows.T * (weight * probability * (1 - probability))) @ rows + np.diag(sd**-2.0)
        step = np.linalg.solve(
            curvature, rows.T @ (weight * (outcome - probability)) - (fitted - mean) / sd**2
        )
        length = np.abs(rows @ step).mean()
        fitted += step / max(length / _LONGEST_STEP, 1.0)
        if length < _CONVERGED:
            break
    return fitted
