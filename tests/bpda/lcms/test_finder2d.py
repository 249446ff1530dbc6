import runpy
from pathlib import Path

import numpy as np
import pytest

from pepnodes import BPDA2dParameters, PepnodesError, Scans, find_features, read_run
from pepnodes.evaluation.identification_matching import match_identifications
from pepnodes.evaluation.truth.matching import match_truth
from pepnodes.evaluation.truth.scores import score_truth
from pepnodes.io.identifications.reader import read_identifications
from pepnodes.io.identifications.truth import read_truth
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.sample import draw_peptides
from pepnodes.simulation.simulator import Simulation
from small_runs import random_ions, row_of, run_of

AREA_PER_HEIGHT = 4 * np.sqrt(2 * np.pi)  # of the peaks of `run_of`
CROWD = random_ions(3)


def found_in(path):
    return find_features(read_run(path).series[0].scans).features


def test_ions_get_their_mass_time_width_abundance_and_peptide():
    features = find_features(run_of(CROWD)).features
    rows = [row_of(features, mass, charge, apex) for mass, charge, apex, _ in CROWD]
    assert len(features) <= len(CROWD) + 1
    np.testing.assert_allclose(
        features.intensity[rows], [ion[3] * AREA_PER_HEIGHT for ion in CROWD], rtol=0.15
    )
    assert np.median(features.fwhm_seconds[rows]) == pytest.approx(4 * 2.355, rel=0.05)
    groups = features.meta["peptide_group"][rows].reshape(-1, 2)
    assert np.all(groups[:, 0] == groups[:, 1])
    assert len(set(groups[:, 0])) == len(groups)


def test_peptides_one_isotope_apart_divide_their_peaks():
    pair = [(1032.48, 2, 40.0, 300_000), (1033.484, 2, 43.0, 100_000)]
    features = find_features(run_of(CROWD + pair)).features
    for mass, charge, apex, top in pair:
        assert features.intensity[row_of(features, mass, charge, apex)] == pytest.approx(
            top * AREA_PER_HEIGHT, rel=0.2
        )


@pytest.mark.slow
def test_the_overlapping_pairs_of_the_paper_are_told_apart():
    experiments = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "experiments.py"))
    found, false = [], []
    for scans, truth in map(experiments["overlapping_pairs"], range(1, 5)):
        match = match_truth(find_features(scans).features, truth, 20)
        assert set(truth.sequence[match.found]) == set(truth.sequence)
        assert match.found[truth.sequence != "MTPELMIK"].all()  # the weakest, and 11 ppm from its partner
        found.append(match.found.sum())
        false.append(match.false.sum())
    # Two methionines raise the third isotope, which can pass for an ion where two peptides overlap.
    assert max(false) <= 5 and np.mean(false) <= 3
    assert np.mean(found) >= 45  # of 46


def test_a_lone_trace_is_believed_only_beside_another_charge_of_its_mass():
    faint, strong = (700.35, 1, 45.0, 230), (700.35, 2, 45.0, 50_000)
    crowd = CROWD + [(mass, 1, apex, top / 5) for mass, charge, apex, top in CROWD if charge == 2]
    alone, beside = (find_features(run_of(crowd + ions)).features for ions in ([faint], [faint, strong]))
    assert not np.any(np.abs(alone.mz - 701.357) < 0.01)
    assert beside.quality[row_of(beside, 700.35, 1)] > 0.7


def test_noise_alone_gives_next_to_nothing():
    assert len(find_features(run_of([], noise_peaks=1000)).features) <= 2


@pytest.mark.parametrize(
    "spectra", [[], [(0, [], [])], [(0, [500.0], [1.0])], [(t, [500.0], [9.0]) for t in range(9)]]
)
def test_runs_with_next_to_no_peaks_give_no_features(spectra):
    features = find_features(Scans.from_spectra(spectra)).features
    assert len(features) == 0
    assert set(features.meta) == {
        "peptide_group",
        "neutral_mass",
        "q_value",
        "area",
        "apex_intensity",
        "truncated",
    }


def test_the_charge_range_is_kept_and_checked():
    features = find_features(run_of(CROWD), BPDA2dParameters(min_charge=3, max_charge=3)).features
    assert set(features.charge) == {3}
    with pytest.raises(PepnodesError, match="min_charge"):
        BPDA2dParameters(min_charge=4, max_charge=3)


def test_a_small_simulated_run_is_read_well_with_honest_probabilities():
    parameters = SimulatorParameters(peptides=300, scans=120, seed=1)
    simulation = Simulation(draw_peptides(parameters), parameters)
    features, truth = find_features(simulation.scans()).features, simulation.truth()
    scores = score_truth(features, truth, match_truth(features, truth))
    assert scores.f1 >= 0.9
    assert scores.precision >= 0.96
    assert scores.intensity_error <= 0.05
    assert scores.calibration_error <= 0.03


@pytest.mark.parametrize(("name", "tolerance_ppm", "f1"), [("orbitrap", 10, 0.84), ("tof", 20, 0.76)])
def test_simulated_runs_are_read_well_with_honest_probabilities(shared, name, tolerance_ppm, f1):
    features = found_in(shared / f"data/simulated/{name}.mzML.gz")
    truth = read_truth(shared / f"data/simulated/{name}.truth.tsv")
    scores = score_truth(features, truth, match_truth(features, truth, tolerance_ppm))
    assert scores.f1 >= f1
    assert scores.precision >= 0.93
    assert scores.intensity_error <= 0.1
    assert scores.calibration_error <= 0.03
    assert 0.5 < features.meta["q_value"].max() / (1 - scores.precision) < 2


@pytest.mark.slow
def test_real_runs_give_their_identified_ions_a_feature(shared):
    runs = [
        "ltqft_S_10.mzML",
        "velos_hek293_rep2.mzML",
        "orbitrap_human_K13.mzML",
        "velos_yeast.mzML",
        "qexactive_qc1.mzML.gz",
    ]
    matches = [
        match_identifications(
            found_in(shared / "data/runs" / run),
            read_identifications(shared / f"data/runs/{run.split('.')[0]}.ids.tsv"),
        )
        for run in runs
    ]
    assert sum(match.matched.sum() for match in matches) >= 0.97 * 717
    assert sum(match.shadowed.sum() for match in matches) <= 0.015 * 717


def test_a_profile_run_gives_its_identified_ions_a_feature(shared):
    identified = read_identifications(shared / "data/runs/velos_yeast_profile.ids.tsv")
    assert (
        match_identifications(
            found_in(shared / "data/runs/velos_yeast_profile.mzML"), identified
        ).matched.sum()
        >= 30
    )
