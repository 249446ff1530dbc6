"""The parameters of BPDA2d, and those that BPDA shares with it."""

from dataclasses import dataclass

from pepnodes.finder_parameters import FinderParameters, RunParameters
from pepnodes.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class SamplingParameters(FinderParameters):
    """Base of the parameters of the finders that sample a posterior."""

    min_probability: float = parameter(
        0.5, "Report features that are real with at least this probability.", minimum=0.0, maximum=1.0
    )
    sweeps: int = parameter(
        30,
        "Gibbs sweeps over all candidates; the first fifth is discarded.",
        minimum=5,
        maximum=100_000,
        advanced=True,
    )
    seed: int = parameter(0, "Seed of the sampler.", minimum=0, maximum=2**31 - 1, advanced=True)


@dataclass(frozen=True, kw_only=True)
class BPDA2dParameters(SamplingParameters, RunParameters):
    """What can be set in BPDA2d. All else is estimated from the run."""

    peak_width: float = parameter(
        0.0,
        "Typical full width of an elution peak at half height; 0 estimates it from the run.",
        minimum=0.0,
        maximum=3600.0,
        unit="s",
        advanced=True,
    )
