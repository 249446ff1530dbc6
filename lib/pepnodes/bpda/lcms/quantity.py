"""An ion's intensity over all its isotopes and scans, the unrecorded ones too.

Near the detection limit a centroid is recorded when noise lifts it and lost when noise lowers it. To scale
the recorded ones up by the share that they cover would therefore read weak ions too high. Instead each lost
centroid counts with what it is expected to have been, given that it stayed below the limit.
"""

import math

from pepnodes.bpda.lcms.isotopes import isotope_abundance
from pepnodes.bpda.lcms.run_peaks import RunPeaks
from pepnodes.chemistry.averagine import AveragineTable
from pepnodes.kernels import step
from pepnodes.numerics.arrays import Bools, Floats, Records
from pepnodes.signal.noise.estimate import Noise
from pepnodes.signal.noise.limits import limit_factor
from pepnodes.signal.noise.scatter import variance_at

# These were chosen by judgement during development.
_ROUNDS = 4  # of Newton's method, at most
_WHOLE = 0.97  # with this share recorded, or a step smaller than the rest, nothing is left to correct
_LOWEST_LEVEL = 0.3  # a centroid predicted below this is lost whatever its noise, and needs no correction
_HIGHEST_LEVEL = 2.5  # above this, the limit cannot be why a centroid is missing


@step
def total_intensity(
    run: RunPeaks,
    averagine: AveragineTable,
    detail: Records,
    profile: Floats,
    links: Records,
    fits: Records,
    seen: Bools,
) -> float:
    """The ion's summed intensity. `seen` is a working array at least as long as the profile."""
    observed = covered = 0.0
    for index in range(len(links)):
        link, fit = links[index], fits[index]
        observed += fit.clean * fit.share * link.area + (1 - fit.clean) * min(fit.predicted, link.area)
        covered += link.expected
    height = observed / covered
    for _ in range(_ROUNDS if covered < _WHOLE else 0):
        lost = 0.0
        for isotope in range(min(averagine.abundance.shape[1], 63)):
            sought = int(detail.sought) >> isotope & 1
            if sought and _mark_seen(run, detail, links, isotope, seen[: len(profile)]):
                abundance = isotope_abundance(averagine, detail, isotope)
                lost += _below_expectation(run.noise, detail, profile, height * abundance, seen)
        # Newton's step for: height * covered + lost = observed, where `lost` grows about as height cubed.
        change = (observed - height * covered - lost) / (covered + 3 * lost / height)
        height += change
        if abs(change) < (1 - _WHOLE) * height:
            break
    return height


@step
def _mark_seen(run: RunPeaks, detail: Records, links: Records, isotope: int, seen: Bools) -> bool:
    """The scans with a centroid of this isotope. False if it is hidden in another ion's peak."""
    for place in range(len(seen)):
        seen[place] = False
    known = int(detail.unseen) >> isotope & 1 > 0
    for link in links:
        if link.isotope == isotope:
            peak, known = run.peaks[link.peak], True
            for scan in range(detail.first, detail.last + 1):
                if peak.first <= scan <= peak.last:
                    seen[scan - detail.first] |= run.intensity[peak.offset + scan - peak.first] > 0
                else:  # past a cut there are centroids, but they are another peak's
                    seen[scan - detail.first] |= peak.cut_before if scan < peak.first else peak.cut_after
    return known


@step
def _below_expectation(noise: Noise, detail: Records, profile: Floats, height: float, seen: Bools) -> float:
    """By how much an isotope's lost centroids lay below the prediction: the mean of a truncated normal."""
    total, factor = 0.0, limit_factor(noise.limits, detail.mz)
    for place in range(len(profile)):
        limit = factor * noise.limits.by_scan[detail.first + place]
        level = height * profile[place] / limit
        if not seen[place] and _LOWEST_LEVEL < level < _HIGHEST_LEVEL:
            scatter = level * math.sqrt(variance_at(noise.intensity_scatter, level))
            above = (level - 1) / scatter
            # The inverse Mills ratio; far above the limit, where it would be 0 / 0, it tends to `above`.
            mills = above
            if above < 6:
                mills = math.sqrt(2 / math.pi) * math.exp(-(above**2) / 2) / math.erfc(above / math.sqrt(2))
            total += limit * scatter * mills
    return total
