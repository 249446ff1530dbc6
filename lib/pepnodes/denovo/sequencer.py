"""De novo sequencing and rescoring of spectra with one trained model."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.chemistry.residues import WATER, Peptide
from pepnodes.denovo.hits import Annotations, Hit
from pepnodes.denovo.parameters import DeNovoParameters
from pepnodes.denovo.rerank.confidence import confidence_features
from pepnodes.denovo.rerank.probability import Verdicts, verdicts
from pepnodes.denovo.rerank.shortlist import Reranker, Shortlist, Witness, shortlist
from pepnodes.denovo.score.alphabet import build_alphabet, tokens_of
from pepnodes.denovo.score.matching import Matches
from pepnodes.denovo.score.model import Model
from pepnodes.denovo.search.candidates import Candidates, Reading, Search, charges_to_try
from pepnodes.denovo.search.paired import joined
from pepnodes.denovo.spectra.mass_errors import USUAL, MassErrors
from pepnodes.denovo.spectra.peaks import Tolerance
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Floats, Ints
from pepnodes.spectra import FragmentSpectrum

_NO_ERRORS = MassErrors()
_NO_RIVALS = Shortlist(
    np.empty((0, 1), np.int16), np.empty(0), np.empty((0, 1)), np.empty((0, 2), np.int64), np.empty((0, 0))
)


def fragment_tolerance(model: Model, parameters: DeNovoParameters) -> Tolerance:
    """The one asked for, or else the model's."""
    if parameters.fragment_mass_tolerance:
        return Tolerance(parameters.fragment_mass_tolerance, parameters.fragment_mass_unit)
    if parameters.fragment_mass_unit == "ppm" and model.tolerance.unit != "ppm":
        return USUAL
    return model.tolerance


class Sequencer:
    """A model with its search parameters. A spectrum's hits depend on nothing but these and the spectrum."""

    def __init__(
        self,
        model: Model,
        parameters: DeNovoParameters | None = None,
        errors: MassErrors = _NO_ERRORS,
        name: str = "given",
    ) -> None:
        parameters = parameters or DeNovoParameters()
        self.model, self.errors, self.name = model, errors, name
        self.tolerance, self._hits = fragment_tolerance(model, parameters), parameters.number_of_hits
        space = replace(parameters, beam_width=max(parameters.beam_width, 2 * self._hits))
        self._score = model.scores[parameters.score]
        alphabet, reranked = build_alphabet(space), self._score.second_stage is not None
        self._search = Search(
            self._score, self.tolerance, model.electron, alphabet, space, self._hits, by_graph=reranked
        )
        self._reranker, self._masses = Reranker(self._search), self._search.alphabet.tokens["mass"].copy()

    def sequence(self, spectrum: FragmentSpectrum) -> list[Hit]:
        """The best sequences, best first; none if the precursor is out of range or nothing fits it."""
        corrected = self.errors.corrected(spectrum)
        witness = Witness(self._reranker, corrected, self._search.candidates(corrected))
        if not witness.groups:
            return []
        listed = shortlist([witness], self.errors, self._hits)
        return self._hits_of(spectrum, witness.groups, listed, self._verdicts(listed, 0, self._hits))

    def best_score(self, spectrum: FragmentSpectrum) -> float:
        """Of the first stage, by which models can be compared; minus infinity if no sequence fits.

        A precursor picked below its monoisotope does not count. A c and a z ion weigh one dalton more than a
        b and a y ion, so with that excuse any ETD ladder would pass for a collision's.
        """
        groups = (one for one in self._search.candidates(spectrum) if one.precursor.isotope_error >= 0)
        return max((float(group.score.max()) for group in groups), default=-math.inf)

    def sequence_pair(
        self, spectrum: FragmentSpectrum, other: "Sequencer", partner: FragmentSpectrum
    ) -> tuple[list[Hit], list[Hit]]:
        """The same sequences for two scans of one precursor, each with its own peaks.

        Both models need a second stage, and both sequencers the same search space. This one leads.
        """
        ours = self.errors.corrected(spectrum)
        theirs = replace(other.errors.corrected(partner), precursor_mz=spectrum.precursor_mz)
        readings = {
            z: (self._search.read(ours, z), other._search.read(theirs, z)) for z in charges_to_try(ours)
        }
        proposed = self._search.propose(
            [joined(*both) for both in readings.values() if all(len(one.peaks.mz) for one in both)]
        )
        if not proposed:
            return self.sequence(spectrum), other.sequence(partner)
        witnesses = []
        for scan, (reader, corrected) in enumerate(((self, ours), (other, theirs))):
            groups = [
                reader._search.scored(
                    precursor._replace(reading=readings[precursor.reading.charge][scan]), rows
                )
                for precursor, rows in proposed
            ]
            witnesses.append(Witness(reader._reranker, corrected, groups))
        listed = shortlist(witnesses, self.errors, self._hits)
        judged = self._verdicts(listed, 0, self._hits)
        first = self._hits_of(spectrum, witnesses[0].groups, listed, judged)
        second = other._hits_of(partner, witnesses[1].groups, listed, judged)
        return (
            [replace(hit, partner=partner.native_id) for hit in first],
            [replace(hit, partner=spectrum.native_id) for hit in second],
        )

    def rescore(
        self, spectrum: FragmentSpectrum, peptides: Iterable[tuple[Peptide | None, int]]
    ) -> list[Hit | None]:
        """Score given peptides, each at its charge; None for no peptide, or a charge or mass out of range.

        `score` is the ion score alone, since a database makes all its peptides equally likely. Confidences
        and the probability say how far the de novo candidates bear a peptide out.
        """
        readings: dict[int, tuple[Reading, list[Candidates]]] = {}
        hits: list[Hit | None] = []
        for peptide, charge in peptides:
            charged = replace(self.errors.corrected(spectrum), charges=(charge,))
            if peptide is None or len(peptide) < 2 or not charges_to_try(charged):
                hits.append(None)
                continue
            if charge not in readings:
                readings[charge] = self._search.read(charged, charge), self._search.candidates(charged)
            reading, rivals = readings[charge]
            hits.append(self._rescored(spectrum, peptide, reading, Witness(self._reranker, charged, rivals)))
        return hits

    def _rescored(
        self, spectrum: FragmentSpectrum, peptide: Peptide, reading: Reading, rivals: Witness
    ) -> Hit:
        isotope_error = round((reading.residue_sum + WATER - peptide.mass) / CARBON_13_SHIFT)
        row, groups = self._search.alphabet.encode(peptide), list(rivals.groups)
        for precursor in (
            self._search.precursors(reading) if row is not None and len(reading.peaks.mz) else ()
        ):
            fits = abs(peptide.mass - WATER - precursor.target.mass) <= precursor.target.tolerance
            if row is not None and fits and not any(_holds(group.rows, row).any() for group in groups):
                groups.append(self._search.scored(precursor, np.append(row, np.int16(-1))[None]))
        everyone = sum(len(group.rows) for group in groups)
        listed = shortlist([rivals._replace(groups=groups)], self.errors, everyone) if groups else _NO_RIVALS
        matches = reading.match(tokens_of(peptide.residues), np.arange(len(peptide), dtype=np.int16)[None])
        if row is not None and len(place := np.flatnonzero(_holds(listed.rows, row))):
            judged = self._verdicts(listed, int(place[0]), 1)
        else:
            features = confidence_features(
                peptide.masses, matches.bonds[0], listed.rows, listed.score, self._masses
            )
            confidence = 1.0 / (1.0 + np.exp(-(features @ self._score.calibration)))
            probability = math.nan if row is None else 0.0  # the latter does not fit the precursor
            judged = Verdicts(
                np.array([probability]), confidence[None], np.zeros((1, len(peptide)), np.bool_)
            )
        return self._hit(spectrum, peptide, reading, isotope_error, matches, 0, None, judged, 0)

    def _verdicts(self, listed: Shortlist, first: int, count: int) -> Verdicts:
        score, count = self._score, min(count, len(listed.rows))
        candidates = listed.rows, listed.score, listed.bonds, listed.terms, self._masses
        judged = verdicts(*candidates, score.calibration, score.probability, first, count)
        if score.second_stage is not None:  # a part is at least as sure as the whole
            np.maximum(judged.confidence, judged.probability[:, None], out=judged.confidence)
        return judged

    def _hits_of(
        self, spectrum: FragmentSpectrum, groups: Sequence[Candidates], listed: Shortlist, judged: Verdicts
    ) -> list[Hit]:
        count, hits = len(judged.probability), []
        best = listed.place[:count].tolist(), listed.score[:count].tolist(), listed.rows
        for rank, ((group, row), score, tokens) in enumerate(zip(*best, strict=False)):
            found, peptide = groups[group], self._search.alphabet.peptide(tokens)
            precursor = found.precursor.reading, found.precursor.isotope_error
            hits.append(self._hit(spectrum, peptide, *precursor, found.matches, row, score, judged, rank))
        return hits

    def _hit(
        self,
        spectrum: FragmentSpectrum,
        peptide: Peptide,
        reading: Reading,
        isotope_error: int,
        matches: Matches,
        row: int,
        score: float | None,
        judged: Verdicts,
        rank: int,
    ) -> Hit:
        """`row` is the peptide's among the matches, and `rank` among the verdicts."""
        length, mass, peaks = len(peptide), peptide.mass, reading.peaks
        ion_score, mz, intensity, ion, bond = _credited(
            matches.peaks, matches.bonds, row, length - 1, peaks.recorded_mz, peaks.intensity
        )
        if self.errors.fragment_ppm:
            mz = spectrum.mz[np.searchsorted(self.errors.corrected(spectrum).mz, mz)]
        error = reading.residue_sum + WATER - isotope_error * CARBON_13_SHIFT - mass
        return Hit(
            peptide,
            reading.charge,
            score=ion_score if score is None else score,
            ion_score=ion_score,
            confidence=judged.confidence[rank, :length],
            isotope_error=isotope_error,
            precursor_error_ppm=error / mass * 1e6,
            annotations=Annotations(mz, intensity, ion, bond, self._score.ions),
            probability=float(judged.probability[rank]),
            unordered=judged.unordered[rank, : length - 1],
            model=self.name,
        )


def _holds(rows: Ints, row: Ints) -> np.ndarray:
    """Which rows of token numbers are this one."""
    if len(row) >= rows.shape[1]:
        return np.zeros(len(rows), np.bool_)
    return np.asarray((rows[:, : len(row) + 1] == np.r_[row, -1]).all(axis=1))


@kernel
def _credited(
    peaks: Ints, scores: Floats, row: int, bonds: int, mz: Floats, intensity: Floats
) -> tuple[float, Floats, Floats, Ints, Ints]:
    """The ion score of one row of `Matches`, and the first four fields of its `Annotations`."""
    entry, ions, count, score = np.full(len(mz), -1), peaks.shape[2], 0, 0.0
    for bond in range(bonds):
        score += scores[row, bond]
        for ion in range(ions):
            if peaks[row, bond, ion] >= 0:
                entry[peaks[row, bond, ion]], count = bond * ions + ion, count + 1
    values, places, count = np.empty((2, count)), np.empty((2, count), np.int64), 0
    for peak in range(len(mz)):
        if entry[peak] >= 0:
            values[0, count], values[1, count] = mz[peak], intensity[peak]
            places[1, count], places[0, count] = divmod(entry[peak], ions)
            count += 1
    return score, values[0], values[1], places[0], places[1]
