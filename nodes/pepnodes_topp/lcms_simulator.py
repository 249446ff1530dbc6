"""LCMSSimulator: an LC-MS run or a MALDI spectrum, with the list of ions that are in it."""

import sys

from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes_topp.runtime.node import InputPort, Job, Node, OutputPort
from pepnodes_topp.runtime.runner import run_node

_MANUAL = """\
Simulates the MS1 scans of a protein digest, for testing feature finders against known truth. Without a \
FASTA file the proteins are generated. Charges are binomial, isotopes follow each peptide's own formula, \
and elution peaks are exponentially modified Gaussians. Peaks closer than the resolution merge, noise \
covers the whole m/z range, and peaks below the detection limit are lost.

The truth has one feature per charge state, whether or not it rises above the detection limit. Its meta \
value detectable is 1 where two isotopes are expected above the limit in three scans. Give it to \
FeatureEvaluator as -truth."""


def run(job: Job[SimulatorParameters]) -> None:
    """Digest, measure, store."""
    from pepnodes.io.features.featurexml import write_features
    from pepnodes.io.identifications.fasta import read_fasta
    from pepnodes.io.spectra.writer import write_mzml
    from pepnodes.simulation.sample import draw_peptides
    from pepnodes.simulation.simulator import Simulation

    proteins = None
    if "in" in job.inputs:
        proteins = [protein.sequence for protein in read_fasta(job.input("in"))]
        job.report("Read", f"{len(proteins):,} {'protein' if len(proteins) == 1 else 'proteins'}")
    peptides = draw_peptides(job.parameters, proteins)
    simulation = Simulation(peptides, job.parameters)
    write_mzml(job.outputs["out"], simulation.spectra(job.progress), job.provenance)
    ions = simulation.features
    write_features(job.outputs["out_truth"], ions, job.provenance)
    detectable = ions.meta["detectable"].sum()
    job.report("Simulated", f"{len(ions):,} ions of {len(peptides):,} peptides; {detectable:,} detectable")


NODE = Node(
    name="LCMSSimulator",
    description="Simulates an LC-MS run or a MALDI spectrum of a protein digest, with known truth.",
    manual=_MANUAL,
    category="Utilities",
    inputs=(
        InputPort("in", ("fasta",), "Proteins to digest; without it they are generated", required=False),
    ),
    outputs=(
        OutputPort("out", "mzML", "The simulated spectra"),
        OutputPort("out_truth", "featureXML", "The ions that are really in them"),
    ),
    parameters=SimulatorParameters,
    run=run,
)


def main() -> None:
    """The console script."""
    sys.exit(run_node(NODE))
