import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pepnodes.bpda.spectrum.groups import find_in_mean_spectra
from pepnodes.bpda.spectrum.parameters import BPDAParameters
from pepnodes.signal.blocks import Block
from pepnodes.signal.scans import Scans
from small_runs import assert_same_features, random_ions, row_of, run_of, transformed


def find(scans, threads=1, **parameters):
    return find_in_mean_spectra(scans, BPDAParameters(**parameters), threads=threads).features


@pytest.mark.parametrize("mode", ["lcms", "average"])
@pytest.mark.parametrize("polarity", [1, -1])
def test_the_merged_list_has_each_ion_once(mode, polarity):
    ions = random_ions(1)
    features = find(run_of(ions, polarity=polarity), mode=mode)
    rows = np.array([row_of(features, mass, polarity * charge, apex) for mass, charge, apex, _ in ions])
    assert len(features) <= len(ions) + 2
    np.testing.assert_array_equal(*features.meta["peptide_group"][rows].reshape(-1, 2).T)
    tops = np.array([top for *_, top in ions])
    volumes = tops * 4 * np.sqrt(2 * np.pi)
    np.testing.assert_allclose(features.intensity[rows][tops > 2e4], volumes[tops > 2e4], rtol=0.1)


def test_isomers_fall_in_different_groups():
    features = find(run_of([*random_ions(2), (1500.75, 2, 30, 1e5), (1500.75, 2, 55, 5e4)]))
    assert row_of(features, 1500.75, 2, 30) != row_of(features, 1500.75, 2, 55)


@settings(max_examples=4)
@given(st.integers(0, 100), st.floats(1e-6, 1e6), st.floats(0, 5000))
def test_units_the_origin_of_time_and_threads_do_not_matter(seed, scale, shift):
    scans = run_of(random_ions(seed), seed)
    assert_same_features(find(scans), find(transformed(scans, scale, shift), threads=3), scale, shift)


@pytest.mark.parametrize("mode", ["lcms", "average"])
@pytest.mark.parametrize("scans_with_a_peak", [0, 1, 3])
def test_nothing_to_find_gives_an_empty_table(mode, scans_with_a_peak):
    scans = Scans.from_spectra((rt, [500.0], [float(rt < scans_with_a_peak)]) for rt in range(4))
    features = find(scans, mode=mode)
    assert len(features) == 0
    assert list(features.meta) == ["peptide_group", "neutral_mass"]


def test_blocks_of_time_give_each_ion_once(monkeypatch):
    blocks = [Block(0, 0, 45, 80), Block(10, 45, 90, 90)]
    monkeypatch.setattr("pepnodes.bpda.spectrum.groups.time_blocks", lambda *_: blocks)
    ions = random_ions(1)
    features = find(run_of(ions), mode="lcms")
    assert len({row_of(features, *ion[:3]) for ion in ions}) == len(ions) >= len(features) - 2
