"""Sorting a run's MS1 scans into series that can be traced: one for each way of acquiring them."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pepnodes.io.spectra.records import Window
from pepnodes.numerics.arrays import Floats
from pepnodes.signal.centroiding.peak_lists import PeakList
from pepnodes.signal.scans import Scans

MIN_SCANS = 3  # fewer retention times than this show no elution
# These three were chosen by judgement.
_PEAKS_OF_A_BUSY_SCAN = 50  # with this many peaks in a typical scan, none is empty by chance
_RECURRING_SHARE = 0.9  # if this share of scans have recurring windows, the method set them, not a converter
_ZOOM_FACTOR = 10  # a window this many times narrower than the widest is a zoom scan's


class CentroidScan(NamedTuple):
    """One centroided MS1 scan, and how it was acquired."""

    rt_seconds: float
    mz: Floats
    intensity: Floats
    polarity: int
    faims_volts: float | None
    scan_type: str
    windows: tuple[Window, ...]
    fwhm_mz: float | None  # of its tallest profile peak; None if it came as centroids
    mobility: Floats | None = None  # this and what follows are as in `Scans`
    mobility_fwhm: Floats | None = None
    mobility_unit: str = ""
    ion_height: float = 0.0


class Acquisition(NamedTuple):
    """What the scans of one series share."""

    polarity: int
    faims_volts: float | None
    scan_type: str
    windows: tuple[Window, ...]


@dataclass(frozen=True)
class ScanSeries:
    """Scans of one kind, and the meta values that tell their features from those of other series."""

    scans: Scans
    labels: Mapping[str, str | float]


def group_scans(scans: Sequence[CentroidScan]) -> dict[Acquisition, list[CentroidScan]]:
    """The scans by acquisition: positive ones first, then by falling voltage, scan type and window."""
    unstated_polarity = -1 if {scan.polarity for scan in scans} - {0} == {-1} else 1
    groups: dict[Acquisition, list[CentroidScan]] = defaultdict(list)
    for scan in scans:
        volts = None if scan.faims_volts is None else round(scan.faims_volts, 2)
        groups[Acquisition(scan.polarity or unstated_polarity, volts, scan.scan_type, ())].append(scan)
    series = {
        acquisition._replace(windows=windows): part
        for acquisition, group in groups.items()
        for windows, part in _by_window(group).items()
    }
    order = sorted(
        series, key=lambda key: (-key.polarity, -(key.faims_volts or 0), key.scan_type, key.windows)
    )
    return {acquisition: series[acquisition] for acquisition in order}


def _by_window(scans: list[CentroidScan]) -> dict[tuple[Window, ...], list[CentroidScan]]:
    """Split scans whose windows alternate.

    Windows that only follow one another in time stay together, and so do limits that wander from scan to
    scan. Narrow zoom scans among such scans are always set apart.
    """
    counts = Counter(scan.windows for scan in scans)
    recurring = {windows for windows, count in counts.items() if windows and count >= MIN_SCANS}
    set_by_method = sum(counts[windows] for windows in recurring) >= _RECURRING_SHARE * len(scans)
    widest = max(map(_width, counts))
    parts: dict[tuple[Window, ...], list[CentroidScan]] = defaultdict(list)
    for scan in scans:
        apart = set_by_method or 0 < _width(scan.windows) < widest / _ZOOM_FACTOR
        parts[scan.windows if apart else ()].append(scan)
    spans = sorted((min(times), max(times)) for times in ([s.rt_seconds for s in p] for p in parts.values()))
    if all(earlier[1] < later[0] for earlier, later in itertools.pairwise(spans)):
        return {(): scans}
    return parts


def _width(windows: tuple[Window, ...]) -> float:
    return sum(high - low for low, high in windows)


def without_dropouts(scans: list[CentroidScan]) -> list[CentroidScan]:
    """Drop the empty scans among busy ones: they failed to record, and do not show that the ions left."""
    recorded = [scan for scan in scans if len(scan.mz)]
    if len(recorded) >= MIN_SCANS and np.median([len(scan.mz) for scan in recorded]) >= _PEAKS_OF_A_BUSY_SCAN:
        return recorded
    return scans


def as_scans(scans: Sequence[CentroidScan], polarity: int) -> Scans:
    """Flat arrays of scans that are in order of time, and clean already."""
    peaks = [PeakList(scan.mz, scan.intensity, scan.mobility, scan.mobility_fwhm) for scan in scans]
    unit = max(scan.mobility_unit for scan in scans)
    flat = Scans.from_peaks([scan.rt_seconds for scan in scans], peaks, polarity, unit)
    return replace(flat, ion_height=scans[-1].ion_height)


def labels_of(acquisition: Acquisition, acquisitions: Sequence[Acquisition]) -> dict[str, str | float]:
    """The FAIMS voltage where the run has any, and whatever else differs between its series."""
    labels: dict[str, str | float] = {}
    if len({other.polarity for other in acquisitions}) > 1:
        labels["scan_polarity"] = "positive" if acquisition.polarity > 0 else "negative"
    if any(other.faims_volts is not None for other in acquisitions):
        labels["FAIMS_CV"] = np.nan if acquisition.faims_volts is None else acquisition.faims_volts
    if len({other.scan_type for other in acquisitions}) > 1:
        labels["scan_type"] = acquisition.scan_type
    if len({other.windows for other in acquisitions}) > 1:
        labels["scan_window"] = " ".join(f"{low:g}-{high:g}" for low, high in acquisition.windows)
    return labels
