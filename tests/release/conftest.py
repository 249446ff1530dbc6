"""Each test here runs once for each recorded release, and if it takes `name`, for each of its nodes."""

import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest

from release.calls import lay_out_runs, unpack

MANIFESTS = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted(Path(__file__).parent.glob("*/manifest.json"))
}


class Release(NamedTuple):
    stored: Path  # the folder of its files, unpacked
    inputs: dict  # what it made of each kind of input
    api: dict
    nodes: dict
    command: dict | None = None  # the flags of `pepnodes`
    results: dict | None = None  # the columns of each file of `pepnodes quantify`


def pytest_generate_tests(metafunc):
    assert MANIFESTS, "no release is recorded"
    if "name" in metafunc.fixturenames:
        pairs = [(version, name) for version, manifest in MANIFESTS.items() for name in manifest["nodes"]]
        metafunc.parametrize(("release", "name"), pairs, indirect=["release"])
    elif "with_results" in metafunc.fixturenames:
        later = [version for version, manifest in MANIFESTS.items() if "results" in manifest]
        metafunc.parametrize("release", later, indirect=True)
    else:
        metafunc.parametrize("release", MANIFESTS, indirect=True)


@pytest.fixture
def release(request, tmp_path_factory):
    recorded = Path(__file__).parent / request.param
    inputs = json.loads((recorded / "inputs.json").read_text())
    return Release(unpack(recorded, tmp_path_factory.mktemp("stored")), inputs, **MANIFESTS[request.param])


@pytest.fixture
def with_results(release, tmp_path, monkeypatch):
    """The working folder holds `runs`, and the `results` that the release's `pepnodes quantify` left."""
    monkeypatch.chdir(tmp_path)
    lay_out_runs(release.stored)
    for path in release.stored.glob("results--*"):
        target = Path(*path.name.split("--"))
        target.parent.mkdir(parents=True, exist_ok=True)
        path.rename(target)
    for note in Path("results").rglob("*.made_from.json"):  # the runs have not changed since
        modified = json.loads(note.read_text())["modified_ns"]
        os.utime(Path("runs", note.name.replace("made_from.json", "mzML")), ns=(modified, modified))
