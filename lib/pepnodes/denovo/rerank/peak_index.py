"""A spectrum as the second stage reads it: quick to search, with each peak's strength."""

from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.masses import PROTON
from pepnodes.denovo.spectra.peaks import Peaks
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Bools, Floats, Ints, record
from pepnodes.numerics.lookup import strongest_near

_WEAKEST_LEVEL = 3.5  # of significance; few peaks lie beyond
_STRONG_LEVEL = 2.0  # peaks up to here ought to be explained
_REACH = 0.75  # of the tolerance; lesser ions are many, so they get less room for chance matches
_LOW_MZ = 250.0  # below this, errors no longer shrink with m/z
_PRESENCE = 0.3  # the value of the weakest peak, where the strongest has 1

PEAK = record(
    mz="f8",
    reach="f8",  # the largest error of an m/z that matches it
    intensity="f8",
    strength="f8",  # from 1 for the strongest to 0 for the weakest, by significance level
    share="f8",  # its part in the strong peaks, which a candidate ought to explain
    single="?",  # whether it may be singly charged and monoisotopic
)


class PeakIndex(NamedTuple):
    """The peaks that may be fragments, and the precursor's losses that speak for each residue."""

    peaks: np.ndarray  # of PEAK
    first: Ints  # by whole m/z: the first peak that can match there
    visible: Bools
    first_loss: Floats  # by token: the worth of the peak that it predicts as the first residue
    side_chain_loss: Floats  # by token


@step
def peak_value(strength: float) -> float:
    """The value of a peak of this strength, from `_PRESENCE` to 1. A strength of -1, for no peak, gives 0."""
    return _PRESENCE + (1.0 - _PRESENCE) * strength if strength >= 0.0 else 0.0


@kernel
def index_peaks(
    prepared: Peaks,
    coefficients: Floats,
    mz: Floats,
    intensity: Floats,
    traits: np.ndarray,
    mass: float,
    charge: int,
    electron: bool,
) -> PeakIndex:
    """`mz` and `intensity` are the whole spectrum's, and `mass` is the peptide's. Needs a prepared peak."""
    count = len(prepared.mz)
    peaks, first, total = np.empty(count, PEAK), np.empty(len(prepared.visible), np.int64), 1e-9
    slope = (prepared.tolerance[-1] - prepared.tolerance[0]) / max(prepared.mz[-1] - prepared.mz[0], 1e-9)
    top = 0.0
    for index in range(count):
        peak, level = peaks[index], 0.0
        for column in range(len(coefficients)):
            level += prepared.features[index, column] * coefficients[column]
        peak.mz, peak.intensity = prepared.mz[index], prepared.intensity[index]
        peak.reach = _REACH * (prepared.tolerance[index] + slope * max(_LOW_MZ - peak.mz, 0.0))
        peak.strength = min(max(1.0 - level / _WEAKEST_LEVEL, 0.0), 1.0)
        peak.single = prepared.charge_evidence[index, 0] >= 0.0
        is_isotope = not peak.single and max(prepared.charge_evidence[index, 1:]) < 0.0
        peak.share = 0.0 if is_isotope else max(1.0 - level / _STRONG_LEVEL, 0.0)
        total, top = total + peak.share, max(top, peak.intensity)
    index = 0
    for whole in range(len(first)):
        while index < count and peaks[index].mz + peaks[index].reach < whole:
            index += 1
        first[whole] = index
    for peak in peaks:
        peak.share /= total

    ion, left = mass + charge * PROTON, charge - electron
    room = prepared.tolerance[0] + slope * (ion / left - prepared.mz[0])
    first_loss, side_chain_loss = np.zeros(len(traits)), np.zeros(len(traits))
    for token in range(len(traits)):
        trait = traits[token]
        for kind in range(2 if electron else 1):
            loss = trait.side_chain_losses[kind] if electron else trait.first_loss
            loss_mz = (ion - loss) / left
            found = strongest_near(mz, intensity, 0, len(mz), loss_mz, _REACH * room) if loss else -1
            if found >= 0:
                value = min(np.sqrt(intensity[found] / top), 1.0)
                if electron:
                    side_chain_loss[token] = max(side_chain_loss[token], value)
                else:
                    first_loss[token] = peak_value(value)
    return PeakIndex(peaks, first, prepared.visible, first_loss, side_chain_loss)


@step
def find_peak(peaks: np.ndarray, first: Ints, mz: float) -> int:
    """The highest singly charged peak that reaches an m/z, or -1."""
    best, whole = -1, int(mz)
    index = first[whole] if 0 <= whole < len(first) else len(peaks)
    while index < len(peaks) and peaks[index].mz - peaks[index].reach <= mz:
        peak = peaks[index]
        matches = peak.single and peak.mz + peak.reach >= mz
        if matches and (best < 0 or peak.intensity > peaks[best].intensity):
            best = index
        index += 1
    return best
