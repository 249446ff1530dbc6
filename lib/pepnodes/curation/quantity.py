"""From a sum over scans to an area over time.

In a data-dependent run the time between MS1 scans follows how busy the instrument is. A sum over scans would
therefore differ between two runs of one sample, and an area does not.
"""

from dataclasses import replace

import numpy as np

from pepnodes.curation.chromatograms import nearest_scan, tallest_height
from pepnodes.features import Features, rt_spans
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Floats, Records, record
from pepnodes.signal.noise.estimate import typical_cycle
from pepnodes.signal.scans import ScanArrays, Scans, arrays_of

COLUMNS = {"area": float, "apex_intensity": float, "truncated": int}

_LONGEST_CYCLE_WIDTHS = 2.0  # peak widths; a longer interval is a break in the run, and no part of a peak
_TRUNCATED_HEIGHT = 0.2  # of the apex, in the run's first or last scan; a Gaussian then lacks 4% of its area
_SHAPE = record(seconds="f8", apex_share="f8", edge="f8")


def scan_seconds(scans: Scans, fwhm_seconds: float) -> Floats:
    """The stretch of time that each scan stands for."""
    usual = typical_cycle(scans)
    intervals = np.diff(scans.rt_seconds).clip(usual / 100, max(_LONGEST_CYCLE_WIDTHS * fwhm_seconds, usual))
    padded = np.pad(intervals, 1, "edge") if len(intervals) else np.full(2, usual)
    return np.asarray(padded[1:] + padded[:-1]) / 2


def with_areas(features: Features, targets: Records, scans: Scans, fwhm_seconds: float) -> Features:
    """Add `COLUMNS`, and make each intensity the sum that scans at the run's typical spacing would give."""
    seconds = scan_seconds(scans, fwhm_seconds)
    shape = _shapes(arrays_of(scans), scans.rt_seconds, seconds, targets, *rt_spans(features))
    area = features.intensity * shape["seconds"]
    return replace(features, intensity=area / typical_cycle(scans)).with_meta(
        area=area,
        apex_intensity=features.intensity * shape["apex_share"],
        truncated=(shape["edge"] > _TRUNCATED_HEIGHT).astype(int),
    )


@kernel
def _shapes(
    scans: ScanArrays, rt: Floats, seconds: Floats, targets: Records, begin: Floats, finish: Floats
) -> Records:
    """Of each chromatogram: the mean of `seconds`, the top scan's share, and the height at the run's ends."""
    shapes = np.empty(len(targets), _SHAPE)
    for row in range(len(targets)):
        shape, apex = shapes[row], nearest_scan(rt, targets[row].rt_seconds)
        total = timed = top = edge = 0.0
        for scan in range(
            min(nearest_scan(rt, begin[row]), apex), max(nearest_scan(rt, finish[row]), apex) + 1
        ):
            height = tallest_height(scans, scan, targets[row]) + 1e-20 * (scan == apex)
            total, timed, top = total + height, timed + height * seconds[scan], max(top, height)
            if scan == 0 or scan == len(rt) - 1:
                edge = max(edge, height)
        shape.seconds, shape.apex_share, shape.edge = timed / total, top / total, edge / top
    return shapes
