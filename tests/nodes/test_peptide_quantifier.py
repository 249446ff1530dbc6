from pathlib import Path

import numpy as np
import pandas as pd
import pyopenms
import pytest
from lxml import etree

from cohorts import cohort
from pepnodes_topp.peptide_quantifier import NODE
from pepnodes_topp.runtime.runner import run_node

OUTPUTS = {
    "out": "o.consensusXML",
    "out_tsv": "o.tsv",
    "out_html": "o.html",
    "out_msstats": "msstats.tsv",
    "out_proteins": "proteins.tsv",
    "out_unused": "unused.tsv",
}


def quantify(folder, *arguments, expect=0):
    outputs = [word for port, name in OUTPUTS.items() for word in (f"-{port}", folder / name)]
    assert run_node(NODE, [str(word) for word in (*arguments, *outputs, "-test")]) == expect
    return folder


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    features, ids = cohort(ions=120, others=30).saved(folder)
    ids.write_text(ids.read_text().replace("MK\t", "M[oxidised <somehow>]K\t").replace("AK\t", "A[+1.5]K\t"))
    design = "Run,Condition,BioReplicate\nrun4.raw,b,2\nrun1.raw,a,1\nrun2.raw,b,2\nrun3.raw,a,NA\n"
    (folder / "design.csv").write_text(design)
    return "-in", *features, "-in_id", ids, "-in_design", folder / "design.csv"


@pytest.fixture(scope="module")
def results(inputs, tmp_path_factory):
    return quantify(tmp_path_factory.mktemp("results"), *inputs)


@pytest.fixture(scope="module")
def table(results):
    return pd.read_csv(results / "o.tsv", sep="\t")


def test_the_table_has_a_row_for_each_ion(table):
    runs = [f"run{number}" for number in (1, 2, 3, 4)]
    by_run = [f"{kind}_{run}" for kind in ("intensity", "evidence") for run in runs]
    last = "other_sequences", "truncated_in", *(f"peaks_{run}" for run in runs)
    assert list(table) == ["sequence", "charge", "proteins", "mz", "rt_seconds", *by_run, *last]
    assert table["sequence"].is_unique and len(table) > 90 and table["proteins"].str.match("P").all()
    assert table["intensity_run2"].isna().equals(table["evidence_run2"].isna())
    assert set(table["evidence_run2"].fillna("")) == {"identified", "transferred", ""}


def test_the_long_table_is_the_same_with_the_design(results, table):
    long = pd.read_csv(results / "msstats.tsv", sep="\t")
    wide = long.pivot(index="PeptideSequence", columns="Run", values="Intensity").loc[table["sequence"]]
    np.testing.assert_array_equal(wide, table.filter(like="intensity_"))
    design = long[["Run", "Condition", "BioReplicate"]].drop_duplicates().to_numpy().tolist()
    assert design == [["run1", "a", "1"], ["run2", "b", "2"], ["run3", "a", "run3"], ["run4", "b", "2"]]


def test_the_consensus_map_is_the_same_and_names_the_features(results, inputs, table):
    linked = pyopenms.ConsensusMap()
    pyopenms.ConsensusXMLFile().load(str(results / "o.consensusXML"), linked)
    first = {
        (
            one.getMetaValue("sequence") if one.metaValueExists("sequence") else "",
            handle.getUniqueId(),
        ): handle.getIntensity()
        for one in linked
        for handle in one.getFeatureList()
        if handle.getMapIndex() == 0
    }
    assert {f"f_{number}" for _, number in first} == set(etree.parse(inputs[1]).xpath("//feature/@id"))
    named = {sequence: value for (sequence, _), value in first.items() if sequence}
    assert named == pytest.approx(table.set_index("sequence")["intensity_run1"].dropna().to_dict(), rel=1e-6)


def test_stock_tools_take_the_consensus_map(results, topp, tmp_path):
    assert "Success" in topp("FileInfo", "-in", results / "o.consensusXML", "-v").stdout
    topp("ProteinQuantifier", "-in", results / "o.consensusXML", "-out", tmp_path / "proteins.csv")
    assert (tmp_path / "proteins.csv").read_text().count('\n"P') > 8


def test_a_repeat_is_the_same_byte_for_byte_and_libraries_stay_quiet(inputs, results, tmp_path, capfd):
    quantify(tmp_path, *inputs)
    assert all((tmp_path / name).read_bytes() == (results / name).read_bytes() for name in OUTPUTS.values())
    said = capfd.readouterr().out
    assert "transfer error rate" in said and "Progress of" not in said


def test_a_run_that_the_design_leaves_out_is_named_and_kept_from_msstats(inputs, tmp_path, capsys):
    (tmp_path / "design.tsv").write_text("run\tcondition\nrun1\ta\nrun2\tb\nrun3\ta\n")
    quantify(tmp_path, *inputs[:-1], tmp_path / "design.tsv")
    assert "no row for 'run4'" in capsys.readouterr().err
    assert set(pd.read_csv(tmp_path / "msstats.tsv", sep="\t")["Run"]) == {"run1", "run2", "run3"}


def test_the_fractions_example_of_openms_gives_three_samples(tmp_path):
    folder = Path("/usr/share/doc/openms/examples/FRACTIONS")
    if not folder.is_dir():
        pytest.skip("needs Debian's openms-doc")
    files = [sorted(folder.glob(f"BSA?_F?.{ending}")) for ending in ("featureXML", "idXML")]
    quantify(tmp_path, "-in", *files[0], "-in_id", *files[1], "-in_design", folder / "BSA_design.tsv")
    proteins = (
        pd.read_csv(tmp_path / "proteins.tsv", sep="\t").set_index("proteins").filter(like="intensity_")
    )
    assert list(proteins) == ["intensity_1", "intensity_2", "intensity_3"]
    assert "ALBU_BOVIN" in proteins.index[0] and (proteins.iloc[0] > 0).all()


@pytest.mark.parametrize("ions", [0, 3])
def test_every_output_is_written_for_next_to_nothing(tmp_path, ions):
    features, _ = cohort(runs=2, ions=ions, others=0, drift=0).saved(tmp_path)
    quantify(tmp_path, "-in", *features)
    assert len(pd.read_csv(tmp_path / "o.tsv", sep="\t")) == ions
    assert "</html>" in (tmp_path / "o.html").read_text()
