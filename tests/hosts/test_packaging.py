import re
import tomllib

import pytest
import yaml

from pepnodes import __version__
from pepnodes_topp.command import run_command

CONDA_NAMES = {"isal": "python-isal", "matplotlib": "matplotlib-base"}


def test_the_conda_recipe_agrees_with_the_wheel(repository):
    project = tomllib.loads((repository / "pyproject.toml").read_text())["project"]
    recipe = yaml.safe_load((repository / "packaging/conda/meta.yaml").read_text())
    needs = [re.fullmatch(r"([\w-]+)(.*)", one).groups() for one in project["dependencies"]]
    needs.append(("python", project["requires-python"]))
    assert {f"{CONDA_NAMES.get(name, name)} {bound}".strip() for name, bound in needs} == set(
        recipe["requirements"]["run"]
    )
    assert set(recipe["build"]["entry_points"]) == {
        f"{name} = {call}" for name, call in project["scripts"].items()
    }
    assert recipe["package"]["version"] == __version__


def test_the_container_is_given_all_that_the_wheel_is_built_from(repository):
    wheel = tomllib.loads((repository / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"][
        "wheel"
    ]
    lines = (repository / "packaging/Containerfile").read_text().splitlines()
    copied = {
        word
        for line in lines
        if line.startswith("COPY") and "--from" not in line
        for word in line.split()[1:-1]
    }
    needed = {path.partition("/")[0] for path in (*wheel["packages"], *wheel["force-include"])}
    assert copied == needed | {"pyproject.toml", "README.md", "LICENSE"}


@pytest.mark.parametrize("host", ["snakemake", "toppas"])
def test_an_export_keeps_the_users_changes(host, tmp_path):
    command = ["export", host, str(tmp_path)]
    assert run_command(command) == run_command(command) == 0
    changed = min(tmp_path.iterdir())
    changed.write_text("mine")
    assert (run_command(command), changed.read_text()) == (5, "mine")
    assert run_command([*command, "--force"]) == 0 and changed.read_text() != "mine"
