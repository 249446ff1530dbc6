"""The search for candidate sequences: a beam that grows them from both ends, with exact masses.

Partial sequences of one length compete by their score so far plus the lookahead's best completion.
Work and memory are fixed by the beam's width and the peptide's mass, whatever the spectrum holds.
"""

import functools
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.masses import NOMINAL_STEP
from pepnodes.denovo.score.alphabet import FIRST, INNER, LAST
from pepnodes.denovo.score.evidence import Evidence, defect_sd, nominal, side_gain
from pepnodes.denovo.search.both_ends.lookahead import IMPOSSIBLE, RESOLUTION, UNREACHABLE, Lookahead
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Floats, Ints, record

_COMPOSITION_STEP = 0.002  # of the grid on which sums of residue masses are tabulated
_COMPOSITION_LIMIT_DA = 900.0  # above it, nearly every plausible mass has a composition
_COMPOSITION_ROUNDING = 5  # bins that a sum of rounded residue masses can be off

STATE = record(
    mass="2f8",  # of the prefix and of the suffix
    score="f8",
    proline="f8",  # what the prefix's last bond gains if proline follows
    gain="2f4",  # from the peaks of the last bond on each side
    nominal="2i4",
    parent="i4",  # in the level before
    token="i2",
    side="i2",  # at which the token was added
)
_ENDING = record(level="i4", parent="i4", token="i4")  # a partial sequence, and the residue that completes it


class SearchAlphabet(NamedTuple):
    """An alphabet as the search reads it, with the priors weighted as the score asks."""

    tokens: np.ndarray  # of TOKEN
    start: Ints
    compositions: Ints  # from `compositions_of`
    lightest: int  # nominal mass
    extra_defect: float  # how far beyond ordinary residues a modified one lies from its nominal mass


class TargetMass(NamedTuple):
    """What the residues must add up to."""

    mass: float
    tolerance: float
    expected: float  # the best guess at their exact sum, given their nominal one
    slack: float  # how far off that guess can be


class Heap(NamedTuple):
    """The highest keys so far, as a heap with the lowest on top, and where each one's item is kept."""

    key: Floats
    slot: Ints


@functools.lru_cache(maxsize=8)
def compositions_of(masses: tuple[float, ...]) -> Ints:
    """The running count, over a grid of masses, of those that some of these residues add up to."""
    reached = np.zeros(round(_COMPOSITION_LIMIT_DA / _COMPOSITION_STEP), np.bool_)
    reached[0] = True
    for step in (round(mass / _COMPOSITION_STEP) for mass in masses):
        for low in range(step, len(reached), step):
            block = reached[low : low + step]
            block |= reached[low - step : low - step + len(block)]
    return np.cumsum(reached, dtype=np.int32)


@kernel
def find_candidates(
    evidence: Evidence,
    ahead: Lookahead,
    letters: SearchAlphabet,
    target: TargetMass,
    softness: float,
    width: int,
    depth: float,
) -> Ints:
    """Up to `width` sequences of the target's mass, as rows of token numbers padded with -1.

    A partial sequence is dropped if it lies more than `depth` behind the best of the length before.
    """
    levels = ahead.total // letters.lightest + 2
    states, endings = np.empty((levels, width), STATE), np.empty(width, _ENDING)
    root = states[0, 0]
    root.score = root.proline = 0.0
    for side in range(2):
        root.mass[side], root.gain[side], root.nominal[side] = 0.0, 0.0, 0
    alive, complete = Heap(np.zeros(1), np.zeros(1, np.int64)), _empty_heap(width, IMPOSSIBLE)
    for level in range(levels - 1):
        if level >= INNER:
            _complete(states[level], alive, level, ahead.total, letters, target, complete, endings)
        floor = alive.key[0] - depth if level >= INNER else IMPOSSIBLE
        grown, children = _empty_heap(width, floor), states[level + 1]
        _grow(states[level], alive, level, evidence, ahead, letters, target, softness, children, grown)
        alive = _best_first(grown, floor)
        if not len(alive.key):
            break
    return _trace_back(states, endings, _best_first(complete, IMPOSSIBLE))


@kernel
def upper_bound(ahead: Lookahead, letters: SearchAlphabet) -> float:
    """The lookahead's best score of a whole sequence, before any is built."""
    tokens, start, band, best = letters.tokens, letters.start, ahead.arrival.shape[2] // 2, IMPOSSIBLE
    for first in tokens[start[FIRST] : start[FIRST + 1]]:
        for last in tokens[start[LAST] : start[LAST + 1]]:
            if first.nominal + last.nominal + letters.lightest <= ahead.total:
                rest = ahead.arrival[1, last.nominal, band + first.nominal - last.nominal] / RESOLUTION
                best = max(best, first.log_prior + ahead.bond[first.nominal, 0] + last.log_prior + rest)
    return best


@kernel
def _empty_heap(size: int, floor: float) -> Heap:
    return Heap(np.full(size, floor), np.arange(size))


@kernel
def _replace_lowest(keys: Floats, slots: Ints, key: float) -> int:
    """Put `key` in place of the heap's lowest, and return the slot that it takes over."""
    slot, place = slots[0], 0
    while 2 * place + 1 < len(keys):
        child = 2 * place + 1
        if child + 1 < len(keys) and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= key:
            break
        keys[place], slots[place] = keys[child], slots[child]
        place = child
    keys[place], slots[place] = key, slot
    return int(slot)


@kernel
def _best_first(heap: Heap, floor: float) -> Heap:
    """The keys that rose above the heap's first floor, in falling order."""
    filled = np.nonzero(heap.key > floor)[0]
    order = filled[np.argsort(-heap.key[filled])]
    return Heap(heap.key[order], heap.slot[order])


@kernel
def _grow(
    parents: np.ndarray,
    alive: Heap,
    level: int,
    evidence: Evidence,
    ahead: Lookahead,
    letters: SearchAlphabet,
    target: TargetMass,
    softness: float,
    children: np.ndarray,
    grown: Heap,
) -> None:
    """Add one residue: the first of the peptide, then the last, then always at the lighter end."""
    claims, start, missing = evidence.claims, evidence.start, evidence.missing
    tokens, arrival, bond, keys, slots = letters.tokens, ahead.arrival, ahead.bond, grown.key, grown.slot
    compositions, overlap, column = letters.compositions, ahead.overlap, ahead.column
    total, band, place = ahead.total, arrival.shape[2] // 2, min(level, INNER)
    for rank in range(len(alive.key)):
        if level >= INNER and alive.key[rank] < keys[0]:
            break  # the lookahead is optimistic, so no child does better than its parent's bound
        parent = parents[alive.slot[rank]]
        side = level if level < INNER else int(parent.nominal[0] > parent.nominal[1])
        y = parent.nominal[1 - side]
        for number in range(letters.start[place], letters.start[place + 1]):
            token = tokens[number]
            x = parent.nominal[side] + token.nominal
            if x + y + letters.lightest > total:
                continue
            score = parent.score + token.log_prior + (parent.proline if token.proline and not side else 0.0)
            prefix = total - x if side else x
            before_proline = int(token.proline and side == 1)
            onward = arrival[side, x, band + y - x] / RESOLUTION - bond[prefix, 0] if level else 0.0
            if onward < UNREACHABLE or score + bond[prefix, before_proline] + onward <= keys[0]:
                continue
            mass = parent.mass[side] + token.mass
            gap = target.mass - mass - parent.mass[1 - side]
            if level and not _can_fill(compositions, gap, target.tolerance):
                continue
            rest = target.expected - mass
            near, far = nominal(mass), nominal(rest)
            if not (0 < far < missing.shape[1] and near < missing.shape[1]):
                continue
            own = side_gain(claims, start[side, near], start[side, near + 1], mass, 0.0, softness)
            first, end = start[1 - side, far], start[1 - side, far + 1]
            other = side_gain(claims, first, end, rest, target.slack, softness)
            plain = own[0] + other[0] + missing[side, near, 0] + missing[1 - side, far, 0]
            proline = own[1] + other[1] + missing[side, near, 1] + missing[1 - side, far, 1]
            gain = own[1] + other[1] if before_proline else own[0] + other[0]
            twice = overlap[y if side else x, column[band + (x - y if side else y - x)]] if level else 0.0
            score += (proline if before_proline else plain) - min(twice, gain, parent.gain[1 - side])
            key = score + onward + twice + _defect_penalty(gap, total - x - y, target, letters.extra_defect)
            if key <= keys[0]:
                continue
            slot = _replace_lowest(keys, slots, key)
            children[slot] = parent
            child = children[slot]
            child.mass[side], child.nominal[side], child.gain[side] = mass, x, gain
            child.score, child.proline = score, parent.proline if side else proline - plain
            child.parent, child.token, child.side = alive.slot[rank], number, side


@kernel
def _can_fill(compositions: Ints, gap: float, tolerance: float) -> bool:
    """Whether some inner residues add up to the gap."""
    low = int((gap - tolerance) / _COMPOSITION_STEP) - _COMPOSITION_ROUNDING
    high = int((gap + tolerance) / _COMPOSITION_STEP) + _COMPOSITION_ROUNDING
    return high >= len(compositions) or (high > 0 and compositions[high] > compositions[max(low, 0)])


@kernel
def _defect_penalty(gap: float, nominal_gap: int, target: TargetMass, extra_defect: float) -> float:
    """The lookahead knows no exact masses; a gap far from its nominal mass is unlikely to be filled well."""
    variance = defect_sd(nominal_gap) ** 2 + 0.25 * (target.tolerance**2 + extra_defect**2)
    return -0.5 * (gap - nominal_gap * NOMINAL_STEP) ** 2 / variance


@kernel
def _complete(
    states: np.ndarray,
    alive: Heap,
    level: int,
    total: int,
    letters: SearchAlphabet,
    target: TargetMass,
    complete: Heap,
    endings: np.ndarray,
) -> None:
    """Keep the best of the sequences that one more residue completes."""
    tokens, keys, slots = letters.tokens, complete.key, complete.slot
    for rank in range(len(alive.key)):
        state = states[alive.slot[rank]]
        gap = total - state.nominal[0] - state.nominal[1]
        for number in range(letters.start[INNER], letters.start[INNER + 1]):
            token = tokens[number]
            if token.nominal != gap:
                continue
            error = abs(state.mass[0] + state.mass[1] + token.mass - target.mass)
            score = state.score + token.log_prior + (state.proline if token.proline else 0.0)
            if error <= target.tolerance and score > keys[0]:
                ending = endings[_replace_lowest(keys, slots, score)]
                ending.level, ending.parent, ending.token = level, alive.slot[rank], number


@kernel
def _trace_back(states: np.ndarray, endings: np.ndarray, complete: Heap) -> Ints:
    """Follow each ending's parents back, which leads from the middle of its sequence to both ends."""
    rows = np.full((len(complete.key), len(states)), -1, np.int16)
    for rank in range(len(rows)):
        ending = endings[complete.slot[rank]]
        middle, slot = 0, ending.parent
        for level in range(ending.level, 0, -1):
            middle, slot = middle + 1 - states[level, slot].side, states[level, slot].parent
        rows[rank, middle] = ending.token
        left, right, slot = middle, middle, ending.parent
        for level in range(ending.level, 0, -1):
            state = states[level, slot]
            left, right, slot = left - 1 + state.side, right + state.side, state.parent
            rows[rank, right if state.side else left] = state.token
    return rows
