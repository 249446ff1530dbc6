"""Every reference file goes through the nodes that fit it, and is refused by those that do not."""

import csv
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

INCOMPATIBLE = 11

# The MS1 scans that a finder takes, where formats/expected.tsv does not give that number.
RUNS = {
    "formats/faims.mzML": None,
    "formats/msconvert_numpress_linear_pic.mzML": 7,  # the other 7 are from the ion trap
    "formats/msconvert_numpress_linear_slof.mzML": 7,
    "formats/msconvert_zlib32.mzXML": 7,
    "formats/mslevel_in_paramgroup.mzML": None,
    "formats/mslevel_in_paramgroup_crlf.mzML": None,
    "formats/polarity_switching.mzML.gz": None,
    "formats/polarity_switching.mzXML.gz": None,
    "formats/trfp_fusion.mzML": None,
    "formats/trfp_polarity_switching.mzML": None,
    "formats/uv_mixed.mzML.gz": 3,  # 2 more are of the other polarity, and 5 are UV
    "runs/fusion_dense_narrow.mzML": 406,
    "runs/ltqft_S_10.mzML": 390,
    "runs/orbitrap_human_K13.mzML": 53,
    "runs/orbixl_bsa_profile.mzML": 39,
    "runs/orbixl_silac_double_profile.mzML": 101,
    "runs/qexactive_qc1.mzML.gz": 207,
    "runs/sciex_swath_profile.mzML": 262,
    "runs/tmt11_mouse.mzML.gz": 22,
    "runs/tmt_maxquant.mzXML.gz": 37,
    "runs/tripletof5600_swath.mzXML": 69,
    "runs/velos_a549.mzML.gz": 19,
    "runs/velos_hek293_rep2.mzML": 33,
    "runs/velos_yeast.mzML": 24,
    "runs/velos_yeast_profile.mzML": 24,
    "runs/waters_qtof_nfdm.mzML": 20,
    "simulated/orbitrap.mzML.gz": 401,
    "simulated/tof.mzML.gz": 401,
}
# These go through the faster finder alone, and give what it must print.
FURTHER_RUNS = {
    "mobility/timstof_three_frames.mzML.gz": "Found:",
    "msms/oglyco_ethcd.mzML.gz": "MS1",
    "rough/counting.mzML.gz": "Found:",
    "rough/orbitrap.mzML.gz": "background ions left out",
    "rough/tims.mzML.gz": "Found:",
    "rough/tmtpro.mzML.gz": "isobaric tags",
    "runs/lumos_intact.mzML.gz": "Set -algorithm:max_charge",
    "runs/orbixl_intact_unresolved.mzML.gz": "isotopes are not resolved",
    "runs/orbixl_pair_1.mzML.gz": "Found:",
    "runs/orbixl_pair_2.mzML.gz": "Found:",
    **{f"tof/window_{letter}.mzML.gz": "Found:" for letter in "ABCDH"},
    "mobility/timstof_dda_two_frames.mzML.gz": "use BPDAFeatureFinder",
    "mobility/timstof_dia_one_frame.mzML.gz": "use BPDAFeatureFinder",
}
SINGLE_SPECTRA = {
    "formats/msconvert_bruker_baf.mzML": None,
    "formats/msconvert_pasef_mobility_array.mzML": None,
    "formats/msconvert_pasef_per_scan_mobility.mzML": 1,  # its 100 scans are one frame
    "formats/msconvert_thermo_small.mzML": None,
    "formats/negative_mode.mzML": None,
    "formats/no_index.mzXML": None,
    "formats/tiny.pwiz.1.1.mzML": None,
    "formats/tiny.pwiz.mzXML": None,
    "maldi/bruker_angiotensin.mzXML": 1,
    "maldi/collagen_zooms.mzML": 1,
    "maldi/myoglobin_500fmol.mzML": 1,
    "maldi/ultraflex_bsa_100fmol.mzML": 3,
}
NO_MS1 = [
    "formats/empty_scan.mzML",
    "formats/msconvert_agilent_chromatograms_only.mzML",
    "formats/msconvert_waters.mzML",
    "msms/yeast_iontrap_etd.mzML",
]
# The spectra that ETDDeNovoScorer takes.
SEQUENCED = {
    "formats/bom_empty_first_spectrum.mgf": 1,
    "formats/mascot_export.mgf": 10,
    "formats/negative_charge.mgf": 1,  # the other is of an anion
    "formats/tab_separated.mgf": 2,
    "formats/tiny.pwiz.mzXML": 1,  # it names no activation
    "formats/trfp_fusion.mgf": 34,
    "msms/angiotensin_orbitrap_etd.mgf": 20,
    "msms/hek293_orbitrap_hcd.mgf": 118,
    "msms/hexnac_iontrap_etd.mgf": 4,
    "msms/mzcore_ethcd.mgf": 1,
    "msms/oglyco_ethcd.mgf": 6,
    "msms/yeast_iontrap_etd.mgf": 27,
    "msms/yeast_iontrap_etd.mzML": 60,
}
# Too many to sequence here; the benchmarks do.
ONLY_READ = {
    "msms/casanovo_sample_hcd.mgf": 128,
    "msms/exploris_ecd_matched_peaks.mgf": 68,
    "msms/hela_hcd.mgf": 100,
    "msms/human_orbitrap_hcd.mgf": 419,
    "msms/nist_bsa_iontrap_cid.mgf": 594,
    "msms/qexactive_hcd.mgf": 1702,
}
LCMS_FINDERS = [bpda2d_feature_finder, icpd_peak_picker]


@pytest.fixture(scope="module")
def data(shared):
    return shared / "data"


@pytest.fixture(scope="module")
def ms1_scans(data):
    rows = csv.DictReader((data / "formats/expected.tsv").read_text().splitlines(), delimiter="\t")
    expected = {f"formats/{row['file']}": row["pyopenms_ms1"] for row in rows}
    return {name: count or int(expected[name]) for name, count in (RUNS | SINGLE_SPECTRA).items()}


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


def judge_features(data, name, output):
    """FeatureEvaluator takes the features with their file, and with any table that lies beside it."""
    tables = {table.suffixes[-2][1:]: table for table in data.glob(name.split(".")[0] + ".*.tsv")}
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


def test_no_file_is_forgotten(data):
    names = {path.relative_to(data).as_posix() for path in data.glob("*/*")} - {"formats/expected.tsv"}
    names = {name for name in names if not name.startswith("cases/")}  # each fault has a fixture of our own
    spectra = {*RUNS, *FURTHER_RUNS, *SINGLE_SPECTRA, *NO_MS1, *SEQUENCED, *ONLY_READ}
    assert {name for name in names if not name.endswith(".tsv")} == spectra
    assert {name.split(".")[0] for name in names} == {name.split(".")[0] for name in spectra}


@pytest.mark.parametrize("name", RUNS)
def test_runs(data, ms1_scans, tmp_path, name):
    output = tmp_path / "out.featureXML"
    for node in LCMS_FINDERS:
        assert number_read(node, data / name, output) == ms1_scans[name]
        assert len(read_features(output)) > 10 or name.startswith("formats/")  # several are not of peptides
    judge_features(data, name, output)


@pytest.mark.parametrize("name", SINGLE_SPECTRA)
def test_single_spectra(data, ms1_scans, tmp_path, name):
    output = tmp_path / "out.featureXML"
    for node in LCMS_FINDERS:
        assert_refused(node, data / name, output, "use BPDAFeatureFinder")
    assert number_read(bpda_feature_finder, data / name, output) == ms1_scans[name]
    judge_features(data, name, output)


@pytest.mark.parametrize("name", NO_MS1)
def test_files_without_ms1(data, tmp_path, name):
    for node in (*LCMS_FINDERS, bpda_feature_finder):
        assert_refused(node, data / name, tmp_path / "out.featureXML", "no MS1 scans")


@pytest.mark.parametrize("name", SEQUENCED)
def test_fragment_spectra(data, tmp_path, name):
    output = tmp_path / "out.idXML"
    assert number_read(etd_de_novo_scorer, data / name, output) == SEQUENCED[name]
    if name.startswith("msms/") and name.endswith(".mgf") and "glyco" not in name and "hexnac" not in name:
        assert evaluated(de_novo_evaluator, output, "-truth", data / name)["answered"] == SEQUENCED[name]


@pytest.mark.parametrize("name", FURTHER_RUNS)
def test_further_runs(data, tmp_path, name):
    code, printed = run(icpd_peak_picker, "-in", data / name, "-out", tmp_path / "out.featureXML")
    assert code in (0, INCOMPATIBLE) and FURTHER_RUNS[name] in printed, printed


@pytest.mark.parametrize("name", ONLY_READ)
def test_large_sets_of_fragment_spectra(data, name):
    assert len(read_fragment_spectra(data / name)) == ONLY_READ[name]


def test_the_fragment_scans_of_a_run_are_sequenced(data, tmp_path):
    assert number_read(etd_de_novo_scorer, data / "formats/faims.mzML", tmp_path / "out.idXML") == 10


def test_files_without_fragment_spectra(data, tmp_path):
    for name in ("formats/empty_scan.mzML", "maldi/bruker_angiotensin.mzXML", "runs/ltqft_S_10.mzML"):
        assert_refused(etd_de_novo_scorer, data / name, tmp_path / "out.idXML", "no usable ETD")
