"""The report of a database search."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from pepnodes.reporting.figures import GREY, colour, describe, new_figure
from pepnodes.reporting.listing import SEARCH_PPM, ListingColumn, add_listing
from pepnodes.reporting.page import Page
from pepnodes.searching.result import Search
from pepnodes.searching.search import SearchResult


def search_report(search: Search) -> Page:
    """The summary, the scores of targets and decoys, and the hits to search."""
    page = Page("Peptide search", search.queries.run)
    table, acceptance = search.columns(), search.result.acceptance
    counts = len(search.queries.read), len(table["score"]), search.result.count_ions(acceptance.accepted)
    labels = "MS2 spectra", "hits", "ions", "protein groups", "FDR"
    page.tiles(zip(labels, (*counts, acceptance.groups, f"{acceptance.fdr:.1%}"), strict=True))
    for warning in search.warnings:
        page.warning(warning)
    page.table(["Step", "Result"], search.summary, 2, caption="What was read, estimated and found.")
    if not len(table["score"]):
        return page
    page.section("Scores and errors")
    page.figure(
        _figure(search.result, table),
        "Low scores should be as common among decoys as among targets. The accepted hits' errors should form "
        "one flat band, well inside the tolerance.",
    )
    page.section("Hits")
    columns = [
        ListingColumn("Sequence", table["sequence"], isobaric=True),
        ListingColumn("Charge", table["charge"], charge=True),
        ListingColumn("Proteins", table["proteins"]),
        ListingColumn("Precursor", table["precursor"]),
        ListingColumn("m/z", table["mz"], decimals=4, search_ppm=SEARCH_PPM),
        ListingColumn("Time (s)", table["rt_seconds"], decimals=1),
        ListingColumn("Score", table["score"], decimals=2),
        ListingColumn("q-value", table["q_value"], decimals=4),
    ]
    add_listing(page, "hits", columns, "The accepted hits, in the order of their scans.")
    return page


def _figure(result: SearchResult, table: dict[str, NDArray[Any]]) -> Figure:
    figure, (scores, errors) = new_figure(2)
    score, is_decoy = result.score, result.hits.is_decoy
    bins = np.histogram_bin_edges(score, 50).tolist()
    for name, rows, shade in (("targets", ~is_decoy, colour(2)), ("decoys", is_decoy, GREY)):
        scores.hist(score[rows], bins, histtype="step", color=shade, label=name, log=True)
    scores.axvline(table["score"].min(), color=GREY, linestyle="--", label="lowest accepted score")
    describe(scores, "Scores", "score", "hits")
    for number, name in enumerate(("recorded", "co-isolated")):
        if (rows := table["precursor"] == name).any():
            errors.plot(
                table["mz"][rows], table["error_ppm"][rows], ".", color=colour(number), label=name, ms=3
            )
    describe(errors, "Errors of the precursors", "m/z", "ppm")
    return figure
