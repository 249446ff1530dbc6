from dataclasses import replace

import numpy as np
import pytest

from pepnodes.bpda.spectrum.acquisition import looks_like_maldi
from pepnodes.bpda.spectrum.groups import find_in_mean_spectra
from pepnodes.bpda.spectrum.parameters import BPDAParameters
from pepnodes.evaluation.truth.matching import match_truth
from pepnodes.io.spectra.ms1 import read_ms1_spectra
from pepnodes.io.spectra.runs import read_run
from pepnodes.signal.cleaning.persistence import INFUSION_SHARE, persisting_share
from pepnodes.signal.scans import Scans
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.sample import SamplePeptide, draw_peptides
from pepnodes.simulation.simulator import Simulation
from pepnodes.spectra import Spectrum
from small_runs import random_ions, run_of


def infusion(scans, peptides=20, **settings):
    parameters = SimulatorParameters(scans=scans, peptides=peptides, dynamic_range=1.0, **settings)
    middle = (scans - 1) * parameters.scan_interval / 2
    steady = [one._replace(rt_seconds=middle, fwhm_seconds=1e6) for one in draw_peptides(parameters)]
    return Simulation(steady, parameters)


def unsteady(simulation, flicker):
    rng = np.random.default_rng(0)
    return Scans.from_spectra(
        (one.rt_seconds, one.mz, one.intensity * rng.lognormal(0, flicker)) for one in simulation.spectra()
    )


@pytest.mark.parametrize(("scans", "flicker"), [(12, 0.0), (100, 0.6), (1000, 0.2)])
def test_an_infusion_gives_each_ion_once_over_all_scans(scans, flicker):
    simulation = infusion(scans)
    run, truth = unsteady(simulation, flicker), simulation.truth()
    detection = find_in_mean_spectra(run)
    features, duration = detection.features, run.rt_seconds[-1]
    match = match_truth(features, truth, 10, duration / 5)
    assert "taken for an infusion" in detection.estimates
    assert match.found[simulation.features.meta["detectable"] == 1].mean() > 0.9  # two ions are unresolved
    assert np.count_nonzero(match.verdict == "split") <= 1
    assert match.false.mean() < 0.1
    ratio = features.intensity[match.right] / truth.intensity[match.ion[match.right]]
    assert np.median(ratio) == pytest.approx(np.exp(flicker**2 / 2), rel=0.15)
    assert np.all(features.hulls[:, :2] == [0, duration])


def test_an_isotope_merged_into_a_taller_neighbour_is_not_missing():
    """The third isotope of the first peptide lies 19 ppm above the second peptide."""
    pair = [
        SamplePeptide("YYIAISIAK", 75.0, 2e4, {2: 1.0}, 1e6),
        SamplePeptide("DISVQLVGGR", 75.0, 3e4, {2: 1.0}, 1e6),
    ]
    parameters = SimulatorParameters(scans=100, peptides=10, seed=2)
    others = [one._replace(rt_seconds=75.0, fwhm_seconds=1e6) for one in draw_peptides(parameters)]
    simulation = Simulation(pair + others, parameters)
    match = match_truth(find_in_mean_spectra(simulation.scans()).features, simulation.truth())
    assert match.found[:2].all()


def test_one_weak_infused_peptide_persists_among_noise():
    assert persisting_share(infusion(100, 1, abundance=2500.0, noise_peaks=2000).scans()) == 1


def test_a_blank_infusion_averages_to_nothing():
    assert len(find_in_mean_spectra(infusion(1000, 0).scans(), BPDAParameters(mode="average")).features) == 0


def test_a_given_mode_is_not_overruled():
    assert find_in_mean_spectra(infusion(12).scans(), BPDAParameters(mode="lcms")).estimates.startswith(
        "peaks"
    )


def test_a_few_late_peptides_under_a_strong_background_elute():
    parameters = SimulatorParameters(scans=300)
    background = [
        SamplePeptide(sequence, 0.0, 1e5, {1: 1.0}, 1e6) for sequence in ("GASPV", "YGGFL", "DRVYIHPF")
    ]
    late = [SamplePeptide("LVNELTEFAK", 400.0, 2e4, {2: 0.8, 3: 0.2}, 10.0)]
    simulation = Simulation(background + late, parameters)
    assert persisting_share(simulation.scans()) < INFUSION_SHARE
    assert not looks_like_maldi(simulation.spectra())


def test_a_run_is_taken_for_lcms():
    assert "taken for LC-MS" in find_in_mean_spectra(run_of(random_ions(1))).estimates


@pytest.mark.parametrize("charge", [1, 2, 3, 7, 13])
def test_only_singly_charged_ions_look_like_maldi(charge):
    spectrum = Spectrum(1200 + np.arange(16) * 1.003 / charge, 0.8 ** np.arange(16))
    assert looks_like_maldi([spectrum]) == (charge == 1)
    assert not looks_like_maldi([replace(spectrum, mz=spectrum.mz - 800)])


@pytest.mark.parametrize("noise_peaks", [300, 3000])
def test_noise_neither_makes_nor_hides_a_plate(noise_peaks):
    blanks = list(infusion(200, 0, noise_peaks=noise_peaks).spectra())
    assert not looks_like_maldi(blanks)
    assert looks_like_maldi([*blanks, *infusion(1, ionization="maldi").spectra()])


def test_empty_spectra_show_nothing():
    assert not looks_like_maldi([Spectrum(np.empty(0), np.empty(0))])
    assert persisting_share(Scans.from_spectra([])) == 0
    assert persisting_share(Scans.from_spectra((rt, [], []) for rt in range(6))) == 0


@pytest.mark.parametrize(
    "name", ["myoglobin_500fmol.mzML", "collagen_zooms.mzML", "bruker_angiotensin.mzXML"]
)
def test_real_maldi_spectra_look_like_it(shared, name):
    assert looks_like_maldi(read_ms1_spectra(shared / "data/maldi" / name))


@pytest.mark.parametrize(
    ("name", "steady"),
    [
        ("formats/msconvert_zlib32.mzXML", True),
        ("formats/trfp_fusion.mzML", False),
        ("runs/orbitrap_human_K13.mzML", False),
        ("runs/velos_yeast.mzML", False),
    ],
)
def test_real_sprays_are_told_apart(shared, name, steady):
    path = shared / "data" / name
    assert not looks_like_maldi(read_ms1_spectra(path))
    assert (persisting_share(read_run(path).series[0].scans) >= INFUSION_SHARE) == steady
