from dataclasses import replace

import numpy as np
import pytest

from benchmarks.mixtures import MixturePeptide, mixture_spectrum, recovered
from pepnodes.evaluation.truth.matching import match_truth
from pepnodes.io.features.featurexml import read_features
from pepnodes.io.spectra.writer import write_mzml
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.sample import SamplePeptide
from pepnodes.simulation.simulator import Simulation
from pepnodes.spectra import Spectrum
from small_runs import random_ions, row_of, run_of

PEPTIDES = [MixturePeptide(1045.53, 20_000, 1), MixturePeptide(1295.68, 5_000, 1)]


def spectra_of(scans):
    for rt, first, end in zip(scans.rt_seconds, scans.start, scans.start[1:], strict=False):
        yield Spectrum(scans.mz[first:end], scans.intensity[first:end], rt_seconds=float(rt))


@pytest.mark.parametrize("name", ["ICPDPeakPicker", "BPDAFeatureFinder"])
def test_a_run_gives_features_that_stock_tools_read(node, topp, tmp_path, name):
    ions, out = random_ions(1), tmp_path / "out.featureXML"
    write_mzml(tmp_path / "run.mzML", spectra_of(run_of(ions)))
    node(name, "-in", tmp_path / "run.mzML", "-out", out, "-out_tsv", tmp_path / "out.tsv")
    features = read_features(out)
    assert len({row_of(features, mass, charge, apex) for mass, charge, apex, _ in ions}) == len(ions)
    assert len((tmp_path / "out.tsv").read_text().splitlines()) == len(features) + 1
    assert f"Number of features: {len(features)}" in topp("FileInfo", "-in", out).stdout


def test_a_text_spectrum_takes_its_polarity_from_the_parameter(node, tmp_path):
    spectrum, out = mixture_spectrum(PEPTIDES, polarity=-1), tmp_path / "out.featureXML"
    np.savetxt(tmp_path / "spot.txt", np.column_stack([spectrum.mz, spectrum.intensity]), "%.4f")
    node("BPDAFeatureFinder", "-in", tmp_path / "spot.txt", "-out", out, "-algorithm:polarity", "negative")
    np.testing.assert_allclose(recovered(read_features(out), PEPTIDES)[0], 1, atol=0.1)


def test_a_plate_with_times_is_not_taken_for_a_run(node, tmp_path):
    spots = [replace(mixture_spectrum(PEPTIDES[:1], n), spot=f"C{n}", rt_seconds=2.0 * n) for n in range(12)]
    write_mzml(tmp_path / "plate.mzML", spots)
    node("BPDAFeatureFinder", "-in", tmp_path / "plate.mzML", "-out", tmp_path / "out.featureXML")
    assert set(read_features(tmp_path / "out.featureXML").meta["spot"]) == {spot.spot for spot in spots}


@pytest.mark.parametrize("step", [pytest.param(0, id="replicates"), pytest.param(37, id="samples")])
def test_a_plate_with_times_and_no_spot_names_stays_per_spot(node, tmp_path, step):
    spots = [mixture_spectrum([MixturePeptide(1045.53 + step * 1.0005 * n, 20_000, 1)], n) for n in range(12)]
    write_mzml(tmp_path / "plate.mzML", [replace(one, rt_seconds=2.0 * n) for n, one in enumerate(spots)])
    done = node("BPDAFeatureFinder", "-in", tmp_path / "plate.mzML", "-out", tmp_path / "out.featureXML")
    assert "MALDI" in done.stdout + done.stderr
    assert set(read_features(tmp_path / "out.featureXML").meta["spectrum_index"]) == set(range(12))


@pytest.mark.parametrize("profile", [False, True])
def test_an_infusion_is_averaged_and_the_summary_says_so(node, tmp_path, profile):
    parameters = SimulatorParameters(scans=40, peak_type="profile" if profile else "centroid")
    sample = [SamplePeptide(one, 30.0, 1e5, {2: 0.7, 3: 0.3}, 1e6) for one in ("LVNELTEFAK", "DRVYIHPFHL")]
    simulation, out = Simulation(sample, parameters), tmp_path / "out.featureXML"
    write_mzml(tmp_path / "infusion.mzML", simulation.spectra())
    done = node("BPDAFeatureFinder", "-in", tmp_path / "infusion.mzML", "-out", out)
    assert "taken for an infusion" in done.stdout + done.stderr
    match = match_truth(read_features(out), simulation.truth())
    assert match.found.all()
    assert np.count_nonzero(match.false) <= 1


def test_spots_without_times_cannot_be_averaged(node, tmp_path):
    write_mzml(tmp_path / "plate.mzML", [mixture_spectrum(PEPTIDES[:1], n) for n in range(3)])
    arguments = ["-in", tmp_path / "plate.mzML", "-out", tmp_path / "out.featureXML"]
    assert (
        "'separate'" in node("BPDAFeatureFinder", *arguments, "-algorithm:mode", "average", expect=11).stderr
    )
    assert not (tmp_path / "out.featureXML").exists()


def test_an_empty_result_is_a_valid_file_with_a_warning(node, tmp_path):
    write_mzml(tmp_path / "blank.mzML", [Spectrum(np.array([900.0, 950.0]), np.array([1.0, 2.0]))])
    done = node("BPDAFeatureFinder", "-in", tmp_path / "blank.mzML", "-out", tmp_path / "out.featureXML")
    assert "No features" in done.stdout + done.stderr
    assert len(read_features(tmp_path / "out.featureXML")) == 0
