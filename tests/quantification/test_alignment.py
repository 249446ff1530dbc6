import numpy as np
import pytest

from cohorts import cohort
from pepnodes.numerics.medians import group_medians
from pepnodes.numerics.robust import mode
from pepnodes.quantification.alignment import align
from pepnodes.quantification.coordinates import RunFeatures
from pepnodes.quantification.drift import rising_chain


def test_a_large_bent_drift_is_found_among_strangers_without_identifications():
    made = cohort(runs=3, others=3000, drift=60.0)
    reference, run = (RunFeatures.of("", made.features[number]).points for number in (0, 2))
    alignment = align(run, reference, np.empty((2, 0), int))
    left = alignment.apply(run).rt_seconds[:400] - reference.rt_seconds[:400]
    assert np.percentile(np.abs(left), 90) < 8 < 100 < np.ptp(alignment.drift.shift_seconds)
    assert (alignment.offset_ppm, alignment.loading) == pytest.approx((6, 2.25), rel=0.08)


def test_the_rising_chain_leaves_out_what_is_out_of_order():
    assert rising_chain(np.arange(6.0), np.array([1, 9, 2, 3, 0, 4.0])).tolist() == [0, 2, 3, 5]


def test_the_mode_ignores_a_second_peak_that_moves_the_median():
    values = np.random.default_rng(0).normal(np.repeat([0, 2], [600, 400]), 0.2)
    assert abs(mode(values)) < 0.03 < 0.15 < np.median(values)


def test_medians_by_group():
    found = group_medians(np.array([2, 0, 2, 2, 0]), np.array([5, 1, np.nan, 7, 4.0]), 4)
    np.testing.assert_array_equal(found, [2.5, np.nan, 6, np.nan])
