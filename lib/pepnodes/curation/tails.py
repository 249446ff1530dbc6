"""Features that are only a piece of a stronger one's tail or flank."""

from dataclasses import replace

import numpy as np

from pepnodes.features import Features
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records, owners, range_join, take_rows
from pepnodes.signal.elution.grid import PeakGrid
from pepnodes.signal.elution.peaks import ElutionPeaks
from pepnodes.signal.elution.prominence import find_saddles
from pepnodes.signal.noise.estimate import Noise

_SAME_ION_PPM = 10.0  # between a piece and the feature that it belongs to
_TAIL_WIDTHS = 15.0  # peak widths for which a tail is followed
_NO_VALLEY = 0.7  # a saddle this high, on the way to the stronger feature, makes them one peak
_SHALLOW = 0.2  # of a feature's height: a saddle above this is shallow
_FAINT_LEVEL = 2.0  # times the detection limit: a fainter feature's trace has gaps
# The shares of pieces among an ion's other weaker features, measured on rough simulated runs:
_PIECES_IF_SHALLOW = 0.4
_PIECES_IF_FAINT = 0.35


def without_pieces(
    features: Features, found: ElutionPeaks, grid: PeakGrid, noise: Noise, sources: Ints, apexes: Ints
) -> Features:
    """Join sure pieces to their peak, and lower the quality of others. `sources` are rows of `found`."""
    weak, strong = _same_ions(features, noise.fwhm_seconds)
    rows, row = np.unique(weak, return_inverse=True)
    saddle = find_saddles(found, grid, noise, sources[rows], apexes[rows])
    error = np.zeros(len(features))
    error[rows] = np.maximum(
        _PIECES_IF_SHALLOW * (saddle["height"] > _SHALLOW),
        _PIECES_IF_FAINT * (found.peaks["level"][sources[rows]] < _FAINT_LEVEL),
    )
    likely, misread = features.quality > 0.5, features.meta["misread"] + features.quality * error
    features = replace(features, quality=features.quality * (1 - error)).with_meta(misread=misread)
    return _joined(features, _parents(features.rt_seconds, weak, strong, saddle[row]), likely)


def _same_ions(features: Features, fwhm_seconds: float) -> tuple[Ints, Ints]:
    """Pairs of a feature and a stronger, credible one of its m/z, charge and mobility."""
    order = np.argsort(features.mz, kind="stable")
    low, high = features.mz * (1 - _SAME_ION_PPM * 1e-6), features.mz * (1 + _SAME_ION_PPM * 1e-6)
    weak, places = range_join(features.mz[order], low, high)
    strong = order[places]
    same = (features.charge[weak] == features.charge[strong]) & (features.quality[strong] > 0.5)
    same &= features.intensity[weak] < features.intensity[strong]
    same &= np.abs(features.rt_seconds[weak] - features.rt_seconds[strong]) < _TAIL_WIDTHS * fwhm_seconds
    if "IM" in features.meta:
        mobility, fwhm = features.meta["IM"], features.meta["IM_fwhm"]
        same &= np.abs(mobility[weak] - mobility[strong]) < fwhm[strong] / 2
    return weak[same], strong[same]


def _parents(rt_seconds: Floats, weak: Ints, strong: Ints, saddle: Records) -> Ints:
    """The feature that reports each one's signal."""
    towards = (rt_seconds[strong] - rt_seconds[weak]) * saddle["side"]
    pairs = np.flatnonzero(saddle["rises"] & (saddle["height"] > _NO_VALLEY) & (towards > 0))
    pairs = pairs[np.argsort(towards[pairs], kind="stable")]
    pieces, nearest = np.unique(weak[pairs], return_index=True)
    parent = np.arange(len(rt_seconds))
    parent[pieces] = strong[pairs[nearest]]
    while np.any(parent != parent[parent]):
        parent = parent[parent]
    return parent


def _joined(features: Features, parent: Ints, likely: Bools) -> Features:
    """Parents gain their pieces' intensity, and their hulls grow over those of the same isotope."""
    whole, hulls, owner = parent == np.arange(len(parent)), features.hulls.copy(), owners(features.hull_start)
    loose = np.flatnonzero(~whole[owner])
    start, target = take_rows(features.hull_start, parent[owner[loose]])
    loose = loose[owners(start)]
    same = np.abs(hulls[target, 2] - hulls[loose, 2]) * np.abs(features.charge[owner[loose]]) < 0.5
    for column, extreme in enumerate((np.minimum, np.maximum) * 2):
        extreme.at(hulls[:, column], target[same], features.hulls[loose[same], column])
    intensity = np.bincount(parent, features.intensity * (whole | likely), len(parent)).astype(float)
    return replace(features, intensity=intensity, hulls=hulls).take(whole)
