"""The parameters of the feature evaluation."""

from dataclasses import dataclass

from pepnodes.parameters import Parameters, parameter

MOBILITY_TOLERANCE_PERCENT = 3.0
"""One and a half peak widths at a mobility resolving power of 50, which is usual for a timsTOF."""


@dataclass(frozen=True, kw_only=True)
class FeatureEvaluationParameters(Parameters):
    """What counts as a match."""

    mz_tolerance: float = parameter(
        10.0, "How far a feature's monoisotopic m/z may be off.", minimum=0.001, maximum=10_000.0, unit="ppm"
    )
    rt_tolerance: float = parameter(
        9.0, "How far a feature's apex may lie from the true one.", minimum=0.0, unit="s"
    )
    id_rt_tolerance: float = parameter(
        5.0, "How far an identification may lie outside a feature's hulls.", minimum=0.0, unit="s"
    )
    enzyme: str = parameter("Trypsin", "The enzyme that digests the FASTA, by its OpenMS name.")
    missed_cleavages: int = parameter(1, "Most missed cleavages in that digest.", minimum=0, maximum=5)
    cysteine: str = parameter(
        "carbamidomethyl", "The form of cysteine in that digest.", choices=("carbamidomethyl", "unmodified")
    )
