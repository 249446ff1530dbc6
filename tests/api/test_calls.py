import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyopenms
import pytest

import pepnodes
from de_novo_spectra import made_up_hcd, write_mgf
from evaluation.tables import features_of
from pepnodes.chemistry.masses import mz_of
from pepnodes.io.spectra.writer import write_mzml
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.sample import draw_peptides
from pepnodes.simulation.simulator import Simulation
from pepnodes.spectra import Spectrum
from small_runs import random_ions, run_of

MANUAL = (Path(__file__).parents[2] / "docs/python.md").read_text()
FEATURES = features_of(
    [(500.123456, 10, 2), (600, 20, 3), (700, 30, -1)], q_value=[0.0, np.nan, 0.5], spot=["A1", "", "B2"]
)


def test_every_public_name_exists_and_is_documented():
    for name in pepnodes.__all__:
        assert getattr(pepnodes, name).__name__ == name
        assert f"`{name}" in MANUAL


def test_the_names_are_listed_without_loading_anything_heavy():
    script = (
        "import sys, pepnodes; print(*dir(pepnodes), *{'numba', 'pyopenms', 'pandas'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert set(printed.split()) == {*pepnodes.__all__, "__version__"}


def write_run(path, scans):
    rows = zip(scans.rt_seconds, scans.start, scans.start[1:], strict=False)
    write_mzml(
        path, (Spectrum(scans.mz[a:b], scans.intensity[a:b], rt_seconds=float(rt)) for rt, a, b in rows)
    )


def write_the_manuals_files():
    ions = random_ions(1)
    rows = [
        f"{'A' * (n // 2)}K\t{z}\t{mz_of(mass, z)}\t{apex}\n" for n, (mass, z, apex, _) in enumerate(ions)
    ]
    for seed, run in enumerate(["run", "a", "b"]):
        write_run(f"{run}.mzML", run_of(ions, seed))
        Path(f"{run}.ids.tsv").write_text("sequence\tcharge\tmz\trt\n" + "".join(rows))
    write_mgf(Path("ms2.mgf"), [made_up_hcd("AVESTFDHK")])
    spot = run_of([(mass, 1, 45, 1e5) for mass in (1200.6, 1500.75, 1800.9)])
    peaks = slice(*spot.start[45:47])
    np.savetxt("spot.txt", np.c_[spot.mz[peaks], spot.intensity[peaks]])


@pytest.mark.slow
def test_the_examples_of_the_manual_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_the_manuals_files()
    names = {}
    for example in re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL):
        exec(example, names)
    assert len(pepnodes.read_features("run.featureXML")) == len(names["sure"]) > 70
    assert len(names["identified"]) > 70 and "On the raw signal" in Path("run.html").read_text()
    assert list(names["spots"].query("quality > 0.9").neutral_mass.round(1)) == [1200.6, 1500.8, 1800.9]
    assert (names["peptides"].intensity_a / names["peptides"].intensity_b).between(0.8, 1.25).sum() > 70
    assert list(names["hits"].sequence) == ["AVESTFDHK"]
    assert names["feature_map"].size() > 70
    from_file = pepnodes.pick_features(Path("run.mzML"), pepnodes.ICPDParameters(max_charge=4))
    assert from_file.features.to_pandas().equals(names["picked"].features.to_pandas())
    from_run = pepnodes.pick_features(scans=pepnodes.read_run("run.mzML"))
    assert from_run.features.to_pandas().equals(names["from_arrays"].features.to_pandas())


def test_features_of_a_mobility_run_have_their_range_of_mobility(tmp_path):
    frames = {"analyzer": "tof", "detector": "counting", "mobility": "inverse_k0", "max_mz": 700.0}
    parameters = SimulatorParameters(peptides=30, scans=30, peak_width=6.0, dynamic_range=1.0, **frames)
    simulation = Simulation(draw_peptides(parameters), parameters)
    write_mzml(tmp_path / "frames.mzML", simulation.spectra())
    found, truth = pepnodes.find_features(tmp_path / "frames.mzML").features, simulation.truth()
    low, high = found.meta["IM_min"], found.meta["IM_max"]
    assert high - low == pytest.approx(2 * found.meta["IM_fwhm"])
    rows, ions = np.nonzero(np.abs(found.mz[:, None] / truth.mz - 1) < 20e-6)
    inside = (low[rows] < truth.mobility[ions]) & (truth.mobility[ions] < high[rows])
    assert len(set(rows[inside])) > max(0.9 * len(found), 15)


def test_features_are_evaluated_against_the_named_run(tmp_path):
    path = tmp_path / "ids.tsv"
    path.write_text("run\tsequence\tcharge\tmz\trt\na\tAK\t2\t500.1234\t10\nb\tGK\t3\t600\t20\n")
    parameters = pepnodes.FeatureEvaluationParameters(id_run="b")
    evaluation = pepnodes.evaluate_features(FEATURES, parameters, identifications=path)
    assert list(evaluation.to_pandas().id_sequence) == ["", "GK", ""]


def test_rows_are_selected_as_from_an_array():
    table = FEATURES.to_pandas()
    for rows, charges in [
        (table.mz > 550, [3, -1]),
        ([2, 0], [-1, 2]),
        (slice(1), [2]),
        (-1, [-1]),
        ([], []),
    ]:
        assert list(FEATURES[rows].charge) == charges and len(FEATURES[rows].hulls) == len(charges)
    with pytest.raises(IndexError):
        FEATURES[[True, False]]
    with pytest.raises(TypeError, match="to_pandas"):
        FEATURES["mz"]


def test_a_feature_map_and_both_file_formats_hold_the_same(tmp_path):
    feature_map = FEATURES.to_feature_map()
    assert len({feature.getUniqueId() for feature in feature_map}) == 3
    assert not feature_map[1].metaValueExists("q_value")
    pyopenms.FeatureXMLFile().store(str(tmp_path / "map.featureXML"), feature_map)
    for name in ("ours.featureXML", "ours.tsv"):
        pepnodes.write_features(tmp_path / name, FEATURES)
    assert len(list(tmp_path.iterdir())) == 3
    for path in tmp_path.iterdir():
        back = pepnodes.read_features(path)
        np.testing.assert_equal(back.columns(), FEATURES.columns())
        np.testing.assert_allclose(back.hulls, FEATURES.hulls, rtol=1e-9)


def one_scan():
    experiment, spectrum = pyopenms.MSExperiment(), pyopenms.MSSpectrum()
    spectrum.set_peaks(([500.0], [1.0]))
    experiment.addSpectrum(spectrum)
    return experiment


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: pepnodes.pick_features("absent.mzML"), "does not exist"),
        (lambda: pepnodes.pick_features([(1.0, [500.0], [1.0])]), "Scans.from_spectra"),
        (lambda: pepnodes.pick_features(pyopenms.MSExperiment()), "no spectra"),
        (lambda: pepnodes.pick_features(one_scan()), "^The MSExperiment has one MS1 spectrum"),
        (lambda: pepnodes.pick_features("x", pepnodes.BPDA2dParameters()), "as ICPDParameters"),
        (lambda: pepnodes.quantify_peptides(["x"], None, pepnodes.ICPDParameters()), "as Quantification"),
        (lambda: pepnodes.write_features("x.csv", FEATURES), "must end in"),
        (lambda: pepnodes.write_features("absent/x.tsv", FEATURES), "cannot be written"),
        (lambda: pepnodes.write_features("x.tsv", pepnodes.Detection(FEATURES, "")), r"\.features"),
    ],
)
def test_a_wrong_call_says_what_to_give(tmp_path, monkeypatch, call, words):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(pepnodes.PepnodesError, match=words):
        call()
    assert not list(tmp_path.iterdir())
