"""The best candidates of one precursor, from one scan or a pair, in the order of the second stage."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.chemistry.residues import WATER
from pepnodes.denovo.rerank.fragment_terms import fragment_terms, roles_of
from pepnodes.denovo.rerank.peak_index import PeakIndex, index_peaks
from pepnodes.denovo.rerank.predicted_heights import shipped_network
from pepnodes.denovo.rerank.sequence_terms import cleavage_table, sequence_terms
from pepnodes.denovo.rerank.terms import FRAGMENT_COUNT, as_matrix
from pepnodes.denovo.rerank.traits import traits_of
from pepnodes.denovo.search.candidates import SequenceGroup, SequenceSearch
from pepnodes.denovo.spectra.mass_errors import MassErrors
from pepnodes.numerics.arrays import Floats, Ints
from pepnodes.spectra import FragmentSpectrum

_SIZE = 64  # the most candidates that are ranked again
_DEPTH = 12.0  # of the first stage's score; the second hardly ever lifts a candidate from further behind


class Shortlist(NamedTuple):
    """Candidates, best first. Only the first few may have terms."""

    rows: Ints  # token numbers, padded with -1
    score: Floats
    bonds: Floats  # (candidates, bonds): the first stage's score of each, summed over the scans
    place: Ints  # (candidates, 2): the group of `SequenceGroup`, and the row in it
    terms: Floats  # (some candidates, `terms.NAMES`); of a pair, those of the leading scan

    def reordered(self, score: Floats) -> "Shortlist":
        """The candidates that have terms, in the order of a new score."""
        order = np.argsort(-score, kind="stable")
        rows, _, bonds, place, terms = self
        return Shortlist(rows[order], score[order], bonds[order], place[order], terms[order])


class ScoredScan(NamedTuple):
    """One scan, with its scores of the candidates. The scans of a pair hold the same groups and rows."""

    reranker: "Reranker"
    spectrum: FragmentSpectrum
    groups: Sequence[SequenceGroup]


class Reranker:
    """Computes the terms of the second stage. It changes no state, so threads may share it."""

    def __init__(self, search: SequenceSearch) -> None:
        self.search, self.weights = search, search.score.second_stage
        self._roles, self._traits = roles_of(search.score.ions), traits_of(search.alphabet.residues)
        if search.tolerance.is_coarse:  # in a trap, chance peaks outnumber these weak ones
            self._traits["w_losses"] = self._traits["side_chain_losses"] = 0.0
        self._cleavage, self._network = cleavage_table(search.space.enzyme), shipped_network()

    def searched(self, spectrum: FragmentSpectrum) -> ScoredScan:
        """A spectrum with the candidates that the search finds for it."""
        return ScoredScan(self, spectrum, self.search.candidates(spectrum))

    def fragment_terms(self, scan: ScoredScan, kept: Sequence[Ints]) -> Floats:
        """The terms of the `kept` rows of each group, one group after the other."""
        electron, coefficients = self.search.electron, self.search.score.coefficients
        all_peaks = np.array(scan.spectrum.mz, np.float64), np.array(scan.spectrum.intensity, np.float64)
        indexed: dict[int, PeakIndex] = {}
        terms = []
        for group, rows in zip(scan.groups, kept, strict=True):
            prepared = group.precursor.prepared
            charge, mass = prepared.charge, prepared.residue_sum + WATER
            if charge not in indexed:
                indexed[charge] = index_peaks(
                    prepared.peaks, coefficients, *all_peaks, self._traits, mass, charge, electron
                )
            shared = indexed[charge], self._roles, self._traits, self._network
            matched = group.rows[rows], group.matches.peaks[rows], group.ion_terms[rows]
            terms.append(as_matrix(fragment_terms(*shared, *matched, charge, electron)))
        return np.concatenate(terms)

    def sequence_terms(self, scan: ScoredScan, kept: Sequence[Ints], errors: MassErrors) -> Floats:
        """The other terms of those rows. Precursors of unknown error are taken to fill the tolerance."""
        if not errors.precursor_sd_ppm:
            errors = errors._replace(precursor_sd_ppm=0.5 * self.search.space.precursor_mass_tolerance)
        terms = []
        for group, rows in zip(scan.groups, kept, strict=True):
            prepared, isotope_error = group.precursor.prepared, group.precursor.isotope_error
            mass = (prepared.residue_sum + WATER) * (1.0 - 1e-6 * errors.precursor_ppm)
            prior = group.score[rows] - group.ion_terms[rows].sum(axis=1)
            expected = mass - WATER - isotope_error * CARBON_13_SHIFT
            sequences = self.search.alphabet.tokens, self._traits, self._cleavage, group.rows[rows], prior
            terms.append(
                as_matrix(sequence_terms(*sequences, prepared.charge, isotope_error, expected, errors))
            )
        return np.concatenate(terms)


def shortlist(
    scans: Sequence[ScoredScan], errors: MassErrors, least: int, *, wide: bool = False
) -> Shortlist:
    """Terms for at least `least` candidates; for up to `_SIZE` if there is a second stage, or if `wide`.

    The scans of a pair are independent given the peptide, so their terms add. The first scan leads: its model
    judges the sequence itself.
    """
    leader, _, groups = scans[0]
    listed = _merged(scans)
    count = least
    if wide or leader.weights is not None:
        count = max(least, int(np.count_nonzero(listed.score[:_SIZE] >= listed.score[0] - _DEPTH)))
    best = listed.place[:count]
    kept = [best[best[:, 0] == number, 1] for number in range(len(groups))]
    back = np.argsort(np.argsort(best[:, 0], kind="stable"))
    terms = np.hstack([leader.fragment_terms(scans[0], kept), leader.sequence_terms(scans[0], kept, errors)])
    listed = listed._replace(terms=terms[back])
    if leader.weights is None:
        return listed
    score = (listed.terms * leader.weights).sum(axis=1)
    for other in scans[1:]:
        assert other.reranker.weights is not None
        terms = other.reranker.fragment_terms(other, kept)[back]
        score += (terms * other.reranker.weights[:FRAGMENT_COUNT]).sum(axis=1)
    return listed.reordered(score)


def _merged(scans: Sequence[ScoredScan]) -> Shortlist:
    """All groups as one list, in the order of the first stage."""
    groups = scans[0].groups
    count, width = sum(len(group.rows) for group in groups), max(group.rows.shape[1] for group in groups)
    rows, bonds = np.full((count, width), -1, np.int16), np.zeros((count, width))
    score, place = np.empty(count), np.empty((count, 2), np.int64)
    end = 0
    for number, group in enumerate(groups):
        size, columns = group.rows.shape
        part, end = slice(end, end + size), end + size
        rows[part, :columns], bonds[part, :columns] = group.rows, group.matches.bonds
        score[part], place[part, 0], place[part, 1] = group.score, number, np.arange(size)
        for other in scans[1:]:
            bonds[part, :columns] += other.groups[number].matches.bonds
            score[part] += other.groups[number].ion_terms.sum(axis=1)
    order = np.argsort(-score, kind="stable")
    return Shortlist(rows[order], score[order], bonds[order], place[order], np.empty((0, 0)))
