"""The graph that the sampler walks: which ions share peaks, are sampled jointly, or are independent."""

from typing import NamedTuple

import numpy as np

from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, Records, pointers, record

SIBLING = record(ion="i4", gain="f4")
SIBLING_PAIR = record(stronger="i4", weaker="i4", gain="f4")
"""Two charge states of one peptide. While the stronger exists, the weaker's log prior rises by `gain`."""

# These were chosen by judgement during development.
SIBLING_HEIGHT_DENSITY = 0.25  # per ln height: a weaker charge state lies within a factor of about fifty
LEAST_SIBLING_GAIN = 0.3  # log odds; a pair with a smaller gain is not worth sampling together
BLOCK_SIZE = 6  # the most ions whose joint states are enumerated
_RIVALS_IN_BLOCK = 2  # so many of an ion's best rivals join its block
_FAINT_LOG_ODDS = 3  # below this, an ion depends on its siblings
_RIVAL_HEAD_START = 10.0  # added to a rival's log odds, so that doubtful ones still rank by their overlap


class Sharing(NamedTuple):
    """The links on peak p are `link[start[p]:start[p + 1]]`."""

    start: Ints
    link: Ints
    ion_of_link: Ints
    cross_size: int


class Problem(NamedTuple):
    """Candidate ions and their links (see `model`), with the ragged lists that tie ions together."""

    ions: Records
    links: Records
    cross: Floats  # inner products between the predicted shapes of links on the same peak
    rival_start: Ints
    rival: Ints  # ions that share a peak
    sibling_start: Ints
    sibling: Records  # `gain` is negated where the other is the weaker
    group_start: Ints
    group_ion: Ints  # each group is independent of all others; its best supported ion comes first


@kernel
def share_peaks(ions: Records, links: Records, peak_count: int) -> Sharing:
    """List the links on each peak, and set their `rank` and `cross_row`. The caller then fills `cross`."""
    start = np.zeros(peak_count + 1, np.int32)
    ion_of_link, by_peak = np.empty(len(links), np.int32), np.empty(len(links), np.int32)
    for ion in range(len(ions)):
        for index in range(ions[ion].first_link, ions[ion].end_link):
            link = links[index]
            ion_of_link[index], link.rank = ion, start[link.peak + 1]
            start[link.peak + 1] += 1
    for peak in range(peak_count):
        start[peak + 1] += start[peak]
    size = 0
    for index in range(len(links)):
        link = links[index]
        by_peak[start[link.peak] + link.rank] = index
        link.cross_row = size
        size += start[link.peak + 1] - start[link.peak]
    return Sharing(start, by_peak, ion_of_link, size)


def build_problem(ions: Records, links: Records, sharing: Sharing, cross: Floats, pairs: Records) -> Problem:
    """Assemble a problem from ions that `score_alone` has seen, and their `SIBLING_PAIR`s."""
    rival_start, rival = _list_rivals(ions, links, sharing)
    sibling_start, sibling = _list_siblings(len(ions), pairs)
    others = sibling["ion"].copy()
    group = _number_groups(rival_start, rival, sibling_start, others)
    # Ions that shared peaks connect are visited in a row, which keeps their data in the processor's cache.
    cluster = _number_groups(rival_start, rival, np.zeros_like(sibling_start), others)
    best = np.full(len(ions), -np.inf, np.float32)
    np.maximum.at(best, cluster, ions["alone"])
    group_start = pointers(np.bincount(group))
    group_ion = np.lexsort((-ions["alone"], cluster, -best[cluster], group))
    return Problem(ions, links, cross, rival_start, rival, sibling_start, sibling, group_start, group_ion)


@step
def block_of(problem: Problem, ion: int, block: Ints) -> int:
    """Fill `block` with the ions that are sampled jointly with `ion`, itself first; return their number.

    Flipping one indicator at a time never gets from mass M to M + 1, or from charge z to 2z, so the best
    rivals join. Where an ion and its best rival have siblings that are rivals too, those join as well.
    """
    rivals = problem.rival[problem.rival_start[ion] : problem.rival_start[ion + 1]]
    block[0], size = ion, 1
    for rival in rivals[:_RIVALS_IN_BLOCK]:
        size = add_to_block(block, size, rival)
    for sibling in problem.sibling[problem.sibling_start[ion] : problem.sibling_start[ion + 1]]:
        counterpart = _rival_among_siblings(problem, sibling.ion, rivals[0]) if len(rivals) else -1
        both_faint = max(problem.ions[ion].alone, problem.ions[sibling.ion].alone) < _FAINT_LOG_ODDS
        if counterpart >= 0 and size <= BLOCK_SIZE - 2:
            size = add_to_block(block, add_to_block(block, size, sibling.ion), counterpart)
        elif size <= _RIVALS_IN_BLOCK and both_faint:  # they exist together or not at all
            size = add_to_block(block, size, sibling.ion)
    return size


@step
def add_to_block(block: Ints, size: int, ion: int) -> int:
    """Append an ion to `block[:size]` unless it is there; return the new size."""
    for member in block[:size]:
        if member == ion:
            return size
    block[size] = ion
    return size + 1


@step
def _rival_among_siblings(problem: Problem, ion: int, of: int) -> int:
    for rival in problem.rival[problem.rival_start[ion] : problem.rival_start[ion + 1]]:
        for sibling in problem.sibling[problem.sibling_start[of] : problem.sibling_start[of + 1]]:
            if sibling.ion == rival:
                return rival
    return -1


@kernel
def _list_rivals(ions: Records, links: Records, sharing: Sharing) -> tuple[Ints, Ints]:
    """Each ion's rivals; first those that are well supported and share much of its signal."""
    start, rival = np.zeros(len(ions) + 1, np.int64), np.empty(sharing.cross_size, np.int32)
    overlap = np.zeros(len(ions))
    for ion in range(len(ions)):
        first = end = start[ion]
        for link in links[ions[ion].first_link : ions[ion].end_link]:
            for other_link in sharing.link[sharing.start[link.peak] : sharing.start[link.peak + 1]]:
                other = sharing.ion_of_link[other_link]
                if other != ion:
                    if overlap[other] == 0:
                        rival[end], end = other, end + 1
                    overlap[other] += link.expected + 1e-30
        for other in rival[first:end]:
            overlap[other] *= max(ions[other].alone + _RIVAL_HEAD_START, 1.0)
        _sort_falling(rival[first:end], overlap)
        for other in rival[first:end]:
            overlap[other] = 0
        start[ion + 1] = end
    return start, rival[: start[-1]]


@step
def _sort_falling(items: Ints, key: Floats) -> None:
    for end in range(1, len(items)):
        item, place = items[end], end
        while place > 0 and key[items[place - 1]] < key[item]:
            items[place], place = items[place - 1], place - 1
        items[place] = item


def _list_siblings(ion_count: int, pairs: Records) -> tuple[Ints, Records]:
    """Each pair is listed under both of its ions."""
    ends = np.column_stack([pairs["weaker"], pairs["stronger"]])
    sibling = np.zeros(ends.shape, SIBLING)
    sibling["ion"] = ends[:, ::-1]
    sibling["gain"] = pairs["gain"][:, None] * [1, -1]
    start = pointers(np.bincount(ends.ravel(), minlength=ion_count))
    return start, sibling.take(np.argsort(ends.ravel(), kind="stable"))


@kernel
def _number_groups(rival_start: Ints, rival: Ints, sibling_start: Ints, sibling: Ints) -> Ints:
    """The connected group of each ion, by a depth-first search through rivals and siblings."""
    group, stack = np.full(len(rival_start) - 1, -1, np.int64), np.empty(len(rival_start), np.int64)
    count = 0
    for first in range(len(group)):
        if group[first] >= 0:
            continue
        group[first], stack[0], depth = count, first, 1
        while depth:
            ion, depth = stack[depth - 1], depth - 1
            for start, others in ((rival_start, rival), (sibling_start, sibling)):
                for other in others[start[ion] : start[ion + 1]]:
                    if group[other] < 0:
                        group[other], stack[depth], depth = count, other, depth + 1
        count += 1
    return group
