"""What the second stage weighs. A candidate's score is the sum of these terms, each times its weight.

A peak's strength runs from 1 for the strongest to 0 for the weakest, by its significance level. `found` terms
count peaks, and `strength` terms sum their strengths. Heights are as in `predicted_heights`.
"""

from typing import NamedTuple

import numpy as np

from pepnodes.denovo.rerank.predicted_heights import LETTERS
from pepnodes.numerics.arrays import Floats


class Term(NamedTuple):
    """The normal prior of a weight. Its means say what is known of fragmentation; spectra decide the rest."""

    collision: float
    electron: float
    sd: float
    parts: tuple[str, ...] = ()


_ELECTRON_SD = 0.4  # times a term's `sd`, as most terms are about collisions and say less of c and z ions
_SERIES = ("b", "y", "doubly_charged")
_SIZES = ("2", "3", "longer")

FRAGMENT_TERMS = {
    "ion_score": Term(0.7, 1.0, 0.15),  # the first stage's
    "prefix_score": Term(0.0, 0.0, 0.1),  # its part from ions that hold the N-terminus
    "minor_score": Term(0.0, 0.0, 0.1),  # and from losses, isotopes and lesser series
    # The ladders. For c and z ions, `run`, `gaps` and `explained` start at half of what HCD spectra teach.
    "both_sides": Term(0.0, 0.0, 0.4),  # bonds seen from either end
    "run": Term(0.0, 0.6, 0.4, ("prefix", "suffix")),  # neighbouring bonds seen from one end
    "gaps": Term(0.0, -0.3, 0.4),  # bonds seen from neither
    "wide_gaps": Term(0.0, 0.0, 0.4),  # two of those in a row
    "a2": Term(0.3, 0.0, 0.6),
    "b2": Term(0.0, 0.0, 0.6),
    "blocked_b1": Term(2.0, 0.0, 1.0),  # a b1 ion is stable only behind an acylated N-terminus
    "y1": Term(0.0, 0.0, 0.6),
    "scatter": Term(-0.1, -0.05, 0.15),  # of the ladders' mass errors about their own mean
    "explained": Term(3.0, 6.0, 3.0),  # share of the strong peaks
    "if_sparse": Term(0.0, 0.3, 0.5, ("bonds", "gaps", "seen")),  # where few peaks rise above the noise
    # Against predicted heights
    "expected_found": Term(0.3, 0.0, 0.6, _SERIES),
    "expected_missing": Term(-0.3, 0.0, 0.6, _SERIES),
    "expected_height": Term(0.0, 0.0, 0.6, _SERIES),  # predicted times observed
    "too_high": Term(-1.0, 0.0, 1.0, _SERIES),
    "too_low": Term(-1.0, 0.0, 1.0, _SERIES),
    "likeness": Term(2.0, 0.0, 1.2, ("roots", "heights")),  # -ln(1 - cosine)
    # Peaks that the ladders leave
    "internal_found": Term(0.3, 0.0, 0.4, _SIZES),
    "internal_strength": Term(0.6, 0.0, 0.6, _SIZES),
    "internal_possible": Term(0.0, 0.0, 0.15, _SIZES),
    "internal_a": Term(0.3, 0.0, 0.4, _SIZES),
    "internal_loss": Term(0.2, 0.0, 0.3),
    "internal_from_second": Term(0.3, 0.0, 0.5),
    "internal_from_proline": Term(0.3, 0.0, 0.5),
    "internal_from_proline_missing": Term(-0.1, 0.0, 0.3),
    "internal_to_acid": Term(0.0, 0.0, 0.4),
    "immonium_found": Term(0.3, 0.0, 0.6, ("first", "other")),
    "immonium_strength": Term(0.6, 0.0, 0.8, ("first", "other")),
    "immonium_missing": Term(-0.3, 0.0, 0.5, ("first", "other")),  # of residues that give a strong one
    "first_residue_loss": Term(0.5, 0.0, 0.7),  # of water from a first E, or ammonia from a first Q or C
    "labile_loss": Term(0.7, 0.0, 0.5),  # from fragments with oxidised M, a phosphate or a glycan
    "marker": Term(2.0, 1.0, 0.5),  # the oxonium ion of a glycan
    "side_chain_loss": Term(0.0, 0.7, 0.4),  # from the charge-reduced precursor
    "w_found": Term(0.0, 0.3, 0.3),
    "w_strength": Term(0.0, 1.0, 0.5),
}
"""What one scan says of a candidate."""

SEQUENCE_TERMS = {
    "search_prior": Term(1.0, 1.0, 0.15),  # all of the first stage's score but its ions
    "length": Term(0.0, 0.0, 0.3),
    "first_residue": Term(0.0, 0.0, 0.3, tuple(LETTERS)),
    "residues": Term(0.0, 0.0, 0.15, tuple(LETTERS)),
    "blocked_start": Term(0.0, 0.0, 0.7),  # a modified N-terminus
    "repeats": Term(0.0, 0.0, 0.2),  # a residue twice in a row
    "missed_cleavages": Term(0.0, 0.0, 0.4),
    "unspecific_end": Term(0.0, 0.0, 0.5),
    "idle_sites": Term(0.0, 0.0, 0.4),  # basic sites beyond the precursor's charge
    "unhoused_protons": Term(0.0, 0.0, 0.4),
    "isotope_error": Term(0.0, 0.0, 0.5),
    "isotope_odds": Term(1.0, 1.0, 0.1),  # of such an error in this run, against a usual one
    "precursor_fit": Term(0.7, 0.7, 0.25),  # log likelihood of its mass error, among the run's
}
"""What speaks for a candidate before any fragment is seen."""


def _record(terms: dict[str, Term]) -> np.dtype:
    return np.dtype([(name, "f8", (len(term.parts),) if term.parts else ()) for name, term in terms.items()])


FRAGMENTS = _record(FRAGMENT_TERMS)
SEQUENCE = _record(SEQUENCE_TERMS)
_ALL = {
    f"{name}:{part}" if part else name: term
    for name, term in (FRAGMENT_TERMS | SEQUENCE_TERMS).items()
    for part in term.parts or ("",)
}
NAMES = tuple(_ALL)
"""The names of all weights: those of the fragment terms, then those of the sequence terms."""

FIRST_STAGE = np.array([float(name in ("ion_score", "search_prior")) for name in NAMES])
"""The weights that give the first stage's score."""

FRAGMENT_COUNT = FRAGMENTS.itemsize // 8
PRIOR_SD = np.array([term.sd for term in _ALL.values()])


def prior_weights(electron: bool) -> tuple[Floats, Floats]:
    """Means and deviations: where training starts, when there is no model to start from."""
    mean = np.array([term.electron if electron else term.collision for term in _ALL.values()])
    return mean, PRIOR_SD * (_ELECTRON_SD if electron else 1.0)


def as_matrix(terms: np.ndarray) -> Floats:
    """Records of `FRAGMENTS` or `SEQUENCE` as rows of numbers."""
    return terms.view(np.float64).reshape(len(terms), terms.itemsize // 8)
