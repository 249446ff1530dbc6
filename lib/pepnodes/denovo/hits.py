"""A sequence for a spectrum, and what is remembered of a run's sequences for its summary and report."""

import functools
import heapq
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.fragments import IonType
from pepnodes.chemistry.residues import Modification, Peptide
from pepnodes.denovo.spectra.peaks import Tolerance
from pepnodes.numerics.arrays import Bools, Floats, Ints
from pepnodes.spectra import FragmentSpectrum

CONFIDENT = 0.8  # mean residue confidence from which a summary counts a hit as confident
PROBABLE = 0.9  # peptide probability from which it counts a hit as probable
_MOST_LISTED = 10_000  # hits in a report
_ADVISING_HITS = 20  # the most probable ones, on whose fragment errors the tolerance is judged
_ADVISING_PEAKS = 10  # the strongest of each of those hits
_FEWEST_ERRORS = 8  # for their median to mean anything
_PRECISE_DA = 0.01  # an ion trap's median error is about ten times this


class Annotations(NamedTuple):
    """The peaks that a hit explains as backbone fragments, by rising m/z."""

    mz: Floats
    intensity: Floats
    ion: Ints  # index into `types`
    bond: Ints  # from the N-terminus, from 0
    types: tuple[IonType, ...]


@dataclass(frozen=True)
class Hit:
    """A sequence, with how well it fits and how far it can be trusted."""

    peptide: Peptide
    charge: int
    score: float  # by which a spectrum's hits are ranked
    ion_score: float  # log likelihood ratio of the backbone fragments against chance
    confidence: Floats  # for each residue, the chance that it is right
    isotope_error: int  # how many isotopes above the monoisotopic peak the precursor was picked
    precursor_error_ppm: float  # observed less calculated, after the isotope error
    annotations: Annotations
    probability: float = math.nan  # that all residues are right; NaN for a peptide that no search could find
    unordered: Bools | None = None  # for each bond: its two residues may well be the other way round
    model: str = ""  # the name of a shipped one, or `given`
    partner: str = ""  # the native id of the scan that was sequenced with this one
    listed_odds: float = 0.0  # log odds that any of the spectrum's candidates is right
    proteins: tuple[str, ...] | None = None  # that hold the sequence; None without a database
    q_value: float = math.nan  # of a spectrum's best hit among those that the database holds
    contest: tuple[float, bool] | None = None  # of its spectrum, from `database.contest`

    def shifted(self, log_odds: float) -> "Hit":
        """With `listed_odds` raised by so much. A residue stays at least as sure as the whole peptide."""
        odds = self.listed_odds + log_odds
        probability = self.probability * (1.0 + math.exp(-self.listed_odds)) / (1.0 + math.exp(-odds))
        return replace(
            self, probability=probability, listed_odds=odds, confidence=np.fmax(self.confidence, probability)
        )

    def unexplained(self, spectrum: FragmentSpectrum) -> FragmentSpectrum:
        """The spectrum without the annotated peaks, if at least half of the residues should be right."""
        kept = ~np.isin(spectrum.mz, self.annotations.mz) | (self.confidence.mean() < 0.5)
        return replace(spectrum, mz=spectrum.mz[kept], intensity=spectrum.intensity[kept])

    def labels(self) -> list[str]:
        """The name of each annotated peak."""
        types, length = self.annotations.types, len(self.peptide)
        return _labels(types, length)[self.annotations.ion, self.annotations.bond].tolist()

    def fragment_errors(self, count: int) -> tuple[Floats, Floats]:
        """Observed less calculated m/z of the highest annotated peaks, in m/z units and in ppm."""
        peaks, masses = self.annotations, self.peptide.masses
        highest = np.argsort(-peaks.intensity, kind="stable")[:count]
        calculated = [peaks.types[peaks.ion[n]].mz(masses)[peaks.bond[n]] for n in highest]
        errors = peaks.mz[highest] - np.array(calculated)
        return errors, 1e6 * errors / peaks.mz[highest]

    def with_doubts(self) -> str:
        """The sequence in ProForma, which writes residues of unknown order as in `(?AE)VLHK`."""
        residues = self.peptide.residues
        loose = [False, *([False] * (len(residues) - 1) if self.unordered is None else self.unordered), False]
        text = ""
        for residue, before, after in zip(residues, loose, loose[1:], strict=False):
            text += "(?" if after and not before else ""
            text += residue.letter + _tag(residue.side_chain)
            text += ")" if before and not after else ""
        return "-".join(filter(None, (_tag(residues[0].n_terminus), text, _tag(residues[-1].c_terminus))))


def _tag(change: Modification | None) -> str:
    return f"[{change.name or format(change.mass, '+.5f')}]" if change else ""


@functools.lru_cache(maxsize=256)
def _labels(types: tuple[IonType, ...], length: int) -> np.ndarray:
    """The names of a peptide's fragments, by ion type and bond."""
    sizes = range(1, length)
    return np.array([[ion.label(length - n if ion.is_suffix else n) for n in sizes] for ion in types], object)


class HitSummary:
    """Keeps a few numbers of every spectrum's best hit, and the most probable of those hits whole."""

    def __init__(self) -> None:
        self.confidence: list[float] = []
        self.probability: list[float] = []  # 0 where there is none
        self.confident_error_ppm: list[float] = []
        self._kept: list[tuple[float, int, FragmentSpectrum, Hit]] = []

    def add(self, spectrum: FragmentSpectrum, hit: Hit) -> None:
        """Count a spectrum's best hit."""
        self.confidence.append(float(hit.confidence.mean()))
        self.probability.append(0.0 if math.isnan(hit.probability) else hit.probability)
        if self.confidence[-1] >= CONFIDENT:
            self.confident_error_ppm.append(hit.precursor_error_ppm)
        keep = heapq.heappush if len(self._kept) < _MOST_LISTED else heapq.heappushpop
        keep(self._kept, (self.probability[-1], -len(self.confidence), spectrum, hit))

    def best(self) -> list[tuple[FragmentSpectrum, Hit]]:
        """The hits that were kept whole, the most probable first."""
        return [(spectrum, hit) for _, _, spectrum, hit in sorted(self._kept, reverse=True)]

    def describe(self, spectra: int) -> str:
        """One line on what was found in so many spectra."""
        confident = len(self.confident_error_ppm)
        probable = sum(one >= PROBABLE for one in self.probability)
        return (
            f"sequences for {len(self.confidence)} of {spectra} spectra, {confident} with a mean confidence "
            f"of {CONFIDENT} or more; about {sum(self.probability):.0f} should be wholly right, and "
            f"{probable} have a probability of {PROBABLE} or more"
        )

    def tolerance_advice(self, tolerance: Tolerance) -> str:
        """A sentence if high-resolution fragments were searched with an ion trap's tolerance."""
        best = self.best()[:_ADVISING_HITS]
        errors = [abs(error) for _, hit in best for error in hit.fragment_errors(_ADVISING_PEAKS)[0]]
        if tolerance.resolves_isotopes or len(errors) < _FEWEST_ERRORS or np.median(errors) > _PRECISE_DA:
            return ""
        return (
            f"Fragments match to within {_PRECISE_DA} Da, but the tolerance is {tolerance}. "
            "Set `fragment_mass_unit=ppm`, with a tolerance such as 20, for better sequences."
        )
