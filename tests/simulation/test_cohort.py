from dataclasses import replace

import numpy as np
import pytest

from pepnodes.simulation.cohort import Injection
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.sample import draw_peptides
from pepnodes.simulation.simulator import Simulation

COHORT = SimulatorParameters(peptides=200, scans=400)


@pytest.fixture(scope="module")
def sample():
    return draw_peptides(COHORT)


def test_proteins_are_raised_or_absent_in_one_condition():
    injections = [Injection(replace(COHORT, run=run)) for run in range(5)]
    amounts = np.array([[one.amount(f"P{n}") for n in range(600)] for one in injections])
    assert np.all(amounts[0] == 1)
    assert np.array_equal(amounts[1:3], amounts[3:5])
    assert np.all((amounts[1] == 1) | (amounts[2] == 1))
    change = amounts[1] * amounts[2]
    assert (np.mean(change == 4), np.mean(change == 0)) == pytest.approx((0.2, 0.1), abs=0.04)
    assert len({one.loading for one in injections}) == 5


@pytest.mark.parametrize("drift", [15.0, 3600.0])
def test_time_drifts_on_a_curve_and_keeps_its_order(drift):
    times = np.linspace(0, 600, 100)
    drifted = Injection(replace(COHORT, run=1, rt_drift=drift)).rt_seconds(times)
    assert np.all(np.diff(drifted) > 0)
    assert np.std(drifted - np.polyval(np.polyfit(times, drifted, 1), times)) > 2


def test_a_runs_truth_is_the_sample_as_injected(sample):
    plain, run = Simulation(sample, COHORT).features, Simulation(sample, replace(COHORT, run=2))
    protein = {peptide.sequence: peptide.protein for peptide in sample}
    amount = np.array([run.injection.amount(protein[sequence]) for sequence in plain.meta["sequence"]])
    assert set(amount) == {0, 1, 4}
    plain, amount = plain.take(amount > 0), amount[amount > 0]
    assert np.array_equal(run.features.mz, plain.mz)
    assert np.array_equal(run.features.meta["protein_amount"], amount)
    assert run.features.intensity == pytest.approx(plain.intensity * amount * run.injection.loading, rel=0.1)
    assert np.std(run.features.rt_seconds - run.injection.rt_seconds(plain.rt_seconds)) == pytest.approx(
        1, 0.2
    )


def test_identifications_sample_the_stronger_ions_anew_in_each_run(sample):
    found = []
    for run in (Simulation(sample, replace(COHORT, run=number)) for number in (1, 3)):
        table, ions = run.identifications(), run.features
        rows = np.array([np.flatnonzero(ions.mz == mz)[0] for mz in table["mz"]])
        assert np.array_equal(table["sequence"], ions.meta["sequence"][rows])
        assert np.all(np.abs(table["rt_seconds"] - ions.rt_seconds[rows]) < 2 * ions.fwhm_seconds[rows])
        assert table["charge"].min() == 2
        missed = (ions.charge > 1) & (ions.meta["detectable"] == 1) & ~np.isin(ions.mz, table["mz"])
        assert np.median(ions.intensity[rows]) > 3 * np.median(ions.intensity[missed])
        found.append(set(table["mz"]))
    assert 0.4 < len(found[0] & found[1]) / len(found[0] | found[1]) < 0.9
