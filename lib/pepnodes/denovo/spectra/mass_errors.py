"""How far off a run's masses are, as measured on its own confident sequences."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pepnodes.denovo.spectra.peaks import Tolerance
from pepnodes.numerics.arrays import Floats
from pepnodes.numerics.medians import SD_PER_DEVIATION, median_deviation
from pepnodes.spectra import FragmentSpectrum

HIGH_RES = Tolerance(20.0, "ppm")  # the field's usual one for Orbitrap and TOF fragments
ION_TRAP = Tolerance(0.5, "Da")  # and for an ion trap's
FIRST_PASS = Tolerance(50.0, "ppm")  # for the first pass: wide enough for a poorly calibrated TOF
MEASURED_PEAKS = 12  # the strongest fragments of each spectrum
ISOTOPE_ERROR_ODDS = {0: 1.0, 1: 0.1, 2: 0.03, -1: 0.02, 3: 0.01}  # of the isotope that was picked
_USUAL_WRONG_ISOTOPE = 0.1  # share of precursors that are picked at another isotope
_PRIOR_PRECURSORS = 10.0  # that this share counts for, against those of the run
_FEWEST_PRECURSORS = 5  # to measure their error
_FEWEST_FRAGMENTS = 20  # likewise
_WEAK_SCATTER = 1.2  # times that of the measured precursors, which are stronger than most
_LEAST_PRECURSOR_SD_PPM = 1.5  # a run drifts by about this
_LEAST_OFFSET_PPM = 2.0  # a smaller error of the fragments is left alone
_TOLERANCE_SDS = 6.0  # of strong peaks; the shipped HCD model's spectra have 20 ppm by this rule
_TOLERANCE_STEP_PPM = 5.0  # a tolerance is rounded up to a multiple of this
_WIDEST_PPM = 60.0  # beyond this, isotopes are no longer read


class MassErrors(NamedTuple):
    """A run's systematic errors, each observed less true."""

    fragment_ppm: float = 0.0
    precursor_ppm: float = 0.0
    precursor_sd_ppm: float = 0.0  # 0 if not measured
    isotope_log_odds: float = 0.0  # log odds of an isotope error, against those of a usual run

    def corrected(self, spectrum: FragmentSpectrum) -> FragmentSpectrum:
        """The spectrum with the fragments' error taken off."""
        if not self.fragment_ppm:
            return spectrum
        return replace(spectrum, mz=spectrum.mz * (1.0 - 1e-6 * self.fragment_ppm))


def measured_errors(
    precursors: Sequence[tuple[float, int]], fragments_ppm: Sequence[Floats], high_res: bool
) -> tuple[MassErrors, Tolerance]:
    """The errors and the tolerance that a run needs, from some precursors (ppm, isotopes) and fragments."""
    errors, tolerance = MassErrors(), HIGH_RES if high_res else ION_TRAP
    if len(precursors) >= _FEWEST_PRECURSORS:
        ppm, isotopes = np.array(precursors).T
        wrong = np.count_nonzero(isotopes) + _PRIOR_PRECURSORS * _USUAL_WRONG_ISOTOPE
        share = wrong / (len(ppm) + _PRIOR_PRECURSORS)
        odds = share / (1.0 - share) * (1.0 - _USUAL_WRONG_ISOTOPE) / _USUAL_WRONG_ISOTOPE
        scatter = SD_PER_DEVIATION * median_deviation(ppm)
        scatter *= _WEAK_SCATTER * (1.0 + _FEWEST_PRECURSORS / len(ppm))  # few spectra understate it
        sd_ppm = max(scatter, _LEAST_PRECURSOR_SD_PPM)
        errors = MassErrors(0.0, round(float(np.median(ppm)), 1), round(sd_ppm, 1), round(math.log(odds), 2))
    if high_res and sum(map(len, fragments_ppm)) >= _FEWEST_FRAGMENTS:
        ppm = np.concatenate(fragments_ppm)
        centre, scatter = float(np.median(ppm)), SD_PER_DEVIATION * median_deviation(ppm)
        errors = errors._replace(fragment_ppm=round(centre, 1) if abs(centre) >= _LEAST_OFFSET_PPM else 0.0)
        needed = _TOLERANCE_STEP_PPM * math.ceil(_TOLERANCE_SDS * scatter / _TOLERANCE_STEP_PPM)
        tolerance = Tolerance(min(max(needed, HIGH_RES.value), _WIDEST_PPM), "ppm")
    return errors, tolerance
