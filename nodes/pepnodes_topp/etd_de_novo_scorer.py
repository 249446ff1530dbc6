"""ETDDeNovoScorer: sequences peptides from ETD spectra, or rescores another engine's hits."""

import sys

from pepnodes.denovo.parameters import DeNovoParameters
from pepnodes_topp.runtime.node import InputPort, Job, Node, OutputPort
from pepnodes_topp.runtime.runner import run_node

PAPER = "10.1186/1471-2105-11-S1-S4"


def run(job: Job[DeNovoParameters]) -> None:
    """Load the heavy libraries only now."""
    from pepnodes_topp.sequencing import score_spectra

    score_spectra(job)


NODE = Node(
    name="ETDDeNovoScorer",
    description="Sequences peptides de novo from ETD spectra, or rescores another engine's hits.",
    manual=(
        "Finds the sequences that best explain each ETD, ETciD or EThcD scan of charge 2 to 6, with no "
        "database. Each hit has a score, a confidence for every residue, and annotated peaks that TOPPView "
        "shows. L stands for I too. Other scans are skipped and counted.\n\n"
        "The default model rests on only 27 ion-trap spectra. For Orbitrap or TOF fragments set "
        "fragment_mass_unit to ppm. ETDScoreTrainer makes a model of your own instrument, for ETD or any "
        "other activation.\n\n"
        "With in_id, the hits of that file are scored and ranked again instead. They keep their proteins, "
        "and their old score as a meta value."
    ),
    category="Identification",
    inputs=(
        InputPort("in", ("mzML", "mzXML", "mgf"), "MS2 spectra."),
        InputPort(
            "in_id", ("idXML",), "Hits for these spectra, to rescore instead of sequencing.", required=False
        ),
        InputPort(
            "in_features",
            ("featureXML",),
            "Features of the same run, which correct each precursor's m/z and charge.",
            required=False,
        ),
        InputPort(
            "model", ("json",), "A model from ETDScoreTrainer, instead of the default one.", required=False
        ),
    ),
    outputs=(
        OutputPort("out", "idXML", "The hits of each spectrum."),
        OutputPort("out_tsv", "tsv", "The same as a table, one row a hit.", required=False),
        OutputPort("out_html", "html", "A report with annotated spectra.", required=False),
    ),
    parameters=DeNovoParameters,
    run=run,
    dois=(PAPER,),
)


def main() -> None:
    """The executable."""
    sys.exit(run_node(NODE))
