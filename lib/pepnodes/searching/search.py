"""The search of one run, step by step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pepnodes.numerics.arrays import Bools, Floats, Ints
from pepnodes.progress import Progress
from pepnodes.searching import engine
from pepnodes.searching.acceptance import Acceptance, accept
from pepnodes.searching.engine import Hits, Settings
from pepnodes.searching.parameters import SearchParameters
from pepnodes.searching.precursors import Precursors
from pepnodes.searching.rescoring import distinct_hits, rescore
from pepnodes.searching.settings import are_of_high_resolution, asked_settings, estimate_settings
from pepnodes.spectra import FragmentSpectrum


@dataclass(frozen=True)
class SearchResult:
    """All hits of a run, decoys and rejected ones too."""

    hits: Hits
    precursors: Precursors  # of each hit
    score: Floats
    is_rescored: bool  # by Percolator
    acceptance: Acceptance
    settings: Sequence[Settings]  # for each resolution of fragments that the run has

    def count_ions(self, rows: Bools) -> int:
        """The distinct sequences and charges of these hits."""
        return len(set(zip(self.hits.sequence[rows], self.precursors.charge[rows], strict=True)))


def search_run(
    spectra: Sequence[FragmentSpectrum],
    precursors: Precursors,
    database: Sequence[tuple[str, str]],
    parameters: SearchParameters,
    threads: int,
    progress: Progress,
) -> SearchResult:
    """There must be at least one precursor."""

    def search(rows: Ints, settings: Settings) -> Hits:
        return engine.search(spectra, precursors, rows, database, settings, threads)

    is_high, parts, used = are_of_high_resolution(spectra, parameters)[precursors.scan], [], []
    for kind in np.unique(is_high).tolist():
        rows, asked = np.flatnonzero(is_high == kind), asked_settings(parameters, kind)
        progress("Estimating the tolerances", 0, 0)
        used.append(estimate_settings(spectra, precursors, rows, asked, parameters, search))
        progress("Searching", 0, 0)
        parts.append(search(rows, used[-1]))
    hits, shared = distinct_hits(Hits.concatenate(parts), precursors)
    own = precursors.take(hits.precursor)
    score, is_rescored = rescore(hits, shared, own, threads)
    acceptance = accept(hits, score, own.charge, parameters.fdr)
    return SearchResult(hits, own, score, is_rescored, acceptance, used)
