"""The search at high resolution: the best paths through the bonds that have a peak.

Exact masses make such bonds few, and most pairs of them lie no sum of residues apart. A lookahead over
nominal masses cannot see that, so its bounds are far too high. Here each bond keeps the best paths that lead
to it from the C-terminus, and a path pays back what two of its bonds gain from one peak.
"""

from typing import Any, NamedTuple

import numpy as np

from pepnodes.chemistry.fragments import ION_TYPES
from pepnodes.chemistry.masses import PROTON
from pepnodes.denovo.score.alphabet import FIRST, INNER, LAST, LIGHTEST_RESIDUE
from pepnodes.denovo.score.evidence import Evidence, nominal
from pepnodes.denovo.score.ion_odds import soft_hinge
from pepnodes.denovo.search.beam import TargetMass
from pepnodes.denovo.search.gaps import NO_FILLING, SILENT_BOND, Gaps, gap_score
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Bools, Floats, Ints, record

_MOST_PEAKS = 10  # of one bond, that are checked for being shared with other bonds
_LEAST_GAIN = 1.0  # of a peak that suggests a bond; a weaker one still counts when sequences are scored
_TABLE_ROUNDING_DA = 0.002  # in the masses of `Gaps`
LADDER_IONS = ("b", "c", "c-H", "y", "z.", "z.+H")  # the series from which a sequence is read
_LADDER_OFFSETS = np.array([ION_TYPES[name].offset - PROTON for name in LADDER_IONS])

BOND = record(
    mass="2f8",  # of the prefix and of the suffix
    reach="2f8",  # largest error of each; negative if it only follows from the precursor
    score="f8",  # beyond that of a silent bond
    peaks="i8",  # how many of `peak` and `gain` are filled
    peak=f"{_MOST_PEAKS}i4",
    gain=f"{_MOST_PEAKS}f4",
)


class Paths(NamedTuple):
    """Bonds by rising suffix mass, from the C-terminus to the N-terminus, and the best paths to each."""

    bonds: np.ndarray  # of BOND
    score: Floats  # (bonds, paths), falling
    parent: Ints  # (bonds, paths, 2): the bond before, and the path to it


@kernel
def best_paths(
    evidence: Evidence,
    ions: np.ndarray,
    gaps: Gaps,
    target: TargetMass,
    softness: float,
    width: int,
    most: int,
    depth: float,
) -> Paths:
    """Up to `width` paths to every bond, and three times as many whole ones, through the `most` best bonds.

    A path that lies more than `depth` behind the best one to its bond is dropped.
    """
    bonds = _strongest(_bonds(evidence, ions, target, softness), target, most)
    twice, last = _overlaps(bonds), len(bonds) - 1
    start, fillings, tops = gaps.start, gaps.fillings, gaps.best
    score, parent = np.full((last + 1, 3 * width), NO_FILLING), np.zeros((last + 1, 3 * width, 2), np.int64)
    lead = np.zeros(last + 1)  # a contiguous copy of `score[:, 0]`
    suffix = np.empty(last + 1)
    score[0, 0] = suffix[0] = 0.0
    for to in range(1, last + 1):
        worst, own = 3 * width - 1 if to == last else width - 1, bonds[to].score
        suffix[to], floor = bonds[to].mass[1], 0.5 * NO_FILLING
        for before in range(to - 1, -1 if to < last else 0, -1):
            place = LAST if before == 0 else FIRST if to == last else INNER
            n = min(nominal(suffix[to] - suffix[before]), tops.shape[1] - 1)
            if lead[before] + tops[place, n] + own <= floor or n < LIGHTEST_RESIDUE:
                continue
            mass, tolerance = gap_between(bonds[before], bonds[to], target.slack)
            filled = gap_score(start, fillings, place, mass, tolerance, floor - lead[before] - own)
            for path in range(width if filled > NO_FILLING else 0):
                value, bond, rank = score[before, path] + filled + own, before, path
                if value <= floor:
                    break
                while bond > 0:
                    value -= twice[to, bond]
                    bond, rank = parent[bond, rank, 0], parent[bond, rank, 1]
                _insert(score, parent, to, worst, value, before, path)
                floor = max(floor, score[to, worst], score[to, 0] - depth)
        lead[to] = score[to, 0]
    return Paths(bonds, score, parent)


@step
def _insert(score: Floats, parent: Ints, to: int, rank: int, value: float, before: int, path: int) -> None:
    if value <= score[to, rank]:
        return
    while rank > 0 and score[to, rank - 1] < value:
        score[to, rank] = score[to, rank - 1]
        parent[to, rank, 0], parent[to, rank, 1] = parent[to, rank - 1, 0], parent[to, rank - 1, 1]
        rank -= 1
    score[to, rank], parent[to, rank, 0], parent[to, rank, 1] = value, before, path


@step
def gap_between(before: Any, after: Any, slack: float) -> tuple[float, float]:
    """The mass between two bonds, and its tolerance. Only bonds seen from opposite ends need the `slack`."""
    mass, squared = after.mass[1] - before.mass[1], np.inf
    if min(before.reach[1], after.reach[1]) >= 0.0:
        squared = before.reach[1] ** 2 + after.reach[1] ** 2
    if min(before.reach[0], after.reach[0]) >= 0.0 and before.reach[0] ** 2 + after.reach[0] ** 2 < squared:
        mass, squared = before.mass[0] - after.mass[0], before.reach[0] ** 2 + after.reach[0] ** 2
    if squared == np.inf:
        reaches = max(before.reach[0], before.reach[1]) ** 2 + max(after.reach[0], after.reach[1]) ** 2
        squared = reaches + slack**2
    return mass, np.sqrt(squared) + _TABLE_ROUNDING_DA


@kernel
def _bonds(evidence: Evidence, ions: np.ndarray, target: TargetMass, softness: float) -> np.ndarray:
    """Make a bond of each claim of a ladder ion that no earlier bond has taken."""
    claims, start, missing = evidence.claims, evidence.start, evidence.missing
    is_ladder, taken = np.zeros(len(ions), np.bool_), np.zeros(len(claims), np.bool_)
    for row in range(len(ions)):
        for offset in _LADDER_OFFSETS:
            is_ladder[row] |= abs(ions[row].offset - ions[row].charge * PROTON - offset) < 1e-6
    bonds, count = np.empty(len(claims), BOND), 0
    for side in (1, 0):
        for index in range(start[side, 0], start[side, -1]):
            claim = claims[index]
            if taken[index] or not is_ladder[claim.ion] or claim.weight * claim.odds < _LEAST_GAIN:
                continue
            rest = target.expected - claim.mass
            near, far = nominal(claim.mass), nominal(rest)
            if min(claim.mass, rest) < LIGHTEST_RESIDUE or max(near, far) >= missing.shape[1]:
                continue
            bond, count = bonds[count], count + 1
            bond.mass[side], bond.reach[side] = claim.mass, claim.reach
            bond.mass[1 - side], bond.reach[1 - side] = rest, -1.0
            bond.score, bond.peaks = missing[side, near, 0] + missing[1 - side, far, 0] - SILENT_BOND, 0
            _gather(bond, claims, start, side, near, 0.0, softness, is_ladder, taken)
            _gather(bond, claims, start, 1 - side, far, target.slack, softness, is_ladder, taken)
    return bonds[:count]


@step
def _gather(
    bond: Any,
    claims: np.ndarray,
    start: Ints,
    side: int,
    n: int,
    slack: float,
    softness: float,
    is_ladder: Bools,
    taken: Bools,
) -> None:
    """Credit a bond with the best claim of each ion type at one of its masses."""
    mass, ion, best, best_ladder = bond.mass[side], -1, 0.0, 0.0
    for index in range(start[side, n], start[side, n + 1]):
        claim = claims[index]
        error = claim.mass - mass
        if abs(error) > claim.reach + slack:
            continue
        odds = claim.odds - 0.5 * error * error / (claim.variance + 0.25 * slack * slack)
        gain = claim.weight * soft_hinge(odds, softness)
        if claim.ion != ion:
            ion, best, bond.peaks = claim.ion, 0.0, min(bond.peaks + 1, _MOST_PEAKS)
        if gain >= best:
            bond.score, best = bond.score + gain - best, gain
            bond.peak[bond.peaks - 1], bond.gain[bond.peaks - 1] = claim.peak, gain
        if is_ladder[ion] and gain > _LEAST_GAIN:
            taken[index] = True
            if gain > best_ladder:
                best_ladder, bond.mass[side], bond.reach[side] = gain, claim.mass, claim.reach


@kernel
def _strongest(found: np.ndarray, target: TargetMass, most: int) -> np.ndarray:
    """The best bonds by rising suffix mass, between two that stand for the termini."""
    kept = np.argsort(-found["score"])[:most]
    bonds = np.zeros(len(kept) + 2, BOND)
    for place, index in enumerate(np.argsort(found["mass"][:, 1][kept])):
        bonds[place + 1] = found[kept[index]]
    for side, end in ((1, 0), (0, -1)):
        bonds[end].mass[1 - side], bonds[end].reach[1 - side] = target.expected, -1.0
    return bonds


@kernel
def _overlaps(bonds: np.ndarray) -> Floats:
    """What two bonds count twice by sharing peaks, by later and then earlier bond."""
    twice, peaks = np.zeros((len(bonds), len(bonds)), np.float32), 0
    for bond in bonds:
        for entry in range(bond.peaks):
            peaks = max(peaks, bond.peak[entry] + 1)
    latest, earlier = np.full(peaks, -1), np.empty(len(bonds) * _MOST_PEAKS, np.int64)  # a list for each peak
    for index in range(len(bonds)):
        for entry in range(bonds[index].peaks):
            peak, gain = bonds[index].peak[entry], bonds[index].gain[entry]
            link = earlier[index * _MOST_PEAKS + entry] = latest[peak]
            latest[peak] = index * _MOST_PEAKS + entry
            while link >= 0:
                other, theirs = divmod(link, _MOST_PEAKS)
                twice[index, other] += min(gain, bonds[other].gain[theirs])
                link = earlier[link]
    return twice
