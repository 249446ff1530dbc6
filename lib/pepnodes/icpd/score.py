"""Steps 2 to 4 of ICPD: the paper's candidates, their combined patterns (equation 3) and score (equation 4).

The score is `sum((y[iso] - A * f[iso]) ** 2) / (2 * variance)` with `variance = c * A ** p`; lower is better.
The paper leaves c open, since it does not change the ranking. Here it is set so that the run's median
confident peptide scores `MEDIAN_SCORE`, which makes scores independent of the unit of intensity.
"""

from typing import NamedTuple

import numpy as np

from pepnodes.icpd.bins import ANY_MOBILITY, extract
from pepnodes.icpd.ions import (
    BinnedRun,
    IonBuffer,
    add_centroid,
    close_ion,
    isotope_mz,
    isotope_range,
    mass_at,
    open_ion,
    pattern_row,
)
from pepnodes.kernels import in_parallel, kernel, step
from pepnodes.numerics.arrays import Floats, Records, spans
from pepnodes.progress import Progress

_SEGMENTS_PER_TASK = 2048  # the work that one thread takes at a time
# These were chosen by judgement during development.
MEDIAN_SCORE = 0.25  # of a run's confident peptides
_FEWEST_TO_FIT = 30  # peptides: three to a group
_VOLUME_GROUPS = 10  # through whose medians the exponent is fitted
_LEAST_LOG_RANGE = 0.5  # of the groups' volumes, for a slope to be fitted
_USUAL_EXPONENT = 2.0  # noise in proportion to the signal
_EXPONENTS = (0.5, 4.0)  # a fitted one is kept near the paper's 1 to 3
_TYPICAL_MISFIT = 0.1  # root of the sum of squares, over the volume; for runs without confident peptides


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
    if np.ptp(x) <= _LEAST_LOG_RANGE:
        return _USUAL_EXPONENT
    return float(np.clip(np.polyfit(x, y, 1)[0], *_EXPONENTS))


def list_candidates(
    run: BinnedRun, segments: Records, threads: int, progress: Progress
) -> list[tuple[Records, Records]]:
    """The paper's MassList, as ions and hulls in parts: every segment as the monoisotope of every charge."""

    def expand(span: tuple[int, int]) -> tuple[Records, Records]:
        out = IonBuffer.with_room(run, span[1] - span[0])
        _expand(run, segments[span[0] : span[1]], out)
        return out.trimmed()

    return in_parallel(expand, spans(len(segments), _SEGMENTS_PER_TASK), threads, progress, "Scoring")


@kernel
def _expand(run: BinnedRun, segments: Records, out: IonBuffer) -> None:
    pattern = np.empty(run.averagine.abundance.shape[1])
    for segment in segments:
        span = (segment.first, segment.last)
        for charge in range(run.min_charge, run.max_charge + 1):
            mass, row = mass_at(run, segment.mz, charge) - run.averagine.lead, out.filled[0]
            out.mobility[charge] = segment.mobility
            if pattern_row(run, mass) >= 0:
                _extract_ion(run, mass, charge, span, out)
            if out.filled[0] > row:
                out.ions[row].leads = True
                measure_pattern(run, out, out.ions[row], -1, span, pattern)
            out.mobility[charge] = ANY_MOBILITY


@step
def _extract_ion(run: BinnedRun, mass: float, charge: int, span: tuple[int, int], out: IonBuffer) -> None:
    open_ion(out, mass, charge, span[0], span[1])
    first, _, end = isotope_range(run, mass)
    for isotope in range(first, end):
        mz = isotope_mz(run, mass, charge, isotope)
        extract(run.bins, mz, out.mobility[charge], span[0], span[1], out.found)
        begins = True
        for scan in range(span[0], span[1] + 1):
            if out.found[scan] >= 0:
                intensity = run.bins.centroids[out.found[scan]].intensity
                add_centroid(out, run.bins, out.found[scan], intensity, begins)
                begins = False
    close_ion(out, run.noise.clock, span[0], span[1])


@step
def _add_charge(
    run: BinnedRun, out: IonBuffer, mass: float, charge: int, span: tuple[int, int], pattern: Floats
) -> tuple[float, int]:
    """Equation 3: add one charge's isotopes, summed over scans, to `pattern`.

    Returns the intensity and the scan of the highest centroid.
    """
    first, _, end = isotope_range(run, mass)
    top, top_scan = 0.0, span[0]
    for isotope in range(first, end):
        mz = isotope_mz(run, mass, charge, isotope)
        if extract(run.bins, mz, out.mobility[charge], span[0], span[1], out.found):
            for scan in range(span[0], span[1] + 1):
                if out.found[scan] >= 0:
                    intensity = run.bins.centroids[out.found[scan]].intensity
                    pattern[isotope] += intensity
                    if intensity > top:
                        top, top_scan = intensity, scan
    return top, top_scan


@step
def measure_pattern(
    run: BinnedRun, out: IonBuffer, ion: Records, charges: int, span: tuple[int, int], pattern: Floats
) -> None:
    """Set the ion's misfit, volume and top intensity from its charges, which are the set bits of `charges`.

    The single-scan variant takes the ion's own charge in one scan, and its top intensity for its volume.
    """
    if run.single_scan:
        _, scan = _add_charge(run, out, ion.mass, int(ion.charge), span, pattern)
        charges, span = 1 << ion.charge, (scan, scan)
    for isotope in range(len(pattern)):
        pattern[isotope] = 0.0
    ion.top = 0.0
    for charge in range(run.min_charge, run.max_charge + 1):
        if charges >> charge & 1:
            ion.top = max(ion.top, _add_charge(run, out, ion.mass, charge, span, pattern)[0])
    first, _, end = isotope_range(run, ion.mass)
    abundance = run.averagine.abundance[pattern_row(run, ion.mass)]
    volume = share = misfit = 0.0
    for isotope in range(first, end):
        volume, share = volume + pattern[isotope], share + abundance[isotope]
    for isotope in range(first, end):
        misfit += (pattern[isotope] - volume * abundance[isotope] / share) ** 2
    ion.misfit, ion.volume = misfit, ion.top if run.single_scan else volume
