"""Checking a run's strongest isotope patterns against the parameters, and warning where they differ."""

import logging
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.labels import Label
from pepnodes.finder_parameters import FinderParameters
from pepnodes.numerics.arrays import Records
from pepnodes.signal.labels.envelopes import strongest_envelopes
from pepnodes.signal.labels.fit import fit_label
from pepnodes.signal.noise.limits import DetectionLimits
from pepnodes.signal.scans import Scans

_LEAST_IONS = 5  # beyond `max_charge`, for a warning
_LEAST_SHARE = 0.1  # the same, as a share of the strong ions; digests have up to 0.03 beyond 6+
_SPARE_CHARGES = 3  # added to the advice, since the highest charges of a protein are weak
ENVELOPE_PPM = 4.0  # the tolerance beyond the scatter, for the fine structure of isotopes
_LEAST_STRONG = 100  # strong centroids, to judge whether isotopes are resolved
_LEAST_WITH_ISOTOPES = 0.1  # the share that must have isotopes; 0.2 to 0.8 in the reference digests
_SURELY_COUNTED = 4.0  # ions, as the limit for patterns: with fewer, counting alone makes them misfit
_SAMPLE = 200_000  # centroids whose heights are looked at
_LEAST_SAMPLE = 5_000  # fewer say nothing of their top
_TOP_QUANTILES = (0.995, 0.9995)  # of those heights
_PILED_UP = 1.25  # their ratio, below which the heights have a ceiling; 2.4 to 8 in the real reference runs
_LINEAR_SHARE = 0.4  # of that ceiling, below which a detector is taken to be linear
MOST_CHARGE = 50  # that the parameter `max_charge` allows
_log = logging.getLogger(__name__)


class PatternCheck(NamedTuple):
    """What the strongest isotope patterns tell."""

    label: Label
    fit: bool  # whether they are peptides with that label
    beyond_limit: float  # the share of them above `max_charge`, where that is notable; else 0
    max_charge: int
    tolerance_ppm: float  # within which isotopes were sought
    ceiling: float = np.inf  # the height at which the detector saturates, if it does


def check_patterns(
    scans: Scans, limits: DetectionLimits, tolerance_ppm: float, parameters: FinderParameters
) -> PatternCheck:
    """Settle the label, and warn if the strong ions are not what the parameters describe."""
    if scans.ion_height:
        limits = limits._replace(by_scan=_SURELY_COUNTED * limits.by_scan)
    envelopes, strong = strongest_envelopes(scans, limits, tolerance_ppm)
    label, problem = fit_label(envelopes, parameters.label)
    ceiling = _saturation_height(scans)
    if problem and ceiling < np.inf:
        weaker, _ = strongest_envelopes(scans, limits, tolerance_ppm, _LINEAR_SHARE * ceiling)
        label_of_weaker, their_problem = fit_label(weaker, parameters.label)
        if len(weaker) and not their_problem:
            label, problem = label_of_weaker, ""
            _log.warning(
                f"The detector saturates near an intensity of {ceiling:.3g}: the strongest ions have "
                "flattened isotope patterns, and weaker ones do not. Their intensities are too low."
            )
    needed, beyond = charge_needed(envelopes, parameters.max_charge)
    if strong >= _LEAST_STRONG and len(envelopes) < _LEAST_WITH_ISOTOPES * strong:
        problem = (
            "they have no isotopes beside them. Either isotopes are not resolved, as with intact "
            "proteins, which need a charge deconvolution, or the file is deisotoped"
        )
    elif needed:
        _log.warning(
            f"{beyond:.0%} of the strong ions have a charge above {parameters.max_charge}, as intact "
            f"proteins do, and are not reported. Set `max_charge={min(needed, MOST_CHARGE)}`."
        )
    if problem:
        _log.warning(
            f"The isotope patterns of the strong ions do not fit: {problem}. "
            "Many features may be wrong, and their quality is lowered."
        )
    return PatternCheck(label, not problem, beyond, parameters.max_charge, tolerance_ppm, ceiling)


def _saturation_height(scans: Scans) -> float:
    """The height at which the strongest centroids pile up; infinite if they spread out as usual."""
    sample = scans.intensity[:: len(scans.intensity) // _SAMPLE + 1]
    high, highest = np.quantile(sample, _TOP_QUANTILES) if len(sample) >= _LEAST_SAMPLE else (0.0, 0.0)
    return float(highest) if highest < _PILED_UP * high else np.inf


def charge_needed(envelopes: Records, max_charge: int) -> tuple[int, float]:
    """The `max_charge` that the run calls for and the share of its strong ions beyond this one; or zeros."""
    beyond = envelopes["charge"][envelopes["charge"] > max_charge]
    if len(beyond) < max(_LEAST_IONS, _LEAST_SHARE * len(envelopes)):
        return 0, 0.0
    return int(np.quantile(beyond, 0.98)) + _SPARE_CHARGES, len(beyond) / len(envelopes)
