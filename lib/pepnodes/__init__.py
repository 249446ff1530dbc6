"""Peptide feature detection and ETD de novo sequencing.

The names in `__all__` are the public API (docs/python.md); all else may change between releases. They are
imported on first use, so that importing the package loads neither numba nor pyopenms.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pepnodes.bpda.lcms.finder2d import find_features
    from pepnodes.bpda.parameters import BPDA2dParameters
    from pepnodes.errors import PepnodesError
    from pepnodes.features import Detection, Features
    from pepnodes.icpd.parameters import ICPDParameters
    from pepnodes.icpd.picker import pick_features
    from pepnodes.io.features.featurexml import read_features
    from pepnodes.io.spectra.runs import read_run
    from pepnodes.signal.scans import Scans

__version__ = "0.1.0"

__all__ = [
    "BPDA2dParameters",
    "Detection",
    "Features",
    "ICPDParameters",
    "PepnodesError",
    "Scans",
    "find_features",
    "pick_features",
    "read_features",
    "read_run",
]

_MODULES = {
    "BPDA2dParameters": "bpda.parameters",
    "Detection": "features",
    "Features": "features",
    "ICPDParameters": "icpd.parameters",
    "PepnodesError": "errors",
    "Scans": "signal.scans",
    "find_features": "bpda.lcms.finder2d",
    "pick_features": "icpd.picker",
    "read_features": "io.features.featurexml",
    "read_run": "io.spectra.runs",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'pepnodes' has no attribute '{name}'")
    return getattr(importlib.import_module(f"pepnodes.{_MODULES[name]}"), name)
