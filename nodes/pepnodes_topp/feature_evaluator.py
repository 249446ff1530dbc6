"""FeatureEvaluator: shows how good the features of any finder are."""

import logging
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from pepnodes.evaluation.parameters import FeatureEvaluationParameters
from pepnodes.identification_formats import FORMATS
from pepnodes.io.text.sources import Kind, identify
from pepnodes_topp.runtime.node import RUN_FORMATS, InputPort, Job, Node, OutputPort
from pepnodes_topp.runtime.runner import console_script

_log = logging.getLogger(__name__)


def run(job: Job[FeatureEvaluationParameters]) -> None:
    """Load, judge each input, store."""
    from pepnodes.api.evaluating import read_references
    from pepnodes.evaluation.comparison import compare_features
    from pepnodes.io.features.annotation import annotate_features
    from pepnodes.io.features.featurexml import write_features
    from pepnodes.io.features.reader import read_features_and_runs
    from pepnodes.io.text.json_report import write_json
    from pepnodes.reporting.features.report import feature_report, headline

    paths = job.inputs["in"]
    tables, runs = zip(*map(read_features_and_runs, paths), strict=True)
    run_names = [*(name for names in runs for name in names), *map(str, paths)]
    truth, ids, fasta, spectra = map(job.optional_input, ("truth", "ids", "fasta", "spectra"))
    references = read_references(
        max(tables, key=len), run_names, job.parameters, truth, ids, fasta, spectra, job.threads, job.progress
    )
    results = []
    for name, path, features in zip(_names(paths), paths, tables, strict=True):
        results.append(compare_features(name, features, references, job.parameters))
        job.report("Measured", headline(results[-1]))
        for warning in results[-1].measures["warnings"]:
            _log.warning(f"'{path}': {warning}")
        if not len(features):
            _log.warning(f"'{path}' holds no features.")

    document = {
        "format": "pepnodes feature evaluation",
        "format_version": 1,
        "made_by": f"{job.provenance.tool} {job.provenance.version}",
        "parameters": asdict(job.parameters),
        "results": [result.measures for result in results],
    }
    write_json(job.outputs["out"], document)
    if "out_features" in job.outputs:
        target, verdicts = job.outputs["out_features"], results[0].verdicts
        if identify(paths[0]) is Kind.FEATUREXML:  # it is copied with all that it holds
            annotate_features(paths[0], target, verdicts, job.provenance)
        else:
            write_features(target, results[0].features.with_meta(**verdicts), job.provenance)
    if "out_html" in job.outputs:
        page = feature_report(results, references.run, job.parameters)
        job.outputs["out_html"].write_text(page.html(job.provenance), encoding="utf-8")


def _names(paths: Sequence[Path]) -> list[str]:
    """Name inputs by their files, or by their finders if a host made those equal, or else by number too."""
    from pepnodes.io.features.featurexml import read_finder_name

    names = [path.stem for path in paths]
    if len(set(names)) < len(names):
        names = [(identify(one) is Kind.FEATUREXML and read_finder_name(one)) or one.stem for one in paths]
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
        "Features come as featureXML, or as a table of pepnodes, Dinosaur or biosaur2. When hardly anything "
        "matches, a warning names the likely cause.\n\n"
        "The HTML report has a map that zooms and a table to search, of the first input. Given the spectra, "
        "it shows the chromatograms and the spectrum of each feature and of each ion that was missed, and "
        "the share of the ion current that is explained."
    ),
    category="Quality Control",
    inputs=(
        InputPort(
            "in", ("featureXML", "tsv"), "Features of one run, from one finder or more.", multiple=True
        ),
        InputPort("truth", ("featureXML", "tsv"), "The ions that are really there.", required=False),
        InputPort(
            "ids", FORMATS, "MS2 identifications of the run, as a search engine wrote them.", required=False
        ),
        InputPort("fasta", ("fasta",), "The proteins of the sample.", required=False),
        InputPort("spectra", RUN_FORMATS, "The run, for its signal and ion current.", required=False),
    ),
    outputs=(
        OutputPort("out", "json", "The measures."),
        OutputPort("out_html", "html", "A report to explore in a browser.", required=False),
        OutputPort("out_features", "featureXML", "The first input, with verdicts.", required=False),
    ),
    parameters=FeatureEvaluationParameters,
    run=run,
    dois=("10.1093/bioinformatics/btr675",),
)
main = console_script(NODE)
