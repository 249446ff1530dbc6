"""What both LC-MS finders gain from the steps after their own."""

from dataclasses import replace

import numpy as np
import pytest

from pepnodes import QuantificationParameters, Scans, find_features, pick_features, quantify_peptides
from pepnodes.evaluation.truth.matching import match_truth
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.sample import draw_peptides
from pepnodes.simulation.simulator import Simulation
from small_runs import bell, crowd, row_of, run_of_curves

pytestmark = pytest.mark.parametrize("find", [find_features, pick_features])
MASS = 1500.74


def only(scans, rows):
    return Scans.from_peaks(scans.rt_seconds[rows], [scans.peaks_of(row) for row in rows])


def simulated(**settings):
    parameters = SimulatorParameters(**{"peptides": 500, "scans": 200, "seed": 77, **settings})
    simulation = Simulation(draw_peptides(parameters), parameters)
    return simulation.scans(), simulation.truth()


def test_quantities_do_not_depend_on_the_scan_rate(find):
    scans = run_of_curves([*crowd(), (MASS, 3, bell(200, 1e5))])
    uneven = only(scans, [scan for scan in range(400) if not 150 < scan < 250 or scan % 3 == 2])
    area = 1e5 * 4 * np.sqrt(2 * np.pi)
    for run in (scans, uneven):
        features = find(run).features
        row = row_of(features, MASS, 3)
        assert features.meta["area"][row] == pytest.approx(area, rel=0.08)
        assert features.intensity[row] == pytest.approx(features.meta["area"][row])  # scans are 1 s apart
        assert features.meta["apex_intensity"][row] == pytest.approx(1e5, rel=0.15)


def test_runs_of_different_scan_rates_are_compared_by_area(find):
    scans = run_of_curves(crowd())
    runs = [find(run).features for run in (scans, only(scans, list(range(0, 400, 2))))]
    assert runs[1].intensity.sum() == pytest.approx(runs[0].intensity.sum() / 2, rel=0.1)
    table = quantify_peptides(runs, parameters=QuantificationParameters(normalise=False)).intensity
    assert np.nanmedian(table[:, 1] / table[:, 0]) == pytest.approx(1, abs=0.03)


def test_a_peak_that_the_runs_end_cuts_off_is_marked(find):
    ions = [(MASS, 3, bell(2, 1e5)), (MASS, 4, bell(200, 1e5)), (MASS + 100.05, 3, bell(396, 1e5))]
    features = find(run_of_curves([*crowd(), *ions])).features
    assert [features.meta["truncated"][row_of(features, mass, z)] for mass, z, _ in ions] == [1, 0, 1]


def test_the_table_of_peptides_names_the_run_that_cuts_a_peak_off(find):
    scans = run_of_curves([*crowd(), (MASS, 3, bell(380, 1e5))])
    runs = [find(run).features for run in (scans, only(scans, list(range(384))))]
    result = quantify_peptides(runs)
    table = result.to_pandas()
    late = (abs(table.mz - (MASS / 3 + 1.00728)) < 0.01) & (table.charge == 3)
    assert table.truncated_in[late].tolist() == [result.names[1]]
    assert (table.truncated_in[table.rt_seconds.between(50, 350)] == "").all()


def test_the_bumps_of_a_long_tail_are_no_features(find):
    tail = (
        1e4
        * np.exp(-(np.arange(400) - 100) / 80)
        * (np.arange(400) > 100)
        * (1 + 0.15 * np.sin(np.arange(400) / 3))
    )
    features = find(run_of_curves([*crowd(), (MASS, 3, bell(100, 2e5) + tail)])).features
    near = (np.abs(features.meta["neutral_mass"] - MASS) < 2.5) & (features.charge == 3)
    assert features.rt_seconds[near] == pytest.approx([100], abs=2)


def test_heavy_neighbours_keep_their_own_masses(find):
    ions = [(5102.5, 5, bell(100, 3e5)), (5104.516, 5, bell(108, 3e5))]
    features = find(run_of_curves([*crowd(), *ions])).features
    heavy = features.take(features.charge == 5)
    masses = heavy.meta["neutral_mass"][np.argsort(-heavy.intensity)]
    assert sorted(masses[:2]) == pytest.approx([5102.5, 5104.516], abs=0.03)
    assert len(masses) == 2 or find is pick_features  # whose subtraction can leave a faint third


def test_an_infusion_is_pointed_out(find, caplog):
    find(run_of_curves(crowd()))
    assert "elute" not in caplog.text
    find(run_of_curves([(mass, z, np.full(400, 1e5)) for mass, z, _ in crowd(peptides=30)]))
    assert "Nothing seems to elute" in caplog.text and "BPDAFeatureFinder" in caplog.text


def test_q_values_hold_on_a_saturating_detector(find, caplog):
    scans, truth = simulated()
    ceiling = np.quantile(scans.intensity, 0.93)
    features = find(
        replace(scans, intensity=scans.intensity / np.hypot(1, scans.intensity / ceiling))
    ).features
    match = match_truth(features, truth)
    assert "detector saturates" in caplog.text and "do not fit" not in caplog.text
    assert match.right.sum() > 0.7 * len(truth)
    assert match.false.mean() == pytest.approx(features.meta["q_value"].max(), abs=0.04)


def test_q_values_hold_on_a_run_with_background_and_tails(find):
    scans, truth = simulated(tailing=1.2, background_ions=40, chemical_noise=300, spray_scatter=0.1)
    features = find(scans).features
    sure = match_truth(features, truth).false[features.meta["q_value"] <= 0.01]
    assert len(sure) > 0.7 * len(truth) and sure.mean() <= 0.02


def test_a_label_is_judged_where_peptides_elute(find):
    peptides, _ = simulated(label="TMT", scans=100)
    solvent = run_of_curves([(300.1 + 14.02 * n, 1, np.full(900, 1e6)) for n in range(50)], scans=900)
    spectra = [(rt - 900, *solvent.peaks_of(scan)[:2]) for scan, rt in enumerate(solvent.rt_seconds)]
    spectra += [(rt, *peptides.peaks_of(scan)[:2]) for scan, rt in enumerate(peptides.rt_seconds)]
    assert "isobaric tags" in find(Scans.from_spectra(spectra)).estimates
