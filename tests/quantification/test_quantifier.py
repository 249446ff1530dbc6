from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cohorts import cohort, features_at, identified, quantified
from pepnodes.features import Features
from pepnodes.ions import Identifications
from pepnodes.quantification.account import NO_FEATURE, OTHER_SEQUENCE
from pepnodes.quantification.design import Design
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
    moved = strict.values.evidence == TRANSFERRED
    wrong = np.sum(np.concatenate(names)[moved] != strict.ions.sequence[strict.values.ion[moved]])
    assert wrong <= 0.002 * moved.sum() + 3 * np.sqrt(0.002 * moved.sum())
    # The limit is on chance matches. The stated rate adds the spectra that were mapped to a wrong feature.
    assert strict.transfers.wrong[moved.sum() - 1] <= 0.002 * moved.sum() < expected
    assert strict.transfer_error_rate < result.transfer_error_rate


def test_a_handful_of_identifications_is_enough(made):
    result = quantified(made.features, [made.identifications[0].take(np.arange(3))])
    assert len(result.rows) == 3 and not np.isnan(result.intensity).any()


def test_an_identified_feature_stays_with_its_own_sequence(made):
    first, *others = made.identifications
    misnamed = replace(first.take(np.arange(40)), sequence=np.char.add(first.sequence[:40], "R"))
    right = first.take(np.arange(40, len(first)))
    result = quantified(made.features, [Identifications.concatenate([misnamed, right]), *others])
    in_first = dict(zip(result.rows.sequence, result.evidence[:, 0], strict=True))
    assert all(in_first[one] == IDENTIFIED for one in misnamed.sequence)
    assert not any(in_first.get(one) for one in first.sequence[:40])


def test_of_two_sequences_on_one_feature_the_one_with_more_spectra_has_it():
    ids = identified(["ALK", "AIK", "ALK", "GGK"], [500, 500, 500, 700], [99, 100, 101, 100])
    result = quantified([features_at([500], [100], 1e5)], [ids])
    assert (result.rows.sequence.tolist(), result.rows.other_sequences.tolist()) == (["ALK"], ["AIK"])
    unused = dict(zip(result.unused.sequence, result.unused.reason, strict=True))
    assert unused == {"AIK": OTHER_SEQUENCE, "GGK": NO_FEATURE}


def test_the_peaks_of_one_ion_are_added_and_each_is_transferred(made):
    mz, times = made.features[0].mz[0], [one.rt_seconds[0] for one in made.features[:2]]
    late = [
        one.rt_seconds[np.abs(made.features[0].rt_seconds[:300] - times[0] - 90).argmin()]
        for one in made.features[:2]
    ]
    runs = [
        Features.concatenate([made.features[run], features_at([made.features[run].mz[0]], [late[run]], 1e6)])
        for run in (0, 1)
    ]
    ids = [identified(["AK"], [mz], [late[0]]), identified(["AK"], [mz], [times[1]])]
    result = quantified(runs, ids, normalise=False)
    assert result.peaks.tolist() == [[2, 2]] and result.evidence.tolist() == [[IDENTIFIED] * 2]
    np.testing.assert_allclose(result.intensity[0], [one.intensity[0] + 1e6 for one in runs])


@settings(max_examples=40, deadline=None)
@given(st.integers(0, 10**6), st.booleans())
def test_every_identification_is_in_a_value_of_its_own_or_is_listed(seed, transfer):
    chance, runs, tables = np.random.default_rng(seed), [], []
    mz, rt = chance.choice(400 + 7.0 * np.arange(25), 40), chance.uniform(0, 400, 40)
    for _ in range(3):
        kept, seen = chance.random(40) < 0.8, chance.integers(40, size=30)
        runs.append(
            features_at(
                mz[kept], rt[kept] + chance.normal(0, 2, kept.sum()), chance.lognormal(12, 1, kept.sum())
            )
        )
        names = [f"{'AL'[int(chance.random() < 0.2)]}{int(one)}K" for one in mz[seen]]
        tables.append(identified(names, mz[seen], rt[seen] + chance.normal(0, 8, 30)))
    result = quantified(runs, tables, transfer=transfer, normalise=False, unidentified=True)
    for run, (name, ids) in enumerate(zip(result.names, tables, strict=True)):
        valued = np.isin(
            ids.sequence, result.rows.sequence[result.evidence[:, run] == IDENTIFIED].astype(str)
        )
        assert sorted(ids.rt_seconds[~valued]) == sorted(result.unused.rt_seconds[result.unused.run == name])
        assert np.nansum(result.intensity[:, run]) == pytest.approx(runs[run].intensity.sum())


def test_a_truncated_value_is_listed_but_is_in_no_ratio(made):
    first = made.features[0]
    cut = replace(first, intensity=first.intensity / 9).with_meta(truncated=np.ones(len(first), int))
    result = quantified([cut, *made.features[1:]], made.identifications)
    assert np.mean(result.intensity[:, 0] > 0) > 0.9 and np.isnan(result.by_sample[:, 0]).all()
    assert np.isnan(result.protein_intensity[:, 0]).all() and (result.protein_intensity[:, 2] > 0).all()


@pytest.mark.parametrize("design", [None, Design([*"abab", ""], list("12345"), list("12345"), [1] * 5)])
def test_a_wash_is_not_scaled_up_and_moves_no_other_factor(made, design):
    share = 0.01 if design is None else 0.3
    wash = replace(made.features[2], intensity=share * made.features[2].intensity)
    result = quantified([*made.features, wash], made.identifications, design)
    without = quantified(made.features, made.identifications)
    assert [one.factor for one in result.runs] == pytest.approx(
        [*(one.factor for one in without.runs), 1], rel=0.01
    )
    assert "'run5'" in result.warnings[0] and result.sample_conditions[4] == ""


def test_fractions_are_aligned_apart_and_added_up(made):
    runs, tables, place = [], [], np.linspace(0, 1, 800)[np.random.default_rng(0).permutation(800)]
    for sample, cut in ((0, 0.45), (2, 0.55)):  # two replicates, which were not cut at the same place
        whole, ids = made.features[sample], made.identifications[sample]
        first = np.clip((cut - place) / 0.5 + 0.5, 0, 1)
        for share, loading in ((first, 1.0), (1 - first, 2.0 - sample * 0.7)):
            runs.append(replace(whole, intensity=whole.intensity * share * loading).take(share > 0))
            tables.append(ids)
    result = quantified(runs, tables, Design(list("aaaa"), list("1122"), list("xxyy"), [1, 2, 1, 2]))
    assert [one.reference % 2 for one in result.runs] == [0, 1, 0, 1]
    ratios = np.log2(result.protein_intensity[:, 0] / result.protein_intensity[:, 1])
    assert np.abs(ratios).max() < 0.1 and list(result.protein_columns())[-2:] == [
        "intensity_x",
        "intensity_y",
    ]


@pytest.mark.parametrize(("tag", "words"), [(".(TMT6plex)", "Reporter ions"), ("K(Label:13C(6))", "SILAC")])
def test_labelled_runs_are_told_what_is_not_done(made, tag, words):
    ids = [replace(one, sequence=np.char.add(tag, one.sequence)) for one in made.identifications]
    assert words in quantified(made.features, ids).warnings[0]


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
    assert (
        np.nan_to_num(result.intensity).tolist() == [[1e5, 1e5 * (count > 2)][:runs]] * count
    )  # two pairs align nothing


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
