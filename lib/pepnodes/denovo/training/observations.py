"""What identified spectra show: for every bond and every candidate ion type, the peak that is there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.fragments import ION_TYPES, IonType
from pepnodes.chemistry.residues import Peptide
from pepnodes.denovo.score.alphabet import tokens_of
from pepnodes.denovo.score.ion_odds import is_visible, log_odds
from pepnodes.denovo.score.matching import break_bonds
from pepnodes.denovo.score.model import CONTEXT, usable
from pepnodes.denovo.spectra.mass_errors import MassErrors
from pepnodes.denovo.spectra.peaks import Peaks, Tolerance, prepare_peaks
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Bools, Floats, Ints, pointers
from pepnodes.numerics.lookup import strongest_near
from pepnodes.spectra import FragmentSpectrum

CANDIDATE_IONS: tuple[IonType, ...] = tuple(
    ION_TYPES[name]
    for name in (
        *("c", "z.", "y", "b", "a", "a.", "z", "c-H", "z.+H"),
        *("y-H2O", "c-H2O", "b-H2O", "b-NH3", "a-NH3"),
        *("c+i", "c+2i", "z.+2i", "y+i", "b+i"),
        *("c^2", "z.^2", "y^2", "b^2", "z.+H^2", "y-H2O^2", "c^3", "z.^3", "y^3", "b^3"),
    )
)
"""No two have one nominal mass. So z stands for y-NH3 too, and in an ion trap z.+H for the isotope of z."""

_CONTEXTS = len(CONTEXT)
NEIGHBOURHOOD_MZ = 57.0  # either side of an ion, in which the density of chance peaks is measured


class LabelledSpectrum(NamedTuple):
    """An identified spectrum, whose `charges` holds the one charge of the identification."""

    spectrum: FragmentSpectrum
    peptide: Peptide
    errors: MassErrors = MassErrors()  # of its run; the fragments' are already taken off


class Observations(NamedTuple):
    """The observations of one spectrum or many. Ion types are those of `CANDIDATE_IONS`."""

    features: Floats  # (peaks, 4), as in `Peaks`
    by_chance: Floats  # (peaks,): how many of as many random ions as the peptide has bonds would match it
    shadow: Ints  # (peaks,)
    position: Ints  # (bonds,): position class
    charge: Ints  # (bonds,): of the precursor
    context: Floats  # (bonds, ions, CONTEXT)
    possible: Bools  # (bonds, ions): the ion can form, and could be seen
    peak: Ints  # (bonds, ions): the strongest within the tolerance, or -1
    recorded_peak: Ints  # the same before recalibration
    error: Floats  # (bonds, ions): as a share of the tolerance
    tolerance: Floats  # (bonds, ions): in m/z units
    charge_evidence: Floats  # (bonds, ions)
    near: Ints  # (bonds, ions, 2): the range of peaks in the neighbourhood


def observe(example: LabelledSpectrum, tolerance: Tolerance, electron: bool) -> Observations:
    """Find the peak of every candidate ion of one identified spectrum."""
    spectrum, peptide, _ = example
    charge, masses = spectrum.charges[0], peptide.masses
    peaks = prepare_peaks(spectrum.mz, spectrum.intensity, spectrum.precursor_mz, charge, tolerance, electron)
    left = charge - electron
    mz = np.stack([ion.mz(masses) for ion in CANDIDATE_IONS], axis=1)
    charges, sides = np.array([(ion.charge, ion.is_suffix) for ion in CANDIDATE_IONS]).T.copy()
    row = np.arange(len(peptide), dtype=np.int16)
    context, position = _contexts(tokens_of(peptide.residues), row, charges, sides, (charge, left))
    allowed = tolerance.at(mz)
    peak, visible = _match_ions(peaks, mz, allowed)
    return Observations(
        peaks.features,
        _random_match_chance(peaks) * len(mz),
        peaks.shadow,
        position,
        np.full(len(mz), charge),
        context,
        visible & np.array([usable(ion, left, tolerance) for ion in CANDIDATE_IONS]),
        peak,
        _match_ions(peaks._replace(mz=peaks.recorded_mz), mz, allowed)[0],
        np.where(peak >= 0, np.r_[peaks.mz, 0.0][peak] - mz, 0.0) / allowed,
        allowed,
        np.vstack([peaks.charge_evidence, np.zeros(3)])[peak, charges - 1],
        np.searchsorted(peaks.mz, mz[..., None] + [-NEIGHBOURHOOD_MZ, NEIGHBOURHOOD_MZ]),
    )


def join(parts: Sequence[Observations]) -> Observations:
    """The observations of several spectra as one."""
    first_peak = pointers(np.array([len(part.features) for part in parts]))
    shifted = (
        part._replace(
            peak=np.where(part.peak >= 0, part.peak + first, -1),
            recorded_peak=np.where(part.recorded_peak >= 0, part.recorded_peak + first, -1),
            near=part.near + first,
        )
        for part, first in zip(parts, first_peak, strict=False)
    )
    return Observations(*(np.concatenate(column) for column in zip(*shifted, strict=True)))


def _random_match_chance(peaks: Peaks) -> Floats:
    """The chance that an m/z drawn evenly from the spectrum's range matches each peak."""
    half_gap = 0.5 * np.diff(np.r_[-np.inf, peaks.mz, np.inf])
    width = np.minimum(peaks.tolerance, half_gap[:-1]) + np.minimum(peaks.tolerance, half_gap[1:])
    return width / max(np.count_nonzero(peaks.visible), width.sum(), 1.0)


@kernel
def _contexts(
    tokens: np.ndarray, row: Ints, ion_charges: Ints, sides: Ints, charges: tuple[int, int]
) -> tuple[Floats, Ints]:
    """`log_odds` is linear in its weights, so unit weights give what each is multiplied by."""
    pieces, unit = break_bonds(tokens, row), np.eye(_CONTEXTS)
    context = np.empty((len(pieces) // 2, len(sides), _CONTEXTS), np.float32)
    position = np.empty(len(context), np.int64)
    for bond in range(len(context)):
        position[bond] = pieces[2 * bond].position
        for ion in range(len(sides)):
            piece = pieces[2 * bond + sides[ion]]
            for column in range(_CONTEXTS):
                context[bond, ion, column] = log_odds(unit, column, ion_charges[ion], piece, charges)
    return context, position


@kernel
def _match_ions(peaks: Peaks, mz: Floats, tolerance: Floats) -> tuple[Ints, Bools]:
    peak, visible = np.empty(mz.shape, np.int64), np.empty(mz.shape, np.bool_)
    for bond in range(mz.shape[0]):
        for ion in range(mz.shape[1]):
            target, reach = mz[bond, ion], tolerance[bond, ion]
            peak[bond, ion] = strongest_near(peaks.mz, peaks.intensity, 0, len(peaks.mz), target, reach)
            visible[bond, ion] = is_visible(peaks.visible, target)
    return peak, visible
