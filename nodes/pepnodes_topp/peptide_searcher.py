"""PeptideSearcher: identifies MS2 spectra in a FASTA file, for every ion in their isolation windows."""

from pepnodes.errors import ParameterError
from pepnodes.searching.parameters import SearchParameters
from pepnodes_topp.runtime.node import RUN_FORMATS, InputPort, Job, Node, OutputPort
from pepnodes_topp.runtime.runner import console_script


def run(job: Job[SearchParameters]) -> None:
    """Load, search, store. Without a database, only the spectra are written."""
    from pepnodes.api.searching import read_queries, search_spectra
    from pepnodes.io.searching.idxml import write_search_idxml
    from pepnodes.io.searching.mgf import write_mgf
    from pepnodes.io.text.tables import write_tsv

    path = job.input("in")
    features, database = map(job.optional_input, ("in_features", "database"))
    if not job.outputs or (database is None and list(job.outputs) != ["out_spectra"]):
        raise ParameterError("Give -database and -out to search, or -out_spectra alone for another engine.")
    if database is None:
        queries = read_queries(path, features, job.progress)
        job.summary.extend(queries.summary())
    else:
        search = search_spectra(
            path, database, job.parameters, features=features, threads=job.threads, progress=job.progress
        )
        queries, columns = search.queries, search.columns()
        job.summary.extend(search.summary)
        if "out" in job.outputs:
            write_search_idxml(
                job.outputs["out"], columns, search.result.settings[-1], (path, database), job.provenance
            )
        if "out_tsv" in job.outputs:
            write_tsv(job.outputs["out_tsv"], columns)
        if "out_html" in job.outputs:
            from pepnodes.reporting.searching import search_report

            job.outputs["out_html"].write_text(search_report(search).html(job.provenance), encoding="utf-8")
    if "out_spectra" in job.outputs:
        count = write_mgf(job.outputs["out_spectra"], queries.run, queries.read.spectra, queries.precursors)
        job.report("Spectra", f"{count:,} for other engines")


NODE = Node(
    name="PeptideSearcher",
    description="Identifies MS2 spectra in a protein database, also the ions that were isolated with them.",
    manual=(
        "A database search with OpenMS's engine ProSE, rescored by Percolator. With the run's features, each "
        "scan is searched for its recorded precursor and for every feature in its isolation window, which "
        "finds more peptides in the same spectra.\n\n"
        "Tolerances and TMT are found from the data, and decoys are added. The FDR holds for spectra, ions "
        "and protein groups. With out_spectra alone no database is needed, and another engine can search "
        "those precursors."
    ),
    category="Identification",
    inputs=(
        InputPort("in", (*RUN_FORMATS, "mgf"), "MS2 spectra."),
        InputPort(
            "database", ("fasta",), "The proteins. Needed for all outputs but out_spectra.", required=False
        ),
        InputPort("in_features", ("featureXML",), "Features of the same run.", required=False),
    ),
    outputs=(
        OutputPort("out", "idXML", "The accepted hits.", required=False),
        OutputPort("out_tsv", "tsv", "The same as a table.", required=False),
        OutputPort("out_html", "html", "A report, with the hits to search.", required=False),
        OutputPort("out_spectra", "mgf", "Each scan once for each of its precursors.", required=False),
    ),
    parameters=SearchParameters,
    run=run,
)
main = console_script(NODE)
