"""Step 1: the feature from which each identified spectrum came."""

from dataclasses import dataclass, replace

import numpy as np

from pepnodes.ions import Identifications
from pepnodes.numerics.arrays import Floats, Ints
from pepnodes.numerics.best_pairs import cheapest
from pepnodes.numerics.medians import spread
from pepnodes.numerics.robust import mode, surprise
from pepnodes.quantification.points import Axes, Points, Run, differences, neighbours

_SEARCH_PPM = 50.0  # wider than the calibration error of any instrument that resolves isotopes
_USUAL = Axes(ppm=4.0, seconds=15.0, mobility_percent=1.0)  # scatter, where there is too little to learn from
_LEAST = Axes(ppm=1.5, seconds=1.0, mobility_percent=0.6)  # faint features scatter more than the median shows
_REACH_SIGMAS = 5.0
_FEWEST_TO_CALIBRATE = 10
_MARGIN_SECONDS = 5.0  # beyond a feature's hulls, as in OpenMS's IDMapper
_BARE_MARGIN_SECONDS = 30.0  # about the apex of a feature whose extent is unknown
_OTHER_MOBILITY_UNIT_PERCENT = 15.0  # no calibration is off by more, so the file has CCS or drift times
# Of two features under one spectrum the stronger more likely gave it; the odds go with the intensity's root.
_INTENSITY_POWER = 0.5


@dataclass(frozen=True)
class Mapping:
    """Pairs of an identification and a feature. One without a voltage may have a feature at each."""

    identification: Ints
    feature: Ints
    offset_ppm: float  # of the features from the identifications


def places_of(identifications: Identifications) -> Points:
    """Where the spectra were taken."""
    ids = identifications
    return Points(ids.mz, ids.rt_seconds, ids.charge, np.full(len(ids), np.nan), ids.mobility, ids.faims_cv)


def map_identifications(run: Run, identifications: Identifications, tolerance_ppm: float = 0.0) -> Mapping:
    """A feature fits if it has the charge and voltage, spans the time, and agrees in m/z and mobility."""
    spectra = replace(places_of(identifications), charge=np.abs(identifications.charge))
    features = replace(run.points, charge=np.abs(run.points.charge))
    rows, spectrum = neighbours(features, spectra, Axes(max(_SEARCH_PPM, tolerance_ppm), np.inf, np.inf))
    first, last = run.spans[rows].T
    extent, times = last - first, spectra.rt_seconds[spectrum]
    margin = np.where(extent > 0, _MARGIN_SECONDS, np.fmax(run.fwhm_seconds[rows], _BARE_MARGIN_SECONDS))
    inside = ~(np.maximum(first - times, times - last) > margin)
    rows, spectrum = rows[inside], spectrum[inside]

    errors = differences(features, rows, spectra, spectrum)
    offset, sigma = _calibrated(errors[cheapest(spectrum, -features.intensity[rows])])
    errors -= offset
    if abs(offset[2]) > _OTHER_MOBILITY_UNIT_PERCENT:
        errors[:, 2] = np.nan
    reach = np.array([max(tolerance_ppm, _REACH_SIGMAS * sigma[0]), np.inf, _REACH_SIGMAS * sigma[2]])
    close = ~(np.abs(errors) > reach).any(axis=1)
    rows, spectrum = rows[close], spectrum[close]
    cost = surprise(errors[close], sigma).sum(axis=1) - _INTENSITY_POWER * np.log(features.intensity[rows])
    voltages, voltage = np.unique(features.faims_cv[rows], return_inverse=True)
    best = cheapest(spectrum * len(voltages) + voltage, cost)
    return Mapping(spectrum[best], rows[best], float(offset[0]))


def _calibrated(errors: Floats) -> tuple[Floats, Floats]:
    """The offset and the scatter on each axis. Spectra are taken all over a peak, so time has no offset."""
    if len(errors) < _FEWEST_TO_CALIBRATE:
        return np.zeros(3), np.array(_USUAL)
    offset = np.array([mode(errors[:, 0]), 0.0, mode(errors[:, 2])])
    return offset, np.fmax([spread(column) for column in (errors - offset).T], _LEAST)
