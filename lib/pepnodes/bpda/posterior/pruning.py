"""Dropping candidates that cannot reach a noticeable probability.

Most candidates take the peaks of a far better one for another charge or isotope position. Left in, they
cost time and tie a dense run into one group.
"""

import numpy as np

from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records

# These were chosen by judgement during development. A shortfall is a ln likelihood below a perfect fit's.
_HOPELESS_LOG_ODDS = -4.5  # a candidate below this is dropped
_MOST_RIVALS = 16  # on one peak; time and memory grow with the square of their number
_WINNING_LOG_ODDS = 9.0  # the lead at which a rival is taken to win a contested peak
_USUAL_SHORTFALL = 2.5  # of a peak that is fully explained, from noise alone
_GOOD_SHORTFALL = 6  # the most that noise still causes
_CLEAR_SHORTFALL = 7.0  # more than noise causes
_TOO_LOW_LOG_RATIO = -0.2  # ln(observed / predicted) of a peak that is clearly too low
_MAIN_PEAK_SHARE = 0.3  # of an ion's predicted signal


def sibling_bonus(ions: Records, pairs: Records) -> Floats:
    """The most log odds that each ion can gain from one of its `SIBLING_PAIR`s."""
    bonus = np.zeros(len(ions))
    for one, other in (("weaker", "stronger"), ("stronger", "weaker")):
        np.maximum.at(bonus, pairs[one], pairs["gain"] + np.minimum(ions["alone"][pairs[other]], 0))
    return bonus


@kernel
def worth_sampling(ions: Records, links: Records, fits: Records, bonus: Floats) -> Bools:
    """Whether each ion has a chance, with `bonus` added, from what much better ions leave unexplained."""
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
        lost = _lost_evidence(ion, bonus[index], links, fits, lowest, best_link, best_odds)
        keep[index] = ion.alone + bonus[index] - lost > _HOPELESS_LOG_ODDS
    return keep


@step
def _peak_range(links: Records) -> tuple[int, int]:
    """The lowest linked peak, and the length of the range. One task links only a small part of a run."""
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
        if fit.clean > 0.5 and fit.log_ratio < _TOO_LOW_LOG_RATIO and fit.shortfall > _CLEAR_SHORTFALL:
            worst = max(worst, fit.predicted)
    return worst > _MAIN_PEAK_SHARE * total


@step
def _lost_evidence(
    ion: Records, bonus: float, links: Records, fits: Records, lowest: int, best_link: Ints, best_odds: Floats
) -> float:
    """The evidence that an ion loses to rivals that outclass it, less what it could add to their fit."""
    lost = 0.0
    for index in range(ion.first_link, ion.end_link):
        peak = links[index].peak - lowest
        if best_link[peak] >= 0 and best_odds[peak] > ion.alone + bonus + _WINNING_LOG_ODDS:
            winner = fits[best_link[peak]]
            room = max(winner.shortfall - _USUAL_SHORTFALL, 0.0) if winner.log_ratio > 0 else 0.0
            lost += max(fits[index].evidence, 0.0) - room
    return lost


@kernel
def limit_rivals(ions: Records, links: Records, best_first: Ints, keep: Bools) -> None:
    """Drop from `keep` each ion that finds one of its peaks full of better ones."""
    lowest, peak_count = _peak_range(links)
    takers = np.zeros(peak_count, np.int32)
    for ion in best_first:
        own = links[ions[ion].first_link : ions[ion].end_link]
        for link in own:
            keep[ion] &= takers[link.peak - lowest] < _MOST_RIVALS
        for link in own:
            takers[link.peak - lowest] += keep[ion]


@kernel
def distinct(ions: Records, details: Records, links: Records, fits: Records) -> Bools:
    """False for an ion whose seed a better one of its charge fits well, as the same isotope."""
    lowest, peak_count = _peak_range(links)
    first, following = np.full(peak_count, -1, np.int32), np.empty(len(ions), np.int32)
    for ion in range(len(ions)):
        seed = details[ion].seed_peak - lowest
        if 0 <= seed < peak_count:
            following[ion], first[seed] = first[seed], ion
    keep = np.ones(len(ions), np.bool_)
    for ion in range(len(ions)):
        for index in range(ions[ion].first_link, ions[ion].end_link):
            fits_well = fits[index].clean > 0.5 and fits[index].shortfall < _GOOD_SHORTFALL
            other = first[links[index].peak - lowest] if fits_well else -1
            while other >= 0:
                own, rival = details[ion], details[other]
                same_kind = rival.charge == own.charge and rival.decoy == own.decoy
                same_isotope = rival.seed_isotope == links[index].isotope
                better = (ions[ion].alone, other) > (ions[other].alone, ion)  # the earlier wins a tie
                if same_kind and same_isotope and better and not rival.remainder:
                    keep[other] = False
                other = following[other]
    return keep
