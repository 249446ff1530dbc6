"""The exact score of whole sequences (equation 1 of Liu et al. 2010). A peak counts for one ion only."""

from typing import NamedTuple

import numpy as np

from pepnodes.denovo.score.evidence import Evidence, nominal
from pepnodes.denovo.score.ion_odds import Fragment, is_visible, log_odds, position_class, soft_hinge
from pepnodes.denovo.score.model import Tables
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Floats, Ints


class Matches(NamedTuple):
    """The scores of several sequences. Entries beyond a sequence's last bond are undefined."""

    terms: Floats  # (sequences, ions): each ion type's summed terms, before weighting
    bonds: Floats  # (sequences, bonds): each bond's weighted terms
    peaks: Ints  # (sequences, bonds, ions): the peak that each ion is credited with, or -1


@kernel
def break_bonds(tokens: np.ndarray, row: Ints) -> list[Fragment]:
    """The prefix and then the suffix of each bond of a sequence of token numbers, padded with -1."""
    length, mass, sites = 0, 0.0, 1.0
    while length < len(row) and row[length] >= 0:
        mass, sites = mass + tokens[row[length]].mass, sites + tokens[row[length]].charge_sites
        length += 1
    pieces = [Fragment(0.0, 0.0, 0.0, 0, False, False)] * (2 * max(length - 1, 0))
    prefix, prefix_sites = 0.0, 1.0
    for bond in range(length - 1):
        left, right, position = tokens[row[bond]], tokens[row[bond + 1]], position_class(bond, length - 1)
        prefix, prefix_sites = prefix + left.mass, prefix_sites + left.charge_sites
        share, basic = prefix / mass, prefix_sites / sites
        place = position, right.proline, left.proline
        pieces[2 * bond] = Fragment(prefix, share, basic, *place)
        pieces[2 * bond + 1] = Fragment(mass - prefix, 1.0 - share, 1.0 - basic, *place)
    return pieces


@kernel
def match(evidence: Evidence, tables: Tables, tokens: np.ndarray, rows: Ints, peak_count: int) -> Matches:
    """Score each row of token numbers."""
    ions, count, longest = tables.ions, len(rows), rows.shape[1]
    terms, bonds = np.zeros((count, len(ions))), np.zeros((count, longest))
    peaks = np.empty((count, longest, len(ions)), np.int16)
    missing, gain = np.empty((longest, len(ions))), np.empty((longest, len(ions)))
    best_gain = np.zeros(peak_count)
    for sequence in range(count):
        pieces = break_bonds(tokens, rows[sequence])
        _best_claims(evidence, tables, pieces, missing, gain, peaks[sequence])
        for bond in range(len(pieces) // 2):
            for ion in range(len(ions)):
                peak = peaks[sequence, bond, ion]
                if peak >= 0:
                    best_gain[peak] = max(best_gain[peak], ions[ion].weight * gain[bond, ion])
        for bond in range(len(pieces) // 2):
            for ion in range(len(ions)):
                peak, term = peaks[sequence, bond, ion], missing[bond, ion]
                if peak >= 0 and best_gain[peak] == ions[ion].weight * gain[bond, ion]:
                    best_gain[peak], term = 0.0, term + gain[bond, ion]
                else:
                    peaks[sequence, bond, ion] = -1
                terms[sequence, ion] += term
                bonds[sequence, bond] += ions[ion].weight * term
    return Matches(terms, bonds, peaks)


@kernel
def _best_claims(
    evidence: Evidence, tables: Tables, pieces: list[Fragment], missing: Floats, gain: Floats, peaks: Ints
) -> None:
    """For each bond and ion type: its term without a peak, its best peak, and what that would add."""
    claims, start, visible = evidence.claims, evidence.start, evidence.visible
    ions, weights, curves, softness = tables.ions, tables.odds, tables.curves, tables.softness
    odds = np.empty(len(ions))
    for bond in range(len(pieces) // 2):
        prefix, suffix = pieces[2 * bond], pieces[2 * bond + 1]
        for row in range(len(ions)):
            ion = ions[row]
            missing[bond, row], gain[bond, row], peaks[bond, row] = 0.0, 0.0, -1
            if ion.weight > 0.0:
                piece = suffix if ion.side else prefix
                odds[row] = log_odds(weights, row, ion.charge, piece, tables.charges)
                if softness == 0.0 or is_visible(visible, (piece.mass + ion.offset) / ion.charge):
                    missing[bond, row] = -soft_hinge(odds[row], softness)
        for side in range(2):
            mass = suffix.mass if side else prefix.mass
            n = min(max(nominal(mass), 0), start.shape[1] - 2)
            for index in range(start[side, n], start[side, n + 1]):
                claim = claims[index]
                error = claim.mass - mass
                if abs(error) <= claim.reach:
                    ratio = curves[claim.ion, prefix.position, claim.level] + claim.strength
                    misfit = 0.5 * error * error / claim.variance
                    added = soft_hinge(odds[claim.ion] + ratio - misfit, softness)
                    if added > gain[bond, claim.ion]:
                        gain[bond, claim.ion], peaks[bond, claim.ion] = added, claim.peak
