"""What a release wrote still opens, and means the same."""

import csv
import json

import numpy as np
import pytest

from pepnodes_topp.hosts.catalogue import load_node
from pepnodes_topp.runtime.runner import run_node
from release.surface import features_in, ini_items


def succeed(name, *words):
    assert run_node(load_node(name), [*map(str, words), "-test"]) == 0


def measured(name, tmp_path, *words):
    succeed(name, *words, "-out", tmp_path / "measures.json")
    return json.loads((tmp_path / "measures.json").read_text())


def best_hits(path):
    rows = csv.DictReader(path.read_text().splitlines(), delimiter="\t")
    return {row["title"]: row for row in rows if row["rank"] == "1"}


def test_an_ini_keeps_every_value(release, name, tmp_path):
    succeed(name, "-ini", release.stored / f"{name}.ini", "-write_ini", tmp_path / "updated.ini")
    stored, updated = ini_items(release.stored / f"{name}.ini"), ini_items(tmp_path / "updated.ini")
    for key, item in stored.items():
        assert updated[key]["value"] in (item["value"], [item["value"]] if item["value"] else []), key


def test_featurexml_gives_the_same_features(release):
    for name, columns in json.loads((release.stored / "features.json").read_text()).items():
        today = features_in(release.stored / name)
        for column, values in columns.items():
            np.testing.assert_array_equal(today[column], values, f"{column} of {name}")


@pytest.mark.parametrize("finder", ["BPDA2dFeatureFinder", "BPDAFeatureFinder", "ICPDPeakPicker"])
def test_a_feature_table_names_the_ions_of_its_featurexml(release, finder, tmp_path):
    features, table = (release.stored / f"{finder}.{end}" for end in ("out.featureXML", "out_tsv.tsv"))
    (result,) = measured("FeatureEvaluator", tmp_path, "-in", features, "-truth", table)["results"]
    assert result["recall"] == result["precision"] == 1


def test_feature_measures_mean_the_same(release, tmp_path):
    files = ("-in", release.stored / "features.featureXML", "-truth", release.stored / "truth.tsv")
    today = measured("FeatureEvaluator", tmp_path, *files)
    stored = json.loads((release.stored / "FeatureEvaluator.out.json").read_text())
    assert today["format"] == stored["format"] and today["format_version"] >= stored["format_version"]
    for key in ("features", "right", "recall", "precision", "f1"):
        assert today["results"][0][key] == pytest.approx(stored["results"][0][key]), key


def test_idxml_gives_the_same_accuracy(release, tmp_path):
    files = ("-in", release.stored / "de_novo.idXML", "-truth", release.stored / "etd.mgf")
    today = measured("DeNovoEvaluator", tmp_path, *files)
    stored = json.loads((release.stored / "DeNovoEvaluator.out.json").read_text())
    for key in ("format", "answered", "accuracy_i", "accuracy_ii"):
        assert today[key] == pytest.approx(stored[key]), key


def test_a_trained_model_gives_the_same_scores(release, tmp_path):
    """Where the answer is the same; a better search may find another."""
    files = ("-in", release.stored / "etd.mgf", "-model", release.stored / "ETDScoreTrainer.out.json")
    succeed("ETDDeNovoScorer", *files, "-out", tmp_path / "hits.idXML", "-out_tsv", tmp_path / "hits.tsv")
    stored, today = best_hits(release.stored / "with_model.tsv"), best_hits(tmp_path / "hits.tsv")
    same = [title for title, hit in stored.items() if today[title]["sequence"] == hit["sequence"]]
    assert len(same) >= 0.8 * len(stored)
    ratios = [float(today[title]["ion_score"]) / float(stored[title]["ion_score"]) for title in same]
    assert np.median(np.abs(np.subtract(ratios, 1))) < 0.02
