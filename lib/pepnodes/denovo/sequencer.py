"""De novo sequencing and rescoring of spectra with one trained model."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.chemistry.residues import WATER, Peptide
from pepnodes.denovo.hits import Annotations, Hit
from pepnodes.denovo.parameters import DeNovoParameters
from pepnodes.denovo.rerank.confidence import (
    Confidence,
    confidence_features,
    confidence_of,
    residue_confidence,
)
from pepnodes.denovo.rerank.shortlist import Reranker, ScoredScan, Shortlist, shortlist
from pepnodes.denovo.score.alphabet import tokens_of
from pepnodes.denovo.score.matching import Matches
from pepnodes.denovo.score.model import Model
from pepnodes.denovo.search.candidates import PreparedSpectrum, SequenceSearch, charges_to_try, joined
from pepnodes.denovo.spectra.mass_errors import HIGH_RES, MassErrors
from pepnodes.denovo.spectra.peaks import Tolerance
from pepnodes.numerics.arrays import Floats, Ints
from pepnodes.spectra import FragmentSpectrum

_NO_ERRORS = MassErrors()


def fragment_tolerance(model: Model, parameters: DeNovoParameters) -> Tolerance:
    """The tolerance that was asked for, or else the model's."""
    if parameters.fragment_mass_tolerance:
        return Tolerance(parameters.fragment_mass_tolerance, parameters.fragment_mass_unit)
    if parameters.fragment_mass_unit == "ppm" and model.tolerance.unit != "ppm":
        return HIGH_RES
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
        self.tolerance = fragment_tolerance(model, parameters)
        self._score = model.scores[parameters.score]
        self._hits = parameters.number_of_hits
        space = replace(parameters, beam_width=max(parameters.beam_width, 2 * self._hits))
        graph = self._score.second_stage is not None
        self._search = SequenceSearch(self._score, self.tolerance, model.electron, space, graph, self._hits)
        self._reranker = Reranker(self._search)

    def sequence(self, spectrum: FragmentSpectrum) -> list[Hit]:
        """The best sequences, best first; none if the precursor is out of range or nothing fits it."""
        scan = self._reranker.searched(self.errors.corrected(spectrum))
        if not scan.groups:
            return []
        return self._hits_of(spectrum, scan, shortlist([scan], self.errors, self._hits), self)

    def best_score(self, spectrum: FragmentSpectrum) -> float:
        """The best score of the first stage, by which models are compared; minus infinity if nothing fits.

        A precursor picked below its monoisotope does not count. A c and a z ion weigh one dalton more than a
        b and a y ion, so such a precursor would let any ETD ladder pass for one of b and y ions.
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
        own = {z: self._search.prepare(ours, z) for z in charges_to_try(ours)}
        others = {z: other._search.prepare(theirs, z) for z in own}
        both = [joined(own[z], others[z]) for z in own if len(own[z].peaks.mz) and len(others[z].peaks.mz)]
        proposed = self._search.propose(both)
        if not proposed:
            return self.sequence(spectrum), other.sequence(partner)
        scans = []
        for reranker, corrected, prepared in ((self._reranker, ours, own), (other._reranker, theirs, others)):
            groups = [
                reranker.search.scored(precursor._replace(prepared=prepared[precursor.prepared.charge]), rows)
                for precursor, rows in proposed
            ]
            scans.append(ScoredScan(reranker, corrected, groups))
        listed = shortlist(scans, self.errors, self._hits)
        first = self._hits_of(spectrum, scans[0], listed, self)
        second = other._hits_of(partner, scans[1], listed, self)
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
        searched: dict[int, tuple[PreparedSpectrum, ScoredScan]] = {}
        hits: list[Hit | None] = []
        for peptide, charge in peptides:
            charged = replace(self.errors.corrected(spectrum), charges=(charge,))
            if peptide is None or len(peptide) < 2 or not charges_to_try(charged):
                hits.append(None)
                continue
            if charge not in searched:
                searched[charge] = self._search.prepare(charged, charge), self._reranker.searched(charged)
            hits.append(self._rescored(spectrum, peptide, *searched[charge]))
        return hits

    def _rescored(
        self, spectrum: FragmentSpectrum, peptide: Peptide, prepared: PreparedSpectrum, scan: ScoredScan
    ) -> Hit:
        """The peptide competes with the scan's de novo candidates, if the search could have found it."""
        alphabet, groups = self._search.alphabet, list(scan.groups)
        row = alphabet.encode(peptide)
        if row is not None and len(prepared.peaks.mz):
            for precursor in self._search.precursors(prepared):
                fits = abs(peptide.mass - WATER - precursor.target.mass) <= precursor.target.tolerance
                if fits and all(_find_row(group.rows, row) is None for group in groups):
                    groups.append(self._search.scored(precursor, np.append(row, np.int16(-1))[None]))
        rows: Ints = np.empty((0, 1), np.int16)
        scores: Floats = np.empty(0)
        if groups:
            everyone = sum(len(group.rows) for group in groups)
            listed = shortlist([scan._replace(groups=groups)], self.errors, everyone)
            rows, scores = listed.rows, listed.score
        matches = prepared.match(tokens_of(peptide.residues), np.arange(len(peptide), dtype=np.int16)[None])
        if row is not None and (rank := _find_row(rows, row)) is not None:
            confidence = self._confidence(listed, rank)
        else:
            features = confidence_features(peptide.masses, matches.bonds[0], rows, scores, alphabet.masses)
            residues = residue_confidence(features, self._score.calibration)
            probability = math.nan if row is None else 0.0  # the latter does not fit the precursor
            confidence = Confidence(probability, residues, np.zeros(len(peptide) - 1, np.bool_))
        isotope_error = round((prepared.residue_sum + WATER - peptide.mass) / CARBON_13_SHIFT)
        return self._hit(spectrum, peptide, prepared, isotope_error, matches, 0, confidence)

    def _confidence(self, listed: Shortlist, rank: int) -> Confidence:
        score, token_masses = self._score, self._search.alphabet.masses
        found = confidence_of(listed, rank, token_masses, score.calibration, score.probability)
        if score.second_stage is not None:  # a residue is at least as sure as the whole peptide
            np.maximum(found.residues, found.probability, out=found.residues)
        return found

    def _hits_of(
        self, spectrum: FragmentSpectrum, scan: ScoredScan, listed: Shortlist, leader: "Sequencer"
    ) -> list[Hit]:
        """The best of a shortlist, annotated on one scan. The model of the `leader` gives the confidences."""
        hits = []
        for rank, (number, row) in enumerate(listed.place[: leader._hits].tolist()):
            group, peptide = scan.groups[number], self._search.alphabet.peptide(listed.rows[rank])
            match = group.precursor.prepared, group.precursor.isotope_error, group.matches, row
            confidence = leader._confidence(listed, rank)
            hits.append(self._hit(spectrum, peptide, *match, confidence, float(listed.score[rank])))
        return hits

    def _hit(
        self,
        spectrum: FragmentSpectrum,
        peptide: Peptide,
        prepared: PreparedSpectrum,
        isotope_error: int,
        matches: Matches,
        row: int,
        confidence: Confidence,
        score: float | None = None,
    ) -> Hit:
        """`row` is the peptide's among the matches. Without a `score`, the ion score is taken."""
        bonds, mass = len(peptide) - 1, peptide.mass
        ion_score = float(matches.bonds[row, :bonds].sum())
        bond, ion = np.nonzero(matches.peaks[row, :bonds] >= 0)
        order = matches.peaks[row, bond, ion].argsort()
        bond, ion = bond[order], ion[order]
        peak = matches.peaks[row, bond, ion]
        mz = prepared.peaks.recorded_mz[peak]
        if self.errors.fragment_ppm:  # annotations keep the m/z of the file
            mz = spectrum.mz[np.searchsorted(self.errors.corrected(spectrum).mz, mz)]
        error = prepared.residue_sum + WATER - isotope_error * CARBON_13_SHIFT - mass
        return Hit(
            peptide,
            prepared.charge,
            score=ion_score if score is None else score,
            ion_score=ion_score,
            confidence=confidence.residues,
            isotope_error=isotope_error,
            precursor_error_ppm=error / mass * 1e6,
            annotations=Annotations(mz, prepared.peaks.intensity[peak], ion, bond, self._score.ions),
            probability=confidence.probability,
            unordered=confidence.unordered,
            model=self.name,
        )


def _find_row(rows: Ints, row: Ints) -> int | None:
    """Where an unpadded row of tokens is among padded ones."""
    if len(row) >= rows.shape[1]:
        return None
    found = np.flatnonzero((rows[:, : len(row) + 1] == np.r_[row, -1]).all(axis=1))
    return int(found[0]) if len(found) else None
