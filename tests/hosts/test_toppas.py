"""The pipelines in the real ExecutePipeline. Stock tools exit 0 on useless input, so results are counted."""

import csv
import gzip
import json
import os
import shutil
import subprocess

import pytest
from lxml import etree

from pepnodes_topp.hosts.catalogue import MODULES
from timstof_folders import lc_ms_folder


@pytest.fixture(scope="module")
def prefix(tmp_path_factory, node, topp):
    topp("ExecutePipeline", "--help")
    folder = tmp_path_factory.mktemp("toppas") / "my tools"
    node("pepnodes", "install", "toppas", "--prefix", folder)
    return folder


@pytest.fixture
def execute(prefix, repository, our_variables, tmp_path):
    """Runs a pipeline, on its own inputs or those given; returns a function from result folder to files."""

    def run(name, *inputs):
        command = [prefix / "bin/ExecutePipeline", "-in", repository / f"toppas/{name}.toppas"]
        if inputs:
            (tmp_path / "inputs.trf").write_text(resource_file(inputs))
            command += ["-resource_file", tmp_path / "inputs.trf"]
        bare = {"HOME": str(tmp_path), "PATH": os.defpath, "OPENMS_DISABLE_UPDATE_CHECK": "ON"}
        bare |= our_variables
        done = subprocess.run([*command, "-out_dir", tmp_path], env=bare, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return lambda folder: sorted((tmp_path / "TOPPAS_out" / folder).iterdir())

    return run


def resource_file(inputs):
    nodes = (
        f'<NODE name="{number}"><ITEMLIST name="url_list" type="string">'
        f'<LISTITEM value="{path.resolve().as_uri()}"/></ITEMLIST></NODE>'
        for number, path in enumerate(inputs, 1)
    )
    return f'<PARAMETERS version="1.7.0">{"".join(nodes)}</PARAMETERS>'


def count(path, xpath):
    return int(etree.parse(path).xpath(f"count({xpath})"))


@pytest.mark.slow
def test_find_features(execute, shared):
    results = execute("find_features", shared / "data/runs/velos_yeast.mzML")
    [features], [scores], [report] = map(results, ("features", "scores", "report"))
    [scored] = json.loads(scores.read_text())["results"]
    assert scored["features"] == count(features, "//featureList/feature") > 200
    assert "</html>" in report.read_text()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run.raw", "run.d.zip"])
def test_find_features_in_a_vendors_run(execute, shared, tmp_path, name):
    (tmp_path / "run.raw").write_bytes(
        gzip.decompress((shared / "field/vendor/thermo/BSA_min_22.raw.gz").read_bytes())
    )
    shutil.make_archive(tmp_path / "run.d", "zip", lc_ms_folder(tmp_path / "run.d"))
    [features] = execute("find_features", tmp_path / name)("features")
    assert count(features, "//featureList/feature") > 0


@pytest.mark.slow
def test_label_free_quantification_of_the_bsa_runs(execute, openms_file):
    openms_file("BSA3.mzML")
    results = execute("label_free_quantification")
    assert len(results("features")) == 3
    for features in results("features"):
        assert count(features, "//featureList/feature") > 500
        assert count(features, "//feature[PeptideIdentification]") >= 10
    [consensus], [proteins] = results("consensus"), results("proteins")
    assert count(consensus, "//consensusElement[count(groupedElementList/element) = 3]") > 100
    rows = csv.DictReader(
        (line for line in proteins.read_text().splitlines() if line[0] != "#"), delimiter="\t"
    )
    [albumin] = (row for row in rows if "ALBU_BOVIN" in row["protein"])
    assert all(float(albumin[f"abundance_{run}"]) > 0 for run in (1, 2, 3))


@pytest.mark.slow
def test_search_of_a_bsa_run(execute, openms_file):
    openms_file("BSA1.mzML")
    [hits] = execute("search_spectra")("identifications")
    assert 'sequence="YLYEIAR"' in hits.read_text()


@pytest.mark.slow
def test_peptide_table_of_the_bsa_runs(execute, openms_file):
    openms_file("BSA3.mzML")
    [table] = execute("peptide_table")("peptides")
    rows = list(csv.DictReader(table.read_text().splitlines(), delimiter="\t"))
    complete = [row for row in rows if all(row[name] for name in row if name.startswith("intensity_"))]
    assert len(rows[0]) == 16 and sum("ALBU_BOVIN" in row["proteins"] for row in complete) >= 20


@pytest.mark.slow
def test_compare_finders(execute, openms_file):
    openms_file("BSA1.mzML")
    [scores] = execute("compare_finders")("scores")
    results = json.loads(scores.read_text())["results"]
    assert len({result["features"] for result in results}) == 3
    assert all(result["features"] > 100 for result in results)


@pytest.mark.slow
def test_etd_de_novo(execute, shared):
    results = execute("etd_de_novo", shared / "data/msms/yeast_iontrap_etd.mzML")
    [best], [candidates] = results("best"), results("candidates")
    spectra = count(candidates, "//PeptideIdentification[PeptideHit]")
    assert count(candidates, "//PeptideHit") > count(best, "//PeptideHit") == spectra >= 20


def test_the_prefix_has_stock_tools_ours_and_the_palette(prefix):
    for name in ("TOPPAS", "FileInfo", "BPDA2dFeatureFinder"):
        offscreen = {"QT_QPA_PLATFORM": "offscreen", "HOME": str(prefix), "OPENMS_DISABLE_UPDATE_CHECK": "ON"}
        done = subprocess.run(
            [prefix / "bin" / name, "--help"], env=offscreen, capture_output=True, text=True
        )
        assert done.returncode == 0 and name in done.stdout + done.stderr
    registry = prefix / "share/pepnodes"
    assert etree.parse(registry / "pepnodes.ttd").xpath("//name/text()") == list(MODULES)
    assert [line.split("\t")[0] for line in (registry / "pepnodes.tsv").read_text().splitlines()] == list(
        MODULES
    )


def test_installing_again_works_even_with_the_prefix_on_the_path(prefix, node):
    before = sorted((prefix / "bin").iterdir())
    path = os.pathsep.join([str(prefix / "bin"), os.environ["PATH"]])
    node("pepnodes", "install", "toppas", "--prefix", prefix, env={"PATH": path})
    assert sorted((prefix / "bin").iterdir()) == before and all(path.exists() for path in before)


@pytest.mark.parametrize("name", ["a", "four", "é"])
def test_hosts_lie_at_paths_of_a_length_that_openms_reads_reliably(prefix, node, tmp_path, name):
    node("pepnodes", "install", "toppas", "--prefix", tmp_path / name)
    for host in ("TOPPAS", "ExecutePipeline"):
        [copy] = (tmp_path / name / "libexec/pepnodes/bin").glob(f"{host}*")
        assert len(os.fsencode(copy)) % 8 == 7
        assert str(copy) in (tmp_path / name / "bin" / host).read_text()


def test_a_file_that_is_not_ours_is_left_alone(prefix, node, tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/IDMapper").write_text("mine")
    assert "not from pepnodes" in node("pepnodes", "install", "toppas", "--prefix", tmp_path, expect=5).stderr
    assert [path.name for path in tmp_path.rglob("*")] == ["bin", "IDMapper"]


def test_missing_stock_tools_are_explained(node, tmp_path):
    done = node("pepnodes", "install", "toppas", "--prefix", tmp_path, "--openms", tmp_path, expect=1)
    assert "Install the OpenMS tools" in done.stderr
