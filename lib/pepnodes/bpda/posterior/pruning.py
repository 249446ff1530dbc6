"""Dropping candidates that cannot reach a noticeable probability.

Most candidates re-read the peaks of a far better one at another charge or isotope position. Left in, they
cost time and tie a dense run into one group.
"""

import numpy as np

from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records

HOPELESS = -4.5
"""Log odds below which a candidate is dropped."""

_OUTCLASSED = 9.0  # the lead in log odds at which a rival is taken to win a contested peak
_CLEAR_SHORTFALL = 7.0
_USUAL_SHORTFALL = 2.5  # of a peak that is fully explained, from noise alone
_GOOD_SHORTFALL = 6  # ln likelihood below a perfect fit that noise still reaches
_TOO_LOW, _MAIN_PEAK = -0.2, 0.3  # ln(observed / predicted) of a peak with this share of the ion


@kernel
def worth_sampling(ions: Records, links: Records, fits: Records, bonus: Floats) -> Bools:
    """Whether each ion could pay its way with `bonus` added, on what much better ions leave unexplained."""
    lowest, peak_count = _peak_range(links)
    best_link, best_odds = np.full(peak_count, -1, np.int32), np.zeros(peak_count, np.float32)
    for ion in ions:
        sound = not is_questionable(ion, fits)
        for index in range(ion.first_link, ion.end_link):
            peak = links[index].peak - lowest
            if ion.alone > best_odds[peak] and fits[index].clean > 0.5:
                best_link[peak], best_odds[peak] = index if sound else -1, ion.alone
    keep = np.empty(len(ions), np.bool_)
    for index in range(len(ions)):
        ion = ions[index]
        lost = _forfeit(ion, bonus[index], links, fits, lowest, best_link, best_odds)
        keep[index] = ion.alone + bonus[index] - lost > HOPELESS
    return keep


@step
def _peak_range(links: Records) -> tuple[int, int]:
    """The lowest linked peak, and how many follow: one task's links are on a small part of a run's peaks."""
    lowest, highest = links[0].peak if len(links) else 0, -1
    for link in links:
        lowest, highest = min(lowest, link.peak), max(highest, link.peak)
    return lowest, highest + 1 - lowest


@step
def is_questionable(ion: Records, fits: Records) -> bool:
    """Whether one of an ion's main peaks is clearly too low, as when it is really two ions."""
    total = worst = 0.0
    for fit in fits[ion.first_link : ion.end_link]:
        total += fit.predicted
        if fit.clean > 0.5 and fit.log_ratio < _TOO_LOW and fit.shortfall > _CLEAR_SHORTFALL:
            worst = max(worst, fit.predicted)
    return worst > _MAIN_PEAK * total


@step
def _forfeit(
    ion: Records, bonus: float, links: Records, fits: Records, lowest: int, best_link: Ints, best_odds: Floats
) -> float:
    """The evidence that an ion loses to rivals that outclass it, less what it could add to their fit."""
    lost = 0.0
    for index in range(ion.first_link, ion.end_link):
        peak = links[index].peak - lowest
        if best_link[peak] >= 0 and best_odds[peak] > ion.alone + bonus + _OUTCLASSED:
            winner = fits[best_link[peak]]
            room = max(winner.shortfall - _USUAL_SHORTFALL, 0.0) if winner.log_ratio > 0 else 0.0
            lost += max(fits[index].evidence, 0.0) - room
    return lost


@kernel
def distinct(ions: Records, details: Records, links: Records, fits: Records) -> Bools:
    """False for an ion whose source a better one of its charge fits well, as the same isotope."""
    lowest, peak_count = _peak_range(links)
    first, following = np.full(peak_count, -1, np.int32), np.empty(len(ions), np.int32)
    for ion in range(len(ions)):
        source = details[ion].source_peak - lowest
        if 0 <= source < peak_count:
            following[ion], first[source] = first[source], ion
    keep = np.ones(len(ions), np.bool_)
    for ion in range(len(ions)):
        for index in range(ions[ion].first_link, ions[ion].end_link):
            fits_well = fits[index].clean > 0.5 and fits[index].shortfall < _GOOD_SHORTFALL
            other = first[links[index].peak - lowest] if fits_well else -1
            while other >= 0:
                same = (
                    details[other].charge == details[ion].charge
                    and details[other].decoy == details[ion].decoy
                )
                better = ions[ion].alone > ions[other].alone or (
                    ions[ion].alone == ions[other].alone and ion < other
                )
                if (
                    same
                    and better
                    and not details[other].leftover
                    and details[other].source_isotope == links[index].isotope
                ):
                    keep[other] = False
                other = following[other]
    return keep
