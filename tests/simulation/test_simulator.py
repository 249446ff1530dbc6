import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pepnodes.errors import IncompatibleInputError, ParameterError
from pepnodes.simulation.instrument import Instrument
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.sample import SamplePeptide, binomial_charges, digest, draw_peptides
from pepnodes.simulation.shapes import Elution, isotopes
from pepnodes.simulation.simulator import Simulation

QUIET = SimulatorParameters(noise_peaks=0, mz_error=0.0, intensity_error=0.0, scans=60)
ANGIOTENSIN = SamplePeptide("DRVYIHPF", 30.0, 1e6, {1: 0.25, 2: 0.75}, 12.0)


def record(parameters, mz):
    return Instrument(parameters).record(np.array(mz), np.full(len(mz), 1e7), np.random.default_rng(0))


def test_digest_follows_the_enzyme_and_skips_unknown_residues():
    protein = "AAAAAAKPGGGRSSSSSSKTTXTTTTR"
    assert list(digest([protein, protein], "trypsin", 0).items()) == [("AAAAAAKPGGGR", 0), ("SSSSSSK", 0)]
    assert "AAAAAAKPGGGRSSSSSSK" in digest([protein], "trypsin", 1)
    assert list(digest(["ACDKFGHIR"], "no cleavage", 0)) == ["ACDKFGHIR"]
    assert list(digest(["ACDEFGHI"], "none", 0)) == ["ACDEFGH", "ACDEFGHI", "CDEFGHI"]


def test_charges_are_binomial():
    assert binomial_charges(3, 0.5) == pytest.approx({1: 3 / 7, 2: 3 / 7, 3: 1 / 7})


def test_isotopes_follow_the_formula():
    mass, masses, shares = isotopes("DRVYIHPF")
    assert [mass, masses[0]] == pytest.approx([1045.5345] * 2, abs=3e-4)
    assert shares[1] / shares[0] == pytest.approx(0.60, abs=0.02)
    _, sulphur_masses, sulphur_shares = isotopes("ACCLLCGCPK")
    assert sulphur_shares[2] / sulphur_shares[0] > 1.5 * shares[2] / shares[0]
    assert sulphur_masses[2] - sulphur_masses[0] < masses[2] - masses[0] - 0.003


@pytest.mark.parametrize("tailing", [0.0, 0.002, 0.7, 10.0])
def test_elution_has_its_apex_width_and_tail(tailing):
    time = np.linspace(-5, 30, 35_001)
    height = Elution(tailing)(time)
    assert time[height.argmax()] == pytest.approx(0, abs=0.01)
    assert np.ptp(time[height >= 0.5]) == pytest.approx(1, abs=0.01)
    assert (np.average(time, weights=height) > 0.01) == (tailing > 0.1)


@pytest.mark.parametrize(("analyzer", "width"), [("tof", 800 / 20_000), ("orbitrap", 800 / 30_000)])
def test_resolution_sets_the_width_and_what_merges(analyzer, width):
    parameters = replace(QUIET, analyzer=analyzer)
    assert record(parameters, [800, 800 + 0.9 * width])[0] == pytest.approx([800 + 0.45 * width], abs=1e-3)
    assert len(record(parameters, [800, 800 + 1.1 * width])[0]) == 2
    mz, height = record(replace(parameters, peak_type="profile"), [800.0])
    near = abs(mz - 800) < 1
    spread = np.sqrt(np.average((mz[near] - 800) ** 2, weights=height[near]))
    assert 2.355 * spread == pytest.approx(width, rel=0.02)


def test_truth_describes_the_signal():
    simulation = Simulation([ANGIOTENSIN], QUIET)
    scans, truth = simulation.scans(), simulation.truth()
    assert truth.mz == pytest.approx([1046.5418, 523.7745], abs=3e-4)
    for mz, intensity in zip(truth.mz, truth.intensity, strict=True):
        assert scans.intensity[abs(scans.mz - mz) < 10].sum() == pytest.approx(intensity, rel=0.01)
    assert np.repeat(scans.rt_seconds, np.diff(scans.start))[scans.intensity.argmax()] == 30.0
    assert simulation.features.meta["peptide_group"].tolist() == [0, 0]


def test_an_ion_below_the_limit_stays_in_the_truth():
    simulation = Simulation([ANGIOTENSIN, ANGIOTENSIN._replace(abundance=50.0)], QUIET)
    assert simulation.features.meta["detectable"].tolist() == [1, 1, 0, 0]


def test_a_blank_has_noise_everywhere_above_the_limit():
    scans = Simulation([], SimulatorParameters(scans=50)).scans()
    assert np.histogram(scans.mz, 10, (350, 1400))[0].min() > 1000
    assert scans.intensity.min() >= 100


def test_the_seed_decides_everything():
    def run(seed):
        parameters = SimulatorParameters(peptides=10, scans=20, seed=seed)
        return Simulation(draw_peptides(parameters), parameters).scans().mz

    assert np.array_equal(run(1), run(1))
    assert not np.array_equal(run(1), run(2))


def test_maldi_is_one_spectrum_of_single_charges_on_a_baseline():
    parameters = SimulatorParameters(ionization="maldi", analyzer="tof", peak_type="profile", peptides=20)
    simulation = Simulation(draw_peptides(parameters), parameters)
    (spectrum,) = simulation.spectra()
    assert simulation.truth().charge.tolist() == [1] * 20
    assert np.median(spectrum.intensity[:5000]) > 3 * np.median(spectrum.intensity[-5000:]) > 0


@pytest.mark.parametrize(
    "change",
    [
        {"sequence": "PEP?"},
        {"charges": {0: 1.0}},
        {"fwhm_seconds": 0.0},
        {"rt_seconds": np.nan},
        {"tailing": -1.0},
    ],
)
def test_an_impossible_peptide_is_refused(change):
    with pytest.raises(IncompatibleInputError):
        Simulation([ANGIOTENSIN._replace(**change)], QUIET)


@pytest.mark.parametrize(
    "change",
    [
        {"min_mz": 1500.0},
        {"resolution": 5.0},
        {"detector": "counting"},
        {"mobility": "inverse_k0"},
        {"detector": "counting", "analyzer": "tof", "peak_type": "profile"},
        {"absent_proteins": 0.9},
    ],
)
def test_impossible_parameters_are_refused(change):
    with pytest.raises(ParameterError):
        SimulatorParameters(**change)


def test_the_overlapping_pairs_are_those_of_the_paper():
    experiments = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "experiments.py"))
    scans, truth = experiments["overlapping_pairs"](1)
    assert (len(scans), len(truth)) == (1000, 46)
    for sequence, mass, _, _, share in experiments["TABLE_1"]:
        assert isotopes(sequence)[0] == pytest.approx(mass, abs=0.006)
        total = truth.intensity[truth.sequence == sequence].sum()
        assert total / truth.intensity.sum() == pytest.approx(share, rel=0.01)


def test_artefacts_leave_the_sample_alone_and_repeat():
    clean = SimulatorParameters(peptides=20, scans=20)
    noisy = replace(clean, background_ions=5, chemical_noise=50, spray_scatter=0.2, tailing_scatter=0.5)
    plain, simulation = (Simulation(draw_peptides(one), one) for one in (clean, noisy))
    assert np.array_equal(plain.truth().mz, simulation.truth().mz)
    assert np.array_equal(plain.truth().rt_seconds, simulation.truth().rt_seconds)
    assert np.array_equal(simulation.scans().mz, simulation.scans().mz)


def test_some_peptides_are_broad_and_some_tail():
    peptides = draw_peptides(SimulatorParameters(broad_peaks=0.2, long_tails=0.25, tailing_scatter=0.5))
    assert np.mean([one.fwhm_seconds > 26 for one in peptides]) == pytest.approx(0.2, abs=0.06)
    assert np.mean([one.slow_tail[0] > 0 for one in peptides]) == pytest.approx(0.2, abs=0.06)
    assert np.std(np.log([one.tailing for one in peptides if one.tailing])) == pytest.approx(0.5, abs=0.1)


def test_a_long_tail_lasts_for_minutes_and_counts_in_the_truth():
    simulation = Simulation([ANGIOTENSIN._replace(slow_tail=(0.1, 20.0))], replace(QUIET, scans=200))
    total = np.array([spectrum.intensity.sum() for spectrum in simulation.spectra()])
    assert total.argmax() == 20
    assert 0.01 < total[100] / total[20] < 0.05  # two minutes after the apex
    assert simulation.truth().intensity.sum() == pytest.approx(total.sum(), rel=0.01)


def test_the_defaults_give_the_run_that_they_gave_when_released():
    parameters = SimulatorParameters()
    scans = Simulation(draw_peptides(parameters), parameters).scans()
    assert (len(scans.mz), scans.mz.sum(), scans.intensity.sum(dtype=float)) == pytest.approx(
        (84533, 71049988.962, 115565084.309), rel=1e-9
    )
