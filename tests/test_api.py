import re
from pathlib import Path

import pepnodes
from pepnodes.io.spectra.writer import write_mzml
from pepnodes.spectra import Spectrum
from small_runs import random_ions, run_of

MANUAL = (Path(__file__).parents[1] / "docs/python.md").read_text()


def test_every_public_name_exists_and_is_documented():
    for name in pepnodes.__all__:
        assert getattr(pepnodes, name).__name__ == name
        assert f"`{name}" in MANUAL


def test_the_example_of_the_manual_runs(tmp_path, monkeypatch):
    scans = run_of(random_ions(1))
    rows = zip(scans.rt_seconds, scans.start, scans.start[1:], strict=False)
    write_mzml(
        tmp_path / "run.mzML",
        (Spectrum(scans.mz[a:b], scans.intensity[a:b], rt_seconds=float(rt)) for rt, a, b in rows),
    )
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], names)
    assert len(names["sure"]) > 70
