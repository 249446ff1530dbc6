"""Step 9: factors that make up for unequal loading, and for a spray that falters in part of a run."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from pepnodes.ions import Columns
from pepnodes.numerics.arrays import Bools, Floats, Ints
from pepnodes.numerics.best_pairs import cheapest
from pepnodes.numerics.robust import mode

_FEWEST_SHARED = 5  # ions that a run must share with the others to be normalised
_ENOUGH_IDENTIFIED = 20  # in each run; below that, ions without identification count too
_BLANK_FACTOR = 10.0  # a run that needs this factor against the well loaded ones holds only their carry-over
_ROUNDS = 8  # with two runs one is enough; missing values slow the convergence
_FRACTION_ROUNDS = 5  # the last two with trends in time
_TREND_ROUNDS = 3  # of finding the unchanged ions, and then their trend in time
_WINDOWS = (641, 321, 161, 81, 41, 21, 11)  # neighbours in time; a median of fewer follows real changes
_WORTHWHILE = 0.9  # a trend is taken out only if it leaves at most this share of the held-out deviation
_CHANGED = 3.0  # times the typical ion's variation between runs: such an ion says nothing of the spray


@dataclass(frozen=True)
class LogIntensities(Columns):
    """One row for each feature."""

    ion: Ints
    peptide: Ints  # the same for all charges of a sequence
    run: Ints
    rt_seconds: Floats
    level: Floats  # the natural logarithm of the intensity
    identified: Bools  # whether its ion has a sequence, and is no contaminant's
    is_multiply_charged: Bools  # as peptides are, and the background seldom is
    value: Ints  # the same for the features that are added up: an ion's peaks and fractions in one sample
    usable: Bools  # false if truncated


def normalise(
    levels: LogIntensities, reference: Ints, takes_part: Bools, over_time: bool, has_fractions: bool
) -> tuple[Floats, Floats, Bools]:
    """A factor for each run and a further one for each feature, and which runs turn out to be blanks.

    Those, and the runs that take no part, get the factor 1. One that shares too little gets NaN.

    Within a fraction, the ions that it shares with the next rise and fall with where it was cut, but their
    sums do not. So the sums are made to agree, as in MaxLFQ. They depend on the factors, which takes a few
    rounds.
    """
    factors, _ = _factors(levels, takes_part, over_time=False)
    is_blank = np.zeros(len(factors), np.bool_)
    for own in (np.flatnonzero((reference == run) & ~np.isnan(factors)) for run in np.unique(reference)):
        if len(own):  # as many as three runs in four may be blanks
            is_blank[own] = factors[own] > _BLANK_FACTOR * np.quantile(factors[own], 0.25, method="lower")
    takes_part = takes_part & ~is_blank
    factors = np.where(takes_part & has_fractions, np.nan_to_num(factors, nan=1.0), 1.0)
    of_time: Floats = np.ones(len(levels))
    for left in reversed(range(_FRACTION_ROUNDS if has_fractions else 1)):
        sums = _as_sums(levels, np.exp(levels.level) * np.nan_to_num(factors, nan=1.0)[levels.run] * of_time)
        further, trend = _factors(sums, takes_part, over_time and left < 2)
        factors, of_time = factors * np.where(takes_part, further, 1.0), of_time * trend
    return factors, of_time, is_blank


def _as_sums(levels: LogIntensities, intensity: Floats) -> LogIntensities:
    """The strongest feature of each value stands for it, with the level of the sum."""
    is_strongest = np.zeros(len(levels), np.bool_)
    is_strongest[cheapest(levels.value, -intensity)] = True
    is_whole = np.bincount(levels.value, ~levels.usable)[levels.value] == 0
    return replace(
        levels,
        level=np.log(np.bincount(levels.value, intensity))[levels.value],
        usable=is_strongest & is_whole,
    )


def _factors(levels: LogIntensities, takes_part: Bools, over_time: bool) -> tuple[Floats, Floats]:
    """Their median is 1. Identified ions are preferred, as the background does not follow the loading."""
    usable, run_count = levels.usable & takes_part[levels.run], len(takes_part)
    shared = usable & (np.bincount(levels.ion, usable)[levels.ion] > 1)
    identified_counts = np.bincount(levels.run[shared & levels.identified], minlength=run_count)
    like_peptides = shared
    if shared.any() and np.median(identified_counts[np.unique(levels.run[shared])]) >= _ENOUGH_IDENTIFIED:
        like_peptides = shared & (levels.identified | levels.is_multiply_charged)
        shared = shared & levels.identified
    used = levels.take(shared)
    ion = np.unique(used.ion, return_inverse=True)[1]
    members = _by_run(used.run, run_count)
    enough = np.array([len(rows) >= _FEWEST_SHARED for rows in members])
    trend = np.zeros(len(levels))
    if not enough.any():
        return np.full(run_count, np.nan), np.exp(trend)
    loading = _loading(ion, used.run, used.level, members)
    if over_time:
        curves = _trends(levels.take(like_peptides), loading)
        for rows, curve in zip(_by_run(levels.run, run_count), curves, strict=True):
            trend[rows] = np.interp(levels.rt_seconds[rows], *curve)
        loading = _loading(ion, used.run, used.level - trend[shared], members)
    return np.where(enough, np.exp(np.median(loading[enough]) - loading), np.nan), np.exp(-trend)


def _by_run(run: Ints, run_count: int) -> list[Ints]:
    return np.split(np.argsort(run, kind="stable"), np.cumsum(np.bincount(run, minlength=run_count))[:-1])


def _mean_of_ion(ion: Ints, values: Floats) -> Floats:
    return (np.bincount(ion, values) / np.bincount(ion))[ion]


def _loading(ion: Ints, run: Ints, level: Floats, members: list[Ints]) -> Floats:
    """Each run's commonest excess over its ions' means."""
    loading = np.zeros(len(members))
    for _ in range(_ROUNDS):
        scaled = level - loading[run]
        excess = scaled - _mean_of_ion(ion, scaled)
        loading += [mode(excess[rows]) for rows in members]
    return loading


def _trends(used: LogIntensities, loading: Floats) -> list[tuple[Floats, Floats]]:
    """For each run, times and the excess that the unchanged ions share there."""
    ion, members = np.unique(used.ion, return_inverse=True)[1], _by_run(used.run, len(loading))
    level = used.level - loading[used.run]
    trend = np.zeros(len(level))
    for _ in range(_TREND_ROUNDS):
        excess = level - _mean_of_ion(ion, level - trend)
        variation = np.sqrt(_mean_of_ion(ion, (excess - trend) ** 2))
        steady = variation <= _CHANGED * np.median(variation)
        curves = []
        for rows in members:
            kept = rows[steady[rows]]
            kept = kept[np.argsort(used.rt_seconds[kept], kind="stable")]
            curves.append(_trend(used.rt_seconds[kept], excess[kept], used.peptide[kept] % 2 == 0))
            trend[rows] = np.interp(used.rt_seconds[rows], *curves[-1])
    return curves


def _trend(times: Floats, excess: Floats, half: Bools) -> tuple[Floats, Floats]:
    """A running median, over the window with which either half of the peptides best predicts the other."""

    def held_out(window: int) -> float:
        total = 0.0
        for part in (half, ~half):
            curve = median_filter(excess[part], window // 2 | 1)  # half as many ions, and an odd number
            total += np.abs(excess[~part] - np.interp(times[~part], times[part], curve)).sum()
        return total

    errors = {window: held_out(window) for window in _WINDOWS if 2 * window <= min(half.sum(), (~half).sum())}
    best = min(errors, key=errors.__getitem__, default=0)
    if not best or errors[best] >= _WORTHWHILE * np.abs(excess - np.median(excess)).sum():
        return np.zeros(1), np.zeros(1)
    curve = median_filter(excess, best)
    return times, curve - np.median(curve)
