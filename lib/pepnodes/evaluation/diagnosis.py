"""Why hardly any known ion has a feature.

Each usual mistake is undone in turn. The first whose undoing makes the ions match is named, so a cause is
given only on evidence. Matches are counted beyond those that shifted masses get, because a large run has a
feature at most m/z values if time is ignored.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT, PROTON, mz_of
from pepnodes.evaluation.neighbours import CHANCE_SHIFT_DA, Axes, error_ppm, features_on_ions
from pepnodes.evaluation.parameters import MOBILITY_TOLERANCE_PERCENT
from pepnodes.features import Features, rt_spans
from pepnodes.ions import Identifications, Truth
from pepnodes.numerics.robust import densest

KnownIons = Truth | Identifications

_FEW_MATCHED = 0.25  # of the possible matches; stock finders reach half or more on the runs of the benchmarks
_LEAST_GAIN = 2.0  # undoing a mistake must at least double the matches; chosen by judgement
_WIDEST_PPM = 300.0  # an uncalibrated TOF is within this
_FEWEST_IONS = 10  # of fewer, a quarter may match by chance
_SAMPLED_IONS = 2000  # are enough to find an m/z offset
_USUAL_TOLERANCE = Axes(10.0, 5.0, MOBILITY_TOLERANCE_PERCENT)  # the evaluator's defaults for identifications


def likely_cause(features: Features, ions: KnownIons, tolerance: Axes = _USUAL_TOLERANCE) -> str:
    """In a sentence or two, why so few match and what to do. Empty if they do match, or either is empty."""
    if not len(features) or not len(ions):
        return ""
    ions = replace(ions, charge=np.abs(ions.charge).clip(1))
    if (matched := _matched_share(features, ions, tolerance)) >= _FEW_MATCHED:
        return ""
    if not features.charge.any():
        return "The features have no charge. Let the finder assign charges."
    name = "true ions" if isinstance(ions, Truth) else "identifications"
    ranges = f"The features span {_extent(features)}, the {name} {_extent(ions)}."
    for corrected, cause in _corrections(features, ions, tolerance, name, ranges):
        if _matched_share(features, corrected, tolerance) >= max(_FEW_MATCHED, _LEAST_GAIN * matched):
            return cause
    return (
        f"No change of time unit, time or m/z makes the {name} fit, so they are probably of another sample, "
        f"or lack a label or modification that it has. {ranges}"
    )


def _matched_share(features: Features, ions: KnownIons, tolerance: Axes) -> float:
    """The share of the possible matches that is made, beyond chance."""
    shifted = replace(ions, mz=ions.mz + CHANCE_SHIFT_DA / ions.charge)
    real, chance = (len(np.unique(features_on_ions(features, one, tolerance)[1])) for one in (ions, shifted))
    return (real - chance) / max(min(len(ions), len(features)) - chance, 1)


def _corrections(
    features: Features, ions: KnownIons, tolerance: Axes, name: str, ranges: str
) -> Iterator[tuple[KnownIons, str]]:
    """The ions with each usual mistake undone, and what to say if they then match."""
    times, unknown = ions.rt_seconds, np.full(len(ions), np.nan)
    yield (
        replace(ions, rt_seconds=60 * times),
        f"The {name} fit if their times are minutes. In a table, name that column rt_min.",
    )
    yield (
        replace(ions, rt_seconds=times / 60),
        f"The {name} fit if their times are divided by 60: either the features' times are minutes, as when a "
        f"run gives no unit, or seconds were taken for minutes. {ranges}",
    )
    yield (
        replace(ions, mobility=unknown),
        f"The {name} fit in all but mobility, so the two may differ in its unit or calibration. Give both in "
        "one unit, or raise the mobility tolerance.",
    )
    for kind, mz in {
        "neutral masses": mz_of(ions.mz, ions.charge),
        "MH+ masses": mz_of(ions.mz - PROTON, ions.charge),
        "those of the second isotope": ions.mz - CARBON_13_SHIFT / ions.charge,
    }.items():
        yield replace(ions, mz=mz), f"The {name} fit if their m/z values are {kind}. Give monoisotopic m/z."

    sample = ions.take(np.arange(0, len(ions), len(ions) // _SAMPLED_IONS + 1))
    rows, known = features_on_ions(features, sample, tolerance._replace(ppm=_WIDEST_PPM))
    offset = densest(error_ppm(features.mz[rows], sample.mz[known]), 2 * tolerance.ppm)
    yield (
        replace(ions, mz=ions.mz * (1 + offset * 1e-6)),
        f"The features lie {abs(offset):.0f} ppm {'above' if offset > 0 else 'below'} the {name} in m/z. "
        f"Recalibrate the run, or raise the m/z tolerance to {abs(offset) + tolerance.ppm:.0f} ppm.",
    )

    first, last = rt_spans(features)
    inside = (times >= first.min() - tolerance.seconds) & (times <= last.max() + tolerance.seconds)
    if inside.sum() >= _FEWEST_IONS:
        yield ions.take(inside), f"The features cover only a part of the run, and fit there. {ranges}"

    at_any_time = replace(ions, rt_seconds=unknown)
    rows, known = features_on_ions(features, at_any_time, tolerance)
    delays = features.rt_seconds[rows] - times[known]
    delay = densest(delays[np.isfinite(delays)], 2 * tolerance.seconds)
    yield (
        replace(ions, rt_seconds=times + delay),
        f"The features elute {abs(delay):.0f} s {'after' if delay > 0 else 'before'} the {name}. These are "
        "probably of another run of the sample, or one of the two has been aligned. Give those of this run.",
    )
    yield (
        at_any_time,
        f"The {name} fit in m/z but not in time, so they are probably of another run of a similar sample. "
        "Give those of this run.",
    )


def _extent(table: Features | KnownIons) -> str:
    times = table.rt_seconds[np.isfinite(table.rt_seconds)]
    when = f" and {times.min():.0f} to {times.max():.0f} s" if len(times) else ""
    return f"m/z {table.mz.min():.0f} to {table.mz.max():.0f}{when}"
