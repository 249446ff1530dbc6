import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pepnodes.chemistry.averagine import averagine_table
from pepnodes.chemistry.masses import mz_of
from pepnodes.evaluation.identification_matching import match_identifications
from pepnodes.evaluation.truth.matching import match_truth
from pepnodes.evaluation.truth.scores import score_truth
from pepnodes.icpd.parameters import ICPDParameters
from pepnodes.icpd.picker import pick_features
from pepnodes.icpd.score import MEDIAN_SCORE, fit_noise_law
from pepnodes.io.identifications.reader import read_identifications
from pepnodes.io.identifications.truth import read_truth
from pepnodes.io.spectra.runs import read_run
from pepnodes.signal.scans import Scans
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.sample import draw_peptides
from pepnodes.simulation.simulator import Simulation
from small_runs import assert_same_features, random_ions, row_of, run_of, transformed


def pick(scans, threads=1, **parameters):
    return pick_features(scans, ICPDParameters(**parameters), threads=threads).features


@pytest.mark.parametrize("polarity", [1, -1])
def test_each_ion_is_reported_once_with_its_mass_time_and_intensity(polarity):
    ions = random_ions(1)
    features = pick(run_of(ions, polarity=polarity))
    rows = np.array([row_of(features, mass, polarity * charge, apex) for mass, charge, apex, _ in ions])
    assert len(features) <= 1.04 * len(ions)
    np.testing.assert_array_equal(*features.meta["peptide_group"][rows].reshape(-1, 2).T)
    strong = [row for row, ion in zip(rows, ions, strict=True) if ion[3] > 2e4]
    volumes = [top * 4 * np.sqrt(2 * np.pi) for *_, top in ions if top > 2e4]
    np.testing.assert_allclose(features.intensity[strong], volumes, rtol=0.1)
    np.testing.assert_allclose(features.fwhm_seconds[strong], 4 * 2.355, rtol=0.2)


def test_a_lone_trace_is_a_feature_only_beside_another_charge():
    features = pick(
        run_of([*random_ions(2), (900.45, 2, 40, 1e5), (900.45, 1, 40, 260), (950.48, 1, 40, 260)])
    )
    assert np.diff(features.hull_start)[row_of(features, 900.45, 1)] == 1
    assert not np.any(np.abs(features.mz - mz_of(950.48, 1)) < 0.01)


def test_isomers_on_one_trace_are_split():
    features = pick(run_of([*random_ions(2), (1500.75, 2, 30, 1e5), (1500.75, 2, 48, 5e4)]))
    assert row_of(features, 1500.75, 2, 30) != row_of(features, 1500.75, 2, 48)


def test_high_charges_and_masses_are_found_when_asked_for():
    scans = run_of([*random_ions(3), *((21010.5, charge, 45, 1e6) for charge in (13, 14, 15))])
    features = pick(scans, max_charge=15)
    rows = [row_of(features, 21010.5, charge) for charge in (13, 14, 15)]
    assert np.count_nonzero(features.charge > 3) == 3
    assert len(set(features.meta["peptide_group"][rows])) == 1
    assert pick(scans).charge.max() <= 6
    assert pick(scans, min_charge=3).charge.min() == 3


def distorted_peptide():
    """One peptide at 1+ and 2+, with no noise and its second isotope too high; and its pattern at 2+."""
    table, profile = averagine_table(2000), np.array([0, 1, 3, 6, 3, 1, 0])
    expected = table.abundance[120][table.abundance[120] >= 0.01]
    pattern = 1000 * expected * np.where(np.arange(len(expected)) == 1, 1.3, 1)
    masses = 1200.6 + table.offset[120, : len(expected)]
    mz, heights = np.append(mz_of(masses, 2), mz_of(masses, 1)), np.append(pattern, pattern / 2)
    scans = Scans.from_spectra((rt, mz, heights * share) for rt, share in enumerate(profile))
    return scans, pattern, expected / expected.sum()


def test_the_candidate_list_has_every_segment_at_every_charge_with_equation_4():
    scans, pattern, expected = distorted_peptide()
    listed = {
        p: pick(scans, report="candidates", min_score=0, max_charge=4, noise_exponent=p) for p in (1, 3)
    }
    assert len(listed[1]) == 2 * len(pattern) * 4
    right, shifted = row_of(listed[1], 1200.6, 2), row_of(listed[1], 1201.603, 2)
    summed = pattern * 14 * 1.5
    assert listed[1].meta["volume"][right] == pytest.approx(summed.sum())
    assert listed[1].meta["top_intensity"][right] == pytest.approx(6 * pattern[0])
    tail = np.append(summed[1:], 0)
    for p, features in listed.items():
        scores = [np.sum((y - y.sum() * expected) ** 2) / y.sum() ** p for y in (summed, tail)]
        reported = features.meta["icpd_score"][[right, shifted]]
        assert reported[0] / reported[1] == pytest.approx(scores[0] / scores[1], rel=1e-4)


def test_the_single_scan_variant_takes_the_top_intensity_for_the_volume():
    scans, pattern, _ = distorted_peptide()
    features = pick(scans, report="candidates", min_score=0, single_scan=True)
    volumes = features.meta["volume"][[row_of(features, 1200.6, 2), row_of(features, 1200.6, 1)]]
    np.testing.assert_allclose(volumes, [6 * pattern[0], 3 * pattern[0]], rtol=1e-6)


@pytest.mark.parametrize(("max_gap", "min_scans", "segments"), [(2, 2, 1), (1, 2, 2), (1, 3, 1), (1, 4, 0)])
def test_segments_have_a_least_length_and_a_tolerated_gap(max_gap, min_scans, segments):
    heights = [0, 5, 9, 7, 0, 0, 6, 4, 0]
    scans = Scans.from_spectra((rt, [500.0 + 1e-3 * (rt % 2)], [y]) for rt, y in enumerate(heights))
    options = {"max_gap": max_gap, "min_scans": min_scans, "max_charge": 1, "mz_tolerance": 5.0}
    assert len(pick(scans, report="candidates", min_score=0, **options)) == segments


@pytest.mark.parametrize("exponent", [1.0, 2.0, 3.0])
def test_the_fitted_exponent_is_that_of_the_noise(exponent):
    rng = np.random.default_rng(0)
    volume = 10 ** rng.uniform(3, 6, 2000)
    misfit = volume**exponent * rng.chisquare(3, 2000)
    law = fit_noise_law(misfit, volume, 0.0)
    assert law.exponent == pytest.approx(exponent, abs=0.05)
    assert np.median(law.score(misfit, volume)) == pytest.approx(MEDIAN_SCORE)


def test_a_threshold_only_drops_features():
    scans = run_of(random_ions(4), noise_peaks=1500)
    everything = pick(scans, min_score=0)
    assert everything.quality.min() < 0.9 < everything.quality.max()
    np.testing.assert_array_equal(pick(scans, min_score=0.9).mz, everything.mz[everything.quality >= 0.9])


@pytest.mark.parametrize("report", ["resolved", "candidates"])
@pytest.mark.parametrize("peaks", [[], [500.0]])
def test_nothing_to_find_gives_an_empty_table_with_all_columns(report, peaks):
    scans = Scans.from_spectra([(0, [], []), (1, peaks, peaks), (2, [], [])])
    features = pick(scans, report=report)
    assert len(features) == 0
    later = ["area", "apex_intensity", "truncated", "q_value"] if report == "resolved" else []
    assert list(features.meta) == [
        "peptide_group",
        "neutral_mass",
        "icpd_score",
        "volume",
        "top_intensity",
        *later,
    ]


def test_noise_alone_gives_hardly_any_features():
    scans = run_of([], noise_peaks=500)
    assert len(pick(scans, mz_tolerance=10)) == 0
    assert len(pick(scans)) < len(scans.mz) / 1000  # with no ion to measure it on, the tolerance is wide


@settings(max_examples=10)
@given(st.integers(0, 100), st.floats(1e-6, 1e6), st.floats(0, 5000))
def test_the_units_of_intensity_and_the_origin_of_time_do_not_matter(seed, scale, shift):
    scans = run_of(random_ions(seed), seed)
    assert_same_features(pick(scans), pick(transformed(scans, scale, shift)), scale, shift)


PEAKS = st.lists(st.tuples(st.floats(1e-3, 1e6) | st.floats(500, 502), st.floats(1e-6, 1e12)), max_size=12)


@settings(max_examples=40)
@given(st.lists(PEAKS, min_size=1, max_size=3), st.sampled_from(["resolved", "candidates"]))
def test_any_peaks_give_sound_features(spectra, report):
    peaks = [np.array(spectrum).reshape(-1, 2).T for spectrum in spectra]
    features = pick(
        Scans.from_spectra((rt // 2, *peaks[rt // 3]) for rt in range(3 * len(peaks))),
        report=report,
        min_score=0,
    )
    assert np.all((features.quality >= 0) & (features.quality <= 1) & (features.intensity > 0))
    assert np.all(np.isfinite(features.mz + features.rt_seconds + features.meta["icpd_score"]))


@pytest.mark.parametrize("report", ["resolved", "candidates"])
def test_threads_do_not_change_the_result(report):
    scans = run_of(random_ions(5), noise_peaks=3000)
    one, three = pick(scans, report=report), pick(scans, threads=3, report=report)
    assert_same_features(one, three)
    np.testing.assert_array_equal(one.quality, three.quality)


@pytest.mark.parametrize(("name", "tolerance_ppm", "least_f1"), [("orbitrap", 10, 0.80), ("tof", 20, 0.70)])
def test_accuracy_on_the_simulated_runs(shared, name, tolerance_ppm, least_f1):
    features = pick(read_run(shared / f"data/simulated/{name}.mzML.gz").series[0].scans)
    truth = read_truth(shared / f"data/simulated/{name}.truth.tsv")
    assert score_truth(features, truth, match_truth(features, truth, tolerance_ppm, 9)).f1 > least_f1


def test_identified_ions_are_found_with_few_shadows(shared):
    features = pick(read_run(shared / "data/runs/velos_hek293_rep2.mzML").series[0].scans)
    match = match_identifications(
        features, read_identifications(shared / "data/runs/velos_hek293_rep2.ids.tsv")
    )
    assert match.matched.mean() > 0.92
    assert match.shadowed.mean() <= 0.02


def simulated(**settings):
    """The features of a simulated run, and how they match its truth."""
    parameters = SimulatorParameters(**settings)
    simulation = Simulation(draw_peptides(parameters), parameters)
    features = pick(simulation.scans())
    return features, match_truth(features, simulation.truth(), 20, 9)


@pytest.mark.parametrize(
    ("scan_interval", "scans"), [pytest.param(1.0, 100, id="16 scans"), pytest.param(0.2, 500, id="80 scans")]
)
def test_weak_wide_peaks_stay_whole(scan_interval, scans):
    tof = {"analyzer": "tof", "resolution": 15_000.0, "mz_error": 3.0, "peak_width": 16.5}
    weak = {"peptides": 100, "abundance": 1000.0, "dynamic_range": 0.0}
    _, match = simulated(scan_interval=scan_interval, scans=scans, seed=11, **tof, **weak)
    assert match.found.mean() > 0.85
    assert np.count_nonzero(match.verdict == "split") <= 3
    assert match.false.mean() < 0.05


@pytest.mark.parametrize("peptides", [0, 3])
def test_a_noisy_blank_gives_only_what_was_carried_over(peptides):
    features, match = simulated(peptides=peptides, scans=400, noise_peaks=3000, seed=1)
    assert match.found.all()
    assert len(features) == len(match.found)
