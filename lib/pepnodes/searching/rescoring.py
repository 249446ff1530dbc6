"""One score for each hit, from the engine's measures, its feature and the other hits of its scan."""

import numpy as np

from pepnodes.numerics.arrays import Floats
from pepnodes.numerics.medians import spread
from pepnodes.numerics.robust import student_cost
from pepnodes.searching.acceptance import FEWEST_HITS, are_confident
from pepnodes.searching.engine import Hits, percolate
from pepnodes.searching.precursors import Precursors

_MOST_SHARED = 0.5  # of a hit's peaks that better hits explain; with more it is another reading of their ion
_FEWEST_TO_LEARN = 300  # confident hits, so that each third that Percolator holds out can show an FDR of 1%
_LEAST_PRIOR = 0.1  # of a faint feature or another isotope, against 1 for the recorded precursor
_LEAST_SIGMA_PPM = 0.5
_LEAST_SHARE = 1e-3  # of a window's signal


def distinct_hits(hits: Hits, precursors: Precursors) -> tuple[Hits, Floats]:
    """Those that no better hit of their scan repeats, and the share of each one's peaks that those explain.

    Targets and decoys are treated alike, or the decoys would not show the error rate.
    """
    scan, shared = precursors.scan[hits.precursor], np.ones(len(hits))
    last, peptides, peaks = -1, set[str](), set[float]()
    for row in np.lexsort((-hits.score, scan)).tolist():
        if scan[row] != last:
            last, peptides, peaks = scan[row], set(), set()
        if hits.residues[row] not in peptides:
            shared[row] = len(hits.peaks[row] & peaks) / max(len(hits.peaks[row]), 1)
        if shared[row] < _MOST_SHARED:
            peptides.add(hits.residues[row])
            peaks |= hits.peaks[row]
    return hits.take(shared < _MOST_SHARED), shared[shared < _MOST_SHARED]


def rescore(hits: Hits, shared: Floats, own: Precursors, threads: int) -> tuple[Floats, bool]:
    """The scores, and whether they are Percolator's. `own` has the precursor of each hit.

    It starts from the engine's score plus the logarithms of the precursor's prior and of the likelihood of
    its m/z error. With too few hits to learn from, that sum is the result.
    """
    confident = np.flatnonzero(are_confident(hits))
    error = hits.error_ppm - (np.median(hits.error_ppm[confident]) if len(confident) >= FEWEST_HITS else 0.0)
    sigma = spread(error[confident] if len(confident) >= FEWEST_HITS else error)
    prior = np.where(own.isotope == 0, 1.0, np.maximum(own.share * own.probability, _LEAST_PRIOR))
    score = hits.score + np.log(prior) - student_cost(error, np.fmax(sigma, _LEAST_SIGMA_PPM))
    if len(confident) < _FEWEST_TO_LEARN:
        return score, False
    length = np.array(list(map(len, hits.residues)))
    evidence = np.column_stack(
        [
            *(score, hits.score, *hits.measures.T, np.log(length), np.abs(error), shared),
            *(own.charge == 2, own.charge > 3, own.isotope == 0, own.isotope < 0),
            *(own.feature >= 0, own.probability, np.log(own.share + _LEAST_SHARE)),
            [residues[:-1].count("K") + residues[:-1].count("R") for residues in hits.residues],
        ]
    )
    learned = percolate(evidence[:, np.ptp(evidence, axis=0) > 0], hits.is_decoy, own.scan, threads)
    return (score, False) if learned is None else (learned, True)
