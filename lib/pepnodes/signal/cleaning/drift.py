"""Each scan's gain and m/z shift, measured on the ions that it shares with its neighbours.

The spray wavers, and a lock mass comes and goes. Either moves all the ions of a scan together, so hundreds of
traces measure it far better than any one. Only what is faster than an elution peak is taken out: slow changes
of gain cannot be told from elution, and slow drift does no harm.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Floats, Ints
from pepnodes.numerics.lookup import strongest_near
from pepnodes.numerics.medians import SD_PER_DEVIATION, known_median, running_median
from pepnodes.signal.noise.estimate import Noise, faint_ppm
from pepnodes.signal.noise.limits import Limits, limit_factor
from pepnodes.signal.scans import Scans

_IONS = 96  # sampled in each scan; their median has an eighth of one's scatter
_LEAST_IONS = 8
_LEAST_LEVEL = 3.0  # times the detection limit; a fainter ion vanishes whenever the spray dips
_REACH_PPM = 20.0  # beyond the scatter, for the jumps of a lock mass
_PEAKS_PER_ION = 3.0  # isotopes and charges of one peptide, which rise and fall together
_MEDIAN_LOSS = math.pi / 2  # the variance of a median over that of a mean
_SLOW_WIDTHS = 3.0  # a shift that holds for this many peak widths on either side is left alone
_LEAST_SHIFT, _LEAST_GAIN = 0.25, 0.02  # not worth taking out: of a faint centroid's scatter, and in ln
_CLEAR_JUMP = 3.0  # standard errors


class Changes(NamedTuple):
    """For ions spread over each scan, shape (scans, ions); NaN where there is none."""

    steps: Floats  # ppm moved since the scan before
    bends: Floats  # ln height above the line between both neighbouring scans


def scan_shifts(steps: Floats, noise: Noise) -> Floats | None:
    """By how many ppm each scan's m/z lie above those of the scans around it; None for a steady run."""
    step, variance = _common(steps, 1.0)
    known = np.isfinite(variance)
    if not known.any():
        return None
    jitter = max(float(SD_PER_DEVIATION**2 * np.median(step[known] ** 2) - np.median(variance[known])), 0.0)
    expected = np.maximum(jitter, step**2 - _CLEAR_JUMP**2 * variance)
    shift = np.cumsum(step * expected / (expected + variance))
    reach = max(round(_SLOW_WIDTHS * noise.fwhm_scans), 1)
    shift -= _running_mean(running_median(shift, reach), reach)
    return shift if np.sqrt(np.mean(shift**2)) > _LEAST_SHIFT * faint_ppm(noise) else None


def scan_gains(bends: Floats, noise: Noise) -> Floats | None:
    """The factor by which each scan's ions stand above their elution profiles; None for a steady spray.

    The logarithm of a peak bends about evenly. What all traces bend beyond that in one scan is the spray.
    """
    bend, variance = _common(bends, _PEAKS_PER_ION)
    rows = np.flatnonzero(np.isfinite(variance))
    if len(rows) < _LEAST_IONS:
        return None
    before, after = noise.clock[rows] - noise.clock[rows - 1], noise.clock[rows + 1] - noise.clock[rows]
    bend, variance = bend[rows], variance[rows]
    bend -= before * after * np.sum(bend / variance) / np.sum(before * after / variance)
    taps = np.column_stack([-after, before + after, -before]) / (before + after)[:, None]
    scatter = np.average((bend**2 - variance) / (taps**2).sum(axis=1), weights=1 / (variance + bend.var()))
    if scatter < max(_LEAST_GAIN**2, float(np.median(variance)) / 2):
        return None
    return np.exp(_undo_bends(len(bends), rows, taps, bend, variance, scatter))


def without_shifts(scans: Scans, shift_ppm: Floats) -> Scans:
    """The scans on one m/z axis."""
    mz = np.repeat(1 - 1e-6 * shift_ppm, np.diff(scans.start))
    return replace(scans, mz=np.multiply(mz, scans.mz, out=mz))


def without_gains(scans: Scans, gain: Floats) -> Scans:
    """The scans as a steady spray would have given them."""
    each = np.repeat(gain.astype(np.float32), np.diff(scans.start))
    return replace(scans, intensity=np.divide(scans.intensity, each, out=each))


def compare_scans(scans: Scans, noise: Noise) -> Changes:
    """Follow the strong ions of each scan into its neighbours."""
    steps, bends = np.full((2, len(scans), _IONS), np.nan, np.float32)
    reach = (_REACH_PPM + 2 * faint_ppm(noise)) * 1e-6
    _follow_ions(scans.start, scans.mz, scans.intensity, noise.limits, noise.clock, reach, steps, bends)
    return Changes(steps, bends)


@kernel
def _follow_ions(
    start: Ints,
    mz: Floats,
    intensity: Floats,
    limits: Limits,
    clock: Floats,
    reach: float,
    steps: Floats,
    bends: Floats,
) -> None:
    for scan in range(1, len(clock)):
        first, count = start[scan], start[scan + 1] - start[scan]
        for ion in range(_IONS):
            peak, best = -1, _LEAST_LEVEL * limits.by_scan[scan]
            for other in range(first + ion * count // _IONS, first + (ion + 1) * count // _IONS):
                if intensity[other] > best:
                    peak, best = other, intensity[other]
            if peak < 0 or best < _LEAST_LEVEL * limits.by_scan[scan] * limit_factor(limits, mz[peak]):
                continue
            before = strongest_near(mz, intensity, start[scan - 1], first, mz[peak], reach * mz[peak])
            if before < 0:
                continue
            steps[scan, ion] = (mz[peak] / mz[before] - 1) * 1e6
            end = start[min(scan + 2, len(clock))]
            after = strongest_near(mz, intensity, first + count, end, mz[peak], reach * mz[peak])
            if after >= 0:
                along = (clock[scan] - clock[scan - 1]) / (clock[scan + 1] - clock[scan - 1])
                bends[scan, ion] = math.log(best / intensity[before])
                bends[scan, ion] -= along * math.log(intensity[after] / intensity[before])


def _common(values: Floats, together: float) -> tuple[Floats, Floats]:
    """Each row's median and its variance; 0 and infinity where too few ions tell."""
    median, count = known_median(values)
    enough = count >= _LEAST_IONS
    if not enough.any():
        return np.zeros(len(count)), np.full(len(count), np.inf)
    deviation = known_median(np.abs(values - median[:, None]))[0]
    scatter = SD_PER_DEVIATION * np.maximum(deviation, np.median(deviation[enough])) + 1e-3
    variance = _MEDIAN_LOSS * together * scatter**2 / np.maximum(count, 1)
    return np.where(enough, median, 0.0).astype(float), np.where(enough, variance, np.inf)


def _running_mean(values: Floats, reach: int) -> Floats:
    return np.convolve(np.pad(values, reach, "edge"), np.full(2 * reach + 1, 1 / (2 * reach + 1)), "valid")


def _undo_bends(
    scans: int, rows: Ints, taps: Floats, bend: Floats, variance: Floats, scatter: float
) -> Floats:
    """The ln gains, of prior variance `scatter`, that best explain the bends measured in the scans `rows`."""
    from scipy.linalg import solveh_banded  # slow to import, and steady runs do without

    bands, pull = np.zeros((3, scans)), np.zeros(scans)
    bands[0] = 1 / scatter
    for one in range(3):
        pull[rows + one - 1] += taps[:, one] * bend / variance
        for other in range(one, 3):
            bands[other - one, rows + one - 1] += taps[:, one] * taps[:, other] / variance
    return np.asarray(solveh_banded(bands, pull, lower=True))
