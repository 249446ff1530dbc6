"""Step 10: protein groups by parsimony, and their intensities by MaxLFQ.

Cox et al., Molecular and Cellular Proteomics 13 (2014) 2513, doi:10.1074/mcp.M113.031591. A protein's ratio
between two samples is the median of its ions' ratios, so an ion that is missing in one of them does no harm.
"""

import heapq
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from pepnodes.ions import Strings
from pepnodes.numerics.arrays import Bools, Floats, Ints, spans
from pepnodes.numerics.medians import known_median

_CONTAMINANT = re.compile(r"(?:^|[;|])(?:con__|cont?_|contam(?:inant)?_|crap)", re.IGNORECASE)
_NOT_A_RESIDUE = re.compile(r"\((?:[^()]|\([^()]*\))*\)|\[[^\]]*\]|[^A-Z]")
_RATIOS_AT_ONCE = 2_000_000  # this bounds the memory


@dataclass(frozen=True)
class ProteinGroups:
    """The fewest groups that explain all peptides. A group's proteins have exactly the same peptides."""

    proteins: Strings  # joined by semicolons
    peptides: Ints  # distinct sequences, whatever their modifications
    unique_peptides: Ints  # of those, the ones that no other group has
    is_contaminant: Bools
    of_ion: list[tuple[int, ...]]  # the groups that each row of the table of peptides belongs to

    def __len__(self) -> int:
        return len(self.proteins)

    def unique_ions(self) -> list[list[int]]:
        """For each group, the rows that belong to no other."""
        rows: list[list[int]] = [[] for _ in range(len(self))]
        for row, groups in enumerate(self.of_ion):
            if len(groups) == 1:
                rows[groups[0]].append(row)
        return rows


def are_contaminants(proteins: Strings) -> Bools:
    """Whether each list has a protein that is named as search engines name contaminants."""
    return np.array([bool(_CONTAMINANT.search(names)) for names in proteins], np.bool_)


def group_proteins(sequences: Strings, proteins: Strings) -> ProteinGroups:
    """From the sequence and the list of proteins of each ion. The group with most peptides comes first."""
    bare = [_NOT_A_RESIDUE.sub("", sequence) or sequence for sequence in sequences]
    peptides_of: dict[str, set[str]] = defaultdict(set)
    for peptide, names in zip(bare, proteins, strict=True):
        for name in filter(None, names.split(";")):
            peptides_of[name].add(peptide)
    alike: dict[frozenset[str], list[str]] = defaultdict(list)
    for name in sorted(peptides_of):
        alike[frozenset(peptides_of[name])].append(name)
    kept = _fewest_covering(list(alike))
    groups_of: dict[str, tuple[int, ...]] = defaultdict(tuple)
    for number, peptides in enumerate(kept):
        for peptide in peptides:
            groups_of[peptide] += (number,)
    names = np.array([";".join(alike[peptides]) for peptides in kept], object)
    unique = [sum(len(groups_of[peptide]) == 1 for peptide in peptides) for peptides in kept]
    counts = np.array(list(map(len, kept)), np.int64), np.array(unique, np.int64)
    return ProteinGroups(names, *counts, are_contaminants(names), [groups_of[peptide] for peptide in bare])


def _fewest_covering(sets: list[frozenset[str]]) -> list[frozenset[str]]:
    """Take the set that adds most, until all is covered. Then drop any that the later ones made needless."""
    queue, taken = [(-len(one), -len(one), number) for number, one in enumerate(sets)], []
    covers: dict[str, int] = defaultdict(int)
    heapq.heapify(queue)
    while queue:
        promised, size, number = heapq.heappop(queue)
        adds = sum(not covers[peptide] for peptide in sets[number])
        if adds == -promised:
            taken.append(sets[number])
            for peptide in sets[number]:
                covers[peptide] += 1
        elif adds:
            heapq.heappush(queue, (-adds, size, number))
    kept = []
    for one in reversed(taken):
        if all(covers[peptide] > 1 for peptide in one):
            covers.update({peptide: covers[peptide] - 1 for peptide in one})
        else:
            kept.append(one)
    return sorted(kept, key=lambda one: (-len(one), min(one)))


def max_lfq(intensity: Floats) -> Floats:
    """One protein's intensity in each sample, from its ions' (ions, samples); NaN where it has none.

    Samples that shared ions connect are fitted together, and then scaled to the sum of their ions'
    intensities.
    """
    level, samples = np.log(intensity).T, intensity.shape[1]
    if not len(intensity):
        return np.full(samples, np.nan)
    blocks = spans(samples, max(_RATIOS_AT_ONCE // level.size, 1))
    ratio = np.concatenate([known_median(level[first:end, None] - level)[0] for first, end in blocks])
    linked = ~np.isnan(ratio)
    part = np.zeros(samples, np.int64) if linked.all() else connected_components(linked, directed=False)[1]
    # The normal equations of the least squares fit, with each part's mean held at 0.
    matrix = np.diag(linked.sum(axis=1)) - 1.0 * linked + (part[:, None] == part)
    profile = np.exp(np.linalg.solve(matrix, np.nansum(ratio, axis=1)))
    scale = np.bincount(part, np.nansum(intensity, axis=0)) / np.bincount(part, profile)
    return np.where(linked.diagonal(), profile * scale[part], np.nan)
