"""LCMSSimulator: an LC-MS run or a MALDI spectrum, with the list of ions that are in it."""

from dataclasses import replace

from pepnodes.provenance import Provenance
from pepnodes.simulation.parameters import CleanRunParameters, SimulatorParameters
from pepnodes_topp.runtime.node import InputPort, Job, Node, OutputPort
from pepnodes_topp.runtime.runner import console_script

_MANUAL = """\
Simulates the MS1 scans of a protein digest, for testing feature finders against known truth. Without a \
FASTA file the proteins are generated. Charges are binomial, isotopes follow each peptide's own formula, \
and elution peaks are exponentially modified Gaussians. Peaks closer than the resolution merge, noise \
covers the whole m/z range, and peaks below the detection limit are lost.

The truth has one feature per charge state, whether or not it rises above the detection limit. Its meta \
value detectable is 1 where two isotopes are expected above the limit in three scans. Give it to \
FeatureEvaluator as -truth.

The defaults give a clean run. Options add what real runs have: background ions, chemical noise, a wavering \
spray, long tails, m/z drift, labels, single-ion counting and ion mobility. For a cohort, call it once for \
each run with the same parameters but for the run number, and ask for the identifications."""


def run(job: Job[SimulatorParameters]) -> None:
    """Digest, measure, store."""
    from pepnodes.io.features.featurexml import write_features
    from pepnodes.io.identifications.fasta import read_fasta
    from pepnodes.io.spectra.writer import write_mzml
    from pepnodes.io.text.tables import write_tsv
    from pepnodes.simulation.sample import draw_peptides
    from pepnodes.simulation.simulator import Simulation

    proteins, names = None, []
    if "in" in job.inputs:
        entries = read_fasta(job.input("in"))
        proteins, names = [entry.sequence for entry in entries], [entry.accession for entry in entries]
        job.report("Read", f"{len(proteins):,} {'protein' if len(proteins) == 1 else 'proteins'}")
    peptides = draw_peptides(job.parameters, proteins, names)
    simulation = Simulation(peptides, job.parameters)
    provenance = _without_unused_options(job)
    write_mzml(job.outputs["out"], simulation.spectra(job.progress), provenance)
    ions = simulation.features
    write_features(job.outputs["out_truth"], ions, provenance)
    detectable = ions.meta["detectable"].sum()
    job.report("Simulated", f"{len(ions):,} ions of {len(peptides):,} peptides; {detectable:,} detectable")
    if job.parameters.run:
        absent = sum(not simulation.injection.amount(peptide.protein) for peptide in peptides)
        loading = simulation.injection.loading
        job.report("Cohort", f"run {job.parameters.run}: loading {loading:.2f}; {absent:,} peptides absent")
    if "out_id" in job.outputs:
        table = simulation.identifications()
        write_tsv(job.outputs["out_id"], table)
        job.report("Identified", f"{len(table['sequence']):,} MS2 spectra")


def _without_unused_options(job: Job[SimulatorParameters]) -> Provenance:
    """The parameters that roughen a run are recorded only if one of them is not at its default."""
    clean = {one.name for one in CleanRunParameters.declarations()}
    options = [one for one in SimulatorParameters.declarations() if one.name not in clean]
    if any(getattr(job.parameters, one.name) != one.default for one in options):
        return job.provenance
    unused = {f"algorithm:{one.name}" for one in options}
    recorded = {key: value for key, value in job.provenance.parameters.items() if key not in unused}
    return replace(job.provenance, parameters=recorded)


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
        OutputPort("out_id", "tsv", "Identifications of the stronger ions", required=False),
    ),
    parameters=SimulatorParameters,
    run=run,
)
main = console_script(NODE)
