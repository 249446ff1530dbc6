"""When two features are one ion, and joining the pieces that noise cuts from a peak's tail or flank."""

from dataclasses import replace

import numpy as np

from pepnodes.curation.chromatograms import nearest_scan, tallest_height
from pepnodes.features import Features
from pepnodes.kernels import in_parallel, kernel
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records, owners, range_join, spans, take_rows
from pepnodes.numerics.best_pairs import cheapest
from pepnodes.signal.scans import ScanArrays, Scans, arrays_of

_SAME_ION_PPM = 10.0  # between two features of one ion
_TAIL_WIDTHS = 40.0  # peak widths for which a tail is followed
_NO_VALLEY = 0.7  # of a feature's height; a valley above this does not part it from a stronger peak
_SMOOTHING_WIDTHS = 0.3  # peak widths to either side, over which a chromatogram is averaged
_FAINT_WIDTHS = 0.8  # more for a peak at the detection limit, whose trace has gaps
_PAIRS_PER_TASK = 2_000


def same_mobility(features: Features, one: Ints, other: Ints) -> Bools:
    """Whether each pair of features overlaps in mobility at half height; true in a run without."""
    mobility, fwhm = features.numbers("IM"), features.numbers("IM_fwhm")
    return ~(np.abs(mobility[one] - mobility[other]) >= fwhm[other] / 2)


def valleys(
    features: Features, is_decoy: Bools, targets: Records, scans: Scans, fwhm_seconds: float, threads: int = 1
) -> tuple[Ints, Floats]:
    """For each feature, a stronger one of its m/z, charge and mobility, and the valley between.

    That neighbour is no decoy, and is likelier than not, or at least likelier than the feature. The valley is
    the lowest that the signal falls on the way, over the feature's own height. If there is a neighbour on
    both sides, the higher valley counts; if on neither, the feature itself comes, with 0.
    """
    # Time is folded into the key, so that the pairs do not grow with the square of the run's length.
    rt, reach = features.rt_seconds, _TAIL_WIDTHS * fwhm_seconds
    key = np.log(features.mz) + 100.0 * np.abs(features.charge) + 1e4 * (rt // reach)
    by_key = np.argsort(key, kind="stable")
    rows = by_key[~is_decoy[by_key]]
    wanted = (key[by_key] + 1e4 * np.array([[-1], [0], [1]])).ravel()
    weak, place = range_join(key[rows], wanted - _SAME_ION_PPM * 1e-6, wanted + _SAME_ION_PPM * 1e-6)
    weak, strong = by_key[weak % len(key)], rows[place]
    kept = (features.intensity[weak] < features.intensity[strong]) & (np.abs(rt[strong] - rt[weak]) < reach)
    weak, strong = weak[kept], strong[kept]
    kept = same_mobility(features, weak, strong)
    kept &= features.quality[strong] > np.minimum(features.quality[weak], 0.5)
    weak, strong = weak[kept], strong[kept]
    nearest = cheapest(2 * weak + (rt[strong] > rt[weak]), np.abs(rt[strong] - rt[weak]))
    weak, strong = weak[nearest], strong[nearest]
    order = np.argsort(rt[weak], kind="stable")  # so that the scans at hand stay in the processor's cache
    weak, strong = weak[order], strong[order]

    def measure(span: tuple[int, int]) -> Floats:
        own, towards = targets.take(weak[span[0] : span[1]]), rt[strong[span[0] : span[1]]]
        return _valleys(arrays_of(scans), scans.rt_seconds, own, towards, fwhm_seconds)

    depth = np.concatenate(in_parallel(measure, spans(len(weak), _PAIRS_PER_TASK), threads))
    parent, valley, highest = np.arange(len(rt)), np.zeros(len(rt)), cheapest(weak, -depth)
    parent[weak[highest]], valley[weak[highest]] = strong[highest], depth[highest]
    return parent, valley


@kernel
def _valleys(scans: ScanArrays, rt: Floats, targets: Records, towards: Floats, fwhm_seconds: float) -> Floats:
    valley, heights = np.empty(len(targets)), np.empty(len(rt))
    for row in range(len(targets)):
        target = targets[row]
        apex, other = nearest_scan(rt, target.rt_seconds), nearest_scan(rt, towards[row])
        heights[apex], known = tallest_height(scans, apex, target), (apex, apex)
        half = (_SMOOTHING_WIDTHS + _FAINT_WIDTHS / max(heights[apex] / target.limit, 1.0)) * fwhm_seconds
        top, lowest, direction = 0.0, np.inf, 1 if other > apex else -1
        for scan in range(apex, other + direction, direction):
            first, last, mean = nearest_scan(rt, rt[scan] - half), nearest_scan(rt, rt[scan] + half), 0.0
            for near in range(first, last + 1):
                if not known[0] <= near <= known[1]:
                    heights[near] = tallest_height(scans, near, target)
                mean += heights[near] / (last + 1 - first)
            known = min(known[0], first), max(known[1], last)
            top, lowest = mean if scan == apex else top, min(lowest, mean)
            if lowest == 0:  # as it is between most features
                break
        valley[row] = lowest / top if top > 0 else 0.0
    return valley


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
