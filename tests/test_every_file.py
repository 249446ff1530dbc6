"""Every reference file goes through the nodes that fit it, and is refused by those that do not."""

import json
import re

import pytest

from in_process import run
from pepnodes.io.features.featurexml import read_features
from pepnodes.io.spectra.ms2 import read_fragment_spectra
from pepnodes_topp import (
    bpda2d_feature_finder,
    bpda_feature_finder,
    de_novo_evaluator,
    etd_de_novo_scorer,
    feature_evaluator,
    icpd_peak_picker,
)
from reference_files import (
    FURTHER_RUNS,
    NO_MS1,
    ONLY_READ,
    RUNS,
    SEQUENCED,
    SINGLE_SPECTRA,
    TOO_FEW_FRAMES,
    WITH_IDENTIFICATIONS,
    WITH_TRUTH,
)

INCOMPATIBLE = 11
LCMS_FINDERS = [bpda2d_feature_finder, icpd_peak_picker]
QUICK = {
    "formats/faims.mzML",
    "formats/msconvert_zlib32.mzXML",
    "formats/tab_separated.mgf",
    "maldi/bruker_angiotensin.mzXML",
    "mobility/timstof_three_frames.mzML.gz",
    "msms/hela_hcd.mgf",
    "msms/yeast_iontrap_etd.mgf",
    "runs/velos_yeast.mzML",
}


def cases(names):
    """Together the files take over a minute, so only a few of each kind are quick tests."""
    return [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in names]


@pytest.fixture(scope="module")
def data(shared):
    return shared / "data"


def assert_found(output, least):
    found = len(read_features(output))
    assert found >= least if least else found == 0


def number_read(node, path, output):
    """Run a node that must succeed; the first number on its summary's Read line."""
    code, printed = run(node, "-in", path, "-out", output)
    assert code == 0, printed
    return int(re.search(r"Read:\s+(\S+)", printed)[1].replace(",", "").replace("one", "1"))


def assert_refused(node, path, output, advice):
    code, printed = run(node, "-in", path, "-out", output)
    assert code == INCOMPATIBLE and re.search(advice, printed.splitlines()[-1]), printed
    assert not output.exists()


def evaluated(node, result, port, reference):
    code, printed = run(node, "-in", result, port, reference, "-out", result.with_suffix(".json"))
    assert code == 0, printed
    return json.loads(result.with_suffix(".json").read_text())


def compare_features(data, name, output):
    """FeatureEvaluator takes the features with their file, and with any table that lies beside it."""
    ports = [port for port, names in (("ids", WITH_IDENTIFICATIONS), ("truth", WITH_TRUTH)) if name in names]
    tables = {port: data / f"{name.split('.')[0]}.{port}.tsv" for port in ports}
    measures, report, judged = (output.with_name(f"judged.{kind}") for kind in ("json", "html", "featureXML"))
    options = [word for port, table in tables.items() for word in (f"-{port}", table)]
    options += ["-algorithm:mz_tolerance", 50]  # the TOF files are poorly calibrated
    drawn = not name.startswith(("runs/", "simulated/")) or "profile" in name  # a report takes seconds
    options += ["-spectra", data / name, "-out_html", report] if drawn else []
    code, printed = run(feature_evaluator, "-in", output, *options, "-out", measures, "-out_features", judged)
    assert code == 0, printed
    (result,), features = json.loads(measures.read_text())["results"], read_features(judged)
    assert result["features"] == len(features) == len(read_features(output))
    if drawn:
        assert ("On the raw signal" in report.read_text()) == (name in RUNS)
        assert ("holds single spectra" in printed) == (name in SINGLE_SPECTRA)
    if "truth" in tables:
        assert 0 < result["right"] == (features.meta["verdict"] == "right").sum()
    if "ids" in tables:
        assert result["identifications"]["matched"] > result["identifications"]["by_chance"]
        assert "identified" in features.meta["id_verdict"]


@pytest.mark.parametrize("name", cases(RUNS))
def test_runs(data, tmp_path, name):
    output = tmp_path / "out.featureXML"
    scans, *least_features = RUNS[name]
    for node, least in zip(LCMS_FINDERS, least_features, strict=True):
        assert number_read(node, data / name, output) == scans
        assert_found(output, least)
    compare_features(data, name, output)


@pytest.mark.parametrize("name", cases(SINGLE_SPECTRA))
def test_single_spectra(data, tmp_path, name):
    output = tmp_path / "out.featureXML"
    for node in LCMS_FINDERS:
        assert_refused(node, data / name, output, "use BPDAFeatureFinder")
    spectra, least = SINGLE_SPECTRA[name]
    assert number_read(bpda_feature_finder, data / name, output) == spectra
    assert_found(output, least)
    compare_features(data, name, output)


@pytest.mark.parametrize("name", NO_MS1)
def test_files_without_ms1(data, tmp_path, name):
    for node in (*LCMS_FINDERS, bpda_feature_finder):
        assert_refused(node, data / name, tmp_path / "out.featureXML", "no MS1 scans")


@pytest.mark.parametrize("name", cases(SEQUENCED))
def test_fragment_spectra(data, tmp_path, name):
    output = tmp_path / "out.idXML"
    assert number_read(etd_de_novo_scorer, data / name, output) == SEQUENCED[name]
    if name.startswith("msms/") and name.endswith(".mgf") and "glyco" not in name and "hexnac" not in name:
        assert evaluated(de_novo_evaluator, output, "-truth", data / name)["answered"] == SEQUENCED[name]


@pytest.mark.parametrize("name", cases(FURTHER_RUNS))
def test_further_runs(data, tmp_path, name):
    output = tmp_path / "out.featureXML"
    least, words = FURTHER_RUNS[name]
    code, printed = run(icpd_peak_picker, "-in", data / name, "-out", output)
    assert code == 0 and words in printed, printed
    assert_found(output, least)


@pytest.mark.parametrize("name", TOO_FEW_FRAMES)
def test_too_few_frames_are_no_run(data, tmp_path, name):
    assert_refused(icpd_peak_picker, data / name, tmp_path / "out.featureXML", "use BPDAFeatureFinder")


@pytest.mark.parametrize("name", cases(ONLY_READ))
def test_large_sets_of_fragment_spectra(data, name):
    assert len(read_fragment_spectra(data / name)) == ONLY_READ[name]


def test_the_fragment_scans_of_a_run_are_sequenced(data, tmp_path):
    assert number_read(etd_de_novo_scorer, data / "formats/faims.mzML", tmp_path / "out.idXML") == 10


def test_files_without_fragment_spectra(data, tmp_path):
    for name in ("formats/empty_scan.mzML", "maldi/bruker_angiotensin.mzXML", "runs/ltqft_S_10.mzML"):
        assert_refused(etd_de_novo_scorer, data / name, tmp_path / "out.idXML", "no usable ETD")
