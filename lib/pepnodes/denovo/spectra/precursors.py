"""Whether precursors can be trusted, and better ones from the features that a finder saw in the MS1 scans."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT, NOMINAL_STEP, neutral_mass
from pepnodes.chemistry.residues import WATER
from pepnodes.features import Features
from pepnodes.numerics.arrays import owners
from pepnodes.spectra import FragmentSpectrum

_ISOTOPES = 5  # of a feature, any of which the instrument may have picked
_RT_MARGIN_SECONDS = 5.0  # a precursor may be picked this long before or after its feature
_ROUNDED_MZ = 0.006  # some files hold only the isolation target, to two decimals
_WIDEST_MZ = 0.1  # between a precursor and a feature's isotope, whatever the tolerance
_LEAST_QUALITY = 0.01  # so that features without one still rank by intensity
_ABOVE_DA = 0.22  # how far above its nominal cluster the mass of a peptide may lie
_BELOW_DA = 0.38  # and how far below, for a glycopeptide; 40% of random masses lie beyond the two
_OFF_SHARE = 0.25  # of precursors beyond them; contaminants and wrong charges make up less than this
_FEWEST_OFF = 3  # precursors, so that a file of a few spectra gets no advice by chance
_LOOSE_PPM = 200.0  # a tolerance from here on already allows for imprecise precursors
_FEWEST_ROUNDED = 3  # precursors; one in a hundred ends in zeros by chance


def precursor_advice(spectra: Sequence[FragmentSpectrum], tolerance_ppm: float) -> str:
    """A sentence if the precursors look far less precise than the tolerance takes them to be."""
    charged = [one for one in spectra if len(one.charges) == 1]
    masses = np.array([neutral_mass(one.precursor_mz, one.charges[0]) for one in charged])
    phase = (masses - WATER) / NOMINAL_STEP
    off = np.count_nonzero((phase + _BELOW_DA) % 1.0 > _BELOW_DA + _ABOVE_DA)
    mz = np.unique([one.precursor_mz for one in spectra])
    if tolerance_ppm >= _LOOSE_PPM:
        return ""
    if off >= max(_OFF_SHARE * len(masses), _FEWEST_OFF):
        sign = f"{off} of {len(masses)} masses lie between those that peptides have"
    elif len(mz) >= _FEWEST_ROUNDED and np.allclose(mz, mz.round(1), rtol=0.0, atol=1e-4):
        sign = "their m/z has one decimal at most"
    else:
        return ""
    return (
        f"The precursors look imprecise: {sign}. They may be the centres of isolation windows, or "
        "measured in an ion trap. Set `precursor_mass_tolerance=1000`, or give the run's features, or "
        "convert the run again with monoisotopic precursors."
    )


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
