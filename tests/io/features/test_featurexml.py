import csv
from dataclasses import replace
from datetime import datetime

import numpy as np
import pyopenms
import pytest
from lxml import etree

from pepnodes.errors import InputCorruptError
from pepnodes.features import Features
from pepnodes.io.features.featurexml import read_features, write_features
from pepnodes.io.features.tsv import write_feature_tsv
from pepnodes.io.identifications.truth import read_truth
from pepnodes.provenance import Provenance

PARAMETERS = {"in": "a<b>.mzML", "algorithm:seed": 2**40, "test": True, "list": ("a,b", "c"), "x": 0.5}
PROVENANCE = Provenance("Finder", "1.2", datetime(1999, 12, 31, 23, 59, 59), PARAMETERS, reproducible=True)
FEATURES = Features(
    mz=np.array([400.68725612, 1230.125]),
    rt_seconds=np.array([90.25, 150.0]),
    charge=np.array([2, -3]),
    intensity=np.array([1793772.5, 12.0]),
    quality=np.array([0.999999991, 0.5]),
    fwhm_seconds=np.array([7.5, 9.0]),
    hull_start=np.array([0, 2, 3]),
    hulls=np.array([[80, 100, 400.686, 400.688], [82, 104, 401.188, 401.19], [140, 160, 1230.12, 1230.13]]),
    meta={
        "peptide_group": np.array([0, 1]),
        "FAIMS_CV": np.array([-45.0, np.nan]),
        "sequence": np.array(['=<é & "x">\t', ""]),
        "contaminant": np.array([False, True]),
    },
)
COLUMNS = ("mz", "rt_seconds", "charge", "intensity", "quality", "fwhm_seconds", "hull_start", "hulls")


@pytest.fixture
def written(tmp_path):
    def write(features=FEATURES, provenance=PROVENANCE, run="runs/é, 1.mzML", name="out.featureXML"):
        write_features(tmp_path / name, features, provenance, run)
        return tmp_path / name

    return write


def load(path):
    features = pyopenms.FeatureMap()
    pyopenms.FeatureXMLFile().load(str(path), features)
    return features


@pytest.mark.parametrize("rows", [[], [0, 1], [0, 1, 1] * 1500], ids=["none", "two", "several batches"])
def test_features_come_back_from_a_valid_file(written, openms_file, rows):
    features = FEATURES.take(np.array(rows, int))
    path = written(features)
    etree.XMLSchema(file=str(openms_file("FeatureXML_1_9.xsd"))).assertValid(etree.parse(path))
    read = read_features(path)
    for name in COLUMNS:
        np.testing.assert_array_equal(getattr(read, name), getattr(features, name), err_msg=name)
    np.testing.assert_equal(read.meta, dict(features.meta) if rows else {})


def test_pyopenms_finds_what_stock_tools_need(written):
    features = load(written())
    first, (processing,) = features[0], features.getDataProcessing()
    assert (first.getMZ(), first.getWidth(), len(first.getConvexHulls())) == (400.68725612, 7.5, 2)
    assert first.getMetaValue("sequence") == '=<é & "x">\t'
    assert len({0, *(feature.getUniqueId() for feature in features)}) == 3
    assert features.getMetaValue("spectra_data") == ["é, 1.mzML"]
    assert (processing.getSoftware().getName(), processing.getSoftware().getVersion()) == ("Finder", "1.2")
    assert processing.getMetaValue("parameter: list") == ["a,b", "c"]


def test_stock_tools_link_two_runs(written, topp, tmp_path):
    other = replace(FEATURES, rt_seconds=FEATURES.rt_seconds + 1)
    maps = written(), written(other, run="b.mzML", name="b.featureXML")
    topp("FeatureLinkerUnlabeledQT", "-in", *maps, "-out", tmp_path / "linked.consensusXML")
    linked = etree.parse(tmp_path / "linked.consensusXML")
    assert [len(group) for group in linked.iter("groupedElementList")] == [2, 2]
    assert len(set(linked.xpath("//element/@id"))) == 4
    assert linked.xpath("//map/@name")[1] == "b.mzML"


def test_the_folder_is_recorded_unless_the_output_must_be_reproducible(written):
    assert written(run="/a/run.mzML").read_bytes() == written(run="/b/run.mzML", name="b").read_bytes()
    assert (
        "[/a/run.mzML]"
        in written(provenance=replace(PROVENANCE, reproducible=False), run="/a/run.mzML").read_text()
    )


def test_text_that_xml_cannot_hold_is_replaced(written):
    path = written(FEATURES.with_meta(spot=np.array(["a\x01b", "\udce9"])), run="\udce9.mzML")
    assert read_features(path).meta["spot"].tolist() == ["a\ufffdb", "\ufffd"]


@pytest.mark.parametrize("name", ["LCMS-centroided.featureXML", "BSA1_F1_idmapped.featureXML"])
def test_other_finders_files_read_as_in_pyopenms(openms_file, name):
    ours, theirs = read_features(openms_file(name)), load(openms_file(name))
    expected = [
        (f.getMZ(), f.getRT(), f.getCharge(), f.getIntensity(), f.getOverallQuality()) for f in theirs
    ]
    np.testing.assert_allclose(
        np.column_stack([getattr(ours, name) for name in COLUMNS[:5]]), expected, rtol=1e-6
    )
    points = [hull.getHullPoints() for feature in theirs for hull in feature.getConvexHulls()]
    np.testing.assert_allclose(ours.hulls, [np.column_stack([p.min(0), p.max(0)]).ravel() for p in points])


def feature(inside=""):
    position = '<position dim="0">9</position><position dim="1">400</position>'
    return f'<feature id="f">{position}<intensity>5</intensity>{inside}</feature>'


def feature_map(*features):
    return f"<featureMap><featureList>{''.join(features)}</featureList></featureMap>"


def test_subordinates_old_hulls_and_no_hulls(saved):
    hull = '<convexhull><pt x="1" y="401"/><pt x="3" y="400"/></convexhull>'
    point = '<hposition dim="0">2</hposition><hposition dim="1">7</hposition>'
    old = f"<convexhull><hullpoint>{point}</hullpoint></convexhull>"
    identified = '<PeptideIdentification><PeptideHit sequence="ELVISK"/></PeptideIdentification>'
    meta = '<UserParam type="int" name="n" value="4"/>'
    content = feature_map(
        feature(f"<subordinate>{feature(hull) * 2}</subordinate>"), feature(old + meta), feature(identified)
    )
    features = read_features(saved(content))
    assert features.hulls.tolist() == [[1, 3, 400, 401], [1, 3, 400, 401], [2, 2, 7, 7], [9, 9, 400, 400]]
    assert features.hull_start.tolist() == [0, 2, 3, 4]
    np.testing.assert_equal(features.meta, {"n": [np.nan, 4, np.nan], "sequence": ["", "", "ELVISK"]})


@pytest.mark.parametrize("position", ["", "nan", "four"])
def test_a_malformed_feature_is_refused(saved, position):
    with pytest.raises(InputCorruptError, match="line 1: feature 'f'"):
        read_features(saved(feature_map(feature().replace("400", position))))


def test_both_outputs_serve_as_truth(written, tmp_path):
    write_feature_tsv(tmp_path / "out.tsv", FEATURES)
    for truth in (read_truth(written()), read_truth(tmp_path / "out.tsv")):
        assert (truth.contaminant.tolist(), truth.rt_seconds.tolist()) == ([False, True], [90.25, 150])
        assert truth.sequence[0].startswith('=<é & "x">')


def test_the_table_has_the_documented_columns_and_the_same_ids(written, tmp_path):
    write_feature_tsv(tmp_path / "out.tsv", FEATURES)
    first, _ = csv.DictReader((tmp_path / "out.tsv").read_text("utf-8").splitlines(), delimiter="\t")
    assert list(first.items()) == [
        ("id", etree.parse(written()).xpath("//feature/@id")[0]),
        ("mz", "400.6872561"),
        ("rt_seconds", "90.25"),
        ("charge", "2"),
        ("intensity", "1793772.5"),
        ("quality", "0.999999991"),
        ("fwhm_seconds", "7.5"),
        ("rt_start_seconds", "80"),
        ("rt_end_seconds", "104"),
        ("isotopes", "2"),
        ("peptide_group", "0"),
        ("FAIMS_CV", "-45"),
        ("sequence", '\'=<é & "x"> '),
        ("contaminant", "0"),
    ]
    write_feature_tsv(tmp_path / "out.tsv", FEATURES.take(np.array([], int)))
    assert (tmp_path / "out.tsv").read_text() == "\t".join(first) + "\n"
