"""Whether fragments were measured at high resolution, judged without knowing their peptide.

Many pairs of strong peaks differ by a residue, a small loss or an isotope. At high resolution such a
difference is exact to a few millidaltons; in an ion trap it scatters by a tenth of a dalton.
"""

from collections.abc import Sequence

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.chemistry.residues import AMMONIA, CARBON_MONOXIDE, FREQUENCY, RESIDUE_MASS, WATER
from pepnodes.denovo.run.voting import first_kind
from pepnodes.numerics.arrays import Bools, Floats
from pepnodes.spectra import Analyzer, FragmentSpectrum

_STEPS = np.unique(
    [CARBON_13_SHIFT, AMMONIA, WATER, CARBON_MONOXIDE, *(RESIDUE_MASS[one] for one in FREQUENCY)]
)
_STRONG_PEAKS = 40
_NEAR_DA, _EXACT_DA = 0.3, 0.01
_EXACT_SHARES = 0.4, 0.12  # of near differences, at high resolution and in a trap
_PAIR_WEIGHT = 0.5  # pairs share their peaks, so they are not independent
_STATED = {Analyzer.HIGH_RESOLUTION: True, Analyzer.ION_TRAP: False}


def of_high_resolution(spectra: Sequence[FragmentSpectrum]) -> Bools:
    """Of spectra that name one analyzer, or none."""
    return first_kind(spectra, resolution_votes, _STATED.get(spectra[0].analyzer))


def resolution_votes(spectra: Sequence[FragmentSpectrum]) -> Floats:
    """Log likelihood ratios of high resolution against an ion trap."""
    sharp, trap = _EXACT_SHARES
    counts = np.array([_differences(one) for one in spectra])
    return _PAIR_WEIGHT * counts @ np.log([sharp / trap, (1.0 - sharp) / (1.0 - trap)])


def _differences(spectrum: FragmentSpectrum) -> tuple[int, int]:
    """How many are exact, and how many only near. Masses rounded to a tenth are never exact."""
    mz = spectrum.mz[np.argsort(-spectrum.intensity, kind="stable")[:_STRONG_PEAKS]]
    gaps = (mz[:, None] - mz).ravel()
    errors = np.abs(gaps[(gaps > 0.0) & (gaps < _STEPS[-1] + _NEAR_DA), None] - _STEPS).min(axis=1)
    exact = 0 if np.allclose(mz, mz.round(1), rtol=0.0, atol=1e-4) else np.count_nonzero(errors <= _EXACT_DA)
    return int(exact), int(np.count_nonzero(errors <= _NEAR_DA) - exact)
