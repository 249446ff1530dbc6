"""Telling a run that keeps single ions from one whose peaks were cut off above the noise."""

from collections.abc import Sequence

import numpy as np

from pepnodes.numerics.arrays import Floats
from pepnodes.signal.centroiding.peak_lists import PeakList

_NEAR = 30e-6  # relative: by how much one counted ion may miss its m/z
_PRECISE = 5e-6  # the same for an Orbitrap's peak
_ELSEWHERE = 100e-6  # a shift that leaves a peak among the same noise, but away from its own ion
_CROWDED = 0.2  # if this share of the faint peaks have a chance partner in the next scan, noise links up
_RECURRING = 0.3  # precise partners beyond chance, over those by chance; Orbitrap runs have 0.4 to 50
_FEWEST_PEAKS = 100  # faint peaks, to judge a run by


def keeps_single_ions(pairs: Sequence[tuple[PeakList, PeakList]]) -> bool:
    """Whether the fainter half of the peaks is crowded, and does not recur from one scan to the next."""
    own, chance = [np.empty(0)], [np.empty(0)]
    for scan, following in pairs:
        if len(scan.mz):
            faint = scan.mz[scan.intensity <= np.median(scan.intensity)]
            own.append(distances(faint, following.mz) / faint)
            chance.append(distances(faint * (1 + _ELSEWHERE), following.mz) / faint)
    found, by_chance = np.concatenate(own), np.concatenate(chance)
    if len(found) < _FEWEST_PEAKS or np.mean(by_chance < _NEAR) < _CROWDED:
        return False
    precise, expected = int(np.sum(found < _PRECISE)), int(np.sum(by_chance < _PRECISE))
    return bool(precise - expected < _RECURRING * expected + 2 * np.sqrt(2 * expected))


def distances(targets: Floats, mz: Floats) -> Floats:
    """From each target to the nearest of the sorted `mz`."""
    padded = np.concatenate([[-np.inf], mz, [np.inf]])
    above = np.searchsorted(padded, targets)
    return np.minimum(padded[above] - targets, targets - padded[above - 1])
