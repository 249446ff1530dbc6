"""From TOF indices to m/z, and from mobility scans to 1/K0, as Bruker's library converts them.

The first m/z model and the mobility model are those that tdfpy 5.0.1 describes. The rest was fitted to the
library's output. Names such as `C0` are columns of the tables `MzCalibration` and `TimsCalibration`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pepnodes.numerics.arrays import Floats

Row = Mapping[str, Any]

_FIRST_COEFFICIENT = 8  # the polynomial of m/z model 2 begins in column C8


def unchecked_model(mz: Row, mobility: Row) -> str:
    """The name of a calibration that was never compared with Bruker's library; empty if both were."""
    if mz["ModelType"] not in (1, 2):
        return f"m/z calibration model {mz['ModelType']}"
    if mz["ModelType"] == 1 and mz["C3"]:
        return "m/z calibration model 1 with a cubic term"
    return "" if mobility["ModelType"] == 2 else f"mobility calibration model {mobility['ModelType']}"


@np.errstate(divide="raise", invalid="raise", over="raise")
def mz_of(tof_index: ArrayLike, model: Row, frame: Row) -> Floats:
    """Solves t - C0 = 1e6 sqrt(m / (C1 w)) + C2 m / w, where w allows for the frame's temperatures."""
    drift_ppm = model["dC1"] * (model["T1"] - frame["T1"]) + model["dC2"] * (model["T2"] - frame["T2"])
    w = 1 + 1e-6 * drift_ppm
    flight_ns = np.multiply(tof_index, model["DigitizerTimebase"]) + (model["DigitizerDelay"] - model["C0"])
    half_slope = 0.5e6 / np.sqrt(model["C1"] * w)
    mz: Floats = (flight_ns / (half_slope + np.sqrt(half_slope**2 + model["C2"] / w * flight_ns))) ** 2
    if model["ModelType"] == 1:
        return mz - float(model["C4"])
    within = np.clip(mz, model["C5"], model["C6"])
    coefficients = [model[f"C{_FIRST_COEFFICIENT + power}"] for power in range(int(model["C7"]))]
    return np.asarray(mz - np.polyval(coefficients[::-1], within) * np.exp(-((mz - within) ** 2)))


@np.errstate(divide="raise", invalid="raise", over="raise")
def inverse_k0_of(scan: ArrayLike, model: Row) -> Floats:
    """In V s/cm2, for scans counted from 0; they need not be whole."""
    along_ramp = np.subtract(scan, model["C0"] + model["C4"]) / model["C1"]
    volts = np.abs(model["C2"] + (model["C3"] - model["C2"]) * along_ramp)
    return np.asarray(volts / (model["C7"] + model["C6"] * volts))
