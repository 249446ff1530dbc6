"""DeNovoEvaluator: measures de novo sequences against known peptides."""

import logging
from collections import Counter

from pepnodes.denovo.parameters import DeNovoEvaluationParameters
from pepnodes.errors import IncompatibleInputError
from pepnodes.identification_formats import FORMATS
from pepnodes_topp.etd_de_novo_scorer import PAPER
from pepnodes_topp.runtime.node import InputPort, Job, Node, OutputPort
from pepnodes_topp.runtime.runner import console_script

_log = logging.getLogger(__name__)


def run(job: Job[DeNovoEvaluationParameters]) -> None:
    """Load, pair by spectrum, measure, store."""
    from pepnodes.denovo.identified import describe_left_out, from_labels, known_peptides, pair_answers
    from pepnodes.evaluation.de_novo import evaluate, headline
    from pepnodes.io.denovo.identifications import read_any_identified
    from pepnodes.io.spectra.ms2 import read_fragment_spectra
    from pepnodes.io.text.json_report import write_json
    from pepnodes.io.text.sources import Kind, identify

    path, tolerance = job.input("truth"), job.parameters.prefix_mass_tolerance
    predictions = read_any_identified(job.input("in"), path, confident_only=False)
    if identify(path) is Kind.MGF:
        truth = from_labels(read_fragment_spectra(path))
    else:
        truth = read_any_identified(path, job.input("in"), confident_only=True)
    left_out: Counter[str] = Counter()
    known = known_peptides(truth, left_out)
    if not known:
        raise IncompatibleInputError(
            f"'{path}' names no usable peptide{describe_left_out(left_out)}. "
            "Give confident identifications, or an MGF with SEQ= lines."
        )
    answers = pair_answers(known, predictions, job.parameters.number_of_hits)
    result = evaluate(answers, tolerance)
    job.report(
        "Read", f"{len(predictions)} predictions; {len(known)} known spectra{describe_left_out(left_out)}"
    )
    job.report("Answered", f"{result['answered']} of the known spectra")
    job.report("Measured", headline(result))
    if curve := result["precision_coverage"]:
        covered, error = curve["coverage_at_precision"]["0.9"], result["peptide_calibration"]["error"]
        job.report(
            "Probability", f"{covered:.0%} of spectra at a precision of 0.9; calibration error {error:.3f}"
        )
    if not result["answered"]:
        _log.warning("No prediction belongs to a known spectrum. Check that both files are of the same run.")
    elif missing := len(known) - result["answered"]:
        _log.warning(
            f"{missing} of the {len(known)} known spectra have no prediction, and count as all wrong."
        )

    document = {
        "format": "pepnodes de novo evaluation",
        "format_version": 1,
        "made_by": f"{job.provenance.tool} {job.provenance.version}",
        "input": job.input("in").name,
        "truth": path.name,
        "prefix_mass_tolerance": tolerance,
        **result,
    }
    write_json(job.outputs["out"], document)
    if "out_html" in job.outputs:
        from pepnodes.reporting.denovo.accuracy import evaluation_report

        page = evaluation_report(result, answers, tolerance, job.input("in").name, job.summary)
        job.outputs["out_html"].write_text(page.html(job.provenance), encoding="utf-8")


NODE = Node(
    name="DeNovoEvaluator",
    description="Measures de novo sequences, of any tool, against known peptides.",
    manual=(
        "Reports Accuracy I and II, mean length and the longest right runs as in Table 1 of Liu et al. "
        "(2010), whole peptides right at rank 1 and among all hits, precision against coverage by the "
        "peptide probability, and how well that and the residue confidences are calibrated.\n\n"
        "A residue is right if the true peptide has one of its mass (I = L) at the same distance from "
        "the N-terminus. A known spectrum with no prediction counts as all wrong. Spectra are paired by "
        "title, native id or scan number, or else by retention time and m/z."
    ),
    category="Identification",
    inputs=(
        InputPort("in", FORMATS, "Predicted sequences."),
        InputPort(
            "truth",
            ("idXML", "mgf", *FORMATS[1:]),
            "Known peptides: confident identifications, or SEQ= lines.",
        ),
    ),
    outputs=(
        OutputPort("out", "json", "The measures."),
        OutputPort("out_html", "html", "A report, with each prediction beside its truth.", required=False),
    ),
    parameters=DeNovoEvaluationParameters,
    run=run,
    dois=(PAPER,),
)

main = console_script(NODE)
