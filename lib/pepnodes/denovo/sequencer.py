"""De novo sequencing and rescoring of spectra with one trained model."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pepnodes.chemistry.fragments import ION_TYPES
from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.chemistry.residues import WATER, Peptide
from pepnodes.denovo.database import CANDIDATES, ProteinIndex, contest
from pepnodes.denovo.hits import Annotations, Hit
from pepnodes.denovo.parameters import DeNovoParameters
from pepnodes.denovo.rerank.confidence import (
    Confidence,
    confidence_features,
    confidence_of,
    listed_odds,
    listing_features,
    residue_confidence,
)
from pepnodes.denovo.rerank.shortlist import Ranker, Scan, Shortlist
from pepnodes.denovo.rerank.terms import FIRST_STAGE, NAMES
from pepnodes.denovo.score.alphabet import tokens_of
from pepnodes.denovo.score.matching import Matches
from pepnodes.denovo.score.model import Model
from pepnodes.denovo.search.prepared import PreparedSpectrum
from pepnodes.denovo.spectra.mass_errors import HIGH_RES, MassErrors
from pepnodes.denovo.spectra.peaks import Tolerance
from pepnodes.kernels import kernel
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
        database: ProteinIndex | None = None,
    ) -> None:
        parameters = parameters or DeNovoParameters()
        self.model, self.errors, self.name = model, errors, name
        self.tolerance = fragment_tolerance(model, parameters)
        self._score = model.scores[parameters.score]
        self._hits, self._database = parameters.number_of_hits, database
        self._least = max(self._hits, CANDIDATES if database else 1)
        # Collisions make no z ions, but y ions that have lost ammonia weigh the same.
        renamed = {} if model.electron else {ION_TYPES["z"]: ION_TYPES["y-NH3"]}
        self._ions = tuple(renamed.get(ion, ion) for ion in self._score.ions)
        self.ranker = Ranker(self._score, self.tolerance, model.electron, parameters, errors)

    def scan(self, spectrum: FragmentSpectrum) -> Scan:
        """The spectrum, corrected for the run's error and prepared for scoring."""
        return self.ranker.scan(self.errors.corrected(spectrum))

    def sequence(self, spectrum: FragmentSpectrum) -> list[Hit]:
        """The best sequences, best first; none if the precursor is out of range or nothing fits it."""
        return self._sequenced([(self, spectrum, self.scan(spectrum))])[0]

    def fit(self, spectrum: FragmentSpectrum) -> tuple[float, float]:
        """What models are compared by: the first stage's best score, and the share of peaks that it explains.

        A precursor picked below its monoisotope does not count. A c and a z ion weigh one dalton more than a
        b and a y ion, so such a precursor would let any ETD ladder pass for one of b and y ions.
        """
        listed = self.ranker.shortlist([self.scan(spectrum)])
        terms = listed.terms[listed.isotope_error >= 0] if listed else ()
        fits = ((float(one @ FIRST_STAGE), float(one[NAMES.index("explained")])) for one in terms)
        return max(fits, default=(-math.inf, 0.0))

    def sequence_pair(
        self, spectrum: FragmentSpectrum, other: "Sequencer", partner: FragmentSpectrum
    ) -> tuple[list[Hit], list[Hit]]:
        """The same sequences for two scans of one precursor, each with its own peaks.

        Both models need a second stage, and both sequencers the same search space. This one leads.
        """
        theirs = other.scan(replace(partner, precursor_mz=spectrum.precursor_mz))
        first, second = self._sequenced([(self, spectrum, self.scan(spectrum)), (other, partner, theirs)])
        if not first:
            return self.sequence(spectrum), other.sequence(partner)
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
        searched: dict[int, tuple[Scan, Shortlist | None]] = {}
        hits: list[Hit | None] = []
        for peptide, charge in peptides:
            if charge not in searched:
                scan = self.scan(replace(spectrum, charges=(charge,)))
                searched[charge] = scan, self.ranker.shortlist([scan], self._hits)
            if peptide is None or len(peptide) < 2 or not searched[charge][0].prepared:
                hits.append(None)
            else:
                hits.append(self._rescored(spectrum, peptide, charge, *searched[charge]))
        return hits

    def _rescored(
        self, spectrum: FragmentSpectrum, peptide: Peptide, charge: int, scan: Scan, listed: Shortlist | None
    ) -> Hit:
        """The peptide competes with the scan's de novo candidates, if the search could have found it."""
        prepared, token_masses = scan.prepared[charge], self.ranker.alphabet.masses
        listed, rank = self.ranker.with_peptide(scan, listed, peptide, charge)
        matches = prepared.match(tokens_of(peptide.residues), np.arange(len(peptide), dtype=np.int16)[None])
        if listed and rank is not None:
            confidence, odds = self._confidence(listed, rank), self._listed_odds(scan, listed)
        else:
            rows, scores = (
                (listed.rows, listed.score) if listed else (np.empty((0, 1), np.int16), np.empty(0))
            )
            features = confidence_features(peptide.masses, matches.bonds[0], rows, scores, token_masses)
            residues = residue_confidence(features, self._score.calibration)
            share = math.nan if self.ranker.alphabet.encode(peptide) is None else 0.0  # a wrong mass
            confidence, odds = Confidence(share, residues, np.zeros(len(peptide) - 1, np.bool_)), 0.0
        isotope_error = round((prepared.residue_sum + WATER - peptide.mass) / CARBON_13_SHIFT)
        return self._hit(spectrum, peptide, prepared, isotope_error, matches, confidence, odds)

    def _confidence(self, listed: Shortlist, rank: int) -> Confidence:
        score = self._score
        return confidence_of(
            listed, rank, self.ranker.alphabet.masses, score.calibration, score.probability[0]
        )

    def _listed_odds(self, scan: Scan, listed: Shortlist) -> float:
        """The log odds that the list holds the true peptide."""
        return listed_odds(self._score.probability, listed.score, listing_features(scan, listed))

    def _sequenced(self, scans: Sequence[tuple["Sequencer", FragmentSpectrum, Scan]]) -> list[list[Hit]]:
        """The hits of each scan of one precursor, annotated by its own sequencer. This one judges them."""
        found: list[list[Hit]] = [[] for _ in scans]
        listed = self.ranker.shortlist([scan for *_, scan in scans], self._least)
        if not listed:
            return found
        alphabet, odds, winner = self.ranker.alphabet, self._listed_odds(scans[0][2], listed), None
        if self._database:
            gains = self._database.log_odds(listed.rows, "".join(one.letter for one in alphabet.residues))
            sharpness = self._score.probability[0]
            shares = sharpness * listed.score - np.logaddexp.reduce(sharpness * listed.score)
            winner = contest(np.r_[shares + odds, 0.0], gains)
            listed = listed.reordered(listed.score + gains[0] / sharpness)
            odds += np.logaddexp.reduce(shares + gains[0])
        for rank, score in enumerate(listed.score[: self._hits].tolist()):
            peptide, confidence = alphabet.peptide(listed.rows[rank]), self._confidence(listed, rank)
            for hits, (sequencer, spectrum, scan) in zip(found, scans, strict=True):
                prepared = scan.prepared[int(listed.charge[rank])]
                matches = prepared.match(alphabet.tokens, listed.rows[rank : rank + 1])
                isotope_error = int(listed.isotope_error[rank])
                hit = sequencer._hit(
                    spectrum, peptide, prepared, isotope_error, matches, confidence, odds, score
                )
                hits.append(replace(self._database.annotated(hit), contest=winner) if self._database else hit)
        return found

    def _hit(
        self,
        spectrum: FragmentSpectrum,
        peptide: Peptide,
        prepared: PreparedSpectrum,
        isotope_error: int,
        matches: Matches,
        confidence: Confidence,
        odds: float,
        score: float | None = None,
    ) -> Hit:
        """Without a `score`, the ion score is taken."""
        bonds, mass = len(peptide) - 1, peptide.mass
        ion_score, peak, bond, ion = _annotations(matches.bonds[0, :bonds], matches.peaks[0, :bonds])
        mz = prepared.peaks.recorded_mz[peak]
        if self.errors.fragment_ppm:  # annotations keep the m/z of the file
            mz = spectrum.mz[np.searchsorted(self.errors.corrected(spectrum).mz, mz)]
        error = prepared.residue_sum + WATER - isotope_error * CARBON_13_SHIFT - mass
        probability = confidence.share / (1.0 + math.exp(-odds))
        if self._score.second_stage is not None:  # a residue is at least as sure as the whole peptide
            np.fmax(confidence.residues, probability, out=confidence.residues)
        return Hit(
            peptide,
            prepared.charge,
            score=ion_score if score is None else score,
            ion_score=ion_score,
            confidence=confidence.residues,
            isotope_error=isotope_error,
            precursor_error_ppm=error / mass * 1e6,
            annotations=Annotations(mz, prepared.peaks.intensity[peak], ion, bond, self._ions),
            probability=probability,
            listed_odds=odds,
            unordered=confidence.unordered,
            model=self.name,
        )


@kernel
def _annotations(bonds: Floats, peaks: Ints) -> tuple[float, Ints, Ints, Ints]:
    """One sequence's ion score; its peaks by rising m/z; and the bond and the ion type of each."""
    matched = np.flatnonzero(peaks >= 0)
    matched = matched[np.argsort(peaks.ravel()[matched])]
    return bonds.sum(), peaks.ravel()[matched], matched // peaks.shape[1], matched % peaks.shape[1]
