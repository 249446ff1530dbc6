import subprocess
import sys

import numpy as np
import pandas
import pytest


def demo(*arguments):
    command = [sys.executable, "-m", "pepnodes_topp.demo", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.slow
def test_the_demo_finds_the_simulated_fold_changes_and_takes_a_given_run(tmp_path):
    done = demo(tmp_path)
    assert done.returncode == 0, done.stderr
    proteins = pandas.read_csv(tmp_path / "results/proteins.tsv", sep="\t")
    ratios = np.log2(proteins.intensity_run1 / proteins.intensity_run2).dropna().abs()
    assert len(ratios) > 30
    assert np.mean(np.minimum(ratios, abs(ratios - 2)) < 0.3) > 0.9  # unchanged, or fourfold
    assert 0.1 < np.mean(ratios > 1) < 0.35

    own = demo(tmp_path / "own", (tmp_path / "runs/run1.mzML").rename(tmp_path / "my run.mzML"))
    assert own.returncode == 0, own.stderr
    assert (tmp_path / "own" / "my run.html").is_file()


def test_a_missing_input_stops_the_demo(tmp_path):
    done = demo(tmp_path, tmp_path / "absent.mzML")
    assert done.returncode == 1
    assert "absent.mzML" in done.stderr
    assert "Traceback" not in done.stderr
