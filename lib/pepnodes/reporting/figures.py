"""Matplotlib figures in the reports' style, without pyplot and without changing its global settings."""

import io
import warnings

from matplotlib.axes import Axes
from matplotlib.figure import Figure

COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7a6c00", "#444444")
"""Told apart by readers with any common kind of colour blindness."""

GREY = "#8a939b"
_PAGE_WIDTH_INCHES = 11.0  # of the page's column of text
_DOTS_PER_INCH = 144  # one and a half screen pixels, so that text stays sharp
_LABEL_LETTERS = 40  # a longer name loses its middle
_LEGEND_LETTERS = 130  # fit across the page
_LEGEND_KEY_LETTERS = 8  # the width of a legend entry's line and gap


def colour(index: int) -> str:
    """The colour of the series with this number."""
    return COLOURS[index % len(COLOURS)]


def label(name: str) -> str:
    """A name from a file, such that matplotlib draws it as it is: never as a formula, never hidden."""
    printable = "".join(c if c.isprintable() else "?" for c in name)
    half = _LABEL_LETTERS // 2
    cut = f"{printable[: half - 1]}\N{HORIZONTAL ELLIPSIS}{printable[-half:]}"
    short = printable if len(printable) <= _LABEL_LETTERS else cut
    return (" " if short.startswith("_") else "") + short.replace("$", r"\$")


def new_figure(columns: int = 1, rows: int = 1, height_inches: float = 3.3) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the page, and its panels row by row. The height is that of one row."""
    figure = Figure(figsize=(_PAGE_WIDTH_INCHES, height_inches * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for panel in panels:
        panel.set_prop_cycle(color=COLOURS)
        panel.spines[["top", "right"]].set_visible(False)
        panel.spines[["left", "bottom"]].set_color(GREY)
        panel.tick_params(color=GREY, labelsize=9)
        panel.grid(color="#e9ecef", linewidth=0.7)
        panel.set_axisbelow(True)
    return figure, panels


def describe(panel: Axes, title: str, x: str, y: str) -> None:
    """Give a panel its title and axis labels."""
    panel.set_title(title, loc="left", fontsize=10.5, fontweight="bold")
    panel.set_xlabel(x, fontsize=9.5)
    panel.set_ylabel(y, fontsize=9.5)


def legend(figure: Figure) -> None:
    """One legend under the figure, for the labelled series of all its panels."""
    entries = {
        name: handle
        for panel in figure.axes
        for handle, name in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if entries and not figure.legends:
        columns = max(1, min(len(entries), _LEGEND_LETTERS // (max(map(len, entries)) + _LEGEND_KEY_LETTERS)))
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
        )


def png(figure: Figure) -> bytes:
    """The figure as a picture; the same figure gives the same bytes."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # the page's tables spell such names out
        figure.savefig(buffer, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return buffer.getvalue()
