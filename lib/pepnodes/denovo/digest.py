"""What is remembered of a run's hits as they stream past, for its summary and its report."""

import heapq
import math
from collections.abc import Sequence

import numpy as np

from pepnodes.denovo.hits import Hit
from pepnodes.denovo.spectra.peaks import Tolerance
from pepnodes.spectra import FragmentSpectrum

CONFIDENT = 0.8  # mean residue confidence
PROBABLE = 0.9  # that the whole peptide is right
_KEPT = 10_000
_ADVISING_HITS, _ADVISING_PEAKS = 20, 10  # the most confident hits, and the strongest peaks of each
_FEWEST_ERRORS = 8  # for their median to mean anything
_PRECISE_DA = 0.01  # an ion trap's median error is about ten times this


class Digest:
    """A few numbers of every best hit, and the most probable ones whole."""

    def __init__(self) -> None:
        self.confidence: list[float] = []
        self.probability: list[float] = []  # 0 where there is none
        self.confident_error_ppm: list[float] = []
        self._kept: list[tuple[float, int, FragmentSpectrum, Hit]] = []

    def add(self, spectrum: FragmentSpectrum, hits: Sequence[Hit]) -> None:
        """One spectrum's hits, best first."""
        if not hits:
            return
        confidence = float(hits[0].confidence.mean())
        self.confidence.append(confidence)
        self.probability.append(0.0 if math.isnan(hits[0].probability) else hits[0].probability)
        if confidence >= CONFIDENT:
            self.confident_error_ppm.append(hits[0].precursor_error_ppm)
        keep = heapq.heappush if len(self._kept) < _KEPT else heapq.heappushpop
        keep(self._kept, (self.probability[-1], -len(self.confidence), spectrum, hits[0]))

    def best(self) -> list[tuple[FragmentSpectrum, Hit]]:
        """The most probable first."""
        return [(spectrum, hit) for _, _, spectrum, hit in sorted(self._kept, reverse=True)]

    def tolerance_advice(self, tolerance: Tolerance) -> str:
        """A sentence if high-resolution fragments were searched with an ion trap's tolerance."""
        best = heapq.nlargest(_ADVISING_HITS, self._kept)
        errors = [np.abs(hit.fragment_errors(_ADVISING_PEAKS)[0]) for *_, hit in best]
        if (
            tolerance.resolves_isotopes
            or sum(map(len, errors)) < _FEWEST_ERRORS
            or np.median(np.concatenate(errors)) > _PRECISE_DA
        ):
            return ""
        return (
            f"Fragments match to within {_PRECISE_DA} Da, but the tolerance is {tolerance}. "
            "Set `fragment_mass_unit=ppm`, with a tolerance such as 20, for better sequences."
        )
