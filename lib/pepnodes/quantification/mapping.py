"""Step 1: the feature from which each identified spectrum came."""

from dataclasses import dataclass, replace

import numpy as np

from pepnodes.evaluation.neighbours import Axes
from pepnodes.ions import Identifications
from pepnodes.numerics.arrays import Floats, Ints
from pepnodes.numerics.best_pairs import cheapest
from pepnodes.numerics.medians import spread
from pepnodes.numerics.robust import mode, student_cost
from pepnodes.quantification.coordinates import (
    DECOY_SHIFTS,
    Coordinates,
    RunFeatures,
    differences,
    neighbours,
    shifted_copies,
)

_SEARCH_PPM = 50.0  # wider than the calibration error of any instrument that resolves isotopes
_CLOSE_PPM = 20.0  # for a rough count of matches, before the run's own scatter is known
_USUAL_SCATTER = Axes(ppm=4.0, seconds=15.0, mobility_percent=1.0)  # of spectra about their features
_LEAST_SCATTER = Axes(ppm=1.5, seconds=1.0, mobility_percent=0.6)  # faint features scatter beyond the median
_TOLERANCE_SIGMAS = 5.0  # standard deviations in m/z and mobility
_FEWEST_TO_CALIBRATE = 10  # spectra; with fewer, the usual scatter is assumed
_SAMPLED_SPECTRA = 5_000  # of a run, that get decoys
_MARGIN_SECONDS = 5.0  # beyond a feature's hulls, as in OpenMS's IDMapper
_APEX_MARGIN_SECONDS = 30.0  # about the apex of a feature whose extent is unknown
_OTHER_MOBILITY_UNIT_PERCENT = 15.0  # no calibration is off by more, so the file has CCS or drift times
_INTENSITY_POWER = 0.5  # the odds that a feature gave a spectrum grow with this power of its intensity


@dataclass(frozen=True)
class IdMapping:
    """Pairs of an identification and a feature. One without a voltage may have a feature at each."""

    identification: Ints
    feature: Ints
    offset_ppm: float  # of the features from the identifications
    wrong: float  # the expected number of chance matches: how often a decoy fits better than its spectrum


def coordinates_of(ids: Identifications) -> Coordinates:
    """Where the spectra were taken."""
    intensity = np.full(len(ids), np.nan)
    return Coordinates(ids.mz, ids.rt_seconds, ids.charge, intensity, ids.mobility, ids.faims_cv)


def map_identifications(run: RunFeatures, ids: Identifications, tolerance_ppm: float) -> IdMapping:
    """A feature fits if it has the charge and voltage, spans the time, and agrees in m/z and mobility."""
    spectra, features = _unsigned(coordinates_of(ids)), _unsigned(run.points)

    def near(points: Coordinates) -> tuple[Ints, Ints, Floats]:
        rows, spectrum = neighbours(features, points, Axes(max(_SEARCH_PPM, tolerance_ppm), np.inf, np.inf))
        first, last = run.spans[rows].T
        extent, times = last - first, points.rt_seconds[spectrum]
        margin = np.where(extent > 0, _MARGIN_SECONDS, np.fmax(run.fwhm_seconds[rows], _APEX_MARGIN_SECONDS))
        inside = ~(np.maximum(first - times, times - last) > margin)
        return rows[inside], spectrum[inside], differences(features, rows[inside], points, spectrum[inside])

    def best_fits(rows: Ints, spectrum: Ints, errors: Floats) -> tuple[Ints, Ints, Floats]:
        errors = errors - offset
        if abs(offset[2]) > _OTHER_MOBILITY_UNIT_PERCENT:
            errors[:, 2] = np.nan
        ppm, _, percent = _TOLERANCE_SIGMAS * sigma
        close = ~(np.abs(errors) > [max(tolerance_ppm, ppm), np.inf, percent]).any(axis=1)
        rows, spectrum = rows[close], spectrum[close]
        cost = student_cost(errors[close], sigma).sum(axis=1)
        cost -= _INTENSITY_POWER * np.log(features.intensity[rows])
        voltages, voltage = np.unique(features.faims_cv[rows], return_inverse=True)
        best = cheapest(spectrum * len(voltages) + voltage, cost)
        return rows[best], spectrum[best], cost[best]

    rows, spectrum, errors = near(spectra)
    offset, sigma = _calibrated(errors[cheapest(spectrum, -features.intensity[rows])])
    rows, spectrum, cost = best_fits(rows, spectrum, errors)
    own_cost, wins = np.full(len(ids), np.inf), 0
    own_cost[spectrum] = cost
    every = len(ids) // _SAMPLED_SPECTRA + 1
    for decoys in shifted_copies(spectra.take(np.arange(0, len(ids), every))):
        _, decoy, decoy_cost = best_fits(*near(decoys))
        wins += every * int(np.sum(decoy_cost < own_cost[decoy * every]))
    return IdMapping(spectrum, rows, float(offset[0]), wins / len(DECOY_SHIFTS))


def closeness(run: RunFeatures, ids: Identifications) -> Floats:
    """For each spectrum: 1 at the apex of a feature of its ion, and 0.6 half a peak's width away."""
    spectra, features = _unsigned(coordinates_of(ids)), _unsigned(run.points)
    rows, spectrum = neighbours(features, spectra, Axes(_CLOSE_PPM, np.inf, np.inf))
    width = np.where(run.fwhm_seconds[rows] > 0, run.fwhm_seconds[rows], _USUAL_SCATTER.seconds)
    delay, best = features.rt_seconds[rows] - spectra.rt_seconds[spectrum], np.zeros(len(ids))
    np.fmax.at(best, spectrum, np.exp(-2 * (delay / width) ** 2))
    return best


def _unsigned(points: Coordinates) -> Coordinates:
    return replace(points, charge=np.abs(points.charge))


def _calibrated(errors: Floats) -> tuple[Floats, Floats]:
    """The offset and the scatter on each axis. Spectra are taken all over a peak, so time has no offset."""
    if len(errors) < _FEWEST_TO_CALIBRATE:
        return np.zeros(3), np.array(_USUAL_SCATTER)
    offset = np.array([mode(errors[:, 0]), 0.0, mode(errors[:, 2])])
    return offset, np.fmax([spread(column) for column in (errors - offset).T], _LEAST_SCATTER)
