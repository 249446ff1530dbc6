"""The parameters of the feature evaluation."""

from dataclasses import dataclass

from pepnodes.identification_formats import Q_VALUE_HELP
from pepnodes.parameters import Parameters, parameter

MOBILITY_TOLERANCE_PERCENT = 3.0  # 1.5 peak widths at a resolving power of 50, which is usual for a timsTOF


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
    mobility_tolerance: float = parameter(
        MOBILITY_TOLERANCE_PERCENT,
        "How far a feature's ion mobility may be off, where the reference has one too.",
        minimum=0.001,
        unit="%",
    )
    id_max_q_value: float = parameter(0.0, Q_VALUE_HELP, minimum=0.0, maximum=1.0)
    id_run: str = parameter(
        "", "This run's name in identifications of many runs; if empty, file names and features tell it."
    )
    enzyme: str = parameter("Trypsin", "The enzyme that digests the FASTA, by its OpenMS name.")
    missed_cleavages: int = parameter(1, "Most missed cleavages in that digest.", minimum=0, maximum=5)
    cysteine: str = parameter(
        "carbamidomethyl", "The form of cysteine in that digest.", choices=("carbamidomethyl", "unmodified")
    )
