"""The graph that the sampler walks: which ions share peaks, are sampled jointly, or are independent."""

from typing import NamedTuple

import numpy as np

from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, Records, record

SIBLING = record(ion="i4", gain="f4")
SIBLING_PAIR = record(stronger="i4", weaker="i4", gain="f4")
"""Two charge states of one peptide. While the stronger exists, the weaker's log prior rises by `gain`."""

BLOCK_SIZE = 6
_RIVALS_IN_BLOCK = 2
_FAINT = 3  # log odds below which an ion depends on its siblings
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
    sibling: Records  # `gain` is 0 where the other is the weaker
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


def pose(ions: Records, links: Records, sharing: Sharing, cross: Floats, pairs: Records) -> Problem:
    """Assemble a problem from ions that `score_alone` has seen, and their `SIBLING_PAIR`s."""
    rivals, siblings = _list_rivals(ions, links, sharing), _list_siblings(len(ions), pairs)
    groups = _list_groups(np.argsort(-ions["alone"], kind="stable"), *rivals, *siblings)
    return Problem(ions, links, cross, *rivals, *siblings, *groups)


@step
def block_of(problem: Problem, ion: int, block: Ints) -> int:
    """Fill `block` with the ions that are sampled jointly with `ion`, itself first; return their number.

    Flipping one indicator at a time never gets from mass M to M + 1, or from charge z to 2z, so the best
    rivals join. Where the same contest is fought at further charges, those pairs join too.
    """
    rivals = problem.rival[problem.rival_start[ion] : problem.rival_start[ion + 1]]
    block[0], size = ion, 1
    for rival in rivals[:_RIVALS_IN_BLOCK]:
        size = _add(block, size, rival)
    for sibling in problem.sibling[problem.sibling_start[ion] : problem.sibling_start[ion + 1]]:
        counterpart = _rival_among_siblings(problem, sibling.ion, rivals[0]) if len(rivals) else -1
        if counterpart >= 0 and size <= BLOCK_SIZE - 2:
            size = _add(block, _add(block, size, sibling.ion), counterpart)
        elif (
            size <= _RIVALS_IN_BLOCK
            and max(problem.ions[ion].alone, problem.ions[sibling.ion].alone) < _FAINT
        ):
            size = _add(block, size, sibling.ion)  # two faint charges that exist together or not at all
    return size


@step
def _add(block: Ints, size: int, ion: int) -> int:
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


@kernel
def _list_siblings(ion_count: int, pairs: Records) -> tuple[Ints, Records]:
    start, sibling = np.zeros(ion_count + 2, np.int64), np.empty(2 * len(pairs), SIBLING)
    for pair in pairs:
        start[pair.stronger + 2] += 1
        start[pair.weaker + 2] += 1
    for ion in range(ion_count):
        start[ion + 2] += start[ion + 1]
    for pair in pairs:
        upward, downward = sibling[start[pair.weaker + 1]], sibling[start[pair.stronger + 1]]
        upward.ion, upward.gain, downward.ion, downward.gain = pair.stronger, pair.gain, pair.weaker, 0.0
        start[pair.weaker + 1] += 1
        start[pair.stronger + 1] += 1
    return start[:-1], sibling


@kernel
def _list_groups(
    order: Ints, rival_start: Ints, rival: Ints, sibling_start: Ints, sibling: Records
) -> tuple[Ints, Ints]:
    """Connected groups, each with its ions in the given order."""
    group, queue = np.full(len(order), -1, np.int64), np.empty(len(order), np.int64)
    start, count, queued = np.zeros(len(order) + 2, np.int64), 0, 0
    for first in range(len(order)):
        if group[first] >= 0:
            continue
        visited = start[count + 1] = queued
        group[first], queue[queued], queued = count, first, queued + 1
        while visited < queued:
            ion, visited = queue[visited], visited + 1
            rivals = rival_start[ion + 1] - rival_start[ion]
            for index in range(rivals + sibling_start[ion + 1] - sibling_start[ion]):
                is_rival = index < rivals
                other = (
                    rival[rival_start[ion] + index]
                    if is_rival
                    else sibling[sibling_start[ion] + index - rivals].ion
                )
                if group[other] < 0:
                    group[other], queue[queued], queued = count, other, queued + 1
        count += 1
    for ion in order:
        queue[start[group[ion] + 1]] = ion
        start[group[ion] + 1] += 1
    return start[: count + 1], queue
