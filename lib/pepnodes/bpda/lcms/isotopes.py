"""Which ions are looked for, where their isotopes lie, how high they are, and how wide the search is."""

from typing import NamedTuple

from pepnodes.bpda.lcms.priors import Priors
from pepnodes.bpda.posterior.candidates import GATE_SDS, MAX_MASS_DA
from pepnodes.chemistry.averagine import MASS_STEP, AveragineTable, averagine_table
from pepnodes.chemistry.labels import Label
from pepnodes.chemistry.masses import PROTON
from pepnodes.finder_parameters import FinderParameters
from pepnodes.kernels import step
from pepnodes.numerics.arrays import Records
from pepnodes.signal.noise.estimate import Noise
from pepnodes.signal.noise.scatter import merge_distance, variance_at_limit, variance_factor

# These were chosen by judgement during development.
_MOST_SULPHUR_SHIFT = 2.0  # standard deviations up to which sulphur's mass defect moves an isotope
_LEAST_ABUNDANCE = 0.3  # of averagine's: keeps the linear effect of sulphur above zero
_SEARCH_MARGIN = 1.2  # a factor on the m/z variance, whose estimate is itself uncertain
# A decoy's isotopes are shifted by the largest of these, so that it never finds the true ones.
_DECOY_REACHES = 2.2  # times the half width of the search
_DECOY_MERGES = 1.3  # times the distance at which centroids merge
_DECOY_MZ = 0.03  # beyond the shoulders of a strong peak


class IonSpace(NamedTuple):
    """The charges and masses that are looked for, and the isotope patterns expected of them."""

    averagine: AveragineTable
    polarity: int
    min_charge: int
    max_charge: int
    max_mass: float


def ion_space(parameters: FinderParameters, label: Label, polarity: int, highest_mz: float) -> IonSpace:
    """All that the parameters allow within a run's range of m/z."""
    max_mass = min(highest_mz * parameters.max_charge, MAX_MASS_DA)
    averagine = averagine_table(max_mass, label)
    return IonSpace(averagine, polarity, parameters.min_charge, parameters.max_charge, max_mass)


@step
def mass_of(polarity: int, mz: float, charge: int) -> float:
    """The neutral mass; `charge` is a magnitude."""
    return (mz - polarity * PROTON) * charge


@step
def averagine_row(averagine: AveragineTable, mass: float) -> int:
    """The row of the averagine table for this mass."""
    return min(max(int(mass / MASS_STEP + 0.5), 0), len(averagine.abundance) - 1)


@step
def isotope_offset(priors: Priors, averagine: AveragineTable, ion: Records, isotope: int) -> float:
    """How far an isotope of a candidate (a `placing.DETAIL`) lies above its monoisotopic mass, in Da."""
    offset, offset_sd = averagine.offset[ion.pattern, isotope], averagine.offset_sd[ion.pattern, isotope]
    stretch = (isotope - averagine.lead) * priors.stretch
    return offset + stretch - min(ion.sulphur, _MOST_SULPHUR_SHIFT) * offset_sd


@step
def isotope_abundance(averagine: AveragineTable, ion: Records, isotope: int) -> float:
    """That isotope's share of the candidate's signal."""
    with_sulphur = 1.0 + ion.sulphur * averagine.sulphur_gain[ion.pattern, isotope]
    return averagine.abundance[ion.pattern, isotope] * max(with_sulphur, _LEAST_ABUNDANCE)


@step
def search_ppm(noise: Noise, priors: Priors, seed: Records) -> float:
    """How far from where `seed` predicts it the faintest peak of the same ion can lie."""
    precision, scatter = noise.precision, priors.mz
    faint = variance_at_limit(precision.scatter) * variance_factor(precision, seed.mz)
    return GATE_SDS * (_SEARCH_MARGIN * (faint + seed.mz_variance) + scatter.constant) ** 0.5


@step
def decoy_ppm(noise: Noise, priors: Priors, seed: Records) -> float:
    """How far a decoy's other peaks lie from any that its seed's ion could have."""
    search, merge = search_ppm(noise, priors, seed), merge_distance(noise.precision, seed.mz)
    shift = max(_DECOY_REACHES * search, _DECOY_MERGES * merge, _DECOY_MZ * 1e6 / seed.mz)
    return shift if seed.first % 2 else -shift
