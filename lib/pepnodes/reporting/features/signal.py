"""Features drawn on the centroids that they came from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from pepnodes.arrays import Bools, Floats, Ints, owners
from pepnodes.evaluation.judgement import Judgement
from pepnodes.evaluation.ranking import best_first, rt_spans
from pepnodes.features import Features
from pepnodes.reporting.figures import colour, describe, label, new_figure
from pepnodes.reporting.page import Page
from pepnodes.signal.scans import Scans

_MAP_COLUMNS, _MAP_ROWS = 600, 500
_COLUMNS = 4
_ISOTOPES = 4  # shown above the first


class _Centroids(NamedTuple):
    rt_seconds: Floats
    mz: Floats
    intensity: Floats


def add_signal(page: Page, judgement: Judgement, series: Sequence[Scans]) -> None:
    """The map of the run with all features, and a sample of them close up."""
    centroids = _Centroids(
        np.concatenate([scans.rt_seconds[owners(scans.start)] for scans in series]),
        np.concatenate([scans.mz for scans in series]),
        np.concatenate([scans.intensity for scans in series]),
    )
    features = judgement.features
    page.section("On the raw signal")
    figure, (panel,) = new_figure(height_inches=6)
    times, mz, mean = intensity_map(series)
    panel.pcolormesh(times, mz, np.log10(np.where(mean > 0, mean, np.nan)).T, cmap="Greys")
    size = float(np.clip(8000 / max(len(features), 1), 0.3, 12))
    panel.scatter(features.rt_seconds, features.mz, size, colour(5), linewidths=0)
    panel.grid(False)
    describe(panel, label(judgement.name), "retention time (s)", "m/z")
    page.figure(figure, "The run's centroids, darker where stronger, and each feature's monoisotopic apex.")

    order = best_first(features)
    groups = {"From best to worst": order, "Overlapping another feature": _overlapping(features, order)}
    verdicts = judgement.verdicts.get("verdict", np.full(len(features), ""))
    groups["False"] = order[~np.isin(verdicts[order], ("", "right", "contaminant"))]
    for title, rows in groups.items():
        if len(rows):
            page.heading(title)
            figure, panels = new_figure(_COLUMNS, 2 if len(rows) > _COLUMNS else 1, 2.7)
            sample = rows[np.linspace(0, len(rows) - 1, min(len(rows), len(panels))).astype(int)]
            for panel, row in zip(panels, sample, strict=False):
                _close_up(panel, features, row, centroids, str(verdicts[row]))
            for panel in panels[len(sample) :]:
                panel.set_visible(False)
            page.figure(
                figure, "m/z against seconds; larger dots are stronger. Blue: this feature. Orange: others."
            )


def intensity_map(series: Sequence[Scans]) -> tuple[Floats, Floats, Floats]:
    """Edges in time and in m/z, and the intensity per scan in each cell.

    Time is cut between scans, because equal steps would show the gaps of an uneven duty cycle as blank bands.
    """
    scan_times = np.unique(max(series, key=len).rt_seconds)
    between = (scan_times[1:] + scan_times[:-1]) / 2
    every = np.concatenate([scans.rt_seconds for scans in series])
    times = np.r_[every.min(), between[:: len(between) // _MAP_COLUMNS + 1], every.max()]
    mz = np.histogram_bin_edges(np.concatenate([scans.mz for scans in series]), _MAP_ROWS)
    mean = np.zeros((len(times) - 1, _MAP_ROWS))
    for scans in series:
        rt_seconds = scans.rt_seconds[owners(scans.start)]
        total = np.histogram2d(rt_seconds, scans.mz, (times, mz), weights=scans.intensity)[0]
        mean += total / np.histogram(scans.rt_seconds, times)[0].clip(1)[:, None]
    return times, mz, mean


def _near(features: Features, row: int, first: Floats, last: Floats) -> Bools:
    """Other features that start among this one's isotopes, or just below, while it elutes."""
    isotope = (features.mz - features.mz[row]) * max(abs(features.charge[row]), 1)
    near = (isotope > -2.5) & (isotope < _ISOTOPES) & (first <= last[row]) & (last >= first[row])
    near[row] = False
    return near


def _overlapping(features: Features, order: Ints) -> Ints:
    first, last = rt_spans(features)
    sample = order[:: len(order) // 300 + 1]
    return np.array([row for row in sample if _near(features, row, first, last).any()], np.int64)


def _close_up(panel: Axes, features: Features, row: int, centroids: _Centroids, verdict: str) -> None:
    first, last = rt_spans(features)
    spacing, margin = 1.003 / max(abs(features.charge[row]), 1), max(0.4 * (last[row] - first[row]), 5.0)
    times = first[row] - margin, last[row] + margin
    mz = features.mz[row] - 1.5 * spacing, features.mz[row] + (_ISOTOPES + 0.5) * spacing
    shown = np.flatnonzero((centroids.mz > mz[0]) & (centroids.mz < mz[1]))
    shown = shown[(centroids.rt_seconds[shown] >= times[0]) & (centroids.rt_seconds[shown] <= times[1])]
    height = centroids.intensity[shown]
    size = 0.5 + 25 * np.sqrt(height / height.max(initial=1e-30))
    panel.scatter(centroids.rt_seconds[shown], centroids.mz[shown], size, "#333333", linewidths=0)
    for other in [*np.flatnonzero(_near(features, row, first, last)), row]:
        pad = (0.13 if other == row else 0.08) * spacing
        for begin, end, low, high in features.hulls[
            features.hull_start[other] : features.hull_start[other + 1]
        ]:
            box = Rectangle((begin, low - pad), end - begin, high - low + 2 * pad, fill=False)
            box.set_edgecolor(colour(0 if other == row else 1))
            panel.add_patch(box)
    panel.set(xlim=times, ylim=mz)
    panel.ticklabel_format(useOffset=False)
    title = f"{features.mz[row]:.3f} {features.charge[row]:+d}, quality {features.quality[row]:.2f} {verdict}"
    panel.set_title(title, loc="left", fontsize=8.5)
