"""One HTML page with text, tables and figures, that needs no other file and no network.

Every string is escaped, so names taken from files stay text. The page's own policy lets the browser load
nothing, and run no script but those that were written into it here.
"""

import base64
import hashlib
import html
import math
import numbers
from collections.abc import Iterable, Sequence
from importlib import resources
from typing import Any

from matplotlib.figure import Figure

from pepnodes.provenance import Provenance
from pepnodes.reporting.figures import COLOURS, GREY, legend, png
from pepnodes.reporting.payload import packed, printable

Cell = str | int | float | None

_POLICY = "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'"
_SHARED_SCRIPTS = ("payload", "plots", "listing")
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
        self._scripts: list[str] = []

    def section(self, heading: str) -> None:
        """Start a section, which the page's menu links to."""
        self._sections.append(heading)
        self._blocks.append(f'<h2 id="section-{len(self._sections)}">{_text(heading)}</h2>')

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
        self, header: Sequence[str], rows: Iterable[Sequence[Cell]], text_columns: int = 1, *, caption: str
    ) -> None:
        """A table. The first `text_columns` are aligned left, the others right."""
        self._blocks.append(_table(header, rows, text_columns, caption))

    def figure(self, figure: Figure, caption: str) -> None:
        """A figure from `new_figure`, embedded as a picture with a legend of its labelled series."""
        legend(figure)
        picture = base64.b64encode(png(figure)).decode("ascii")
        image = f'<img alt="{_text(caption)}" width="{figure.get_figwidth() * 96:.0f}"'
        self._blocks.append(
            f'<figure>{image} src="data:image/png;base64,{picture}"/>'
            f"<figcaption>{_text(caption)}</figcaption></figure>"
        )

    def view(self, name: str, kind: str, data: dict[str, Any], scripts: Sequence[str] = ()) -> None:
        """An interactive part, which `VIEWS[kind]` builds from `data`, with these scripts of `browser/`."""
        self._scripts += [*_SHARED_SCRIPTS, *scripts]
        self._blocks.append(
            f'<div id="{_text(name)}" data-view="{_text(kind)}">'
            '<p class="status note">Loading. This part needs JavaScript.</p>'
            f'<script type="application/json">{packed(data)}</script></div>'
        )

    def html(self, provenance: Provenance | None = None) -> str:
        """The page, closing with what made it. Write it as UTF-8."""
        style = f":root {{ --series: {' '.join(COLOURS)}; --grey: {GREY}; }}\n{_asset('page.css')}"
        scripts = [_asset(f"{name}.js") for name in dict.fromkeys(self._scripts)]
        scripts = [_plotly(), *scripts] if scripts else []
        policy = f"{_POLICY}; script-src {' '.join(map(_fingerprint, scripts))}" if scripts else _POLICY
        menu = (f'<a href="#section-{n}">{_text(name)}</a>' for n, name in enumerate(self._sections, 1))
        return "\n".join(
            [
                '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"/>',
                f'<meta http-equiv="Content-Security-Policy" content="{policy}"/>',
                '<meta name="viewport" content="width=device-width, initial-scale=1"/>',
                f"<title>{_text(self._title)}</title><style>\n{style}</style></head><body>",
                f"<header><h1>{_text(self._title)}</h1><p>{_text(self._subtitle)}</p></header>",
                f"<nav>{''.join(menu)}</nav><main>",
                *self._blocks,
                f"</main>{_footer(provenance) if provenance else ''}",
                *(f"<script>{script}</script>" for script in scripts),
                "</body></html>\n",
            ]
        )


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("browser", name).read_text(encoding="utf-8")


def _plotly() -> str:
    from plotly.offline import get_plotlyjs

    return get_plotlyjs().replace("\r\n", "\n")  # as the browser sees it when it checks the fingerprint


def _fingerprint(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _text(value: Cell) -> str:
    return html.escape(printable(format_cell(value)))


def _table(header: Sequence[str], rows: Iterable[Sequence[Cell]], text_columns: int, caption: str) -> str:
    def line(tag: str, cells: Sequence[Cell]) -> str:
        kinds = ("text" if column < text_columns else "number" for column in range(len(cells)))
        inner = (f'<{tag} class="{k}">{_text(cell)}</{tag}>' for k, cell in zip(kinds, cells, strict=True))
        return f"<tr>{''.join(inner)}</tr>"

    body = "\n".join(line("td", row) for row in rows)
    top = f"<caption>{_text(caption)}</caption>"
    if any(header):
        top += f"<thead>{line('th', header)}</thead>"
    return f'<div class="table"><table>{top}<tbody>{body}</tbody></table></div>'


def _footer(provenance: Provenance) -> str:
    when = "" if provenance.reproducible else f", {provenance.completed:%Y-%m-%d %H:%M}"
    rows = [
        (name, " ".join(value) if isinstance(value, tuple) else str(value))
        for name, value in provenance.parameters.items()
    ]
    made_by = _text(f"Made by {provenance.tool}, pepnodes {provenance.version}{when}")
    settings = _table(("Parameter", "Value"), rows, 2, "The files and settings of this run.")
    return f"<footer><details><summary>{made_by}</summary>{settings}</details></footer>"
