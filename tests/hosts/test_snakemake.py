import gzip
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from lxml import etree

from pepnodes.io.spectra.writer import write_mzml
from pepnodes.spectra import Spectrum

BIN = Path(sys.executable).parent


@pytest.fixture
def snakemake(repository, our_variables, tmp_path, topp):
    """Starts the workflow on the folder "my runs"."""
    topp("FeatureLinkerUnlabeledQT", "--help")
    (tmp_path / "my runs").mkdir()
    environment = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", "HOME": str(tmp_path)}
    environment |= our_variables

    def start(*arguments, settings=()):
        command = [BIN / "snakemake", "--snakefile", repository / "snakemake/Snakefile", *arguments]
        return subprocess.Popen(
            [*command, "--config", "runs=my runs", *settings],
            cwd=tmp_path,
            env={**environment, "OPENMS_DISABLE_UPDATE_CHECK": "ON"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            process_group=0,
        )

    return start


def finish(process, expect=0):
    said = process.communicate(timeout=600)[0]
    assert process.returncode == expect, said
    return said


@pytest.mark.slow
def test_a_cohort_is_linked_after_an_interruption(snakemake, example_files, tmp_path):
    runs, results = tmp_path / "my runs", tmp_path / "results"
    shutil.copy(example_files / "run.mzML", runs / "day 1.mzML")
    (runs / "day 2.mzML.gz").write_bytes(gzip.compress((example_files / "run.mzML").read_bytes(), 1))
    nothing = (Spectrum(np.array([400.0 + scan]), np.array([100.0]), float(scan)) for scan in range(30))
    write_mzml(runs / "blank.MZML", nothing)

    (tmp_path / "the ids.tsv").write_text(
        (example_files / "ids.tsv").read_text().replace("features", "day 1")
    )
    (tmp_path / "design.tsv").write_text("run\tcondition\nday 1\ta\nday 2\tb\nblank\tc\n")
    settings = ("ids=the ids.tsv", "design=design.tsv")

    interrupted = snakemake("--cores", "1")
    while len(list(results.glob("logs/find_features/*"))) < 2 and interrupted.poll() is None:
        time.sleep(0.05)
    os.killpg(interrupted.pid, signal.SIGKILL)
    interrupted.communicate()
    [first] = results.glob("features/*.featureXML")
    written = first.stat().st_mtime_ns

    finish(snakemake("--unlock"))
    assert "not linked: blank" in finish(snakemake("--cores", "2", "--rerun-incomplete", settings=settings))
    assert first.stat().st_mtime_ns == written
    found = etree.parse(results / "features/day 1.featureXML").xpath("count(//featureList/feature)")
    linked = etree.parse(results / "consensus.consensusXML").xpath(
        "count(//groupedElementList[count(*) = 2])"
    )
    assert linked >= 0.9 * found > 10
    assert (results / "consensus.tsv").read_text().count("\nCONSENSUS\t") >= linked
    assert (results / "peptides.tsv").read_text().count("\t\tidentified\ttransferred\t") > 20
    assert (results / "peptides.html").is_file() and "\tb\tday 2\t" in (results / "msstats.tsv").read_text()


def test_a_database_adds_the_search(snakemake, tmp_path):
    for name in ("a.mzML", "b.mzML", "db.fasta"):
        (tmp_path / "my runs" / name).touch()
    said = finish(snakemake("--dry-run", "-p", settings=("fasta=my runs/db.fasta", "stock_chain=false")))
    assert "-in_features results/features/b.featureXML -database 'my runs/db.fasta'" in said
    assert "-in_id results/identifications/a.idXML" in said and "-out_proteins results/proteins.tsv" in said


def test_the_table_needs_no_stock_tool(snakemake, tmp_path):
    for name in ("a.mzML", "b.mzML", "a.idXML", "b.idXML"):
        (tmp_path / "my runs" / name).touch()
    said = finish(snakemake("--dry-run", "-p", settings=("ids=my runs/*.idXML", "stock_chain=false")))
    assert "-in_id 'my runs/a.idXML' 'my runs/b.idXML' -out " in said
    assert "TextExporter" not in said and "-out_msstats" not in said and "''" not in said


@pytest.mark.slow
def test_jobs_go_through_a_cluster_executor(snakemake, example_files, tmp_path):
    for name in ("a", "b"):
        shutil.copy(example_files / "run.mzML", tmp_path / f"my runs/{name}.mzML")
    submit = tmp_path / "submit"
    submit.write_text('#!/bin/sh\necho "$1" >> submitted\nsh "$2" > /dev/null 2>&1\necho $$\n')
    submit.chmod(0o755)
    cluster = ("--executor", "cluster-generic", "--cluster-generic-submit-cmd", "./submit {rule}")
    finish(
        snakemake(
            *cluster, "--jobs", "4", "--seconds-between-status-checks", "1", "--until", "count_features"
        )
    )
    assert (tmp_path / "submitted").read_text().split() == ["find_features"] * 2
    assert len((tmp_path / "results/runs.tsv").read_text().splitlines()) == 3


def test_a_folder_without_runs_is_explained(snakemake):
    assert "two or more runs (mzML, mzXML, .raw, .d) in 'my runs'" in finish(snakemake("--dry-run"), expect=1)


@pytest.mark.slow
def test_vendor_runs_are_taken_unless_they_were_converted(snakemake, tmp_path):
    for name in ("a.raw", "a.mzML", "b.RAW", "c.d/analysis.tdf_bin", "waters.raw/_FUNC001.DAT"):
        (tmp_path / "my runs" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "my runs" / name).touch()
    said = finish(snakemake("--dry-run", "--printshellcmds"))
    assert all(f"-in 'my runs/{name}'" in said for name in ("a.mzML", "b.RAW", "c.d"))
    assert "c.d/analysis.tdf_bin" in said and "a.raw" not in said and "waters" not in said
