from dataclasses import replace

import numpy as np
import pytest

from evaluation.tables import features_of, truth_of
from pepnodes.evaluation.diagnosis import likely_cause


def ions(seed, count=300):
    rng = np.random.default_rng(seed)
    charge = rng.integers(2, 4, count)
    mass = rng.integers(900, 2500, count) * 1.000495 + rng.normal(0, 0.05, count)
    return np.column_stack([mass / charge + 1.00728, rng.uniform(600, 3600, count), charge])


MZ, RT, CHARGE = ions(0).T
FEATURES = features_of(np.vstack([ions(0), ions(1, 20_000)]), IM=np.ones(20_300))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rt_seconds": RT / 60}, "if their times are minutes"),
        ({"rt_seconds": RT * 60}, "divided by 60"),
        ({"rt_seconds": RT - 120}, "elute 120 s after"),
        ({"rt_seconds": RT[::-1]}, "another run of a similar sample"),
        ({"mz": MZ * (1 + 40e-6)}, "40 ppm below"),
        ({"mz": (MZ - 1.00728) * CHARGE}, "neutral masses"),
        ({"mz": (MZ - 1.00728) * CHARGE + 1.00728}, "MH+"),
        ({"mz": MZ + 1.00335 / CHARGE}, "second isotope"),
        ({"mobility": np.full(300, 400.0)}, "all but mobility"),
        (dict(zip(("mz", "rt_seconds", "charge"), ions(2).T, strict=True)), "another sample"),
    ],
)
def test_each_mistake_is_named_even_among_many_other_features(change, cause):
    assert cause in likely_cause(FEATURES, replace(truth_of(ions(0)), **change))


def test_features_of_a_slice_of_the_run_or_without_charges():
    assert "only a part" in likely_cause(FEATURES.take(FEATURES.rt_seconds < 900), truth_of(ions(0)))
    assert "no charge" in likely_cause(replace(FEATURES, charge=0 * FEATURES.charge), truth_of(ions(0)))


def test_nothing_is_said_of_tables_that_fit_however_unequal_in_size():
    for features in (FEATURES, FEATURES.take(np.arange(10)), FEATURES.take(np.arange(0))):
        assert likely_cause(features, truth_of(ions(0))) == ""
