"""Steps 3 and 4 of ICPD: the combined isotope pattern (equation 3) and its score (equation 4).

The score is `sum((y[iso] - A * f[iso]) ** 2) / (2 * variance)` with `variance = c * A ** p`; lower is better.
The paper leaves c open, since it does not change the ranking. Here it is set so that the run's median
confident peptide scores `MEDIAN_SCORE`, which makes scores independent of the unit of intensity.
"""

from typing import NamedTuple

import numpy as np

from pepnodes.icpd.bins import extract
from pepnodes.icpd.ions import Found, Search, isotope_mz, isotope_range, pattern_row
from pepnodes.kernels import step
from pepnodes.numerics.arrays import Floats, Records

MEDIAN_SCORE = 0.25
_FEWEST_TO_FIT = 30  # peptides: three to a group
_VOLUME_GROUPS = 10
_LEAST_LOG_RANGE = 0.5  # of the groups' volumes, for a slope to be fitted
_USUAL_EXPONENT = 2.0  # noise in proportion to the signal
_EXPONENTS = (0.5, 4.0)  # a fitted one is kept near the paper's 1 to 3
_TYPICAL_MISFIT = 0.1  # root of the sum of squares, over the volume; for runs with nothing to measure it on


class NoiseLaw(NamedTuple):
    """At volume A the noise variance is `relative_variance * volume**2 * (A / volume) ** exponent`."""

    exponent: float
    volume: float
    relative_variance: float

    def score(self, misfit: Floats, volume: Floats) -> Floats:
        """Equation 4, without the exponential."""
        variance = self.relative_variance * self.volume**2 * (volume / self.volume) ** self.exponent
        return misfit / (2 * variance)


def fit_noise_law(misfit: Floats, volume: Floats, exponent: float) -> NoiseLaw:
    """Fit the law to confident peptides; its exponent too if that is 0, and there are enough of them."""
    misfit, volume = misfit[misfit > 0], volume[misfit > 0]
    if not len(volume):
        return NoiseLaw(exponent or _USUAL_EXPONENT, np.nan, _TYPICAL_MISFIT**2)
    typical = float(np.median(volume))
    if not exponent:
        exponent = _slope(np.log(volume / typical), np.log(misfit / typical**2))
    scores = NoiseLaw(exponent, typical, 1.0).score(misfit, volume)
    return NoiseLaw(exponent, typical, float(np.median(scores)) / MEDIAN_SCORE)


def _slope(log_volume: Floats, log_misfit: Floats) -> float:
    """Of a line through the medians of groups of rising volume."""
    if len(log_volume) < _FEWEST_TO_FIT:
        return _USUAL_EXPONENT
    groups = np.array_split(np.argsort(log_volume), _VOLUME_GROUPS)
    x, y = (np.array([np.median(values[group]) for group in groups]) for values in (log_volume, log_misfit))
    return (
        float(np.clip(np.polyfit(x, y, 1)[0], *_EXPONENTS))
        if np.ptp(x) > _LEAST_LOG_RANGE
        else _USUAL_EXPONENT
    )


@step
def add_charge(
    search: Search, out: Found, mass: float, charge: int, span: tuple[int, int], pattern: Floats
) -> float:
    """Equation 3: add one charge's isotopes, summed over scans, to `pattern`; return its highest centroid."""
    first, _, end = isotope_range(search, mass)
    top = 0.0
    for isotope in range(first, end):
        mz = isotope_mz(search, mass, charge, isotope)
        if extract(search.bins, mz, out.mobility[charge], span[0], span[1], out.found):
            for scan in range(span[0], span[1] + 1):
                if out.found[scan] >= 0:
                    intensity = search.bins.centroids[out.found[scan]].intensity
                    pattern[isotope] += intensity
                    top = max(top, intensity)
    return top


@step
def most_intense_scan(search: Search, out: Found, mass: float, charge: int, span: tuple[int, int]) -> int:
    """The scan that holds an ion's highest centroid."""
    first, _, end = isotope_range(search, mass)
    top, best = 0.0, span[0]
    for isotope in range(first, end):
        mz = isotope_mz(search, mass, charge, isotope)
        extract(search.bins, mz, out.mobility[charge], span[0], span[1], out.found)
        for scan in range(span[0], span[1] + 1):
            if out.found[scan] >= 0 and search.bins.centroids[out.found[scan]].intensity > top:
                top, best = search.bins.centroids[out.found[scan]].intensity, scan
    return best


@step
def measure(
    search: Search, out: Found, ion: Records, charges: int, span: tuple[int, int], pattern: Floats
) -> None:
    """Set the ion's misfit, volume and top intensity from its charges, which are the set bits of `charges`.

    The single-scan variant takes the ion's own charge in one scan, and its top intensity for its volume.
    """
    for isotope in range(len(pattern)):
        pattern[isotope] = 0.0
    if search.single_scan:
        scan = most_intense_scan(search, out, ion.mass, ion.charge, span)
        charges, span = 1 << ion.charge, (scan, scan)
    ion.top = 0.0
    for charge in range(search.min_charge, search.max_charge + 1):
        if charges >> charge & 1:
            ion.top = max(ion.top, add_charge(search, out, ion.mass, charge, span, pattern))
    first, _, end = isotope_range(search, ion.mass)
    abundance = search.averagine.abundance[pattern_row(search, ion.mass)]
    volume = share = misfit = 0.0
    for isotope in range(first, end):
        volume, share = volume + pattern[isotope], share + abundance[isotope]
    for isotope in range(first, end):
        misfit += (pattern[isotope] - volume * abundance[isotope] / share) ** 2
    ion.misfit, ion.volume = misfit, ion.top if search.single_scan else volume
