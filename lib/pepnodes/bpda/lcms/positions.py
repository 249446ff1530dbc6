"""Where an ion's isotopes lie, how high they are, and how far from there its peaks are looked for."""

from pepnodes.bpda.lcms.priors import Priors
from pepnodes.chemistry.averagine import MASS_STEP, AveragineTable
from pepnodes.chemistry.masses import PROTON
from pepnodes.kernels import step
from pepnodes.numerics.arrays import Records
from pepnodes.signal.noise.estimate import Noise
from pepnodes.signal.noise.scatter import merge_distance, variance_at_limit, variance_factor

GATE = 4.0
"""How many standard deviations from its predicted m/z a peak can lie."""
_MOST_SULPHUR_SHIFT = 2.0  # standard deviations up to which sulphur's mass defect moves an isotope
_LEAST_ABUNDANCE = 0.3  # of averagine's: keeps the linear effect of sulphur above zero
_SEARCH_MARGIN = 1.2  # on the variance, whose estimate is itself uncertain
# A decoy's search must not overlap the true one: two reaches away and a tenth, beyond the distance at which
# centroids merge, and beyond the shoulders of a strong peak.
_DECOY_REACHES, _DECOY_MERGES, _DECOY_MZ = 2.2, 1.3, 0.03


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
    """How far an isotope of a candidate (a `drafts.DETAIL`) lies above its monoisotopic mass, in Da."""
    row = ion.pattern
    return (
        averagine.offset[row, isotope]
        + (isotope - averagine.lead) * priors.stretch
        - min(ion.sulphur, _MOST_SULPHUR_SHIFT) * averagine.offset_sd[row, isotope]
    )


@step
def isotope_abundance(averagine: AveragineTable, ion: Records, isotope: int) -> float:
    """That isotope's share of the candidate's signal."""
    row = ion.pattern
    return averagine.abundance[row, isotope] * max(
        1.0 + ion.sulphur * averagine.sulphur_gain[row, isotope], _LEAST_ABUNDANCE
    )


@step
def search_ppm(noise: Noise, priors: Priors, source: Records) -> float:
    """How far from where `source` predicts it the faintest peak of the same ion can lie."""
    precision, scatter = noise.precision, priors.mz
    faint = variance_at_limit(precision.scatter) * variance_factor(precision, source.mz)
    return GATE * (_SEARCH_MARGIN * (faint + source.mz_variance) + scatter.constant) ** 0.5


@step
def decoy_ppm(noise: Noise, priors: Priors, source: Records) -> float:
    """How far a decoy's other peaks lie from any that its source's ion could have."""
    merge = merge_distance(noise.precision, source.mz)
    shift = max(
        _DECOY_REACHES * search_ppm(noise, priors, source), _DECOY_MERGES * merge, _DECOY_MZ * 1e6 / source.mz
    )
    return shift if source.first % 2 else -shift
