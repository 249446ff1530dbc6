"""Which precursors are searched from both ends, and the sequences that this finds for them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT, NOMINAL_STEP
from pepnodes.chemistry.residues import RESIDUE_MASS, WATER
from pepnodes.denovo.parameters import SearchSpace
from pepnodes.denovo.score.alphabet import INNER, Alphabet
from pepnodes.denovo.score.evidence import defect_sd, nominal_scores
from pepnodes.denovo.score.model import Score
from pepnodes.denovo.search.both_ends import beam
from pepnodes.denovo.search.both_ends.lookahead import IMPOSSIBLE, ResidueSteps, estimated_score, look_ahead
from pepnodes.denovo.search.prepared import PreparedSpectrum
from pepnodes.numerics.arrays import Ints

_DEFECT_SDS = 2.5  # how far a peptide's mass usually lies from its nominal one
_DEFECT_MARGIN = 1.5  # times that, within which a nominal mass is still searched
_MOST_PRECURSORS = 4  # of one spectrum
# The two margins were set on the accuracy of the HEK293 HCD spectra.
_ESTIMATE_MARGIN = 6.0  # of score: how far a precursor's `estimated_score` may lie behind the best
_BOUND_MARGIN = 4.0  # the same for its `upper_bound`
_DEPTH_PER_WIDTH = 0.1  # of score: how far a partial sequence may lie behind; 15 at the default width


class BothEndsSearch:
    """`isotope_priors` has the log odds of each isotope error that is tried."""

    def __init__(
        self, alphabet: Alphabet, score: Score, space: SearchSpace, isotope_priors: Mapping[int, float]
    ) -> None:
        self._space, self._scale, self._isotope_priors = space, score.scale, isotope_priors
        tokens = alphabet.tokens.copy()
        tokens["log_prior"] = score.weighted(tokens["log_prior"])
        modified = [abs(residue.mass - RESIDUE_MASS[residue.letter]) > 1e-6 for residue in alphabet.residues]
        defect = float(np.abs(tokens["mass"] - tokens["nominal"] * NOMINAL_STEP)[modified].max(initial=0.0))
        lightest, heaviest = int(tokens["nominal"].min()), int(tokens["nominal"].max())
        best: dict[tuple[int, int], float] = {}
        for token in tokens[alphabet.start[INNER] :]:
            step = int(token["nominal"]), int(token["proline"])
            best[step] = max(best.get(step, -math.inf), token["log_prior"])
        mass, proline = (np.array(column) for column in zip(*best, strict=True))
        compositions = beam.compositions_of(tuple(alphabet.masses[alphabet.start[INNER] :].tolist()))
        self._letters = beam.SearchAlphabet(tokens, alphabet.start, compositions, lightest, defect)
        self._steps = ResidueSteps(mass, np.array(list(best.values())), proline, heaviest)

    def sequences(
        self, by_charge: Sequence[PreparedSpectrum], least: int, columns: int
    ) -> list[tuple[int, Ints]]:
        """Charges with rows of so many `columns`. An estimate, then a bound, drop precursors far behind."""
        ranked = []
        for one in by_charge:
            ions, softness = one.tables.ions, one.tables.softness
            scores = nominal_scores(one.evidence, len(ions), softness, self._letters.extra_defect)
            for total, prior, target in self._precursors(one):
                ranked.append(
                    (estimated_score(scores, self._steps, total) + prior, total, prior, target, one, scores)
                )
        found: list[tuple[int, Ints]] = []
        best_estimate = best_bound = -math.inf
        width = max(self._space.beam_width, 2 * least)
        for estimate, total, prior, target, one, scores in sorted(ranked, key=lambda each: -each[0]):
            if estimate < best_estimate - self._scale * _ESTIMATE_MARGIN or len(found) == _MOST_PRECURSORS:
                break
            ahead = look_ahead(scores, one.tables.ions, self._steps, total)
            bound = beam.upper_bound(ahead, self._letters) + prior
            if bound < best_bound - self._scale * _BOUND_MARGIN:
                continue
            problem = one.evidence, ahead, self._letters, target, one.tables.softness, width
            rows = beam.find_candidates(*problem, self._scale * _DEPTH_PER_WIDTH * width)
            if len(rows) < least:  # a shallow beam does for a clear spectrum
                rows = beam.find_candidates(*problem, -IMPOSSIBLE)
            if len(rows):
                padded = np.full((len(rows), columns), -1, np.int16)
                padded[:, : rows.shape[1]] = rows[:, :columns]
                found.append((one.charge, padded))
                best_estimate, best_bound = max(best_estimate, estimate), max(best_bound, bound)
        return found

    def _precursors(self, prepared: PreparedSpectrum) -> list[tuple[int, float, beam.TargetMass]]:
        """The nominal mass, log prior and target of each isotope error and mass that the tolerance allows."""
        tolerance = (prepared.residue_sum + WATER) * self._space.precursor_mass_tolerance * 1e-6
        scatter = _DEFECT_SDS * defect_sd(prepared.residue_sum) + self._letters.extra_defect
        reach = tolerance + max(0.5 * NOMINAL_STEP, _DEFECT_MARGIN * scatter)
        found: dict[tuple[int, int], tuple[int, float, beam.TargetMass]] = {}
        for error, prior in self._isotope_priors.items():
            mass = prepared.residue_sum - error * CARBON_13_SHIFT
            for total in range(
                math.ceil((mass - reach) / NOMINAL_STEP), int((mass + reach) / NOMINAL_STEP) + 1
            ):
                expected = mass if tolerance < scatter else total * NOMINAL_STEP
                target = beam.TargetMass(mass, tolerance, expected, min(tolerance, scatter))
                found.setdefault(
                    (total, error * (tolerance < 0.5)), (total, prepared.log_prior + prior, target)
                )
        return list(found.values())
