"""The report's sections on proteins: each with its peptides, how alike the samples are, and what changed."""

import numpy as np
from matplotlib.figure import Figure

from pepnodes.numerics.arrays import Floats
from pepnodes.numerics.medians import known_median
from pepnodes.quantification.table import TRANSFERRED, PeptideTable
from pepnodes.reporting.figures import GREY, colour, describe, label, new_figure
from pepnodes.reporting.listing import ListingColumn, listing_data
from pepnodes.reporting.page import Page
from pepnodes.reporting.payload import Rounded

_MOST_CELLS = 1_000_000  # ions times runs that can be drawn; more would make the page slow to open
_MOST_IONS = 100  # of one protein, the strongest
_MOST_CONTRASTS = 3  # conditions that are set against the first
_NAMED_SAMPLES = 24  # more are not named in a figure
_NAME_SIZE = (0.15, 0.05)  # of a panel's width and height; a name that would cover another is left out
_NAMED_CHANGES = 3  # proteins in either direction


def add_proteins(page: Page, result: PeptideTable) -> None:
    """The table to search. A click draws the protein's peptides."""
    groups, intensity, contrasts = result.groups, result.protein_intensity, _contrasts(result)
    strength = np.nansum(result.intensity, axis=1)
    most = int(np.clip(_MOST_CELLS // (len(groups) * len(result.runs)), 1, _MOST_IONS))
    ions = [sorted(rows, key=lambda row: -strength[row])[:most] for rows in groups.unique_ions()]
    rows = np.array([row for own in ions for row in own], np.int64)
    columns = [
        ListingColumn("Proteins", groups.proteins),
        ListingColumn("Peptides", groups.peptides),
        ListingColumn("Unique", groups.unique_peptides),
        *(ListingColumn(f"log2 {name}", change, decimals=2) for name, (_, change) in contrasts.items()),
        *(
            ListingColumn(name, intensity[:, sample], scientific=True)
            for sample, name in enumerate(result.design.runs_of_samples())
        ),
    ]
    own = result.rows.take(rows)
    names = [f"{one} {charge:+}" for one, charge in zip(own.sequence, own.charge, strict=True)]
    conditions = dict(zip(result.design.runs_of_samples(), result.sample_conditions, strict=True))
    kind = np.where(result.truncated[rows], 2, result.evidence[rows] == TRANSFERRED)
    caption = f"Protein groups, most peptides first. Click one to see up to {most} of its ions in each run."
    data = {
        "listing": listing_data(columns, caption),
        "runs": result.names,
        "conditions": [conditions[sample] for sample in result.design.samples],
        "counts": np.array(list(map(len, ions)), np.uint32),
        "names": np.array(names, object),
        "intensity": Rounded(result.intensity[rows], None),
        "kind": kind.astype(np.uint8),
    }
    page.section("Proteins")
    page.view("proteins", "proteins", data, ["proteins"])
    if contrasts:
        page.figure(
            _change_figure(result, contrasts),
            "Each dot is a protein group that has a value in both conditions; the ratio is that of their "
            "medians. Whether a change is significant is for MSstats to say.",
        )


def add_likeness(page: Page, result: PeptideTable) -> None:
    """Correlation and principal components, on the ions that every sample has; blanks are left out."""
    shown = np.flatnonzero((np.array(result.sample_conditions) != "") & (result.by_sample > 0).any(axis=0))
    level = np.log2(result.by_sample[:, shown])
    level = level[~np.isnan(level).any(axis=1)]
    if len(shown) > 1 and len(level) > 2 and np.ptp(level, axis=0).all():
        page.figure(
            _likeness_figure(result, shown.tolist(), level),
            f"From the log intensities of the {len(level):,} ions that all these samples have. Replicates "
            "should correlate best and lie together. A sample among another condition's may have been "
            "swapped.",
        )


def _contrasts(result: PeptideTable) -> dict[str, tuple[Floats, Floats]]:
    """For each further condition against the first: each group's mean level, and its log2 ratio."""
    conditions, level = np.array(result.sample_conditions), np.log2(result.protein_intensity)
    names = list(dict.fromkeys(filter(None, conditions.tolist())))[: _MOST_CONTRASTS + 1]
    medians = [known_median(level[:, conditions == name])[0] for name in names]
    return {
        f"{name} / {names[0]}": ((median + medians[0]) / 2, median - medians[0])
        for name, median in zip(names[1:], medians[1:], strict=True)
    }


def _change_figure(result: PeptideTable, contrasts: dict[str, tuple[Floats, Floats]]) -> Figure:
    figure, panels = new_figure(len(contrasts))
    for panel, (name, (level, change)) in zip(panels, contrasts.items(), strict=True):
        panel.axhline(0, color=GREY, linewidth=1)
        panel.scatter(level, change, s=10, alpha=0.6, color=colour(0), linewidths=0)
        named: list[Floats] = []
        room = np.ptp([panel.get_xlim(), panel.get_ylim()], axis=1) * _NAME_SIZE
        for side in (-1, 1):
            largest = np.argsort(-side * change)[:_NAMED_CHANGES]
            for row in largest[side * change[largest] > 1]:
                place = np.array([level[row], change[row]])
                if all(np.any(np.abs(place - other) > room) for other in named):
                    panel.annotate(label(result.groups.proteins[row]), tuple(place), fontsize=7.5)
                    named.append(place)
        describe(panel, f"Fold changes, {label(name)}", "log2 intensity", "log2 ratio")
    return figure


def _likeness_figure(result: PeptideTable, shown: list[int], level: Floats) -> Figure:
    figure, (matrix, plane) = new_figure(2, height_inches=4.0)
    samples, conditions = list(result.design.runs_of_samples()), np.array(result.sample_conditions)[shown]
    names = [label(samples[one]) if len(shown) <= _NAMED_SAMPLES else "" for one in shown]
    figure.colorbar(matrix.imshow(np.corrcoef(level.T), cmap="viridis", vmax=1), ax=matrix)
    matrix.set_xticks(range(len(shown)), names, rotation=90)
    matrix.set_yticks(range(len(shown)), names)
    matrix.grid(visible=False)
    _, size, axes = np.linalg.svd(level - level.mean(axis=1, keepdims=True), full_matrices=False)
    x, y = axes[:2] * size[:2, None]
    for number, condition in enumerate(dict.fromkeys(conditions.tolist())):
        own, name = conditions == condition, label(condition) if result.design.is_given else None
        plane.scatter(x[own], y[own], color=colour(number), label=name)
    for name, across, up in zip(names, x, y, strict=True):
        plane.annotate(name, (across, up), fontsize=8, xytext=(4, 3), textcoords="offset points")
    shares = size[:2] ** 2 / max(np.sum(size**2), 1e-30)
    describe(matrix, "Correlation", "", "")
    describe(plane, "Principal components", f"first ({shares[0]:.0%})", f"second ({shares[1]:.0%})")
    return figure
