"""Extracted ion chromatograms of finished features, read from the scans and not from any finder's model."""

from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.averagine import AveragineTable, table_rows
from pepnodes.chemistry.masses import ISOTOPE_SPACING
from pepnodes.features import Features
from pepnodes.kernels import in_parallel, kernel, step
from pepnodes.numerics.arrays import Floats, Records, join_records, record, spans
from pepnodes.numerics.lookup import first_not_below
from pepnodes.signal.noise.estimate import Noise, faint_ppm
from pepnodes.signal.noise.limits import limits_at
from pepnodes.signal.scans import ScanArrays, Scans, arrays_of, scans_at

PLACES = 7  # isotope places that are read
BELOW = 2  # of them lie below the monoisotope
TIME_EDGES = np.array([-2.2, -1.3, -0.6, -0.2, 0.2, 0.6, 1.3, 2.2])  # of the time bins, in peak widths
TARGET = record(
    mz=f"{PLACES}f8",  # of each place
    tallest_mz="f8",  # of the isotope that averagine expects to be the highest
    tolerance="f8",  # in m/z
    spacing="f8",  # in m/z, between two places
    rt_seconds="f8",
    fwhm_seconds="f8",
    limit="f8",  # of detection, at the apex
    mobility="f8",
    mobility_tolerance="f8",
)

_TOLERANCE_SDS = 3.0  # of a centroid's m/z at the detection limit
_FINE_STRUCTURE_PPM = 3.0  # by which sulphur and nitrogen move an isotope from averagine's
_MOBILITY_WIDTHS = 0.6  # of its peak in mobility, within which a centroid is the ion's
_LEAST_ABUNDANCE = 1e-4  # averagine gives no reliable m/z for a rarer isotope
_TARGETS_PER_TASK = 10_000
_SCANS_PER_BIN = 3  # more are passed over, which bounds the work on a broad peak


class Extracted(NamedTuple):
    """What lies at and around the isotope places of some features. Heights are means over a bin's scans."""

    height: Floats  # (features, time bins, places)
    error: Floats  # the same: each height times its centroid's distance in m/z from the place
    midway: Floats  # (features, time bins): the heights half way between the places, summed
    centroids: Floats  # (features, time bins): how many lie between the first and the last place


def targets_of(
    features: Features, scans: Scans, noise: Noise, table: AveragineTable, threads: int = 1
) -> tuple[Records, Floats]:
    """The `TARGET` of each feature, whose m/z is its monoisotope's, and averagine's abundances there.

    The abundances have one more place on either side. For a protein, the places follow the tall isotopes.
    """
    parts = in_parallel(
        lambda span: _targets_of(features.take(np.arange(*span)), scans, noise, table),
        spans(len(features), _TARGETS_PER_TASK),
        threads,
    )
    return join_records([targets for targets, _ in parts]), np.concatenate([own for _, own in parts])


def _targets_of(
    features: Features, scans: Scans, noise: Noise, table: AveragineTable
) -> tuple[Records, Floats]:
    charge, targets = np.abs(features.charge), np.zeros(len(features), TARGET)
    row = table_rows(table, features.mz * charge)
    tallest = table.abundance.argmax(axis=1)[row]
    isotope = np.maximum(tallest - 2, table.lead)[:, None] + np.arange(-BELOW - 1, PLACES - BELOW + 1)
    column = isotope.clip(0, table.abundance.shape[1] - 1)
    abundance = table.abundance[row[:, None], column] * (isotope == column)
    offset = table.offset[row[:, None], column] - table.offset[row, table.lead][:, None]
    offset = np.where(abundance > _LEAST_ABUNDANCE, offset, (isotope - table.lead) * ISOTOPE_SPACING)
    targets["mz"] = features.mz[:, None] + offset[:, 1:-1] / charge[:, None]
    targets["tallest_mz"] = targets["mz"][np.arange(len(row)), abundance[:, 1:-1].argmax(axis=1)]
    along_mz = (features.mz / noise.precision.reference_mz) ** noise.precision.scatter_exponent
    tolerance_ppm = _TOLERANCE_SDS * faint_ppm(noise) * along_mz + _FINE_STRUCTURE_PPM
    targets["spacing"] = 1 / charge
    targets["tolerance"] = np.minimum(1e-6 * tolerance_ppm * features.mz, targets["spacing"] / 5)
    targets["rt_seconds"] = features.rt_seconds
    targets["fwhm_seconds"] = np.maximum(features.fwhm_seconds, noise.fwhm_seconds / 2)
    apex = scans_at(scans, features.rt_seconds)
    targets["limit"] = limits_at(noise.limits, apex, features.mz)
    targets["mobility"] = features.numbers("IM")
    targets["mobility_tolerance"] = _MOBILITY_WIDTHS * features.numbers("IM_fwhm")
    return targets, abundance


def extract(scans: Scans, targets: Records) -> Extracted:
    """Read the surroundings of each target. A time bin that holds no scan takes the nearest."""
    shape = len(targets), len(TIME_EDGES) - 1
    found = Extracted(*np.zeros((2, *shape, PLACES), np.float32), *np.zeros((2, *shape), np.float32))
    _extract(arrays_of(scans), scans.rt_seconds, targets, found)
    return found


@kernel
def _extract(scans: ScanArrays, rt_seconds: Floats, targets: Records, found: Extracted) -> None:
    height, error = np.empty(PLACES), np.empty(PLACES)
    for row in range(len(targets)):
        target = targets[row]
        for time in range(len(TIME_EDGES) - 1):
            begin = target.rt_seconds + TIME_EDGES[time] * target.fwhm_seconds
            finish = target.rt_seconds + TIME_EDGES[time + 1] * target.fwhm_seconds
            first = first_not_below(rt_seconds, 0, len(rt_seconds), begin)
            end = first_not_below(rt_seconds, first, len(rt_seconds), finish)
            if first == end:
                first = nearest_scan(rt_seconds, (begin + finish) / 2)
                end = first + 1
            count = min(end - first, _SCANS_PER_BIN)
            for sample in range(count):
                scan = first + (2 * sample + 1) * (end - first) // (2 * count)
                midway, centroids = _read_scan(scans, scan, target, height, error)
                for place in range(PLACES):
                    found.height[row, time, place] += height[place] / count
                    found.error[row, time, place] += height[place] * error[place] / count
                found.midway[row, time] += midway / count
                found.centroids[row, time] += centroids / count


@step
def _read_scan(
    scans: ScanArrays, scan: int, target: Records, height: Floats, error: Floats
) -> tuple[float, int]:
    """Fill in the strongest centroid on each place, and return the other fields of `Extracted`."""
    for place in range(PLACES):
        height[place] = error[place] = 0.0
    midway, centroids, end = 0.0, 0, scans.start[scan + 1]
    lowest, highest = target.mz[0] - target.spacing / 4, target.mz[PLACES - 1] + target.spacing / 4
    peak = first_not_below(scans.mz, scans.start[scan], end, lowest)
    while peak < end and scans.mz[peak] < highest:
        if _has_mobility(scans, peak, target):
            place = min(int((scans.mz[peak] - target.mz[0]) / target.spacing + 0.5), PLACES - 1)
            distance, intensity = scans.mz[peak] - target.mz[place], scans.intensity[peak]
            centroids += 1
            if abs(distance) < target.tolerance:
                if intensity > height[place]:
                    height[place], error[place] = intensity, abs(distance)
            elif abs(abs(distance) - ISOTOPE_SPACING / 2 * target.spacing) < target.tolerance:
                midway += intensity
        peak += 1
    return midway, centroids


@step
def tallest_height(scans: ScanArrays, scan: int, target: Records) -> float:
    """The strongest centroid of one scan on the target's tallest isotope; 0 if there is none."""
    end, height = scans.start[scan + 1], 0.0
    peak = first_not_below(scans.mz, scans.start[scan], end, target.tallest_mz - target.tolerance)
    while peak < end and scans.mz[peak] < target.tallest_mz + target.tolerance:
        if _has_mobility(scans, peak, target):
            height = max(height, scans.intensity[peak])
        peak += 1
    return height


@step
def nearest_scan(rt_seconds: Floats, time: float) -> int:
    """The scan that lies closest to this time."""
    scan = first_not_below(rt_seconds, 0, len(rt_seconds) - 1, time)
    return scan - 1 if scan and time - rt_seconds[scan - 1] < rt_seconds[scan] - time else scan


@step
def _has_mobility(scans: ScanArrays, peak: int, target: Records) -> bool:
    return not len(scans.mobility) or abs(scans.mobility[peak] - target.mobility) <= target.mobility_tolerance
