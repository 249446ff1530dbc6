"""What the feature finder nodes share: their ports, and the way from a run to their outputs."""

import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from pepnodes_topp.runtime.node import RUN_FORMATS, InputPort, Job, OutputPort

if TYPE_CHECKING:
    from pepnodes.features import Detection, Features

RUN_INPUT = InputPort("in", RUN_FORMATS, "An LC-MS run, profile or centroided")
FEATURE_OUTPUTS = (
    OutputPort("out", "featureXML", "The features: one per charge state of a peptide"),
    OutputPort("out_tsv", "tsv", "The features as a table", required=False),
)

_log = logging.getLogger(__name__)


def find_in_run(job: Job[Any], finder: "Callable[..., Detection]") -> None:
    """Read the run, call `finder(scans, parameters, threads=, progress=)` on each series, and store."""
    from pepnodes.api.finding import detect

    found = detect(finder, job.input("in"), job.parameters, job.threads, job.progress, job.force, job.report)
    store_features(job, found.features)


def store_features(job: Job[Any], features: "Features") -> None:
    """Write the feature outputs, and add a line on them to the summary."""
    import numpy as np

    from pepnodes.io.features.featurexml import write_features
    from pepnodes.io.features.tsv import write_feature_tsv

    write_features(job.outputs["out"], features, job.provenance, job.input("in"))
    if "out_tsv" in job.outputs:
        write_feature_tsv(job.outputs["out_tsv"], features)
    if not len(features):
        _log.warning("No features were found; the output is valid but empty.")
        job.report("Found", "no features")
        return
    peptides = len(np.unique(features.meta["peptide_group"]))
    counts = zip(*np.unique(features.charge, return_counts=True), strict=True)
    charges = ", ".join(f"{count:,} at {abs(charge)}{'+' if charge > 0 else '-'}" for charge, count in counts)
    job.report("Found", f"{len(features):,} features of {peptides:,} peptides ({charges})")
