"""One logistic model from a feature's traits to the log odds that it is right, and from those to q-values.

Each finder has its own weights, which `python -m benchmarks.calibration` fits to simulations and to faded
real runs. Log odds have no upper bound, so they rank even the surest features.
"""

import functools
import json
from pathlib import Path

import numpy as np
from scipy.special import expit

from pepnodes.curation.traits import Traits
from pepnodes.numerics.arrays import Floats
from pepnodes.numerics.error_rates import expected_q_values
from pepnodes.numerics.logistic import logistic_regression

WEIGHTS = Path(__file__).with_name("weights.json")

_MISREAD_SHARE = 0.5  # of the errors on faded real runs: real ions read wrongly, which decoys do not mimic
_LEAST_COMPARED = -1.0  # log odds from which decoys are counted against features
_SLOPE_SD = 0.5  # the prior scatter, around -1, of how the decoys' log share changes with the log odds


@functools.cache
def shipped_weights(finder: str) -> dict[str, float]:
    """By the name of the trait."""
    return dict(json.loads(WEIGHTS.read_text())[finder])


def probabilities(traits: Traits, weights: dict[str, float], decoy_weight: Floats) -> Floats:
    """Decoys have a `decoy_weight` above 0: the number of coincidences that each stands for.

    Where they are commoner than the weights allow for, the run's own decoys set the chance of error.
    """
    log_odds = np.asarray(sum(weights[name] * values for name, values in traits.items()))
    error = expit(-log_odds)
    by_decoys = _coincidence_share(log_odds, decoy_weight) + _MISREAD_SHARE * error
    return 1 - np.clip(by_decoys, error, 1)


def _coincidence_share(log_odds: Floats, decoy_weight: Floats) -> Floats:
    """Decoys for each feature at these log odds, fitted as an exponential by logistic regression."""
    compared = log_odds > _LEAST_COMPARED
    is_decoy, odds = decoy_weight[compared] > 0, log_odds[compared]
    if not is_decoy.any():
        return np.zeros(len(log_odds))
    weight = np.where(is_decoy, decoy_weight[compared], 1.0) / decoy_weight[compared][is_decoy].mean()
    fitted = logistic_regression(
        np.column_stack([np.ones(len(odds)), odds]),
        is_decoy,
        weight,
        np.array([0.0, -1.0]),
        np.array([10.0, _SLOPE_SD]),
    )
    return np.asarray(np.exp(np.minimum(fitted[0] + min(fitted[1], 0.0) * log_odds, 0.0)))


def q_values(probability: Floats) -> Floats:
    """For each feature, the expected share of false ones among those that are at least as probable."""
    return expected_q_values(1 - probability)
