"""ETDDeNovoScorer: sequences peptides from MS2 spectra, or rescores another engine's hits."""

from pepnodes.denovo.parameters import DeNovoParameters
from pepnodes.errors import ParameterError
from pepnodes.identification_formats import FORMATS
from pepnodes_topp.runtime.node import RUN_FORMATS, InputPort, Job, Node, OutputPort
from pepnodes_topp.runtime.runner import console_script

PAPER = "10.1186/1471-2105-11-S1-S4"


def run(job: Job[DeNovoParameters]) -> None:
    """Load, sequence or rescore, store. An idXML file is rescored in place, so that it keeps all else."""
    from pepnodes.api.sequencing import FileSequencer
    from pepnodes.io.denovo.identifications import read_any_identified
    from pepnodes.io.denovo.idxml import RESCORE_TYPE, SCORE_TYPE, RescoredIdXML, write_idxml
    from pepnodes.io.denovo.tsv import HitTable, write_skipped
    from pepnodes.io.text.sources import Kind, identify
    from pepnodes.io.text.tables import write_tsv

    path, out = job.input("in"), job.outputs["out"]
    model, features, database, in_id = map(job.optional_input, ("model", "in_features", "database", "in_id"))
    if database and in_id:
        raise ParameterError("-database is for sequencing, and -in_id for rescoring. Give one of them.")
    original = RescoredIdXML(in_id) if in_id and identify(in_id) is Kind.IDXML else None
    known = original.identifications if original else []
    if in_id and not original:
        known = read_any_identified(in_id, path, confident_only=False)
    run = FileSequencer(
        path, job.parameters, model, features, database, job.threads, job.progress, bool(in_id)
    )
    run.table = HitTable() if "out_tsv" in job.outputs else None
    settings = job.parameters, run.plan.widest_tolerance, job.provenance, path
    if not in_id:
        write_idxml(out, run.sequence(), SCORE_TYPE, *settings, database)
    elif original:
        original.write(out, (hits for _, hits in run.rescore(known, in_id)), job.provenance)
    else:
        write_idxml(out, run.rescore(known, in_id), RESCORE_TYPE, *settings)
    job.summary.extend(run.summary)
    if run.table:
        write_tsv(job.outputs["out_tsv"], run.table.columns())
    if "out_skipped" in job.outputs:
        write_skipped(job.outputs["out_skipped"], run.skipped())
    if "out_html" in job.outputs:
        from pepnodes.reporting.denovo.hits import hit_report

        page = hit_report(run.found, path.name, job.summary)
        job.outputs["out_html"].write_text(page.html(job.provenance), encoding="utf-8")


NODE = Node(
    name="ETDDeNovoScorer",
    description="Sequences peptides de novo from ETD, EThcD, HCD or CID spectra, or rescores given hits.",
    manual=(
        "Finds the sequences that best explain each MS2 scan of charge 2 to 6, with no database. Each "
        "hit has a probability that the whole peptide is right, a confidence for every residue, and "
        "annotated peaks that TOPPView shows. L stands for I too.\n\n"
        "Each scan gets the shipped model and the fragment tolerance that fit it, judged from the file "
        "and the peaks; the summary says which and why. An ETD scan and an HCD or CID scan of one "
        "precursor are sequenced together. The ETD, EThcD and CID models rest on few spectra. "
        "ETDScoreTrainer adapts a model to your own instrument.\n\n"
        "With a database, a sequence that it holds is preferred, and gets its proteins and a q-value.\n\n"
        "With in_id, the hits of that file are scored and ranked again instead. Those of an idXML file "
        "keep their proteins, and their old score as a meta value."
    ),
    category="Identification",
    inputs=(
        InputPort("in", (*RUN_FORMATS, "mgf"), "MS2 spectra."),
        InputPort(
            "in_id", FORMATS, "Hits for these spectra, to rescore instead of sequencing.", required=False
        ),
        InputPort(
            "in_features",
            ("featureXML",),
            "Features of the same run, which correct each precursor's m/z and charge, and add co-isolated "
            "ones.",
            required=False,
        ),
        InputPort(
            "model", ("json",), "A model from ETDScoreTrainer, instead of the shipped ones.", required=False
        ),
        InputPort(
            "database",
            ("fasta",),
            "Proteins. Sequences that they hold are preferred; the others stay.",
            required=False,
        ),
    ),
    outputs=(
        OutputPort("out", "idXML", "The hits of each spectrum."),
        OutputPort("out_tsv", "tsv", "The same as a table, one row a hit.", required=False),
        OutputPort("out_html", "html", "A report with annotated spectra.", required=False),
        OutputPort(
            "out_skipped", "tsv", "The MS2 spectra that have no hit, each with the reason.", required=False
        ),
    ),
    parameters=DeNovoParameters,
    run=run,
    dois=(PAPER,),
)

main = console_script(NODE)
