"""The parameters of BPDA for single spectra."""

from dataclasses import dataclass

from pepnodes.bpda.parameters import SamplingParameters
from pepnodes.finder_parameters import RunParameters
from pepnodes.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class BPDAParameters(SamplingParameters, RunParameters):
    """What can be set in BPDA. Peak width, noise and the share of each charge come from each spectrum."""

    mode: str = parameter(
        "auto",
        "'separate' takes each spectrum on its own (MALDI spots), 'average' the mean of all (infusion), and "
        "'lcms' the mean spectrum of each elution group. 'auto' decides from the spot names, the retention "
        "times, the charges, and whether the strong ions elute or persist.",
        choices=("auto", "separate", "average", "lcms"),
    )
    polarity: str = parameter(
        "auto",
        "The sign of the ions; 'auto' takes it from the file, and positive where that does not say.",
        choices=("auto", "positive", "negative"),
    )
    centroid_mode: bool = parameter(
        False, "Pick the peaks of profile spectra first, and fit no peak shapes.", advanced=True
    )
    background: str = parameter(
        "remove",
        "In mode 'lcms', ions that last through the gradient: drop them, or report each once, flagged.",
        choices=("remove", "keep"),
    )
    mobility: str = parameter(
        "sum", "A spectrum has no mobility axis, so each frame is summed up.", choices=("sum",), advanced=True
    )

    def sign(self, recorded: int) -> int:
        """The polarity to use for data whose file gives this one."""
        return {"positive": 1, "negative": -1}.get(self.polarity, recorded)
