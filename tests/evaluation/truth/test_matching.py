from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evaluation.tables import features_of, truth_of
from pepnodes.evaluation import neighbours
from pepnodes.evaluation.truth.matching import match_truth
from pepnodes.evaluation.truth.scores import calibration_error, score_truth


@pytest.mark.parametrize(
    ("feature", "verdict", "ion_verdict"),
    [
        ((500.0049, 108.9, 2), "right", "found"),
        ((500.0, 100, -2), "right", "found"),
        ((500.0051, 100, 2), "mass_off", "mass_off"),
        ((500.0, 109.1, 2), "apex_off", "apex_off"),
        ((500.5017, 100, 2), "isotope_off", "isotope_off"),
        ((499.4983, 100, 2), "isotope_off", "isotope_off"),
        ((500.0, 100, 4), "wrong_charge", "wrong_charge"),
        ((500.5017, 100, 1), "wrong_charge", "wrong_charge"),
        ((500.0, 128, 2), "unexplained", "missed"),
    ],
)
def test_each_kind_of_verdict(feature, verdict, ion_verdict):
    match = match_truth(features_of([feature]), truth_of([(500, 100, 2)]))
    assert (match.verdict[0], match.ion_verdict[0]) == (verdict, ion_verdict)


def test_quality_then_intensity_decides_who_claims():
    features = features_of([(500, 100, 2)] * 3, quality=[0.5, 0.9, 0.9], intensity=[9, 1, 2])
    assert list(match_truth(features, truth_of([(500, 100, 2)])).verdict) == ["split", "split", "right"]


def test_an_ion_without_a_time_matches_at_any():
    assert match_truth(features_of([(500, 777, 1)]), truth_of([(500, np.nan, 1)])).right.all()


def test_scores_leave_contaminants_out():
    ions = [(400 + 10 * i, 100, 2) for i in range(5)]
    truth = truth_of(ions, intensity=[1, 2, 4, 8, 0.1], contaminant=[0, 0, 0, 0, 1])
    features = features_of([*ions[1:], (900, 100, 2)], intensity=[2, 8, 64, 1, 1])
    scores = score_truth(features, truth, match_truth(features, truth))
    assert (scores.recall, scores.precision, scores.f1, scores.on_contaminants) == (0.75, 0.75, 0.75, 1)
    assert (scores.weak_recall, scores.intensity_error) == (0, 1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("reported", "true"), [(0, 0), (0, 1), (1, 0)])
def test_empty_tables_score_zero(reported, true):
    features, truth = features_of([(500, 1, 2)] * reported), truth_of([(500, 1, 2)] * true)
    assert score_truth(features, truth, match_truth(features, truth)).f1 == 0


def test_calibration_error_sums_over_bins():
    probability, right = np.array([1.0, 0.9, 0.25, 0.25]), np.array([True, False, True, True])
    assert calibration_error(probability, right) == pytest.approx((0.9 + 1.5) / 4)
    assert np.isnan(calibration_error(probability * 2, right))


crowded = st.lists(
    st.tuples(st.sampled_from([500.0, 500.003, 500.007]), st.integers(0, 30), st.integers(1, 2)), max_size=12
)


@given(crowded, crowded)
def test_agrees_with_the_definition_written_as_loops(reported, true):
    free, expected = list(range(len(true))), []
    for mz, rt, charge in reported:
        near = [i for i in free if true[i][2] == charge and abs(mz / true[i][0] - 1) <= 1e-5]
        best = min(near, key=lambda i: abs(true[i][1] - rt), default=None)
        expected.append(best if best is not None and abs(true[best][1] - rt) <= 9 else -1)
        free = [i for i in free if i != expected[-1]]
    match = match_truth(features_of(reported), truth_of(true))
    assert list(np.where(match.right, match.ion, -1)) == expected


def test_pairs_do_not_depend_on_the_block_size(monkeypatch):
    mz = np.random.default_rng(0).uniform(500, 501, 300)
    whole = neighbours.close_pairs(mz, mz, 50, np.not_equal)
    monkeypatch.setattr(neighbours, "_PAIRS_AT_ONCE", 7)
    assert len(whole[0]) > 1000
    np.testing.assert_array_equal(neighbours.close_pairs(mz, mz, 50, np.not_equal), whole)


def test_conformers_are_told_apart_by_mobility_where_both_sides_have_it():
    truth = replace(truth_of([(500, 10, 2), (500, 10, 2), (600, 10, 2)]), mobility=np.array([1.0, 1.08, 0.9]))
    rows = [(500, 10, 2), (500, 10, 2), (600, 10, 2)]
    features = features_of(rows, IM=[1.075, 1.01, 1.2])
    match = match_truth(features, truth)
    assert (list(match.verdict), list(match.ion)) == (["right", "right", "mobility_off"], [1, 0, 2])
    assert score_truth(features, truth, match).missed_by_kind["mobility_off"] == 1
    assert list(match_truth(features, truth, mobility_tolerance_percent=50).ion) == [1, 0, 2]
    assert list(match_truth(features_of(rows[:2], IM=[1.0, 1.01]), truth).verdict) == ["right", "split"]
    for summed in match_truth(features_of(rows), truth), match_truth(features, truth_of(rows)):
        assert summed.right.all() and "mobility_off" not in summed.mistakes
