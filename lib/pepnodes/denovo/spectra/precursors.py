"""Precursor m/z and charge from the features that a finder saw in the MS1 scans."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pepnodes.arrays import owners
from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.features import Features
from pepnodes.spectra import FragmentSpectrum

_ISOTOPES = 5  # of a feature, any of which the instrument may have picked
_RT_MARGIN_SECONDS = 5.0
_ROUNDED_MZ = 0.006  # some files hold only the isolation target, to two decimals
_WIDEST_MZ = 0.1
_LEAST_QUALITY = 0.01  # so that features without one still rank by intensity


def with_feature_precursors(
    spectra: Sequence[FragmentSpectrum], features: Features, tolerance_ppm: float
) -> tuple[list[FragmentSpectrum], int]:
    """The spectra, with the monoisotopic m/z and charge of the feature that each was taken from.

    That is the feature, eluting at the time, with an isotope at the recorded m/z; of several, the one with
    most intensity times quality. Spectra with none stay as they are. Also returns how many found one.
    """
    features = features.take(features.charge != 0)
    features = features.take(np.argsort(features.mz, kind="stable"))
    first, last = features.rt_seconds - features.fwhm_seconds, features.rt_seconds + features.fwhm_seconds
    np.fmin.at(first, owners(features.hull_start), features.hulls[:, 0])
    np.fmax.at(last, owners(features.hull_start), features.hulls[:, 1])
    merit = features.intensity * np.clip(np.nan_to_num(features.quality), _LEAST_QUALITY, 1.0)

    corrected, found = [], 0
    for spectrum in spectra:
        mz, time = spectrum.precursor_mz, np.nan if spectrum.rt_seconds is None else spectrum.rt_seconds
        rows = np.arange(*np.searchsorted(features.mz, [mz - _ISOTOPES, mz + _WIDEST_MZ]))
        rows = rows[(first[rows] - _RT_MARGIN_SECONDS <= time) & (time <= last[rows] + _RT_MARGIN_SECONDS)]
        spacing = CARBON_13_SHIFT / np.abs(features.charge[rows])
        isotope = np.clip(np.rint((mz - features.mz[rows]) / spacing), 0, _ISOTOPES - 1)
        error = np.abs(features.mz[rows] + isotope * spacing - mz)
        rows = rows[error <= min(mz * tolerance_ppm * 1e-6 + _ROUNDED_MZ, _WIDEST_MZ)]
        if len(rows):
            best, found = rows[merit[rows].argmax()], found + 1
            charges = (int(features.charge[best]),)
            spectrum = replace(spectrum, precursor_mz=float(features.mz[best]), charges=charges)
        corrected.append(spectrum)
    return corrected, found
