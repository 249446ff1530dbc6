import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from pepnodes_topp.hosts.catalogue import MODULES

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    """Built from the source distribution, so that this is known to be complete too."""
    folder = tmp_path_factory.mktemp("dist")
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, repository]
    subprocess.run(build, check=True, capture_output=True, cwd=folder)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_both_packages_with_their_data_and_nothing_else(wheel, repository):
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    sources = {
        path.relative_to(repository / root).as_posix()
        for root in ("lib", "nodes")
        for path in (repository / root).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    for_hosts = {name for name in packed if name.startswith("pepnodes_topp/hosts/files/")}
    assert packed - for_hosts == sources and any(name.endswith(".json") for name in packed)


def test_the_commands_work_from_the_wheel(wheel, repository, tmp_path):
    install = ["-m", "pip", "install", "--no-deps", "--no-index", "--no-compile", "--target", tmp_path, wheel]
    subprocess.run([sys.executable, *install], check=True, capture_output=True)

    def run(*command):
        environment = {"PYTHONPATH": str(tmp_path)}
        return subprocess.run(command, cwd=tmp_path / "bin", env=environment, capture_output=True, check=True)

    where = run(sys.executable, "-c", "import pepnodes_topp; print(pepnodes_topp.__file__)").stdout.decode()
    assert Path(where).is_relative_to(tmp_path)
    for name in MODULES:
        assert name.encode() in run(f"./{name}", "--help").stderr
    hosts = tmp_path / "hosts"
    run("./pepnodes", "export", "all", hosts)  # with no stock tool on PATH
    assert "Redistribution" in (hosts / "knime/LICENSE").read_text()
    patterns = (
        "ctd/*",
        "toppas/*",
        "snakemake/*",
        "knime_workflows/*",
        "galaxy/*.xml",
        "galaxy/*.ga",
        "galaxy/.shed.yml",
    )
    for path in (path for pattern in patterns for path in repository.glob(pattern)):
        name = path.relative_to(repository).as_posix().replace("knime_workflows", "knime/workflows")
        assert (hosts / name).read_bytes() == path.read_bytes()
