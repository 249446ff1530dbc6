"""The raw signal around each feature, cut small enough for a page to hold that of a whole run.

An excerpt is a chromatogram for each of a few isotopes, and the spectrum at the apex.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pepnodes.chemistry.averagine import MASS_STEP, averagine_table
from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.evaluation.windows import Series, Windows, centroids_in, may_be_in, mobility_reach, scan_ranges
from pepnodes.features import Features, rt_spans
from pepnodes.ions import Columns
from pepnodes.numerics.arrays import Bools, Floats, Ints, owners, pointers
from pepnodes.reporting.payload import STEPS_PER_OCTAVE, Rounded, log_steps
from pepnodes.signal.scans import Scans


class Detail(NamedTuple):
    """How much is kept of each excerpt, when a page has at most so many."""

    excerpts: int
    isotopes: int
    points: int  # of a chromatogram; further scans are averaged
    peaks: int  # of a spectrum
    positions: int  # that a peak can take across a spectrum


DETAILS = (
    Detail(15_000, 7, 64, 40, 2**16),
    Detail(40_000, 6, 28, 16, 2**14),
    Detail(110_000, 5, 14, 7, 2**13),
)
"""Each comes to 10 MB at most before it is packed."""

# These only affect how the report looks, and were chosen by judgement.
_HEIGHTS = 100  # steps of a chromatogram, even in the root of intensity: 1% at the top, 10% at a hundredth
_MARGIN = 0.25  # share of the feature's scans that is added on either side
_MARGIN_SCANS = 2  # are added to that
_POINTS_PER_FWHM = 4.0  # at least, before the margins are added
_FRONT = 0.4  # of a span that was cut lies before the apex, since peaks tail
_APEX_SCANS = 1  # averaged with the apex on either side
_HEAVIEST_DA = 100_000.0  # a heavier feature gets the isotope pattern of this mass


@dataclass(frozen=True)
class _Regions(Columns):
    """The part of the run that is shown for each feature."""

    mz: Floats  # (features, isotopes)
    spacing: Floats  # between isotopes, in m/z
    apex_seconds: Floats
    first_seconds: Floats
    last_seconds: Floats
    mobility: Floats
    mobility_reach: Floats


def detail_for(count: int) -> Detail:
    """The finest that fits so many excerpts, or else the coarsest."""
    return next((detail for detail in DETAILS if count <= detail.excerpts), DETAILS[-1])


def cut_excerpts(
    features: Features, run: Sequence[Series], detail: Detail, tolerance_ppm: float, mobility_percent: float
) -> dict[str, Any]:
    """The excerpts as `browser/signal.js` reads them: one part a series, with the rows that lie in it."""
    charge = np.abs(features.charge).clip(1)
    mass_row = np.rint((features.mz * charge).clip(0, _HEAVIEST_DA) / MASS_STEP).astype(np.uint16)
    first_isotope, abundance, offset = _shown_isotopes(int(mass_row.max(initial=0)) + 1, detail.isotopes)
    regions = _Regions(
        features.mz[:, None] + offset[mass_row] / charge[:, None],
        CARBON_13_SHIFT / charge,
        features.rt_seconds,
        *_shown_spans(features, detail),
        features.numbers("IM"),
        mobility_reach(features, mobility_percent),
    )
    series_of = _series_of(features, regions, run, tolerance_ppm)
    parts = []
    for number, series in enumerate(run):
        rows = np.flatnonzero(series_of == number)
        here = regions.take(rows)
        part = {"row_steps": np.diff(rows, prepend=0).astype(np.uint32)}
        part |= _chromatograms(here, series.scans, detail, tolerance_ppm)
        parts.append(part | _spectra(here, series.scans, detail, tolerance_ppm))
    return {
        **detail._asdict(),
        "heights": _HEIGHTS,
        "tolerance_ppm": tolerance_ppm,
        "mass_row": mass_row,
        "first_isotope": first_isotope,
        "abundance": Rounded(abundance, 3),
        "offset": Rounded(offset, 4),
        "parts": parts,
    }


def _shown_spans(features: Features, detail: Detail) -> tuple[Floats, Floats]:
    """A long tail is cut off, so that the few points of a chromatogram still resolve the peak."""
    first, last = rt_spans(features)
    apex, fwhm = features.rt_seconds, features.fwhm_seconds
    longest = np.where((fwhm > 0) & ~features.is_background, fwhm * detail.points / _POINTS_PER_FWHM, np.inf)
    return np.maximum(first, apex - _FRONT * longest), np.minimum(last, apex + (1 - _FRONT) * longest)


def _shown_isotopes(masses: int, isotopes: int) -> tuple[Ints, Floats, Floats]:
    """By mass, the number of the first of averagine's strongest isotopes, their abundances and offsets in Da.

    Light molecules start at the empty position below the monoisotope.
    """
    table = averagine_table(max(masses * MASS_STEP, 4000.0))  # a table that long has enough isotopes
    abundance = np.c_[np.zeros(masses), table.abundance[:masses]]
    offset = np.c_[np.full(masses, -CARBON_13_SHIFT), table.offset[:masses]]
    shown = (abundance.argmax(axis=1) - (isotopes - 1) // 2).clip(0)[:, None] + np.arange(isotopes)
    return shown[:, 0] - 1, np.take_along_axis(abundance, shown, 1), np.take_along_axis(offset, shown, 1)


def _during(regions: _Regions, scans: Scans) -> Bools:
    return (regions.last_seconds >= scans.rt_seconds[0]) & (regions.first_seconds <= scans.rt_seconds[-1])


def _apex_scans(regions: _Regions, scans: Scans) -> tuple[Ints, Ints]:
    """The scans around the one nearest to each apex; none for an apex outside the run."""
    times = scans.rt_seconds
    apex = np.searchsorted((times[1:] + times[:-1]) / 2, regions.apex_seconds)
    first, end = (apex - _APEX_SCANS).clip(0), (apex + _APEX_SCANS + 1).clip(max=len(scans))
    return first, np.where(_during(regions, scans), end, first)


def _isotope_windows(regions: _Regions, first: Ints, end: Ints, tolerance_ppm: float) -> Windows:
    row, mz = np.repeat(np.arange(len(regions.mz)), regions.mz.shape[1]), regions.mz.ravel()
    reach = mz * tolerance_ppm * 1e-6
    mobility = regions.mobility[row], regions.mobility_reach[row]
    return Windows(first[row], end[row], mz - reach, mz + reach, *mobility)


def _series_of(features: Features, regions: _Regions, run: Sequence[Series], tolerance_ppm: float) -> Ints:
    """The series that a feature's meta values name, or else the one with most signal at its apex."""
    signal = np.zeros((len(run), len(features)))
    for total, series in zip(signal, run, strict=True):
        if len(run) > 1:
            windows = _isotope_windows(regions, *_apex_scans(regions, series.scans), tolerance_ppm)
            for window, _, centroid in centroids_in(series.scans, windows):
                np.add.at(
                    total, window // regions.mz.shape[1], series.scans.intensity[centroid].astype(float)
                )
        total[~may_be_in(features, series)] = -1
    return signal.argmax(axis=0)


def _chromatograms(regions: _Regions, scans: Scans, detail: Detail, tolerance_ppm: float) -> dict[str, Any]:
    """Isotope after isotope, feature after feature. Each has its own scale, so faint ones keep a shape."""
    first, end = scan_ranges(scans, regions.first_seconds, regions.last_seconds)
    margin = (_MARGIN * (end - first) + _MARGIN_SCANS).astype(int) * _during(regions, scans)
    first, end = (first - margin).clip(0), (end + margin).clip(max=len(scans))
    step = np.ceil((end - first) / detail.points).astype(int).clip(1)
    points = np.ceil((end - first) / step).astype(int)
    end = (first + points * step).clip(max=len(scans))

    row = np.repeat(np.arange(len(first)), detail.isotopes)
    start = pointers(points[row])
    height = np.zeros(start[-1])
    for window, scan, centroid in centroids_in(scans, _isotope_windows(regions, first, end, tolerance_ppm)):
        own = row[window]
        point = (scan - first[own]) // step[own]
        pooled = np.minimum(step[own], end[own] - first[own] - point * step[own])
        np.add.at(height, start[window] + point, scans.intensity[centroid] / pooled)
    trace, top = owners(start), np.zeros(len(row))
    np.maximum.at(top, trace, height)
    scale = log_steps(top)
    share = height / 2.0 ** (scale[trace] / STEPS_PER_OCTAVE)
    return {
        "first_scan": first.astype(np.uint32),
        "step": step.astype(np.uint32),
        "points": points.astype(np.uint8),
        "scale": scale,
        "height": np.rint(_HEIGHTS * np.sqrt(share)).astype(np.uint8),
    }


def _spectra(regions: _Regions, scans: Scans, detail: Detail, tolerance_ppm: float) -> dict[str, Any]:
    """The mean of the apex scans. Peaks on the feature's isotopes are kept first, then the strongest."""
    first, end = _apex_scans(regions, scans)
    low, width = regions.mz[:, 0] - regions.spacing / 2, regions.spacing * detail.isotopes
    windows = Windows(first, end, low, low + width, regions.mobility, regions.mobility_reach)
    blocks: list[tuple[Ints, Floats, Floats]] = [(np.empty(0, np.int64), np.empty(0), np.empty(0))]
    for window, _, centroid in centroids_in(scans, windows):
        row, mz, height = _merged(window, scans.mz[centroid], scans.intensity[centroid], tolerance_ppm)
        foreign = np.abs(regions.mz[row] - mz[:, None]).min(axis=1) > mz * tolerance_ppm * 1e-6
        order = np.lexsort((-height, foreign, row))
        kept = order[np.arange(len(order)) - np.searchsorted(row, row) < detail.peaks]
        blocks.append((row[kept], mz[kept], height[kept]))
    row, mz, height = map(np.concatenate, zip(*blocks, strict=True))
    order = np.lexsort((mz, row))
    row, mz, height = row[order], mz[order], height[order]
    position = ((mz - low[row]) / width[row] * detail.positions).clip(0, detail.positions - 1)
    return {
        "peaks": np.bincount(row, minlength=len(first)).astype(np.uint8),
        "peak_position": position.astype(np.uint16),
        "peak_height": log_steps(height / (end - first)[row]),
    }


def _merged(row: Ints, mz: Floats, intensity: Floats, tolerance_ppm: float) -> tuple[Ints, Floats, Floats]:
    """Centroids that follow one another within the tolerance, as one peak; by row, then m/z."""
    order = np.lexsort((mz, row))
    row, mz, intensity = row[order], mz[order], intensity[order]
    fresh = (np.diff(row, prepend=-1) > 0) | (np.diff(mz, prepend=0) > mz * tolerance_ppm * 1e-6)
    peak = np.cumsum(fresh) - 1
    height = np.bincount(peak, intensity).astype(float)
    return row[fresh], np.bincount(peak, intensity * mz) / height, height
