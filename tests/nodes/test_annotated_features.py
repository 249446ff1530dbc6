"""FeatureEvaluator's -out_features is its input, plus verdicts and one processing step."""

import gzip

import pyopenms
import pytest
from lxml import etree

from in_process import run
from pepnodes.io.features.featurexml import read_features, read_finder_name
from pepnodes_topp import feature_evaluator

OURS = ("verdict", "true_sequence", "id_verdict", "id_sequence")
POSITION = '<position dim="0">9.000</position><position dim="1">400</position><intensity>5e0</intensity>'
NESTED = f"""<?xml version="1.0" encoding="ISO-8859-1"?>
<!-- before --><featureMap version="1.7" document_id="é">
<featureList count="2"><!-- first -->
<feature id="a">{POSITION}<charge>2</charge><subordinate><feature id="b">{POSITION}
<userParam type="string" name="verdict" value="theirs"/></feature></subordinate></feature>
<!-- second --><feature id="c">{POSITION}<charge>3</charge></feature><!-- last -->
</featureList></featureMap><!-- after -->"""


@pytest.fixture(scope="module")
def ids(openms_file):
    return openms_file("BSA1_F1.idXML")


@pytest.fixture(scope="module")
def mapped(openms_file, topp, ids, tmp_path_factory):
    path = tmp_path_factory.mktemp("mapped") / "mapped.featureXML"
    topp("IDMapper", "-in", openms_file("BSA1_F1.featureXML"), "-id", ids, "-out", path)
    return path


def annotated(source, target, *references):
    outputs = "-out", target.with_suffix(".json"), "-out_features", target
    code, printed = run(feature_evaluator, "-in", source, *references, *outputs)
    assert code == 0, printed
    return target


def content(path, *, without_ours=False):
    tree = etree.parse(path, etree.XMLParser(remove_blank_text=True))
    if without_ours:
        values = tree.xpath("//featureList/feature/*[@name]")
        steps = tree.xpath("//dataProcessing[software/@name='FeatureEvaluator']")
        for element in steps + [value for value in values if value.get("name") in OURS]:
            element.getparent().remove(element)
    return etree.tostring(tree, method="c14n")


def test_nothing_that_stock_tools_wrote_is_lost(mapped, ids, openms_file, topp, tmp_path):
    judged = annotated(mapped, tmp_path / "judged.featureXML", "-ids", ids, "-truth", mapped)
    assert content(judged, without_ours=True) == content(mapped)
    etree.XMLSchema(file=str(openms_file("FeatureXML_1_9.xsd"))).assertValid(etree.parse(judged))
    assert read_finder_name(judged) == "FeatureFinderCentroided"

    topp("FileConverter", "-in", judged, "-out", tmp_path / "stock.featureXML")
    features = pyopenms.FeatureMap()
    pyopenms.FeatureXMLFile().load(str(tmp_path / "stock.featureXML"), features)
    assert "FeatureEvaluator" in [step.getSoftware().getName() for step in features.getDataProcessing()]
    identified = [feature for feature in features if feature.getMetaValue("id_verdict") == "identified"]
    assert len(identified) == 8
    for feature in identified:
        hits = [hit for each in feature.getPeptideIdentifications() for hit in each.getHits()]
        assert feature.getMetaValue("id_sequence") in [hit.getSequence().toString() for hit in hits]


def test_a_packed_input_gives_the_same(mapped, ids, tmp_path):
    (packed := tmp_path / "mapped.featureXML.gz").write_bytes(gzip.compress(mapped.read_bytes()))
    plain = annotated(mapped, tmp_path / "plain.featureXML", "-ids", ids).read_bytes()
    unpacked = annotated(packed, tmp_path / "unpacked.featureXML", "-ids", ids).read_bytes()
    assert unpacked.replace(b".featureXML.gz", b".featureXML") == plain


def test_judging_again_replaces_the_verdicts_of_the_references_given(mapped, ids, tmp_path):
    once = annotated(mapped, tmp_path / "once.featureXML", "-ids", ids, "-truth", mapped)
    twice = annotated(once, tmp_path / "twice.featureXML", "-ids", ids, "-truth", mapped)
    assert twice.read_bytes().partition(b"<featureList")[2] == once.read_bytes().partition(b"<featureList")[2]

    (other := tmp_path / "other.tsv").write_text("sequence\tcharge\tmz\trt\nAK\t7\t100\t1\n")
    before = read_features(once).meta
    after = read_features(annotated(once, tmp_path / "other.featureXML", "-ids", other)).meta
    assert set(after["id_verdict"]) == {"unidentified"}
    assert "id_sequence" in before and "id_sequence" not in after
    assert after["verdict"].tolist() == before["verdict"].tolist()


def test_an_old_file_keeps_its_schema_subordinates_and_comments(openms_file, tmp_path):
    (source := tmp_path / "old.featureXML").write_bytes(NESTED.encode("latin-1"))
    (truth := tmp_path / "truth.tsv").write_text("sequence\tcharge\tmz\trt\n<A&K>\t3\t400\t9\n")
    judged = annotated(source, tmp_path / "judged.featureXML", "-truth", truth)
    closed_last = content(source).replace(b"</featureMap>\n", b"") + b"</featureMap>"
    assert content(judged, without_ours=True) == closed_last
    etree.XMLSchema(file=str(openms_file("FeatureXML_1_7.xsd"))).assertValid(etree.parse(judged))
    meta = read_features(judged).meta
    assert (meta["verdict"][1], meta["true_sequence"][1]) == ("right", "<A&K>")


def test_a_file_without_features_stays_valid(openms_file, tmp_path):
    source = tmp_path / "empty.featureXML"
    source.write_text('<featureMap version="1.9"><featureList count="0"/></featureMap>')
    judged = etree.parse(annotated(source, tmp_path / "judged.featureXML"))
    etree.XMLSchema(file=str(openms_file("FeatureXML_1_9.xsd"))).assertValid(judged)
    assert judged.xpath("//software/@name") == ["FeatureEvaluator"]


def test_a_refusal_leaves_the_earlier_output(tmp_path):
    (source := tmp_path / "odd.featureXML").write_text("<featureMap></featureMap>")
    (target := tmp_path / "judged.featureXML").write_text("earlier")
    code, printed = run(
        feature_evaluator, "-in", source, "-out", tmp_path / "o.json", "-out_features", target
    )
    assert code == 3 and "no featureList" in printed
    assert target.read_text() == "earlier"
    assert set(tmp_path.iterdir()) == {source, target}
