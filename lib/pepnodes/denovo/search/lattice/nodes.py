"""The bonds that good sequences pass through, and the residues that join them.

Suffixes grow from the C-terminus with exact masses. Those that end in one cell of `lookahead` become one
node, which remembers every residue that leads to it. In each stretch of mass, only the nodes of the best
score so far plus lookahead are made. A peak read as a y ion marks one bond, and read as a b ion its mirror
image, so a path pays back what two of its bonds gain from one peak.
"""

from typing import Any, NamedTuple

import numpy as np

from pepnodes.denovo.score.alphabet import FIRST, INNER, LAST
from pepnodes.denovo.score.evidence import Evidence, nominal
from pepnodes.denovo.score.ion_odds import soft_hinge
from pepnodes.denovo.search.lattice.lookahead import (
    CELLS,
    RESOLUTION,
    UNREACHABLE,
    Letters,
    TargetMass,
    cell_of,
    precursor_fit,
)
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, record

_MOST_PEAKS = 16  # of one bond, that are checked for being shared with other bonds
_SAME_MASS_DA = 0.002  # suffixes nearer than this match the same peaks
_EDGE_DEPTH = 14.0  # of score: how far an edge may lie behind the best to its node
_SINKING = 4.0  # of score, by which the best of a later stretch may turn out below its lookahead

NODE = record(mass="f8", score="f8", cell="i4", first="i4", end="i4", best="i4")
"""A bond, with the mass and score of its best suffix. Its edges are `first:end`; `best` is one of them."""

EDGE = record(score="f8", parent="i4", token="i4")
"""A residue that leads to a node, with the score of the best suffix that starts so."""

_BOND = record(mass="f8", score="2f8", peaks="i8", peak=f"{_MOST_PEAKS}i4", gain=f"{_MOST_PEAKS}f4")


class Lattice(NamedTuple):
    """The first node is the C-terminus, and the last one the N-terminus."""

    nodes: np.ndarray  # of NODE
    edges: np.ndarray  # of EDGE
    node_at: Ints  # by cell; -1 for none
    score: float  # of the best path; minus infinity if none reaches the N-terminus


class Problem(NamedTuple):
    """A spectrum and one hypothesis of its precursor."""

    evidence: Evidence
    softness: float
    letters: Letters
    target: TargetMass
    ahead: Ints  # from `look_ahead`
    proline: float  # from `SideScores`


class _Frontier(NamedTuple):
    """The cells that a node leads to, by stretch, until their turn comes."""

    key: np.ndarray  # by cell: the best score on arrival, plus the lookahead
    lead: Floats  # by stretch: the best key
    waiting: Ints  # (stretches, cells of one)
    filled: Ints  # by stretch: how many wait


@kernel
def build_lattice(problem: Problem, reserved: Floats, width: int, depth: float) -> Lattice:
    """Up to `width` nodes in each stretch, at most `depth` behind the best.

    In the first half of a path, each peak earns less by what is `reserved` of it.
    """
    letters, size = problem.letters, len(problem.ahead)
    stretch = letters.cells.min()  # so that every residue leads into a later stretch
    stretches = size // stretch + 1
    most, per_node = 2 + stretches * width, letters.start[INNER + 1] - letters.start[INNER] + 2
    nodes, edges = np.empty(most, NODE), np.empty(most * per_node, EDGE)
    lattice = Lattice(nodes, edges, np.full(size, -1, np.int32), 0.0)
    credited = np.empty((most, (len(reserved) | 127) + 1), np.uint8)  # padded, for vector instructions
    keys, lead = np.full(size, -np.inf, np.float32), np.full(stretches, -np.inf)
    frontier = _Frontier(keys, lead, np.empty((stretches, stretch), np.int32), np.zeros(stretches, np.int64))
    nodes[0].mass, nodes[0].score, nodes[0].cell, nodes[0].first, nodes[0].end = 0.0, 0.0, 0, 0, 0
    lattice.node_at[0], credited[0], made, opened = 0, 0, 1, 0
    bonds = np.empty(2, _BOND)
    for number in range(stretches - 1):
        reached = frontier.waiting[number, : frontier.filled[number]]
        reached = reached[keys[reached] > lead[number:].max() - depth]
        for cell in reached[np.argsort(-keys[reached])[:width]]:
            nodes[made].cell, nodes[made].first = cell, nodes[made - 1].end
            _join(nodes[made], problem, lattice, keys[cell] - _EDGE_DEPTH, reserved, credited, bonds)
            _credit(credited, made, edges[nodes[made].best].parent, bonds[1])
            lattice.node_at[cell], made = made, made + 1
        top = lead[number + 1 :].max()
        for index in range(opened, made):
            top = _reach_on(nodes[index], problem, frontier, top, depth + _SINKING)
        opened = made
    _close(nodes[: made + 1], edges, letters, problem.target)
    nodes = nodes[: made + 1].copy()
    return Lattice(nodes, edges[: nodes[made].end].copy(), lattice.node_at, nodes[made].score)


@step
def _join(
    node: Any,
    problem: Problem,
    lattice: Lattice,
    least: float,
    reserved: Floats,
    credited: Ints,
    bonds: np.ndarray,
) -> None:
    """Give a node its edges from earlier ones, if their key is at `least` so high.

    `bonds` has room for the one being tried, and is left with that of the best edge in its second place.
    """
    letters, bond, onward = problem.letters, bonds[0], problem.ahead[node.cell] / RESOLUTION
    node.score, node.end, bond.mass = -np.inf, node.first, -1.0
    for token in range(letters.start[LAST], letters.start[INNER + 1]):
        cell = node.cell - letters.cells[token]
        parent = lattice.node_at[cell] if cell >= 0 and (cell == 0) == (token < letters.start[INNER]) else -1
        if parent < 0:
            continue
        mass = lattice.nodes[parent].mass + letters.mass[token]
        score = lattice.nodes[parent].score + letters.prior[token]
        if score + problem.proline * letters.proline[token] + onward < least:
            continue
        if abs(mass - bond.mass) > _SAME_MASS_DA:
            _score_bond(bond, mass, problem.evidence, problem.target, problem.softness)
            for entry in range(bond.peaks if 2.0 * mass < problem.target.mass else 0):
                price = min(bond.gain[entry], reserved[bond.peak[entry]])
                bond.gain[entry] -= price
                bond.score[0], bond.score[1] = bond.score[0] - price, bond.score[1] - price
        score += bond.score[letters.proline[token]]
        for entry in range(bond.peaks):
            score -= min(bond.gain[entry], credited[parent, bond.peak[entry]] / RESOLUTION)
        if _add_edge(node, lattice.edges, score, parent, token):
            node.mass, bonds[1] = mass, bond


@step
def _reach_on(node: Any, problem: Problem, frontier: _Frontier, top: float, depth: float) -> float:
    """Enter the cells that a further residue leads to, within `depth` of the `top` key, and update that."""
    letters, place = problem.letters, INNER if node.cell else LAST
    for token in range(letters.start[place], letters.start[place + 1]):
        cell = node.cell + letters.cells[token]
        if problem.ahead[cell] <= UNREACHABLE // 2:
            continue
        key = node.score + letters.prior[token] + problem.ahead[cell] / RESOLUTION
        key += problem.proline * letters.proline[token]
        if key > top - depth and key > frontier.key[cell]:
            stretch = cell // frontier.waiting.shape[1]
            if frontier.key[cell] == -np.inf:
                frontier.waiting[stretch, frontier.filled[stretch]] = cell
                frontier.filled[stretch] += 1
            frontier.key[cell], frontier.lead[stretch] = key, max(frontier.lead[stretch], key)
            top = max(top, key)
    return top


@kernel
def later_gains(problem: Problem, peak_count: int) -> Floats:
    """What each peak earns in the lookahead's best path, at the bonds that are placed last."""
    evidence, softness, letters, target, ahead, _ = problem
    gains, bonds = np.zeros(peak_count), np.empty(1, _BOND)
    cell, mass, place = 0, 0.0, LAST
    while True:
        tokens = np.arange(letters.start[place], letters.start[place + 1])
        token = tokens[(ahead[cell + letters.cells[tokens]] + RESOLUTION * letters.prior[tokens]).argmax()]
        cell, mass, place = cell + letters.cells[token], mass + letters.mass[token], INNER
        if ahead[cell] <= UNREACHABLE // 2:
            return gains
        if 2.0 * mass > target.mass:
            _score_bond(bonds[0], mass, evidence, target, softness)
            for entry in range(bonds[0].peaks):
                peak = bonds[0].peak[entry]
                gains[peak] = max(gains[peak], bonds[0].gain[entry])


@step
def _credit(credited: Ints, node: int, parent: int, bond: Any) -> None:
    """Note what a node's best suffix has earned from each peak, in the steps of `lookahead`."""
    own, source = credited[node], credited[parent]
    for peak in range(len(own)):
        own[peak] = source[peak]
    for entry in range(bond.peaks):
        own[bond.peak[entry]] = max(own[bond.peak[entry]], min(int(bond.gain[entry] * RESOLUTION), 255))


@step
def _add_edge(node: Any, edges: np.ndarray, score: float, parent: int, token: int) -> bool:
    """Returns whether it is the node's best so far."""
    edge = edges[node.end]
    edge.score, edge.parent, edge.token = score, parent, token
    node.end += 1
    if score <= node.score:
        return False
    node.score, node.best = score, node.end - 1
    return True


@kernel
def _close(nodes: np.ndarray, edges: np.ndarray, letters: Letters, target: TargetMass) -> None:
    """Make the last node, from every first residue that completes a suffix."""
    last, total = nodes[-1], cell_of(target.expected)
    last.cell, last.score, last.first, last.end = total, -np.inf, nodes[-2].end, nodes[-2].end
    for parent in range(len(nodes) - 2, 0, -1):
        left = total - nodes[parent].cell
        if left > letters.cells.max() + 2 * CELLS:
            break
        for token in range(letters.start[FIRST], letters.start[FIRST + 1]):
            mass = nodes[parent].mass + letters.mass[token]
            fits = abs(left - letters.cells[token]) < CELLS and abs(mass - target.mass) <= target.tolerance
            if fits and last.end < len(edges):
                score = nodes[parent].score + letters.prior[token] + precursor_fit(mass, target)
                _add_edge(last, edges, score, parent, token)


@step
def _score_bond(bond: Any, suffix: float, evidence: Evidence, target: TargetMass, softness: float) -> None:
    """The best peak of each ion type, and the bond's score: plain, and before a proline."""
    claims, start, missing = evidence.claims, evidence.start, evidence.missing
    bond.mass, bond.peaks, bond.score[0], bond.score[1] = suffix, 0, 0.0, 0.0
    for side in range(2):
        mass, sd = (suffix, 0.0) if side else (target.expected - suffix, target.sd)
        n, ion, plain, proline = min(max(nominal(mass), 0), missing.shape[1] - 1), -1, 0.0, 0.0
        bond.score[0] += missing[side, n, 0]
        bond.score[1] += missing[side, n, 1]
        for index in range(start[side, n], start[side, n + 1]):
            claim = claims[index]
            error = claim.mass - mass
            if abs(error) > claim.reach + 2.0 * sd:
                continue
            if claim.ion != ion:
                ion, plain, proline, bond.peaks = claim.ion, 0.0, 0.0, min(bond.peaks + 1, _MOST_PEAKS)
            odds = claim.odds - 0.5 * error * error / (claim.variance + sd * sd)
            gain = claim.weight * soft_hinge(odds, softness)
            if gain >= plain:
                before_proline = claim.weight * soft_hinge(odds + claim.proline, softness)
                bond.score[0] += gain - plain
                bond.score[1] += before_proline - proline
                bond.peak[bond.peaks - 1], bond.gain[bond.peaks - 1] = claim.peak, gain
                plain, proline = gain, before_proline
