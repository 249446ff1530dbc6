"""Blocked Gibbs sampling of the existence indicators (BPDA2d, section 2.3).

Each ion has a block of rivals (`problem.block_of`) whose joint states are enumerated and drawn from their
conditional distribution, the best supported ion's first. An ion's probability is the average of its
conditional probabilities, which scatters far less than the average of the draws. Random numbers depend only
on the random seed, the ion and the sweep, so neither the thread count nor other groups change a result.
"""

from typing import NamedTuple

import numpy as np

from pepnodes.bpda.posterior.conditionals import (
    VISIT,
    SamplerScratch,
    gather_connected,
    mix,
    new_scratch,
    position_of,
    set_state,
    update_conditional,
)
from pepnodes.bpda.posterior.model import score
from pepnodes.bpda.posterior.problem import BLOCK_SIZE, Problem, block_of
from pepnodes.kernels import in_parallel, kernel, step
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records
from pepnodes.numerics.lookup import insert_sorted
from pepnodes.progress import Progress, silent

# These trade time against precision, and were chosen by judgement during development.
_SETTLED_VARIANCE = 3e-2  # an ion whose `VISIT.doubt` stayed below this is settled
_SETTLING_SWEEPS = 4  # the shortest burn-in that can show this
_SETTLED_EVERY = 6  # a settled ion is visited once in so many sweeps
_MOST_IONS_PER_TASK = 2_000


class Chain(NamedTuple):
    """How long to sample. The first fifth of the sweeps is discarded."""

    sweeps: int
    random_seed: int


def sample(problem: Problem, chain: Chain, threads: int = 1, progress: Progress = silent) -> Floats:
    """The posterior probability that each ion exists."""
    exists, probability = np.zeros(len(problem.ions), np.bool_), np.zeros(len(problem.ions))
    per_task = min(len(problem.ions) // 16 + 200, _MOST_IONS_PER_TASK)
    marks = np.searchsorted(problem.group_start, np.arange(0, len(problem.ions), per_task))
    edges = np.unique(np.append(marks, len(problem.group_start) - 1))

    def run(task: int) -> None:
        groups = problem.group_start[edges[task] : edges[task + 1] + 1]
        _sample_groups(problem, groups, chain, new_scratch(groups[-1] - groups[0]), exists, probability)

    largest_first = np.argsort(-np.diff(problem.group_start[edges]), kind="stable")
    in_parallel(run, largest_first, threads, progress, "Sampling")
    return np.minimum(probability, 1.0)


def divide_peaks(problem: Problem, exists: Bools, fits: Records) -> None:
    """Overwrite the `FIT`s of the existing ions' links with those of the joint fit."""
    _fit_connected_sets(problem, exists, new_scratch(0), fits)


@kernel
def _sample_groups(
    problem: Problem,
    group_start: Ints,
    chain: Chain,
    scratch: SamplerScratch,
    exists: Bools,
    probability: Floats,
) -> None:
    order = problem.group_ion[group_start[0] : group_start[-1]]
    visits, states = np.zeros(len(order), VISIT), 1 << BLOCK_SIZE  # the first states are `scratch.wide`'s
    for index in range(len(order)):
        visit = visits[index]
        visit.size, visit.first_state = block_of(problem, order[index], visit.members), states
        states += 1 << visit.size
    cumulative = np.empty(states)
    for group in range(len(group_start) - 1):
        own = visits[group_start[group] - group_start[0] : group_start[group + 1] - group_start[0]]
        _sample_group(problem, own, chain, scratch, cumulative, exists, probability)


@step
def _sample_group(
    problem: Problem,
    visits: Records,
    chain: Chain,
    scratch: SamplerScratch,
    cumulative: Floats,
    exists: Bools,
    probability: Floats,
) -> None:
    """Visit the blocks in turn. While no indicator changes, the conditionals stay what they were.

    An ion that was never in doubt during the burn-in is visited less often after it.
    """
    burn_in, unchanged = chain.sweeps // 5, 0
    for sweep in range(chain.sweeps):
        for usual in visits:
            widened = sweep == 0 and burn_in > 0 and _widen(problem, usual, exists, scratch.wide[0])
            visit = scratch.wide[0] if widened else usual
            block = visit.members[: visit.size]
            weights = cumulative[visit.first_state : visit.first_state + (1 << visit.size)]
            settled = sweep >= burn_in >= _SETTLING_SWEEPS and usual.doubt < _SETTLED_VARIANCE
            if settled and sweep % _SETTLED_EVERY:
                probability[block[0]] += visit.conditional / (chain.sweeps - burn_in)
                unchanged += 1
                continue
            if (settled or unchanged < len(visits)) and (sweep == 0 or visit.size < len(visits)):
                update_conditional(problem, visit, scratch, exists, weights)
            draw = _uniform(chain.random_seed, problem.ions[block[0]].identity, sweep)
            changed = set_state(block, _pick(weights, draw), exists)
            unchanged = 0 if changed or widened else unchanged + 1  # the usual block is yet to be weighed
            if sweep >= burn_in:
                probability[block[0]] += visit.conditional / (chain.sweeps - burn_in)
            elif sweep > 0:
                usual.doubt = max(usual.doubt, visit.conditional * (1 - visit.conditional))


@step
def _widen(problem: Problem, visit: Records, exists: Bools, wide: Records) -> bool:
    """Make `wide` the block with the existing rivals that it lacks, if there are any.

    Two ions that are right only together cannot displace two wrong ones in any smaller step. A block that
    depends on the state does not keep the posterior, so only the first sweep, which is discarded, has these.
    """
    ion, wide.size, wide.surroundings = visit.members[0], visit.size, 0
    for member in range(visit.size):
        wide.members[member] = visit.members[member]
    for rival in problem.rival[problem.rival_start[ion] : problem.rival_start[ion + 1]]:
        if exists[rival] and wide.size < BLOCK_SIZE and position_of(wide.members[: wide.size], rival) < 0:
            wide.members[wide.size] = rival
            wide.size += 1
    return wide.size > visit.size


@step
def _pick(cumulative: Floats, draw: float) -> int:
    state = 0
    while state < len(cumulative) - 1 and cumulative[state] <= draw:
        state += 1
    return state


@step
def _uniform(random_seed: int, identity: np.uint64, sweep: int) -> float:
    return (mix(mix(identity + mix(np.uint64(random_seed))) + np.uint64(sweep)) >> np.uint64(11)) / 2.0**53


@kernel
def _fit_connected_sets(problem: Problem, exists: Bools, scratch: SamplerScratch, fits: Records) -> None:
    done = np.zeros(len(exists), np.bool_)
    for ion in range(len(exists)):
        if exists[ion] and not done[ion]:
            scratch.local[0], count = ion, 0
            for member in scratch.local[: gather_connected(problem, exists, scratch.local, 1)]:
                done[member], count = True, insert_sorted(scratch.members, count, member)
            if count > 1:
                members = scratch.members[:count]
                score(problem.ions, problem.links, problem.cross, members, scratch.model, fits)
