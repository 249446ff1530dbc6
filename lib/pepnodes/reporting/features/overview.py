"""The sections that need no known ions: ion current, q-values, mobility and distributions."""

from collections.abc import Sequence

import numpy as np

from pepnodes.chemistry.mass_defect import MASS_PER_NUCLEON
from pepnodes.chemistry.masses import neutral_mass
from pepnodes.evaluation.comparison import EvaluatedFeatures
from pepnodes.evaluation.measures import curve_points
from pepnodes.features import Features
from pepnodes.numerics.arrays import Floats
from pepnodes.reporting.features.explorer import mobility_label
from pepnodes.reporting.figures import GREY, colour, describe, label, new_figure
from pepnodes.reporting.page import Page

_Q_VALUES = (0.001, 0.01, 0.05, 0.1)  # the customary cuts
_BINS = 40  # of a histogram
_SHOWN_SHARE = 0.998  # of a distribution; a few outliers would squeeze the rest
_MOST_WHOLE_BINS = 60  # whole numbers get a bin each, if they span fewer than this
_COLOURED_CHARGES = 5  # higher ones share the last colour


def _peptides(result: EvaluatedFeatures) -> Features:
    return result.features[~result.features.is_background]


def add_ion_current(page: Page, results: Sequence[EvaluatedFeatures]) -> None:
    """How much of the signal lies in each input's features, along the run."""
    page.section("Ion current")
    currents = [result.measures["ion_current"] for result in results]
    page.table(
        ["Input", "In peptide features (%)", "In flagged background ions (%)"],
        [
            [result.name, *(f"{100 * current[part]:.1f}" for part in ("explained", "background"))]
            for result, current in zip(results, currents, strict=True)
        ],
        caption="The share of the summed MS1 intensity that lies inside the features' isotope traces. Of "
        "mobility frames, only what stands above the noise is read.",
    )
    figure, (height, share) = new_figure(2)
    times, total = (currents[0]["curve"][name] for name in ("rt_seconds", "total"))
    height.fill_between(times, total, color=GREY, alpha=0.35, linewidth=0, label="all centroids")
    for index, (result, current) in enumerate(zip(results, currents, strict=True)):
        explained, name = current["curve"]["explained"], label(result.name)
        height.plot(times, explained, color=colour(index), label=name)
        share.plot(times, explained / np.where(total > 0, total, np.nan), color=colour(index))
        if current["background"] > 0:
            background = current["curve"]["background"]
            height.plot(times, background, ":", color=colour(index), label=f"{name}, background")
    describe(height, "Total and explained", "retention time (s)", "intensity of a scan")
    describe(share, "Share explained", "retention time (s)", "share in peptide features")
    height.set_ylim(bottom=0)
    share.set_ylim(0, 1.02)
    page.figure(
        figure,
        "The rest is noise, background, and ions that were not found. A peak of the total that is not "
        "explained is worth a look on the map. False features raise the share too, so it is not accuracy.",
    )


def add_q_values(page: Page, results: Sequence[EvaluatedFeatures]) -> None:
    """How many features each input has at each q-value; nothing if none states any."""
    stated = {index: _peptides(one).numbers("q_value") for index, one in enumerate(results)}
    sorted_q = {index: np.sort(q[np.isfinite(q)]) for index, q in stated.items() if np.isfinite(q).any()}
    if not sorted_q:
        return
    page.section("q-values")
    page.table(
        ["Input", *(f"At most {level:g}" for level in _Q_VALUES), "All", "Highest q-value"],
        [
            [results[index].name, *np.searchsorted(q, _Q_VALUES, "right").tolist(), len(q), q[-1]]
            for index, q in sorted_q.items()
        ],
        caption="The features that are left after a cut on the finder's q-value.",
    )
    figure, (panel,) = new_figure(height_inches=2.8)
    for index, q in sorted_q.items():
        admitted = curve_points(len(q))
        panel.plot(q[admitted - 1], admitted, color=colour(index), label=label(results[index].name))
    describe(panel, "Features against q-value", "q-value", "features")
    panel.set_ylim(bottom=0)
    page.figure(
        figure, "A q-value is the finder's own estimate of the share of false features up to that cut."
    )


def add_mobility(page: Page, results: Sequence[EvaluatedFeatures]) -> None:
    """m/z against mobility for each input that has any."""
    mobile = [one for one in results if np.isfinite(one.features.numbers("IM")).any()]
    if not mobile:
        return
    page.section("Ion mobility")
    figure, panels = new_figure(len(mobile), height_inches=4.2)
    for panel, result in zip(panels, mobile, strict=True):
        features = result.features
        charge = np.where(features.is_background, 0, np.abs(features.charge).clip(1, _COLOURED_CHARGES))
        size = float(np.clip(8000 / len(features), 0.5, 12))  # square points; the ink stays about the same
        for z in np.unique(charge):
            name = f"charge {z}{' or more' * int(z == _COLOURED_CHARGES)}" if z else "background"
            own = charge == z
            shade = colour(z - 1) if z else GREY
            panel.scatter(
                features.numbers("IM")[own], features.mz[own], size, shade, linewidths=0, label=name
            )
        describe(panel, label(result.name), label(mobility_label(features)), "m/z")
    page.figure(
        figure, "Peptides of one charge lie along one band. A feature in another charge's band is doubtful."
    )


def add_distributions(page: Page, results: Sequence[EvaluatedFeatures]) -> None:
    """Histograms of the peptide features."""
    page.section("Distributions")
    tables = [_peptides(result) for result in results]
    columns = {
        "m/z": [table.mz for table in tables],
        "Apex (s)": [table.rt_seconds for table in tables],
        "log10 intensity": [np.log10(table.intensity[table.intensity > 0]) for table in tables],
        "Quality": [table.quality for table in tables],
        "Charge": [table.charge for table in tables],
        "Isotope traces": [np.diff(table.hull_start) for table in tables],
        "FWHM (s)": [table.fwhm_seconds for table in tables],
        "Mass defect (Da)": [
            (neutral_mass(table.mz, table.charge) / MASS_PER_NUCLEON + 0.5) % 1 - 0.5 for table in tables
        ],
    }
    figure, panels = new_figure(4, 2, 2.4)
    for panel, (title, samples) in zip(panels, columns.items(), strict=True):
        finite = [sample[np.isfinite(sample)] for sample in samples]
        edges = _bin_edges(np.concatenate(finite))
        for result, sample in zip(results, finite, strict=True):
            panel.stairs(np.histogram(sample, edges)[0], edges, linewidth=1.5, label=label(result.name))
        describe(panel, title, "", "features" if panel in panels[::4] else "")
    page.figure(
        figure,
        "A tryptic digest is mostly 2+ and 3+, has one peak width, and has mass defects near zero. A flat "
        "mass defect or many high charges point to noise.",
    )


def _bin_edges(values: Floats) -> Floats:
    low, high = np.quantile(values, [0, _SHOWN_SHARE]) if len(values) else (0, 1)
    if values.dtype.kind == "i" and high - low < _MOST_WHOLE_BINS:
        return np.arange(low - 0.5, high + 1)
    return np.linspace(low, max(high, low + 1e-3 * max(abs(low), 1)), _BINS + 1)
