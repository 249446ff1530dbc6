"""The sampling grid of a profile scan, and the baseline and noise under its peaks.

Instruments and converters drop the points that lie at or below a threshold, with or without leaving zeros
beside the peaks. `restore_zeros` puts enough of them back that later steps can count in points.
"""

import numpy as np

from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Floats
from pepnodes.numerics.lookup import insert_sorted

_STEP_BLOCK = 16  # points over which one sampling step is estimated
_GAP_STEPS = 1.7  # neighbours further apart than this many steps have lost points between them
_WINDOW_DA = 4.0  # Sun et al. 2012, section 2.1
_WINDOW_PEAK_WIDTHS = 16.0  # at the least, so that one peak cannot fill a window
_WINDOW_SAMPLES = 64  # points of a window from which its quantiles are read
_DECILE_TO_MEDIAN_SDS = 1.2816  # of a Gaussian


@kernel
def sampling_steps(mz: Floats) -> Floats:
    """The m/z step of the instrument's grid at each point: the lower quartile of the nearby spacings."""
    blocks = max((len(mz) - 1) // _STEP_BLOCK, 1)
    relative = np.full(blocks, np.inf)
    spacings = np.empty(2 * _STEP_BLOCK)
    for block in range(blocks):
        count = 0
        for i in range(block * _STEP_BLOCK, (block + 1) * _STEP_BLOCK if block + 1 < blocks else len(mz) - 1):
            if mz[i + 1] > mz[i] > 0.0:
                count = insert_sorted(spacings, count, (mz[i + 1] - mz[i]) / mz[i])
        if count:
            relative[block] = spacings[count // 4]
    steps = np.empty(len(mz))
    for i in range(len(mz)):
        block = min(i // _STEP_BLOCK, blocks - 1)
        before, after = relative[max(block - 1, 0)], relative[min(block + 1, blocks - 1)]
        steps[i] = mz[i] * min(relative[block], max(before, after), 1.0)
    return steps


@kernel
def restore_zeros(mz: Floats, intensity: Floats, steps: Floats, padding: int) -> tuple[Floats, Floats]:
    """The scan with up to `padding` zeros on either side of every gap in its grid, and at both ends."""
    missing = np.zeros(len(mz), np.int64)
    size = len(mz) + 2 * padding
    for i in range(len(mz) - 1):
        if mz[i + 1] - mz[i] > _GAP_STEPS * steps[i]:
            missing[i] = int(min((mz[i + 1] - mz[i]) / steps[i] - 0.5, 2.0 * padding))
            size += missing[i]
    full_mz, full_intensity = np.empty(size), np.zeros(size)
    for k in range(padding):
        full_mz[k] = mz[0] - (padding - k) * steps[0]
        full_mz[size - 1 - k] = mz[-1] + (padding - k) * steps[-1]
    at = padding
    for i in range(len(mz)):
        full_mz[at], full_intensity[at] = mz[i], intensity[i]
        for k in range(1, missing[i] + 1):
            step = min(steps[i], (mz[i + 1] - mz[i]) / (missing[i] + 1))
            full_mz[at + k] = mz[i] + k * step if k <= padding else mz[i + 1] - (missing[i] + 1 - k) * step
        at += missing[i] + 1
    return full_mz, full_intensity


@kernel
def baseline_and_noise(mz: Floats, intensity: Floats, steps: Floats, fwhm_points: float) -> Floats:
    """Rows: the m/z of each window's centre, the baseline there, and the noise's standard deviation.

    The paper takes running minima, which lie far below the middle of the noise; this takes each window's
    lower quartile. Dropped points count as zeros, so a zero-suppressed scan has no baseline and no noise.
    """
    windows = np.zeros((3, len(mz)))
    sample = np.empty(_WINDOW_SAMPLES)
    count, first = 0, 0
    while first < len(mz):
        width = max(_WINDOW_DA, _WINDOW_PEAK_WIDTHS * fwhm_points * steps[first])
        end, positive = first, 0
        while end < len(mz) and mz[end] <= mz[first] + width:
            positive += intensity[end] > 0.0
            end += 1
        covered = min(width, mz[-1] - mz[first])
        stored_share = min((end - first) * steps[(first + end - 1) // 2] / covered, 1.0)
        windows[0, count] = mz[first] + covered / 2
        if covered > width / 4 and stored_share * positive > 0.5 * (end - first):
            level, noise = _level_and_scatter(intensity[first:end], stored_share, sample)
            windows[1, count], windows[2, count] = level, noise
        elif count and covered <= width / 4:
            windows[1, count], windows[2, count] = windows[1, count - 1], windows[2, count - 1]
        count, first = count + 1, end
    return _running_medians(windows, count, sample)


@kernel
def _level_and_scatter(intensity: Floats, stored_share: float, sample: Floats) -> tuple[float, float]:
    stored = min(len(intensity), int(len(sample) * stored_share + 0.5))
    count = min(int(stored / stored_share + 0.5), len(sample)) - stored
    sample[:count] = 0.0
    for k in range(stored):
        count = insert_sorted(sample, count, intensity[k * len(intensity) // stored])
    return sample[count // 4], (sample[count // 2] - sample[count // 10]) / _DECILE_TO_MEDIAN_SDS


@kernel
def _running_medians(windows: Floats, count: int, sample: Floats) -> Floats:
    """Over five windows, so that one filled by an isotope envelope does not raise the baseline.

    The baseline takes as many from either side, since it may slope.
    """
    result = np.empty((3, count))
    for window in range(count):
        result[0, window] = windows[0, window]
        for row, radius in ((1, min(window, count - 1 - window, 2)), (2, 2)):
            size = 0
            for other in range(max(window - radius, 0), min(window + radius + 1, count)):
                size = insert_sorted(sample, size, windows[row, other])
            result[row, window] = sample[(size - 1) // 2]
    return result
