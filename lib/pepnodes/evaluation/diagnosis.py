"""Why hardly any known ion has a feature.

Each usual mistake is undone in turn. The first whose undoing makes the ions match is named, so a cause is
given only on evidence. Matches are counted beyond those that shifted masses get, because a large run has a
feature at most m/z values if time is ignored.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT, PROTON, mz_of
from pepnodes.evaluation.neighbours import CHANCE_SHIFT_DA, close_pairs, error_ppm, mobility_error_percent
from pepnodes.evaluation.parameters import MOBILITY_TOLERANCE_PERCENT
from pepnodes.evaluation.ranking import rt_spans
from pepnodes.features import Features
from pepnodes.ions import Identifications, Truth, mobility_of
from pepnodes.numerics.arrays import Bools, Floats, Ints

_HARDLY = 0.25  # of the possible matches; stock finders reach half or more on the runs of the benchmarks
_GAIN = 2.0  # undoing a mistake must at least double the matches
_WIDEST_PPM = 300.0  # an uncalibrated TOF is within this
_FEWEST_IONS = 10  # below this, a quarter may match by luck
_SAMPLED_IONS = 2000  # enough to find an offset


def likely_cause(
    features: Features,
    ions: Truth | Identifications,
    tolerance_ppm: float = 10.0,
    rt_tolerance_seconds: float = 5.0,
    mobility_tolerance_percent: float = MOBILITY_TOLERANCE_PERCENT,
) -> str:
    """In a sentence or two, why so few match and what to do. Empty if they do match, or either is empty."""
    if not len(features) or not len(ions):
        return ""
    first, last = rt_spans(features)
    given = _Trial(
        features,
        first - rt_tolerance_seconds,
        last + rt_tolerance_seconds,
        ions.mz,
        np.abs(ions.charge).clip(1),
        ions.rt_seconds,
        getattr(ions, "mobility", np.full(len(ions), np.nan)),
        tolerance_ppm,
        mobility_tolerance_percent,
    )
    if (matched := given.matched()) >= _HARDLY:
        return ""
    if not features.charge.any():
        return "The features have no charge. Let the finder assign charges."
    name = "true ions" if isinstance(ions, Truth) else "identifications"
    for trial, cause in _mistakes(given, name, rt_tolerance_seconds):
        if trial.matched() >= max(_HARDLY, _GAIN * matched):
            return cause
    return (
        f"No change of time unit, time or m/z makes the {name} fit, so they are probably of another sample, "
        f"or lack a label or modification that it has. {_ranges(given, name)}"
    )


@dataclass(frozen=True)
class _Trial:
    """The features with their time spans, and the ions as one explanation would have them."""

    features: Features
    first_seconds: Floats
    last_seconds: Floats
    mz: Floats
    charge: Ints
    rt_seconds: Floats
    mobility: Floats
    tolerance_ppm: float
    mobility_tolerance_percent: float

    def pairs(self) -> tuple[Ints, Ints]:
        mobility = mobility_of(self.features)

        def keep(rows: Ints, ions: Ints) -> Bools:
            time = self.rt_seconds[ions]
            apart = (time < self.first_seconds[rows]) | (time > self.last_seconds[rows])
            error = mobility_error_percent(mobility[rows], self.mobility[ions])
            apart |= np.abs(error) > self.mobility_tolerance_percent
            return (np.abs(self.features.charge[rows]) == self.charge[ions]) & ~apart

        return close_pairs(self.features.mz, self.mz, self.tolerance_ppm, keep)

    def matched(self) -> float:
        """The share of the possible matches that is made, beyond chance."""
        shifted = replace(self, mz=self.mz + CHANCE_SHIFT_DA / self.charge)
        real, chance = (len(np.unique(trial.pairs()[1])) for trial in (self, shifted))
        return (real - chance) / max(min(len(self.mz), len(self.features)) - chance, 1)


def _mistakes(given: _Trial, name: str, rt_tolerance_seconds: float) -> Iterator[tuple[_Trial, str]]:
    times, unknown = given.rt_seconds, np.full(len(given.mz), np.nan)
    yield (
        replace(given, rt_seconds=60 * times),
        f"The {name} fit if their times are minutes. In a table, name that column rt_min.",
    )
    yield (
        replace(given, rt_seconds=times / 60),
        f"The {name} fit if their times are divided by 60: either the features' times are minutes, as when a "
        f"run gives no unit, or seconds were taken for minutes. {_ranges(given, name)}",
    )
    yield (
        replace(given, mobility=unknown),
        f"The {name} fit in all but mobility, so the two may differ in its unit or calibration. Give both in "
        "one unit, or raise the mobility tolerance.",
    )
    for meaning, mz in {
        "neutral masses": mz_of(given.mz, given.charge),
        "MH+ masses": mz_of(given.mz - PROTON, given.charge),
        "those of the second isotope": given.mz - CARBON_13_SHIFT / given.charge,
    }.items():
        yield (
            replace(given, mz=mz),
            f"The {name} fit if their m/z values are {meaning}. Give monoisotopic m/z.",
        )
    offset = _offset_ppm(given)
    yield (
        replace(given, mz=given.mz * (1 + offset * 1e-6)),
        f"The features lie {abs(offset):.0f} ppm {'above' if offset > 0 else 'below'} the {name} in m/z. "
        f"Recalibrate the run, or raise the m/z tolerance to {abs(offset) + given.tolerance_ppm:.0f} ppm.",
    )
    inside = (times >= given.first_seconds.min()) & (times <= given.last_seconds.max())
    if inside.sum() >= _FEWEST_IONS:
        yield (
            _only(given, inside),
            f"The features cover only a part of the run, and fit there. {_ranges(given, name)}",
        )
    any_time = replace(given, rt_seconds=unknown)
    rows, ions = any_time.pairs()
    delay = _commonest(given.features.rt_seconds[rows] - times[ions], 2 * rt_tolerance_seconds)
    yield (
        replace(given, rt_seconds=times + delay),
        f"The features elute {abs(delay):.0f} s {'after' if delay > 0 else 'before'} the {name}. These are "
        "probably of another run of the sample, or one of the two has been aligned. Give those of this run.",
    )
    yield (
        any_time,
        f"The {name} fit in m/z but not in time, so they are probably of another run of a similar sample. "
        "Give those of this run.",
    )


def _only(trial: _Trial, rows: Bools | slice) -> _Trial:
    columns = ("mz", "charge", "rt_seconds", "mobility")
    return replace(trial, **{name: getattr(trial, name)[rows] for name in columns})


def _offset_ppm(given: _Trial) -> float:
    sample = _only(given, slice(None, None, len(given.mz) // _SAMPLED_IONS + 1))
    rows, ions = replace(sample, tolerance_ppm=_WIDEST_PPM).pairs()
    return _commonest(error_ppm(given.features.mz[rows], sample.mz[ions]), 2 * given.tolerance_ppm)


def _commonest(values: Floats, width: float) -> float:
    """The median of the fullest window of this width; 0 for no values."""
    ladder = np.sort(values[np.isfinite(values)])
    if not len(ladder):
        return 0.0
    end = np.searchsorted(ladder, ladder + width, "right")
    first = np.argmax(end - np.arange(len(ladder)))
    return float(np.median(ladder[first : end[first]]))


def _ranges(given: _Trial, name: str) -> str:
    def extent(mz: Floats, rt_seconds: Floats) -> str:
        times = rt_seconds[np.isfinite(rt_seconds)]
        when = f" and {times.min():.0f} to {times.max():.0f} s" if len(times) else ""
        return f"m/z {mz.min():.0f} to {mz.max():.0f}{when}"

    ours, theirs = extent(given.features.mz, given.features.rt_seconds), extent(given.mz, given.rt_seconds)
    return f"The features span {ours}, the {name} {theirs}."
