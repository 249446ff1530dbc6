"""Each scan's gain and m/z shift, measured on the ions that it shares with its neighbours.

The spray wavers, and a lock mass comes and goes. Either moves all the ions of a scan together, so hundreds of
traces measure it far better than any one. Only what is faster than an elution peak is taken out: slow changes
of gain cannot be told from elution, and slow drift does no harm.
"""

import math
from dataclasses import replace

import numpy as np

from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Floats, Ints
from pepnodes.numerics.lookup import strongest_near
from pepnodes.numerics.medians import SD_PER_DEVIATION, known_median, running_median
from pepnodes.signal.noise.estimate import Noise, faint_ppm
from pepnodes.signal.noise.limits import limit_factor
from pepnodes.signal.scans import ScanArrays, Scans, arrays_of

_IONS = 96  # sampled in each scan; their median has an eighth of one's scatter
_LEAST_IONS = 8  # in a scan, for their median to be used
_LEAST_LEVEL = 3.0  # times the detection limit; a fainter ion vanishes whenever the spray dips
_JUMP_PPM = 20.0  # how far, beyond the scatter, an ion is sought in the next scan: lock masses jump
_PEAKS_PER_ION = 3.0  # isotopes and charges of one peptide, which rise and fall together
_MEDIAN_LOSS = math.pi / 2  # the variance of a median over that of a mean
_SLOW_WIDTHS = 3.0  # a shift that holds for this many peak widths on either side is left alone
_LEAST_SHIFT = 0.25  # of a faint centroid's scatter; smaller shifts are left in
_LEAST_GAIN = 0.02  # standard deviation of ln gain; a steadier spray is left as it is
_CLEAR_JUMP = 3.0  # standard errors; a larger step between two scans is shrunk less


def scan_shifts(steps: Floats, noise: Noise) -> Floats | None:
    """By how many ppm each scan's m/z lie above those of the scans around it; None for a steady run."""
    step, variance = _row_medians(steps, 1.0)
    known = np.isfinite(variance)
    if not known.any():
        return None
    jitter = max(float(SD_PER_DEVIATION**2 * np.median(step[known] ** 2) - np.median(variance[known])), 0.0)
    expected = np.maximum(jitter, step**2 - _CLEAR_JUMP**2 * variance)
    shift = np.cumsum(step * expected / (expected + variance))
    radius = max(round(_SLOW_WIDTHS * noise.fwhm_scans), 1)
    slow = np.pad(running_median(shift, radius), radius, "edge")
    shift -= np.convolve(slow, np.full(2 * radius + 1, 1 / (2 * radius + 1)), "valid")  # its running mean
    return shift if np.sqrt(np.mean(shift**2)) > _LEAST_SHIFT * faint_ppm(noise) else None


def scan_gains(curvatures: Floats, noise: Noise) -> Floats | None:
    """The factor by which each scan's ions stand above their elution profiles; None for a steady spray.

    A Gaussian peak's logarithm has constant curvature. The excess that all ions of a scan share is the spray.
    """
    excess, variance = _row_medians(curvatures, _PEAKS_PER_ION)
    rows = np.flatnonzero(np.isfinite(variance))
    if len(rows) < _LEAST_IONS:
        return None
    before, after = noise.clock[rows] - noise.clock[rows - 1], noise.clock[rows + 1] - noise.clock[rows]
    excess, variance = excess[rows], variance[rows]
    excess -= before * after * np.sum(excess / variance) / np.sum(before * after / variance)
    taps = np.column_stack([-after, before + after, -before]) / (before + after)[:, None]
    weights = 1 / (variance + excess.var())
    scatter = np.average((excess**2 - variance) / (taps**2).sum(axis=1), weights=weights)
    if scatter < max(_LEAST_GAIN**2, float(np.median(variance)) / 2):
        return None
    return np.exp(_solve_gains(len(curvatures), rows, taps, excess, variance, scatter))


def undo_shifts(scans: Scans, shift_ppm: Floats) -> Scans:
    """The scans on one m/z axis."""
    mz = np.repeat(1 - 1e-6 * shift_ppm, np.diff(scans.start))
    return replace(scans, mz=np.multiply(mz, scans.mz, out=mz))


def undo_gains(scans: Scans, gain: Floats) -> Scans:
    """The scans as a steady spray would have given them."""
    each = np.repeat(gain.astype(np.float32), np.diff(scans.start))
    return replace(scans, intensity=np.divide(scans.intensity, each, out=each))


def compare_scans(scans: Scans, noise: Noise) -> tuple[Floats, Floats]:
    """Follow the strong ions of each scan into its neighbours. Both results are (scans, ions), or NaN.

    An ion's *step* is the ppm that it moved since the scan before. Its *curvature* is its ln height above the
    line between the two neighbouring scans.
    """
    steps, curvatures = np.full((2, len(scans), _IONS), np.nan, np.float32)
    _follow_ions(arrays_of(scans), noise, (_JUMP_PPM + 2 * faint_ppm(noise)) * 1e-6, steps, curvatures)
    return steps, curvatures


@kernel
def _follow_ions(
    scans: ScanArrays, noise: Noise, tolerance: float, steps: Floats, curvatures: Floats
) -> None:
    start, mz, intensity, _, _ = scans
    limits, clock = noise.limits, noise.clock
    for scan in range(1, len(clock)):
        first, count = start[scan], start[scan + 1] - start[scan]
        for ion in range(_IONS):
            peak, best = -1, _LEAST_LEVEL * limits.by_scan[scan]
            for other in range(first + ion * count // _IONS, first + (ion + 1) * count // _IONS):
                if intensity[other] > best:
                    peak, best = other, intensity[other]
            if peak < 0 or best < _LEAST_LEVEL * limits.by_scan[scan] * limit_factor(limits, mz[peak]):
                continue
            before = strongest_near(mz, intensity, start[scan - 1], first, mz[peak], tolerance * mz[peak])
            if before < 0:
                continue
            steps[scan, ion] = (mz[peak] / mz[before] - 1) * 1e6
            end = start[min(scan + 2, len(clock))]
            after = strongest_near(mz, intensity, first + count, end, mz[peak], tolerance * mz[peak])
            if after >= 0:
                along = (clock[scan] - clock[scan - 1]) / (clock[scan + 1] - clock[scan - 1])
                curvatures[scan, ion] = math.log(best / intensity[before])
                curvatures[scan, ion] -= along * math.log(intensity[after] / intensity[before])


def _row_medians(values: Floats, peaks_per_ion: float) -> tuple[Floats, Floats]:
    """Each row's median and its variance; 0 and infinity where there are too few ions."""
    median, count = known_median(values)
    enough = count >= _LEAST_IONS
    if not enough.any():
        return np.zeros(len(count)), np.full(len(count), np.inf)
    deviation = known_median(np.abs(values - median[:, None]))[0]
    scatter = SD_PER_DEVIATION * np.maximum(deviation, np.median(deviation[enough])) + 1e-3
    variance = _MEDIAN_LOSS * peaks_per_ion * scatter**2 / np.maximum(count, 1)
    return np.where(enough, median, 0.0).astype(float), np.where(enough, variance, np.inf)


def _solve_gains(
    scans: int, rows: Ints, taps: Floats, excess: Floats, variance: Floats, scatter: float
) -> Floats:
    """The ln gains, of prior variance `scatter`, that best explain the excess curvature in these `rows`."""
    from scipy.linalg import solveh_banded  # slow to import, and steady runs do without

    bands, right_side = np.zeros((3, scans)), np.zeros(scans)
    bands[0] = 1 / scatter
    for one in range(3):
        right_side[rows + one - 1] += taps[:, one] * excess / variance
        for other in range(one, 3):
            bands[other - one, rows + one - 1] += taps[:, one] * taps[:, other] / variance
    return np.asarray(solveh_banded(bands, right_side, lower=True))
