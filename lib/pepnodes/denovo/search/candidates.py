"""From one spectrum to scored candidate sequences, over all the precursors that it may have."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT, NOMINAL_STEP, neutral_mass
from pepnodes.chemistry.residues import RESIDUE_MASS, WATER
from pepnodes.denovo.parameters import SearchSpace
from pepnodes.denovo.score.alphabet import INNER, TOKEN, Alphabet
from pepnodes.denovo.score.evidence import Evidence, Outline, defect_sd, gather_evidence, outline
from pepnodes.denovo.score.matching import Matches, match
from pepnodes.denovo.score.model import Score, Tables, significance_levels, tabulate
from pepnodes.denovo.search.beam import Letters, Target, find_candidates, promise
from pepnodes.denovo.search.gaps import NO_FILLING, Gaps, tabulate_gaps
from pepnodes.denovo.search.graph import Paths, best_paths
from pepnodes.denovo.search.lookahead import IMPOSSIBLE, Lookahead, Steps, look_ahead, rough_score
from pepnodes.denovo.search.spelling import spell_paths
from pepnodes.denovo.spectra.peaks import Peaks, Tolerance, prepare_peaks
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Floats, Ints
from pepnodes.spectra import FragmentSpectrum

CHARGES = range(2, 7)
LIGHTEST_PEPTIDE, HEAVIEST_PEPTIDE = 200.0, 6000.0  # Da
_ISOTOPE_ERROR_ODDS = {0: 1.0, 1: 0.1, 2: 0.03, 3: 0.01, -1: 0.02}
_CHARGE_ODDS = {2: 1.0, 3: 1.0, 4: 0.3, 5: 0.05, 6: 0.01}  # where a spectrum leaves the choice
_ROUGH_MARGIN, _PROMISE_MARGIN = 6.0, 4.0  # of score, behind the best precursor; set on HCD accuracy
_DEPTH_PER_WIDTH = 0.1  # of score; 15 at the default width
_USUAL_WEIGHT = 0.5  # of an ion; margins and depth grow for a score that weighs ions more
_MOST_SEARCHES = 4
_EXACT_PPM = (
    60.0  # with a wider precursor tolerance, the ions of a bond's two sides no longer find each other
)
_PATHS, _SPELLED = 0.08, 0.6  # paths to each bond, and sequences spelled, for each unit of the beam's width
_FEW_BONDS = 50
_SITE_BONUS = 0.9  # log odds; it takes back what the enzyme's prior holds against a missed cleavage
_PRECURSOR_DEPTH, _PATH_DEPTH = 8.0, 16.0  # of score, behind the best path
_DEFECT_REACH = 2.5  # standard deviations of a peptide's mass around its nominal one
_ODD_PEPTIDE_REACH = 1.5  # times that, within which a nominal mass is still searched
_IDLE_SITE_COST, _UNHOUSED_PROTON_COST = 0.7, 1.5  # log odds


@dataclass(frozen=True)
class Reading:
    """A spectrum as it reads at one precursor charge."""

    charge: int
    residue_sum: float
    peaks: Peaks
    tables: Tables
    evidence: Evidence

    def match(self, tokens: np.ndarray, rows: Ints) -> Matches:
        """Score rows of numbers into `tokens`."""
        return match(self.evidence, self.tables, tokens, rows, len(self.peaks.mz))


class Precursor(NamedTuple):
    """One account of the precursor."""

    reading: Reading
    isotope_error: int
    log_prior: float
    target: Target
    nominal: int  # mass of the residues


@dataclass(frozen=True)
class Candidates:
    """Sequences for one precursor, in no order. Their score is `features @ weights + offset`."""

    precursor: Precursor
    rows: Ints  # token numbers, padded with -1
    matches: Matches
    features: Floats  # (sequences, ions + 2): each ion type's terms, the log prior, the length
    offset: Floats  # for the precursor's charge, isotope and mass error
    score: Floats
    ion_terms: Floats  # (sequences, ions): `Matches.terms`, weighted


class Search:
    """Holds what all spectra share. It changes no state, so threads may share it."""

    def __init__(
        self,
        score: Score,
        tolerance: Tolerance,
        electron: bool,
        alphabet: Alphabet,
        space: SearchSpace,
        wanted: int = 5,
        *,
        by_graph: bool = False,
    ) -> None:
        """`by_graph` allows the search over exact masses, where fragments and precursor are exact enough."""
        self.score, self.tolerance, self.electron, self.alphabet = score, tolerance, electron, alphabet
        self.space, self._wanted = space, wanted
        self._tables = {charge: tabulate(score, charge, tolerance, electron) for charge in CHARGES}
        self._weights = np.r_[score.weights, score.prior_weight, score.residue_bonus]
        self._scale = max(1.0, float(score.weights[score.weights > 0.0].mean()) / _USUAL_WEIGHT)
        self._letters, self._steps = _weighted_letters(alphabet, score)
        self._graph = (
            by_graph and tolerance.resolves_isotopes and space.precursor_mass_tolerance <= _EXACT_PPM
        )
        self._spelling = self._letters.tokens.tobytes(), tuple(alphabet.start.tolist())
        most = space.max_isotope_error
        self._isotope_errors = [error for error in _ISOTOPE_ERROR_ODDS if abs(error) <= most]

    def read(self, spectrum: FragmentSpectrum, charge: int) -> Reading:
        """Prepare a spectrum for scoring."""
        peaks = prepare_peaks(
            spectrum.mz, spectrum.intensity, spectrum.precursor_mz, charge, self.tolerance, self.electron
        )
        tables, residue_sum = self._tables[charge], neutral_mass(spectrum.precursor_mz, charge) - WATER
        levels = significance_levels(peaks.features, self.score.coefficients)
        return Reading(
            charge, residue_sum, peaks, tables, gather_evidence(peaks, levels, tables, residue_sum)
        )

    def precursors(self, reading: Reading) -> list[Precursor]:
        """One for each isotope error and each nominal mass that the tolerance allows."""
        tolerance = (reading.residue_sum + WATER) * self.space.precursor_mass_tolerance * 1e-6
        scatter = _DEFECT_REACH * defect_sd(reading.residue_sum) + self._letters.odd_defect
        found: dict[tuple[int, int], Precursor] = {}
        for error in self._isotope_errors:
            mass = reading.residue_sum - error * CARBON_13_SHIFT
            reach = tolerance + max(0.5 * NOMINAL_STEP, _ODD_PEPTIDE_REACH * scatter)
            prior = math.log(_ISOTOPE_ERROR_ODDS[error])
            lightest, heaviest = math.ceil((mass - reach) / NOMINAL_STEP), int((mass + reach) / NOMINAL_STEP)
            for total in range(lightest, heaviest + 1):
                expected = mass if tolerance < scatter else total * NOMINAL_STEP
                target = Target(mass, tolerance, expected, min(tolerance, scatter))
                precursor = Precursor(reading, error, prior, target, total)
                found.setdefault((total, error if tolerance < 0.5 else 0), precursor)
        return list(found.values())

    def candidates(self, spectrum: FragmentSpectrum) -> list[Candidates]:
        """Search the likely precursors. The list is empty if no sequence fits."""
        readings = [self.read(spectrum, charge) for charge in charges_to_try(spectrum)]
        return [self.scored(precursor, rows) for precursor, rows in self.propose(readings)]

    def propose(self, readings: Sequence[Reading]) -> list[tuple[Precursor, Ints]]:
        """Rows of token numbers for the likely precursors, given a reading for each possible charge."""
        precursors = [
            one._replace(log_prior=one.log_prior + math.log(_CHARGE_ODDS[reading.charge]))
            if len(readings) > 1
            else one
            for reading in readings
            if len(reading.peaks.mz)
            for one in self.precursors(reading)
        ]
        found = self._by_graph(precursors) if self._graph else []
        if not self.electron and sum(len(rows) for _, rows in found) >= self._wanted:
            return found  # its settings rest on HCD spectra, so for c and z ions both searches run
        return _united(found, self._by_beam(precursors))

    def _by_graph(self, precursors: Sequence[Precursor]) -> list[tuple[Precursor, Ints]]:
        """A first look, at the strongest bonds only, drops the precursors that lie far behind."""
        distinct = {(one.reading.charge, one.isotope_error): one for one in precursors}.values()
        glimpsed = sorted(
            ((self._paths(one, 1, _FEW_BONDS, _PATH_DEPTH)[0], one) for one in distinct),
            key=lambda pair: -pair[0],
        )
        likely = [
            one for score, one in glimpsed[:_MOST_SEARCHES] if score >= glimpsed[0][0] - _PRECURSOR_DEPTH
        ]
        width, most = (max(int(share * self.space.beam_width), self._wanted) for share in (_PATHS, _SPELLED))
        for depth in (_PATH_DEPTH, -0.1 * NO_FILLING):
            tried = [(*self._paths(one, width, self.space.beam_width, depth), one) for one in likely]
            top, found = max((score for score, _, _ in tried), default=0.0), []
            for _, paths, precursor in tried:
                problem = paths, self._gaps(precursor.reading.charge), self._letters, precursor.target
                rows = spell_paths(
                    *problem, most, top - precursor.log_prior, top - precursor.log_prior - depth
                )
                found += [(precursor, rows)] * bool(len(rows))
            if sum(len(rows) for _, rows in found) >= self._wanted:
                break
        return found

    def _paths(self, precursor: Precursor, width: int, bonds: int, depth: float) -> tuple[float, Paths]:
        reading, gaps = precursor.reading, self._gaps(precursor.reading.charge)
        problem = reading.evidence, reading.tables.ions, gaps, precursor.target, reading.tables.softness
        paths = best_paths(*problem, width, bonds, depth)
        return paths.score[-1, 0] + precursor.log_prior, paths

    def _gaps(self, charge: int) -> Gaps:
        """Protons beyond two need basic residues inside the peptide."""
        return _gaps_of(*self._spelling, _SITE_BONUS if charge > 2 else 0.0)

    def _by_beam(self, precursors: Sequence[Precursor]) -> list[tuple[Precursor, Ints]]:
        """Two ever dearer bounds drop a precursor that lies far behind one for which sequences were found."""
        found: list[tuple[Precursor, Ints]] = []
        best_rough = best_promise = -math.inf
        for rough, precursor, shape in self._ranked(precursors):
            if rough < best_rough - self._scale * _ROUGH_MARGIN or len(found) == _MOST_SEARCHES:
                break
            ahead = look_ahead(shape, precursor.reading.tables.ions, self._steps, precursor.nominal)
            promised = promise(ahead, self._letters) + precursor.log_prior
            if promised < best_promise - self._scale * _PROMISE_MARGIN:
                continue
            rows = self._find(precursor, ahead)
            if len(rows):
                found.append((precursor, rows))
                best_rough, best_promise = max(best_rough, rough), max(best_promise, promised)
        return found

    def _find(self, precursor: Precursor, ahead: Lookahead) -> Ints:
        """A shallow beam does for a clear spectrum; if it leaves too few sequences, a full one is run."""
        reading, width = precursor.reading, self.space.beam_width
        problem = reading.evidence, ahead, self._letters, precursor.target, reading.tables.softness
        rows = find_candidates(*problem, width, self._scale * _DEPTH_PER_WIDTH * width)
        return rows if len(rows) >= self._wanted else find_candidates(*problem, width, -IMPOSSIBLE)

    def _ranked(self, precursors: Sequence[Precursor]) -> list[tuple[float, Precursor, Outline]]:
        ranked, shapes = [], {}
        for precursor in precursors:
            reading, tables = precursor.reading, precursor.reading.tables
            if reading.charge not in shapes:
                shapes[reading.charge] = outline(
                    reading.evidence, len(tables.ions), tables.softness, self._letters.odd_defect
                )
            shape = shapes[reading.charge]
            ranked.append(
                (rough_score(shape, self._steps, precursor.nominal) + precursor.log_prior, precursor, shape)
            )
        return sorted(ranked, key=lambda entry: -entry[0])

    def scored(self, precursor: Precursor, rows: Ints) -> Candidates:
        """The exact score of sequences in the alphabet."""
        matches = precursor.reading.match(self.alphabet.tokens, rows)
        charge = precursor.reading.charge if self.score.extended else 0
        priors, offset = _priors(self.alphabet.tokens, rows, precursor.target, charge)
        features, offset = np.concatenate((matches.terms, priors), axis=1), offset + precursor.log_prior
        score = (features * self._weights).sum(axis=1) + offset
        return Candidates(
            precursor, rows, matches, features, offset, score, matches.terms * self.score.weights
        )


@kernel
def _priors(tokens: np.ndarray, rows: Ints, target: Target, charge: int) -> tuple[Floats, Floats]:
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
            likelihood[row] -= max(_IDLE_SITE_COST * spare_sites, -_UNHOUSED_PROTON_COST * spare_sites)
    return priors, likelihood


def charges_to_try(spectrum: FragmentSpectrum) -> list[int]:
    """Those that the file allows, or all if it names none, as far as the search can work on them."""
    return [
        charge
        for charge in spectrum.charges or CHARGES
        if charge in CHARGES
        and LIGHTEST_PEPTIDE <= neutral_mass(spectrum.precursor_mz, charge) <= HEAVIEST_PEPTIDE
    ]


def reason_to_skip(spectrum: FragmentSpectrum) -> str:
    """Why a spectrum cannot be scored, to read on after a count; empty if it can."""
    if charges_to_try(spectrum):
        return ""
    if spectrum.charges and max(spectrum.charges) < 0:
        return "of negative charge"
    if not set(spectrum.charges or CHARGES) & set(CHARGES):
        return "singly charged" if max(spectrum.charges) < CHARGES[0] else f"of charge above {CHARGES[-1]}"
    return f"of mass outside {LIGHTEST_PEPTIDE:.0f} to {HEAVIEST_PEPTIDE:.0f} Da"


def _united(
    some: list[tuple[Precursor, Ints]], more: list[tuple[Precursor, Ints]]
) -> list[tuple[Precursor, Ints]]:
    """The first, and those rows of the second that it lacks."""
    known = {(one.reading.charge, row[row >= 0].tobytes()) for one, rows in some for row in rows}
    if known:
        more = [
            (one, rows[[(one.reading.charge, row[row >= 0].tobytes()) not in known for row in rows]])
            for one, rows in more
        ]
    return some + [(one, rows) for one, rows in more if len(rows)]


@functools.lru_cache(maxsize=16)
def _gaps_of(tokens: bytes, start: tuple[int, ...], site_bonus: float) -> Gaps:
    return tabulate_gaps(np.frombuffer(tokens, TOKEN), np.array(start), site_bonus)


def _weighted_letters(alphabet: Alphabet, score: Score) -> tuple[Letters, Steps]:
    tokens = alphabet.tokens.copy()
    tokens["log_prior"] = score.prior_weight * tokens["log_prior"] + score.residue_bonus
    modified = [abs(residue.mass - RESIDUE_MASS[residue.letter]) > 1e-6 for residue in alphabet.residues]
    odd_defect = np.abs(tokens["mass"] - tokens["nominal"] * NOMINAL_STEP)[modified].max(initial=0.0)
    lightest, heaviest = int(tokens["nominal"].min()), int(tokens["nominal"].max())
    best: dict[tuple[int, int], float] = {}
    for token in tokens[alphabet.start[INNER] :]:
        step = int(token["nominal"]), int(token["proline"])
        best[step] = max(best.get(step, -math.inf), token["log_prior"])
    mass, proline = (np.array(column) for column in zip(*best, strict=True))
    return (
        Letters(tokens, alphabet.start, alphabet.compositions, lightest, float(odd_defect)),
        Steps(mass, np.array(list(best.values())), proline, heaviest),
    )
