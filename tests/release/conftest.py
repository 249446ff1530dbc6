"""Each test here runs once for each recorded release, and if it takes `name`, for each of its nodes."""

import gzip
import json
from pathlib import Path
from typing import NamedTuple

import pytest

MANIFESTS = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted(Path(__file__).parent.glob("*/manifest.json"))
}


class Release(NamedTuple):
    stored: Path  # the folder of its files, unpacked
    api: dict
    nodes: dict


def pytest_generate_tests(metafunc):
    assert MANIFESTS, "no release is recorded"
    if "name" in metafunc.fixturenames:
        pairs = [(version, name) for version, manifest in MANIFESTS.items() for name in manifest["nodes"]]
        metafunc.parametrize(("release", "name"), pairs, indirect=["release"])
    else:
        metafunc.parametrize("release", MANIFESTS, indirect=True)


@pytest.fixture
def release(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    for path in (Path(__file__).parent / request.param).glob("*.gz"):
        (folder / path.stem).write_bytes(gzip.decompress(path.read_bytes()))
    return Release(folder, **MANIFESTS[request.param])
