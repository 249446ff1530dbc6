"""From a run's MS2 spectra, its features and a FASTA file to identifications."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pepnodes.api.files import chosen
from pepnodes.denovo.spectra.precursors import precursor_advice
from pepnodes.errors import IncompatibleInputError
from pepnodes.features import Features
from pepnodes.io.features.featurexml import feature_ids, read_feature_file
from pepnodes.io.identifications.fasta import read_fasta
from pepnodes.io.identifications.notation import are_decoys
from pepnodes.io.identifications.runs import run_stem
from pepnodes.io.spectra.ms2 import read_fragment_spectra
from pepnodes.io.text.sources import FilePath
from pepnodes.parameters import Value
from pepnodes.progress import Progress, silent
from pepnodes.searching.parameters import SearchParameters
from pepnodes.searching.precursors import CHARGES, Precursors, precursors_of
from pepnodes.searching.search import SearchResult, search_run
from pepnodes.searching.settings import asked_settings
from pepnodes.spectra import FragmentSpectra

if TYPE_CHECKING:
    import pandas as pd

_FEW_IDENTIFIED = 0.02  # of the scans; the keratins and conserved peptides of a wrong organism give less
_FEW_ON_FEATURES = 0.2  # of the recorded precursors; a run's own features have over half
_log = logging.getLogger(__name__)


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
            fragments = (
                f"{one.fragment_tolerance:g} {one.fragment_unit}" + ", with c and z ions" * one.electrons
            )
            fixed = ", ".join(one.fixed) or "none"
            lines.append(("Searched", f"precursors {tolerances}; fragments {fragments}; fixed {fixed}"))
        fallback = "the engine's score and the precursor's fit, as there are too few hits for Percolator"
        accepted, others = result.acceptance.accepted, result.precursors.isotope < 0
        ions, recorded = (result.count_ions(rows) for rows in (accepted, accepted & ~others))
        found = f"{accepted.sum():,} hits, {ions:,} ions and {result.acceptance.groups:,} protein groups"
        found += f" at an FDR of {result.acceptance.fdr:.1%}"
        found += f"; {ions - recorded:,} of the ions were never a recorded precursor" * bool(others.any())
        return [
            *lines,
            ("Scored", "by " + ("Percolator" if result.is_rescored else fallback)),
            ("Found", found),
        ]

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


def search_spectra(
    path: FilePath,
    database: FilePath,
    parameters: SearchParameters | None = None,
    *,
    features: Features | FilePath | None = None,
    threads: int = 1,
    progress: Progress = silent,
    **settings: Value,
) -> Search:
    """Identify the MS2 spectra of a run or an MGF file in a FASTA file, as PeptideSearcher does.

    With the run's `features`, each scan is also searched for those in its isolation window.
    """
    parameters = chosen(parameters, SearchParameters, settings)
    asked_settings(parameters)  # refuses a wrong enzyme or modification before anything is read
    targets = [(name, sequence) for name, _, sequence in read_fasta(database) if not are_decoys([name])]
    if not targets:
        raise IncompatibleInputError(f"'{database}' holds only decoys. Give the target proteins.")
    queries = read_queries(path, features, progress)
    spectra = queries.read.spectra
    result = search_run(spectra, queries.precursors, targets, parameters, threads, progress)
    warnings = list(_cautions(queries, result, database, parameters))
    for warning in warnings:
        _log.warning(warning)
    return Search(queries, result, warnings)


def read_queries(
    path: FilePath, features: Features | FilePath | None, progress: Progress = silent
) -> Queries:
    """Spectra of charge 1, or of a negative charge, are searched only for the features in their window."""
    ids: Sequence[int] = ()
    if isinstance(features, Features):
        ids = feature_ids(features)
    elif features is not None:
        file = read_feature_file(features)
        features, ids = file.features, file.ids.tolist()
    read = read_fragment_spectra(path, progress=progress)
    own = precursors_of(read.spectra, features)
    if not len(own):
        raise IncompatibleInputError(
            f"'{path}' has nothing to search. Give spectra of charge {CHARGES[0]} to {CHARGES[-1]}."
        )
    on_features = len(np.unique(own.scan[(own.isotope >= 0) & (own.feature >= 0)]))
    if features is not None and on_features < _FEW_ON_FEATURES * len(np.unique(own.scan[own.isotope >= 0])):
        _log.warning(
            f"Only {on_features:,} precursors lie on a feature. Check that the features are of this run."
        )
    return Queries(run_stem(path), read, own, ids)


def _cautions(
    queries: Queries, result: SearchResult, database: FilePath, asked: SearchParameters
) -> Iterator[str]:
    scans, fdr = len(np.unique(result.precursors.scan[result.acceptance.accepted])), result.acceptance.fdr
    if scans < _FEW_IDENTIFIED * len(queries.read):
        yield (
            f"Only {scans:,} of {len(queries.read):,} spectra were identified. Unless the run is a blank or "
            f"tiny, '{database}' may be of the wrong organism; else check the enzyme and the modifications."
        )
        if advice := precursor_advice(queries.read.spectra, asked.precursor_mass_tolerance):
            yield advice
    if fdr > asked.fdr:
        yield (
            f"There are too few ions to show an FDR of {asked.fdr:.1%}. The best are listed, at {fdr:.1%}: "
            "expect one or two of them to be wrong."
        )
