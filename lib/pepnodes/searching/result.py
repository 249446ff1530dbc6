"""What a search was given and what it found, as a summary and as a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pepnodes.searching.precursors import Precursors
from pepnodes.searching.search import SearchResult
from pepnodes.spectra import FragmentSpectra

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Queries:
    """A run's MS2 spectra, and the precursors to search them for."""

    run: str
    read: FragmentSpectra
    precursors: Precursors
    feature_ids: Sequence[int]

    def summary(self) -> list[tuple[str, str]]:
        own = self.precursors
        text = f"{len(np.unique(own.scan[own.isotope == 0])):,} recorded"
        if len(self.feature_ids):
            text += f"; {np.sum(own.isotope < 0):,} more are features in the same windows"
        return [("Read", self.read.description), ("Precursors", text)]


@dataclass(frozen=True, repr=False)
class Search:
    """The result of `search_spectra`."""

    queries: Queries
    result: SearchResult
    warnings: Sequence[str]

    def __repr__(self) -> str:
        return "\n".join(f"{label}: {text}" for label, text in self.summary)

    @property
    def summary(self) -> list[tuple[str, str]]:
        """What was read, estimated and found."""
        result, lines = self.result, self.queries.summary()
        for one in result.settings:
            tolerances = f"{one.precursor_ppm:g} ppm about {one.offset_ppm:+.1f}"
            fragments = f"{one.fragment_tolerance:g} {one.fragment_unit}"
            fragments += ", with c and z ions" * one.electrons
            fixed = ", ".join(one.fixed) or "none"
            lines.append(("Searched", f"precursors {tolerances}; fragments {fragments}; fixed {fixed}"))
        fallback = "the engine's score and the precursor's fit, as there are too few hits for Percolator"
        accepted, others = result.acceptance.accepted, result.precursors.isotope < 0
        ions, recorded = (result.count_ions(rows) for rows in (accepted, accepted & ~others))
        found = f"{accepted.sum():,} hits, {ions:,} ions and {result.acceptance.groups:,} protein groups"
        found += f" at an FDR of {result.acceptance.fdr:.1%}"
        found += f"; {ions - recorded:,} of the ions were never a recorded precursor" * bool(others.any())
        scorer = "Percolator" if result.is_rescored else fallback
        return [*lines, ("Scored", f"by {scorer}"), ("Found", found)]

    def columns(self) -> dict[str, NDArray[Any]]:
        """The columns of PeptideSearcher's TSV, one row for each accepted hit."""
        result, rows = self.result, np.flatnonzero(self.result.acceptance.accepted)
        rows = rows[np.argsort(result.precursors.scan[rows], kind="stable")]
        hits, own = result.hits.take(rows), result.precursors.take(rows)
        spectra, ids = [self.queries.read.spectra[scan] for scan in own.scan], self.queries.feature_ids
        optional = {
            "mobility": np.array([one.mobility for one in spectra], np.float64),
            "faims_cv": np.array([one.faims_volts for one in spectra], np.float64),
        }
        return {
            "sequence": hits.sequence,
            "charge": own.charge,
            "proteins": hits.proteins,
            "q_value": result.acceptance.q_value[rows],
            "protein_q_value": result.acceptance.protein_q_value[rows],
            "score": result.score[rows],
            "mz": hits.mz,
            "error_ppm": 1e6 * (own.mz / hits.mz - 1),
            "rt_seconds": np.array([one.rt_seconds for one in spectra], np.float64),
            **{name: column for name, column in optional.items() if not np.isnan(column).all()},
            "run": np.full(len(rows), self.queries.run, object),
            "native_id": np.array([one.native_id for one in spectra], object),
            "feature_id": np.array([f"f_{ids[row]}" if row >= 0 else "" for row in own.feature], object),
            "precursor": np.where(own.isotope < 0, "co-isolated", "recorded").astype(object),
        }

    def to_pandas(self) -> "pd.DataFrame":
        """`columns` as a data frame, which `quantify_peptides` takes."""
        import pandas as pd

        return pd.DataFrame(self.columns())
