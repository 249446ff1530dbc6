"""The parameters that all feature finders share."""

from dataclasses import dataclass

from pepnodes.chemistry.labels import LABELS
from pepnodes.errors import ParameterError
from pepnodes.parameters import Parameters, parameter


@dataclass(frozen=True, kw_only=True)
class FinderParameters(Parameters):
    """Base of each finder's parameters."""

    min_charge: int = parameter(1, "Lowest charge looked for, without its sign.", minimum=1, maximum=50)
    max_charge: int = parameter(6, "Highest charge looked for, without its sign.", minimum=1, maximum=50)
    mz_tolerance: float = parameter(
        0.0,
        "How far a centroid may lie from its ion's m/z; 0 estimates it from the data.",
        minimum=0.0,
        maximum=500.0,
        unit="ppm",
    )
    peak_type: str = parameter(
        "auto",
        "Whether the file's MS1 scans are profile or centroid data; 'auto' judges that from the scans.",
        choices=("auto", "profile", "centroid"),
        advanced=True,
    )
    label: str = parameter(
        "auto",
        "The peptides' isotope label. 'auto' recognises isobaric tags. Purity is learned from the data.",
        choices=("auto", *LABELS),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_charge > self.max_charge:
            raise ParameterError(
                f"Parameter 'min_charge' ({self.min_charge}) must not exceed "
                f"'max_charge' ({self.max_charge})."
            )


@dataclass(frozen=True, kw_only=True)
class RunParameters(FinderParameters):
    """Base of the parameters of the finders that follow ions through time."""

    background: str = parameter(
        "remove",
        "Ions that last through the gradient, such as siloxanes: drop them, or report each once, flagged.",
        choices=("remove", "keep"),
    )
    mobility: str = parameter(
        "separate",
        "Whether ions that differ only in ion mobility are two features, or each frame is summed up.",
        choices=("separate", "sum"),
        advanced=True,
    )
