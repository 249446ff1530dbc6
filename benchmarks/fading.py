"""Real signal as its own truth: a run is made fainter, and judged by the features of the original."""

from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from pepnodes.evaluation.neighbours import close_pairs
from pepnodes.features import Features, best_first, rt_spans
from pepnodes.io.spectra.mobility import frame_peaks
from pepnodes.io.spectra.ms1 import ms1_records
from pepnodes.numerics.arrays import Bools, Floats
from pepnodes.signal.scans import Scans

_LIMIT_CENTROIDS = 41  # the local detection limit is the smoothed running minimum over so many
_NOISE = 0.25  # of the limit
_SCATTER_PPM = 2.0  # at the limit
_NULL_FACTOR = 1.07  # on the m/z of the original's faint centroids, which are added as noise
_MERGE_PPM = 12.0
_KEPT_PEAKS = 0.3  # of a frame
_MATCH_PPM = 10.0
_MATCH_SECONDS = 3.0


def faded(scans: Scans, seed: int, factor: float = 5.0) -> Scans:
    """The run divided by `factor`, with new noise, and cut at its old detection limit."""
    random, spectra = np.random.default_rng(seed), []
    for rt_seconds, (first, end) in zip(scans.rt_seconds, pairwise(scans.start), strict=True):
        mz, intensity = scans.mz[first:end], scans.intensity[first:end].astype(float)
        limit = uniform_filter1d(minimum_filter1d(intensity, _LIMIT_CENTROIDS), _LIMIT_CENTROIDS)
        height = random.normal(intensity / factor, _NOISE * limit)
        kept, faint = height > limit, intensity < 2 * limit
        moved = mz[kept] * (1 + 1e-6 * random.normal(0, _SCATTER_PPM * limit[kept] / height[kept]))
        peaks = np.append(moved, _NULL_FACTOR * mz[faint]), np.append(height[kept], intensity[faint])
        spectra.append((rt_seconds, *_merged(*peaks)))
    return Scans.from_spectra(spectra, scans.polarity, peak_type="centroid")


def thinned_frames(path: Path, seed: int) -> Scans:
    """Where ions are counted, a fainter sample has fewer peaks: each is kept by chance."""
    random, frames = np.random.default_rng(seed), []
    for record in ms1_records(path, summed=False):
        mz, intensity, mobility, _ = frame_peaks(record)
        kept = random.random(len(mz)) < _KEPT_PEAKS
        frames.append((record.rt_seconds, mz[kept], intensity[kept], mobility[kept]))
    return Scans.from_spectra(frames, peak_type="centroid")


def _merged(mz: Floats, height: Floats) -> tuple[Floats, Floats]:
    order = np.argsort(mz)
    peak = np.cumsum(np.diff(np.log(mz[order]), prepend=-np.inf) > _MERGE_PPM * 1e-6) - 1
    total = np.bincount(peak, height[order])
    return np.bincount(peak, (mz * height)[order]) / total, total


def confirmed(features: Features, original: Features, tolerance_ppm: float = _MATCH_PPM) -> Bools:
    """Which features of a faded run claim one of the original: by charge, m/z, and an apex in its extent."""
    first, last = rt_spans(original)

    def agree(rows, others):
        time = features.rt_seconds[rows]
        during = (time > first[others] - _MATCH_SECONDS) & (time < last[others] + _MATCH_SECONDS)
        apart = np.abs(features.numbers("IM")[rows] - original.numbers("IM")[others])
        return (
            during
            & (features.charge[rows] == original.charge[others])
            & ~(apart > original.numbers("IM_fwhm")[others])
        )

    rows, others = close_pairs(features.mz, original.mz, tolerance_ppm, agree)
    rank = np.argsort(best_first(features))[rows]
    order = np.lexsort((np.abs(features.rt_seconds[rows] - original.rt_seconds[others]), rank))
    found, claimed = np.zeros(len(features), bool), np.zeros(len(original), bool)
    for row, other in zip(rows[order].tolist(), others[order].tolist(), strict=True):
        if not found[row] and not claimed[other]:
            found[row] = claimed[other] = True
    return found
