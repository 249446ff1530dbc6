"""The figures of the report on a table of peptides."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pepnodes.numerics.arrays import Floats
from pepnodes.quantification.decoys import Transfers
from pepnodes.quantification.table import (
    EVIDENCE_NAMES,
    IDENTIFIED,
    LINKED,
    TRANSFERRED,
    PeptideTable,
    variation,
)
from pepnodes.reporting.figures import COLOURS, GREY, colour, describe, label, new_figure

_CURVE_POINTS = 500  # drawn of a run's normalisation factors
_DOTS = 6000  # anchors drawn, of all runs together
_WIDEST_CV = 1.0  # the histogram's last bar holds all higher ones


def drift_figure(result: PeptideTable) -> Figure:
    """Each run's curve over its anchors, and what the curves leave."""
    figure, (curves, remains) = new_figure(2)
    for number, summary in enumerate(result.runs):
        alignment = summary.alignment
        if not len(alignment.anchors):
            continue
        shown = slice(None, None, len(alignment.anchors) * len(result.runs) // _DOTS + 1)
        times, error = summary.run.points.rt_seconds[alignment.anchors[shown]], alignment.errors[shown, 1]
        dots: dict[str, Any] = {"s": 3, "alpha": 0.35, "color": colour(number), "linewidths": 0}
        curves.scatter(times, times - alignment.drift.aligned(times) + error, **dots)
        remains.scatter(times, error, **dots)
        drift, name = alignment.drift, _name(result, number)
        curves.plot(drift.knots_seconds, -drift.shift_seconds, color=colour(number), label=name)
    for side in (-1, 1):
        remains.axhline(side * result.tolerance.seconds, color=GREY, linestyle="--", linewidth=1)
    describe(curves, "Drift from the reference", "time in the run (s)", "later than the reference (s)")
    describe(remains, "After alignment", "time in the run (s)", "later than the reference (s)")
    return figure


def factor_figure(result: PeptideTable) -> Figure:
    """What each run's intensities were multiplied by, along its time."""
    figure, (panel,) = new_figure(height_inches=2.8)
    for number, summary in enumerate(result.runs):
        times = summary.run.points.rt_seconds
        order = np.argsort(times)[:: len(times) // _CURVE_POINTS + 1]
        factors = result.factors_of(number)
        panel.plot(times[order], np.log2(factors[order]), linewidth=1, label=_name(result, number))
    describe(panel, "Normalisation", "time in the run (s)", "log2 factor")
    return figure


def completeness_figure(result: PeptideTable) -> Figure:
    """Values by run and evidence, and rows by their number of values."""
    figure, (by_run, by_row) = new_figure(2)
    numbers, below = np.arange(1, len(result.runs) + 1), np.zeros(len(result.runs))
    for shade, kind in enumerate((IDENTIFIED, TRANSFERRED, LINKED)):
        if (counts := np.sum(result.evidence == kind, axis=0)).any():
            by_run.bar(numbers, counts, bottom=below, color=colour(shade), label=EVIDENCE_NAMES[kind])
            below += counts
    by_run.axhline(len(result.rows), color=GREY, linestyle="--", linewidth=1, label="rows of the table")
    present = np.sum(~np.isnan(result.intensity), axis=1)
    by_row.bar(numbers, np.bincount(present, minlength=len(numbers) + 1)[1:], color=GREY)
    describe(by_run, "Values in each run", "run number", "ions")
    describe(by_row, "Completeness", "runs in which an ion has a value", "ions")
    _whole_numbers(by_run, by_row)
    return figure


def transfer_figure(transfers: Transfers) -> Figure:
    """The estimated error rate, as ever worse matches are admitted."""
    figure, (panel,) = new_figure(height_inches=2.8)
    taken = np.arange(1, len(transfers.costs) + 1)
    panel.plot(taken, 100 * transfers.wrong / taken)
    panel.axvline(len(transfers.accepted), color=GREY, linestyle="--", linewidth=1)
    panel.set_ylim(bottom=0)
    describe(panel, "Transfers and their errors", "transfers, the closest first", "wrong, by decoys (%)")
    return figure


def agreement_figure(result: PeptideTable) -> Figure:
    """Each run's ratios to the ions' means, and the coefficients of variation."""
    figure, (ratios, spread) = new_figure(2)
    level = np.log2(result.intensity[np.sum(~np.isnan(result.intensity), axis=1) > 1])
    excess: Floats = level - np.nanmean(level, axis=1, keepdims=True)
    columns = [column[~np.isnan(column)] for column in excess.T]
    ratios.boxplot(
        columns, whis=(5, 95), showfliers=False, manage_ticks=False, medianprops={"color": colour(0)}
    )
    values = variation(result.by_sample, result.sample_conditions)
    spread.hist(values.clip(0, _WIDEST_CV), np.linspace(0, _WIDEST_CV, 51).tolist())
    describe(ratios, "Ratios to the mean of the runs", "run number", "log2 ratio")
    describe(spread, "Variation between runs", "coefficient of variation", "ions")
    _whole_numbers(ratios)
    return figure


def _whole_numbers(*panels: Axes) -> None:
    for panel in panels:
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _name(result: PeptideTable, run: int) -> str | None:
    """Runs are named in a legend only while each has a colour of its own."""
    return label(result.names[run]) if len(result.runs) <= len(COLOURS) else None
