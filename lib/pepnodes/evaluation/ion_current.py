"""How much of a run's MS1 signal lies in features."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pepnodes.evaluation.parameters import FeatureEvaluationParameters
from pepnodes.evaluation.windows import Series, Windows, centroids_in, may_be_in, mobility_reach, scan_ranges
from pepnodes.features import Features
from pepnodes.numerics.arrays import Bools, owners
from pepnodes.signal.scans import Scans

_CURVE_POINTS = 200  # at most; scans are pooled to this many stretches of time


def measure_ion_current(
    features: Features, run: Sequence[Series], parameters: FeatureEvaluationParameters
) -> dict[str, Any]:
    """The share of the summed intensity in the hulls of peptide features, and in those of background ions.

    A centroid counts once, however many hulls it lies in. The curve gives the mean for a scan.
    """
    times, sums, flagged = [], [], features.is_background
    for series in run:
        scans, here = series.scans, may_be_in(features, series)
        peptide = _covered(features[here & ~flagged], scans, parameters)
        background = _covered(features[here & flagged], scans, parameters) & ~peptide
        scan = owners(scans.start)
        parts = (scans.intensity, scans.intensity * peptide, scans.intensity * background)
        sums.append(np.array([np.bincount(scan, part, len(scans)) for part in parts]))
        times.append(scans.rt_seconds)
    rt_seconds = np.concatenate(times)
    by_scan = np.vstack([rt_seconds, np.hstack(sums)])[:, np.argsort(rt_seconds, kind="stable")]
    cycles = np.arange(len(rt_seconds)) // len(run)  # whole cycles, so that each holds a scan of every series
    stretch = cycles // (cycles[-1] // _CURVE_POINTS + 1)
    curve = (np.bincount(stretch, row) / np.bincount(stretch) for row in by_scan)
    total, explained, of_background = by_scan[1:].sum(axis=1)
    return {
        "explained": explained / total if total else np.nan,
        "background": of_background / total if total else np.nan,
        "curve": dict(zip(("rt_seconds", "total", "explained", "background"), curve, strict=True)),
    }


def _covered(features: Features, scans: Scans, parameters: FeatureEvaluationParameters) -> Bools:
    """Hulls are widened to the m/z tolerance, because those of a table have no width."""
    first, last, low, high = features.hulls.T
    middle, row = (low + high) / 2, owners(features.hull_start)
    reach = np.maximum((high - low) / 2, middle * parameters.mz_tolerance * 1e-6)
    across = features.numbers("IM")[row], mobility_reach(features, parameters.mobility_tolerance)[row]
    windows = Windows(*scan_ranges(scans, first, last), middle - reach, middle + reach, *across)
    covered = np.zeros(len(scans.mz), bool)
    for _, _, centroid in centroids_in(scans, windows):
        covered[centroid] = True
    return covered
