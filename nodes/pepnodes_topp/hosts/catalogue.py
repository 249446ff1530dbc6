"""All nodes, the scripts through which a host starts one, and the files that are shipped for hosts."""

import importlib
import shlex
import sys
from pathlib import Path
from typing import Any

from pepnodes_topp.runtime.node import Node

MODULES = {
    "BPDA2dFeatureFinder": "pepnodes_topp.bpda2d_feature_finder",
    "BPDAFeatureFinder": "pepnodes_topp.bpda_feature_finder",
    "ICPDPeakPicker": "pepnodes_topp.icpd_peak_picker",
    "ETDDeNovoScorer": "pepnodes_topp.etd_de_novo_scorer",
    "ETDScoreTrainer": "pepnodes_topp.etd_score_trainer",
    "FeatureEvaluator": "pepnodes_topp.feature_evaluator",
    "DeNovoEvaluator": "pepnodes_topp.de_novo_evaluator",
    "LCMSSimulator": "pepnodes_topp.lcms_simulator",
    "PeptideSearcher": "pepnodes_topp.peptide_searcher",
    "PeptideQuantifier": "pepnodes_topp.peptide_quantifier",
}
SCRIPT_HEADER = "#!/bin/sh\n# Written by the pepnodes command.\n"


def load_node(name: str) -> Node[Any]:
    """The declaration of the node called `name`."""
    return importlib.import_module(MODULES[name]).NODE


def all_nodes() -> list[Node[Any]]:
    """The declarations of all nodes."""
    return [load_node(name) for name in MODULES]


def shipped(folder: str, pattern: str = "*") -> dict[str, bytes]:
    """The files of one of the repository's top folders, by name. A wheel carries them in `files/`."""
    in_wheel = Path(__file__).parent / "files"
    root = in_wheel if in_wheel.is_dir() else Path(__file__).parents[3]
    return {path.name: path.read_bytes() for path in sorted((root / folder).glob(pattern)) if path.is_file()}


def shell_launcher(name: str) -> str:
    """A script that runs a node with this Python, or that of PEPNODES_PYTHON. It needs no PATH."""
    return f"""{SCRIPT_HEADER}python={shlex.quote(sys.executable)}
python=${{PEPNODES_PYTHON:-$python}}
if [ ! -x "$python" ]; then
    echo "Error: '$python' is not there. Set PEPNODES_PYTHON to the Python that has pepnodes." >&2
    exit 9
fi
exec "$python" -P -c 'from {MODULES[name]} import main; main()' "$@"
"""


def batch_launcher(name: str) -> str:
    """The same for Windows."""
    python = sys.executable.replace("%", "%%") if sys.platform == "win32" else "python.exe"
    lines = (
        "@echo off",
        "setlocal",
        f'if not defined PEPNODES_PYTHON set "PEPNODES_PYTHON={python}"',
        f'"%PEPNODES_PYTHON%" -P -c "from {MODULES[name]} import main; main()" %*',
        "exit /b %ERRORLEVEL%",
    )
    return "".join(f"{line}\r\n" for line in lines)
