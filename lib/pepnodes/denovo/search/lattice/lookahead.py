"""A dynamic programme over a grid of suffix masses: the most that the rest of a peptide can still score.

Peptide masses cluster about 1.0005 Da apart, so the grid covers only a band around each nominal mass. A
residue moves a suffix by a whole number of cells. The programme lets one peak count for several bonds, so it
is optimistic; `lattice` uses it only to decide where to look.
"""

from typing import NamedTuple

import numpy as np

from pepnodes.denovo.score.alphabet import FIRST, INNER, LAST
from pepnodes.denovo.score.evidence import Evidence, nominal
from pepnodes.denovo.score.ion_odds import soft_hinge
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints

CELLS = 64  # for each nominal mass, which makes a band of 0.46 Da
# With these two values, no residue lies more than 0.0032 Da from a whole number of cells.
CELL_DA = 0.007128
_BAND_SPACING_DA = 1.0006175
_LIGHT_BIAS_DA = 0.1  # peptides lie further below their nominal mass (sulphur, sugars) than above it
_DRIFT_DA = 0.004  # standard deviation between a suffix's mass and its cell, from that rounding
_MARGIN = 4 * CELLS  # beyond the precursor's own cell
RESOLUTION = 8.0  # steps to a unit of score: the tables hold 16-bit integers, sixteen to an instruction
UNREACHABLE = -16000  # in steps
_LARGEST_TERM = 2000  # in steps
_LARGEST_SUM = 28000  # in steps; further terms still fit in 16 bits


class Letters(NamedTuple):
    """An alphabet as the search reads it. `start` is as in `Alphabet`."""

    mass: Floats
    cells: Ints  # by which a residue moves a suffix
    prior: Floats  # weighted as the score asks
    proline: Ints  # 0 or 1
    start: Ints


class TargetMass(NamedTuple):
    """What the residues must add up to."""

    mass: float
    tolerance: float
    expected: float  # the best guess at their exact sum
    sd: float  # of that guess


class SideScores(NamedTuple):
    """What the peaks say of a fragment in each cell, in steps."""

    suffix: Ints
    prefix: Ints  # from the heaviest cell down, so that it lies beside `suffix` in a bond
    proline: float  # what a bond without a peak usually gains from lying before a proline


@kernel
def cell_of(mass: float) -> int:
    """The cell of a sum of residues."""
    n = nominal(mass + _LIGHT_BIAS_DA)
    return n * CELLS + int(np.rint((mass - n * _BAND_SPACING_DA) / CELL_DA))


@step
def in_steps(score: float) -> np.int16:
    """A score as the tables hold it."""
    return np.int16(np.rint(min(max(score * RESOLUTION, -_LARGEST_TERM), _LARGEST_TERM)))


@step
def precursor_fit(mass: float, target: TargetMass) -> float:
    """The log likelihood of a sum of residues, which levels off because some precursors are far out."""
    return -min(0.5 * ((mass - target.expected) / target.sd) ** 2, 3.0)


@kernel
def side_scores(evidence: Evidence, target: TargetMass, softness: float) -> SideScores:
    """A prefix is known only through the precursor, so its peaks are blurred by the precursor's error."""
    claims, start, missing = evidence.claims, evidence.start, evidence.missing
    masses, spacing = missing.shape[1], target.expected / nominal(target.expected + _LIGHT_BIAS_DA)
    slope = (spacing - _BAND_SPACING_DA) / CELL_DA  # of the band's centre
    scores = np.zeros((2, masses * CELLS + _MARGIN), np.int16)
    for side in range(2):
        blur, row, end = _DRIFT_DA**2 + (0.0 if side else target.sd**2), scores[side], 0
        for n in range(masses):
            begin, end = end, n * CELLS + int(n * slope) + CELLS // 2
            filed = min(nominal(n * spacing), masses - 1)
            silent = in_steps(missing[side, filed, 0])
            for cell in range(np.uint64(begin), np.uint64(end)):  # unsigned, for vector instructions
                row[cell] = silent
            for index in range(start[side, filed], start[side, filed + 1]):
                claim = claims[index]
                if claim.odds <= -softness:
                    continue
                centre = n * CELLS + (claim.mass - n * _BAND_SPACING_DA) / CELL_DA
                reach = (claim.reach + 2.0 * np.sqrt(blur)) / CELL_DA
                steep = 0.5 * CELL_DA**2 / (claim.variance + blur)
                for near in range(max(int(centre - reach) + 1, begin), min(int(centre + reach) + 1, end)):
                    odds = claim.odds - steep * (near - centre) ** 2
                    row[near] += np.int16(RESOLUTION * claim.weight * soft_hinge(odds, softness) + 0.5)
    proline = 2.0 * (missing[:, :, 1] - missing[:, :, 0]).mean()
    prefix, last = np.empty(scores.shape[1], np.int16), np.uint64(scores.shape[1] - 1)
    for cell in range(np.uint64(len(prefix))):
        prefix[cell] = scores[0, last - cell]
    return SideScores(scores[1], prefix, max(proline, 0.0))


@kernel
def look_ahead(scores: SideScores, letters: Letters, target: TargetMass) -> Ints:
    """For each cell, in steps: the score of a bond there, and of the best way on to the N-terminus.

    Cell 0 has the best score of a whole sequence.
    """
    cells, start, total = letters.cells, letters.start, cell_of(target.expected)
    best = np.full(total + _MARGIN + cells.max(), UNREACHABLE, np.int16)
    for end in range(total - CELLS // 2, total + CELLS // 2):
        mass = target.expected + (end - total) * CELL_DA
        if abs(mass - target.mass) <= target.tolerance + _DRIFT_DA:
            for token in range(start[FIRST], start[FIRST + 1]):
                if end > cells[token]:
                    first = in_steps(letters.prior[token] + precursor_fit(mass, target))
                    best[end - cells[token]] = max(best[end - cells[token]], first)
    shortest = cells[start[INNER] :].min()  # cells that lie closer together do not depend on each other
    mirror, priors = len(scores.prefix) - 1 - total, np.empty(len(cells), np.int16)
    for token in range(len(cells)):
        priors[token] = in_steps(letters.prior[token] + scores.proline * letters.proline[token])
    lowest = max(
        -mirror, 0
    )  # a target may be heavier than the recorded precursor, for which `scores` were made
    for high in range(total - cells[: start[FIRST + 1]].min() + CELLS // 2, lowest, -shortest):
        low = max(high - shortest, lowest)
        for token in range(start[INNER], start[INNER + 1], 4):
            _relax(best[low:high], best[low:], cells, priors, token)
        _add_bonds(best[low:high], scores.suffix[low:], scores.prefix[mirror + low :])
    best[0] = UNREACHABLE
    for token in range(start[LAST], start[LAST + 1]):
        best[0] = max(best[0], best[cells[token]] + in_steps(letters.prior[token]))
    return best


@kernel
def _relax(best: Ints, onward: Ints, cells: Ints, priors: Ints, first: int) -> None:
    """Try four residues in one pass, which halves the traffic to memory."""
    last = len(cells) - 1
    a, b, c, d = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
    after_a, after_b, after_c, after_d = (
        onward[cells[a] :],
        onward[cells[b] :],
        onward[cells[c] :],
        onward[cells[d] :],
    )
    of_a, of_b, of_c, of_d = priors[a], priors[b], priors[c], priors[d]
    for cell in range(len(best)):
        one = max(np.int16(after_a[cell] + of_a), np.int16(after_b[cell] + of_b))
        other = max(np.int16(after_c[cell] + of_c), np.int16(after_d[cell] + of_d))
        best[cell] = max(best[cell], max(one, other))


@kernel
def _add_bonds(best: Ints, suffix: Ints, prefix: Ints) -> None:
    for cell in range(len(best)):
        value = min(np.int16(best[cell] + suffix[cell] + prefix[cell]), np.int16(_LARGEST_SUM))
        best[cell] = value if best[cell] > np.int16(UNREACHABLE // 2) else np.int16(UNREACHABLE)
