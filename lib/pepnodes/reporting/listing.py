"""A long table that the reader searches, sorts and pages through."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from pepnodes.reporting.page import Page
from pepnodes.reporting.payload import Rounded

SEARCH_PPM = 20.0  # within which a typed m/z finds a precursor


@dataclass(frozen=True)
class ListingColumn:
    """Strings or numbers, one a row. Any part of a string can be searched for; NaN shows as a dash."""

    title: str
    values: NDArray[Any]
    decimals: int = 0
    scientific: bool = False  # written as 1.23e7
    search_ppm: float = 0.0  # above zero, a number that is searched for is looked up here, this closely
    charge: bool = False  # written, and searched for, as 2+
    isobaric: bool = False  # a search takes I and L for the same


def listing_data(columns: Sequence[ListingColumn], caption: str) -> dict[str, Any]:
    """What `browser/listing.js` builds its table from."""
    return {
        "caption": caption,
        "rows": len(columns[0].values),
        "columns": [{**vars(column), "values": _values(column)} for column in columns],
    }


def _values(column: ListingColumn) -> NDArray[Any] | Rounded:
    if column.values.dtype.kind not in "biuf":
        return column.values
    return Rounded(column.values, None if column.scientific else column.decimals)


def add_listing(
    page: Page, name: str, columns: Sequence[ListingColumn], caption: str, bars: Sequence[str] = ()
) -> None:
    """Add the table. The columns whose titles are in `bars` are drawn for the row that is clicked."""
    drawn = [number for number, column in enumerate(columns) if column.title in bars]
    page.view(name, "listing", {**listing_data(columns, caption), "bars": drawn, "bar_label": "intensity"})
