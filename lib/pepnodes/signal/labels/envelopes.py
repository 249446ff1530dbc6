"""Envelopes: the evenly spaced centroids around a strong one in a single scan, read with no model at all."""

import math

import numpy as np

from pepnodes.chemistry.masses import MEAN_ISOTOPE_SPACING, PROTON
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, Records, record
from pepnodes.numerics.lookup import first_not_below, strongest_near
from pepnodes.signal.noise.limits import DetectionLimits, limits_at
from pepnodes.signal.scans import ScanArrays, Scans, arrays_of

SIDE = 12  # isotopes read on either side of the tallest, which is enough for 50 kDa
ENVELOPE = record(
    mz="f8",  # of the tallest
    mass="f8",  # the same
    scan="i8",
    mobility="f8",  # of the tallest; NaN in a run without, or if any will do
    charge="i8",  # 0 if the centroid has no isotope beside it
    level="f8",  # of the tallest, over the detection limit
    height=f"{2 * SIDE + 1}f8",  # relative to the centroid in the middle; 0 beyond a gap
    offset=f"{2 * SIDE + 1}f8",  # Da from it
)

_HIGHEST_CHARGE = 60  # that is tried
_SPACING_TOLERANCE_DA = 0.006  # covers the spacings of 15N, 13C and deuterium
_SAME_ION_MZ = 0.05  # strong centroids in one bin of this width count as one ion
_SCANS = 60  # sampled over the run
_SAMPLE = 50_000  # centroids that show where in the run the strong ones are
_CENTROIDS = 3_000  # the strongest of those scans, equally many from each
_LEAST_LEVEL = 4.0  # times the detection limit; from here on a peptide's second isotope is seen
_LEAST_NEIGHBOUR = 0.15  # of the tallest, for the isotope above it
_LEAST_ISOTOPES = 3  # and one more for every four charges, so that dense noise does not pass for a protein


def strongest_envelopes(
    scans: Scans, limits: DetectionLimits, tolerance_ppm: float, ceiling: float = np.inf
) -> tuple[Records, int]:
    """The `ENVELOPE`s of the strongest ions of scans spread over the run, each once; and how many distinct
    strong centroids were tried. Centroids above `ceiling` are not tried."""
    # Scans are drawn by their strong centroids, and so mostly from where peptides elute.
    sample = np.arange(0, len(scans.mz), len(scans.mz) // _SAMPLE + 1)
    scan = np.searchsorted(scans.start, sample, "right") - 1
    scan = scan[scans.intensity[sample] > _LEAST_LEVEL * limits_at(limits, scan, scans.mz[sample])]
    rows = np.unique(
        scan[:: len(scan) // _SCANS + 1] if len(scans) > _SCANS and len(scan) else np.arange(len(scans))
    )
    ranges = zip(scans.start[rows], scans.start[rows + 1], strict=True)
    each = _CENTROIDS // len(rows)
    falling = (first + np.argsort(-scans.intensity[first:end]) for first, end in ranges)
    peaks = np.concatenate([order[scans.intensity[order] < ceiling][:each] for order in falling])
    scan = np.searchsorted(scans.start, peaks, "right") - 1
    level = scans.intensity[peaks] / limits_at(limits, scan, scans.mz[peaks])
    strong = level > _LEAST_LEVEL
    mobility = np.nan if scans.mobility is None else scans.mobility[peaks[strong]]
    found = envelopes_at(scans, scan[strong], scans.mz[peaks[strong]], mobility, tolerance_ppm)
    found["level"], tried = level[strong], len(np.unique(np.rint(found["mz"] / _SAME_ION_MZ)))
    found["mass"] = (found["mz"] - scans.polarity * PROTON) * found["charge"]
    tallest = (found["height"].argmax(axis=1) == SIDE) & (found["height"][:, SIDE + 1] > _LEAST_NEIGHBOUR)
    found = found[(found["charge"] > 0) & tallest]
    found = found[np.argsort(-found["level"], kind="stable")]
    ion = np.rint(found["mz"] / _SAME_ION_MZ) + found["charge"] / 100
    return found[np.unique(ion, return_index=True)[1]], tried


def envelopes_at(
    scans: Scans, scan: Ints, mz: Floats, mobility: Floats | float, tolerance_ppm: float
) -> Records:
    """The `ENVELOPE` around each of these places, without its mass and level."""
    found = np.zeros(len(scan), ENVELOPE)
    found["mz"], found["scan"], found["mobility"] = mz, scan, mobility
    _read_all(arrays_of(scans), tolerance_ppm * 1e-6, found)
    return found


@kernel
def _read_all(scans: ScanArrays, tolerance: float, found: Records) -> None:
    """Each gets the charge whose isotopes hold the most signal."""
    start, mz, intensity, mobility, mobility_fwhm = scans
    for envelope in found:
        low = first_not_below(mz, start[envelope.scan], start[envelope.scan + 1], envelope.mz - SIDE - 1)
        high = first_not_below(mz, low, start[envelope.scan + 1], envelope.mz + SIDE + 1)
        near_mz, near_intensity, count = mz[low:high].copy(), intensity[low:high].copy(), 0
        for peak in range(low, high):
            if (
                not len(mobility_fwhm)
                or not abs(mobility[peak] - envelope.mobility) > mobility_fwhm[peak] / 2
            ):
                near_mz[count], near_intensity[count], count = mz[peak], intensity[peak], count + 1
        near_mz, near_intensity = near_mz[:count], near_intensity[:count]
        peak = strongest_near(near_mz, near_intensity, 0, count, envelope.mz, tolerance * envelope.mz)
        if peak < 0:
            continue
        best = 0.0
        for charge in range(1, _HIGHEST_CHARGE + 1):
            signal = _read(near_mz, near_intensity, peak, charge, tolerance, envelope)
            if signal > best and 4 * tolerance * envelope.mz * charge < MEAN_ISOTOPE_SPACING:
                best, envelope.charge = signal, charge
        _read(near_mz, near_intensity, peak, max(envelope.charge, 1), tolerance, envelope)


@step
def _read(
    mz: Floats, intensity: Floats, peak: int, charge: int, tolerance: float, envelope: Records
) -> float:
    """Fill in the isotopes at one charge. Return their signal, weighted by m/z agreement; 0 if too few."""
    for place in range(2 * SIDE + 1):
        envelope.height[place] = envelope.offset[place] = 0.0
    envelope.height[SIDE], signal, count = 1.0, 0.0, 1
    window = tolerance * mz[peak] + _SPACING_TOLERANCE_DA / charge
    for side in (-1, 1):
        last = peak
        for isotope in range(1, SIDE + 1):
            target = mz[last] + side * MEAN_ISOTOPE_SPACING / charge
            last = strongest_near(mz, intensity, 0, len(mz), target, window)
            if last < 0:
                break
            height = intensity[last] / intensity[peak]
            offset = (mz[last] - mz[peak]) * charge
            envelope.height[SIDE + side * isotope], envelope.offset[SIDE + side * isotope] = height, offset
            error = (offset - side * isotope * MEAN_ISOTOPE_SPACING) / charge / window
            signal += min(height, 1.0) * math.exp(-(error**2) / 2)
            count += 1
    return signal if count >= _LEAST_ISOTOPES - (charge <= 2) + charge // 4 else 0.0
