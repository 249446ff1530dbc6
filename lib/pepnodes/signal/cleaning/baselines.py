"""The baseline under a channel, and what elutes on top of it.

A background ion is told by its plateau: a stretch far longer than any peak over which it changes little. A
broad or tailing peptide has none, or only far out in its tail. Arrays here are (channels, scans or cells).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pepnodes.numerics.arrays import Bools, Floats, Ints
from pepnodes.numerics.medians import SD_PER_DEVIATION, known_median, running_median
from pepnodes.signal.noise.estimate import Noise

WINDOW_CENTRE_DA = 1.0  # above a background ion, where its next isotope is sought
WINDOW_RADIUS_DA = 0.008  # the isotopes of silicon, sulphur and carbon lie 0.996 to 1.004 apart
_STEADY = 0.6  # the share of a cell's scans in which a steady ion has a centroid
_SHORTEST_RUN_WIDTHS = 10.0  # in a shorter run a tailing peptide and a background ion look alike
_PLATEAU_WIDTHS = 12.0  # the least length of a plateau, in peak widths
_PLATEAU_SECONDS = 240.0  # the same in seconds, as peptides can tail for minutes
_MOST_OF_RUN = 0.8  # in a run too short for that, a plateau needs only this share of the run
_PLATEAU_RANGE = 4.0  # the most that a plateau's highest may be over its lowest
_LEAST_RANGE = 2.0  # that limit falls for a shortened plateau, but not below this
_NEAR_BASELINE = 1.6  # a cell within this factor of the baseline is near it
_LEAST_NEAR = 0.7  # the share of a plateau's cells that must be near
_BASELINE_CELLS = 5  # on either side, for the running median; a strong peptide covers about 5 in all
_SPIKE_WIDTHS = 0.35  # a rise that is shorter than twice this is a spike, not elution
_LEAST_RISE = 1.5  # times the baseline, for something to elute on top of it
_RISE_DEVIATIONS = 4.0  # the same, in standard deviations of the channel's own scatter
_FOOT = 1.1  # times the baseline, where such a rise ends
_BEYOND_OWN_RISE = 4.0  # times the baseline; but for spikes, a background ion never rises this far
_SAME_RISE = 1.5  # isotopes whose rises differ by less than this factor rose as one


class PlateauRule(NamedTuple):
    """What counts as a plateau in this run. A *cell* is about one peak width of scans."""

    cell_scans: int
    plateau_cells: int
    log_range: float


def plateau_rule(noise: Noise) -> PlateauRule | None:
    """None for a run that is too short to tell."""
    cell_scans, seconds = max(round(noise.fwhm_scans), 3), float(noise.clock[-1])
    cells = len(noise.clock) // cell_scans
    if cells < _SHORTEST_RUN_WIDTHS:
        return None
    wanted = max(_PLATEAU_WIDTHS * noise.fwhm_seconds, _PLATEAU_SECONDS)
    plateau = min(wanted, _MOST_OF_RUN * seconds)
    log_range = max(math.log(_PLATEAU_RANGE) * plateau / wanted, math.log(_LEAST_RANGE))
    return PlateauRule(cell_scans, max(round(cells * plateau / seconds), 3), log_range)


def fit_baselines(heights: Floats, mz: Floats, rule: PlateauRule) -> tuple[Floats, Floats]:
    """The baseline in each scan, 0 where there is none, and each channel's ln scatter around it.

    `heights` is NaN where a channel has no centroid. A channel that shows in only some of the scans is more
    likely an m/z that many faint peptides share, and counts only as an isotope of a steady one.
    """
    scans = heights.shape[1]
    padded = np.pad(np.log(heights), ((0, 0), (0, -scans % rule.cell_scans)), constant_values=np.nan)
    cells, centroids = known_median(padded.reshape(len(heights), -1, rule.cell_scans))
    smooth = running_median(cells, _BASELINE_CELLS)
    near = np.abs(cells - smooth) < math.log(_NEAR_BASELINE)
    plateau = _plateaus(smooth, near & (centroids >= _STEADY * rule.cell_scans), rule)
    faint = _beside(mz, mz[plateau.any(axis=1)])
    plateau[faint] |= _plateaus(smooth[faint], near[faint], rule)
    scatter = SD_PER_DEVIATION * known_median(np.where(plateau, np.abs(cells - smooth), np.nan))[0]

    middles = (np.arange(cells.shape[1]) + 0.5) * rule.cell_scans - 0.5
    baseline = np.zeros(heights.shape, np.float32)
    for row in np.flatnonzero(plateau.any(axis=1)):
        flat = plateau[row]
        level = np.fmin(smooth[row], np.interp(middles, middles[flat], smooth[row, flat]))
        baseline[row] = np.exp(np.interp(np.arange(scans), middles, level))
    # A baseline continues beyond its plateaus for as long as the channel has centroids without a break.
    lasting = _stretches_with(plateau | (running_median(np.float32(1) * (centroids > 0), 1) > 0.5), plateau)
    return baseline * np.repeat(lasting, rule.cell_scans, axis=1)[:, :scans], scatter


def _beside(mz: Floats, steady: Floats) -> Bools:
    """Whether each m/z is a few isotopes above one of `steady`, at a charge of 1 or 2."""
    above = (steady[:, None] + WINDOW_CENTRE_DA * np.array([0.5, 1.0, 2.0, 3.0])).ravel()
    return np.asarray((np.abs(mz[:, None] - above) < 2 * WINDOW_RADIUS_DA).any(axis=1))


def _plateaus(smooth: Floats, near: Bools, rule: PlateauRule) -> Bools:
    """The cells of every stretch in which the baseline changes little, and most cells are `near` it."""
    length = min(rule.plateau_cells, smooth.shape[1])
    flat = np.ptp(sliding_window_view(smooth, length, 1), axis=2) < rule.log_range
    flat &= sliding_window_view(near, length, 1).sum(axis=2) >= _LEAST_NEAR * length
    return np.asarray(sliding_window_view(np.pad(flat, ((0, 0), (length - 1,) * 2)), length, 1).any(axis=2))


def _numbered(mask: Bools) -> Ints:
    """From 1 on for each stretch of a row in which the mask is true, and 0 elsewhere."""
    begins = np.diff(mask, axis=1, prepend=False) & mask
    return np.where(mask, np.cumsum(begins).reshape(mask.shape), 0)


def _stretches_with(mask: Bools, seeds: Bools) -> Bools:
    number = _numbered(mask)
    return (np.bincount(number[seeds & mask], minlength=number.max(initial=0) + 1) > 0)[number]


def eluting(heights: Floats, baseline: Floats, scatter: Floats, partner: Ints, fwhm_scans: float) -> Bools:
    """Where something else elutes on top of the baseline.

    `partner` has, for each channel, the row of the strongest other isotope of its ion, or -1. A modest rise
    that the partner makes too is the background ion's own.
    """
    ratio = np.divide(np.nan_to_num(heights), baseline, out=np.zeros_like(baseline), where=baseline > 0)
    smooth = running_median(ratio, max(round(_SPIKE_WIDTHS * fwhm_scans), 1))
    least = np.maximum(np.exp(_RISE_DEVIATIONS * scatter), _LEAST_RISE)
    number = _numbered(_stretches_with(smooth > _FOOT, smooth > least[:, None]))
    rows, scans = np.nonzero(number)
    rise, own = number[rows, scans], smooth[rows, scans]
    excess = np.bincount(rise, own - 1, 1)
    other = np.where(partner[rows] >= 0, smooth[partner[rows], scans], 1.0)
    alike = np.bincount(rise, other - 1, 1)
    together = (alike * _SAME_RISE > excess) & (excess * _SAME_RISE > alike)
    foreign = ~together | (np.bincount(rise, np.maximum(own, other) > _BEYOND_OWN_RISE, 1) > 0)
    foreign[0] = False
    return foreign[number]
