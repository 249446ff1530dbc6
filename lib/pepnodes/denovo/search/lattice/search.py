"""Which precursors get a lattice, and the sequences that the lattices propose."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT, NOMINAL_STEP
from pepnodes.chemistry.residues import WATER
from pepnodes.denovo.parameters import SearchSpace
from pepnodes.denovo.score.alphabet import Alphabet
from pepnodes.denovo.score.evidence import defect_sd
from pepnodes.denovo.score.model import Score
from pepnodes.denovo.search.lattice.detours import detours
from pepnodes.denovo.search.lattice.lookahead import (
    RESOLUTION,
    Letters,
    TargetMass,
    cell_of,
    look_ahead,
    side_scores,
)
from pepnodes.denovo.search.lattice.nodes import Lattice, Problem, build_lattice, later_gains
from pepnodes.denovo.search.prepared import PreparedSpectrum
from pepnodes.denovo.spectra.mass_errors import MassErrors
from pepnodes.numerics.arrays import Floats, Ints

_SITE_BONUS = 0.5  # log odds; it takes back what the enzyme's prior holds against a missed cleavage
_PRECURSOR_SDS = 3.0  # a precursor's error is shared by all prefix ions, so each is given this much room
# The rest are for the default beam_width, and were set on the search errors of the labelled sets.
_MOST_PRECURSORS = 3  # of one spectrum
_PRECURSOR_MARGIN = 6.0  # of score: how far a precursor's lookahead may lie behind the best
_SETTLED = 10.0  # of score: a lead between no isotope error and one, after which no other is tried
_MIRROR_GAP = 10.0  # of score: how far the best path may lie below the lookahead without a second lattice
_WIDTH = 40  # nodes in each stretch of mass
_TRAP_WIDENING = 2  # at a coarse tolerance, more masses have a peak by chance
_DEPTH = 15.0  # of score: how far a node may lie behind the best


class Searched(NamedTuple):
    """The lattice of one hypothesis of the precursor."""

    charge: int
    score: float  # of its best path, with the precursor's prior
    lattice: Lattice
    letters: Letters

    def detours(
        self, seeds: Ints, scores: Floats, known: Ints, most: int, floor: float
    ) -> tuple[Ints, Floats]:
        """See `detours.detours`."""
        return detours(self.lattice, self.letters, seeds, scores, known, most, floor)


class LatticeSearch:
    """`isotope_priors` has the log odds of each isotope error that is tried, the likeliest first."""

    def __init__(
        self,
        alphabet: Alphabet,
        score: Score,
        space: SearchSpace,
        isotope_priors: Mapping[int, float],
        errors: MassErrors,
        is_coarse: bool,
    ) -> None:
        self._space, self._scale, self._isotope_priors, self._errors = (
            space,
            score.scale,
            isotope_priors,
            errors,
        )
        self._width = math.ceil(space.effort * _WIDTH * (_TRAP_WIDENING if is_coarse else 1))
        self._depth = score.scale * _DEPTH * math.sqrt(space.effort)
        tokens, cells = alphabet.tokens, np.array([cell_of(mass) for mass in alphabet.masses])
        prior = score.weighted(tokens["log_prior"])
        self._letters = Letters(alphabet.masses, cells, prior, tokens["proline"].astype(int), alphabet.start)
        # Protons beyond two need basic residues inside the peptide.
        self._basic_letters = self._letters._replace(prior=prior + _SITE_BONUS * tokens["charge_sites"])

    def lattices(self, by_charge: Sequence[PreparedSpectrum], *, thorough: bool) -> list[Searched]:
        """Those of the precursors whose lookahead is near the best; none if no sequence fits."""
        ranked: list[tuple[float, float, PreparedSpectrum, Problem]] = []
        for one in by_charge:
            letters = self._basic_letters if one.charge > 2 else self._letters
            targets = self._targets(one.residue_sum)
            bounds: dict[int, float] = {}
            sides = side_scores(one.evidence, targets[0][1], one.tables.softness)
            for error, target in targets:
                if (
                    list(bounds) == [0, 1]
                    and error != 1
                    and abs(bounds[0] - bounds[1]) > self._scale * _SETTLED
                ):
                    break
                ahead, prior = look_ahead(sides, letters, target), one.log_prior + self._isotope_priors[error]
                bounds[error] = ahead[0] / RESOLUTION
                problem = Problem(one.evidence, one.tables.softness, letters, target, ahead, sides.proline)
                ranked.append((bounds[error] + prior, prior, one, problem))
                ranked = sorted(ranked, key=lambda each: -each[0])[: 2 * _MOST_PRECURSORS]
        found: list[Searched] = []
        floor, searched = -math.inf, 0
        for bound, prior, one, problem in ranked:
            if bound < floor or searched == _MOST_PRECURSORS:
                break
            if own := self._built(problem, len(one.peaks.mz), thorough):
                found += [Searched(one.charge, each.score + prior, each, problem.letters) for each in own]
                floor, searched = max(floor, bound - self._scale * _PRECURSOR_MARGIN), searched + 1
        return found

    def _built(self, problem: Problem, peak_count: int, thorough: bool) -> list[Lattice]:
        """A best path far below the lookahead may have spent peaks early that later bonds needed.

        If `thorough`, a second lattice then keeps those peaks for the later bonds.
        """
        found = [build_lattice(problem, np.zeros(peak_count), self._width, self._depth)]
        if thorough and found[0].score < problem.ahead[0] / RESOLUTION - self._scale * _MIRROR_GAP:
            found.append(build_lattice(problem, later_gains(problem, peak_count), self._width, self._depth))
        return [one for one in found if one.score > -math.inf]

    def _targets(self, residue_sum: float) -> list[tuple[int, TargetMass]]:
        """One for each isotope error or, if the precursor is imprecise, for each nominal mass."""
        ppm, scatter = 1e-6 * (residue_sum + WATER), defect_sd(residue_sum)
        tolerance = ppm * self._space.precursor_mass_tolerance
        sd = min(_PRECURSOR_SDS * ppm * self._errors.precursor_sd_ppm, 0.5 * tolerance)
        found: dict[int, tuple[int, TargetMass]] = {}
        for error in self._isotope_priors:
            mass = residue_sum - error * CARBON_13_SHIFT
            if sd < scatter:
                found[error] = error, TargetMass(mass, tolerance, mass - ppm * self._errors.precursor_ppm, sd)
                continue
            lightest, heaviest = (round((mass + way * tolerance) / NOMINAL_STEP) for way in (-1, 1))
            for total in range(lightest, heaviest + 1):
                found.setdefault(total, (error, TargetMass(mass, tolerance, total * NOMINAL_STEP, scatter)))
        return list(found.values())
