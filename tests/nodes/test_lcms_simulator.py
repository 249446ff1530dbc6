import pytest

from pepnodes.io.features.featurexml import read_features
from pepnodes.io.identifications.reader import read_identifications
from pepnodes.io.identifications.truth import read_truth
from pepnodes.io.spectra.runs import read_run


def outputs(folder):
    return "-out", folder / "run.mzML", "-out_truth", folder / "truth.featureXML"


@pytest.mark.parametrize("peak_type", ["centroid", "profile"])
def test_a_fasta_gives_a_run_that_holds_its_truth(node, tmp_path, peak_type):
    fasta = tmp_path / "in.fasta"
    fasta.write_text(">albumin\nLVNELTEFAKHLVDEPQNLIKYLYEIAR\n")
    settings = "-algorithm:scans", 30, "-algorithm:dynamic_range", 0, "-algorithm:peak_type", peak_type
    done = node("LCMSSimulator", "-in", fasta, *outputs(tmp_path), *settings)
    assert "only 3 peptides" in done.stdout + done.stderr
    truth, scans = read_truth(tmp_path / "truth.featureXML"), read_run(tmp_path / "run.mzML").series[0].scans
    assert set(truth.sequence) == {"LVNELTEFAK", "HLVDEPQNLIK", "YLYEIAR"}
    assert all((abs(scans.mz / mz - 1) < 1e-5).sum() >= 3 for mz in truth.mz)


def test_stock_tools_accept_both_outputs(node, topp, tmp_path):
    node("LCMSSimulator", *outputs(tmp_path), "-algorithm:ionization", "maldi", "-algorithm:peptides", 7)
    assert "Number of spectra: 1" in topp("FileInfo", "-in", tmp_path / "run.mzML").stdout
    assert "Number of features: 7" in topp("FileInfo", "-in", tmp_path / "truth.featureXML").stdout


def test_a_digest_without_peptides_is_refused(node, tmp_path):
    fasta = tmp_path / "in.fasta"
    fasta.write_text(">short\nMKRK\n")
    assert "no peptide" in node("LCMSSimulator", "-in", fasta, *outputs(tmp_path), expect=11).stderr
    assert list(tmp_path.iterdir()) == [fasta]


def test_a_run_of_a_cohort_has_identifications_of_its_true_ions(node, tmp_path):
    fasta, table = tmp_path / "in.fasta", tmp_path / "run.tsv"
    fasta.write_text(">albumin\nLVNELTEFAKHLVDEPQNLIKYLYEIAR\n")
    settings = {"run": 2, "scans": 30, "dynamic_range": 0, "absent_proteins": 0, "label": "TMT"}
    words = [word for name, value in settings.items() for word in (f"-algorithm:{name}", value)]
    node("LCMSSimulator", "-in", fasta, *outputs(tmp_path), "-out_id", table, *words)
    truth, identified = read_features(tmp_path / "truth.featureXML"), read_identifications(table)
    assert set(truth.meta["protein"]) == {"albumin"}
    assert set(identified.sequence) <= set(truth.meta["sequence"])
    assert all(abs(truth.mz - mz).min() < 1e-4 for mz in identified.mz)
    assert '"parameter: algorithm:label" value="TMT"' in (tmp_path / "run.mzML").read_text()
