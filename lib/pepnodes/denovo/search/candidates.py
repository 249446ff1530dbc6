"""From one spectrum to scored candidate sequences, over all the precursors that it may have."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pepnodes.arrays import Floats, Ints
from pepnodes.chemistry.masses import CARBON_13_SHIFT, neutral_mass
from pepnodes.chemistry.residues import RESIDUE_MASS, WATER
from pepnodes.denovo.parameters import SearchSpace
from pepnodes.denovo.score.alphabet import INNER, NOMINAL_STEP, Alphabet
from pepnodes.denovo.score.evidence import Evidence, Outline, defect_sd, gather_evidence, outline
from pepnodes.denovo.score.matching import Matches, match
from pepnodes.denovo.score.model import Score, Tables, significance_levels, tabulate
from pepnodes.denovo.search.beam import Letters, Target, find_candidates, promise
from pepnodes.denovo.search.lookahead import IMPOSSIBLE, Lookahead, Steps, look_ahead, rough_score
from pepnodes.denovo.spectra.peaks import Peaks, Tolerance, prepare_peaks
from pepnodes.kernels import kernel
from pepnodes.spectra import FragmentSpectrum

CHARGES = range(2, 7)
LIGHTEST_PEPTIDE, HEAVIEST_PEPTIDE = 200.0, 6000.0  # Da
_ISOTOPE_ERROR_ODDS = {0: 1.0, 1: 0.1, 2: 0.03, 3: 0.01, -1: 0.02}
_CHARGE_ODDS = {2: 1.0, 3: 1.0, 4: 0.3, 5: 0.05, 6: 0.01}  # where a spectrum leaves the choice
_ROUGH_MARGIN, _PROMISE_MARGIN = 6.0, 4.0  # of score, behind the best precursor; set on HCD accuracy
_DEPTH_PER_WIDTH = 0.1  # of score; 15 at the default width
_USUAL_WEIGHT = 0.5  # of an ion; margins and depth grow for a score that weighs ions more
_MOST_SEARCHES = 4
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
    ) -> None:
        self.score, self.tolerance, self.electron, self.alphabet = score, tolerance, electron, alphabet
        self._space, self._wanted = space, wanted
        self._tables = {charge: tabulate(score, charge, tolerance, electron) for charge in CHARGES}
        self._weights = np.r_[score.weights, score.prior_weight, score.residue_bonus]
        self._scale = max(1.0, float(score.weights[score.weights > 0.0].mean()) / _USUAL_WEIGHT)
        self._letters, self._steps = _weighted_letters(alphabet, score)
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
        tolerance = (reading.residue_sum + WATER) * self._space.precursor_mass_tolerance * 1e-6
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
        """Search the likely precursors. The list is empty if no sequence fits.

        Two ever dearer bounds drop a precursor that lies far behind one for which sequences were found.
        """
        found: list[Candidates] = []
        best_rough = best_promise = -math.inf
        for rough, precursor, shape in self._ranked_precursors(spectrum):
            if rough < best_rough - self._scale * _ROUGH_MARGIN or len(found) == _MOST_SEARCHES:
                break
            ahead = look_ahead(shape, precursor.reading.tables.ions, self._steps, precursor.nominal)
            promised = promise(ahead, self._letters) + precursor.log_prior
            if promised < best_promise - self._scale * _PROMISE_MARGIN:
                continue
            rows = self._find(precursor, ahead)
            if len(rows):
                found.append(self.scored(precursor, rows))
                best_rough, best_promise = max(best_rough, rough), max(best_promise, promised)
        return found

    def _find(self, precursor: Precursor, ahead: Lookahead) -> Ints:
        """A shallow beam does for a clear spectrum; if it leaves too few sequences, a full one is run."""
        reading, width = precursor.reading, self._space.beam_width
        problem = reading.evidence, ahead, self._letters, precursor.target, reading.tables.softness
        rows = find_candidates(*problem, width, self._scale * _DEPTH_PER_WIDTH * width)
        return rows if len(rows) >= self._wanted else find_candidates(*problem, width, -IMPOSSIBLE)

    def _ranked_precursors(self, spectrum: FragmentSpectrum) -> list[tuple[float, Precursor, Outline]]:
        ranked, charges = [], charges_to_try(spectrum)
        for charge in charges:
            reading = self.read(spectrum, charge)
            if not len(reading.peaks.mz):
                continue
            tables = reading.tables
            shape = outline(reading.evidence, len(tables.ions), tables.softness, self._letters.odd_defect)
            for precursor in self.precursors(reading):
                prior = precursor.log_prior + (math.log(_CHARGE_ODDS[charge]) if len(charges) > 1 else 0.0)
                rough = rough_score(shape, self._steps, precursor.nominal) + prior
                ranked.append((rough, precursor._replace(log_prior=prior), shape))
        return sorted(ranked, key=lambda entry: -entry[0])

    def scored(self, precursor: Precursor, rows: Ints) -> Candidates:
        """The exact score of sequences in the alphabet."""
        matches = precursor.reading.match(self.alphabet.tokens, rows)
        charge = precursor.reading.charge if self.score.extended else 0
        priors, offset = _priors(self.alphabet.tokens, rows, precursor.target, charge)
        features, offset = np.concatenate((matches.terms, priors), axis=1), offset + precursor.log_prior
        score = (features * self._weights).sum(axis=1) + offset
        return Candidates(precursor, rows, matches, features, offset, score)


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
