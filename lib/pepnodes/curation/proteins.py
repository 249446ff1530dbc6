"""Intact proteins: charges beyond those looked for, and one mass for all of a protein's charges."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from pepnodes.chemistry.masses import MEAN_ISOTOPE_SPACING
from pepnodes.curation.same_ion import same_mobility
from pepnodes.features import Features
from pepnodes.numerics.arrays import Floats, Ints
from pepnodes.signal.labels.envelopes import envelopes_at
from pepnodes.signal.scans import Scans, scans_at

_DA_PER_ISOTOPE = 1_600.0  # averagine's mean isotope rises by one with this much mass
_LIGHTEST_PROTEIN = 5_000.0  # Da; from here on the monoisotope is inferred rather than seen
_MOST_SLIP = 3  # isotopes by which a protein's mass can be misread
_SAME_PROTEIN_PPM = 15.0  # how well the masses of its charges agree apart from that
_SAME_APEX = 0.5  # peak widths between the apexes of two of its charges
_LEAST_CHARGES = 3  # a protein shows more; two ions alone cannot outvote each other
# Real proteins differ from averagine in sulphur and carbon, which moves their pattern by this many isotopes
# at 1 kDa (see `chemistry.averagine`). It grows with the root of the mass.
_SLIP_SD = 0.08


def harmonic_doubt(
    features: Features, scans: Scans, tolerance_ppm: float, max_charge: int, share: float
) -> Floats:
    """How likely each feature is only some of the isotopes of an ion beyond `max_charge`.

    Where its own scan does not tell, that is the `share` of such ions.
    """
    charge = np.abs(features.charge)
    tallest = features.mz + np.floor(features.mz * charge / _DA_PER_ISOTOPE) * MEAN_ISOTOPE_SPACING / charge
    scan = scans_at(scans, features.rt_seconds)
    seen = envelopes_at(scans, scan, tallest, features.numbers("IM"), tolerance_ppm)
    return np.where(seen["charge"] > max_charge, 1.0, np.where(seen["charge"] == charge, 0.0, share))


def with_agreed_masses(features: Features, fwhm_seconds: float) -> tuple[Features, Floats]:
    """Give each protein one mass and one feature a charge. Also returns the chance that the mass is off."""
    mass, charge = features.meta["neutral_mass"].copy(), np.abs(features.charge)
    mz, intensity = features.mz.copy(), features.intensity.copy()
    group = features.meta["peptide_group"].copy()
    weight = intensity * features.quality
    keep = np.ones(len(features), bool)
    error = np.where(mass > _LIGHTEST_PROTEIN, _slip_chance(0.0, np.maximum(mass, _LIGHTEST_PROTEIN)), 0.0)
    for rows in _protein_rows(features, weight, fwhm_seconds):
        slip = np.rint((mass[rows] - mass[rows[0]]) / MEAN_ISOTOPE_SPACING)
        mean = np.average(slip, weights=weight[rows] + 1e-30)
        change = (np.rint(mean) - slip) * MEAN_ISOTOPE_SPACING
        mz[rows] += change / charge[rows]
        mass[rows] = np.average(mass[rows] + change, weights=weight[rows] + 1e-30)
        group[rows] = group.max() + 1
        error[rows] = _slip_chance(abs(mean - round(mean)), mass[rows[0]])
        alike = (charge[rows, None] == charge[rows]) & same_mobility(features, rows[:, None], rows)
        host = rows[alike.argmax(axis=1)]  # the weightiest of each charge and mobility
        np.add.at(intensity, host, intensity[rows] * (features.quality[rows] > 0.5) * (host != rows))
        keep[rows] = host == rows
    agreed = replace(features, mz=mz, intensity=intensity).with_meta(neutral_mass=mass, peptide_group=group)
    return (agreed, error) if keep.all() else (agreed.take(keep), error[keep])


def _slip_chance(disagreement: float, mass: Floats) -> Floats:
    """The chance that a protein's mass is an isotope off, when its features' mean lies this far from it."""
    sd = np.sqrt(mass / 1e3) * _SLIP_SD
    return np.asarray(ndtr((disagreement - 0.5) / sd) + ndtr((-disagreement - 0.5) / sd))


def _protein_rows(features: Features, weight: Floats, fwhm_seconds: float) -> list[Ints]:
    """The rows of each protein, by falling weight. Ions with few charges stay as they were read."""
    mass, rt_seconds = features.meta["neutral_mass"], features.rt_seconds
    heavy = np.flatnonzero(mass > _LIGHTEST_PROTEIN)
    heavy = heavy[np.argsort(mass[heavy], kind="stable")]
    rising, free, proteins = mass[heavy], np.ones(len(mass), bool), []
    for lead in heavy[np.argsort(-weight[heavy], kind="stable")]:
        if free[lead]:
            window = (_MOST_SLIP + 0.5) * MEAN_ISOTOPE_SPACING
            rows = heavy[slice(*np.searchsorted(rising, [mass[lead] - window, mass[lead] + window]))]
            apart = (mass[rows] - mass[lead]) / MEAN_ISOTOPE_SPACING
            same = np.abs(apart - np.rint(apart)) < _SAME_PROTEIN_PPM * 1e-6 * mass[lead]
            rows = rows[
                free[rows] & same & (np.abs(rt_seconds[rows] - rt_seconds[lead]) < _SAME_APEX * fwhm_seconds)
            ]
            if len(set(features.charge[rows].tolist())) >= _LEAST_CHARGES:
                free[rows] = False
                proteins.append(rows[np.argsort(-weight[rows], kind="stable")])
    return proteins
