"""A spectrum as the searches and the first stage read it, at each charge that its precursor may have."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pepnodes.chemistry.masses import neutral_mass
from pepnodes.chemistry.residues import WATER
from pepnodes.denovo.score.evidence import Evidence, gather_evidence
from pepnodes.denovo.score.matching import Matches, match
from pepnodes.denovo.score.model import Tables, significance_levels
from pepnodes.denovo.spectra.peaks import Peaks, Tolerance, prepare_peaks
from pepnodes.numerics.arrays import Floats, Ints, owners
from pepnodes.spectra import FragmentSpectrum

CHARGES = range(2, 7)  # of the precursors that are sequenced
_LIGHTEST_PEPTIDE_DA = 200.0  # about three of the lightest residues
_HEAVIEST_PEPTIDE_DA = 6000.0  # it bounds the size of the search's tables
_CHARGE_ODDS = {2: 1.0, 3: 1.0, 4: 0.3, 5: 0.05, 6: 0.01}  # where a spectrum leaves the choice


@dataclass(frozen=True)
class PreparedSpectrum:
    """A spectrum, prepared for scoring at one precursor charge."""

    charge: int
    log_prior: float  # of that charge
    residue_sum: float
    peaks: Peaks
    tables: Tables
    evidence: Evidence

    def match(self, tokens: np.ndarray, rows: Ints) -> Matches:
        """Score rows of numbers into `tokens`."""
        return match(self.evidence, self.tables, tokens, rows, len(self.peaks.mz))


def prepare(
    spectrum: FragmentSpectrum,
    tables: Mapping[int, Tables],
    coefficients: Floats,
    tolerance: Tolerance,
    electron: bool,
) -> dict[int, PreparedSpectrum]:
    """By charge, as `tables` are. `coefficients` are those of the significance level."""
    charges, prepared = charges_to_try(spectrum), {}
    for charge in charges:
        peaks = prepare_peaks(
            spectrum.mz, spectrum.intensity, spectrum.precursor_mz, charge, tolerance, electron
        )
        residue_sum = neutral_mass(spectrum.precursor_mz, charge) - WATER
        levels = significance_levels(peaks.features, coefficients)
        evidence = gather_evidence(peaks, levels, tables[charge], residue_sum)
        log_prior = math.log(_CHARGE_ODDS[charge]) if len(charges) > 1 else 0.0
        prepared[charge] = PreparedSpectrum(charge, log_prior, residue_sum, peaks, tables[charge], evidence)
    return prepared


def charges_to_try(spectrum: FragmentSpectrum) -> list[int]:
    """The charges that the file allows, or all if it names none, as far as the search can work on them."""
    masses = [(z, neutral_mass(spectrum.precursor_mz, z)) for z in spectrum.charges or CHARGES]
    return [z for z, mass in masses if z in CHARGES and _LIGHTEST_PEPTIDE_DA <= mass <= _HEAVIEST_PEPTIDE_DA]


def reason_to_skip(spectrum: FragmentSpectrum) -> str:
    """Why a spectrum cannot be scored, to read on after a count; empty if it can."""
    if charges_to_try(spectrum):
        return ""
    if spectrum.charges and max(spectrum.charges) < 0:
        return "of negative charge"
    if not set(spectrum.charges or CHARGES) & set(CHARGES):
        return "singly charged" if max(spectrum.charges) < CHARGES[0] else f"of charge above {CHARGES[-1]}"
    return f"of mass outside {_LIGHTEST_PEPTIDE_DA:.0f} to {_HEAVIEST_PEPTIDE_DA:.0f} Da"


def joined(one: PreparedSpectrum, other: PreparedSpectrum) -> PreparedSpectrum:
    """Two scans of one precursor as one, so that the search finds sequences that need both.

    The other's ion types and peaks are numbered on from the first's. The result cannot score sequences.
    """
    theirs = other.evidence.claims.copy()
    theirs["ion"] += len(one.tables.ions)
    theirs["peak"] += len(one.peaks.mz)
    masses = min(one.evidence.missing.shape[1], other.evidence.missing.shape[1])
    claims, cells = [], []
    for evidence, own in ((one.evidence, one.evidence.claims), (other.evidence, theirs)):
        for side, start in enumerate(evidence.start[:, : masses + 1]):
            claims.append(own[start[0] : start[-1]])
            cells.append(side * masses + owners(start))
    cell = np.concatenate(cells)
    order = np.argsort(cell, kind="stable")
    start = np.searchsorted(cell[order], masses * np.arange(2)[:, None] + np.arange(masses + 1))
    missing = one.evidence.missing[:, :masses] + other.evidence.missing[:, :masses]
    evidence = Evidence(np.concatenate(claims)[order], start, missing, one.evidence.visible)
    tables = one.tables._replace(ions=np.concatenate([one.tables.ions, other.tables.ions]))
    peaks = one.peaks._replace(mz=np.concatenate([one.peaks.mz, other.peaks.mz]))
    return replace(one, peaks=peaks, tables=tables, evidence=evidence)
