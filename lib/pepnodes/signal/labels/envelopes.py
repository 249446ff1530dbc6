"""Envelopes: the evenly spaced centroids around a strong one in a single scan, read with no model at all."""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.masses import MEAN_ISOTOPE_SPACING, PROTON
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, Records, record
from pepnodes.numerics.lookup import first_not_below, strongest_near
from pepnodes.signal.noise.limits import Limits, limit_factors
from pepnodes.signal.scans import Scans

SIDE = 12
"""Isotopes read on either side of the tallest, which is enough for 50 kDa."""

ENVELOPE = record(
    mz="f8",  # of the tallest
    mass="f8",  # the same
    scan="i8",
    charge="i8",  # 0 if the centroid has no isotope beside it
    level="f8",  # of the tallest, over the detection limit
    height=f"{2 * SIDE + 1}f8",  # relative to the centroid in the middle; 0 beyond a gap
    offset=f"{2 * SIDE + 1}f8",  # Da from it
)

HIGHEST_CHARGE = 60
_SPACING_REACH, _SAME_MZ = 0.006, 0.05
_SCANS, _PER_SCAN, _MOST_ASKED = 60, 25, 3_000
_LEAST_LEVEL = 4.0  # from here on a peptide's second isotope is seen
_LEAST_NEIGHBOUR = 0.15  # of the tallest, for the isotope above it
_LEAST_ISOTOPES = 3  # and one more for every four charges, so that dense noise does not pass for a protein


class _Scan(NamedTuple):
    mz: Floats
    intensity: Floats
    reach: float  # relative


def strongest_envelopes(scans: Scans, limits: Limits, reach_ppm: float) -> tuple[Records, int]:
    """The `ENVELOPE`s of the strongest ions of scans spread over the run, each once; and how many distinct
    strong centroids were tried."""
    rows = np.unique(np.linspace(0, len(scans) - 1, _SCANS).astype(int))
    each = max(_PER_SCAN, _MOST_ASKED // len(rows))
    peaks = np.concatenate(
        [
            first + np.argsort(-scans.intensity[first:end])[:each]
            for first, end in scans.start[rows[:, None] + [0, 1]]
        ]
    )
    scan = np.searchsorted(scans.start, peaks, "right") - 1
    level = scans.intensity[peaks] / (limits.by_scan[scan] * limit_factors(limits, scans.mz[peaks]))
    strong = level > _LEAST_LEVEL
    found = envelopes_at(scans, scan[strong], scans.mz[peaks[strong]], reach_ppm)
    found["level"], tried = level[strong], len(np.unique(np.rint(found["mz"] / _SAME_MZ)))
    found["mass"] = (found["mz"] - scans.polarity * PROTON) * found["charge"]
    tallest = (found["height"].argmax(axis=1) == SIDE) & (found["height"][:, SIDE + 1] > _LEAST_NEIGHBOUR)
    found = found[(found["charge"] > 0) & tallest]
    found = found[np.argsort(-found["level"], kind="stable")]
    return found[
        np.unique(np.rint(found["mz"] / _SAME_MZ) + found["charge"] / 100, return_index=True)[1]
    ], tried


def envelopes_at(scans: Scans, scan: Ints, mz: Floats, reach_ppm: float) -> Records:
    """The `ENVELOPE` around each of these places, without its mass and level."""
    found = np.zeros(len(scan), ENVELOPE)
    found["mz"], found["scan"] = mz, scan
    _read_all(scans.start, scans.mz, scans.intensity, reach_ppm * 1e-6, found)
    return found


@kernel
def _read_all(start: Ints, mz: Floats, intensity: Floats, reach: float, found: Records) -> None:
    """Each gets the charge whose isotopes hold the most signal."""
    for envelope in found:
        low = first_not_below(mz, start[envelope.scan], start[envelope.scan + 1], envelope.mz - SIDE - 1)
        high = first_not_below(mz, low, start[envelope.scan + 1], envelope.mz + SIDE + 1)
        scan = _Scan(mz[low:high], intensity[low:high], reach)
        peak = strongest_near(scan.mz, scan.intensity, 0, high - low, envelope.mz, reach * envelope.mz)
        best, best_charge = 0.0, 0
        for charge in range(1, HIGHEST_CHARGE + 2 if peak >= 0 else 0):
            last = charge > HIGHEST_CHARGE  # reads the best again
            signal = _read(scan, peak, max(best_charge, 1) if last else charge, envelope)
            if signal > best and not last and 4 * reach * envelope.mz * charge < MEAN_ISOTOPE_SPACING:
                best, best_charge = signal, charge
        envelope.charge = best_charge


@step
def _read(scan: _Scan, peak: int, charge: int, envelope: Records) -> float:
    """Fill in the isotopes at one charge. Return their signal, weighed by how well they lie; 0 if too few."""
    for place in range(2 * SIDE + 1):
        envelope.height[place] = envelope.offset[place] = 0.0
    envelope.height[SIDE], signal, count = 1.0, 0.0, 1
    reach = scan.reach * scan.mz[peak] + _SPACING_REACH / charge
    for side in (-1, 1):
        last = peak
        for isotope in range(1, SIDE + 1):
            target = scan.mz[last] + side * MEAN_ISOTOPE_SPACING / charge
            last = strongest_near(scan.mz, scan.intensity, 0, len(scan.mz), target, reach)
            if last < 0:
                break
            height, offset = (
                scan.intensity[last] / scan.intensity[peak],
                (scan.mz[last] - scan.mz[peak]) * charge,
            )
            envelope.height[SIDE + side * isotope], envelope.offset[SIDE + side * isotope] = height, offset
            signal += min(height, 1.0) * math.exp(
                -(((offset - side * isotope * MEAN_ISOTOPE_SPACING) / charge / reach) ** 2) / 2
            )
            count += 1
    return signal if count >= _LEAST_ISOTOPES - (charge <= 2) + charge // 4 else 0.0
