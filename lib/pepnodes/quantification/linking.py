"""Step 8: the features that no ion took, linked across runs by OpenMS's k-d tree linker."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pyopenms

from pepnodes.evaluation.neighbours import SAME_VOLTS, Axes
from pepnodes.numerics.arrays import Floats, Ints
from pepnodes.quantification.coordinates import Coordinates

_FEATURES_AT_ONCE = 200_000  # OpenMS keeps several hundred bytes for each


def link(points: Coordinates, run: Ints, reference: Ints, tolerance: Axes) -> Ints:
    """A group number for each aligned feature. No group has two features of one run.

    First they are cut into families: sets of one `reference` run and charge with no gap beyond the tolerance
    on any axis.
    """
    mobility = np.nan_to_num(100 * np.log(points.mobility))
    family: Ints = np.unique(points.charge, return_inverse=True)[1]
    for values, gap in (
        (1.0 * reference, 0.5),
        (np.nan_to_num(points.faims_cv), SAME_VOLTS),
        (1e6 * np.log(points.mz), tolerance.ppm),
        (points.rt_seconds, tolerance.seconds),
        (mobility, tolerance.mobility_percent),
    ):
        family = _split(family, values, gap)
    group = np.arange(len(points))
    for rows in _batches(family):
        for members in _linked(points, rows, run, family, tolerance):
            group[members] = members[0]
    return _split(group, mobility, tolerance.mobility_percent)


def _split(group: Ints, values: Floats, gap: float) -> Ints:
    """Groups cut wherever their sorted values leave a wider gap, and numbered from 0."""
    order = np.lexsort((values, group))
    starts = (np.diff(group[order], prepend=-1) != 0) | (np.diff(values[order], prepend=-np.inf) > gap)
    parts = np.empty(len(group), np.int64)
    parts[order] = np.cumsum(starts) - 1
    return parts


def _batches(family: Ints) -> Iterator[Ints]:
    """Whole families of two features or more."""
    rows = np.flatnonzero(np.bincount(family)[family] > 1)
    rows = rows[np.argsort(family[rows], kind="stable")]
    cuts = np.unique(np.searchsorted(family[rows], family[rows[::_FEATURES_AT_ONCE]]))
    return (rows[low:high] for low, high in pairwise([*cuts, len(rows)]))


def _linked(points: Coordinates, rows: Ints, run: Ints, family: Ints, tolerance: Axes) -> Iterator[list[int]]:
    """The linker knows neither mobility nor voltage, so it is given each feature's family as its charge."""
    maps = {number: pyopenms.FeatureMap() for number in np.unique(run[rows]).tolist()}
    if len(maps) < 2:
        return
    feature = pyopenms.Feature()
    columns = (run, family, points.mz, points.rt_seconds, points.intensity)
    values = (column[rows].tolist() for column in columns)
    for row, number, own_family, mz, rt, intensity in zip(rows.tolist(), *values, strict=True):
        feature.setUniqueId(row + 1)
        feature.setCharge(own_family + 1)
        feature.setMZ(mz)
        feature.setRT(rt)
        feature.setIntensity(intensity)
        maps[number].push_back(feature)
    linker = pyopenms.FeatureGroupingAlgorithmKD()
    linker.setLogType(pyopenms.LogType.NONE)
    settings = linker.getDefaults()
    settings.setValue("warp:enabled", "false")
    settings.setValue("warp:mz_tol", tolerance.ppm)
    settings.setValue("link:mz_tol", tolerance.ppm)
    settings.setValue("link:rt_tol", tolerance.seconds)
    settings.setValue("link:charge_merging", "Identical")
    linker.setParameters(settings)
    consensus = pyopenms.ConsensusMap()
    linker.group(list(maps.values()), consensus)
    for linked in consensus:
        yield [handle.getUniqueId() - 1 for handle in linked.getFeatureList()]
