"""ICPDPeakPicker: quick peptide detection in an LC-MS run, from isotope patterns summed over scans."""

from pepnodes.icpd.parameters import ICPDParameters
from pepnodes_topp.finding import FEATURE_OUTPUTS, RUN_INPUT, find_in_run
from pepnodes_topp.runtime.node import Job, Node
from pepnodes_topp.runtime.runner import console_script

_MANUAL = """\
Finds the peptides in an LC-MS run without sampling. A peptide's isotope pattern is summed over all its \
scans and charges before it is compared with the expected one (ICPD), so weak peptides are judged on all \
the signal they have. Tolerance, noise and detection limit are estimated from the run, and profile scans \
are centroided as they are read. Background ions are left out, isobaric tags are recognised, and ions that \
differ in mobility are separate features.

The default report goes beyond the paper: where several masses or charges could explain the same signal, \
the best supported one takes it. Set report to 'candidates' for the paper's own list.

A feature is one charge state of a peptide. In the default report its overall quality is the probability \
that it is real, the meta value q_value is the false discovery rate of the list that ends with it, and area \
is its intensity integrated over time. The meta values icpd_score (the paper's; lower is better), volume \
and top_intensity describe its peptide, and peptide_group and neutral_mass tie a peptide's charge states \
together."""


def run(job: Job[ICPDParameters]) -> None:
    """Load, find, store."""
    from pepnodes.icpd.picker import pick_features

    find_in_run(job, pick_features)


NODE = Node(
    name="ICPDPeakPicker",
    description="Finds the peptides in an LC-MS run quickly, from isotope patterns summed over scans.",
    manual=_MANUAL,
    category="Quantitation",
    inputs=(RUN_INPUT,),
    outputs=FEATURE_OUTPUTS,
    parameters=ICPDParameters,
    run=run,
    dois=("10.1186/1471-2164-11-S3-S8",),
)
main = console_script(NODE)
