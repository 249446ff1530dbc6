import numpy as np
import pytest

from pepnodes import find_features, pick_features
from pepnodes.bpda.spectrum.finder import find_in_spectra
from pepnodes.bpda.spectrum.groups import find_in_mean_spectra
from pepnodes.curation.side_lobes import IonTable, side_lobe_chance
from pepnodes.spectra import Spectrum
from small_runs import random_ions, row_of, run_of


def test_chance_neighbours_in_a_crowded_run_are_no_lobes():
    rng, count = np.random.default_rng(0), 20_000
    ions = IonTable(
        rng.uniform(400, 600, count),
        rng.integers(2, 4, count),
        rng.uniform(0, 600, count),
        10 ** rng.uniform(3, 7, count),
        np.ones(count, bool),
    )
    assert not side_lobe_chance(ions, 10.0).any()


@pytest.mark.parametrize("finder", [find_features, pick_features, find_in_mean_spectra])
def test_side_lobes_go_and_a_neighbour_that_elutes_apart_stays(finder):
    strong = [(1000.5 + 50.025 * step, 2, 25.0 + 2 * step, 2e6) for step in range(15)]
    lobes = [(mass + shift, 2, apex, 1e4) for mass, _, apex, _ in strong for shift in (-0.08, 0.08)]
    neighbour = (1000.62, 2, 40.0, 1e4)
    features = finder(run_of([*random_ions(3), *strong, *lobes, neighbour])).features
    for mass, charge, apex, _ in [*strong, neighbour]:
        assert features.quality[row_of(features, mass, charge, apex)] > 0.9
    apart = np.abs(features.meta["neutral_mass"][:, None] - [mass for mass, *_ in lobes])
    assert apart.min() > 0.01


def test_a_run_taken_in_stretches_gives_the_same_chances(monkeypatch):
    rng, count = np.random.default_rng(1), 500
    mz, rt = rng.uniform(400, 420, count), rng.uniform(0, 600, count)
    ions = IonTable(
        np.append(mz, mz + 0.04),
        np.full(2 * count, 2),
        np.append(rt, rt + rng.normal(0, 2, count)),
        np.repeat([1e6, 5e3], count),
        np.ones(2 * count, bool),
    )
    whole = side_lobe_chance(ions, 10.0)
    monkeypatch.setattr("pepnodes.curation.side_lobes._IONS_AT_ONCE", 37)
    np.testing.assert_array_equal(side_lobe_chance(ions, 10.0), whole)
    assert np.median(whole[count:]) > 0.8


@pytest.mark.parametrize(("shifts", "kept"), [((-0.16, -0.08, 0.08, 0.16), False), ((0.08,), True)])
def test_in_one_spectrum_many_faint_neighbours_are_lobes_and_a_single_one_is_not(shifts, kept):
    faint = [(1000.5 + shift, 2, 45, 1e4) for shift in shifts]
    others = [(mass, charge, 45, top) for mass, charge, _, top in random_ions(3)]
    scans = run_of([*others, (1000.5, 2, 45, 2e6), *faint])
    features = find_in_spectra([Spectrum(*scans.peaks_of(45)[:2])]).features
    near = np.abs(features.meta["neutral_mass"] - 1000.5) < 0.2
    assert np.count_nonzero(near) == 1 + kept
    assert features.quality[row_of(features, 1000.5, 2)] > 0.9
