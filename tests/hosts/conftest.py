import os
import re
from pathlib import Path

import pytest

from pepnodes_topp.hosts.examples import EXAMPLES, write_example_files


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).parents[2]


@pytest.fixture(scope="session")
def our_variables():
    """What a bare environment must keep to run the code under test, without compiling its kernels again."""
    names = ("PYTHONPATH", "PEPNODES_KERNELS", "NUMBA_CACHE_DIR")
    return {name: os.environ[name] for name in names if name in os.environ}


@pytest.fixture(scope="session")
def example_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example files")
    write_example_files(folder)
    return folder


@pytest.fixture(scope="session")
def example_call(example_files):
    """The settings of a node's example, with every output in `folder`, and a check of those outputs."""

    def prepare(declared, folder):
        example = EXAMPLES[declared.name]
        outputs = {port.name: folder / f"{port.name}.{port.format}" for port in declared.outputs}
        lists = {port.name for port in declared.inputs if port.multiple}
        inputs = {
            port: tuple(str(example_files / name) for name in names.split(","))
            for port, names in example.inputs.items()
        }
        files = {port: paths if port in lists else paths[0] for port, paths in inputs.items()}

        def check():
            for port, path in outputs.items():
                assert re.search(example.patterns[port], path.read_text()), path

        return {**files, **{port: str(path) for port, path in outputs.items()}, **example.settings}, check

    return prepare
