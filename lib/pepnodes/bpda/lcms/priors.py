"""What the model expects of a run's ions. Starting values are here; `learning` finds the run's own."""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.bpda.lcms.crowding import LENGTHS, LEVEL_EDGES, LEVELS, Crowding
from pepnodes.bpda.posterior.candidates import PEPTIDE_LIKE
from pepnodes.kernels import step
from pepnodes.numerics.arrays import Floats

CHARGE_BANDS = 8  # ranges of m/z, each with its own shares of the charges
ABSENCE_STEPS = 4  # of `ABSENCE_LEVELS`, per doubling
ABSENCE_LEVELS = 2.0 ** (np.arange(-16, 41) / ABSENCE_STEPS)  # at which `Priors.absence` is tabulated
# Starting values, chosen by judgement. They need only be roughly right, since the run's own replace them.
_TYPICAL_MASS_DA = 1300.0  # of a tryptic peptide
_LOG_MASS_SD = 0.55  # the scatter of ln mass around it
_ANY_CHARGE = 0.01  # the weight that every charge has, whatever mass it implies
_IONS_PER_PEAK = 0.25  # a peptide explains about four peaks
_SIBLING_RATE = 0.25  # for the next charge; it falls with the cube of the distance
_MOST_EXPLAINED = 0.8  # the share of long, strong peaks that belong to ions
_NOISE_LOG_ODDS = 3.0  # that a single centroid at the detection limit is noise
_PER_LENGTH = 0.8  # by which these log odds fall with each class of length
_PER_LOG_LEVEL = 0.6  # and with ln level
_HALF_SEEN_LEVEL = 1.5  # at which half of the peaks of one scan are recorded
_STEEPNESS = 3.0  # the power of the level with which the odds of being recorded grow
_DROPOUTS = 0.002  # the share of isotopes that go unseen far above the limit
_DROPOUT_LEVELS = 6  # times the curve's midpoint, from where even dropouts grow rare
_NEVER_CERTAIN = 1e-5  # keeps ln(1 - probability of absence) finite
_NEVER_IMPOSSIBLE = 2e-6  # keeps ln(probability of absence) finite


class Variance(NamedTuple):
    """The variance of a residual between two peaks of one ion.

    It is `noise` times what their centroids' scatter predicts, plus `constant`, plus `chemistry` times what
    the differences of real peptides from averagine predict.
    """

    noise: float
    constant: float
    chemistry: float


class Priors(NamedTuple):
    """Rates of ions and of background, and the scatter of an ion's peaks around its prediction."""

    ions: Floats  # (kinds,) peptides in the run whose strongest ion has a seed peak of this kind
    unexplained: Floats  # (kinds,) peaks that belong to no ion
    charge_share: Floats  # (CHARGE_BANDS of m/z, max charge + 1)
    peptide_like: float  # the share of ions whose mass defect is a peptide's
    sibling_rate: Floats  # (charge of an ion, a weaker charge): how often its peptide shows that one too
    sibling_mz: Variance  # ppm squared
    sibling_time: Variance  # in units of the typical peak's variance
    area: Variance
    mz: Variance
    shape: Variance
    stretch: float  # Da per isotope by which the run's patterns are wider than averagine's
    absence: Floats  # ln probability that an isotope goes unseen if it should peak at ABSENCE_LEVELS


def starting_priors(crowding: Crowding, max_charge: int) -> Priors:
    """Broad expectations that hold for any digest."""
    charges = np.arange(max_charge + 1)
    mz = crowding.lowest_mz + crowding.mz_range * (np.arange(CHARGE_BANDS) + 0.5) / CHARGE_BANDS
    log_mass = np.log(mz[:, None] * np.maximum(charges, 1) / _TYPICAL_MASS_DA)
    share = np.exp(-0.5 * (log_mass / _LOG_MASS_SD) ** 2) + _ANY_CHARGE
    share *= charges > 0
    apart = np.abs(charges[:, None] - charges)
    # The longer and stronger a kind of peak, the larger the share of it that belongs to ions.
    length, level = np.divmod(np.arange(LENGTHS * LEVELS), LEVELS)
    noise_log_odds = _NOISE_LOG_ODDS - _PER_LENGTH * length - _PER_LOG_LEVEL * np.log(LEVEL_EDGES[level + 1])
    explained = _MOST_EXPLAINED / (1 + np.exp(noise_log_odds))
    # The more scans a peak has, the fainter it can be and still show in one of them.
    half_seen_level = _HALF_SEEN_LEVEL * max(crowding.fwhm_scans, 2.0) ** -0.25
    return Priors(
        ions=_IONS_PER_PEAK * explained * (crowding.kinds + 1),
        unexplained=(1 - explained) * (crowding.kinds + 1),
        charge_share=share / share.sum(axis=1, keepdims=True),
        peptide_like=PEPTIDE_LIKE,
        sibling_rate=np.where(apart > 0, _SIBLING_RATE / np.maximum(apart, 1) ** 3, 0.0),
        sibling_mz=Variance(1.5, 1.0, 0.0),
        sibling_time=Variance(2.0, 0.01, 0.0),
        area=Variance(1.0, 0.01, 1.0),
        mz=Variance(1.5, 0.5, 1.0),
        shape=Variance(1.0, 0.003, 0.0),
        stretch=0.0,
        absence=absence_curve(half_seen_level, _STEEPNESS, _DROPOUTS),
    )


def absence_curve(midpoint: float, steepness: float, floor: float) -> Floats:
    """ln probability of going unseen at `ABSENCE_LEVELS`: a logistic fall, to a floor that sinks slowly."""
    ratio = ABSENCE_LEVELS / midpoint
    too_weak = (1 - floor - _NEVER_CERTAIN) / (1 + ratio**steepness)
    return np.log(too_weak + floor / (1 + (ratio / _DROPOUT_LEVELS) ** 2) + _NEVER_IMPOSSIBLE)


@step
def charge_band(crowding: Crowding, mz: float) -> int:
    """The row of `Priors.charge_share`."""
    return min(max(int((mz - crowding.lowest_mz) / crowding.mz_range * CHARGE_BANDS), 0), CHARGE_BANDS - 1)


@step
def absence_step(level: float) -> int:
    """The index of the nearest of `ABSENCE_LEVELS`, which may lie outside the table."""
    return int(ABSENCE_STEPS * math.log2(max(level, 1e-6) / ABSENCE_LEVELS[0]) + 100.5) - 100
