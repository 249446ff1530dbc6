"""The synthetic spectra of the BPDA paper, drawn from its own data model (equation 3).

The paper gives masses, abundances and charges, but no resolving power, sampling or noise level; those here
are typical of a reflectron TOF. Patterns are exactly averagine and peaks exactly Gaussian, as in the paper,
so these spectra test the inference and say nothing of how well the model fits an instrument.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.averagine import MASS_STEP, averagine_table
from pepnodes.chemistry.masses import mz_of
from pepnodes.features import Features
from pepnodes.numerics.arrays import Floats
from pepnodes.signal.noise.estimate import FWHM_PER_SIGMA
from pepnodes.spectra import Spectrum

NOISE_SD = 10.0  # in the unit of the abundances
_BASELINE = 60.0  # six times the noise, so that no intensity is negative
_POINTS_PER_FWHM = 5  # of the profile
_MARGIN = 0.1  # of m/z, recorded beyond the lightest and the heaviest ion
_HIGHEST_MZ = 4_000.0  # that is recorded


class MixturePeptide(NamedTuple):
    """Its abundance is the summed height of its peaks; its charges are binomial, from 1 to `max_charge`."""

    mass: float
    abundance: float
    max_charge: int


TEN_MIX = tuple(
    MixturePeptide(mass, 500_000 * share, max_charge)
    for mass, share, max_charge in (
        (1264.279, 0.034, 3),
        (1266.383, 0.103, 3),
        (1382.247, 0.171, 4),
        (1388.367, 0.114, 4),
        (1293.323, 0.006, 3),
        (1294.345, 0.008, 3),
        (1312.441, 0.229, 4),
        (1313.451, 0.183, 4),
        (1327.386, 0.080, 4),
        (1329.378, 0.072, 4),
    )
)
"""Five overlapping pairs (the paper's table 1), scaled so that the weakest has an abundance of 3,000."""


def mixture_spectrum(
    peptides: Sequence[MixturePeptide], seed: int = 0, resolving_power: float = 15_000.0, polarity: int = 1
) -> Spectrum:
    """A profile spectrum with a flat baseline and Gaussian noise of `NOISE_SD`."""
    lowest = (1 - _MARGIN) * min(peptide.mass / peptide.max_charge for peptide in peptides)
    highest = min((1 + _MARGIN) * max(peptide.mass for peptide in peptides), _HIGHEST_MZ)
    mz = np.exp(np.arange(math.log(lowest), math.log(highest), 1 / (resolving_power * _POINTS_PER_FWHM)))
    intensity = np.random.default_rng(seed).normal(_BASELINE, NOISE_SD, len(mz))
    table = averagine_table(max(peptide.mass for peptide in peptides))
    for mass, abundance, max_charge in peptides:
        row = round(mass / MASS_STEP)
        for charge in range(1, max_charge + 1):
            share = math.comb(max_charge, charge) / (2**max_charge - 1)
            centres = mz_of(mass + table.offset[row], polarity * charge)
            near = slice(*np.searchsorted(mz, [centres[0] - 1, centres[-1] + 1]))
            distance = (mz[near, None] / centres - 1) * resolving_power * FWHM_PER_SIGMA
            intensity[near] += np.exp(-0.5 * distance**2) @ (abundance * share * table.abundance[row])
    return Spectrum(mz, intensity, profile=True, polarity=polarity)


def recovered(
    features: Features, peptides: Sequence[MixturePeptide], tolerance_ppm: float = 20.0
) -> tuple[Floats, int]:
    """Each peptide's reported abundance over its true one, and the number of features that match none."""
    mass, abundance, _ = np.array(peptides).T
    matches = np.abs(features.meta["neutral_mass"][:, None] / mass - 1) < tolerance_ppm * 1e-6
    return features.intensity @ matches / abundance, int(np.sum(~matches.any(axis=1)))
