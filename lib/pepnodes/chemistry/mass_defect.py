"""Peptide masses cluster near multiples of one mass per nucleon, because all residues are made alike."""

import math

import numpy as np

from pepnodes.kernels import step
from pepnodes.numerics.arrays import Bools, Floats

MASS_PER_NUCLEON = 1.000495  # Da; the masses of peptides cluster at its multiples
_WIDTH = 0.04  # Da: the standard deviation of tryptic peptides around a multiple, extrapolated to mass 0
_WIDTH_PER_DA = 2.6e-5  # its growth with the mass
_MERGED_WIDTH = 0.4  # Da: from here on neighbouring clusters fill the gaps between them
_ROOT_TWO_PI = 2.5066


@step
def peptide_mass_density(mass: float) -> float:
    """How much likelier a peptide has this mass than a molecule whose mass defect could be anything."""
    width = _WIDTH + _WIDTH_PER_DA * mass
    if width > _MERGED_WIDTH:
        return 1.0
    nucleons = mass / MASS_PER_NUCLEON
    off = abs(nucleons - round(nucleons))
    both_clusters = math.exp(-0.5 * (off / width) ** 2) + math.exp(-0.5 * ((1 - off) / width) ** 2)
    return both_clusters / (_ROOT_TWO_PI * width)


def defect_sds(mass: Floats) -> Floats:
    """By how many standard deviations each mass lies from where peptides cluster."""
    nucleons = mass / MASS_PER_NUCLEON
    return np.abs(nucleons - np.rint(nucleons)) / (_WIDTH + _WIDTH_PER_DA * mass)


def off_peptide_masses(mass: Floats) -> Bools:
    """Whether each mass lies too far from those clusters to be a peptide's."""
    return defect_sds(mass) > 3
