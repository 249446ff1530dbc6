from dataclasses import replace

import numpy as np
import pytest

from cohorts import cohort, features_at, identified, quantified
from pepnodes.features import Features
from pepnodes.ions import Identifications
from pepnodes.quantification.table import IDENTIFIED, TRANSFERRED, median_variation


@pytest.fixture(scope="module")
def made():
    return cohort()


def shares(made, result):
    """Of the true values of the listed ions, those within twofold; of the absent, those with a value."""
    table = made.table(result)
    listed = np.isin(made.sequence, result.rows.sequence)[:, None]
    error = np.log2(table / made.true)
    right = np.abs(error - np.nanmedian(error)) <= 1
    return right[listed & (made.true > 0)].mean(), (table > 0)[listed & np.isnan(made.true)].mean()


def test_a_cohort_with_bent_drift_unequal_loading_and_changes(made):
    result = quantified(made.features, made.identifications)
    right, invented = shares(made, result)
    assert right > 0.99 and invented < 0.02 and len(result.rows) > 320
    table = made.table(result)
    assert np.nanmedian(table[:100, 1] / table[:100, 0]) == pytest.approx(4, rel=0.02)
    assert np.nanmedian(table[100:, 1] / table[100:, 0]) == pytest.approx(1, rel=0.01)
    assert median_variation(table, list("abab")) < 0.03
    for run, ids in enumerate(made.identifications):
        marked = result.rows.sequence[result.evidence[:, run] == IDENTIFIED]
        assert set(marked) <= set(ids.sequence) and len(marked) > 0.98 * len(ids)


def test_the_stated_error_rate_of_transfers_is_the_true_one():
    made = cohort(ions=2000, others=15_000)
    result = quantified(made.features, made.identifications, max_chance_match=1.0, max_transfer_error=1.0)
    values, moved = result.values, result.values.evidence == TRANSFERRED
    names = [np.append(made.sequence[true > 0], [""] * 15_000) for true in made.true.T]
    wrong = np.sum(np.concatenate(names)[moved] != result.ions.sequence[values.ion[moved]])
    expected = result.transfer_error_rate * moved.sum()
    assert wrong > 8 and abs(wrong - expected) < 3 * np.sqrt(expected)

    strict = quantified(made.features, made.identifications, max_transfer_error=0.002)
    assert strict.transfer_error_rate <= 0.002 < result.transfer_error_rate


def test_a_handful_of_identifications_is_enough(made):
    result = quantified(made.features, [made.identifications[0].take(np.arange(3))])
    assert len(result.rows) == 3 and not np.isnan(result.intensity).any()


def test_wrong_identifications_take_no_values_from_the_right_ones(made):
    first, *others = made.identifications
    misnamed = replace(first.take(np.arange(40)), sequence=np.char.add(first.sequence[:40], "R"))
    right = first.take(np.arange(40, len(first)))
    result = quantified(made.features, [Identifications.concatenate([misnamed, right]), *others])
    assert shares(made, result)[0] > 0.99
    assert len(set(misnamed.sequence) & set(result.rows.other_sequences)) > 10


def test_an_identification_at_another_time_is_outvoted(made):
    run = made.features[0]
    mz, rt = run.mz[0], run.rt_seconds[0]
    runs = [Features.concatenate([run, features_at([mz], [rt + 300], 1e9)]), *made.features[1:3]]
    ids = [identified(["AK"], [mz], [time]) for time in (rt + 300, *(one.rt_seconds[0] for one in runs[1:]))]
    result = quantified(runs, ids, normalise=False)
    assert result.evidence.tolist() == [[TRANSFERRED, IDENTIFIED, IDENTIFIED]]
    assert result.intensity[0, 0] == run.intensity[0]


def test_without_transfer_only_identified_values_are_given(made):
    result = quantified(made.features, made.identifications, transfer=False)
    assert set(result.evidence.ravel()) == {0, IDENTIFIED} and np.isnan(result.transfer_error_rate)


def test_features_are_linked_alone(made):
    result = quantified(made.features)
    assert 350 <= np.sum(~np.isnan(result.intensity).any(axis=1)) <= 362  # 360 ions are in all runs
    assert set(result.rows.sequence) == {""} and len(result.values) == sum(map(len, made.features))
    assert len(quantified(made.features, min_presence=1.0).rows) <= 362


def test_unidentified_rows_come_on_request(made):
    result = quantified(made.features, made.identifications, unidentified=True)
    assert np.sum(result.intensity > 0) == sum(map(len, made.features))


@pytest.mark.parametrize("with_ids", [True, False])
@pytest.mark.parametrize(("name", "near", "far"), [("IM", 0.9, 1.0), ("FAIMS_CV", -45.0, -65.0)])
def test_mobility_and_voltage_keep_ions_apart(name, near, far, with_ids):
    mz, rt = np.linspace(400, 900, 40), np.linspace(100, 1000, 40)
    first = features_at(mz, rt, 100.0, **{name: near})
    rivals = features_at(mz, rt + 5, 100.0, **{name: far})  # in time, the better match
    second = Features.concatenate(
        [rivals, features_at(mz, rt + 6, 200.0, **{name: near}).take(np.arange(1, 40))]
    )
    ids = [identified([f"{'A' * n}K" for n in range(40)], mz, rt)] if with_ids else []
    result = quantified([first, second], ids, normalise=False)
    partners = result.intensity[result.intensity[:, 0] > 0, 1]
    assert np.isnan(partners).sum() == 1 and np.sum(partners == 200) == 39


def test_blank_and_foreign_runs_are_named_and_harm_nothing(made):
    foreign = cohort(runs=1, seed=9).features[0]
    result = quantified([*made.features, Features.empty(), foreign], made.identifications)
    assert "'run5' has no features" in result.warnings[0] and "'run6' shares too few" in result.warnings[1]
    assert np.mean(result.intensity[:, 5] > 0) < 0.02 and np.mean(result.intensity[:, 0] > 0) > 0.99


@pytest.mark.parametrize("count", [0, 1, 2, 5])
@pytest.mark.parametrize("runs", [1, 2])
def test_tiny_inputs(count, runs):
    mz, rt = 400.0 + 50 * np.arange(count), 100.0 + 60 * np.arange(count)
    features = [features_at(mz, rt + 4 * run, 1e5) for run in range(runs)]
    result = quantified(features, [identified([f"{'A' * n}K" for n in range(count)], mz, rt)])
    assert result.to_pandas().filter(like="intensity_").to_numpy().tolist() == [[1e5] * runs] * count


def test_features_of_other_finders_without_hulls_widths_or_some_charges(made):
    def bare(one):
        charge = np.where(np.arange(len(one)) % 10 == 0, 0, one.charge)
        hulls = {"hull_start": np.zeros(len(one) + 1, int), "hulls": np.empty((0, 4))}
        return replace(one, charge=charge, fwhm_seconds=np.zeros(len(one)), **hulls)

    assert shares(made, quantified(list(map(bare, made.features)), made.identifications))[0] > 0.99


def test_a_faltering_spray_is_made_up_for_and_a_steady_one_left_alone(made):
    steady = quantified(made.features, made.identifications)
    assert all(np.ptp(steady.factors_of(run)) < 1e-9 for run in range(4))
    first = made.features[0]
    dip = np.exp(-0.5 * np.sin(first.rt_seconds / 150) ** 2)
    runs = [replace(first, intensity=first.intensity * dip), *made.features[1:]]
    constant = made.table(quantified(runs, made.identifications, normalise_over_time=False))
    table = made.table(quantified(runs, made.identifications))
    assert median_variation(table[:, ::2]) < 0.04 < 0.08 < median_variation(constant[:, ::2])
    assert np.nanmedian(table[:100, 1] / table[:100, 0]) == pytest.approx(4, rel=0.03)
