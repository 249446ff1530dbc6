import json
from datetime import datetime

import numpy as np
import pyopenms
import pytest

from evaluation.tables import features_of, identifications_of, truth_of
from in_process import run
from pepnodes.evaluation.comparison import References, compare_features
from pepnodes.evaluation.coverage import digest_proteins
from pepnodes.evaluation.parameters import FeatureEvaluationParameters
from pepnodes.io.features.featurexml import read_features, write_features
from pepnodes.io.features.tsv import write_feature_tsv
from pepnodes.provenance import Provenance
from pepnodes_topp import feature_evaluator, lcms_simulator

DEFAULTS = FeatureEvaluationParameters()
IONS = [(500, 10, 2), (600, 20, 2), (700, 30, 2), (800, 40, 2)]


def measures(features, **references):
    return compare_features("x", features, References(**references), DEFAULTS).measures


def stored(path, features, tool="Finder"):
    path.parent.mkdir(exist_ok=True)
    write_features(path, features, Provenance(tool, "1", datetime(2000, 1, 1), {}))
    return path


def test_areas_and_q_values_of_a_ranking_right_false_right():
    features = features_of(
        [IONS[0], (900, 5, 2), IONS[1]], quality=[0.9, 0.8, 0.7], q_value=[0.001, 0.3, 0.3]
    )
    result = measures(features, truth=truth_of(IONS, sequence=["A", "A", "B", "C"]))
    assert result["precision_recall_area"] == pytest.approx((1 + 2 / 3) / 4)
    assert result["roc_area"] == 0.5
    assert result["peptides"] == {"true": 3, "found": 1, "with_all_charges": 1}
    assert result["q_values"][0]["false_discovery_rate"] == 0
    assert result["q_values"][-1] == {"q_value": 0.3, "features": 3, "false_discovery_rate": 1 / 3}


def test_thresholds_come_from_features_on_the_isotopes_of_identified_ones():
    ions = [(400 + 10 * n, 50, 2) for n in range(20)]
    shadows = [(mz + 0.5017, rt, charge) for mz, rt, charge in ions]
    features = features_of(ions + shadows, quality=[0.99] * 20 + list(np.arange(20) / 100))
    result = measures(features, identifications=identifications_of(ions, list(map(str, range(20)))))[
        "identifications"
    ]
    assert (result["matched"], result["shadows"], result["null_features"]) == (20, 20, 20)
    assert result["thresholds"][-1] == {"significance": 0.1, "quality": 0.18, "features": 21, "matched": 20}


def test_coverage_grows_as_features_are_admitted():
    peptides = ["AAAC(Carbamidomethyl)AAAK", "GGGGLLLLGGGR"]
    rows = [(pyopenms.AASequence.fromString(peptide).getMZ(2), 10, 2) for peptide in peptides]
    digest = digest_proteins(["AAACAAAKGGGGLLLLGGGR", "W" * 20], DEFAULTS)
    result = measures(features_of(rows, quality=[0.5, 0.9]), digest=digest)["coverage"]
    assert list(result["curve"]["covered"]) == [12 / 40, 20 / 40]
    assert result["covered_by_chance"] == 0


def test_every_output_for_full_partial_and_empty_inputs(tmp_path):
    spectra, truth, fasta = tmp_path / "run.mzML", tmp_path / "truth.featureXML", tmp_path / "p.fasta"
    assert run(lcms_simulator, "-out", spectra, "-out_truth", truth, "-algorithm:peptides", 40)[0] == 0
    ions = read_features(truth)
    half = len(ions) // 2
    tools = {"<b>$x^$</b>": ions, "Half": ions.take(np.arange(half)), "None": ions.take(np.arange(0))}
    inputs = [
        stored(tmp_path / str(n) / "same.featureXML", table, tool)
        for n, (tool, table) in enumerate(tools.items())
    ]
    fasta.write_text(">p\nAAACAAAKGGGGLLLLGGGR\n")
    (ids := tmp_path / "ids.tsv").write_text(
        f"sequence\tcharge\tmz\trt\nAK\t{ions.charge[0]}\t{ions.mz[0]}\t{ions.rt_seconds[0]}\n"
    )
    out, report, judged = tmp_path / "out.json", tmp_path / "out.html", tmp_path / "out.featureXML"
    references = ["-truth", truth, "-ids", ids, "-fasta", fasta, "-spectra", spectra]
    code, printed = run(
        feature_evaluator,
        "-in",
        *inputs,
        *references,
        "-out",
        out,
        "-out_html",
        report,
        "-out_features",
        judged,
    )
    assert code == 0, printed
    results = json.loads(out.read_text())["results"]
    assert [result["name"] for result in results] == list(tools)
    assert [result["recall"] for result in results] == [1, half / len(ions), 0]
    assert [result["identifications"]["matched"] for result in results] == [1, 1, 0]
    assert set(read_features(judged).meta["verdict"]) == {"right"}
    page = report.read_text()
    assert "<b>$x" not in page
    assert "&lt;b&gt;$x" in page
    assert "On the raw signal" in page
    assert run(feature_evaluator, "-in", inputs[2], *references, "-out", out, "-out_html", report)[0] == 0


def test_tables_are_judged_like_featurexml_and_a_wrong_time_unit_is_named(tmp_path):
    ions = [(400 + 7 * n, 600 + 30 * n, 2) for n in range(20)]
    write_feature_tsv(table := tmp_path / "yeast.tsv", features_of(ions, IM=[1.0] * 20))
    rows = [f"{'A' * n}K\t2\t{mz}\t{rt / 60}\t" for n, (mz, rt, _) in enumerate(ions)]
    body = "".join(f"{row}yeast\n" for row in rows) + "WWWK\t2\t999\t5\thuman\n"
    out, ids, judged = tmp_path / "out.json", tmp_path / "ids.tsv", tmp_path / "out.featureXML"
    report, arguments = tmp_path / "out.html", ["-in", table, "-ids", ids, "-out", out]

    ids.write_text("sequence\tcharge\tmz\trt_min\tRaw file\n" + body)
    code, printed = run(feature_evaluator, *arguments, "-out_features", judged)
    assert code == 0 and "matches 20 of 20" in printed
    assert set(read_features(judged).meta["id_verdict"]) == {"identified"}
    assert "matches 0 of 1 " in run(feature_evaluator, *arguments, "-algorithm:id_run", "human")[1]

    ids.write_text("sequence\tcharge\tmz\trt\tRaw file\n" + body)
    code, printed = run(feature_evaluator, *arguments, "-out_html", report)
    (warning,) = json.loads(out.read_text())["results"][0]["warnings"]
    assert "if their times are minutes" in warning and warning in printed and warning in report.read_text()
    assert "Ion mobility" in report.read_text()
