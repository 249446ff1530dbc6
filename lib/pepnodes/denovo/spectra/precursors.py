"""Whether precursors can be trusted, and better ones from the features that a finder saw in the MS1 scans."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT, NOMINAL_STEP, neutral_mass
from pepnodes.chemistry.residues import WATER
from pepnodes.features import Features
from pepnodes.searching.precursors import precursors_of
from pepnodes.spectra import FragmentSpectrum

_ISOTOPES = 5  # of a feature, any of which the instrument may have picked
_LEAST_SHARE = 0.1  # of the signal in the window; a weaker ion leaves too few fragments to be read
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


def feature_precursors(
    spectra: Sequence[FragmentSpectrum], features: Features, tolerance_ppm: float, most_others: int
) -> tuple[list[FragmentSpectrum | None], list[list[FragmentSpectrum]]]:
    """Each spectrum with the m/z and charge of the feature that it was taken from, and of co-isolated ones.

    The first is the feature with an isotope at the recorded m/z; of several, the one with most signal in the
    window, times its probability. It is None if there is no such feature.
    """
    found = precursors_of(spectra, features)
    found = found.take(found.feature >= 0)
    found = found.take(np.argsort(-found.share * found.probability.clip(_LEAST_QUALITY), kind="stable"))
    recorded = np.array([one.precursor_mz for one in spectra])[found.scan]
    spacing = CARBON_13_SHIFT / found.charge
    error = found.mz + spacing * np.rint((recorded - found.mz) / spacing).clip(0, _ISOTOPES - 1) - recorded
    is_recorded = np.abs(error) <= np.minimum(recorded * tolerance_ppm * 1e-6 + _ROUNDED_MZ, _WIDEST_MZ)
    own: list[FragmentSpectrum | None] = [None] * len(spectra)
    others: list[list[FragmentSpectrum]] = [[] for _ in spectra]
    for row, scan in enumerate(found.scan.tolist()):
        spectrum = replace(
            spectra[scan], precursor_mz=float(found.mz[row]), charges=(int(found.charge[row]),)
        )
        if is_recorded[row]:
            own[scan] = own[scan] or spectrum
        elif found.share[row] * found.probability[row] >= _LEAST_SHARE and len(others[scan]) < most_others:
            others[scan].append(spectrum)
    return own, others
