"""Two scans of one precursor as one body of evidence, so that the search finds sequences that need both."""

from dataclasses import replace

import numpy as np

from pepnodes.denovo.score.evidence import Evidence
from pepnodes.denovo.search.candidates import Reading


def joined(one: Reading, other: Reading) -> Reading:
    """For `Search.propose` only: the other's ion types and peaks are numbered on from the first's."""
    theirs = other.evidence.claims.copy()
    theirs["ion"] += len(one.tables.ions)
    theirs["peak"] += len(one.peaks.mz)
    masses = min(one.evidence.missing.shape[1], other.evidence.missing.shape[1])
    claims, cells = [], []
    missing = np.zeros((2, masses, 2), np.float32)
    for evidence, own in ((one.evidence, one.evidence.claims), (other.evidence, theirs)):
        missing += evidence.missing[:, :masses]
        for side, start in enumerate(evidence.start[:, : masses + 1]):
            claims.append(own[start[0] : start[-1]])
            cells.append(np.repeat(side * masses + np.arange(masses), np.diff(start)))
    cell = np.concatenate(cells)
    order = np.argsort(cell, kind="stable")
    start = np.searchsorted(cell[order], masses * np.arange(2)[:, None] + np.arange(masses + 1))
    return replace(
        one,
        tables=one.tables._replace(ions=np.concatenate([one.tables.ions, other.tables.ions])),
        evidence=Evidence(np.concatenate(claims)[order], start, missing, one.evidence.visible),
    )
