"""Where features lie in m/z, time and mobility, and which of them lie close together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pepnodes.chemistry.masses import NOMINAL_STEP
from pepnodes.evaluation.neighbours import SAME_VOLTS, Axes, close_pairs, error_ppm, mobility_error_percent
from pepnodes.features import Features, rt_spans
from pepnodes.ions import Columns
from pepnodes.numerics.arrays import Bools, Floats, Ints

# Nominal masses beyond an ion's own isotopes. None is a common modification, adduct, loss or SILAC label.
DECOY_SHIFTS = (-19, -13, -11, -9, -7, 7, 9, 11, 13, 19)


@dataclass(frozen=True)
class Coordinates(Columns):
    """Of features, identified spectra or expected ions. A large cohort's hulls would not fit in memory."""

    mz: Floats
    rt_seconds: Floats
    charge: Ints  # 0 where a finder could not tell
    intensity: Floats
    mobility: Floats  # NaN where there is none
    faims_cv: Floats  # NaN where there is none


@dataclass(frozen=True)
class RunFeatures:
    """The features of one run, as measured."""

    name: str
    points: Coordinates  # each feature's apex
    spans: Floats  # (features, 2) first and last time
    fwhm_seconds: Floats  # NaN where the finder gives none
    ids: Ints  # each feature's unique id in its file
    source: str = ""  # the spectra or the file that they came from
    area: Floats | None = None  # intensity times seconds, if the finder gave it
    truncated: tuple[int, ...] = ()  # the features that the finder marked as cut off by the run's ends

    @classmethod
    def of(cls, name: str, features: Features, ids: Ints | None = None, source: str = "") -> Self:
        """Features without a positive intensity or without a time cannot be quantified, and are left out."""
        usable = (features.intensity > 0) & np.isfinite(features.intensity + features.rt_seconds)
        usable &= features.mz > 0
        mobility = features.numbers("IM")
        points = Coordinates(
            features.mz.astype(np.float64),
            features.rt_seconds.astype(np.float64),
            features.charge,
            features.intensity.astype(np.float64),
            np.where(mobility > 0, mobility, np.nan),
            features.numbers("FAIMS_CV"),
        )
        fwhm = np.where(features.fwhm_seconds > 0, features.fwhm_seconds, np.nan)
        numbers = np.arange(1, len(features) + 1, dtype=np.uint64) if ids is None else ids
        spans = np.column_stack(rt_spans(features))
        area = features.numbers("area")[usable]
        columns = points.take(usable), spans[usable], fwhm[usable], numbers[usable]
        truncated = tuple(np.flatnonzero(features.numbers("truncated")[usable] > 0).tolist())
        return cls(name, *columns, source, area if np.all(area > 0) else None, truncated)

    def __len__(self) -> int:
        return len(self.points)

    def features(self) -> Features:
        """Each with one hull, over its time span."""
        points, quality = self.points, np.ones(len(self))
        hulls = np.column_stack([self.spans, points.mz, points.mz])
        columns = (points.mz, points.rt_seconds, points.charge, points.intensity, quality, self.fwhm_seconds)
        return Features(*columns, np.arange(len(self) + 1), hulls, {"IM": points.mobility})


def differences(points: Coordinates, rows: Ints, others: Coordinates, other_rows: Ints) -> Floats:
    """Shape (pairs, 3), in the units of `Axes`. The mobility's is NaN where either side has none."""
    ppm = error_ppm(points.mz[rows], others.mz[other_rows])
    seconds = points.rt_seconds[rows] - others.rt_seconds[other_rows]
    percent = mobility_error_percent(points.mobility[rows], others.mobility[other_rows])
    return np.column_stack([ppm, seconds, percent])


def neighbours(points: Coordinates, others: Coordinates, tolerance: Axes) -> tuple[Ints, Ints]:
    """All pairs of one charge and one FAIMS voltage within the tolerances. What is unknown fits anything."""

    def keep(rows: Ints, other_rows: Ints) -> Bools:
        charge, other_charge = points.charge[rows], others.charge[other_rows]
        apart = np.abs(points.rt_seconds[rows] - others.rt_seconds[other_rows]) > tolerance.seconds
        return ~apart & ((charge == other_charge) | (charge * other_charge == 0))

    rows, other_rows = close_pairs(points.mz, others.mz, tolerance.ppm, keep)
    mobility = mobility_error_percent(points.mobility[rows], others.mobility[other_rows])
    voltage = points.faims_cv[rows] - others.faims_cv[other_rows]
    apart = (np.abs(mobility) > tolerance.mobility_percent) | (np.abs(voltage) > SAME_VOLTS)
    return rows[~apart], other_rows[~apart]


def shifted_copies(points: Coordinates) -> Iterator[Coordinates]:
    """Decoys: the same ions moved by a few nominal masses, so that they lie where peptides do."""
    for shift in DECOY_SHIFTS:
        yield replace(points, mz=points.mz + shift * NOMINAL_STEP / np.abs(points.charge))


def by_area(runs: list[RunFeatures]) -> list[RunFeatures]:
    """If all runs have areas, these replace the intensities, on the scale of the median run's scan rate."""
    areas = [run.area for run in runs if run.area is not None]
    if len(areas) < len(runs) or not any(map(len, areas)):
        return runs
    pairs = list(zip(runs, areas, strict=True))
    cycle_seconds = np.median([np.median(area / run.points.intensity) for run, area in pairs if len(area)])
    return [replace(run, points=replace(run.points, intensity=area / cycle_seconds)) for run, area in pairs]
