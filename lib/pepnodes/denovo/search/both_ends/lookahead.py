"""A dynamic programme over nominal masses: the most that a partly built sequence can still gain.

A peak read as a c ion marks one bond, and read as a z ion marks another, in mirror position. A programme
over single prefix masses would count it for both, and prefer palindromes. So sequences grow from both ends,
always at the lighter one (Chen et al. 2001; Ma et al. 2005). Bonds that could share a peak are then placed
one after the other, and the state is the pair of the nominal prefix mass a and suffix mass b.
"""

from typing import NamedTuple

import numpy as np

from pepnodes.denovo.score.evidence import NominalScores, nominal
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Floats, Ints

IMPOSSIBLE = -1e9  # a score below any real one
RESOLUTION = 8.0  # steps to a unit of score: the table holds 16-bit integers, sixteen to an instruction
_LARGEST_TERM = 2000  # in steps
_LARGEST_SUM = 28000  # in steps; two more terms still fit in 16 bits
UNREACHABLE = -0.5 * _LARGEST_SUM / RESOLUTION  # a score below this belongs to no sequence
_ODD_ENDING = -8.0  # log prior of a last residue of any mass: about that of a modified terminus
_VECTOR = 32  # rows are padded to a multiple of this, for vector instructions


class ResidueSteps(NamedTuple):
    """The distinct nominal masses of inner residues, proline apart from others, with their best priors."""

    mass: Ints
    prior: Floats
    proline: Ints  # 0 or 1
    heaviest: int  # of all residues, terminal ones too


class Lookahead(NamedTuple):
    """The programme's tables, for residues that add up to the nominal mass `total`."""

    total: int
    bond: Floats  # (total + 1, 2): a bond's best score by prefix mass; last index 1 before a proline
    overlap: Floats  # [a, column[heaviest + b - a]]: what the two bonds count twice
    column: Ints
    arrival: Ints  # [side, x, heaviest + y - x]: best score, in steps, from placing a bond at x from that
    # side's end on, while the bond last placed from the other end is at y


@kernel
def bond_scores(scores: NominalScores, total: int) -> Floats:
    """The values of `Lookahead.bond`: the scores of a bond's two sides, added."""
    score = scores.score
    bond = np.zeros((total + 1, 2), np.float32)
    for prefix in range(max(1, total - score.shape[1] + 1), min(total, score.shape[1])):
        for proline in range(2):
            bond[prefix, proline] = score[0, prefix, proline] + score[1, total - prefix, proline]
    return bond


@kernel
def estimated_score(scores: NominalScores, steps: ResidueSteps, total: int) -> float:
    """The best path over single prefix masses, which tells a hopeless precursor mass from a likely one.

    The first residue may have any mass, and the last one at a price, since termini can be modified.
    """
    bond, masses, priors = bond_scores(scores, total), steps.mass, steps.prior
    best = np.full(total + 1, IMPOSSIBLE)
    best[total] = 0.0
    for prefix in range(total - 1, -1, -1):
        onward = IMPOSSIBLE
        for step in range(len(masses)):
            if prefix + masses[step] <= total:
                onward = max(onward, priors[step] + best[prefix + masses[step]])
        if total - prefix <= steps.heaviest:
            onward = max(onward, _ODD_ENDING)
        best[prefix] = onward + bond[prefix, 0]
    return best[: steps.heaviest + 1].max()


@kernel
def look_ahead(scores: NominalScores, ions: np.ndarray, steps: ResidueSteps, total: int) -> Lookahead:
    """Fill the table from the middle of the peptide outwards."""
    band = steps.heaviest
    bond = bond_scores(scores, total)
    overlap, column, distance = _overlaps(scores, ions, total, band)
    arrival = np.empty((2, total // 2 + band + 1, 2 * band + 1), np.int16)
    flat, rows, width = arrival.reshape(-1), arrival.shape[1], arrival.shape[2]
    value = np.empty(band + _VECTOR - band % _VECTOR, np.int16)
    placed = np.zeros((2, total + 1), np.int16)  # a bond's score by its mass from either end
    for mass in range(total + 1):
        placed[0, mass], placed[1, mass] = _in_steps(bond[mass, 0]), _in_steps(bond[total - mass, 0])
    for x in range((total - 1) // 2, -1, -1):
        for side in (1, 0):  # at equal masses the prefix grows, into states where the suffix is lighter
            span, here = min(band + 1, total - 2 * x), (side * rows + x) * width + band
            _best_steps(value, flat, bond, steps, side, x, total, here)
            for k in range(1, len(distance)):
                lead = -distance[k] if side else distance[k]
                if side <= lead < span:
                    value[lead] -= _in_steps(overlap[x + lead if side else x, k])
            mirror = ((1 - side) * rows + x) * width + band
            _store(flat, value, placed[side, x], placed[1 - side, x:], here, mirror, width, side, span)
    return Lookahead(total, bond, overlap, column, arrival)


@kernel
def _in_steps(score: float) -> np.int16:
    return np.int16(np.rint(min(max(score * RESOLUTION, -_LARGEST_TERM), _LARGEST_TERM)))


@kernel
def _best_steps(
    value: Ints, arrival: Ints, bond: Floats, steps: ResidueSteps, side: int, x: int, total: int, here: int
) -> None:
    """`value[lead]` becomes the best way on from x, with the other end at x + lead. `arrival` is flat."""
    band = steps.heaviest
    for lead in range(len(value)):
        value[lead] = -_LARGEST_SUM
    for step in range(len(steps.mass)):
        mass, prior = steps.mass[step], steps.prior[step]
        closing = total - 2 * x - mass  # the lead at which this residue fills the gap
        if closing < 0:
            continue
        if steps.proline[step]:
            before = total - x - mass if side else x
            prior += bond[before, 1] - bond[before, 0]
        cost, there = _in_steps(prior), np.uint64(here + mass * 2 * band)
        for index in range(np.uint64(min(closing, len(value)))):  # unsigned, for vector instructions
            value[index] = max(value[index], np.int16(arrival[there + index] + cost))
        if closing <= band:
            value[closing] = max(value[closing], cost)


@kernel
def _store(
    arrival: Ints,
    value: Ints,
    own: int,
    other: Ints,
    here: int,
    mirror: int,
    width: int,
    first: int,
    end: int,
) -> None:
    """A state is reached by placing either of its two bonds last, so its value is entered twice."""
    for lead in range(np.uint64(first), np.uint64(end)):
        value[lead] = min(value[lead], np.int16(_LARGEST_SUM))
        arrival[np.uint64(here) + lead] = value[lead] + own
    for lead in range(np.uint64(first), np.uint64(end)):
        arrival[np.uint64(mirror) + lead * np.uint64(width - 1)] = value[lead] + other[lead]


@kernel
def _overlaps(scores: NominalScores, ions: np.ndarray, total: int, band: int) -> tuple[Floats, Ints, Ints]:
    """`Lookahead.overlap` and `.column`, and the b - a of each column. Column 0 is all zeros."""
    gain, peak = scores.gain, scores.peak
    column, distance = np.zeros(2 * band + 1, np.int64), np.zeros(2 * band + 2, np.int64)
    pairs, count, columns = np.empty((len(ions) ** 2, 3), np.int64), 0, 1
    for i in range(len(ions)):
        for j in range(len(ions)):
            lead = nominal(ions[i].offset - ions[j].offset + band) - band
            rivals = ions[i].side < ions[j].side and ions[i].charge == ions[j].charge
            if rivals and ions[i].weight * ions[j].weight > 0.0 and abs(lead) <= band:
                if column[band + lead] == 0:
                    column[band + lead], distance[columns] = columns, lead
                    columns += 1
                pairs[count, 0], pairs[count, 1], pairs[count, 2] = i, j, lead
                count += 1
    overlap = np.zeros((total // 2 + band + 1, columns), np.float32)
    for pair in range(count):
        i, j, lead = pairs[pair, 0], pairs[pair, 1], pairs[pair, 2]
        for prefix in range(max(0, -lead), min(total, gain.shape[1]) - max(0, lead)):
            if peak[i, prefix] >= 0 and peak[i, prefix] == peak[j, prefix + lead]:
                a = min(prefix, total - prefix - lead)  # the lighter of the two bonds
                overlap[a, column[band + lead]] += min(gain[i, prefix], gain[j, prefix + lead])
    return overlap, column, distance[:columns]
