"""The best candidates of one precursor, from one scan or a pair, in the order of the second stage.

The lattices propose candidates, and the whole score judges them. The best so far then seed the next round of
proposals, until they no longer change. So the search climbs the score by which hits are ranked.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.residues import WATER, Peptide
from pepnodes.denovo.parameters import SearchSpace
from pepnodes.denovo.rerank.fragment_terms import fragment_terms, roles_of
from pepnodes.denovo.rerank.peak_index import PeakIndex, index_peaks
from pepnodes.denovo.rerank.predicted_heights import shipped_network
from pepnodes.denovo.rerank.sequence_terms import Priors, cleavage_table, sequence_terms
from pepnodes.denovo.rerank.terms import FIRST_STAGE, FRAGMENT_COUNT, NAMES, as_matrix
from pepnodes.denovo.rerank.traits import traits_of
from pepnodes.denovo.score.alphabet import build_alphabet
from pepnodes.denovo.score.model import Score, tabulate
from pepnodes.denovo.search.both_ends.search import BothEndsSearch
from pepnodes.denovo.search.lattice.search import LatticeSearch, Searched
from pepnodes.denovo.search.prepared import CHARGES, PreparedSpectrum, joined, prepare
from pepnodes.denovo.spectra.mass_errors import ISOTOPE_ERROR_ODDS, MassErrors
from pepnodes.denovo.spectra.peaks import Tolerance
from pepnodes.numerics.arrays import Floats, Ints
from pepnodes.spectra import FragmentSpectrum

# At the default beam_width. These were set on the search errors of the labelled sets.
_ROUNDS = 6
_SEEDS = 3  # of a round
_PROPOSALS = 48  # of a round
_DEPTH = 8.0  # of score: how far behind the best a proposal may be expected
_KEPT_BYTES = 16 << 20
_NO_LIMIT = 1e6  # of score
_SEARCH_PRIOR = NAMES.index("search_prior")


class Shortlist(NamedTuple):
    """Candidates, best first."""

    rows: Ints  # token numbers, padded with -1
    charge: Ints
    isotope_error: Ints
    score: Floats
    bonds: Floats  # (candidates, bonds): the first stage's score of each, summed over the scans
    terms: Floats  # (candidates, `terms.NAMES`); of a pair, those of the leading scan

    def reordered(self, score: Floats) -> "Shortlist":
        """In the order of a new score, without those whose score is minus infinity."""
        order = np.argsort(-score, kind="stable")[: np.count_nonzero(score > -np.inf)]
        rows, charge, isotope_error, _, bonds, terms = self
        return Shortlist(
            rows[order], charge[order], isotope_error[order], score[order], bonds[order], terms[order]
        )


def merged(lists: Sequence[Shortlist]) -> Shortlist:
    """One or more lists as one, best first."""
    whole = Shortlist(*map(np.concatenate, zip(*lists, strict=True))) if len(lists) > 1 else lists[0]
    return whole.reordered(whole.score)


class Scan(NamedTuple):
    """A spectrum at each charge that it may have, as both stages read it."""

    ranker: "Ranker"
    prepared: dict[int, PreparedSpectrum]
    indexed: dict[int, PeakIndex]  # of the charges that leave a peak

    @property
    def width(self) -> int:
        """Of the rows, with room for the longest sequence."""
        heaviest = max(one.residue_sum for one in self.prepared.values())
        return int(heaviest / self.ranker.alphabet.masses.min()) + 3


class Ranker:
    """Searches for sequences and computes their score. It changes no state, so threads may share it."""

    def __init__(
        self, score: Score, tolerance: Tolerance, electron: bool, space: SearchSpace, errors: MassErrors
    ) -> None:
        # The search's tables take megabytes for each spectrum. Once glibc has seen a block this large freed,
        # it keeps such memory rather than ask the system each time, which cost a seventh of the time.
        np.empty(_KEPT_BYTES, np.uint8)
        space = space.as_searched(rare_cases=score.second_stage is not None)
        if not errors.precursor_sd_ppm:  # precursors of unknown error are taken to fill the tolerance
            errors = errors._replace(precursor_sd_ppm=0.5 * space.precursor_mass_tolerance)
        self.score, self.electron, self.alphabet = score, electron, build_alphabet(space)
        self.weights = FIRST_STAGE if score.second_stage is None else score.second_stage
        self._tolerance, self._errors, self._effort = tolerance, errors, space.effort
        self._tables = {charge: tabulate(score, charge, tolerance, electron) for charge in CHARGES}
        self._roles, self._traits = roles_of(score.ions), traits_of(self.alphabet.residues)
        if tolerance.is_coarse:  # in a trap, chance peaks outnumber these weak ones
            self._traits["w_losses"] = self._traits["side_chain_losses"] = 0.0
        self._network, tokens = shipped_network(score.heights), self.alphabet.tokens
        usual = {
            n: math.log(odds) for n, odds in ISOTOPE_ERROR_ODDS.items() if abs(n) <= space.max_isotope_error
        }
        self._priors = Priors(
            score.weighted(tokens["log_prior"]),
            tokens["charge_sites"].copy(),
            score.extended,
            cleavage_table(space.enzyme),
            np.array(list(usual.items())),
            space.precursor_mass_tolerance,
        )
        in_this_run = {
            error: prior + errors.isotope_log_odds * (error != 0) for error, prior in usual.items()
        }
        search = self.alphabet, score, space, in_this_run
        self._lattices = LatticeSearch(*search, errors, not tolerance.resolves_isotopes)
        self._both_ends = BothEndsSearch(*search)

    def scan(self, spectrum: FragmentSpectrum) -> Scan:
        """Prepare a spectrum whose fragments' error is already taken off."""
        prepared = prepare(spectrum, self._tables, self.score.coefficients, self._tolerance, self.electron)
        all_peaks = np.array(spectrum.mz, np.float64), np.array(spectrum.intensity, np.float64)
        shared = self.score.coefficients, *all_peaks, self._traits
        indexed = {
            charge: index_peaks(one.peaks, *shared, one.residue_sum + WATER, charge, self.electron)
            for charge, one in prepared.items()
            if len(one.peaks.mz)
        }
        return Scan(self, prepared, indexed)

    def fragment_terms(self, scan: Scan, charge: int, rows: Ints) -> tuple[Floats, Floats]:
        """The rows' fragment terms, and the scores of their bonds."""
        matches = scan.prepared[charge].match(self.alphabet.tokens, rows)
        shared = scan.indexed[charge], self._roles, self._traits, self._network
        matched = rows, matches.peaks, matches.terms * self.score.weights
        return as_matrix(fragment_terms(*shared, *matched, charge, self.electron)), matches.bonds

    def scored(self, scans: Sequence[Scan], charge: int, rows: Ints) -> Shortlist:
        """Any rows, in their order. Those of a wrong mass score minus infinity.

        The scans of a pair are independent given the peptide, so their terms add. The first is this ranker's,
        whose model judges the sequence itself.
        """
        prepared = scans[0].prepared[charge]
        precursor = charge, prepared.residue_sum, self._errors
        own, isotope_error = sequence_terms(self._priors, self._traits, rows, *precursor)
        fragments, bonds = self.fragment_terms(scans[0], charge, rows)
        terms = np.concatenate([fragments, as_matrix(own)], axis=1)
        terms[:, _SEARCH_PRIOR] += prepared.log_prior
        score = (terms * self.weights).sum(axis=1)
        for other in scans[1:]:
            fragments, more = other.ranker.fragment_terms(other, charge, rows)
            score += (fragments * other.ranker.weights[:FRAGMENT_COUNT]).sum(axis=1)
            bonds += more
        return Shortlist(rows, np.full(len(rows), charge), isotope_error, score, bonds, terms)

    def shortlist(self, scans: Sequence[Scan], least: int = 1) -> Shortlist | None:
        """At least `least` candidates if there are so many; None if no sequence fits.

        Complementary ions can each pass for the other, above all c and z ions, and any in an ion trap. Only
        the search from both ends sorts that out. For c and z ions in a trap, a lattice adds nothing to it.
        """
        charges = [charge for charge in scans[0].indexed if all(charge in scan.indexed for scan in scans)]
        by_charge = [
            functools.reduce(joined, [scan.prepared[charge] for scan in scans]) for charge in charges
        ]
        mirrored = any(scan.ranker.electron for scan in scans), not self._tolerance.resolves_isotopes
        by_lattice = self.score.second_stage is not None and not all(mirrored)
        searched = self._lattices.lattices(by_charge, thorough=not any(mirrored)) if by_lattice else []
        if by_lattice and not any(mirrored):
            listed = self._climbed(scans, searched, [], least)
            if listed and len(listed.rows) >= least:
                return listed
        proposed = self._both_ends.sequences(by_charge, least, scans[0].width) if by_charge else []
        return self._climbed(scans, searched, proposed, least)

    def _climbed(
        self,
        scans: Sequence[Scan],
        searched: Sequence[Searched],
        proposed: list[tuple[int, Ints]],
        least: int,
    ) -> Shortlist | None:
        """Score what is `proposed` and the lattices' best paths, and then detours from the best so far."""
        if not searched and not proposed:
            return None
        known: Ints = np.empty((0, scans[0].width), np.int16)
        most, depth = max(math.ceil(self._effort * _PROPOSALS), least), self.score.scale * _DEPTH
        floor, seeds = max((one.score for one in searched), default=0.0) - depth, known
        first = [(one.charge, *_first_proposals(one, known, most, floor)) for one in searched]
        proposed = _best(first, most) + proposed
        lists: list[Shortlist] = []
        for _ in range(_ROUNDS):
            for charge in {charge for charge, _ in proposed}:
                rows = _distinct([rows for own, rows in proposed if own == charge])
                known = np.concatenate([known, rows])
                lists.append(self.scored(scans, charge, rows))
            if not lists or not len((listed := merged(lists)).rows):
                return None
            is_enough, lists = len(listed.rows) >= least, [listed]
            if is_enough and np.array_equal(seeds, listed.rows[:_SEEDS]):
                break
            seeds = listed.rows[: _SEEDS if is_enough else least]
            around = seeds, listed.score, known, most, listed.score[0] - (depth if is_enough else _NO_LIMIT)
            if not (proposed := _best([(one.charge, *one.detours(*around)) for one in searched], most)):
                break
        return listed

    def with_peptide(
        self, scan: Scan, listed: Shortlist | None, peptide: Peptide, charge: int
    ) -> tuple[Shortlist | None, int | None]:
        """The list with a given peptide in it, and its rank. That is None if no search could find it."""
        tokens = self.alphabet.encode(peptide)
        if tokens is None or charge not in scan.indexed or len(tokens) >= scan.width:
            return listed, None
        row = np.pad(tokens, (0, scan.width - len(tokens)), constant_values=-1)
        if not listed or not (listed.rows == row).all(axis=1).any():
            listed = merged([*filter(None, [listed]), self.scored([scan], charge, row[None])])
        ranks = np.flatnonzero((listed.rows == row).all(axis=1)).tolist()
        return listed if len(listed.rows) else None, ranks[0] if ranks else None


def _first_proposals(one: Searched, none: Ints, most: int, floor: float) -> tuple[Ints, Floats]:
    """The best path to each first residue, and the detours from the best of those."""
    empty = np.full((1, none.shape[1]), -1, np.int16)
    rows, expected = one.detours(empty, np.array([one.score]), none, most, floor)
    more = one.detours(rows[:_SEEDS], expected, rows, most, floor)
    return np.concatenate([rows, more[0]]), np.concatenate([expected, more[1]])


def _best(proposals: Sequence[tuple[int, Ints, Floats]], most: int) -> list[tuple[int, Ints]]:
    """Of several lattices' charges, rows and expected scores, about `most` rows."""
    scores = sorted(score for _, _, expected in proposals for score in expected.tolist())
    kept = [
        (charge, rows[expected >= scores[-most:][0]]) for charge, rows, expected in proposals if len(rows)
    ]
    return [(charge, rows) for charge, rows in kept if len(rows)]


def _distinct(parts: Sequence[Ints]) -> Ints:
    """Two searches may propose the same row."""
    if len(parts) == 1:
        return parts[0]
    rows = np.concatenate(parts)
    return rows[np.sort(np.unique(rows.view(f"V{rows[0].nbytes}"), return_index=True)[1])]
