"""ETDScoreTrainer: learns a model for ETDDeNovoScorer from identified spectra."""

import logging
from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING

from pepnodes.denovo.parameters import TrainingParameters
from pepnodes.errors import IncompatibleInputError
from pepnodes.identification_formats import FORMATS
from pepnodes_topp.etd_de_novo_scorer import PAPER
from pepnodes_topp.runtime.node import RUN_FORMATS, InputPort, Job, Node, OutputPort
from pepnodes_topp.runtime.runner import console_script

if TYPE_CHECKING:
    from pepnodes.denovo.training.examples import Selection

_log = logging.getLogger(__name__)
_ENOUGH_SPECTRA = 100  # on Q Exactive HCD, nearly as good as 852
_ENOUGH_PEPTIDES = 50  # among those spectra
_POOR_ACCURACY = 0.25  # Accuracy I; about half of the lowest that a whole reference set reaches


def run(job: Job[TrainingParameters]) -> None:
    """Load, train, cross-validate, store."""
    from pepnodes.denovo.training.trainer import Trainer
    from pepnodes.evaluation.de_novo import comparison, evaluate, headline
    from pepnodes.io.denovo.model import shipped_models, write_model

    selection = _load_examples(job)
    examples, activation, tolerance = selection
    peptides, warnings = len({example.peptide.backbone for example in examples}), []
    name = selection.nearest_shipped if job.parameters.start == "shipped" else None
    if len(examples) < _ENOUGH_SPECTRA or peptides < _ENOUGH_PEPTIDES:
        warnings.append(
            f"Too few data: {len(examples)} spectra of {peptides} peptides. The model leans on its priors "
            f"and its accuracy is uncertain; give {_ENOUGH_SPECTRA} spectra of {_ENOUGH_PEPTIDES} peptides "
            "or more."
        )
    parameters = replace(
        job.parameters, fragment_mass_tolerance=tolerance.value, fragment_mass_unit=tolerance.unit
    )
    start = shipped_models()[name] if name else None
    trainer = Trainer(
        examples, activation, parameters, start=start, threads=job.threads, progress=job.progress
    )
    model = trainer.train()
    answers = trainer.cross_validate()
    results = {form: evaluate(some) for form, some in answers.items()}
    ions = " ".join(ion.name for ion in model.scores["extended"].ions)
    origin = f", starting from the shipped {name} model" if name else ""
    job.report("Learned", f"{activation} at {model.tolerance} from {peptides} peptides{origin}; ions {ions}")
    if results and (known := int(trainer.known_to_start().sum())):
        afresh = trainer.validates_afresh()
        overlap = f"the shipped model knows the peptides of {known} spectra, so cross-validation"
        job.report("Overlap", f"{overlap} {'starts from general priors' if afresh else 'omits them'}")
    for form, result in results.items():
        job.report("Cross-validated", f"{form} score: {headline(result)}")
    if shipped := trainer.against_start(answers.get("extended", ())):
        job.report("Shipped model", comparison(answers["extended"], shipped))
    elif start:
        job.report("Shipped model", "not compared, as too few peptides could be held out that are new to it")
    if results and results["extended"]["accuracy_i"] < _POOR_ACCURACY:
        warnings.append("The model sequences badly. Check the identifications, tolerances and modifications.")
    for warning in warnings:
        _log.warning(warning)

    settings = {
        key: value for key, value in job.provenance.parameters.items() if key.startswith("algorithm:")
    }
    training = {
        "made_by": f"{job.provenance.tool} {job.provenance.version}",
        "source": job.input("in").name,
        "spectra": len(examples),
        "peptides": peptides,
        "start": name,
        "parameters": settings,
        "cross_validation": results or None,
    }
    model = replace(model, training=training)
    write_model(job.outputs["out"], model)
    if "out_html" in job.outputs:
        from pepnodes.reporting.denovo.accuracy import training_report

        page = training_report(model, job.input("in").name, job.summary, warnings)
        job.outputs["out_html"].write_text(page.html(job.provenance), encoding="utf-8")


def _load_examples(job: Job[TrainingParameters]) -> "Selection":
    from pepnodes.denovo.identified import describe_left_out, from_labels
    from pepnodes.denovo.training.examples import label_spectra, select_examples
    from pepnodes.io.denovo.identifications import read_any_identified
    from pepnodes.io.spectra.ms2 import read_fragment_spectra

    spectra = read_fragment_spectra(job.input("in"), progress=job.progress)
    job.report("Read", spectra.description)
    if "in_id" in job.inputs:
        identifications = read_any_identified(job.input("in_id"), job.input("in"), confident_only=True)
    elif not (identifications := from_labels(spectra)):
        raise IncompatibleInputError(
            f"'{job.input('in')}' names no peptides. Give identifications with -in_id, or an MGF with "
            "SEQ= lines."
        )
    left_out: Counter[str] = Counter()
    examples = label_spectra(spectra.spectra, identifications, job.parameters, left_out)
    selection = select_examples(examples, job.parameters, left_out) if examples else None
    reasons = describe_left_out(left_out)
    if not selection or not selection.examples:
        raise IncompatibleInputError(
            f"None of {len(identifications)} identifications can be learned from{reasons}. "
            f"Give confident ones of the spectra in '{job.input('in')}'."
        )
    job.report("Identified", f"{len(selection.examples)} spectra{reasons}")
    return selection


NODE = Node(
    name="ETDScoreTrainer",
    description="Learns a de novo score for ETDDeNovoScorer from identified spectra.",
    manual=(
        "Learns how your instrument fragments peptides: which peaks matter, which ion types form, what "
        "each is worth, and how far a sequence can be trusted. Any activation will do. It starts from "
        "the shipped model of that activation, so a hundred confidently identified spectra are enough.\n\n"
        "The best hit of each identification is taken as true, except decoys and hits with a q-value "
        "above 0.01, so filter other results first. The model holds its activation and fragment "
        "tolerance, which ETDDeNovoScorer then follows. Accuracy is reported from cross-validation by "
        "peptide."
    ),
    category="Identification",
    inputs=(
        InputPort("in", (*RUN_FORMATS, "mgf"), "MS2 spectra."),
        InputPort(
            "in_id", FORMATS, "Their peptides. Without it, the SEQ= lines of an MGF file.", required=False
        ),
    ),
    outputs=(
        OutputPort("out", "json", "The model."),
        OutputPort("out_html", "html", "A report with the curves and the cross-validation.", required=False),
    ),
    parameters=TrainingParameters,
    run=run,
    dois=(PAPER,),
)

main = console_script(NODE)
