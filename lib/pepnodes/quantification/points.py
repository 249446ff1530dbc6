"""Ions as points in m/z, time and mobility, and which of them lie close together."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pepnodes.evaluation.neighbours import close_pairs, error_ppm, mobility_error_percent
from pepnodes.evaluation.ranking import rt_spans
from pepnodes.features import Features
from pepnodes.ions import Columns, mobility_of
from pepnodes.numerics.arrays import Bools, Floats, Ints

SAME_VOLTAGE = 0.5  # V; FAIMS methods step by several volts


class Axes(NamedTuple):
    """One number for each dimension: an offset, a scatter or a tolerance."""

    ppm: float
    seconds: float
    mobility_percent: float


@dataclass(frozen=True)
class Points(Columns):
    """Features without their hulls, which a large cohort has no room for; or places to look for them."""

    mz: Floats
    rt_seconds: Floats
    charge: Ints  # 0 where a finder could not tell
    intensity: Floats
    mobility: Floats  # NaN where there is none
    faims_cv: Floats  # NaN where there is none


@dataclass(frozen=True)
class Run:
    """The features of one run, as measured."""

    name: str
    points: Points
    spans: Floats  # (features, 2) first and last time
    fwhm_seconds: Floats  # NaN where the finder gives none
    ids: Ints  # each feature's unique id in its file
    source: str = ""  # the spectra or the file that they came from

    @classmethod
    def of(cls, name: str, features: Features, ids: Ints | None = None, source: str = "") -> Self:
        """Features without a positive intensity or without a time say nothing, and are left out."""
        sound = (features.intensity > 0) & np.isfinite(features.intensity + features.rt_seconds)
        sound &= features.mz > 0
        mobility = mobility_of(features)
        points = Points(
            features.mz.astype(np.float64),
            features.rt_seconds.astype(np.float64),
            features.charge,
            features.intensity.astype(np.float64),
            np.where(mobility > 0, mobility, np.nan),
            mobility_of(features, "FAIMS_CV"),
        )
        fwhm = np.where(features.fwhm_seconds > 0, features.fwhm_seconds, np.nan)
        numbers = np.arange(1, len(features) + 1, dtype=np.uint64) if ids is None else ids
        spans = np.column_stack(rt_spans(features))
        return cls(name, points.take(sound), spans[sound], fwhm[sound], numbers[sound], source)

    def __len__(self) -> int:
        return len(self.points)

    def features(self) -> Features:
        """Each with one hull, over its time span."""
        points, count = self.points, len(self)
        hulls = np.column_stack([self.spans, points.mz, points.mz])
        columns = (points.mz, points.rt_seconds, points.charge, points.intensity, np.ones(count))
        return Features(*columns, self.fwhm_seconds, np.arange(count + 1), hulls, {"IM": points.mobility})


def differences(points: Points, rows: Ints, others: Points, other_rows: Ints) -> Floats:
    """Shape (pairs, 3), in the units of `Axes`. The mobility's is NaN where either side has none."""
    return np.column_stack(
        [
            error_ppm(points.mz[rows], others.mz[other_rows]),
            points.rt_seconds[rows] - others.rt_seconds[other_rows],
            mobility_error_percent(points.mobility[rows], others.mobility[other_rows]),
        ]
    )


def neighbours(points: Points, others: Points, tolerance: Axes) -> tuple[Ints, Ints]:
    """All pairs of one charge and one FAIMS voltage within the tolerances. What is unknown fits anything."""

    def keep(rows: Ints, other_rows: Ints) -> Bools:
        charge, other_charge = points.charge[rows], others.charge[other_rows]
        apart = np.abs(points.rt_seconds[rows] - others.rt_seconds[other_rows]) > tolerance.seconds
        return ~apart & ((charge == other_charge) | (charge * other_charge == 0))

    rows, other_rows = close_pairs(points.mz, others.mz, tolerance.ppm, keep)
    mobility = mobility_error_percent(points.mobility[rows], others.mobility[other_rows])
    voltage = points.faims_cv[rows] - others.faims_cv[other_rows]
    apart = (np.abs(mobility) > tolerance.mobility_percent) | (np.abs(voltage) > SAME_VOLTAGE)
    return rows[~apart], other_rows[~apart]
