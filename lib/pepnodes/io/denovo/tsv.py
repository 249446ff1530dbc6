"""De novo hits as a table, one row a hit."""

import math
from collections.abc import Sequence
from typing import Any

from pepnodes.denovo.hits import Hit
from pepnodes.io.text.sources import FilePath
from pepnodes.io.text.tables import write_tsv
from pepnodes.spectra import FragmentSpectrum, Skipped

COLUMNS = (
    *("spectrum_index", "native_id", "title", "rt_seconds", "precursor_mz", "activation"),
    *("rank", "sequence", "charge", "score", "ion_score", "mean_confidence", "residue_confidence"),
    *("peptide_mass", "isotope_error", "precursor_error_ppm", "matched_peaks"),
    *("peptide_probability", "sequence_with_doubts", "model", "scans", "paired_with"),
    *("in_database", "database_proteins", "database_q_value"),
)


class HitTable:
    """Collects the rows of the table as the hits are found."""

    def __init__(self) -> None:
        self._rows: list[tuple[Any, ...]] = []

    def add(self, spectrum: FragmentSpectrum, hits: Sequence[Hit]) -> None:
        """Add one spectrum's hits, which are best first."""
        for rank, hit in enumerate(hits, 1):
            row = (
                *(spectrum.index, spectrum.native_id, spectrum.title, spectrum.rt_seconds),
                *(spectrum.precursor_mz, spectrum.activation.value, rank, str(hit.peptide), hit.charge),
                *(round(hit.score, 4), round(hit.ion_score, 4), round(float(hit.confidence.mean()), 4)),
                " ".join(f"{value:.3f}" for value in hit.confidence.tolist()),
                *(round(hit.peptide.mass, 5), hit.isotope_error, round(hit.precursor_error_ppm, 3)),
                len(hit.annotations.mz),
                *(round(hit.probability, 4), hit.with_doubts(), hit.model, spectrum.scans, hit.partner),
                None if hit.proteins is None else int(bool(hit.proteins)),
                *(";".join(hit.proteins or ()), None if math.isnan(hit.q_value) else round(hit.q_value, 5)),
            )
            self._rows.append(row)

    def columns(self) -> dict[str, list[Any]]:
        """The table's columns, by name."""
        return {name: [row[column] for row in self._rows] for column, name in enumerate(COLUMNS)}


def write_skipped(path: FilePath, skipped: Sequence[Skipped]) -> None:
    """One row for each spectrum that has no hit, with the reason."""
    write_tsv(path, {name: [getattr(one, name) for one in skipped] for name in Skipped._fields})
