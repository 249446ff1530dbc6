"""De novo sequencing and rescoring of spectra with a trained model."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pepnodes.arrays import Floats, Ints
from pepnodes.chemistry.fragments import IonType
from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.chemistry.residues import WATER, Peptide
from pepnodes.denovo.parameters import DeNovoParameters
from pepnodes.denovo.score.alphabet import build_alphabet, tokens_of
from pepnodes.denovo.score.matching import Matches
from pepnodes.denovo.score.model import Model
from pepnodes.denovo.search.candidates import Candidates, Reading, Search, charges_to_try
from pepnodes.denovo.search.confidence import confidence_features
from pepnodes.denovo.spectra.peaks import Tolerance
from pepnodes.kernels import in_parallel
from pepnodes.progress import Progress, silent
from pepnodes.spectra import FragmentSpectrum

_USUAL_PPM = 20.0
_SPECTRA_AT_ONCE = 256


class Annotations(NamedTuple):
    """The peaks that a hit explains."""

    mz: Floats
    intensity: Floats
    ion: Ints  # index into `types`
    bond: Ints  # from the N-terminus, from 0
    types: tuple[IonType, ...]


@dataclass(frozen=True)
class Hit:
    """One sequence for one spectrum."""

    peptide: Peptide
    charge: int
    score: float  # `ion_score`, and the log priors of the sequence and the precursor
    ion_score: float  # log likelihood ratio of the fragment ions against chance
    confidence: Floats  # for each residue, the chance that it is right
    isotope_error: int  # how many isotopes above the monoisotopic peak the precursor was picked
    precursor_error_ppm: float  # observed less calculated, after the isotope error
    annotations: Annotations

    def labels(self) -> list[str]:
        """The name of each annotated peak."""
        types, length = self.annotations.types, len(self.peptide)
        return list(_labels(types, length)[self.annotations.ion, self.annotations.bond])


@functools.lru_cache(maxsize=256)
def _labels(types: tuple[IonType, ...], length: int) -> np.ndarray:
    """By ion type and bond."""
    sizes = range(1, length)
    return np.array([[ion.label(length - n if ion.is_suffix else n) for n in sizes] for ion in types], object)


def fragment_tolerance(model: Model, parameters: DeNovoParameters) -> Tolerance:
    """The one asked for, or else the model's."""
    if parameters.fragment_mass_tolerance:
        return Tolerance(parameters.fragment_mass_tolerance, parameters.fragment_mass_unit)
    if parameters.fragment_mass_unit == "ppm" and model.tolerance.unit != "ppm":
        return Tolerance(_USUAL_PPM, "ppm")
    return model.tolerance


class Sequencer:
    """A model with its search parameters. A spectrum's hits depend on nothing but that spectrum."""

    def __init__(self, model: Model, parameters: DeNovoParameters | None = None) -> None:
        parameters = parameters or DeNovoParameters()
        self.tolerance = fragment_tolerance(model, parameters)
        self._hits = parameters.number_of_hits
        space = replace(parameters, beam_width=max(parameters.beam_width, 2 * self._hits))
        score = model.scores[parameters.score]
        self._search = Search(score, self.tolerance, model.electron, build_alphabet(space), space, self._hits)

    def sequence(self, spectrum: FragmentSpectrum) -> list[Hit]:
        """The best sequences, best first; none if the precursor is out of range or nothing fits it."""
        rivals = self._search.candidates(spectrum)
        return [_candidate_hit(self._search, rivals, *place) for place in ranking(rivals, self._hits)]

    def sequence_all(
        self, spectra: Sequence[FragmentSpectrum], *, threads: int = 1, progress: Progress = silent
    ) -> Iterator[list[Hit]]:
        """The hits of each spectrum, in order. Only a few hundred are held at a time."""
        for first in range(0, len(spectra), _SPECTRA_AT_ONCE):
            batch = spectra[first : first + _SPECTRA_AT_ONCE]
            yield from in_parallel(self.sequence, batch, threads)
            progress("Sequencing", first + len(batch), len(spectra))

    def rescore(
        self, spectrum: FragmentSpectrum, peptides: Iterable[tuple[Peptide | None, int]]
    ) -> list[Hit | None]:
        """Score given peptides, each at its charge; None for no peptide, or a charge or mass out of range.

        `score` is the ion score alone, since a database makes all its peptides equally likely. Confidences
        say how far the de novo candidates bear each residue out.
        """
        readings: dict[int, tuple[Reading, list[Candidates]]] = {}
        hits: list[Hit | None] = []
        for peptide, charge in peptides:
            charged = replace(spectrum, charges=(charge,))
            if peptide is None or len(peptide) < 2 or not charges_to_try(charged):
                hits.append(None)
                continue
            if charge not in readings:
                readings[charge] = self._search.read(charged, charge), self._search.candidates(charged)
            hits.append(self._rescored(peptide, *readings[charge]))
        return hits

    def _rescored(self, peptide: Peptide, reading: Reading, rivals: list[Candidates]) -> Hit:
        matches = reading.match(tokens_of(peptide.residues), np.arange(len(peptide), dtype=np.int16)[None])
        isotope_error = round((reading.residue_sum + WATER - peptide.mass) / CARBON_13_SHIFT)
        row = self._search.alphabet.encode(peptide)
        for group in rivals:
            if row is not None and group.precursor.isotope_error == isotope_error:
                fits = (
                    abs(peptide.mass - WATER - group.precursor.target.mass)
                    <= group.precursor.target.tolerance
                )
                if fits and not holds(group, row).any():
                    rivals = [*rivals, self._search.scored(group.precursor, row[None])]
                break
        return _hit(self._search, peptide, reading, isotope_error, matches, 0, rivals, None)


def holds(group: Candidates, row: Ints) -> np.ndarray:
    """Which candidates are this row of token numbers."""
    if len(row) >= group.rows.shape[1]:
        return np.zeros(len(group.rows), np.bool_)
    return np.asarray((group.rows[:, : len(row) + 1] == np.r_[row, -1]).all(axis=1))


def ranking(rivals: Sequence[Candidates], count: int) -> list[tuple[int, int]]:
    """(group, row) of the best candidates, best first."""
    best = [
        (-group.score[row], number, row)
        for number, group in enumerate(rivals)
        for row in np.argsort(-group.score, kind="stable")[:count].tolist()
    ]
    return [(number, row) for _, number, row in sorted(best)[:count]]


def _candidate_hit(search: Search, rivals: Sequence[Candidates], group: int, row: int) -> Hit:
    found = rivals[group]
    peptide, precursor = search.alphabet.peptide(found.rows[row]), found.precursor
    score = float(found.score[row])
    return _hit(
        search, peptide, precursor.reading, precursor.isotope_error, found.matches, row, rivals, score
    )


def _hit(
    search: Search,
    peptide: Peptide,
    reading: Reading,
    isotope_error: int,
    matches: Matches,
    row: int,
    rivals: Sequence[Candidates],
    score: float | None,
) -> Hit:
    bonds, peaks = matches.bonds[row, : len(peptide) - 1], matches.peaks[row, : len(peptide) - 1]
    features = confidence_features(peptide.masses, bonds, rivals, search.alphabet.tokens["mass"])
    bond, ion = np.nonzero(peaks >= 0)
    peak = peaks[bond, ion]
    order = np.argsort(peak)
    peak, mass, ion_score = peak[order], peptide.mass, float(bonds.sum())
    return Hit(
        peptide,
        reading.charge,
        score=ion_score if score is None else score,
        ion_score=ion_score,
        confidence=1.0 / (1.0 + np.exp(-(features @ search.score.calibration))),
        isotope_error=isotope_error,
        precursor_error_ppm=(reading.residue_sum + WATER - isotope_error * CARBON_13_SHIFT - mass)
        / mass
        * 1e6,
        annotations=Annotations(
            reading.peaks.recorded_mz[peak],
            reading.peaks.intensity[peak],
            ion[order],
            bond[order],
            search.score.ions,
        ),
    )
