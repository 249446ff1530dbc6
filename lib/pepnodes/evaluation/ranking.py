"""The order in which features are admitted, and where each lies in time."""

import numpy as np

from pepnodes.features import Features
from pepnodes.numerics.arrays import Floats, Ints, owners

_CURVE_POINTS = 200  # enough to draw smoothly, and keeps the JSON small


def best_first(features: Features) -> Ints:
    """Rows by falling quality, then falling intensity."""
    return np.lexsort((-features.intensity, -features.quality))


def rt_spans(features: Features) -> tuple[Floats, Floats]:
    """First and last RT of each feature's hulls. Without hulls: its apex plus and minus its FWHM."""
    width = np.nan_to_num(features.fwhm_seconds).clip(0)
    bare = np.diff(features.hull_start) == 0
    first = np.where(bare, features.rt_seconds - width, np.inf)
    last = np.where(bare, features.rt_seconds + width, -np.inf)
    rows = owners(features.hull_start)
    np.minimum.at(first, rows, features.hulls[:, 0])
    np.maximum.at(last, rows, features.hulls[:, 1])
    return first, last


def curve_points(count: int) -> Ints:
    """Evenly spread numbers of admitted features, from 1 to `count`, at which a curve is given."""
    return np.unique(np.linspace(1, count, min(count, _CURVE_POINTS)).round().astype(np.int64))
