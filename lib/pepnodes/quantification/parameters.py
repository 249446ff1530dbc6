"""The settings of label-free quantification."""

from dataclasses import dataclass

from pepnodes.identification_formats import Q_VALUE_HELP
from pepnodes.parameters import Parameters, parameter


@dataclass(frozen=True, kw_only=True)
class QuantificationParameters(Parameters):
    """Tolerances hold between runs, after their drift has been taken out."""

    mz_tolerance: float = parameter(
        0.0,
        "Largest m/z difference of one ion between runs. 0: estimate it.",
        minimum=0,
        maximum=1000,
        unit="ppm",
    )
    rt_tolerance: float = parameter(
        0.0, "Largest time difference of one ion between aligned runs. 0: estimate it.", minimum=0, unit="s"
    )
    mobility_tolerance: float = parameter(
        0.0,
        "Largest difference in ion mobility of one ion between runs. 0: estimate it.",
        minimum=0,
        unit="%",
        advanced=True,
    )
    max_q_value: float = parameter(0.0, Q_VALUE_HELP, minimum=0, maximum=1)
    min_de_novo_probability: float = parameter(
        0.9, "Lowest peptide probability at which a de novo hit counts as identified.", minimum=0, maximum=1
    )
    transfer: bool = parameter(
        True, "Look for each identified ion in the runs in which it was not identified (match between runs)."
    )
    max_transfer_error: float = parameter(
        0.05, "Highest estimated share of chance matches among the transferred values.", minimum=0, maximum=1
    )
    max_chance_match: float = parameter(
        0.005,
        "Highest estimated chance that an ion is transferred to a run from which it is absent. A "
        "small table may hold one such value whatever this is.",
        minimum=0,
        maximum=1,
        advanced=True,
    )
    normalise: bool = parameter(
        True, "Scale each run so that the commonest ratio between runs is 1. Most peptides must be unchanged."
    )
    normalise_over_time: bool = parameter(
        True,
        "Let a run's factor vary with time, where that makes held-out peptides agree clearly better.",
        advanced=True,
    )
    unidentified: bool = parameter(
        False, "Also list linked features without identification. With none at all, they always are."
    )
    min_presence: float = parameter(
        0.1,
        "Share of the runs in which a feature without identification must be found to be listed.",
        minimum=0,
        maximum=1,
        advanced=True,
    )
