"""PeptideQuantifier: tables of peptide ions and of proteins by runs."""

import logging

from pepnodes.identification_formats import FORMATS
from pepnodes.quantification.parameters import QuantificationParameters
from pepnodes_topp.runtime.node import InputPort, Job, Node, OutputPort
from pepnodes_topp.runtime.runner import console_script

_log = logging.getLogger(__name__)


def run(job: Job[QuantificationParameters]) -> None:
    """Load, quantify, store."""
    from pepnodes.api.quantifying import quantify_peptides
    from pepnodes.io.quantification.consensusxml import write_consensus
    from pepnodes.io.quantification.msstats import write_msstats
    from pepnodes.io.text.tables import write_tsv
    from pepnodes.reporting.quantification.report import quantification_report, summary_lines

    design = job.optional_input("in_design")
    result = quantify_peptides(
        job.inputs["in"], job.inputs.get("in_id"), job.parameters, design=design, progress=job.progress
    )
    write_consensus(job.outputs["out"], result, job.provenance)
    tables = {
        "out_tsv": result.columns,
        "out_proteins": result.protein_columns,
        "out_unused": lambda: vars(result.unused),
    }
    for port in tables.keys() & job.outputs.keys():
        write_tsv(job.outputs[port], tables[port]())
    if "out_proteins" in job.outputs and not len(result.groups):
        _log.warning("No identification names a protein, so the table of proteins has no rows.")
    if "out_msstats" in job.outputs:
        write_msstats(job.outputs["out_msstats"], result)
        if not (result.rows.sequence != "").any():
            _log.warning("No ion is identified, so the table for MSstats has no rows.")
        elif design is None:
            _log.warning("Without -in_design, the table for MSstats makes each run a condition of its own.")
    if "out_html" in job.outputs:
        page = quantification_report(result)
        job.outputs["out_html"].write_text(page.html(job.provenance), encoding="utf-8")
    for label, text in summary_lines(result):
        job.report(label, text)


NODE = Node(
    name="PeptideQuantifier",
    description="Makes tables of peptide ions and of proteins by runs, from features and identifications.",
    manual=(
        "Label-free quantification. It maps identifications onto features, takes out each run's drift in "
        "time, m/z and mobility, and links the runs. An ion that was identified in one run is looked for in "
        "the others, and decoys estimate how many of these transfers are wrong. Each value is marked as "
        "identified or transferred, and the runs are normalised. Tolerances are estimated. "
        "Fractions are added up, and proteins are grouped by parsimony and quantified by MaxLFQ.\n\n"
        "The features may come from any finder. Without identifications they are linked alone."
    ),
    category="Quantitation",
    inputs=(
        InputPort("in", ("featureXML",), "The features, one file for each run.", multiple=True),
        InputPort(
            "in_id",
            FORMATS,
            "Identifications: one file for each run, or one table that names its runs.",
            required=False,
            multiple=True,
        ),
        InputPort(
            "in_design",
            ("tsv",),
            "The design: a table of run, condition, bioreplicate and fraction; or OpenMS's; or SDRF.",
            required=False,
        ),
    ),
    outputs=(
        OutputPort("out", "consensusXML", "All features, linked."),
        OutputPort("out_tsv", "tsv", "The table of peptide ions by runs.", required=False),
        OutputPort("out_html", "html", "A report, with the table to search.", required=False),
        OutputPort("out_msstats", "tsv", "The long table for MSstats.", required=False),
        OutputPort("out_proteins", "tsv", "The table of protein groups by samples.", required=False),
        OutputPort("out_unused", "tsv", "The identifications that are in no value, and why.", required=False),
    ),
    parameters=QuantificationParameters,
    run=run,
)
main = console_script(NODE)
