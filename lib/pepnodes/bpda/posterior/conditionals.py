"""The conditional distribution of one block of ions, given which other ions exist."""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.bpda.posterior.model import FIT, IMPOSSIBLE, Workspace, score, workspace
from pepnodes.bpda.posterior.problem import BLOCK_SIZE, Problem
from pepnodes.kernels import step
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records, record
from pepnodes.numerics.lookup import insert_sorted

VISIT = record(
    members=f"{BLOCK_SIZE}i8",  # the block, its own ion first
    size="i8",
    first_state="i8",  # where its states' cumulative probabilities start
    surroundings="u8",  # a hash of the indicators outside the block that those were computed from
    conditional="f8",  # the probability of its own ion
    doubt="f8",  # the highest variance that this ion's indicator had during the burn-in
)

_MEMO = record(key="u8", score="f8")
_MEMO_PER_ION = 32  # rows in the table of remembered scores; this trades memory for time
_CROWDED_LOG_ODDS = 12.0  # about the most that a sibling can add, so a larger deficit is never made up
_MOST_LOCAL = 62  # a block and the existing ions connected to it must fit the bits of one word


class SamplerScratch(NamedTuple):
    """Working arrays for one thread."""

    model: Workspace
    memo: Records  # scores of connected sets, by hash
    local: Ints  # the block, and then the existing ions that shared peaks connect to it
    adjacent: Ints  # for each of `local`, the bits of its rivals
    members: Ints  # of the connected set being scored
    no_fits: Records
    wide: Records  # one `VISIT`, for a widened block


def new_scratch(ions: int) -> SamplerScratch:
    """Working arrays for sampling this many ions."""
    local, adjacent, members = np.empty((3, _MOST_LOCAL), np.int64)
    memo = np.zeros(max(_MEMO_PER_ION * ions, 1 << 15), _MEMO)
    no_fits, wide = np.empty(0, FIT), np.zeros(1, VISIT)
    return SamplerScratch(workspace(), memo, local, adjacent, members, no_fits, wide)


@step
def update_conditional(
    problem: Problem, visit: Records, scratch: SamplerScratch, exists: Bools, weights: Floats
) -> None:
    """Enumerate the block's states, unless all that they depend on is as at the last visit."""
    block, local = visit.members[: visit.size], scratch.local
    current = 0
    for member in range(len(block)):
        current |= int(exists[block[member]]) << member
        local[member], exists[block[member]] = block[member], False
    count = gather_connected(problem, exists, local, len(block))
    surroundings = _surroundings(problem, exists, local[:count], len(block))
    if surroundings != visit.surroundings:
        visit.surroundings = surroundings
        _link_local(problem, local[:count], scratch.adjacent)
        outside, crowded = (1 << count) - (1 << len(block)), 0
        for state in range(len(weights)):
            if _extends(state, crowded):
                weights[state], crowded = IMPOSSIBLE, crowded | 1 << state
                continue
            set_state(block, state, exists)
            weights[state] = _score_state(problem, scratch, outside | state)
            weights[state] += _sibling_gains(problem, block, exists)
            crowded |= int(_is_crowded(state, weights)) << state
        visit.conditional = _accumulate(weights)
    set_state(block, current, exists)


@step
def _is_crowded(state: int, weights: Floats) -> bool:
    """Whether several ions are far better off without one of them. Further ions will not mend that."""
    best = IMPOSSIBLE
    for member in range(BLOCK_SIZE):
        if state >> member & 1 and state != 1 << member:
            best = max(best, weights[state ^ 1 << member])
    return best > weights[state] + _CROWDED_LOG_ODDS


@step
def _extends(state: int, states: int) -> bool:
    """Whether `state` is one ion more than one of those whose bits are set in `states`."""
    found = 0
    for member in range(BLOCK_SIZE):
        found |= state >> member & states >> (state ^ 1 << member) & 1
    return found > 0


@step
def gather_connected(problem: Problem, exists: Bools, local: Ints, count: int) -> int:
    """Extend `local[:count]` by all existing ions that shared peaks connect to it."""
    visited = 0
    while visited < count:
        ion, visited = local[visited], visited + 1
        for rival in problem.rival[problem.rival_start[ion] : problem.rival_start[ion + 1]]:
            if exists[rival] and count < len(local) and position_of(local[:count], rival) < 0:
                local[count], count = rival, count + 1
    return count


@step
def position_of(ions: Ints, ion: int) -> int:
    """The index of `ion`, or -1."""
    for index in range(len(ions)):
        if ions[index] == ion:
            return index
    return -1


@step
def _surroundings(problem: Problem, exists: Bools, local: Ints, block_size: int) -> np.uint64:
    """A hash of the indicators outside a block on which its conditional distribution depends."""
    key = np.uint64(1)
    for ion in local[block_size:]:
        key += mix(np.uint64(ion))
    for ion in local[:block_size]:
        for sibling in problem.sibling[problem.sibling_start[ion] : problem.sibling_start[ion + 1]]:
            if exists[sibling.ion]:
                inherited = _sibling_gain(problem, sibling.ion, exists) if sibling.gain == 0 else 0.0
                key += mix(mix(np.uint64(sibling.ion)) + np.uint64(inherited * 1e6))
    return key


@step
def _link_local(problem: Problem, local: Ints, adjacent: Ints) -> None:
    for index in range(len(local)):
        adjacent[index] = 0
        for rival in problem.rival[problem.rival_start[local[index]] : problem.rival_start[local[index] + 1]]:
            place = position_of(local, rival)
            if place >= 0:
                adjacent[index] |= 1 << place


@step
def _score_state(problem: Problem, scratch: SamplerScratch, present: int) -> float:
    """The sum of the scores of the connected sets among the local ions whose bits are set."""
    total = 0.0
    while present:
        frontier, count = present & -present, 0
        while frontier:
            index = 0
            while not frontier >> index & 1:
                index += 1
            present &= ~(1 << index)
            frontier = (frontier | scratch.adjacent[index]) & present
            count = insert_sorted(scratch.members, count, scratch.local[index])
        total += _remembered_score(problem, scratch, scratch.members[:count])
    return total


@step
def _remembered_score(problem: Problem, scratch: SamplerScratch, members: Ints) -> float:
    if len(members) == 1:
        return problem.ions[members[0]].alone
    key = np.uint64(0)
    for ion in members:
        key += mix(np.uint64(ion))
    entry = scratch.memo[key % np.uint64(len(scratch.memo))]
    if entry.key != key:
        entry.key = key
        entry.score = score(
            problem.ions, problem.links, problem.cross, members, scratch.model, scratch.no_fits
        )
    return entry.score


@step
def _sibling_gain(problem: Problem, ion: int, exists: Bools) -> float:
    """What an ion's log prior gains from the best of its stronger charge states that exists."""
    gain = 0.0
    for sibling in problem.sibling[problem.sibling_start[ion] : problem.sibling_start[ion + 1]]:
        if exists[sibling.ion]:
            gain = max(gain, sibling.gain)
    return gain


@step
def _sibling_gains(problem: Problem, block: Ints, exists: Bools) -> float:
    """The gains of the block's ions, and of the weaker charge states outside it that depend on them."""
    total = 0.0
    for member in range(len(block)):
        ion = block[member]
        if exists[ion]:
            total += _sibling_gain(problem, ion, exists)
        for sibling in problem.sibling[problem.sibling_start[ion] : problem.sibling_start[ion + 1]]:
            depends = sibling.gain == 0 and exists[sibling.ion] and position_of(block, sibling.ion) < 0
            if depends and not _gains_from(problem, sibling.ion, block[:member]):
                total += _sibling_gain(problem, sibling.ion, exists)
    return total


@step
def _gains_from(problem: Problem, ion: int, others: Ints) -> bool:
    for sibling in problem.sibling[problem.sibling_start[ion] : problem.sibling_start[ion + 1]]:
        if sibling.gain > 0 and position_of(others, sibling.ion) >= 0:
            return True
    return False


@step
def _accumulate(weights: Floats) -> float:
    """Turn log weights into a cumulative distribution; return the probability that the first bit is set."""
    top, total, first = 2 * IMPOSSIBLE, 0.0, 0.0
    for weight in weights:
        top = max(top, weight)
    for state in range(len(weights)):
        weight = math.exp(weights[state] - top)
        total, first = total + weight, first + weight * (state & 1)
        weights[state] = total
    for state in range(len(weights)):
        weights[state] /= total
    return first / total


@step
def set_state(block: Ints, state: int, exists: Bools) -> bool:
    """Set the block's indicators from the bits of `state`; tell whether any changed."""
    changed = False
    for member in range(len(block)):
        value = bool(state >> member & 1)
        if exists[block[member]] != value:
            exists[block[member]], changed = value, True
    return changed


@step
def mix(value: np.uint64) -> np.uint64:
    """The SplitMix64 hash."""
    value += np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))
