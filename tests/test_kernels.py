import os
import shutil
import subprocess
import sys
from pathlib import Path

import pepnodes

SCRIPT = """
import logging, numpy as np
logging.basicConfig(level=logging.INFO)
from pepnodes.bpda.posterior.problem import SIBLING_PAIR, _list_siblings
print(len(_list_siblings(2, np.zeros(1, SIBLING_PAIR))[1]))
"""


def test_kernels_compile_once_with_no_home_and_an_unwritable_install(tmp_path):
    package = tmp_path / "site" / "pepnodes"
    shutil.copytree(Path(pepnodes.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__pycache__").touch()  # a file where the folder would go: unwritable even for root
    environment = {"PYTHONPATH": str(package.parent), "HOME": str(tmp_path / "none"), "TMPDIR": str(tmp_path)}
    first, second = (
        subprocess.run(
            [sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True, check=True
        )
        for _ in range(2)
    )
    assert first.stdout == second.stdout == "2\n"
    assert "Compiling" in first.stderr
    assert "Compiling" not in second.stderr
    assert any((tmp_path / f"pepnodes-kernels-{os.getuid()}").rglob("*.kernel"))
