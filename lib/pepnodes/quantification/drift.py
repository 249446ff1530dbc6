"""A smooth curve through the time differences of paired features, some of which are paired wrongly."""

import bisect
import math
from dataclasses import dataclass

import numpy as np
import pyopenms
from scipy.stats import theilslopes

from pepnodes.numerics.arrays import Floats, Ints

_KNOTS = 200  # times at which the curve is kept; it is linear between them
_FEWEST_NEIGHBOURS = 10  # for one local regression on half of the pairs
_MOST_PAIRS = 3000  # more make the curve no better
_SPANS = (1.0, 0.5, 0.25, 0.12, 0.06, 0.03)  # shares of the pairs, among which cross-validation chooses
_WRONG_PAIR = 5.0  # times the median error; a pair further off is wrong, and says nothing about the span
_AS_GOOD = 1.02  # the smoothest curve is taken whose error is within this factor of the least


@dataclass(frozen=True)
class Drift:
    """What is added to a run's times to give the reference's. Beyond the knots it stays constant."""

    knots_seconds: Floats
    shift_seconds: Floats

    def aligned(self, rt_seconds: Floats) -> Floats:
        """These times on the reference's clock."""
        return rt_seconds + np.interp(rt_seconds, self.knots_seconds, self.shift_seconds)


NO_DRIFT = Drift(np.zeros(1), np.zeros(1))


def rising_chain(times: Floats, reference_times: Floats) -> Ints:
    """The most pairs that elute in the same order in both runs. Whatever the drift, right pairs mostly do."""
    order = np.lexsort((-reference_times, times))
    ends: list[float] = []
    length = []
    for value in reference_times[order].tolist():
        slot = bisect.bisect_left(ends, value)
        ends[slot : slot + 1] = [value]
        length.append(slot + 1)
    chain, wanted = [], len(ends)
    for index in reversed(range(len(order))):
        if length[index] == wanted:
            chain.append(index)
            wanted -= 1
    return order[chain[::-1]]


def fit_drift(times: Floats, reference_times: Floats) -> Drift:
    """OpenMS's LOWESS, whose span is chosen by cross-validation. A few pairs get a robust straight line."""
    order = np.argsort(times, kind="stable")[:: math.ceil(len(times) / _MOST_PAIRS)]
    times, shift = times[order], (reference_times - times)[order]
    knots = np.linspace(times[0], times[-1], _KNOTS)
    if len(np.unique(times)) < 2 * _FEWEST_NEIGHBOURS:
        slope = theilslopes(shift, times).slope if np.ptp(times) else 0.0
        return Drift(knots, slope * knots + np.median(shift - slope * times))
    spans = [span for span in _SPANS if span * len(times) >= 2 * _FEWEST_NEIGHBOURS]
    residuals = np.array([_held_out_residuals(times, shift, span, knots) for span in spans])
    errors = residuals.clip(0, _WRONG_PAIR * np.median(residuals, axis=1).min()).mean(axis=1)
    span = spans[int(np.argmax(errors <= _AS_GOOD * errors.min()))]
    return Drift(knots, np.maximum.accumulate(knots + _lowess(times, shift, span, knots)) - knots)


def _held_out_residuals(times: Floats, shift: Floats, span: float, knots: Floats) -> Floats:
    """The distances of the odd pairs from a fit to the even ones, and the reverse."""
    errors = []
    for fitted, held_out in (np.s_[::2], np.s_[1::2]), (np.s_[1::2], np.s_[::2]):
        curve = _lowess(times[fitted], shift[fitted], span, knots)
        errors.append(shift[held_out] - np.interp(times[held_out], knots, curve))
    return np.abs(np.concatenate(errors))


def _lowess(times: Floats, shift: Floats, span: float, knots: Floats) -> Floats:
    settings = pyopenms.Param()
    pyopenms.TransformationModelLowess.getDefaultParameters(settings)
    settings.setValue("span", span)
    settings.setValue("interpolation_type", "linear")
    model = pyopenms.TransformationDescription()
    model.setDataPoints(list(zip(times.tolist(), shift.tolist(), strict=True)))
    model.fitModel("lowess", settings)
    return np.array([model.apply(knot) for knot in knots.clip(times[0], times[-1]).tolist()])
