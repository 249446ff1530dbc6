"""From a run's MS2 spectra, its features and a FASTA file to identifications."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from pepnodes.api.files import chosen
from pepnodes.denovo.spectra.precursors import precursor_advice
from pepnodes.errors import IncompatibleInputError
from pepnodes.features import Features
from pepnodes.io.features.featurexml import feature_ids, read_feature_file
from pepnodes.io.identifications.fasta import read_targets
from pepnodes.io.identifications.runs import run_stem
from pepnodes.io.spectra.ms2 import read_fragment_spectra
from pepnodes.io.text.sources import FilePath
from pepnodes.parameters import Value
from pepnodes.progress import Progress, silent
from pepnodes.searching.parameters import SearchParameters
from pepnodes.searching.precursors import CHARGES, precursors_of
from pepnodes.searching.result import Queries, Search
from pepnodes.searching.search import SearchResult, search_run
from pepnodes.searching.settings import asked_settings

_FEW_IDENTIFIED = 0.02  # of the scans; the keratins and conserved peptides of a wrong organism give less
_FEW_ON_FEATURES = 0.2  # of the recorded precursors; a run's own features have over half
_log = logging.getLogger(__name__)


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
    targets = read_targets(database)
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
