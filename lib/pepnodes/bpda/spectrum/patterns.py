"""What the strongest isotope patterns of single spectra tell: a label, proteins, or that isotopes are gone.

Each spectrum is judged on its own, as a run is in `signal.preparation`. A plate gets each warning once.
"""

import logging
import math
from typing import NamedTuple

import numpy as np

from pepnodes.bpda.spectrum.peaks import SpectrumPeaks
from pepnodes.chemistry.labels import NO_LABEL, Label
from pepnodes.chemistry.masses import ISOTOPE_SPACING
from pepnodes.curation.finishing import at_monoisotope
from pepnodes.curation.proteins import harmonic_doubt, with_agreed_masses
from pepnodes.features import Features
from pepnodes.finder_parameters import FinderParameters
from pepnodes.numerics.arrays import Floats
from pepnodes.signal.labels.envelopes import strongest_envelopes
from pepnodes.signal.labels.fit import fit_label
from pepnodes.signal.labels.patterns import ENVELOPE_PPM, MOST_CHARGE, charge_needed
from pepnodes.signal.noise.limits import estimate_limits
from pepnodes.signal.scans import Scans

# These were chosen by judgement during development.
_ENVELOPE_SDS = 3.0  # how far from its place a strong ion's isotope is sought
_TALLEST = 20  # peaks that show whether a list is deisotoped
_FEWEST_TO_JUDGE = 5  # a list with fewer peaks is never called deisotoped
_HIGHEST_CHARGE = 4  # whose next isotope is looked for; any higher one has a peak 1 m/z up too
_SPACING_ERROR_MZ = 0.02  # by which that isotope may miss its place
_WITH_ISOTOPES = 0.25  # the most of a deisotoped list that chance and deamidation give such a neighbour
_log = logging.getLogger(__name__)


class SpectrumCheck(NamedTuple):
    """What the isotope patterns of one spectrum show."""

    label: Label = NO_LABEL
    problem: str = ""  # the likely cause, if the patterns do not fit that label
    needed_charge: int = 0  # the `max_charge` that its ions call for, if that is above the one given
    beyond_limit: float = 0.0  # the share of its strong ions with such a charge
    deisotoped: bool = False


def check_spectrum(
    spectrum: SpectrumPeaks, centroided: bool, polarity: int, asked: FinderParameters
) -> SpectrumCheck:
    """Fit the label, and look for higher charges. Only a `centroided` spectrum can be deisotoped."""
    scan, reach_ppm = _as_scan(spectrum, polarity)
    envelopes, _ = strongest_envelopes(scan, estimate_limits(scan), reach_ppm)
    deisotoped = centroided and _looks_deisotoped(scan.mz, scan.intensity)
    label, problem = fit_label(envelopes, asked.label)
    return SpectrumCheck(label, problem, *charge_needed(envelopes, asked.max_charge), deisotoped)


def settle_masses(
    features: Features, spectrum: SpectrumPeaks, check: SpectrumCheck, max_charge: int
) -> tuple[Features, Floats]:
    """Features at their monoisotope and a protein's on one mass, with the chance that each mass is wrong."""
    features, doubt = with_agreed_masses(at_monoisotope(features, check.label), math.inf)
    if check.beyond_limit:
        scan, reach_ppm = _as_scan(spectrum, 1)
        doubt += (1 - doubt) * harmonic_doubt(features, scan, reach_ppm, max_charge, check.beyond_limit)
    return features, doubt


def warn_of(checks: list[SpectrumCheck]) -> None:
    """Tell what is wrong with these spectra, which all have peaks.

    Deisotoping and a label would show in most spectra of a plate, so a few odd spots give no warning.
    """

    def which(count: int) -> str:
        return "the spectrum" if len(checks) == 1 else f"{count:,} of {len(checks):,} spectra"

    deisotoped = sum(one.deisotoped for one in checks)
    problems = [one.problem for one in checks if one.problem]
    if 2 * deisotoped > len(checks):
        _log.warning(
            f"The peak list looks deisotoped: in {which(deisotoped)} the tallest peaks have no isotopes "
            "beside them, and peptides are found by those. Export all peaks, or give the profile."
        )
    if 2 * len(problems) > len(checks):
        _log.warning(
            f"The isotope patterns of the strong ions do not fit in {which(len(problems))}: {problems[0]}. "
            "The probabilities may be too high."
        )
    if needed := [one.needed_charge for one in checks if one.needed_charge]:
        _log.warning(
            f"Strong ions in {which(len(needed))} have a higher charge than was looked for, as intact "
            f"proteins do, and are not reported. Set `max_charge={min(max(needed), MOST_CHARGE)}`."
        )


def label_note(label: Label) -> str:
    """For the summary; empty, or begins with a comma."""
    return "" if label == NO_LABEL else f", label {label.name} with heavy atoms {1 - label.impurity:.1%} pure"


def _as_scan(spectrum: SpectrumPeaks, polarity: int) -> tuple[Scans, float]:
    """The spectrum as a run of one scan, and the ppm within which its isotopes are sought."""
    mz, height = spectrum.peaks["mz"].copy(), spectrum.peaks["height"].astype(np.float32)
    scan = Scans(np.zeros(1), np.array([0, len(mz)]), mz, height, polarity)
    return scan, _ENVELOPE_SDS * spectrum.sd_ppm + ENVELOPE_PPM


def _looks_deisotoped(mz: Floats, intensity: Floats) -> bool:
    """Whether hardly any of the tallest peaks has another where its next isotope would be."""
    tallest = mz[np.argsort(-intensity, kind="stable")[:_TALLEST]]
    places = tallest[:, None] + ISOTOPE_SPACING / np.arange(1, _HIGHEST_CHARGE + 1)
    low, high = np.searchsorted(mz, [places - _SPACING_ERROR_MZ, places + _SPACING_ERROR_MZ])
    filled = high > low
    return len(mz) >= _FEWEST_TO_JUDGE and bool(filled.any(axis=1).mean() < _WITH_ISOTOPES)
