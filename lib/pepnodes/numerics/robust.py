"""Statistics that outliers do not move."""

import numpy as np

from pepnodes.numerics.arrays import Bools, Floats
from pepnodes.numerics.medians import SD_PER_DEVIATION

_BIWEIGHT_REACH = 4.685  # sigmas; Tukey's constant for 95% efficiency
_TAIL_DEGREES = 3.0  # of Student's t: errors between runs have far heavier tails than a normal distribution
_PEAK_HEIGHT = 2 / (np.pi * np.sqrt(_TAIL_DEGREES))  # the density of that distribution at 0
_FIRST_WIDTH = 0.05  # of the window; from too narrow a start, EM grows to the peak and stops there
_EM_ROUNDS = 20


def mode(values: Floats) -> float:
    """The centre of the highest peak. Unlike the median, it ignores a second peak on one side."""
    ladder = np.sort(values[~np.isnan(values)])
    if len(ladder) < 3:
        return float(ladder.mean()) if len(ladder) else 0.0
    half = len(ladder) // 2
    widths = ladder[half:] - ladder[: len(ladder) - half]
    first = int(widths.argmin())
    centre, sigma = float(np.median(ladder[first : first + half + 1])), SD_PER_DEVIATION * widths[first] / 2
    for _ in range(5 if sigma > 0 else 0):
        weight = np.clip(1 - ((ladder - centre) / (_BIWEIGHT_REACH * sigma)) ** 2, 0, None) ** 2
        centre = float(np.average(ladder, weights=weight))
    return centre


def densest(values: Floats, width: float) -> float:
    """The mean of the fullest window of this width; 0 for no values. It needs no majority, as `mode` does."""
    ladder = np.sort(values)
    if not len(ladder):
        return 0.0
    end = np.searchsorted(ladder, ladder + width, "right")
    first = int(np.argmax(end - np.arange(len(ladder))))
    return float(ladder[first : end[first]].mean())


def surprise(error: Floats, sigma: Floats | float) -> Floats:
    """Minus the log likelihood of an error, relative to none. An unknown error is no surprise."""
    return np.nan_to_num((_TAIL_DEGREES + 1) / 2 * np.log1p((error / sigma) ** 2 / _TAIL_DEGREES))


def beyond_chance(errors: Floats, reach: Floats, least: Floats) -> Bools:
    """Which pairs belong to the peak at zero, rather than to the chance pairs that fill `reach` evenly.

    `errors` has shape (pairs, axes). The peak is Student's t, no narrower than `least`, fitted by EM. Where
    most pairs are by chance, a median would measure the window and not the peak.
    """
    if not len(errors):
        return np.empty(0, np.bool_)
    sigma, share = np.maximum(reach * _FIRST_WIDTH, least), 0.5
    for _ in range(_EM_ROUNDS):
        ratio = np.exp(np.sum(np.log(2 * reach * _PEAK_HEIGHT / sigma) - surprise(errors, sigma), axis=1))
        belief = share * ratio / (share * ratio + 1 - share)
        pull = (_TAIL_DEGREES + 1) / (_TAIL_DEGREES + (errors / sigma) ** 2)
        sigma = np.maximum(np.sqrt(np.average(pull * errors**2, axis=0, weights=belief)), least)
        share = float(belief.mean())
    return belief > 0.5
