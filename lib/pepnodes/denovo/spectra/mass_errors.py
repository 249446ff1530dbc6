"""How far off a run's masses are, as measured on its own confident sequences."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pepnodes.denovo.spectra.peaks import Tolerance
from pepnodes.numerics.arrays import Floats
from pepnodes.numerics.medians import SD_PER_DEVIATION
from pepnodes.spectra import FragmentSpectrum

USUAL, TRAP = Tolerance(20.0, "ppm"), Tolerance(0.5, "Da")
SURVEY = Tolerance(50.0, "ppm")
"""For a first look at high resolution: wide enough for a poorly calibrated TOF."""

MEASURED_PEAKS = 12  # the strongest fragments of each spectrum

_USUAL_MISPICKED, _PRIOR_PRECURSORS = 0.1, 10.0  # share picked at another isotope, and what that counts for
_FEWEST_PRECURSORS, _FEWEST_FRAGMENTS = 5, 20
_TAILS = 1.2  # weak precursors, which the measured ones are not, scatter more
_LEAST_PRECURSOR_SD = 1.5  # ppm; a run drifts by about this
_LEAST_OFFSET = 2.0  # ppm; a smaller error of the fragments is left alone
_TOLERANCE_SDS = 6.0  # of strong peaks; the shipped HCD model's spectra have 20 ppm by this rule
_TOLERANCE_STEP, _WIDEST_PPM = 5.0, 60.0  # beyond the latter, isotopes are no longer read


class MassErrors(NamedTuple):
    """An error is observed less true."""

    fragment_ppm: float = 0.0
    precursor_ppm: float = 0.0
    precursor_sd_ppm: float = 0.0  # 0 if not measured
    mispicking: float = 0.0  # log odds of an isotope error, against those of a usual run

    def corrected(self, spectrum: FragmentSpectrum) -> FragmentSpectrum:
        """With the fragments' error taken off."""
        if not self.fragment_ppm:
            return spectrum
        return replace(spectrum, mz=spectrum.mz * (1.0 - 1e-6 * self.fragment_ppm))


def centre_and_scatter(errors: Floats) -> tuple[float, float]:
    """The median, and a standard deviation that ignores strays."""
    centre = float(np.median(errors))
    return centre, SD_PER_DEVIATION * float(np.median(np.abs(errors - centre)))


def measured_errors(
    precursors: Sequence[tuple[float, int]], fragments_ppm: Sequence[Floats], sharp: bool
) -> tuple[MassErrors, Tolerance]:
    """From the errors of some precursors (ppm, isotopes) and strong fragments; and the tolerance needed."""
    errors, tolerance = MassErrors(), USUAL if sharp else TRAP
    if len(precursors) >= _FEWEST_PRECURSORS:
        ppm, isotopes = np.array(precursors).T
        share = (np.count_nonzero(isotopes) + _PRIOR_PRECURSORS * _USUAL_MISPICKED) / (
            len(ppm) + _PRIOR_PRECURSORS
        )
        odds = share / (1.0 - share) * (1.0 - _USUAL_MISPICKED) / _USUAL_MISPICKED
        centre, scatter = centre_and_scatter(ppm)
        scatter *= _TAILS * (1.0 + _FEWEST_PRECURSORS / len(ppm))  # few spectra understate it
        errors = MassErrors(
            0.0, round(centre, 1), round(max(scatter, _LEAST_PRECURSOR_SD), 1), round(math.log(odds), 2)
        )
    if sharp and sum(map(len, fragments_ppm)) >= _FEWEST_FRAGMENTS:
        centre, scatter = centre_and_scatter(np.concatenate(fragments_ppm))
        errors = errors._replace(fragment_ppm=round(centre, 1) if abs(centre) >= _LEAST_OFFSET else 0.0)
        wide = min(_TOLERANCE_STEP * math.ceil(_TOLERANCE_SDS * scatter / _TOLERANCE_STEP), _WIDEST_PPM)
        tolerance = Tolerance(max(wide, USUAL.value), "ppm")
    return errors, tolerance
