"""BPDA2dFeatureFinder: Bayesian peptide detection in an LC-MS run."""

from pepnodes.bpda.parameters import BPDA2dParameters
from pepnodes_topp.finding import FEATURE_OUTPUTS, RUN_INPUT, find_in_run
from pepnodes_topp.runtime.node import Job, Node
from pepnodes_topp.runtime.runner import console_script

_MANUAL = """\
Finds the peptides in an LC-MS run and gives each feature the probability that it is real. All candidate \
peptides compete for the run's elution peaks in one Bayesian model (BPDA2d), so overlapping peptides are \
told apart and share their signal, and a faint charge state is found through the stronger ones.

Mass accuracy, noise, detection limit and peak width are estimated from the run, so the defaults suit any \
instrument that resolves isotopes. Profile scans are centroided as they are read.

A feature is one charge state of a peptide. Its overall quality is its probability; the meta value q_value \
is the estimated share of false features among those at least as probable, area is its intensity \
integrated over time, and peptide_group and neutral_mass tie a peptide's charge states together."""


def run(job: Job[BPDA2dParameters]) -> None:
    """Load, find, store."""
    from pepnodes.bpda.lcms.finder2d import find_features

    find_in_run(job, find_features)


NODE = Node(
    name="BPDA2dFeatureFinder",
    description="Finds the peptides in an LC-MS run, each with the probability that it is real.",
    manual=_MANUAL,
    category="Quantitation",
    inputs=(RUN_INPUT,),
    outputs=FEATURE_OUTPUTS,
    parameters=BPDA2dParameters,
    run=run,
    dois=("10.1093/bioinformatics/btr675",),
)
main = console_script(NODE)
