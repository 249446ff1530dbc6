"""The values of `terms.FRAGMENT_TERMS`: what one scan says of each candidate. A peak counts once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pepnodes.chemistry.fragments import ION_TYPES, IonType
from pepnodes.chemistry.masses import PROTON
from pepnodes.chemistry.residues import AMMONIA, CARBON_MONOXIDE, WATER
from pepnodes.denovo.rerank.peak_index import PeakIndex, find_peak, peak_value
from pepnodes.denovo.rerank.predicted_heights import FLOOR, IONS, SPAN, Network, predict_heights
from pepnodes.denovo.rerank.terms import FRAGMENTS
from pepnodes.denovo.score.ion_odds import is_visible
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Bools, Floats, Ints, record

_LADDER_IONS = ("b", "c", "c-H", "y", "z.", "z.+H")  # the series from which a sequence is read
_LONGEST_INTERNAL = 6  # residues
_ERROR_UNIT = 0.3  # of a peak's reach; mass errors are measured in this unit
_LARGEST_ERROR = 4.0  # in that unit; larger errors count as this
_PEAKS_PER_DA = 0.1  # of the peptide's mass; a spectrum with fewer lacks ions for want of signal
_UNLIKENESS = 0.02  # added to 1 - cosine, since no prediction is perfect
_LOG_SPAN = SPAN * np.log(2.0)
_Z_ION = ION_TYPES["z."].offset

ROLE = record(offset="f8", charge="i8", side="i8", height="i8", ladder="?", a="?")
"""An ion type of the first stage. `height` is its place in `predicted_heights.IONS`, or -1."""


def roles_of(ions: Sequence[IonType]) -> np.ndarray:
    """The ion types as an array of `ROLE`."""
    roles = np.empty(len(ions), ROLE)
    for row, ion in enumerate(ions):
        height = IONS.index(ion.name) if ion.name in IONS else -1
        is_ladder = ion.series + ion.change in _LADDER_IONS
        roles[row] = ion.offset, ion.charge, ion.is_suffix, height, is_ladder, ion.name == "a"
    return roles


@kernel
def fragment_terms(
    scan: PeakIndex,
    roles: np.ndarray,
    traits: np.ndarray,
    network: Network,
    rows: Ints,
    matched: Ints,
    ion_terms: Floats,
    charge: int,
    electron: bool,
) -> np.ndarray:
    """The terms of each row of tokens, given its `Matches.peaks` and its weighted `Matches.terms`."""
    terms, taken = np.zeros(len(rows), FRAGMENTS), np.empty(len(scan.peaks), np.bool_)
    prefix, heights = np.zeros(rows.shape[1] + 1), predict_heights(network, rows, traits["letter"], charge)
    seen, observed = np.empty((rows.shape[1], 2)), np.empty((rows.shape[1], len(IONS)))
    weakest = scan.peaks["intensity"].min()
    for index in range(len(rows)):
        term, length = terms[index], 0
        while length < rows.shape[1] and rows[index, length] >= 0:
            prefix[length + 1] = prefix[length] + traits[rows[index, length]].mass
            length += 1
        for ion in range(len(roles)):
            term.ion_score += ion_terms[index, ion]
            term.prefix_score += 0.0 if roles[ion].side else ion_terms[index, ion]
            term.minor_score += 0.0 if roles[ion].ladder else ion_terms[index, ion]
        taken[:] = False
        row, sums = rows[index, :length], prefix[: length + 1]
        _ladders(term, scan.peaks, roles, matched[index], sums, taken, seen, observed)
        term.blocked_b1 = seen[0, 0] * traits[row[0]].blocked
        _heights(term, scan.visible, heights[: length - 1], observed, sums, weakest)
        heights = heights[length - 1 :]
        _single_residues(term, scan, traits, row, taken)
        _losses(term, scan, traits, row, sums, taken, electron)
        _internal_fragments(term, scan, traits, row, sums, taken)
        sparseness = max(1.0 - len(scan.peaks) / (_PEAKS_PER_DA * sums[-1]), 0.0)
        term.if_sparse[0], term.if_sparse[1] = sparseness * length, sparseness * term.gaps
        term.if_sparse[2] *= sparseness
        for peak in range(len(taken)):
            if taken[peak]:
                term.explained += scan.peaks[peak].share
    return terms


@step
def _ladders(
    term: Any,
    peaks: np.ndarray,
    roles: np.ndarray,
    matched: Ints,
    prefix: Floats,
    taken: Bools,
    seen: Floats,
    observed: Floats,
) -> None:
    """The terms of the ladders. Marks the first stage's peaks as `taken`, and fills `observed` for `IONS`."""
    bonds, count, errors, squares = len(prefix) - 2, 0.0, 0.0, 0.0
    for bond in range(bonds):
        seen[bond, 0] = seen[bond, 1] = 0.0
        for ion in range(len(IONS)):
            observed[bond, ion] = 0.0
        for ion in range(len(roles)):
            if matched[bond, ion] < 0:
                continue
            peak, role = peaks[matched[bond, ion]], roles[ion]
            taken[matched[bond, ion]] = True
            if role.height >= 0:
                observed[bond, role.height] = peak.intensity
            if role.ladder:
                seen[bond, role.side] = max(seen[bond, role.side], peak_value(peak.strength))
                piece = prefix[-1] - prefix[bond + 1] if role.side else prefix[bond + 1]
                error = (peak.mz - (piece + role.offset) / role.charge) / (_ERROR_UNIT * peak.reach)
                error = min(max(error, -_LARGEST_ERROR), _LARGEST_ERROR)
                count, errors, squares = count + 1.0, errors + error, squares + error * error
            elif role.a and bond == 1:
                term.a2 = peak_value(peak.strength)
        gap = seen[bond, 0] + seen[bond, 1] == 0.0
        term.both_sides += min(seen[bond, 0], seen[bond, 1])
        term.gaps += gap
        term.if_sparse[2] += int(seen[bond, 0] > 0.0) + int(seen[bond, 1] > 0.0)
        if bond:
            term.wide_gaps += gap and seen[bond - 1, 0] + seen[bond - 1, 1] == 0.0
            for side in range(2):
                term.run[side] += min(seen[bond, side], seen[bond - 1, side])
    term.b2, term.y1 = seen[1, 0] if bonds > 1 else 0.0, seen[bonds - 1, 1]
    term.scatter = squares - errors * errors / max(count, 1.0)


@step
def _heights(
    term: Any, visible: Bools, heights: Floats, observed: Floats, prefix: Floats, weakest: float
) -> None:
    """Compare with predicted heights, scaled to the same sum, since other peptides may share the spectrum."""
    predicted = total = roots = 0.0
    for bond in range(len(heights)):
        for ion in range(len(IONS)):
            piece = prefix[-1] - prefix[bond + 1] + WATER if ion % 2 else prefix[bond + 1]
            if observed[bond, ion] == 0.0 and not is_visible(visible, piece / (1 + ion // 2) + PROTON):
                heights[bond, ion] = 0.0
            share = (
                FLOOR * (np.exp(np.float32(_LOG_SPAN) * heights[bond, ion]) - 1.0)
                if heights[bond, ion]
                else 0.0
            )
            predicted, total = predicted + share, total + observed[bond, ion]
            roots += np.sqrt(share * observed[bond, ion])
    scale = (predicted + FLOOR) / (FLOOR * (total + weakest))
    limit, products, own, theirs = np.log2(1.0 + weakest * scale) / SPAN, 0.0, 1e-9, 1e-9
    for bond in range(len(heights)):
        for ion in range(len(IONS)):
            series, expected, height = min(ion, 2), heights[bond, ion], 0.0
            if observed[bond, ion] > 0.0:
                height = np.log2(1.0 + observed[bond, ion] * scale) / SPAN
                term.expected_found[series] += expected
                term.expected_height[series] += expected * height
                term.too_high[series] += max(height - expected, 0.0) ** 2
            else:
                term.expected_missing[series] += expected
            term.too_low[series] += max(expected - max(height, limit), 0.0) ** 2
            products, own, theirs = products + expected * height, own + height**2, theirs + expected**2
    term.likeness[0] = -np.log(1.0 + _UNLIKENESS - roots / np.sqrt(predicted * total + 1e-30))
    term.likeness[1] = -np.log(1.0 + _UNLIKENESS - products / np.sqrt(own * theirs))


@step
def _take(peaks: np.ndarray, first: Ints, taken: Bools, mz: float) -> float:
    """The strength of the free peak at an m/z, which is then taken; -1 if there is none."""
    peak = find_peak(peaks, first, mz)
    if peak < 0 or taken[peak]:
        return -1.0
    taken[peak] = True
    return float(peaks[peak].strength)


@step
def _single_residues(term: Any, scan: PeakIndex, traits: np.ndarray, row: Ints, taken: Bools) -> None:
    """Immonium ions, markers and the precursor's losses, once for each kind of residue."""
    term.first_residue_loss = scan.first_loss[row[0]]
    for place in range(len(row)):
        trait, other, repeated = traits[row[place]], int(place > 0), False
        for earlier in range(place):
            repeated |= traits[row[earlier]].mass == trait.mass
        if repeated:
            continue
        term.side_chain_loss += scan.side_chain_loss[row[place]]
        peak = find_peak(scan.peaks, scan.first, trait.immonium)  # the first residue's is a1 too
        if peak >= 0:
            taken[peak] = True
            term.immonium_found[other] += 1.0
            term.immonium_strength[other] += scan.peaks[peak].strength
        elif trait.gives_immonium and is_visible(scan.visible, trait.immonium):
            term.immonium_missing[other] += 1.0
        if trait.marker:
            term.marker += peak_value(_take(scan.peaks, scan.first, taken, trait.marker))


@step
def _losses(
    term: Any, scan: PeakIndex, traits: np.ndarray, row: Ints, prefix: Floats, taken: Bools, electron: bool
) -> None:
    """w ions, and b and y ions that have lost a labile group."""
    peaks, first = scan.peaks, scan.first
    for place in range(len(row)):
        trait = traits[row[place]]
        for kind in range(2 if electron and place else 0):
            if trait.w_losses[kind]:
                z_ion = prefix[-1] - prefix[place] + _Z_ION
                strength = _take(peaks, first, taken, z_ion - trait.w_losses[kind])
                if strength >= 0.0:
                    term.w_found, term.w_strength = term.w_found + 1.0, term.w_strength + strength
                    break
        for bond in range(len(row) - 1 if trait.labile_loss else 0):
            piece = prefix[bond + 1] if bond >= place else prefix[-1] - prefix[bond + 1] + WATER
            term.labile_loss += peak_value(_take(peaks, first, taken, piece + PROTON - trait.labile_loss))


@step
def _internal_fragments(
    term: Any, scan: PeakIndex, traits: np.ndarray, row: Ints, prefix: Floats, taken: Bools
) -> None:
    """Pieces that hold neither terminus, as b ions and less CO, water or ammonia; short ones first."""
    peaks, first = scan.peaks, scan.first
    for residues in range(2, _LONGEST_INTERNAL + 1):
        size = min(residues - 2, 2)
        for start in range(1, len(row) - residues):
            mz, proline = prefix[start + residues] - prefix[start] + PROTON, traits[row[start]].proline
            if not is_visible(scan.visible, mz):
                continue
            strength = _take(peaks, first, taken, mz)
            value, as_a = peak_value(strength), 0.0
            if residues <= 3 or strength >= 0.0:
                as_a = peak_value(_take(peaks, first, taken, mz - CARBON_MONOXIDE))
                for loss in (WATER, AMMONIA):
                    term.internal_loss += peak_value(_take(peaks, first, taken, mz - loss))
            term.internal_possible[size] += 1.0
            term.internal_found[size] += strength >= 0.0
            term.internal_strength[size] += max(strength, 0.0)
            term.internal_a[size] += as_a
            term.internal_from_second += value if start == 1 else 0.0
            term.internal_from_proline += value if proline else 0.0
            term.internal_from_proline_missing += proline and size < 2 and find_peak(peaks, first, mz) < 0
            term.internal_to_acid += value if traits[row[start + residues - 1]].acid else 0.0
