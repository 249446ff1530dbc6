"""One sequence for one spectrum."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.fragments import IonType
from pepnodes.chemistry.residues import Modification, Peptide
from pepnodes.numerics.arrays import Bools, Floats, Ints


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

    def labels(self) -> list[str]:
        """The name of each annotated peak."""
        types, length = self.annotations.types, len(self.peptide)
        return _labels(types, length)[self.annotations.ion, self.annotations.bond].tolist()

    def fragment_errors(self, count: int) -> tuple[Floats, Floats]:
        """Observed less calculated m/z of the highest annotated peaks, in m/z units and in ppm."""
        peaks, masses = self.annotations, self.peptide.masses
        highest = np.argsort(-peaks.intensity, kind="stable")[:count]
        errors = np.array(
            [peaks.mz[n] - peaks.types[peaks.ion[n]].mz(masses)[peaks.bond[n]] for n in highest]
        )
        return errors, 1e6 * errors / peaks.mz[highest]

    def with_doubts(self) -> str:
        """In ProForma, which writes residues of unknown order as in `(?AE)VLHK`."""
        residues = self.peptide.residues
        loose = [False, *([False] * (len(residues) - 1) if self.unordered is None else self.unordered), False]
        text = "".join(
            "(?" * bool(after and not before)
            + one.letter
            + _tag(one.side_chain)
            + ")" * bool(before and not after)
            for one, before, after in zip(residues, loose, loose[1:], strict=False)
        )
        return "-".join(filter(None, (_tag(residues[0].n_terminus), text, _tag(residues[-1].c_terminus))))


def _tag(change: Modification | None) -> str:
    return f"[{change.name or format(change.mass, '+.5f')}]" if change else ""


@functools.lru_cache(maxsize=256)
def _labels(types: tuple[IonType, ...], length: int) -> np.ndarray:
    """By ion type and bond."""
    sizes = range(1, length)
    return np.array([[ion.label(length - n if ion.is_suffix else n) for n in sizes] for ion in types], object)
