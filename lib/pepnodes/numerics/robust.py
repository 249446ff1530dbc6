"""Statistics that outliers do not move."""

import numpy as np

from pepnodes.numerics.arrays import Bools, Floats
from pepnodes.numerics.medians import SD_PER_DEVIATION

_BIWEIGHT_SDS = 4.685  # Tukey's constant for 95% efficiency
_TAIL_DEGREES = 3.0  # of Student's t: errors between runs have far heavier tails than a normal distribution
_PEAK_HEIGHT = 2 / (np.pi * np.sqrt(_TAIL_DEGREES))  # the density of that distribution at 0
_FIRST_WIDTH = 0.05  # of the window: EM starts narrow, so that it grows to the peak's width and stops there
_EM_ROUNDS = 20  # a fixed number, by judgement


def mode(values: Floats) -> float:
    """The centre of the highest peak. Unlike the median, it ignores a second peak on one side."""
    ordered = np.sort(values[~np.isnan(values)])
    if len(ordered) < 3:
        return float(ordered.mean()) if len(ordered) else 0.0
    half = len(ordered) // 2
    widths = ordered[half:] - ordered[: len(ordered) - half]
    first = int(widths.argmin())
    centre, sigma = float(np.median(ordered[first : first + half + 1])), SD_PER_DEVIATION * widths[first] / 2
    for _ in range(5 if sigma > 0 else 0):
        weight = np.clip(1 - ((ordered - centre) / (_BIWEIGHT_SDS * sigma)) ** 2, 0, None) ** 2
        centre = float(np.average(ordered, weights=weight))
    return centre


def densest(values: Floats, width: float) -> float:
    """The mean of the fullest window of this width; 0 for no values. It needs no majority, as `mode` does."""
    ordered = np.sort(values)
    if not len(ordered):
        return 0.0
    end = np.searchsorted(ordered, ordered + width, "right")
    first = int(np.argmax(end - np.arange(len(ordered))))
    return float(ordered[first : end[first]].mean())


def student_cost(error: Floats, sigma: Floats | float) -> Floats:
    """Minus the Student t log likelihood of an error, relative to no error. An error of NaN gives 0."""
    return np.nan_to_num((_TAIL_DEGREES + 1) / 2 * np.log1p((error / sigma) ** 2 / _TAIL_DEGREES))


def beyond_chance(errors: Floats, window: Floats, least: Floats) -> Bools:
    """Which pairs belong to the peak at zero, rather than to the chance pairs that fill `window` evenly.

    `errors` has shape (pairs, axes). The peak is Student's t, no narrower than `least`, fitted by EM. Where
    most pairs are by chance, a median would measure the window and not the peak.
    """
    if not len(errors):
        return np.empty(0, np.bool_)
    sigma, share = np.maximum(window * _FIRST_WIDTH, least), 0.5
    for _ in range(_EM_ROUNDS):
        ratio = np.exp(
            np.sum(np.log(2 * window * _PEAK_HEIGHT / sigma) - student_cost(errors, sigma), axis=1)
        )
        in_peak = share * ratio / (share * ratio + 1 - share)
        weight = (_TAIL_DEGREES + 1) / (_TAIL_DEGREES + (errors / sigma) ** 2)
        sigma = np.maximum(np.sqrt(np.average(weight * errors**2, axis=0, weights=in_peak)), least)
        share = float(in_peak.mean())
    return in_peak > 0.5
