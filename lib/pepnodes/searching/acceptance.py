"""Error rates from decoys, for spectra, ions and protein groups, and the hits that pass all three."""

from typing import NamedTuple

import numpy as np

from pepnodes.ions import numbered
from pepnodes.numerics.arrays import Bools, Floats, Ints
from pepnodes.numerics.best_pairs import cheapest
from pepnodes.numerics.error_rates import q_values
from pepnodes.quantification.proteins import group_proteins
from pepnodes.searching.engine import DECOY_PREFIX, Hits

FEWEST_HITS = 10  # above the best decoy, which chance gives once in a thousand searches


class Acceptance(NamedTuple):
    """One entry for each hit."""

    accepted: Bools  # no decoy is
    q_value: Floats  # of its spectrum or of the ions down to its score, whichever is higher
    protein_q_value: Floats  # of the best group that it belongs to; NaN where its ion failed
    fdr: float  # that the list shows: above the one asked for if it is too short
    groups: int  # accepted


def are_confident(hits: Hits) -> Bools:
    """By the engine's score alone, and about 99% right: good enough to learn from."""
    return ~hits.is_decoy & (q_values(hits.score, hits.is_decoy, extra_decoys=0) <= 0.01)


def accept(hits: Hits, score: Floats, charge: Ints, fdr: float) -> Acceptance:
    """N ions cannot show an FDR below 1/N. A short list is cut at its lowest FDR instead."""
    ion = np.unique(numbered(hits.sequence)[1] * 100 + charge, return_inverse=True)[1]
    best = cheapest(ion, -score)
    best = best[np.argsort(score[best], kind="stable")]
    of_ions = q_values(score[best], hits.is_decoy[best])
    q = np.maximum(q_values(score, hits.is_decoy), of_ions[np.searchsorted(score[best], score)])
    least = q.min(initial=1)
    limit = least if fdr < least <= 1 / FEWEST_HITS else fdr

    passed, protein_q = np.flatnonzero(q <= limit), np.full(len(hits), np.nan)
    groups = group_proteins(hits.residues[passed], hits.proteins[passed])
    group_score = np.array([score[passed[rows]].max(initial=-np.inf) for rows in groups.unique_ions()])
    is_decoy = np.array([name.startswith(DECOY_PREFIX) for name in groups.proteins], np.bool_)
    of_groups = q_values(group_score, is_decoy)
    is_kept = (of_groups <= fdr) | (group_score > group_score[is_decoy].max(initial=-np.inf))
    protein_q[passed] = [min((of_groups[group] for group in own), default=1.0) for own in groups.of_ion]
    accepted = np.zeros(len(hits), np.bool_)
    accepted[passed] = [any(is_kept[group] for group in own) for own in groups.of_ion]
    return Acceptance(accepted & ~hits.is_decoy, q, protein_q, float(limit), int(np.sum(is_kept & ~is_decoy)))
