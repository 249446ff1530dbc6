"""Blocked Gibbs sampling of the existence indicators (BPDA2d, section 2.3).

Each ion has a block of rivals (`problem.block_of`) whose joint states are enumerated and drawn from their
conditional distribution, the best supported ion's first. An ion's probability is the average of its
conditional probabilities, which scatters far less than the average of the draws. Random numbers depend only
on the random seed, the ion and the sweep, so neither the thread count nor other groups change a result.
"""

from typing import NamedTuple

import numpy as np

from pepnodes.bpda.posterior.conditionals import (
    SamplerScratch,
    fill_pair_terms,
    mix,
    new_scratch,
    weigh_states,
)
from pepnodes.bpda.posterior.model import MOST_CONNECTED, Workspace, score, workspace
from pepnodes.bpda.posterior.problem import BLOCK_SIZE, Problem, add_to_block, block_of
from pepnodes.kernels import in_parallel, kernel, step
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records, record, spans
from pepnodes.progress import Progress, silent

# These trade time against precision, and were chosen by judgement during development.
_SETTLED_VARIANCE = 3e-2  # an ion whose `_VISIT.doubt` stayed below this is settled
_SETTLING_SWEEPS = 4  # the shortest burn-in that can show this
_SETTLED_EVERY = 6  # a settled ion is visited once in so many sweeps
_IONS_PER_TASK = 2_000
_VISIT = record(
    members=f"{BLOCK_SIZE}i4",  # the block, its own ion first
    size="i4",
    conditional="f4",  # the probability of its own ion
    first_state="i8",  # where its states' cumulative probabilities start
    weighed="i8",  # the step of the chain at which those were last right
    random="u8",  # with the sweep, this fixes the draw
    doubt="f4",  # the highest variance that its own ion's indicator had during the burn-in
)


class Chain(NamedTuple):
    """How long to sample. The first fifth of the sweeps is discarded."""

    sweeps: int
    random_seed: int


class _State(NamedTuple):
    """One value per ion."""

    exists: Bools
    disturbed: Ints  # the last step of the chain that changed an ion on which this one depends
    probability: Floats


def sample(problem: Problem, chain: Chain, threads: int = 1, progress: Progress = silent) -> Floats:
    """The posterior probability that each ion exists."""
    count, pair_terms = len(problem.ions), np.empty(len(problem.rival), np.float32)
    in_parallel(
        lambda span: fill_pair_terms(problem, *span, new_scratch(0), pair_terms),
        spans(count, _IONS_PER_TASK),
        threads,
    )
    state = _State(np.zeros(count, np.bool_), np.zeros(count, np.int64), np.zeros(count))
    marks = np.searchsorted(problem.group_start, np.arange(0, count, _IONS_PER_TASK))
    edges = np.unique(np.append(marks, len(problem.group_start) - 1))

    def run(task: int) -> None:
        groups = problem.group_start[edges[task] : edges[task + 1] + 1]
        _sample_groups(problem, pair_terms, groups, chain, new_scratch(int(groups[-1] - groups[0])), state)

    largest_first = np.argsort(-np.diff(problem.group_start[edges]), kind="stable")
    in_parallel(run, largest_first, threads, progress, "Sampling")
    return np.minimum(state.probability, 1.0)


@kernel
def _sample_groups(
    problem: Problem,
    pair_terms: Floats,
    group_start: Ints,
    chain: Chain,
    scratch: SamplerScratch,
    state: _State,
) -> None:
    order = problem.group_ion[group_start[0] : group_start[-1]]
    visits, states = np.zeros(len(order) + 1, _VISIT), 1 << BLOCK_SIZE  # the last visit is a widened block's
    for index in range(len(order)):
        visit = visits[index]
        visit.size, visit.first_state = block_of(problem, order[index], visit.members), states
        visit.random = problem.ions[order[index]].identity + mix(np.uint64(chain.random_seed))
        visit.weighed, states = -1, states + (1 << visit.size)
    cumulative = np.empty(states)
    for group in range(len(group_start) - 1):
        own = visits[group_start[group] - group_start[0] : group_start[group + 1] - group_start[0]]
        _sample_group(problem, pair_terms, own, visits[-1], chain, scratch, cumulative, state)


@step
def _sample_group(
    problem: Problem,
    pair_terms: Floats,
    visits: Records,
    wide: Records,
    chain: Chain,
    scratch: SamplerScratch,
    cumulative: Floats,
    state: _State,
) -> None:
    """Visit the blocks in turn. A block is weighed again only if an ion on which it depends has changed.

    An ion that was never in doubt during the burn-in is visited less often after it.
    """
    burn_in, now = chain.sweeps // 5, 0
    for sweep in range(chain.sweeps):
        for usual in visits:
            settled = sweep >= burn_in >= _SETTLING_SWEEPS and usual.doubt < _SETTLED_VARIANCE
            if settled and sweep % _SETTLED_EVERY:
                state.probability[usual.members[0]] += usual.conditional / (chain.sweeps - burn_in)
                continue
            widened = sweep == 0 and burn_in > 0 and _widen(problem, usual, state.exists, wide)
            visit = wide if widened else usual
            block, disturbed = visit.members[: visit.size], 0
            weights = cumulative[visit.first_state : visit.first_state + (1 << visit.size)]
            for ion in block:
                disturbed = max(disturbed, state.disturbed[ion])
            if disturbed > visit.weighed:
                visit.conditional = weigh_states(problem, pair_terms, block, scratch, state.exists, weights)
            visit.weighed = now = now + 1
            drawn = _pick(weights, (mix(mix(usual.random) + np.uint64(sweep)) >> np.uint64(11)) / 2.0**53)
            for member in range(len(block)):
                if state.exists[block[member]] != drawn >> member & 1:
                    _flip(problem, block[member], now, state)
            if sweep >= burn_in:
                state.probability[block[0]] += visit.conditional / (chain.sweeps - burn_in)
            elif sweep > 0:
                usual.doubt = max(usual.doubt, visit.conditional * (1 - visit.conditional))


@step
def _flip(problem: Problem, ion: int, now: int, state: _State) -> None:
    state.exists[ion] = not state.exists[ion]
    for rival in problem.rival[problem.rival_start[ion] : problem.rival_start[ion + 1]]:
        state.disturbed[rival] = now
    for sibling in problem.sibling[problem.sibling_start[ion] : problem.sibling_start[ion + 1]]:
        state.disturbed[sibling.ion] = now
        if sibling.gain < 0:  # what its other stronger siblings add to its gain has changed too
            for place in range(problem.sibling_start[sibling.ion], problem.sibling_start[sibling.ion + 1]):
                state.disturbed[problem.sibling[place].ion] = now


@step
def _widen(problem: Problem, visit: Records, exists: Bools, wide: Records) -> bool:
    """Make `wide` the block with the existing rivals that it lacks, if there are any.

    Two ions that are right only together cannot displace two wrong ones in any smaller step. A block that
    depends on the state does not keep the posterior, so only the first sweep, which is discarded, has these.
    """
    ion, wide.size, wide.weighed = visit.members[0], visit.size, -1
    for member in range(visit.size):
        wide.members[member] = visit.members[member]
    for rival in problem.rival[problem.rival_start[ion] : problem.rival_start[ion + 1]]:
        if exists[rival] and wide.size < BLOCK_SIZE:
            wide.size = add_to_block(wide.members, wide.size, rival)
    return wide.size > visit.size


@step
def _pick(cumulative: Floats, draw: float) -> int:
    state = 0
    while state < len(cumulative) - 1 and cumulative[state] <= draw:
        state += 1
    return state


def divide_peaks(problem: Problem, exists: Bools, fits: Records) -> None:
    """Overwrite the `FIT`s of the existing ions' links with those of the joint fit."""
    _fit_connected_sets(problem, exists, workspace(), fits)


@kernel
def _fit_connected_sets(problem: Problem, exists: Bools, work: Workspace, fits: Records) -> None:
    """A set that is too large is fitted in parts, each a stretch of the search through it."""
    waiting, members = exists.copy(), np.empty(MOST_CONNECTED, np.int64)
    for first in range(len(exists)):
        if not waiting[first]:
            continue
        members[0], waiting[first], count, visited = first, False, 1, 0
        while visited < count:
            ion, visited = members[visited], visited + 1
            for rival in problem.rival[problem.rival_start[ion] : problem.rival_start[ion + 1]]:
                if waiting[rival] and count < MOST_CONNECTED:
                    members[count], waiting[rival], count = rival, False, count + 1
        if count > 1:
            score(problem.ions, problem.links, problem.cross, members[:count], work, fits)
