"""The ions of a run as features, to compare a finder's with."""

from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.masses import PROTON
from pepnodes.features import Features
from pepnodes.numerics.arrays import Floats, pointers
from pepnodes.simulation.cohort import Injection
from pepnodes.simulation.instrument import Instrument
from pepnodes.simulation.mobility import MobilityAxis
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.sample import SamplePeptide
from pepnodes.simulation.shapes import Elution

_HULL_LEVEL = 0.01  # hulls reach down to this share of an ion's highest point
_DETECTABLE_SCANS = 3  # an ion counts as detectable if two isotopes are above the limit in so many scans


class Ion(NamedTuple):
    """One charge state, or one conformer of it, with its isotope peaks that are in the m/z range."""

    peptide: SamplePeptide  # with its tags in its sequence
    group: int  # the peptide's number
    mass: float
    charge: int
    inverse_k0: float
    elution: Elution
    mz: Floats
    height: Floats  # at the apex


class _Extent(NamedTuple):
    ion: Ion
    intensity: float
    detectable: bool
    hulls: Floats


def true_features(ions: list[Ion], times: Floats, parameters: SimulatorParameters) -> Features:
    """One feature for each ion that elutes during the run with its monoisotopic m/z in range."""
    low, high = parameters.mz_range
    in_range = (ion for ion in ions if len(ion.mz) and low <= ion.mass / ion.charge + PROTON <= high)
    extents = [extent for ion in in_range if (extent := _extent(ion, times, parameters))]
    ions = [extent.ion for extent in extents]
    mass, charge = np.array([ion.mass for ion in ions]), np.array([ion.charge for ion in ions], np.int64)
    features = Features(
        mz=mass / charge + PROTON,
        rt_seconds=np.array([ion.peptide.rt_seconds for ion in ions], np.float64),
        charge=charge,
        intensity=np.array([extent.intensity for extent in extents]),
        quality=np.ones(len(ions)),
        fwhm_seconds=np.array([ion.peptide.fwhm_seconds if len(times) > 1 else 0.0 for ion in ions]),
        hull_start=pointers(np.array([len(extent.hulls) for extent in extents], np.int64)),
        hulls=np.concatenate([np.empty((0, 4)), *(extent.hulls for extent in extents)]),
        meta={
            "sequence": np.array([ion.peptide.sequence for ion in ions], np.str_),
            "peptide_group": np.array([ion.group for ion in ions], np.int64),
            "neutral_mass": mass,
            "detectable": np.array([extent.detectable for extent in extents], np.int64),
        },
    )
    if parameters.mobility != "none":
        axis = MobilityAxis(parameters)
        mobility = axis.per_inverse_k0 * np.array([ion.inverse_k0 for ion in ions])
        features = features.with_meta(
            IM=mobility,
            IM_fwhm=mobility / parameters.mobility_resolution,
            IM_unit=np.full(len(ions), axis.unit),
        )
    if parameters.run:
        injection, proteins = Injection(parameters), [ion.peptide.protein for ion in ions]
        features = features.with_meta(
            protein=np.array(proteins, np.str_),
            protein_amount=np.array([injection.amount(protein) for protein in proteins]),
            loading=np.full(len(ions), injection.loading),
        )
    return features


def _extent(ion: Ion, times: Floats, parameters: SimulatorParameters) -> _Extent | None:
    elution = ion.elution((times - ion.peptide.rt_seconds) / ion.peptide.fwhm_seconds)
    if not elution.any():
        return None
    instrument = Instrument(parameters)
    times = times[elution >= _HULL_LEVEL * elution.max()]
    axis = instrument.axis(ion.mz[ion.height >= _HULL_LEVEL * ion.height.max()])
    edges = instrument.mz(axis - 0.5), instrument.mz(axis + 0.5)
    second = np.sort(ion.height)[-2] if len(ion.height) > 1 else 0.0
    seen = np.count_nonzero(second * elution >= parameters.smallest_peak)
    return _Extent(
        ion,
        ion.height.sum() * elution.sum(),
        bool(seen >= min(_DETECTABLE_SCANS, len(elution))),
        np.column_stack(np.broadcast_arrays(times[0], times[-1], *edges)),
    )
