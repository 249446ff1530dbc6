"""From paths through bonds to sequences: every gap is filled with residues, best first."""

from typing import NamedTuple

import numpy as np

from pepnodes.denovo.score.alphabet import FIRST, INNER, LAST
from pepnodes.denovo.search.beam import SearchAlphabet, TargetMass
from pepnodes.denovo.search.gaps import NO_FILLING, Gaps, gap_score
from pepnodes.denovo.search.graph import Paths, gap_between
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Floats, Ints, record

_BEST_SHARE = 0.35  # of all sequences, the most that the best path may have
_SHARE_SCALE = 5.0  # of score, over which a path's share falls by e
_FILLING_DEPTH = 9.0  # of score: how much worse than its best fillings a path may be filled
_LENGTH_BONUS = 0.02  # of score, for each residue placed, so that equal orders are finished one by one
_STEPS_PER_SEQUENCE = 12  # suffixes that may be extended for each sequence wanted; it bounds the time
_MOST_PARTS = 2048  # suffixes of one path; it bounds the memory

_PART = record(score="f8", mass="f8", left="f8", gap="i4", parent="i4", token="i4", length="i4")
"""A suffix. `left` is the mass still to fill in its `gap`, and `score` counts the residues placed."""


class _Found(NamedTuple):
    """The sequences so far, and a hash of each by which a repeat is known."""

    rows: Ints
    hashes: Ints


@kernel
def fill_paths(
    paths: Paths, gaps: Gaps, letters: SearchAlphabet, target: TargetMass, most: int, top: float, floor: float
) -> Ints:
    """Up to `most` sequences of the target's mass, as rows of token numbers padded with -1.

    `top` is the score of the best path of any precursor. Paths below `floor` are left out.
    """
    bonds, score, parent = paths
    longest = int(target.mass) // letters.lightest + 2
    found = _Found(np.full((most, longest), -1, np.int16), np.empty(most, np.int64))
    stretches, parts, count = np.empty((len(bonds), 3)), np.empty(_MOST_PARTS, _PART), 0
    for path in range(score.shape[1]):
        if count == most or score[-1, path] <= max(floor, NO_FILLING):
            break
        first, bond, rank, onward = len(bonds), len(bonds) - 1, path, 0.0
        while bond > 0:  # from the N-terminus back, so that each gap knows the best of those after it
            before, rank = parent[bond, rank, 0], parent[bond, rank, 1]
            place = LAST if before == 0 else FIRST if first == len(bonds) else INNER
            mass, tolerance = gap_between(bonds[before], bonds[bond], target.slack)
            first -= 1
            stretches[first, 0], stretches[first, 1], stretches[first, 2] = mass, tolerance, onward
            onward += gap_score(gaps.start, gaps.fillings, place, mass, tolerance, NO_FILLING)
            bond = before
        share = 1 + int(_BEST_SHARE * most * np.exp((score[-1, path] - top) / _SHARE_SCALE))
        least = onward - min(_FILLING_DEPTH, score[-1, path] - floor)
        limit = min(count + share, most)
        count = _fill_path(stretches[first:], least, gaps, letters, target, parts, found, count, limit)
    return found.rows[:count].copy()


@kernel
def _fill_path(
    stretches: Floats,
    least: float,
    gaps: Gaps,
    letters: SearchAlphabet,
    target: TargetMass,
    parts: np.ndarray,
    found: _Found,
    count: int,
    most: int,
) -> int:
    """Fill one path from the C-terminus. A stretch is a gap's mass, tolerance and best score after it."""
    tokens, start, fillings, cost = letters.tokens, gaps.start, gaps.fillings, gaps.cost
    last = len(stretches) - 1
    keys, waiting = np.empty(len(parts)), np.empty(len(parts), np.int64)
    root = parts[0]
    root.score, root.mass, root.left, root.gap, root.length = 0.0, 0.0, stretches[0, 0], 0, 0
    keys[0], waiting[0], unopened, made = 0.0, 0, 1, 1
    for _ in range(found.rows.shape[1] + _STEPS_PER_SEQUENCE * (most - count)):
        if not unopened or count == most:
            break
        best = 0
        for index in range(1, unopened):
            best = index if keys[index] > keys[best] else best
        number, unopened = waiting[best], unopened - 1
        keys[best], waiting[best] = keys[unopened], waiting[unopened]
        part = parts[number]
        if part.gap > last:
            if abs(part.mass - target.mass) <= target.tolerance:
                count += _write(parts, number, found.rows, found.hashes, count)
            continue
        tolerance, onward = stretches[part.gap, 1], stretches[part.gap, 2]
        for place in (FIRST, LAST, INNER):
            too_early = place == FIRST and (part.gap < last or part.length < 2)
            if too_early or (place == LAST) != (part.length == 0):
                continue
            rest = FIRST if part.gap == last and place != FIRST else INNER
            for token in range(letters.start[place], letters.start[place + 1]):
                left, score = part.left - tokens[token].mass, part.score + cost[token]
                closes = left < 0.5
                if made == len(parts) or (place == FIRST and not closes):
                    continue
                filled = gap_score(start, fillings, rest, left, tolerance, least - score - onward)
                if filled <= NO_FILLING:
                    continue
                child = parts[made]
                child.score, child.mass = score + (filled if closes else 0.0), part.mass + tokens[token].mass
                child.gap, child.length = part.gap + closes, part.length + 1
                child.parent, child.token = number, token
                child.left = stretches[min(child.gap, last), 0] if closes else left
                keys[unopened] = score + filled + onward + _LENGTH_BONUS * child.length
                waiting[unopened] = made
                unopened, made = unopened + 1, made + 1
    return count


@kernel
def _write(parts: np.ndarray, number: int, rows: Ints, hashes: Ints, count: int) -> bool:
    """Enter a whole sequence as row `count`, unless an earlier row has it."""
    code, length = 0, parts[number].length
    if length >= rows.shape[1]:
        return False
    for column in range(rows.shape[1]):
        rows[count, column] = parts[number].token if column < length else -1
        if column < length:
            code, number = code * 1000003 + parts[number].token + 1, parts[number].parent
    hashes[count] = code
    for earlier in range(count):  # noqa: SIM110 (numba has no generators in calls)
        if hashes[earlier] == code:
            return False
    return True
