import os
import subprocess
import sys
from pathlib import Path

import pytest

import pepnodes
import toy_node

FILES = ("-in", "run.mzML", "-out", "job.json")


def test_help_goes_to_standard_error_and_hides_advanced_options(toy):
    brief, full = toy("--help"), toy("--helphelp")
    assert brief.out == "" and "-algorithm:max_charge" in brief.err
    assert "mishap" not in brief.err and "mishap" in full.err and "Second paragraph" in full.err
    assert "Usage" in toy(expect=6).err


def test_a_run_reports_progress_and_a_summary_and_logs_it(toy):
    said = toy(*FILES, "-log", "toy.log").out
    assert "Toying" in said and "Found: 3 toys" in said and "Wrote: job.json" in said
    assert "Toying" not in toy(*FILES, "-log", "toy.log", "-no_progress").out
    assert Path("toy.log").read_text().count("3 toys") == 2


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("-in absent.mzML -out job.json", 1),
        ("-in run.mzML -out job.json -ini absent.ini", 1),
        ("-in . -out job.json", 2),
        ("-in empty.mzML -out job.json", 4),
        ("-in run.mzML -out absent/job.json", 5),
        ("-in run.mzML -out job.json -log absent/log", 5),
        ("-write_ctd absent", 5),
        ("-in ids.idXML -out job.json", 6),
        ("-in run.mzML -out job.featureXML", 6),
        ("-in run.mzML -out job.json.gz", 6),
        ("-in run.mzML", 7),
        ("-in run.mzML -out job.json -algorithm:mishap InputCorruptError", 3),
        ("-in run.mzML -out job.json -algorithm:mishap IncompatibleInputError", 11),
        ("-in run.mzML -out job.json -algorithm:mishap bug", 12),
    ],
)
def test_a_failure_is_one_line_and_its_exit_code(toy, line, code):
    Path("empty.mzML").touch()
    Path("ids.idXML").write_text("ids")
    said = toy(*line.split(), expect=code).err
    assert said.startswith("Error: ") and said.count("\n") == 1 and ".part" not in said
    assert sorted(path.name for path in Path().iterdir()) == ["empty.mzML", "ids.idXML", "run.mzML"]


def test_debug_shows_where_a_bug_is(toy):
    assert "misbehave" in toy(*FILES, "-algorithm:mishap", "bug", "-debug", 1, expect=12).out


@pytest.mark.parametrize("name", ["dataset_1.dat", "RUN.MZML", "run.mzXML.gz", "my rün", "run.raw"])
def test_names_that_hosts_and_people_use_reach_the_node(toy, name):
    Path(name).write_text("spectra")
    Path("table.csv").write_text("a,b")
    job = toy("-in", name, "-tables", "table.csv", name, "-out", "job.json", "-force").job
    assert job["inputs"] == {"in": [name], "tables": ["table.csv", name]}
    assert toy("-in", name, "-tables", "table.csv", "-out", "job.json").job["inputs"]["in"] == [name]


def test_provenance_in_test_mode_depends_on_nothing_incidental(toy, tmp_path):
    first = toy(*FILES, "-test").job["provenance"]
    elsewhere = ("-in", tmp_path / "run.mzML", "-out", tmp_path / "job.json", "-out_features", "f.featureXML")
    assert toy(*elsewhere, "-test", "-threads", 2, "-no_progress", "-log", "l").job["provenance"] == first
    assert first["completed"] == "1999-12-31 23:59:59" and first["parameters"]["in"] == "run.mzML"
    assert toy(*elsewhere).job["provenance"]["parameters"]["in"] == str(tmp_path / "run.mzML")


def test_blas_follows_the_thread_count_without_a_path(toy, tmp_path):
    for threads in (1, min(2, os.cpu_count())):
        command = [sys.executable, toy_node.__file__, *FILES, "-threads", str(threads)]
        subprocess.run(command, env={"OPENBLAS_NUM_THREADS": "64"}, check=True)
        assert f'"blas_threads": "{threads}"' in (tmp_path / "job.json").read_text()


def test_a_terminal_gets_a_bar(toy, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    said = toy(*FILES)
    assert "Toying:   0%|" in said.err and "Toying" not in said.out


def test_a_closed_pipe_does_not_cost_the_result(toy):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([sys.executable, toy_node.__file__, *FILES], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"") and Path("job.json").exists()


def test_the_habits_of_other_programs(toy):
    assert toy("-h").err == toy("--help").err != ""
    assert toy("--version").out == f"Toy {pepnodes.__version__} (pepnodes)\n"


def test_an_ini_can_be_printed(toy, tmp_path):
    toy("-write_ini", "toy.ini")
    assert toy("-write_ini", "-").out == (tmp_path / "toy.ini").read_text()
    assert not (tmp_path / "-").exists()


def test_a_ctd_goes_into_the_current_folder_if_none_is_named(toy, tmp_path):
    toy("-write_ctd")
    assert (tmp_path / "Toy.ctd").read_text().endswith("</tool>\n")


@pytest.mark.parametrize("value", [[], [""]])
def test_an_empty_value_leaves_an_optional_file_out(toy, tmp_path, value):
    toy("-in", "run.mzML", "-out_features", *value, "-out", "job.json")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["job.json", "run.mzML"]
    assert "-out is required" in toy("-in", "run.mzML", "-out", *value, expect=7).err


def test_a_node_that_used_pyopenms_ends_in_silence():
    script = "import pyopenms, toy_node as t; k = [pyopenms.Param()]; k.append(k); t.run_node(t.NODE)"
    folder = Path(__file__).parents[1]
    done = subprocess.run(
        [sys.executable, "-c", script, "--version"], cwd=folder, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
