import os
import shutil

import pandas as pd
import pytest

from pepnodes_topp.command import run_command
from pepnodes_topp.folder import command as folder_command
from pepnodes_topp.folder import tasks
from pepnodes_topp.folder.contents import find_identifications, find_runs
from pepnodes_topp.lcms_simulator import NODE
from pepnodes_topp.runtime.runner import run_node


def test_from_a_folder_to_the_table_and_again(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (runs := tmp_path / "my runs").mkdir()
    for run in "12":
        files = [
            "-out",
            f"my runs/r{run}.mzML",
            "-out_truth",
            "t.featureXML",
            "-out_id",
            f"my runs/r{run}.ids.tsv",
        ]
        small = ["-algorithm:run", run, "-algorithm:peptides", "40", "-algorithm:scans", "100"]
        assert run_node(NODE, [*files, *small]) == 0
    (runs / "design.tsv").write_text("run\tcondition\nr1\ta\nr2\tb\n")
    command = ["quantify", "my runs", "--threads", "1"]
    assert run_command(command) == 0
    table = pd.read_csv("results/peptides.tsv", sep="\t")
    assert len(table.dropna(subset=["sequence", "intensity_r1", "intensity_r2"])) > 20
    assert (tmp_path / "results/peptides.html").is_file() and (tmp_path / "results/msstats.tsv").is_file()

    capsys.readouterr()
    monkeypatch.setattr(tasks, "code_digest", lambda: "of another build")
    assert run_command(command) == 0 and "up to date" not in capsys.readouterr().out

    os.utime(runs / "r2.mzML", (0, 0))
    shutil.copy(runs / "design.tsv", runs / "r3.mzML")
    assert run_command(command) == 11
    said = capsys.readouterr().out
    assert "1 of the runs are up to date" in said and "Stopped at" in said


def test_several_runs_at_once_give_the_same_features(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (runs := tmp_path / "runs").mkdir()
    for run in "123":
        small = ["-algorithm:run", run, "-algorithm:peptides", "40", "-algorithm:scans", "100"]
        assert run_node(NODE, ["-out", f"runs/r{run}.mzML", "-out_truth", "t.featureXML", *small]) == 0
    assert run_command(["quantify", "runs", "--threads", "1", "--out", "in turn"]) == 0
    monkeypatch.setattr(tasks, "_WORTH_A_PROCESS_SECONDS", 0.0)
    monkeypatch.setattr(tasks, "_room_for_processes", lambda: 8)
    assert run_command(["quantify", "runs", "--threads", "2"]) == 0
    assert "The other 2 runs, 2 at a time" in capsys.readouterr().out
    assert (tmp_path / "results/peptides.tsv").read_text() == (tmp_path / "in turn/peptides.tsv").read_text()

    for run in runs.iterdir():
        os.utime(run, (0, 0))
    (runs / "r4.mzML").write_text("not a run")
    assert run_command(["quantify", "runs", "--threads", "2"]) == 11
    said = capsys.readouterr()
    assert "Stopped at 'runs/r4.mzML'" in said.out and "r4.mzML" in said.err
    assert run_command(["quantify", "runs", "--min-charge", "5", "--max-charge", "2"]) == 6
    assert "Stopped at" not in capsys.readouterr().out  # a bad setting is no fault of a run


def test_a_process_that_takes_all_memory_has_no_room_for_another(monkeypatch):
    monkeypatch.setattr(tasks, "_MEMORY_MARGIN", 1e9)
    assert tasks._room_for_processes() < 2


def test_a_results_folder_is_checked_locked_and_left_with_nothing_stale(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (runs := tmp_path / "runs").mkdir()
    for run in "12":
        files = ["-out", f"runs/r{run}.mzML", "-out_truth", "t.featureXML", "-out_id", f"runs/r{run}.ids.tsv"]
        assert (
            run_node(
                NODE, [*files, "-algorithm:run", run, "-algorithm:peptides", "40", "-algorithm:scans", "100"]
            )
            == 0
        )
    command, results = (
        ["quantify", "runs", "--threads", "1", "--finder", "ICPDPeakPicker"],
        tmp_path / "results",
    )
    (runs / "design.csv").write_text("run,groups\nr1,a\n")
    assert run_command(command) == 11 and not results.exists()
    (runs / "design.csv").write_text("run,condition\nr1,a\nr2,b\n")
    (runs / "notes.txt").touch()
    assert run_command([*command, "--no-transfer"]) == 0 and "Not used: notes.txt." in capsys.readouterr().out
    assert (
        "transferred" not in (results / "peptides.tsv").read_text() and (results / "proteins.tsv").is_file()
    )

    with folder_command._locked(results):
        assert run_command(command) == 5 and "Another pepnodes quantify" in capsys.readouterr().err
    for name in ("design.csv", "r2.mzML"):
        (runs / name).unlink()
    os.truncate(results / "features/r1.featureXML", 999)
    assert run_command([*command, "--ids"]) == 0
    names = {path.name for path in results.rglob("[!.]*.*")}
    assert names == {
        "r1.featureXML",
        "r1.made_from.json",
        "peptides.consensusXML",
        "peptides.tsv",
        "peptides.html",
    }


@pytest.mark.parametrize("names", [["combined/txt/evidence.txt"], ["a/psm.tsv", "b/psm.tsv"], ["ids.tsv.gz"]])
def test_results_are_found_where_the_engines_leave_them(tmp_path, names):
    for name in names:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert find_identifications(tmp_path) == [tmp_path / name for name in names]


def test_new_weights_make_another_build(tmp_path, monkeypatch):
    monkeypatch.setattr(tasks.pepnodes, "__file__", str(tmp_path / "__init__.py"))
    digests = set()
    for weights in ("1", "2"):
        (tmp_path / "weights.json").write_text(weights)
        digests.add(tasks.code_digest.__wrapped__())
    assert len(digests) == 2


def test_what_is_found_in_a_folder(tmp_path):
    for name in ("r10.mzML", "r2.mzXML.gz", "._r2.mzML", "r10.idXML", "r2.idXML", "notes.txt"):
        (tmp_path / name).touch()
    assert list(find_runs(tmp_path)) == ["r2", "r10"]
    assert [path.name for path in find_identifications(tmp_path)] == ["r2.idXML", "r10.idXML"]
    (tmp_path / "evidence.txt").touch()
    assert find_identifications(tmp_path) == [tmp_path / "evidence.txt"]


@pytest.mark.parametrize(
    ("names", "code", "advice"),
    [
        (["a.wiff"], 1, "msconvert"),
        (["analysis.tdf"], 1, "one run itself"),
        (["a.raw", "a.d.zip"], 11, "same run name"),
        (["a.mzML", "a.mzML.gz"], 11, "same run name"),
        (["a.mzML", "a.mzid", "a.idXML"], 11, "Choose with --ids"),
    ],
)
def test_a_folder_that_will_not_do_is_explained(tmp_path, capsys, names, code, advice):
    for name in names:
        (tmp_path / name).touch()
    assert run_command(["quantify", str(tmp_path), "--out", str(tmp_path / "out")]) == code
    assert advice in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.parametrize(("flag", "answer"), [("-h", "PeptideQuantifier"), ("--version", "pepnodes 0.")])
def test_help_and_version(capsys, flag, answer):
    with pytest.raises(SystemExit, match="0"):
        run_command([flag])
    assert answer in capsys.readouterr().out


@pytest.mark.slow
def test_runs_and_a_fasta_give_proteins(tmp_path, monkeypatch, capsys, openms_file):
    monkeypatch.chdir(tmp_path)
    (runs := tmp_path / "runs").mkdir()
    for name in ("BSA1.mzML", "BSA2.mzML"):
        (runs / name).symlink_to(openms_file(name))
    (database := tmp_path / "db.fasta").write_text(openms_file("crap.fasta").read_text())
    command = ["quantify", "runs", "--finder", "ICPDPeakPicker", "--fasta", "db.fasta"]
    assert run_command(command) == 0
    assert "ALBU_BOVIN" in (tmp_path / "results/proteins.tsv").read_text().split("\n")[1]
    assert run_command(command) == 0
    assert "identifications of 2 of the runs are up to date" in capsys.readouterr().out
    database.write_text(database.read_text().replace("ALBU_BOVIN", "ALBUMIN"))
    assert run_command(command) == 0 and "ALBUMIN" in (tmp_path / "results/proteins.tsv").read_text()
    assert run_command(command[:4]) == 0 and not list(tmp_path.glob("results/identifications/*"))
