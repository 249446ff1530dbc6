"""The conditional distribution of one block of ions, given which other ions exist.

The log odds of a set of ions are the sum of each ion's own, of a term for each two that share a peak, and of
one for each three that all share peaks with one another. Each term is what `model.score` gives those two or
three together, beyond the terms that they already have. So an ion depends on its direct rivals alone, and
each term is computed once, however crowded the run is. Four ions that all share peaks cannot exist together.
"""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.bpda.posterior.model import FIT, IMPOSSIBLE, MOST_CONNECTED, Workspace, score, workspace
from pepnodes.bpda.posterior.problem import Problem
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records, record
from pepnodes.numerics.lookup import insert_sorted

# Two ions exclude each other if one is worse off by this much beside the other, whatever its siblings lend
# it. On the whole Velos run, values from 4.5 to 12 give the same probabilities.
_EXCLUSIVE_LOG_ODDS = 5.0
_MEMO = record(key="u8", together="f8")
_MEMO_PER_ION = 16  # rows in the table of remembered scores; this trades memory for time


class SamplerScratch(NamedTuple):
    """Working arrays for one thread."""

    model: Workspace
    memo: Records  # what three ions score together, beyond their own log odds; by hash
    existing: Ints  # where an ion's existing rivals stand in `Problem.rival`
    adjacent: Ints  # for each of those, the bits of the earlier ones that are its rivals
    members: Ints  # of the set being scored
    no_fits: Records


def new_scratch(ions: int) -> SamplerScratch:
    """Working arrays for sampling this many ions."""
    memo = np.zeros(_MEMO_PER_ION * ions + 1, _MEMO)
    existing, adjacent, members = np.empty((3, MOST_CONNECTED), np.int64)
    return SamplerScratch(workspace(), memo, existing, adjacent, members, np.empty(0, FIT))


@kernel
def fill_pair_terms(problem: Problem, first: int, end: int, scratch: SamplerScratch, terms: Floats) -> None:
    """The terms of the ions `first:end` with their rivals before them, in the places of `Problem.rival`."""
    for ion in range(first, end):
        for place in range(problem.rival_start[ion], problem.rival_start[ion + 1]):
            rival = problem.rival[place]
            if rival < ion:
                scratch.members[0], scratch.members[1] = rival, ion
                one, other = problem.ions[ion].alone, problem.ions[rival].alone
                term = _score(problem, scratch, 2) - one - other
                lesser = min(one + _most_gain(problem, ion), other + _most_gain(problem, rival))
                exclusive = term + lesser < -_EXCLUSIVE_LOG_ODDS
                terms[place] = terms[_place_of(problem, rival, ion)] = IMPOSSIBLE if exclusive else term


@step
def _most_gain(problem: Problem, ion: int) -> float:
    """The most that an ion and a sibling can lend each other."""
    gain = 0.0
    for sibling in problem.sibling[problem.sibling_start[ion] : problem.sibling_start[ion + 1]]:
        gain = max(gain, abs(sibling.gain))
    return gain


@step
def _score(problem: Problem, scratch: SamplerScratch, count: int) -> float:
    members = scratch.members[:count]
    return score(problem.ions, problem.links, problem.cross, members, scratch.model, scratch.no_fits)


@step
def _place_of(problem: Problem, ion: int, rival: int) -> int:
    """Where `Problem.rival` lists this rival of the ion, or -1."""
    for place in range(problem.rival_start[ion], problem.rival_start[ion + 1]):
        if problem.rival[place] == rival:
            return place
    return -1


@step
def weigh_states(
    problem: Problem, pair_terms: Floats, block: Ints, scratch: SamplerScratch, exists: Bools, weights: Floats
) -> float:
    """Fill `weights` with the cumulative distribution of the block's states; return its first ion's share."""
    current = 0
    for member in range(len(block)):
        current |= int(exists[block[member]]) << member
    weights[0], last = 0.0, 0
    for state in range(1, len(weights)):  # each is an earlier state and the ion `last`
        last += state >> last + 1
        weights[state] = weights[state - (1 << last)]
        if weights[state] > IMPOSSIBLE / 2:
            _set_state(block, state - (1 << last), exists)
            weights[state] += _added_log_odds(problem, pair_terms, block[last], scratch, exists)
    _set_state(block, current, exists)
    return _accumulate(weights)


@step
def _added_log_odds(
    problem: Problem, pair_terms: Floats, ion: int, scratch: SamplerScratch, exists: Bools
) -> float:
    """What an absent ion would add to the log odds of those that exist."""
    total, count = float(problem.ions[ion].alone), 0
    for place in range(problem.rival_start[ion], problem.rival_start[ion + 1]):
        if exists[problem.rival[place]]:
            if pair_terms[place] == IMPOSSIBLE or count == MOST_CONNECTED:
                return IMPOSSIBLE
            total, scratch.existing[count], count = total + pair_terms[place], place, count + 1
    if count > 1:
        total += _added_triples(problem, pair_terms, ion, scratch.existing[:count], scratch)
    return total + _added_sibling_gains(problem, ion, exists)


@step
def _added_triples(
    problem: Problem, pair_terms: Floats, ion: int, places: Ints, scratch: SamplerScratch
) -> float:
    """The terms that an ion has with two of its existing rivals, which stand at `places`."""
    total, adjacent = 0.0, scratch.adjacent
    for later in range(len(places)):
        one, adjacent[later] = problem.rival[places[later]], 0
        for earlier in range(later):
            other = problem.rival[places[earlier]]
            between = _place_of(problem, one, other)
            if between >= 0:
                if adjacent[later] & adjacent[earlier]:  # the two have a third rival in common
                    return IMPOSSIBLE
                adjacent[later] |= 1 << earlier
                pairs = pair_terms[places[later]] + pair_terms[places[earlier]] + pair_terms[between]
                total += _three_together(problem, scratch, ion, one, other) - pairs
    return total


@step
def _three_together(problem: Problem, scratch: SamplerScratch, ion: int, one: int, other: int) -> float:
    key = mix(np.uint64(ion)) + mix(np.uint64(one)) + mix(np.uint64(other))
    entry = scratch.memo[key % np.uint64(len(scratch.memo))]
    if entry.key != key:
        scratch.members[0] = ion
        insert_sorted(scratch.members, insert_sorted(scratch.members, 1, one), other)
        alone = problem.ions[ion].alone + problem.ions[one].alone + problem.ions[other].alone
        entry.key, entry.together = key, _score(problem, scratch, 3) - alone
    return entry.together


@step
def _sibling_gain(problem: Problem, ion: int, exists: Bools) -> float:
    """What an ion's log prior gains from the best of its stronger charge states that exists."""
    gain = 0.0
    for sibling in problem.sibling[problem.sibling_start[ion] : problem.sibling_start[ion + 1]]:
        if exists[sibling.ion]:
            gain = max(gain, sibling.gain)
    return gain


@step
def _added_sibling_gains(problem: Problem, ion: int, exists: Bools) -> float:
    """The gain that an absent ion would have, and what it would add to those of its weaker charge states."""
    own = lent = 0.0
    for sibling in problem.sibling[problem.sibling_start[ion] : problem.sibling_start[ion + 1]]:
        if exists[sibling.ion]:
            own = max(own, sibling.gain)
            if sibling.gain < 0:
                lent += max(-sibling.gain - _sibling_gain(problem, sibling.ion, exists), 0.0)
    return own + lent


@step
def _accumulate(weights: Floats) -> float:
    """Turn log weights into a cumulative distribution; return the probability that the first bit is set."""
    top = total = first = 0.0
    for weight in weights:
        top = max(top, weight)
    for state in range(len(weights)):
        weight = math.exp(weights[state] - top) if weights[state] > IMPOSSIBLE / 2 else 0.0
        total, first = total + weight, first + weight * (state & 1)
        weights[state] = total
    for state in range(len(weights)):
        weights[state] /= total
    return first / total


@step
def _set_state(block: Ints, state: int, exists: Bools) -> None:
    """Set the block's indicators from the bits of `state`."""
    for member in range(len(block)):
        exists[block[member]] = state >> member & 1


@step
def mix(value: np.uint64) -> np.uint64:
    """The SplitMix64 hash."""
    value += np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))
