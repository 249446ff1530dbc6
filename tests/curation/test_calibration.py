import numpy as np
import pytest
from scipy.special import expit

from pepnodes.curation.calibration import probabilities, q_values

LOG_ODDS = np.linspace(-1, 12, 5000)


def with_decoys(decoys, weight):
    traits = {"only": np.append(LOG_ODDS, decoys)}
    weights = np.repeat([0.0, weight], [len(LOG_ODDS), len(decoys)])
    return probabilities(traits, {"only": 1.0}, weights)[: len(LOG_ODDS)]


def test_as_few_decoys_as_the_weights_expect_change_nothing():
    assert with_decoys([], 0.0) == pytest.approx(expit(LOG_ODDS))
    assert with_decoys([-0.5, 0.2, 1.0], 5.0) == pytest.approx(expit(LOG_ODDS))


def test_more_decoys_set_the_level_and_leave_the_surest_features():
    decoys = np.random.default_rng(0).exponential(1.5, 100) + 1
    probability = with_decoys(decoys, 5.0)
    assert np.sum(1 - probability[LOG_ODDS > 1]) > 0.6 * 500 > np.sum(expit(-LOG_ODDS[LOG_ODDS > 1]))
    assert np.all(np.diff(probability) >= 0) and probability[-1] > 0.98


def test_a_run_with_a_decoy_for_every_feature_keeps_nothing():
    assert with_decoys(LOG_ODDS[::10], 10.0).max() < 0.1


def test_a_q_value_is_the_mean_error_of_all_that_are_as_probable():
    assert q_values(np.array([0.5, 1.0, 0.8, 0.8])) == pytest.approx([0.225, 0, 0.4 / 3, 0.4 / 3])
