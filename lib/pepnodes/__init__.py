"""Peptide feature detection, database search, quantification and de novo sequencing.

The names in `__all__` are the public API (docs/python.md); all else may change between releases. They are
imported on first use, so that importing the package loads neither numba nor pyopenms.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pepnodes.api.evaluating import Evaluation, evaluate_features
    from pepnodes.api.files import write_features
    from pepnodes.api.finding import find_features, find_features_in_spectra, pick_features
    from pepnodes.api.quantifying import Quantification, quantify_peptides
    from pepnodes.api.searching import search_spectra
    from pepnodes.api.sequencing import Sequences, sequence_spectra
    from pepnodes.bpda.parameters import BPDA2dParameters
    from pepnodes.bpda.spectrum.parameters import BPDAParameters
    from pepnodes.denovo.parameters import DeNovoParameters
    from pepnodes.errors import PepnodesError
    from pepnodes.evaluation.parameters import FeatureEvaluationParameters
    from pepnodes.features import Detection, Features
    from pepnodes.icpd.parameters import ICPDParameters
    from pepnodes.io.features.reader import read_features
    from pepnodes.io.spectra.runs import read_run
    from pepnodes.quantification.parameters import QuantificationParameters
    from pepnodes.searching.parameters import SearchParameters
    from pepnodes.searching.result import Search
    from pepnodes.signal.scans import Scans

__version__ = "0.2.0"

__all__ = [
    "BPDA2dParameters",
    "BPDAParameters",
    "DeNovoParameters",
    "Detection",
    "Evaluation",
    "FeatureEvaluationParameters",
    "Features",
    "ICPDParameters",
    "PepnodesError",
    "Quantification",
    "QuantificationParameters",
    "Scans",
    "Search",
    "SearchParameters",
    "Sequences",
    "evaluate_features",
    "find_features",
    "find_features_in_spectra",
    "pick_features",
    "quantify_peptides",
    "read_features",
    "read_run",
    "search_spectra",
    "sequence_spectra",
    "write_features",
]

_MODULES = {
    "BPDA2dParameters": "bpda.parameters",
    "BPDAParameters": "bpda.spectrum.parameters",
    "DeNovoParameters": "denovo.parameters",
    "Detection": "features",
    "Evaluation": "api.evaluating",
    "FeatureEvaluationParameters": "evaluation.parameters",
    "Features": "features",
    "ICPDParameters": "icpd.parameters",
    "PepnodesError": "errors",
    "Quantification": "api.quantifying",
    "QuantificationParameters": "quantification.parameters",
    "Scans": "signal.scans",
    "Search": "searching.result",
    "SearchParameters": "searching.parameters",
    "Sequences": "api.sequencing",
    "evaluate_features": "api.evaluating",
    "find_features": "api.finding",
    "find_features_in_spectra": "api.finding",
    "pick_features": "api.finding",
    "quantify_peptides": "api.quantifying",
    "read_features": "io.features.reader",
    "read_run": "io.spectra.runs",
    "search_spectra": "api.searching",
    "sequence_spectra": "api.sequencing",
    "write_features": "api.files",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'pepnodes' has no attribute '{name}'")
    return getattr(importlib.import_module(f"pepnodes.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
