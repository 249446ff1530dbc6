"""Which MS2 identifications have a feature.

The unit is an ion: a distinct sequence and charge. It is matched if a feature has its charge, its m/z within
the tolerance, and one of its MS2 times (if it has any) within the RT tolerance of the feature's hulls.
Where both have a mobility or a FAIMS voltage, that must agree too.
Identifications cover few of the real features, so they measure recall; shadows and chance keep that honest.
"""

from dataclasses import dataclass

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.evaluation.neighbours import close_pairs, error_ppm, mobility_error_percent
from pepnodes.evaluation.parameters import MOBILITY_TOLERANCE_PERCENT
from pepnodes.evaluation.ranking import rt_spans
from pepnodes.features import Features
from pepnodes.ions import Identifications, mobility_of
from pepnodes.numerics.arrays import Bools, Floats, Ints, share
from pepnodes.numerics.best_pairs import nearest
from pepnodes.numerics.medians import finite_median

CHANCE_SHIFT_MZ = 3.37  # no isotope spacing of a low charge
_SAME_VOLTS = 0.5  # engines may round a FAIMS voltage to whole volts, or drop its sign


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
    first, last = rt_spans(features)
    charge, times = np.abs(identifications.charge), identifications.rt_seconds
    mobility, volts = mobility_of(features), features.numbers("FAIMS_CV")

    def pairs(mz: Floats, margin_seconds: float) -> tuple[Ints, Ints]:
        def keep(rows: Ints, spectra: Ints) -> Bools:
            outside = np.maximum(first[rows] - times[spectra], times[spectra] - last[rows])
            drift = np.abs(mobility_error_percent(mobility[rows], identifications.mobility[spectra]))
            apart = (outside > margin_seconds) | (drift > mobility_tolerance_percent)
            apart |= np.abs(np.abs(volts[rows]) - np.abs(identifications.faims_cv[spectra])) > _SAME_VOLTS
            return (np.abs(features.charge[rows]) == charge[spectra]) & ~apart

        return close_pairs(features.mz, mz, tolerance_ppm, keep)

    row, ion_of = _distinct_ions(identifications)
    rows, spectra = pairs(identifications.mz, rt_tolerance_seconds)
    shadows, shadowed = pairs(identifications.mz + CARBON_13_SHIFT / charge.clip(1), 0.0)
    _, lucky = pairs(identifications.mz + CHANCE_SHIFT_MZ, rt_tolerance_seconds)

    errors = error_ppm(features.mz[rows], identifications.mz[spectra])
    best_pair = nearest(ion_of[spectra], np.arange(len(rows)), -features.quality[rows], len(row))
    ions = np.arange(len(row))
    return IdentificationMatch(
        row=row,
        feature=np.append(rows, -1)[best_pair],
        shadowed=np.isin(ions, ion_of[shadowed]),
        by_chance=np.isin(ions, ion_of[lucky]),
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
