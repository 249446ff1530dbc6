import csv
import json
from dataclasses import replace
from datetime import datetime

import numpy as np
import pyopenms
import pytest
from lxml import etree

from de_novo_spectra import made_up, with_peaks, write_mgf
from pepnodes.api.sequencing import sequence_spectra
from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.denovo.parameters import DeNovoParameters
from pepnodes.features import Features
from pepnodes.io.features.featurexml import write_features
from pepnodes.io.spectra.ms2 import read_fragment_spectra
from pepnodes.provenance import Provenance
from pepnodes.spectra import Activation

PEPTIDES = ("SAHLVFDDALLK", "TRFELDELVK", "VRDFM(Oxidation)VSC(Carbamidomethyl)TFK")
AWKWARD_TITLE = '=HYPERLINK("x") <script>&é'


def load(path):
    proteins, peptides = [], pyopenms.PeptideIdentificationList()
    pyopenms.IdXMLFile().load(str(path), proteins, peptides)
    return proteins, list(peptides)


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def write_features_of(path, spectra):
    mz, rt = np.array([[one.precursor_mz, one.rt_seconds] for one in spectra]).T
    ones, hulls = np.ones(len(mz)), np.c_[rt - 9, rt + 9, mz - 0.01, mz + 0.01]
    features = Features(mz, rt, np.full(len(mz), 3), ones, ones, ones, np.arange(len(mz) + 1), hulls)
    write_features(path, features, Provenance("test", "1", datetime(2000, 1, 1), {}), path)
    return path


@pytest.fixture(scope="module")
def spectra():
    titles = ("first", AWKWARD_TITLE, "third")
    return [
        made_up(
            text, ions=("c", "z.", "y"), title=title, rt_seconds=100.0 * number, scans=f"{number}0-{number}2"
        )
        for number, (text, title) in enumerate(zip(PEPTIDES, titles, strict=True), 1)
    ]


def outputs_in(folder):
    return "-out", folder / "out.idXML", "-out_tsv", folder / "out.tsv", "-out_html", folder / "out.html"


@pytest.fixture(scope="module")
def run(node, spectra, tmp_path_factory):
    """A mixed file, sequenced."""
    folder, one = tmp_path_factory.mktemp("de_novo"), replace(spectra[0], title="", sequence="")
    others = [replace(one, activation=Activation.UVPD), *(replace(one, charges=(z,)) for z in (-2, 1, 8))]
    mgf = write_mgf(folder / "in.mgf", [*others, replace(one, precursor_mz=4000.0), *spectra])
    mgf.write_text(mgf.read_text("utf-8") + "BEGIN IONS\nPEPMASS=broken\n100 1\nEND IONS\n", "utf-8")
    outputs = outputs_in(folder)
    done = node("ETDDeNovoScorer", "-in", mgf, *outputs, "-out_skipped", folder / "skipped.tsv")
    (folder / "log").write_text(done.stdout + done.stderr)
    (folder / "db.fasta").write_text(">P1\nMKSAHIVFDDAILKTRFELDELVK\n>P2\nMRVRDFMVSCTFK\n")
    return folder


def test_what_is_skipped_is_counted(run):
    log = (run / "log").read_text()
    for reason in (
        "1 UVPD",
        "1 of negative charge",
        "1 singly charged",
        "1 of charge above 6",
        "1 of mass outside",
    ):
        assert reason in log
    assert "1 with no precursor m/z" in log
    assert "sequences for 3 of 3" in log
    assert "ETD for 3 spectra, as the file names ETD" in log
    skipped = [(row["spectrum_index"], row["reason"]) for row in rows_of(run / "skipped.tsv")]
    assert (len(skipped), skipped[0], skipped[2]) == (6, ("0", "UVPD"), ("2", "singly charged"))


def test_every_hit_leads_back_to_its_spectrum(run, spectra, openms_file):
    etree.XMLSchema(file=str(openms_file("IdXML_1_5.xsd"))).assertValid(etree.parse(run / "out.idXML"))
    for index, (found, spectrum) in enumerate(zip(load(run / "out.idXML")[1], spectra, strict=True), 5):
        hit = found.getHits()[0]
        assert (found.getSpectrumReference(), found.getRT()) == (f"index={index}", spectrum.rt_seconds)
        assert (found.getMetaValue("spectrum_title"), found.getMetaValue("spectrum_index")) == (
            spectrum.title,
            index,
        )
        assert hit.getSequence().toString() == spectrum.sequence
        assert (found.getMetaValue("scans"), found.getMetaValue("model")) == (spectrum.scans, "ETD")
        assert (
            0.3
            < hit.getMetaValue("peptide_probability")
            <= min(hit.getMetaValue("residue_confidence")) + 1e-3
        )
        assert len(hit.getMetaValue("residue_confidence")) == hit.getSequence().size()
        (c3,) = (peak for peak in hit.getPeakAnnotations() if peak.annotation == "c3+")
        expected = hit.getSequence().getPrefix(3).getMonoWeight(pyopenms.Residue.ResidueType.CIon, 1)
        assert (c3.mz, c3.charge) == (pytest.approx(expected, abs=1e-4), 1)


def test_text_stays_text(run):
    rows, page = rows_of(run / "out.tsv"), (run / "out.html").read_text("utf-8")
    assert len(rows) == 15
    assert (rows[5]["title"], rows[5]["sequence"], rows[5]["rank"]) == ("'" + AWKWARD_TITLE, PEPTIDES[1], "1")
    assert AWKWARD_TITLE not in page


@pytest.fixture(scope="module")
def indexed(run, topp):
    topp("IDFilter", "-in", run / "out.idXML", "-out", run / "best.idXML", "-best:n_peptide_hits", 1)
    options = "-IL_equivalent", "-missing_decoy_action", "silent", "-decoy_string", "DECOY_"
    topp(
        "PeptideIndexer",
        "-in",
        run / "best.idXML",
        "-fasta",
        run / "db.fasta",
        "-out",
        run / "indexed.idXML",
        *options,
    )
    return run / "indexed.idXML"


def test_stock_tools_take_the_result(run, indexed, topp, spectra):
    proteins, peptides = load(indexed)
    assert [len(one.getHits()) for one in peptides] == [1, 1, 1]
    assert {hit.getAccession() for hit in proteins[0].getHits()} == {"P1", "P2"}
    features = write_features_of(run / "all.featureXML", spectra)
    topp("IDMapper", "-id", indexed, "-in", features, "-out", run / "mapped.featureXML")
    assert len(etree.parse(run / "mapped.featureXML").findall(".//feature/PeptideIdentification")) == 3


def test_rescoring_ranks_again_and_keeps_scores_and_proteins(run, indexed, node, topp, openms_file, tmp_path):
    document = etree.parse(indexed)
    first, _, last = document.findall(".//PeptideIdentification")
    for found in document.iterfind(".//PeptideIdentification"):
        found.attrib.update({"score_type": "expect", "higher_score_better": "false"})
    first[0].set("score", "0.5")
    for sequence in ("LLADDFVLHASK", "SAHLVFDDAXLK"):
        first.insert(0, etree.Element("PeptideHit", score="0.01", sequence=sequence, charge="3"))
    for rank, hit in enumerate(first.findall("PeptideHit"), 1):
        etree.SubElement(hit, "UserParam", type="int", name="rank", value=str(rank))
    last.set("MZ", "999.9")
    document.write(tmp_path / "in.idXML")
    out = tmp_path / "out.idXML"
    done = node("ETDDeNovoScorer", "-in", run / "in.mgf", "-in_id", tmp_path / "in.idXML", "-out", out)
    assert "2 hits could not be rescored" in done.stderr
    etree.XMLSchema(file=str(openms_file("IdXML_1_5.xsd"))).assertValid(etree.parse(out))
    proteins, peptides = load(out)
    best, other = peptides[0].getHits()
    assert (len(peptides), len(proteins[0].getHits())) == (2, 2)
    assert (best.getSequence().toString(), best.getMetaValue("expect")) == (PEPTIDES[0], 0.5)
    assert best.getScore() > other.getScore()
    assert etree.parse(out).xpath("//UserParam[@name='rank']/@value") == ["1", "2"]
    assert best.getMetaValue("peptide_probability") > 0.3 > 0.01 > other.getMetaValue("peptide_probability")
    assert best.getMetaValue("mean_confidence") > 0.5 > other.getMetaValue("mean_confidence")
    assert best.getPeptideEvidences()[0].getProteinAccession() == "P1"
    topp("IDFilter", "-in", out, "-out", tmp_path / "filtered.idXML", "-best:n_peptide_hits", 1)


def test_features_correct_the_precursor(node, spectra, tmp_path, caplog):
    wrong = [replace(one, precursor_mz=one.precursor_mz + CARBON_13_SHIFT, charges=(2,)) for one in spectra]
    features = write_features_of(
        tmp_path / "f.featureXML", [*spectra[:2], replace(spectra[2], rt_seconds=900.0)]
    )
    inputs = "-in", write_mgf(tmp_path / "in.mgf", wrong), "-in_features", features
    wide = "-algorithm:fragment_mass_tolerance", 0.5
    done = node("ETDDeNovoScorer", *inputs, "-out", tmp_path / "out.idXML", *wide)
    best = [found.getHits()[0] for found in load(tmp_path / "out.idXML")[1]]
    assert [hit.getSequence().toString() for hit in best[:2]] == list(PEPTIDES[:2])
    assert [hit.getCharge() for hit in best] == [3, 3, 2]
    assert "2 taken from features" in done.stdout
    assert "fragment_mass_unit ppm" in done.stderr
    parameters = DeNovoParameters(fragment_mass_tolerance=0.5)
    found = sequence_spectra(tmp_path / "in.mgf", parameters, features=features)
    assert [hits[0].charge for hits in found.hits] == [3, 3, 2]
    assert "`fragment_mass_unit=ppm`" in caplog.text


@pytest.mark.slow
def test_real_mzml_gives_the_same_on_any_number_of_threads(shared, node, tmp_path):
    source = shared / "data/msms/yeast_iontrap_etd"
    for threads in (1, 3):
        options = "-algorithm:enzyme", "Lys-C", "-threads", threads, "-test"
        node("ETDDeNovoScorer", "-in", f"{source}.mzML", "-out", tmp_path / "out.idXML", *options)
        (tmp_path / "out.idXML").rename(tmp_path / f"{threads}.idXML")
    assert (tmp_path / "1.idXML").read_bytes() == (tmp_path / "3.idXML").read_bytes()
    outputs = "-out", tmp_path / "out.json", "-out_html", tmp_path / "out.html"
    node("DeNovoEvaluator", "-in", tmp_path / "1.idXML", "-truth", f"{source}.mgf", *outputs)
    result = json.loads((tmp_path / "out.json").read_text())
    assert (len(load(tmp_path / "1.idXML")[1]), result["spectra"], result["answered"]) == (60, 27, 27)
    assert result["precision_coverage"]["area"] > 0.0
    assert "Coverage at precision 0.9" in (tmp_path / "out.html").read_text("utf-8")


@pytest.mark.slow
def test_a_model_trained_on_hcd_is_accurate_and_is_followed(shared, node, tmp_path):
    source, model = shared / "data/msms/hek293_orbitrap_hcd.mgf", tmp_path / "model.json"
    outputs = "-out", model, "-out_html", tmp_path / "model.html"
    done = node("ETDScoreTrainer", "-in", source, *outputs, "-algorithm:folds", 2)
    assert json.loads(model.read_text())["training"]["cross_validation"]["extended"]["accuracy_i"] >= 0.72
    assert "Too few" not in done.stderr
    assert "HCD at 20 ppm" in done.stdout
    assert "cross-validation starts from general priors" in done.stdout
    assert (tmp_path / "model.html").read_text("utf-8").count("<img") == 3
    one = read_fragment_spectra(source).spectra[0]
    mixed = write_mgf(
        tmp_path / "in.mgf", [replace(one, activation=kind) for kind in (Activation.ETD, Activation.HCD)]
    )
    done = node("ETDDeNovoScorer", "-in", mixed, "-model", model, "-out", tmp_path / "out.idXML")
    assert "skipped 1 ETD" in done.stdout
    assert "within 20 ppm" in done.stdout


def test_training_and_evaluating_from_idxml(run, indexed, node, tmp_path):
    document = etree.parse(indexed)
    document.find(".//PeptideHit/UserParam[@name='target_decoy']").set("value", "decoy")
    document.write(truth := tmp_path / "truth.idXML")
    done = node("ETDScoreTrainer", "-in", run / "in.mgf", "-in_id", truth, "-out", tmp_path / "model.json")
    assert "2 spectra; left out 1 decoy" in done.stdout
    assert "Too few data" in done.stderr
    node("DeNovoEvaluator", "-in", run / "out.idXML", "-truth", truth, "-out", tmp_path / "out.json")
    result = json.loads((tmp_path / "out.json").read_text())
    assert (result["spectra"], result["accuracy_i"], result["format_version"]) == (2, 1.0, 1)


def test_an_engines_table_is_rescored_and_serves_as_truth(run, spectra, node, tmp_path):
    lines = [f"{one.sequence}\t3\t{one.precursor_mz}\t{one.rt_seconds}\n" for one in spectra[1:]]
    (table := tmp_path / "ids.tsv").write_text("sequence\tcharge\tmz\trt\n" + "".join(lines))
    node("ETDDeNovoScorer", "-in", run / "in.mgf", "-in_id", table, "-out", tmp_path / "out.idXML")
    assert {one.getScoreType() for one in load(tmp_path / "out.idXML")[1]} == {"ETDDeNovoScorer:ion_score"}
    node("DeNovoEvaluator", "-in", tmp_path / "out.idXML", "-truth", table, "-out", tmp_path / "out.json")
    result = json.loads((tmp_path / "out.json").read_text())
    assert (result["answered"], result["accuracy_i"]) == (2, 1.0)


def test_the_library_gives_the_nodes_table_and_summary(run):
    found = sequence_spectra(run / "in.mgf", threads=3)
    assert [label for label, _ in found.summary] == ["Read", "Model", "Found"]
    assert all(text in (run / "log").read_text() for _, text in found.summary)
    assert [one.reason for one in found.skipped] == [row["reason"] for row in rows_of(run / "skipped.tsv")]
    frame, rows = found.to_pandas(), rows_of(run / "out.tsv")
    assert list(frame.columns) == list(rows[0])
    assert list(frame["peptide_probability"]) == [float(row["peptide_probability"]) for row in rows]


def test_an_empty_result_is_a_valid_file(node, spectra, openms_file, tmp_path):
    only_precursor = replace(spectra[0], mz=np.array([spectra[0].precursor_mz]), intensity=np.ones(1))
    outputs = outputs_in(tmp_path)
    done = node("ETDDeNovoScorer", "-in", write_mgf(tmp_path / "in.mgf", [only_precursor]), *outputs)
    etree.XMLSchema(file=str(openms_file("IdXML_1_5.xsd"))).assertValid(etree.parse(tmp_path / "out.idXML"))
    assert "result is empty" in done.stderr
    assert [one.reason for one in sequence_spectra(tmp_path / "in.mgf").skipped] == [
        "with no sequence that fits"
    ]
    assert rows_of(tmp_path / "out.tsv") == []


@pytest.mark.parametrize(
    ("command", "code", "message"),
    [
        ("ETDDeNovoScorer -in {run}/uvpd.mgf", 11, "set the activation to all"),
        ("ETDDeNovoScorer -in {run}/anions.mgf", 11, "negative charge"),
        ("ETDDeNovoScorer -in {run}/in.mgf -model {run}/newer.json", 11, "newer pepnodes"),
        ("ETDDeNovoScorer -in {run}/in.mgf -algorithm:enzyme Tripsin", 6, "'Trypsin'"),
        ("ETDDeNovoScorer -in {data}/msms/mzcore_ethcd.mgf -in_id {run}/out.idXML", 11, "that were searched"),
        ("ETDDeNovoScorer -in {run}/in.mgf -in_id {run}/out.idXML -database {run}/db.fasta", 6, "Give one"),
        ("ETDScoreTrainer -in {data}/msms/yeast_iontrap_etd.mzML", 11, "-in_id"),
        ("DeNovoEvaluator -in {run}/out.idXML -truth {data}/formats/trfp_fusion.mgf", 11, "SEQ="),
    ],
)
def test_refusals(shared, run, spectra, node, tmp_path, command, code, message):
    write_mgf(run / "anions.mgf", [replace(spectra[0], charges=(-2,))])
    write_mgf(run / "uvpd.mgf", [replace(spectra[0], activation=Activation.UVPD)])
    (run / "newer.json").write_text('{"format": "pepnodes de novo model", "format_version": 99}')
    words = [word.format(data=shared / "data", run=run) for word in command.split()]
    assert message in node(*words, "-out", tmp_path / "out", expect=code).stderr
    assert not list(tmp_path.iterdir())


def test_a_database_adds_proteins_that_openms_reads(run, node, openms_file, tmp_path):
    (fasta := tmp_path / "db.fasta").write_text(">P<1\nMKSAHIVFDDAILKTRFELDELVK\n>DECOY_P2\nMRVRDFMVSCTFK\n")
    outputs = outputs_in(tmp_path)
    done = node("ETDDeNovoScorer", "-in", run / "in.mgf", "-database", fasta, *outputs)
    etree.XMLSchema(file=str(openms_file("IdXML_1_5.xsd"))).assertValid(etree.parse(tmp_path / "out.idXML"))
    best = [one.getHits()[0] for one in load(tmp_path / "out.idXML")[1]]
    assert [hit.getMetaValue("in_database") for hit in best] == ["true", "true", "false"]
    assert best[0].getPeptideEvidences()[0].getProteinAccession() == "P<1"
    columns = "sequence", "in_database", "database_proteins", "database_q_value"
    rows = [[row[name] for name in columns] for row in rows_of(tmp_path / "out.tsv")[::5]]
    assert (rows[0], rows[2]) == (["SAHIVFDDAILK", "1", "P<1", "0.5"], [PEPTIDES[2], "0", "", ""])
    assert "holds the best hit of 2, of which 0 at a q-value of 0.01; the lowest is 0.5" in done.stdout


def test_a_co_isolated_ion_is_sequenced_from_the_peaks_that_are_left(tmp_path):
    own, other = (
        made_up(text, ions=("c", "z.", "y"), rt_seconds=9.0) for text in ("SAHLVFDDALLK", "TRFELDEGAHR")
    )
    assert 0.2 < abs(own.precursor_mz - other.precursor_mz) < 1.0
    write_mgf(tmp_path / "in.mgf", [with_peaks(own, other.mz[other.intensity > 20], 45.0)])
    features = write_features_of(tmp_path / "f.featureXML", [own, other])
    found = sequence_spectra(tmp_path / "in.mgf", features=features)
    assert [(str(hits[0].peptide), one.index) for one, hits in found] == [
        (own.sequence, 0),
        (other.sequence, 0),
    ]
    assert found.spectra[1].precursor_mz == pytest.approx(other.precursor_mz)
    assert len(sequence_spectra(tmp_path / "in.mgf", features=features, max_co_isolated=0)) == 1


def test_labels_whose_isotope_was_corrected_find_their_spectra(shared, node, tmp_path):
    source, labels = (shared / f"data/runs/velos_hek293_rep2.{suffix}" for suffix in ("mzML", "ids.tsv"))
    node("ETDDeNovoScorer", "-in", source, "-out", tmp_path / "out.idXML")
    done = node(
        "DeNovoEvaluator", "-in", tmp_path / "out.idXML", "-truth", labels, "-out", tmp_path / "out.json"
    )
    result = json.loads((tmp_path / "out.json").read_text())
    assert (result["spectra"], result["answered"]) == (169, 169), done.stderr
