"""The report on a table of peptides: whether to trust it, and the table to search."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from pepnodes.numerics.medians import spread
from pepnodes.quantification.account import NO_RUN
from pepnodes.quantification.table import IDENTIFIED, TRANSFERRED, PeptideTable, median_variation
from pepnodes.reporting.listing import ListingColumn, add_listing
from pepnodes.reporting.page import NO_VALUE, Cell, Page
from pepnodes.reporting.quantification import figures
from pepnodes.reporting.quantification.proteins import add_likeness, add_proteins

_MOST_CELLS = 1_000_000  # of the searchable table; more would make the page slow to open
_SEARCH_PPM = 10.0  # within which a typed m/z finds an ion, as in the evaluator by default


def summary_lines(result: PeptideTable) -> Iterator[tuple[str, str]]:
    """The outcome in a few labelled lines."""
    yield "Read", f"{len(result.values):,} features of {len(result.runs)} run{'s' * (len(result.runs) > 1)}"
    if account := _account(result):
        yield "Identified", account
    if len(result.runs) > 1:
        yield "Aligned", f"to {_references(result)}; tolerances {_tolerances(result)}"
    if not math.isnan(result.transfer_error_rate):
        yield (
            "Transferred",
            f"{np.sum(result.evidence == TRANSFERRED):,} values{_further_peaks(result)}, of which an "
            f"estimated {result.transfer_error_rate:.2%} are wrong (transfer error rate, from decoys)",
        )
    variation = _median_cv(result)
    spread_text = "" if math.isnan(variation) else f", median CV {variation:.3f} {_among(result)}"
    yield "Found", f"{len(result.rows):,} ions, with {_completeness(result)} of their values{spread_text}"
    if len(result.groups):
        samples = f" in {len(result.sample_conditions)} samples" if result.design.has_fractions else ""
        yield "Proteins", f"{len(result.groups):,} groups{samples}"


def quantification_report(result: PeptideTable) -> Page:
    """With a design, variation is measured within each condition, and the conditions are compared."""
    page = Page("Peptide quantification", f"{len(result.rows):,} ions in {len(result.runs)} runs")
    error_rate, transferred = result.transfer_error_rate, int(np.sum(result.evidence == TRANSFERRED))
    page.tiles(
        [
            ("ions", len(result.rows)),
            ("protein groups", len(result.groups) or None),
            ("of the values are there", _completeness(result)),
            ("values transferred", transferred),
            ("of them wrong, by decoys", None if math.isnan(error_rate) else f"{error_rate:.2%}"),
            (f"median CV {_among(result)}", _median_cv(result)),
        ]
    )
    for warning in result.warnings:
        page.warning(warning)
    if len(result.groups):
        add_proteins(page, result)
    if len(result.rows):
        _peptides(page, result)
    _runs(page, result)
    if any(len(summary.alignment.anchors) for summary in result.runs):
        _alignment(page, result)
    if result.transfers and len(result.transfers.costs):
        gaps = np.sum(result.evidence[result.rows.sequence != ""] != IDENTIFIED)
        page.section("Transfers")
        page.paragraph(
            "A transfer gives an ion the feature at its place in a run in which it was not identified. Of "
            f"the table's {gaps:,} such gaps, {transferred:,} were filled{_further_peaks(result)}. An ion "
            "that is absent from a run gets a value there with a chance of "
            f"{result.transfers.chance_match:.2%}."
        )
        page.figure(
            figures.transfer_figure(result.transfers),
            "Decoys are the same ions, moved by a few daltons. They count chance matches, not wrong "
            "identifications or isomers that elute together. Those left of the dashes were accepted.",
        )
    if not math.isnan(median_variation(result.intensity)):
        page.section("Agreement")
        add_likeness(page, result)
        page.figure(
            figures.factor_figure(result),
            "A flat line is one factor for the whole run. A bump makes up for a time at which all ions of "
            "the run were weak, as when the spray falters.",
        )
        page.figure(
            figures.agreement_figure(result),
            "Left: the middle half and the middle 90% of each run's ratios. A wide box marks "
            f"a run unlike the others. Right: variation {_among(result)}; the last bar is 1 or more.",
        )
    return page


def _account(result: PeptideTable) -> str:
    """Where the accepted identifications went; empty if there are none."""
    reasons = Counter(result.unused.reason.tolist())
    total = sum(one.spectra for one in result.runs) + reasons[NO_RUN]
    rest = "".join(f"; {count:,} not, as {reason}" for reason, count in sorted(reasons.items()))
    return f"{total:,} spectra: {total - len(result.unused):,} are in a value{rest}" if total else ""


def _further_peaks(result: PeptideTable) -> str:
    further = np.sum(result.values.evidence == TRANSFERRED) - np.sum(result.evidence == TRANSFERRED)
    return f" and {further:,} further peaks of ions" if further else ""


def _references(result: PeptideTable) -> str:
    aligned = {summary.reference for summary in result.runs if len(summary.alignment.anchors)}
    return ", ".join(result.names[run] for run in sorted(aligned)) or "none"


def _median_cv(result: PeptideTable) -> float:
    return median_variation(result.by_sample, result.sample_conditions)


def _peptides(page: Page, result: PeptideTable) -> None:
    page.section("Peptides")
    strongest = np.argsort(-np.nanmax(result.intensity, axis=1), kind="stable")
    shown = strongest[: _MOST_CELLS // (len(result.runs) + 6)]
    rows, evidence = result.rows.take(shown), result.evidence[shown]
    titles = [f"{number}: {name}" for number, name in enumerate(result.names, 1)]
    moved = [" ".join(map(str, np.flatnonzero(row == TRANSFERRED) + 1)) for row in evidence]
    columns = [
        ListingColumn("Sequence", rows.sequence, isobaric=True),
        ListingColumn("Charge", rows.charge, charge=True),
        ListingColumn("Proteins", rows.proteins),
        ListingColumn("m/z", rows.mz, decimals=4, search_ppm=_SEARCH_PPM),
        ListingColumn("Time (s)", rows.rt_seconds, decimals=1),
        ListingColumn("Mobility", rows.mobility, decimals=3),
        ListingColumn("FAIMS (V)", rows.faims_cv),
        *(
            ListingColumn(title, result.intensity[shown, run], scientific=True)
            for run, title in enumerate(titles)
        ),
        ListingColumn("Transferred in", np.array(moved, np.str_)),
    ]
    filled = [one for one in columns if one.title in titles or any(x and x == x for x in one.values.tolist())]
    caption = "Intensities by run, the strongest ion first. Click a row to see its values as bars."
    add_listing(page, "peptides", filled, caption, bars=titles)
    if len(shown) < len(strongest):
        page.note(
            f"To keep this page small, the {len(strongest) - len(shown):,} faintest ions are only in the TSV."
        )


def _runs(page: Page, result: PeptideTable) -> None:
    page.section("Runs")
    if account := _account(result):
        page.paragraph(f"The search identified {account}.")
    inputs = ["Run", "Condition", "Features", "Identified spectra", "With a feature"]
    rows: list[list[Cell]] = [
        [
            f"{number + 1}: {summary.run.name}",
            (result.design.is_given and result.design.conditions[number]) or NO_VALUE,
            len(summary.run),
            summary.spectra,
            summary.mapped_spectra,
            *(int(np.sum(result.evidence[:, number] == kind)) for kind in (IDENTIFIED, TRANSFERRED)),
            int(np.isnan(result.intensity[:, number]).sum()),
            summary.factor,
        ]
        for number, summary in enumerate(result.runs)
    ]
    caption = "What each run gave. Its intensities were multiplied by the factor."
    page.table([*inputs, "Identified", "Transferred", "Missing", "Factor"], rows, 2, caption=caption)
    if len(result.rows):
        page.figure(figures.completeness_figure(result), "How many ions have a value, and on what evidence.")


def _alignment(page: Page, result: PeptideTable) -> None:
    page.section("Alignment")
    page.paragraph(
        f"The runs were aligned to {_references(result)}. An anchor is a feature of a run and one "
        "of its reference that are taken to be the same ion. After alignment, the tolerances are "
        f"{_tolerances(result)}."
    )
    page.figure(
        figures.drift_figure(result),
        "Dots are anchors. Each curve should run through its dots, and leave a flat band between the dashed "
        "lines, which mark the tolerance.",
    )
    rows: list[list[Cell]] = [
        [
            f"{number}: {summary.run.name}",
            len(summary.alignment.anchors),
            f"{np.abs(summary.alignment.drift.shift_seconds).max():.1f}",
            f"{spread(summary.alignment.errors[:, 1]):.2f}",
            f"{summary.alignment.offset_ppm:+.2f}",
            f"{spread(summary.alignment.errors[:, 0]):.2f}",
        ]
        for number, summary in enumerate(result.runs, 1)
        if len(summary.alignment.anchors)
    ]
    header = ["Run", "Anchors", "Largest drift (s)", "Scatter (s)", "m/z offset (ppm)", "Scatter (ppm)"]
    page.table(
        header, rows, caption="Each run against the reference. Scatter is a robust standard deviation."
    )


def _tolerances(result: PeptideTable) -> str:
    ppm, seconds, percent = result.tolerance
    mobility = "" if np.isnan(result.ions.mobility).all() else f", {percent:.1f}% in mobility"
    return f"{ppm:.1f} ppm, {seconds:.1f} s{mobility}"


def _completeness(result: PeptideTable) -> str:
    return f"{np.mean(~np.isnan(result.intensity)):.1%}" if len(result.rows) else "none"


def _among(result: PeptideTable) -> str:
    return "within conditions" if result.design.is_given else "over all runs"
