"""The best candidates of one precursor, from one scan or a pair, in the order of the second stage."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.chemistry.residues import WATER
from pepnodes.denovo.rerank.bond_strengths import shipped_network
from pepnodes.denovo.rerank.fragment_terms import fragment_terms, roles_of
from pepnodes.denovo.rerank.scan import Scan, read_scan
from pepnodes.denovo.rerank.sequence_terms import cleavage_table, sequence_terms
from pepnodes.denovo.rerank.terms import FRAGMENT_COUNT, as_matrix
from pepnodes.denovo.rerank.traits import traits_of
from pepnodes.denovo.search.candidates import Candidates, Search
from pepnodes.denovo.spectra.mass_errors import MassErrors
from pepnodes.numerics.arrays import Floats, Ints
from pepnodes.spectra import FragmentSpectrum

SIZE = 64
_DEPTH = 12.0  # of the first stage's score; the second hardly ever lifts a candidate from further behind


@dataclass(frozen=True)
class Shortlist:
    """Candidates, best first. Only the first few may have terms."""

    rows: Ints  # token numbers, padded with -1
    score: Floats
    bonds: Floats  # (candidates, bonds): the first stage's score of each, summed over the scans
    place: Ints  # (candidates, 2): the group of `Candidates`, and the row in it
    terms: Floats  # (some candidates, `terms.NAMES`); of a pair, those of the leading scan

    def reordered(self, score: Floats) -> "Shortlist":
        """Those that have terms, by a new score."""
        order = np.argsort(-score, kind="stable")
        return Shortlist(
            self.rows[order], score[order], self.bonds[order], self.place[order], self.terms[order]
        )


class Witness(NamedTuple):
    """One scan, with its scores of the candidates. The scans of a pair hold the same groups and rows."""

    reranker: "Reranker"
    spectrum: FragmentSpectrum
    groups: Sequence[Candidates]


class Reranker:
    """Holds what all spectra share. It changes no state, so threads may share it."""

    def __init__(self, search: Search) -> None:
        self.search, self.weights = search, search.score.second_stage
        self._roles, self._traits = roles_of(search.score.ions), traits_of(search.alphabet.residues)
        if search.tolerance.is_coarse:  # in a trap, chance peaks outnumber these weak ones
            self._traits["w_losses"] = self._traits["side_chain_losses"] = 0.0
        self._cleavage, self._network = cleavage_table(search.space.enzyme), shipped_network()

    def fragment_terms(
        self, spectrum: FragmentSpectrum, groups: Sequence[Candidates], kept: Sequence[Ints]
    ) -> Floats:
        """Of the `kept` rows of each group, one group after the other."""
        scans: dict[int, Scan] = {}
        electron, terms = self.search.electron, []
        for group, rows in zip(groups, kept, strict=True):
            reading = group.precursor.reading
            if reading.charge not in scans:
                whole = np.array(spectrum.mz, np.float64), np.array(spectrum.intensity, np.float64)
                mass = reading.residue_sum + WATER
                coefficients = self.search.score.coefficients
                scans[reading.charge] = read_scan(
                    reading.peaks, coefficients, *whole, self._traits, mass, reading.charge, electron
                )
            shared = scans[reading.charge], self._roles, self._traits, self._network
            matched = group.rows[rows], group.matches.peaks[rows], group.ion_terms[rows]
            terms.append(as_matrix(fragment_terms(*shared, *matched, reading.charge, electron)))
        return np.concatenate(terms)

    def sequence_terms(
        self, groups: Sequence[Candidates], kept: Sequence[Ints], errors: MassErrors
    ) -> Floats:
        """Likewise. A run whose errors were not measured is taken to fill its tolerance."""
        sd_ppm, terms = errors.precursor_sd_ppm or 0.5 * self.search.space.precursor_mass_tolerance, []
        for group, rows in zip(groups, kept, strict=True):
            reading, isotope_error = group.precursor.reading, group.precursor.isotope_error
            mass = (reading.residue_sum + WATER) * (1.0 - 1e-6 * errors.precursor_ppm)
            prior = group.score[rows] - group.ion_terms[rows].sum(axis=1)
            expected = mass - WATER - isotope_error * CARBON_13_SHIFT
            shared = self.search.alphabet.tokens, self._traits, self._cleavage, group.rows[rows], prior
            terms.append(
                as_matrix(
                    sequence_terms(
                        *shared, reading.charge, isotope_error, expected, sd_ppm, errors.mispicking
                    )
                )
            )
        return np.concatenate(terms)


def shortlist(
    witnesses: Sequence[Witness], errors: MassErrors, least: int, *, wide: bool = False
) -> Shortlist:
    """Terms for at least `least` candidates; for up to `SIZE` if there is a second stage, or if `wide`.

    The scans of a pair are independent given the peptide, so their terms add. The first scan leads: its model
    judges the sequence itself.
    """
    leader, _, groups = witnesses[0]
    listed = _merged(witnesses)
    count = least
    if wide or leader.weights is not None:
        count = max(least, int(np.count_nonzero(listed.score[:SIZE] >= listed.score[0] - _DEPTH)))
    best = listed.place[:count]
    kept = [best[best[:, 0] == number, 1] for number in range(len(groups))]
    back = np.argsort(np.argsort(best[:, 0], kind="stable"))
    own = leader.fragment_terms(witnesses[0].spectrum, groups, kept)
    listed = replace(listed, terms=np.hstack([own, leader.sequence_terms(groups, kept, errors)])[back])
    if leader.weights is None:
        return listed
    score = (listed.terms * leader.weights).sum(axis=1)
    for reranker, spectrum, theirs in witnesses[1:]:
        assert reranker.weights is not None
        terms = reranker.fragment_terms(spectrum, theirs, kept)[back]
        score += (terms * reranker.weights[:FRAGMENT_COUNT]).sum(axis=1)
    return listed.reordered(score)


def _merged(witnesses: Sequence[Witness]) -> Shortlist:
    """All groups as one list, in the order of the first stage."""
    groups = witnesses[0].groups
    count, width = sum(len(group.rows) for group in groups), max(group.rows.shape[1] for group in groups)
    rows, bonds = np.full((count, width), -1, np.int16), np.zeros((count, width))
    score, place, end = np.empty(count), np.empty((count, 2), np.int64), 0
    for number, group in enumerate(groups):
        part, end = np.s_[end : end + len(group.rows)], end + len(group.rows)
        rows[part, : group.rows.shape[1]], bonds[part, : group.rows.shape[1]] = (
            group.rows,
            group.matches.bonds,
        )
        score[part], place[part, 0], place[part, 1] = group.score, number, np.arange(len(group.rows))
        for other in witnesses[1:]:
            bonds[part, : group.rows.shape[1]] += other.groups[number].matches.bonds
            score[part] += other.groups[number].ion_terms.sum(axis=1)
    order = np.argsort(-score, kind="stable")
    return Shortlist(rows[order], score[order], bonds[order], place[order], np.empty((0, 0)))
