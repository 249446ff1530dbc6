import json
import re
import subprocess
import sys

import pytest


def demo(*arguments):
    command = [sys.executable, "-m", "pepnodes_topp.demo", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.slow
def test_the_demo_finds_most_peptides_and_takes_a_given_run(tmp_path):
    done = demo(tmp_path)
    assert done.returncode == 0, done.stderr
    peptides, ions, true_ions = re.search(r"Found (\d+) of the 300 .*\((\d+) of (\d+)", done.stdout).groups()
    assert int(peptides) > 225
    scores = json.loads((tmp_path / "simulated.json").read_text())["results"][0]
    assert scores["recall"] == pytest.approx(int(ions) / int(true_ions), abs=1e-3)

    own = demo(tmp_path / "own", (tmp_path / "simulated.mzML").rename(tmp_path / "my run.mzML"))
    assert own.returncode == 0, own.stderr
    assert "simulated peptides" not in own.stdout
    assert (tmp_path / "own" / "my run.html").is_file()


def test_a_missing_input_stops_the_demo(tmp_path):
    done = demo(tmp_path, tmp_path / "absent.mzML")
    assert done.returncode == 1
    assert "absent.mzML" in done.stderr
    assert "Traceback" not in done.stderr
