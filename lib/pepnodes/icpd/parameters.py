"""The parameters of ICPD."""

from dataclasses import dataclass

from pepnodes.finder_parameters import RunParameters
from pepnodes.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class ICPDParameters(RunParameters):
    """What can be set in ICPD. The defaults suit peptides on any instrument that resolves isotopes."""

    min_score: float = parameter(
        0.5,
        "Lowest quality of a reported feature, which is the probability that it is real.",
        minimum=0.0,
        maximum=1.0,
    )
    noise_exponent: float = parameter(
        2.0,
        "The power p of a peptide's volume with which the noise variance of the paper's score grows. "
        "The paper tries 1, 2 and 3; 0 fits it to the run.",
        minimum=0.0,
        maximum=4.0,
    )
    report: str = parameter(
        "resolved",
        "'resolved' gives each signal to the peptide that explains it best. 'candidates' gives the paper's "
        "list of every segment at every charge, ranked by its score alone; all of it if min_score is 0.",
        choices=("resolved", "candidates"),
        advanced=True,
    )
    single_scan: bool = parameter(
        False,
        "Compute the paper's score from one charge in its most intense scan, as in the paper's comparison.",
        advanced=True,
    )
    min_scans: int = parameter(
        2, "Fewest scans with a centroid that make a segment.", minimum=1, maximum=1000, advanced=True
    )
    max_gap: int = parameter(
        2, "Most scans in a row that a segment may miss.", minimum=0, maximum=1000, advanced=True
    )
