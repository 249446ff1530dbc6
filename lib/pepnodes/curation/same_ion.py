"""When two features are one ion, and joining the pieces that noise cuts from a peak's tail or flank."""

from dataclasses import replace

import numpy as np

from pepnodes.curation.chromatograms import nearest_scan, tallest_height
from pepnodes.features import Features
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records, owners, range_join, take_rows
from pepnodes.numerics.best_pairs import cheapest
from pepnodes.signal.scans import ScanArrays, Scans, arrays_of

_SAME_ION_PPM = 10.0  # between two features of one ion
_TAIL_WIDTHS = 40.0  # peak widths for which a tail is followed
_NO_VALLEY = 0.7  # of a feature's height; a valley above this does not part it from a stronger peak
_SMOOTHING_WIDTHS = 0.3  # peak widths to either side, over which a chromatogram is averaged
_FAINT_WIDTHS = 0.8  # more for a peak at the detection limit, whose trace has gaps


def same_mobility(features: Features, one: Ints, other: Ints) -> Bools:
    """Whether each pair of features overlaps in mobility at half height; true in a run without."""
    mobility, fwhm = features.numbers("IM"), features.numbers("IM_fwhm")
    return ~(np.abs(mobility[one] - mobility[other]) >= fwhm[other] / 2)


def valleys(
    features: Features, is_decoy: Bools, targets: Records, scans: Scans, fwhm_seconds: float
) -> tuple[Ints, Floats]:
    """For each feature, a stronger one of its m/z, charge and mobility, and the valley between.

    That neighbour is no decoy, and is likelier than not, or at least likelier than the feature. The valley is
    the lowest that the signal falls on the way, over the feature's own height. If there is a neighbour on
    both sides, the higher valley counts; if on neither, the feature itself comes, with 0.
    """
    # Time is folded into the key, so that the pairs do not grow with the square of the run's length.
    rt, reach = features.rt_seconds, _TAIL_WIDTHS * fwhm_seconds
    key = np.log(features.mz) + 100.0 * np.abs(features.charge) + 1e4 * (rt // reach)
    rows = np.flatnonzero(~is_decoy)
    rows = rows[np.argsort(key[rows], kind="stable")]
    wanted = (key + 1e4 * np.array([[-1], [0], [1]])).ravel()
    weak, place = range_join(key[rows], wanted - _SAME_ION_PPM * 1e-6, wanted + _SAME_ION_PPM * 1e-6)
    weak, strong = weak % len(key), rows[place]
    kept = (features.intensity[weak] < features.intensity[strong]) & (np.abs(rt[strong] - rt[weak]) < reach)
    kept &= same_mobility(features, weak, strong)
    kept &= features.quality[strong] > np.minimum(features.quality[weak], 0.5)
    weak, strong = weak[kept], strong[kept]
    nearest = cheapest(2 * weak + (rt[strong] > rt[weak]), np.abs(rt[strong] - rt[weak]))
    weak, strong = weak[nearest], strong[nearest]
    depth = _valleys(arrays_of(scans), scans.rt_seconds, targets[weak], rt[strong], fwhm_seconds)
    parent, valley, highest = np.arange(len(rt)), np.zeros(len(rt)), cheapest(weak, -depth)
    parent[weak[highest]], valley[weak[highest]] = strong[highest], depth[highest]
    return parent, valley


@kernel
def _valleys(scans: ScanArrays, rt: Floats, targets: Records, towards: Floats, fwhm_seconds: float) -> Floats:
    valley, summed = np.empty(len(targets)), np.zeros(len(rt) + 1)
    for row in range(len(targets)):
        target = targets[row]
        apex, other = nearest_scan(rt, target.rt_seconds), nearest_scan(rt, towards[row])
        level = max(tallest_height(scans, apex, target) / target.limit, 1.0)
        half = (_SMOOTHING_WIDTHS + _FAINT_WIDTHS / level) * fwhm_seconds
        first, last = (
            nearest_scan(rt, rt[min(apex, other)] - half),
            nearest_scan(rt, rt[max(apex, other)] + half),
        )
        summed[first] = 0.0
        for scan in range(first, last + 1):
            summed[scan + 1] = summed[scan] + tallest_height(scans, scan, target)
        top = lowest = _mean_around(summed, rt, apex, half)
        for scan in range(min(apex, other), max(apex, other) + 1):
            lowest = min(lowest, _mean_around(summed, rt, scan, half))
        valley[row] = lowest / top if top > 0 else 0.0
    return valley


@step
def _mean_around(summed: Floats, rt: Floats, scan: int, half: float) -> float:
    first, last = nearest_scan(rt, rt[scan] - half), nearest_scan(rt, rt[scan] + half)
    return (summed[last + 1] - summed[first]) / (last + 1 - first)


def joined(features: Features, credible: Bools, parent: Ints, valley: Floats) -> tuple[Features, Ints]:
    """Add to each parent the features that no valley parts from it. Also returns the rows to keep."""
    parent = np.where(valley > _NO_VALLEY, parent, np.arange(len(parent)))
    while np.any(parent != parent[parent]):
        parent = parent[parent]
    whole, hulls, owner = parent == np.arange(len(parent)), features.hulls.copy(), owners(features.hull_start)
    added = ~whole & credible
    loose = np.flatnonzero(added[owner])
    start, target = take_rows(features.hull_start, parent[owner[loose]])
    loose = loose[owners(start)]
    same = np.abs(hulls[target, 2] - hulls[loose, 2]) * np.abs(features.charge[owner[loose]]) < 0.5
    for column, extreme in enumerate((np.minimum, np.maximum) * 2):
        extreme.at(hulls[:, column], target[same], features.hulls[loose[same], column])
    intensity = np.bincount(parent, features.intensity * (whole | added), len(parent)).astype(float)
    return replace(features, intensity=intensity, hulls=hulls), np.flatnonzero(whole)
