"""Features that are only a piece of a stronger one's tail or flank."""

from dataclasses import replace

import numpy as np

from pepnodes.features import Features
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records, owners, range_join, take_rows
from pepnodes.signal.elution.grid import PeakGrid
from pepnodes.signal.elution.peaks import ElutionPeaks
from pepnodes.signal.elution.prominence import reliefs
from pepnodes.signal.noise.estimate import Noise

_SAME_PPM = 10.0
_REACH_WIDTHS = 15.0  # how far a tail is followed
_NO_VALLEY = 0.7  # a saddle this high, on the way to the stronger feature, makes them one peak
# The shares of pieces among the other weaker features of an ion, measured on rough simulated runs: where the
# trace stays above this saddle, or the feature is fainter than this level, so that its trace has gaps.
_SHALLOW, _SHALLOW_DOUBT = 0.2, 0.4
_FAINT_LEVEL, _FAINT_DOUBT = 2.0, 0.35


def without_pieces(
    features: Features, found: ElutionPeaks, grid: PeakGrid, noise: Noise, sources: Ints, apexes: Ints
) -> Features:
    """Join each piece to its peak, and doubt what may be one. `sources` and `apexes` are each feature's."""
    weak, strong = _same_ions(features, noise.fwhm_seconds)
    rows, row = np.unique(weak, return_inverse=True)
    relief = reliefs(found, grid, noise, sources[rows], apexes[rows])
    doubt = np.zeros(len(features))
    doubt[rows] = np.maximum(
        _SHALLOW_DOUBT * (relief["saddle"] > _SHALLOW),
        _FAINT_DOUBT * (found.peaks["level"][sources[rows]] < _FAINT_LEVEL),
    )
    believed, misread = features.quality > 0.5, features.meta["misread"] + features.quality * doubt
    features = replace(features, quality=features.quality * (1 - doubt)).with_meta(misread=misread)
    return _joined(features, _hosts(features.rt_seconds, weak, strong, relief[row]), believed)


def _same_ions(features: Features, fwhm_seconds: float) -> tuple[Ints, Ints]:
    """Pairs of a feature and a stronger, credible one of its m/z, charge and mobility."""
    order = np.argsort(features.mz, kind="stable")
    reach = _SAME_PPM * 1e-6
    weak, places = range_join(features.mz[order], features.mz * (1 - reach), features.mz * (1 + reach))
    strong = order[places]
    same = (features.charge[weak] == features.charge[strong]) & (features.quality[strong] > 0.5)
    same &= features.intensity[weak] < features.intensity[strong]
    same &= np.abs(features.rt_seconds[weak] - features.rt_seconds[strong]) < _REACH_WIDTHS * fwhm_seconds
    if "IM" in features.meta:
        same &= (
            np.abs(features.meta["IM"][weak] - features.meta["IM"][strong])
            < features.meta["IM_fwhm"][strong] / 2
        )
    return weak[same], strong[same]


def _hosts(rt_seconds: Floats, weak: Ints, strong: Ints, relief: Records) -> Ints:
    """The feature that reports each one's signal."""
    towards = (rt_seconds[strong] - rt_seconds[weak]) * relief["side"]
    pairs = np.flatnonzero(relief["rises"] & (relief["saddle"] > _NO_VALLEY) & (towards > 0))
    pairs = pairs[np.argsort(towards[pairs], kind="stable")]
    pieces, nearest = np.unique(weak[pairs], return_index=True)
    host = np.arange(len(rt_seconds))
    host[pieces] = strong[pairs[nearest]]
    while np.any(host != host[host]):
        host = host[host]
    return host


def _joined(features: Features, host: Ints, believed: Bools) -> Features:
    """Hosts gain their pieces' intensity, and their hulls reach over those of the same isotope."""
    whole, hulls, owner = host == np.arange(len(host)), features.hulls.copy(), owners(features.hull_start)
    loose = np.flatnonzero(~whole[owner])
    start, target = take_rows(features.hull_start, host[owner[loose]])
    loose = loose[owners(start)]
    same = np.abs(hulls[target, 2] - hulls[loose, 2]) * np.abs(features.charge[owner[loose]]) < 0.5
    for column, extreme in enumerate((np.minimum, np.maximum) * 2):
        extreme.at(hulls[:, column], target[same], features.hulls[loose[same], column])
    intensity = np.bincount(host, features.intensity * (whole | believed), len(host)).astype(float)
    return replace(features, intensity=intensity, hulls=hulls).take(whole)
