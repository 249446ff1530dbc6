"""From one spectrum to scored candidate sequences, over all the precursors that it may have."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT, NOMINAL_STEP, neutral_mass
from pepnodes.chemistry.residues import RESIDUE_MASS, WATER
from pepnodes.denovo.parameters import SearchSpace
from pepnodes.denovo.score.alphabet import INNER, TOKEN, Alphabet, build_alphabet
from pepnodes.denovo.score.evidence import Evidence, defect_sd, gather_evidence, nominal_scores
from pepnodes.denovo.score.matching import Matches, match
from pepnodes.denovo.score.model import Score, Tables, significance_levels, tabulate
from pepnodes.denovo.search.beam import SearchAlphabet, TargetMass, find_candidates, upper_bound
from pepnodes.denovo.search.gap_filling import fill_paths
from pepnodes.denovo.search.gaps import NO_FILLING, Gaps, tabulate_gaps
from pepnodes.denovo.search.graph import Paths, best_paths
from pepnodes.denovo.search.lookahead import IMPOSSIBLE, Lookahead, ResidueSteps, estimated_score, look_ahead
from pepnodes.denovo.spectra.peaks import Peaks, Tolerance, prepare_peaks
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Floats, Ints, owners
from pepnodes.spectra import FragmentSpectrum

CHARGES = range(2, 7)  # of the precursors that are sequenced
_LIGHTEST_PEPTIDE_DA = 200.0  # about three of the lightest residues
_HEAVIEST_PEPTIDE_DA = 6000.0  # it bounds the size of the search's tables
_ISOTOPE_ERROR_ODDS = {0: 1.0, 1: 0.1, 2: 0.03, 3: 0.01, -1: 0.02}  # of the isotope that was picked
_CHARGE_ODDS = {2: 1.0, 3: 1.0, 4: 0.3, 5: 0.05, 6: 0.01}  # where a spectrum leaves the choice
_IDLE_SITE_COST = 0.7  # log odds, for each basic site beyond the precursor's charge
_SPARE_PROTON_COST = 1.5  # log odds, for each proton beyond the basic sites
_DEFECT_SDS = 2.5  # how far a peptide's mass usually lies from its nominal one
_DEFECT_MARGIN = 1.5  # times that, within which a nominal mass is still searched
_MOST_SEARCHES = 4  # precursors of one spectrum
# The beam search. The two margins were set on the accuracy of the HEK293 HCD spectra.
_ESTIMATE_MARGIN = 6.0  # of score: how far a precursor's `estimated_score` may lie behind the best
_BOUND_MARGIN = 4.0  # the same for its `upper_bound`
_DEPTH_PER_WIDTH = 0.1  # of score: how far a partial sequence may lie behind; 15 at the default width
_USUAL_WEIGHT = 0.5  # of an ion; margins and depth grow for a score that weighs ions more
# The graph search.
_EXACT_PPM = 60.0  # with a wider precursor tolerance, a bond's prefix and suffix ions cannot be paired
_PATHS_PER_WIDTH = 0.08  # paths kept to each bond; 12 at the default width
_SEQUENCES_PER_WIDTH = 0.6  # sequences made from the paths; 90 at the default width
_FIRST_PASS_BONDS = 50  # the strongest, through which the precursors are compared
_SITE_BONUS = 0.9  # log odds; it takes back what the enzyme's prior holds against a missed cleavage
_PRECURSOR_DEPTH = 8.0  # of score: how far a precursor's best path may lie behind the best of all
_PATH_DEPTH = 16.0  # of score: how far any path may


@dataclass(frozen=True)
class PreparedSpectrum:
    """A spectrum, prepared for scoring at one precursor charge."""

    charge: int
    residue_sum: float
    peaks: Peaks
    tables: Tables
    evidence: Evidence

    def match(self, tokens: np.ndarray, rows: Ints) -> Matches:
        """Score rows of numbers into `tokens`."""
        return match(self.evidence, self.tables, tokens, rows, len(self.peaks.mz))


class Precursor(NamedTuple):
    """One hypothesis of the precursor: its charge, its isotope and its nominal mass."""

    prepared: PreparedSpectrum
    isotope_error: int
    log_prior: float
    target: TargetMass
    nominal: int  # mass of the residues


@dataclass(frozen=True)
class SequenceGroup:
    """Sequences for one precursor, in no order. Their score is `features @ weights + offset`."""

    precursor: Precursor
    rows: Ints  # token numbers, padded with -1
    matches: Matches
    features: Floats  # (sequences, ions + 2): each ion type's terms, the log prior, the length
    offset: Floats  # for the precursor's charge, isotope and mass error
    score: Floats
    ion_terms: Floats  # (sequences, ions): `Matches.terms`, weighted


class SequenceSearch:
    """Proposes and scores sequences. It changes no state, so threads may share it."""

    def __init__(
        self,
        score: Score,
        tolerance: Tolerance,
        electron: bool,
        space: SearchSpace,
        graph: bool,
        wanted: int = 5,
    ) -> None:
        """`graph` allows the graph search, where masses are exact enough. It aims at `wanted` sequences."""
        self.score, self.tolerance, self.electron, self.space = score, tolerance, electron, space
        self.alphabet = build_alphabet(space)
        self._wanted = wanted
        self._tables = {charge: tabulate(score, charge, tolerance, electron) for charge in CHARGES}
        self._weights = np.r_[score.weights, score.prior_weight, score.residue_bonus]
        self._scale = max(1.0, float(score.weights[score.weights > 0.0].mean()) / _USUAL_WEIGHT)
        self._letters, self._steps = _weighted_letters(self.alphabet, score)
        self._graph = graph and tolerance.resolves_isotopes and space.precursor_mass_tolerance <= _EXACT_PPM
        self._gaps_key = self._letters.tokens.tobytes(), tuple(self.alphabet.start.tolist())
        most = space.max_isotope_error
        self._isotope_errors = [error for error in _ISOTOPE_ERROR_ODDS if abs(error) <= most]

    def prepare(self, spectrum: FragmentSpectrum, charge: int) -> PreparedSpectrum:
        """Prepare a spectrum for scoring."""
        peaks = prepare_peaks(
            spectrum.mz, spectrum.intensity, spectrum.precursor_mz, charge, self.tolerance, self.electron
        )
        tables, residue_sum = self._tables[charge], neutral_mass(spectrum.precursor_mz, charge) - WATER
        levels = significance_levels(peaks.features, self.score.coefficients)
        evidence = gather_evidence(peaks, levels, tables, residue_sum)
        return PreparedSpectrum(charge, residue_sum, peaks, tables, evidence)

    def precursors(self, prepared: PreparedSpectrum, log_prior: float = 0.0) -> list[Precursor]:
        """One hypothesis for each isotope error and each nominal mass that the tolerance allows."""
        tolerance = (prepared.residue_sum + WATER) * self.space.precursor_mass_tolerance * 1e-6
        scatter = _DEFECT_SDS * defect_sd(prepared.residue_sum) + self._letters.extra_defect
        found: dict[tuple[int, int], Precursor] = {}
        for error in self._isotope_errors:
            mass = prepared.residue_sum - error * CARBON_13_SHIFT
            reach = tolerance + max(0.5 * NOMINAL_STEP, _DEFECT_MARGIN * scatter)
            prior = math.log(_ISOTOPE_ERROR_ODDS[error]) + log_prior
            lightest, heaviest = math.ceil((mass - reach) / NOMINAL_STEP), int((mass + reach) / NOMINAL_STEP)
            for total in range(lightest, heaviest + 1):
                expected = mass if tolerance < scatter else total * NOMINAL_STEP
                target = TargetMass(mass, tolerance, expected, min(tolerance, scatter))
                precursor = Precursor(prepared, error, prior, target, total)
                found.setdefault((total, error if tolerance < 0.5 else 0), precursor)
        return list(found.values())

    def candidates(self, spectrum: FragmentSpectrum) -> list[SequenceGroup]:
        """Search the likely precursors. The list is empty if no sequence fits."""
        by_charge = [self.prepare(spectrum, charge) for charge in charges_to_try(spectrum)]
        return [self.scored(precursor, rows) for precursor, rows in self.propose(by_charge)]

    def propose(self, by_charge: Sequence[PreparedSpectrum]) -> list[tuple[Precursor, Ints]]:
        """Rows of tokens for the likely precursors, given the spectrum prepared at each possible charge."""
        precursors = []
        for prepared in by_charge:
            if len(prepared.peaks.mz):
                log_prior = math.log(_CHARGE_ODDS[prepared.charge]) if len(by_charge) > 1 else 0.0
                precursors += self.precursors(prepared, log_prior)
        found = self._by_graph(precursors) if self._graph else []
        if not self.electron and sum(len(rows) for _, rows in found) >= self._wanted:
            return found  # the graph was tuned on HCD spectra, so for c and z ions both searches run
        return _united(found, self._by_beam(precursors))

    def _by_graph(self, precursors: Sequence[Precursor]) -> list[tuple[Precursor, Ints]]:
        """A first pass, through the strongest bonds only, drops the precursors that lie far behind."""
        distinct = {(one.prepared.charge, one.isotope_error): one for one in precursors}.values()
        ranked = [(self._paths(one, 1, _FIRST_PASS_BONDS, _PATH_DEPTH)[0], one) for one in distinct]
        ranked.sort(key=lambda pair: -pair[0])
        likely = [one for score, one in ranked[:_MOST_SEARCHES] if score >= ranked[0][0] - _PRECURSOR_DEPTH]
        width = max(int(_PATHS_PER_WIDTH * self.space.beam_width), self._wanted)
        most = max(int(_SEQUENCES_PER_WIDTH * self.space.beam_width), self._wanted)
        for depth in (_PATH_DEPTH, -0.1 * NO_FILLING):  # the second is no limit
            tried = [(*self._paths(one, width, self.space.beam_width, depth), one) for one in likely]
            best = max((score for score, _, _ in tried), default=0.0)
            found = []
            for _, paths, precursor in tried:
                gaps, top = self._gaps(precursor.prepared.charge), best - precursor.log_prior
                rows = fill_paths(paths, gaps, self._letters, precursor.target, most, top, top - depth)
                if len(rows):
                    found.append((precursor, rows))
            if sum(len(rows) for _, rows in found) >= self._wanted:
                break
        return found

    def _paths(self, precursor: Precursor, width: int, bonds: int, depth: float) -> tuple[float, Paths]:
        prepared, gaps = precursor.prepared, self._gaps(precursor.prepared.charge)
        problem = prepared.evidence, prepared.tables.ions, gaps, precursor.target, prepared.tables.softness
        paths = best_paths(*problem, width, bonds, depth)
        return paths.score[-1, 0] + precursor.log_prior, paths

    def _gaps(self, charge: int) -> Gaps:
        """Protons beyond two need basic residues inside the peptide."""
        return _gaps_of(*self._gaps_key, _SITE_BONUS if charge > 2 else 0.0)

    def _by_beam(self, precursors: Sequence[Precursor]) -> list[tuple[Precursor, Ints]]:
        """A cheap estimate, and then an upper bound, drop a precursor far behind one that gave sequences."""
        by_charge = {one.prepared.charge: one.prepared for one in precursors}
        scores = {
            charge: nominal_scores(
                one.evidence, len(one.tables.ions), one.tables.softness, self._letters.extra_defect
            )
            for charge, one in by_charge.items()
        }
        ranked = [
            (estimated_score(scores[one.prepared.charge], self._steps, one.nominal) + one.log_prior, one)
            for one in precursors
        ]
        found: list[tuple[Precursor, Ints]] = []
        best_estimate = best_bound = -math.inf
        for estimate, precursor in sorted(ranked, key=lambda pair: -pair[0]):
            if estimate < best_estimate - self._scale * _ESTIMATE_MARGIN or len(found) == _MOST_SEARCHES:
                break
            prepared = precursor.prepared
            ahead = look_ahead(scores[prepared.charge], prepared.tables.ions, self._steps, precursor.nominal)
            bound = upper_bound(ahead, self._letters) + precursor.log_prior
            if bound < best_bound - self._scale * _BOUND_MARGIN:
                continue
            rows = self._find(precursor, ahead)
            if len(rows):
                found.append((precursor, rows))
                best_estimate, best_bound = max(best_estimate, estimate), max(best_bound, bound)
        return found

    def _find(self, precursor: Precursor, ahead: Lookahead) -> Ints:
        """A shallow beam does for a clear spectrum; if it leaves too few sequences, a full one is run."""
        prepared, width = precursor.prepared, self.space.beam_width
        problem = prepared.evidence, ahead, self._letters, precursor.target, prepared.tables.softness
        rows = find_candidates(*problem, width, self._scale * _DEPTH_PER_WIDTH * width)
        return rows if len(rows) >= self._wanted else find_candidates(*problem, width, -IMPOSSIBLE)

    def scored(self, precursor: Precursor, rows: Ints) -> SequenceGroup:
        """The exact score of sequences in the alphabet."""
        matches = precursor.prepared.match(self.alphabet.tokens, rows)
        charge = precursor.prepared.charge if self.score.extended else 0
        priors, offset = _priors(self.alphabet.tokens, rows, precursor.target, charge)
        features = np.concatenate((matches.terms, priors), axis=1)
        offset += precursor.log_prior
        score = (features * self._weights).sum(axis=1) + offset
        ion_terms = matches.terms * self.score.weights
        return SequenceGroup(precursor, rows, matches, features, offset, score, ion_terms)


@kernel
def _priors(tokens: np.ndarray, rows: Ints, target: TargetMass, charge: int) -> tuple[Floats, Floats]:
    """Each sequence's log prior and length, and the log likelihood of the precursor's mass and charge.

    The mass error is normal, with half the tolerance as its deviation. A peptide carries about one proton for
    its N-terminus and one for each basic residue; a `charge` of 0 leaves that out.
    """
    priors, likelihood = np.zeros((len(rows), 2)), np.empty(len(rows))
    for row in range(len(rows)):
        error, spare_sites = -target.mass, 1.0 - charge
        for column in range(rows.shape[1]):
            if rows[row, column] >= 0:
                token = tokens[rows[row, column]]
                error, spare_sites = error + token.mass, spare_sites + token.charge_sites
                priors[row, 0] += token.log_prior
                priors[row, 1] += 1.0
        likelihood[row] = -2.0 * (error / target.tolerance) ** 2
        if charge:
            likelihood[row] -= max(_IDLE_SITE_COST * spare_sites, -_SPARE_PROTON_COST * spare_sites)
    return priors, likelihood


def charges_to_try(spectrum: FragmentSpectrum) -> list[int]:
    """The charges that the file allows, or all if it names none, as far as the search can work on them."""
    masses = [(z, neutral_mass(spectrum.precursor_mz, z)) for z in spectrum.charges or CHARGES]
    return [z for z, mass in masses if z in CHARGES and _LIGHTEST_PEPTIDE_DA <= mass <= _HEAVIEST_PEPTIDE_DA]


def reason_to_skip(spectrum: FragmentSpectrum) -> str:
    """Why a spectrum cannot be scored, to read on after a count; empty if it can."""
    if charges_to_try(spectrum):
        return ""
    if spectrum.charges and max(spectrum.charges) < 0:
        return "of negative charge"
    if not set(spectrum.charges or CHARGES) & set(CHARGES):
        return "singly charged" if max(spectrum.charges) < CHARGES[0] else f"of charge above {CHARGES[-1]}"
    return f"of mass outside {_LIGHTEST_PEPTIDE_DA:.0f} to {_HEAVIEST_PEPTIDE_DA:.0f} Da"


def joined(one: PreparedSpectrum, other: PreparedSpectrum) -> PreparedSpectrum:
    """Two scans of one precursor as one, so that `propose` finds sequences that need both.

    The other's ion types and peaks are numbered on from the first's. The result cannot score sequences.
    """
    theirs = other.evidence.claims.copy()
    theirs["ion"] += len(one.tables.ions)
    theirs["peak"] += len(one.peaks.mz)
    masses = min(one.evidence.missing.shape[1], other.evidence.missing.shape[1])
    claims, cells = [], []
    for evidence, own in ((one.evidence, one.evidence.claims), (other.evidence, theirs)):
        for side, start in enumerate(evidence.start[:, : masses + 1]):
            claims.append(own[start[0] : start[-1]])
            cells.append(side * masses + owners(start))
    cell = np.concatenate(cells)
    order = np.argsort(cell, kind="stable")
    start = np.searchsorted(cell[order], masses * np.arange(2)[:, None] + np.arange(masses + 1))
    missing = one.evidence.missing[:, :masses] + other.evidence.missing[:, :masses]
    evidence = Evidence(np.concatenate(claims)[order], start, missing, one.evidence.visible)
    tables = one.tables._replace(ions=np.concatenate([one.tables.ions, other.tables.ions]))
    return replace(one, tables=tables, evidence=evidence)


def _united(
    some: list[tuple[Precursor, Ints]], more: list[tuple[Precursor, Ints]]
) -> list[tuple[Precursor, Ints]]:
    """The first list, and those rows of the second that it lacks."""
    known = {(one.prepared.charge, row[row >= 0].tobytes()) for one, rows in some for row in rows}
    if known:
        more = [
            (one, rows[[(one.prepared.charge, row[row >= 0].tobytes()) not in known for row in rows]])
            for one, rows in more
        ]
    return some + [(one, rows) for one, rows in more if len(rows)]


@functools.lru_cache(maxsize=16)
def _gaps_of(tokens: bytes, start: tuple[int, ...], site_bonus: float) -> Gaps:
    return tabulate_gaps(np.frombuffer(tokens, TOKEN), np.array(start), site_bonus)


def _weighted_letters(alphabet: Alphabet, score: Score) -> tuple[SearchAlphabet, ResidueSteps]:
    tokens = alphabet.tokens.copy()
    tokens["log_prior"] = score.prior_weight * tokens["log_prior"] + score.residue_bonus
    modified = [abs(residue.mass - RESIDUE_MASS[residue.letter]) > 1e-6 for residue in alphabet.residues]
    extra_defect = np.abs(tokens["mass"] - tokens["nominal"] * NOMINAL_STEP)[modified].max(initial=0.0)
    lightest, heaviest = int(tokens["nominal"].min()), int(tokens["nominal"].max())
    best: dict[tuple[int, int], float] = {}
    for token in tokens[alphabet.start[INNER] :]:
        step = int(token["nominal"]), int(token["proline"])
        best[step] = max(best.get(step, -math.inf), token["log_prior"])
    mass, proline = (np.array(column) for column in zip(*best, strict=True))
    letters = SearchAlphabet(tokens, alphabet.start, alphabet.compositions, lightest, float(extra_defect))
    return letters, ResidueSteps(mass, np.array(list(best.values())), proline, heaviest)
