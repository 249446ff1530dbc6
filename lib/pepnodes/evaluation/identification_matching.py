"""Which MS2 identifications have a feature.

The unit is an ion: a distinct sequence and charge. It is matched if a feature has its charge, its m/z within
the tolerance, and one of its MS2 times (if it has any) within the RT tolerance of the feature's hulls.
Where both have a mobility or a FAIMS voltage, that must agree too.

Identifications cover few of the real features, so they measure only recall. Two counts show if a finder buys
recall with false features: shadows, which are features on an ion's second isotope, and chance matches.
"""

from dataclasses import dataclass, replace

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.evaluation.neighbours import SAME_VOLTS, Axes, error_ppm, features_on_ions
from pepnodes.evaluation.parameters import MOBILITY_TOLERANCE_PERCENT
from pepnodes.features import Features
from pepnodes.ions import Identifications
from pepnodes.numerics.arrays import Bools, Floats, Ints, share
from pepnodes.numerics.best_pairs import nearest
from pepnodes.numerics.medians import finite_median

_CHANCE_SHIFT_MZ = 3.37  # Th, for chance matches; it is no multiple of the isotope spacing of a low charge


@dataclass(frozen=True)
class IdentificationMatch:
    """Verdicts on each distinct ion, and on each feature."""

    row: Ints  # (ions,) its first identification
    feature: Ints  # (ions,) the matching feature of the highest quality, or -1
    shadowed: Bools  # (ions,) a feature of its charge sits on its second isotope and spans an MS2 time
    by_chance: Bools  # (ions,) still matched after its m/z is shifted
    mass_error_ppm: Floats  # (ions,) NaN where not matched
    identification: Ints  # (features,) an identification that it matches, or -1
    shadow: Bools  # (features,) sits on an identified ion's second isotope

    @property
    def matched(self) -> Bools:
        return self.feature >= 0


@dataclass(frozen=True)
class IdentificationScores:
    """Counts and shares of distinct ions."""

    ions: int
    matched: int
    shadows: int
    by_chance: int
    matched_share: float
    shadow_share: float
    chance_share: float
    mass_bias_ppm: float  # median signed error
    mass_error_ppm: float  # median absolute error


def match_identifications(
    features: Features,
    identifications: Identifications,
    tolerance_ppm: float = 10.0,
    rt_tolerance_seconds: float = 5.0,
    mobility_tolerance_percent: float = MOBILITY_TOLERANCE_PERCENT,
) -> IdentificationMatch:
    """Match identifications to features."""
    volts = np.abs(features.numbers("FAIMS_CV"))  # some search engines drop the sign

    def pairs(shift_mz: Floats | float, margin_seconds: float) -> tuple[Ints, Ints]:
        shifted = replace(identifications, mz=identifications.mz + shift_mz)
        tolerance = Axes(tolerance_ppm, margin_seconds, mobility_tolerance_percent)
        rows, spectra = features_on_ions(features, shifted, tolerance)
        apart = np.abs(volts[rows] - np.abs(identifications.faims_cv[spectra])) > SAME_VOLTS
        return rows[~apart], spectra[~apart]

    row, ion_of = _distinct_ions(identifications)
    rows, spectra = pairs(0.0, rt_tolerance_seconds)
    shadows, shadowed = pairs(CARBON_13_SHIFT / np.abs(identifications.charge).clip(1), 0.0)
    _, by_chance = pairs(_CHANCE_SHIFT_MZ, rt_tolerance_seconds)

    errors = error_ppm(features.mz[rows], identifications.mz[spectra])
    best_pair = nearest(ion_of[spectra], np.arange(len(rows)), -features.quality[rows], len(row))
    ions = np.arange(len(row))
    return IdentificationMatch(
        row=row,
        feature=np.append(rows, -1)[best_pair],
        shadowed=np.isin(ions, ion_of[shadowed]),
        by_chance=np.isin(ions, ion_of[by_chance]),
        mass_error_ppm=np.append(errors, np.nan)[best_pair],
        identification=nearest(rows, spectra, np.abs(errors), len(features)),
        shadow=np.isin(np.arange(len(features)), shadows),
    )


def score_identifications(match: IdentificationMatch) -> IdentificationScores:
    """Sum up the result of `match_identifications`."""
    return IdentificationScores(
        ions=len(match.row),
        matched=int(match.matched.sum()),
        shadows=int(match.shadowed.sum()),
        by_chance=int(match.by_chance.sum()),
        matched_share=share(match.matched),
        shadow_share=share(match.shadowed),
        chance_share=share(match.by_chance),
        mass_bias_ppm=finite_median(match.mass_error_ppm),
        mass_error_ppm=finite_median(np.abs(match.mass_error_ppm)),
    )


def _distinct_ions(identifications: Identifications) -> tuple[Ints, Ints]:
    """The first row of each distinct sequence and charge, and the ion of each row."""
    numbers: dict[tuple[str, int], int] = {}
    keys = zip(identifications.sequence, identifications.charge.tolist(), strict=True)
    ion_of = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
    return np.unique(ion_of, return_index=True)[1], ion_of
