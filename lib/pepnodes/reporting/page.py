"""One HTML page with text, tables and figures, that needs no other file, no network and no script.

Every string is escaped, so names taken from files stay text.
"""

import base64
import html
import math
import numbers
from collections.abc import Iterable, Sequence
from importlib import resources

from matplotlib.figure import Figure

from pepnodes.provenance import Provenance
from pepnodes.reporting.figures import png

Cell = str | int | float | None

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
NO_VALUE = "\N{EN DASH}"


def format_cell(value: Cell) -> str:
    """Whole numbers with separators, others to three decimals, a dash for None and NaN."""
    if isinstance(value, str):
        return value
    if value is None or not math.isfinite(value):
        return NO_VALUE
    return f"{value:,}" if isinstance(value, numbers.Integral) else f"{value:,.3f}"


class Page:
    """Collects blocks in order; `html` gives the page."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title, self._subtitle = title, subtitle
        self._blocks: list[str] = []
        self._sections: list[str] = []

    def section(self, heading: str) -> None:
        """Start a section, which the page's menu links to."""
        self._sections.append(heading)
        self._blocks.append(f'<h2 id="section-{len(self._sections)}">{_text(heading)}</h2>')

    def heading(self, heading: str) -> None:
        """A heading within a section."""
        self._blocks.append(f"<h3>{_text(heading)}</h3>")

    def paragraph(self, text: str) -> None:
        """Plain text."""
        self._blocks.append(f"<p>{_text(text)}</p>")

    def note(self, text: str) -> None:
        """Small print, such as a definition."""
        self._blocks.append(f'<p class="note">{_text(text)}</p>')

    def warning(self, text: str) -> None:
        """Text that must not be overlooked."""
        self._blocks.append(f'<p class="warning">{_text(text)}</p>')

    def tiles(self, tiles: Iterable[tuple[str, Cell]]) -> None:
        """A row of headline figures, each given as (label, value)."""
        inner = (f"<div><b>{_text(value)}</b><span>{_text(label)}</span></div>" for label, value in tiles)
        self._blocks.append(f'<div class="tiles">{"".join(inner)}</div>')

    def table(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[Cell]],
        text_columns: int = 1,
        *,
        caption: str = "",
    ) -> None:
        """A table. The first `text_columns` are aligned left, the others right."""
        self._blocks.append(_table(header, rows, text_columns, caption))

    def figure(self, figure: Figure, caption: str) -> None:
        """A figure from `new_figure`, embedded as a picture."""
        picture = base64.b64encode(png(figure)).decode("ascii")
        image = f'<img alt="{_text(caption)}" width="{figure.get_figwidth() * 96:.0f}"'
        self._blocks.append(
            f'<figure>{image} src="data:image/png;base64,{picture}"/>'
            f"<figcaption>{_text(caption)}</figcaption></figure>"
        )

    def html(self, provenance: Provenance | None = None) -> str:
        """The page, closing with what made it. Write it as UTF-8."""
        style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
        menu = (f'<a href="#section-{n}">{_text(name)}</a>' for n, name in enumerate(self._sections, 1))
        return "\n".join(
            [
                '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"/>',
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}"/>',
                '<meta name="viewport" content="width=device-width, initial-scale=1"/>',
                f"<title>{_text(self._title)}</title><style>\n{style}</style></head><body>",
                f"<header><h1>{_text(self._title)}</h1><p>{_text(self._subtitle)}</p></header>",
                f"<nav>{''.join(menu)}</nav><main>",
                *self._blocks,
                f"</main>{_footer(provenance) if provenance else ''}</body></html>\n",
            ]
        )


def _text(value: Cell) -> str:
    printable = "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in format_cell(value))
    return html.escape(printable)


def _table(
    header: Sequence[str], rows: Iterable[Sequence[Cell]], text_columns: int, caption: str = ""
) -> str:
    def line(tag: str, cells: Sequence[Cell]) -> str:
        kinds = ("text" if column < text_columns else "number" for column in range(len(cells)))
        inner = (f'<{tag} class="{k}">{_text(cell)}</{tag}>' for k, cell in zip(kinds, cells, strict=True))
        return f"<tr>{''.join(inner)}</tr>"

    body = "\n".join(line("td", row) for row in rows)
    top = f"<caption>{_text(caption)}</caption>" if caption else ""
    top += f"<thead>{line('th', header)}</thead>"
    return f'<div class="table"><table>{top}<tbody>{body}</tbody></table></div>'


def _footer(provenance: Provenance) -> str:
    when = "" if provenance.reproducible else f", {provenance.completed:%Y-%m-%d %H:%M}"
    rows = [
        (name, " ".join(value) if isinstance(value, tuple) else str(value))
        for name, value in provenance.parameters.items()
    ]
    made_by = _text(f"Made by {provenance.tool}, pepnodes {provenance.version}{when}")
    settings = _table(("Parameter", "Value"), rows, 2)
    return f"<footer><details><summary>{made_by}</summary>{settings}</details></footer>"
