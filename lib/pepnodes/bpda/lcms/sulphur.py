"""Letting a candidate hold more sulphur than averagine."""

from pepnodes.bpda.lcms.linking import SHAPE_AGREES
from pepnodes.chemistry.averagine import AveragineTable
from pepnodes.kernels import step
from pepnodes.numerics.arrays import Records

# Excess sulphur is a weighted regression of the isotopes' excess on their gain from it.
_SULPHUR_PULL, _SULPHUR_STIFFNESS = -1.0, 0.3  # its prior, which falls by 1 for each standard deviation
_SULPHUR_SCATTER, _GAIN_SCATTER = 0.003, 0.1  # variances of an excess, and of a gain relative to itself
_MOST_SULPHUR, _BEYOND_SULPHUR = 6.0, 8  # standard deviations: the most granted, and surely another ion
_SULPHUR_LEVEL = 3  # fainter peaks are biased upwards by the detection limit


@step
def excess_sulphur(
    peaks: Records, averagine: AveragineTable, ion: Records, detail: Records, links: Records, fits: Records
) -> float:
    """How much more sulphur than averagine the ion's peaks ask for, in standard deviations.

    Sulphur lifts all isotopes from the third on together, which would otherwise look like a second peptide.
    """
    gain = averagine.sulphur_gain[detail.pattern]
    pull, stiffness = _SULPHUR_PULL, _SULPHUR_STIFFNESS
    for index in range(ion.first_link, ion.end_link):
        link, lever = links[index], gain[links[index].isotope] - gain[detail.source_isotope]
        excess = link.area / (ion.height * link.expected) - 1
        shape_agrees = fits[index].misfit < SHAPE_AGREES * (link.shape_variance + link.profile_variance)
        if (
            link.shape_freedom >= 2
            and shape_agrees
            and excess < _BEYOND_SULPHUR * abs(lever)
            and peaks[link.peak].level > _SULPHUR_LEVEL
        ):
            weight = 1.0 / (
                link.area_variance + detail.area_variance + _SULPHUR_SCATTER + _GAIN_SCATTER * lever**2
            )
            pull, stiffness = pull + weight * lever * excess, stiffness + weight * lever**2
    return min(pull / stiffness, _MOST_SULPHUR)
