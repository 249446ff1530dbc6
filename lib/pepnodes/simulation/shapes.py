"""A peptide's noiseless shape: its isotopes along m/z, and its elution along time."""

import numpy as np
import pyopenms
from scipy.special import log_ndtr

from pepnodes.errors import IncompatibleInputError
from pepnodes.numerics.arrays import Floats

# These only cut off what no detector would see.
_RAREST_ISOTOPE = 1e-4  # share of the pattern
_RAREST_FINE_LINE = 1e-6  # of the strongest
_FAINTEST_ELUTION = 1e-7  # of the apex
_GAUSSIAN_REACH = 6.0  # standard deviations, after which a Gaussian is below `_FAINTEST_ELUTION`
_TAIL_REACH = 17.0  # time constants, after which a tail is too
_TABLE_POINTS = 20_001  # at which an elution peak is tabulated
_NO_TAIL = 1e-3  # a time constant below this leaves a Gaussian, and would cost the formula its precision


def molecule_of(sequence: str) -> pyopenms.AASequence:
    """A peptide in OpenMS notation whose elemental formula is known."""
    try:
        molecule = pyopenms.AASequence.fromString(sequence)
        molecule.getFormula()
    except (RuntimeError, ValueError):
        raise IncompatibleInputError(f"{sequence!r} is not a peptide with a known formula.") from None
    return molecule


def isotopes(sequence: str) -> tuple[float, Floats, Floats]:
    """The monoisotopic mass, and each isotope peak's mean mass and share, from the elemental formula."""
    return formula_isotopes(molecule_of(sequence).getFormula())


def formula_isotopes(formula: pyopenms.EmpiricalFormula) -> tuple[float, Floats, Floats]:
    """As `isotopes`, for any molecule."""
    generator = pyopenms.FineIsotopePatternGenerator(_RAREST_FINE_LINE, False, False)
    fine = formula.getIsotopeDistribution(generator)
    mass, share = np.array([(peak.getMZ(), peak.getIntensity()) for peak in fine.getContainer()]).T
    return formula.getMonoWeight(), *nominal_peaks(mass, share)


def nominal_peaks(mass: Floats, share: Floats) -> tuple[Floats, Floats]:
    """Lines of one nominal mass joined at their mean, without the rarest."""
    number = np.rint(mass - mass.min()).astype(np.int64)
    shares, moments = np.bincount(number, share), np.bincount(number, share * mass)
    kept = shares >= _RAREST_ISOTOPE
    return moments[kept] / shares[kept], shares[kept] / shares[kept].sum()


class Elution:
    """An exponentially modified Gaussian of height 1. Time counts from the apex, in widths at half height.

    Molecules that a second, slow kind of site holds back add a low and long tail, of `slow_height` times the
    apex. Both time constants, `tailing` and `slow_tailing`, are in standard deviations of the Gaussian.
    """

    def __init__(self, tailing: float, slow_height: float = 0.0, slow_tailing: float = 0.0) -> None:
        last = _GAUSSIAN_REACH + _TAIL_REACH * max(tailing, slow_tailing)
        time = np.linspace(-_GAUSSIAN_REACH, last, _TABLE_POINTS)
        height = _tailed_gaussian(time, tailing)
        if slow_height:
            height += slow_height * _tailed_gaussian(time, slow_tailing)
            height /= height.max()
        kept = height >= _FAINTEST_ELUTION
        self._time = (time[kept] - time[height.argmax()]) / np.ptp(time[height >= 0.5])
        self._height = height[kept]
        self.start, self.end = float(self._time[0]), float(self._time[-1])

    def __call__(self, time: Floats) -> Floats:
        """The height at these times."""
        return np.interp(time, self._time, self._height, left=0.0, right=0.0)


def _tailed_gaussian(time: Floats, tailing: float) -> Floats:
    log_height = log_ndtr(time - 1 / tailing) - time / tailing if tailing > _NO_TAIL else -0.5 * time**2
    return np.exp(log_height - log_height.max())
