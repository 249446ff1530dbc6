"""New sequences from a lattice: those that leave a given sequence for one stretch, and then rejoin it.

A list of the best paths would be filled with combinations of a few open choices, such as the order of two
residues with no peak between them. Detours try each choice by itself, and the winners are combined in the
next round.
"""

import numpy as np

from pepnodes.denovo.search.lattice.lookahead import CELLS, Letters
from pepnodes.denovo.search.lattice.nodes import Lattice
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints

_SAME_MASS_CELLS = (
    CELLS // 2 + 8
)  # between a seed and the precursor: half a band, and the rounding of residues
_LOSS_WEIGHT = 0.7  # of the lattice's score in that of the second stage


@kernel
def detours(
    lattice: Lattice, letters: Letters, seeds: Ints, scores: Floats, known: Ints, most: int, floor: float
) -> tuple[Ints, Floats]:
    """Up to `most` rows of tokens that are not among the `known`, and what each is expected to score.

    `seeds` are rows with their `scores`. An empty row stands for the best path. Rows that are expected
    below `floor` are left out.
    """
    nodes, edges, width = lattice.nodes, lattice.edges, known.shape[1]
    paths, options = np.empty((len(seeds), width), np.int64), [(0.0, 0, 0, 0)][:0]
    for seed in range(len(seeds)):
        length = _find_path(lattice, letters, seeds[seed], paths[seed])
        for place in range(length):
            node = nodes[paths[seed, place]]
            own = node.score
            for edge in edges[node.first : node.end]:
                if edge.token == seeds[seed, place] and edge.parent == paths[seed, place + 1]:
                    own = edge.score
            for index in range(node.first, node.end):
                expected = scores[seed] + _LOSS_WEIGHT * min(edges[index].score - own, 0.0)
                if expected > floor:
                    options.append((-expected, seed, place, index))
    options.sort()
    rows, expected_scores, count = np.full((most, width), -1, np.int16), np.empty(most), 0
    seen = {0}
    for row in known:
        seen.add(_code(row))
    for loss, seed, place, index in options:
        if count == most:
            break
        length = _write(rows[count], lattice, seeds[seed], paths[seed], place, index)
        if length >= 3 and _code(rows[count]) not in seen:
            seen.add(_code(rows[count]))
            expected_scores[count], count = -loss, count + 1
    return rows[:count], expected_scores[:count]


@step
def _find_path(lattice: Lattice, letters: Letters, row: Ints, path: Ints) -> int:
    """Fill in the node before each residue. Returns their number, or 0 if the lattice lacks the row."""
    length, cell, last = 0, 0, len(lattice.nodes) - 1
    while row[length] >= 0:
        length += 1
    path[:] = -1
    for place in range(length, 0, -1):
        path[place] = lattice.node_at[cell] if cell < len(lattice.node_at) else -1
        cell += letters.cells[row[place - 1]]
        if path[place] < 0:
            return 0
    path[0] = last
    return max(length, 1) if not length or abs(cell - lattice.nodes[last].cell) < _SAME_MASS_CELLS else 0


@step
def _write(row: Ints, lattice: Lattice, seed: Ints, path: Ints, place: int, index: int) -> int:
    """The seed up to `place`, then an edge and the best way from there back to the seed. Returns a length."""
    edges, length = lattice.edges, place
    for column in range(len(row)):
        row[column] = seed[column] if column < place else -1
    while length < len(row) - 1:
        row[length], length, parent = edges[index].token, length + 1, edges[index].parent
        while path[place + 1] >= parent:  # nodes are numbered by stretch, so both paths count down
            place += 1
            if path[place] == parent:
                while seed[place] >= 0 and length < len(row) - 1:
                    row[length], length, place = seed[place], length + 1, place + 1
                return length
        if parent == 0:
            return length
        index = lattice.nodes[parent].best
    return 0


@step
def _code(row: Ints) -> int:
    code = 0
    for token in row:
        code = code * 1000003 + token + 1
    return code
