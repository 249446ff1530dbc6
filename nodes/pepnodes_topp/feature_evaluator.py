"""FeatureEvaluator: shows how good the features of any finder are."""

import logging
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from pepnodes.evaluation.parameters import FeatureEvaluationParameters
from pepnodes_topp.runtime.node import InputPort, Job, Node, OutputPort
from pepnodes_topp.runtime.runner import run_node

if TYPE_CHECKING:
    from pepnodes.evaluation.judgement import References
    from pepnodes.signal.scans import Scans

FORMAT, VERSION = "pepnodes feature evaluation", 1
_log = logging.getLogger(__name__)


def run(job: Job[FeatureEvaluationParameters]) -> None:
    """Load, judge each input, store."""
    from pepnodes.evaluation.judgement import judge_features
    from pepnodes.io.features.annotation import annotate_features
    from pepnodes.io.features.featurexml import read_features
    from pepnodes.io.text.json_report import write_json
    from pepnodes.reporting.features.report import feature_report, headline

    references, paths = _references(job), job.inputs["in"]
    judgements = []
    for name, path in zip(_names(paths), paths, strict=True):
        judgements.append(judge_features(name, read_features(path), references, job.parameters))
        job.report("Measured", headline(judgements[-1]))
        if not len(judgements[-1].features):
            _log.warning(f"'{path}' holds no features.")

    document = {
        "format": FORMAT,
        "format_version": VERSION,
        "made_by": f"{job.provenance.tool} {job.provenance.version}",
        "parameters": asdict(job.parameters),
        "results": [judgement.measures for judgement in judgements],
    }
    write_json(job.outputs["out"], document)
    if "out_features" in job.outputs:
        annotate_features(paths[0], job.outputs["out_features"], judgements[0].verdicts, job.provenance)
    if "out_html" in job.outputs:
        page = feature_report(judgements, _scans(job))
        job.outputs["out_html"].write_text(page.html(job.provenance), encoding="utf-8")


def _references(job: Job[FeatureEvaluationParameters]) -> "References":
    from pepnodes.evaluation.coverage import digest_proteins
    from pepnodes.evaluation.judgement import References
    from pepnodes.io.identifications.fasta import read_fasta
    from pepnodes.io.identifications.reader import read_identifications
    from pepnodes.io.identifications.truth import read_truth

    proteins = (
        [protein.sequence for protein in read_fasta(job.input("fasta"))] if "fasta" in job.inputs else None
    )
    return References(
        read_truth(job.input("truth")) if "truth" in job.inputs else None,
        read_identifications(job.input("ids")) if "ids" in job.inputs else None,
        digest_proteins(proteins, job.parameters) if proteins is not None else None,
    )


def _scans(job: Job[FeatureEvaluationParameters]) -> list["Scans"]:
    from pepnodes.io.spectra.runs import SingleSpectraError, read_run

    if "spectra" not in job.inputs:
        return []
    path = job.input("spectra")
    try:
        series = read_run(path, threads=job.threads, progress=job.progress, force=True).series
    except SingleSpectraError:
        _log.warning(f"'{path}' holds single spectra, not an LC-MS run, so the report does not draw it.")
        return []
    return [each.scans for each in series]


def _names(paths: Sequence[Path]) -> list[str]:
    """File names; where hosts have made those equal, the finders' names; numbered if they are equal too."""
    from pepnodes.io.features.featurexml import read_finder_name

    names = [path.stem for path in paths]
    if len(set(names)) < len(names):
        names = [read_finder_name(path) or path.stem for path in paths]
    return [f"{name} ({number})" if names.count(name) > 1 else name for number, name in enumerate(names, 1)]


NODE = Node(
    name="FeatureEvaluator",
    description="Shows how good the features of any finder are, several side by side.",
    manual=(
        "Against known truth it gives recall, precision, their curves, errors by kind, and whether qualities "
        "and q-values are honest. Against MS2 identifications it gives the share that have a feature, the "
        "shadows on their second isotopes, and the matches expected by chance. Against a FASTA it gives "
        "protein coverage. With none of these it shows the distributions that tell whether a result is "
        "sane.\n\n"
        "Given the spectra, the HTML report also draws the first input's features on the raw signal."
    ),
    category="Quality Control",
    inputs=(
        InputPort("in", ("featureXML",), "Features of one run, from one finder or more.", multiple=True),
        InputPort("truth", ("featureXML", "tsv"), "The ions that are really there.", required=False),
        InputPort("ids", ("idXML", "tsv"), "Confident MS2 identifications of the run.", required=False),
        InputPort("fasta", ("fasta",), "The proteins of the sample.", required=False),
        InputPort("spectra", ("mzML", "mzXML"), "The run, for pictures in the report.", required=False),
    ),
    outputs=(
        OutputPort("out", "json", "The measures."),
        OutputPort("out_html", "html", "A report with plots.", required=False),
        OutputPort("out_features", "featureXML", "The first input, with verdicts.", required=False),
    ),
    parameters=FeatureEvaluationParameters,
    run=run,
    dois=("10.1093/bioinformatics/btr675",),
)


def main() -> None:
    """The executable."""
    sys.exit(run_node(NODE))
