"""From probabilities and decoys to q-values, and to a cap on the probabilities."""

import numpy as np

from pepnodes.numerics.arrays import Floats

LEAST_COMPARED = 0.2  # the probability from which features are compared with decoys
_BIN_EDGES = np.array([LEAST_COMPARED, 0.5, 0.7, 0.9, 1.0])  # of probability


def capped_by_decoys(probability: Floats, decoys: Floats, decoy_weight: float) -> Floats:
    """No probability may be higher than the decoys of about that probability allow.

    This changes nothing where the model fits. It keeps a run that the model does not fit from overconfidence.
    """
    targets = np.histogram(probability, _BIN_EDGES)[0]
    surely = np.maximum(np.histogram(decoys, _BIN_EDGES)[0] - 1, 0)
    real = np.clip(1 - decoy_weight * surely / (targets + 1), 0, 1)
    centres = (_BIN_EDGES[1:] + _BIN_EDGES[:-1]) / 2
    factor = np.minimum(np.maximum.accumulate(real) / centres, 1.0)
    return probability * np.interp(probability, centres, factor)


def q_values(probability: Floats, misread: Floats, decoys: Floats, decoy_weight: float) -> Floats:
    """For each feature, the lowest estimated false discovery rate of a threshold that admits it.

    `misread` is each feature's probability of being a real ion read wrongly. One decoy stands for
    `decoy_weight` coincidences.
    """
    order = np.argsort(-probability, kind="stable")
    falling = -probability[order]
    admitted = np.searchsorted(falling, falling, side="right")
    coincidences = decoy_weight * np.searchsorted(np.sort(-decoys), falling, side="right")
    rate = (coincidences + np.cumsum(misread[order])[admitted - 1]) / admitted
    q_value = np.empty(len(order))
    q_value[order] = np.minimum(np.minimum.accumulate(rate[::-1])[::-1], 1.0)
    return q_value
