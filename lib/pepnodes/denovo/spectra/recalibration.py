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

COARSE_TOLERANCE = 0.2  # below this tolerance, the m/z scale is more exact than the clusters are
_PIVOT_MZ = 700.0  # at which the offset is measured; about the middle of a spectrum
_OFFSET_SD_DA = 0.1  # of the prior
_SLOPE_SD = 0.1  # of the prior, in Da for each 1000 m/z
_SCATTER_DA = 0.14  # of a peak around its cluster
_ION_DEFECT_DA = 0.01  # that the end groups of b, y, c and z ions add, on average
_OUTLIER_DENSITY = 0.5  # of noise and multiply charged fragments, relative to a cluster's top
_STRONG_LOCAL_RANK = 6  # weaker peaks are not used
_ROUNDS = 8  # of reweighting
_SPACING_RANGE_DA = 0.0002  # further from the usual spacing, the precursor is more likely wrong


@kernel
def recalibrated(mz: Floats, log_local_rank: Floats, peptide_mass: float) -> Floats:
    """The corrected m/z of every peak; a robust straight-line fit, by iterated reweighting."""
    residue_sum = peptide_mass - WATER
    spacing = residue_sum / np.rint(residue_sum / NOMINAL_STEP)
    if abs(spacing - NOMINAL_STEP) > _SPACING_RANGE_DA:
        spacing = NOMINAL_STEP
    offset = slope = 0.0
    for _ in range(_ROUNDS):
        # The sums of weighted least squares, which start from the priors.
        sum_w, sum_xx = (_SCATTER_DA / _OFFSET_SD_DA) ** 2, (_SCATTER_DA / _SLOPE_SD) ** 2
        sum_x = sum_y = sum_xy = 0.0
        for peak in range(len(mz)):
            if log_local_rank[peak] > np.log(_STRONG_LOCAL_RANK + 0.5):
                continue
            x = (mz[peak] - _PIVOT_MZ) / 1000.0
            phase = (mz[peak] - _ION_DEFECT_DA - offset - slope * x) / spacing
            residual = (phase - np.rint(phase)) * spacing
            fit = np.exp(-0.5 * (residual / _SCATTER_DA) ** 2)
            weight, y = fit / (fit + _OUTLIER_DENSITY), residual + offset + slope * x
            sum_w, sum_x, sum_xx = sum_w + weight, sum_x + weight * x, sum_xx + weight * x * x
            sum_y, sum_xy = sum_y + weight * y, sum_xy + weight * y * x
        determinant = sum_w * sum_xx - sum_x * sum_x
        offset = (sum_y * sum_xx - sum_xy * sum_x) / determinant
        slope = (sum_xy * sum_w - sum_y * sum_x) / determinant
    return mz - offset - slope * (mz - _PIVOT_MZ) / 1000.0
