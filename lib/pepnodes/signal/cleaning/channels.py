"""Channels: the m/z at which a run keeps showing a centroid for many peak widths on end."""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Floats, Ints, Records, record
from pepnodes.numerics.lookup import first_not_below
from pepnodes.numerics.medians import known_median
from pepnodes.signal.noise.estimate import Noise, faint_ppm
from pepnodes.signal.scans import ScanArrays, Scans, arrays_of

_BIN = record(offset="f4", hits="i4", last_cell="i4", score="i2", best="i2")
_LEAST_BIN_PPM = 4.0  # the m/z axis drifts about this far over a run
_PER_MISSED_CELL = 2  # off a bin's score, which so grows only if over two cells in three are filled
_FLANK = (4, 12)  # bins on either side that show how often a centroid falls there by chance
_ABOVE_CHANCE = 3.0  # times as many centroids as on its emptier flank make a bin a channel
_TOLERANCE_BINS = 2.5  # about four standard deviations of a faint centroid
_SCANS_PER_CELL = 3  # that are looked at; a steady ion misses all of them once in fifteen cells at most
_NEWEST_WEIGHT = 0.2  # the weight of each new centroid in a channel's recent height


class Channels(NamedTuple):
    """By rising m/z, each with the distance in m/z within which its centroids lie."""

    mz: Floats
    tolerance: Floats


def find_channels(scans: Scans, noise: Noise, cell_scans: int, cells: int) -> Channels:
    """Where nearly all of `cells` successive stretches of `cell_scans` scans have a centroid."""
    width, lowest = max(_LEAST_BIN_PPM, 1.5 * faint_ppm(noise)) * 1e-6, noise.limits.lowest_mz * 0.999
    bins = np.zeros(int(math.log(1.002 * noise.limits.highest_mz / lowest) / width) + 2 * _FLANK[1], _BIN)
    _tally(scans.start, scans.mz, lowest, width, cell_scans, bins)
    hits = bins["hits"]
    found = np.flatnonzero(bins["best"] >= cells / 2)
    flank = np.arange(*_FLANK)
    chance = np.minimum(*(hits.take(found[:, None] + side * flank, mode="clip").mean(1) for side in (-1, 1)))
    near = hits.take(found[:, None] + np.arange(-2, 3), mode="clip")
    found = found[(hits[found] > _ABOVE_CHANCE * chance) & (near.argmax(axis=1) == 2)]
    mz = lowest * np.exp(width * (found + bins["offset"][found] / hits[found]))
    apart = np.minimum(np.diff(mz, prepend=0.0), np.diff(mz, append=np.inf))
    return Channels(mz, np.minimum(_TOLERANCE_BINS * width * mz, apart / 2))


@kernel
def _tally(start: Ints, mz: Floats, lowest: float, width: float, cell_scans: int, bins: Records) -> None:
    """Every centroid counts in the two nearest bins, so that one of them gets all those of an ion."""
    for scan in range(0, len(start) - 1, max(cell_scans // _SCANS_PER_CELL, 1)):
        cell = scan // cell_scans + 1
        for peak in range(start[scan], start[scan + 1]):
            position = math.log(mz[peak] / lowest) / width
            for index in range(int(position), int(position) + 2):
                own = bins[index]
                own.offset += position - index
                own.hits += 1
                if own.last_cell != cell:
                    kept = own.score - _PER_MISSED_CELL * (cell - own.last_cell - 1)
                    own.score, own.last_cell = min(max(kept, 0) + 1, 30_000), cell
                    own.best = max(own.best, own.score)


def centroids_on(scans: Scans, channels: Channels) -> Ints:
    """The centroid of each channel in each scan, shape (channels, scans), or -1.

    Of several within tolerance, that is the one most like the channel in m/z and in its recent height. With
    ion mobility it must lie near the mobility that the channel mostly has.
    """
    peaks = _pick(arrays_of(scans), channels, np.empty(0, np.float32))
    if scans.mobility is None or scans.mobility_fwhm is None:
        return peaks
    usual_mobility = known_median(np.where(peaks >= 0, scans.mobility[peaks], np.nan))[0]
    return _pick(arrays_of(scans), channels, usual_mobility.astype(np.float32))


@kernel
def _pick(scans: ScanArrays, channels: Channels, usual: Floats) -> Ints:
    start, mz, intensity, mobility, mobility_fwhm = scans
    peaks = np.full((len(channels.mz), len(start) - 1), -1)
    height = np.zeros(len(channels.mz))  # each channel's recent height
    for scan in range(len(start) - 1):
        peak, end = start[scan], start[scan + 1]
        for row in range(len(channels.mz)):
            peak, best = first_not_below(mz, peak, end, channels.mz[row] - channels.tolerance[row]), np.inf
            while peak < end and mz[peak] < channels.mz[row] + channels.tolerance[row]:
                cost = ((mz[peak] - channels.mz[row]) / channels.tolerance[row]) ** 2
                if height[row]:
                    cost += max(intensity[peak] / height[row], height[row] / intensity[peak])
                if cost < best and (not len(usual) or abs(mobility[peak] - usual[row]) < mobility_fwhm[peak]):
                    peaks[row, scan], best = peak, cost
                peak += 1
            if peaks[row, scan] >= 0:
                weight = _NEWEST_WEIGHT if height[row] else 1.0
                height[row] += (intensity[peaks[row, scan]] - height[row]) * weight
    return peaks
