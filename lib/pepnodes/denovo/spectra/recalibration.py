"""Correcting the m/z scale of one ion-trap spectrum, without knowing its peptide.

A trap's calibration drifts by some tenths of a dalton, and moves with the number of ions in it. But singly
charged fragments lie in clusters about 1.0005 apart, whose exact spacing follows from the precursor's mass.
The offset and slope that bring strong peaks nearest to those clusters are the error of the scale.
"""

import numpy as np

from pepnodes.chemistry.masses import NOMINAL_STEP
from pepnodes.chemistry.residues import WATER
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Floats

COARSE_TOLERANCE = 0.2  # Da; below this, the scale is more exact than the clusters are
_OFFSET_SD, _SLOPE_SD = 0.1, 0.1  # prior: Da at the pivot, and Da per 1000 m/z
_PIVOT = 700.0
_SCATTER = 0.14  # Da, of a peak around its cluster
_ION_DEFECT = 0.01  # Da that the end groups of b, y, c and z ions add, on average
_OUTLIER_DENSITY = 0.5  # of noise and multiply charged fragments, relative to a cluster's top
_STRONG_LOCAL_RANK = 6
_ROUNDS = 8
_ODDEST_SPACING = 0.0002  # Da from the usual; beyond it a poor precursor is likelier than so odd a peptide


@kernel
def recalibrated(mz: Floats, log_local_rank: Floats, peptide_mass: float) -> Floats:
    """The corrected m/z of every peak; a robust straight-line fit, by iterated reweighting."""
    residue_sum = peptide_mass - WATER
    spacing = residue_sum / np.rint(residue_sum / NOMINAL_STEP)
    if abs(spacing - NOMINAL_STEP) > _ODDEST_SPACING:
        spacing = NOMINAL_STEP
    offset = slope = 0.0
    for _ in range(_ROUNDS):
        total, spread = (_SCATTER / _OFFSET_SD) ** 2, (_SCATTER / _SLOPE_SD) ** 2
        lever = shift = tilt = 0.0
        for peak in range(len(mz)):
            if log_local_rank[peak] > np.log(_STRONG_LOCAL_RANK + 0.5):
                continue
            x = (mz[peak] - _PIVOT) / 1000.0
            phase = (mz[peak] - _ION_DEFECT - offset - slope * x) / spacing
            residual = (phase - np.rint(phase)) * spacing
            fit = np.exp(-0.5 * (residual / _SCATTER) ** 2)
            weight, error = fit / (fit + _OUTLIER_DENSITY), residual + offset + slope * x
            total, lever, spread = total + weight, lever + weight * x, spread + weight * x * x
            shift, tilt = shift + weight * error, tilt + weight * error * x
        determinant = total * spread - lever * lever
        offset, slope = (
            (shift * spread - tilt * lever) / determinant,
            (tilt * total - shift * lever) / determinant,
        )
    return mz - offset - slope * (mz - _PIVOT) / 1000.0
