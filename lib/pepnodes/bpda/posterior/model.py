"""The posterior over which candidate ions exist (BPDA2d equations 3 and 4; see docs/methods/bpda2d.md).

An observed *peak* is a vector of intensities: over scans in a run, over m/z points in a profile spectrum. An
*ion* is one charge state of a candidate peptide. A *link* says that an isotope of an ion falls on a peak. A
peak is either the sum of the existing ions linked to it, plus noise, or it holds something else too. Its
evidence is the likelihood of its area, m/z and shape, over their likelihood if the peak were background.

The model sees shapes only through inner products, so it knows neither scans nor m/z points. Ions that share
no peak are independent; the heights of a connected set are integrated out by Laplace's method.
"""

import math
from typing import NamedTuple

import numpy as np

from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, Records, record
from pepnodes.numerics.student import T3_PEAK, T5_PEAK

MISSING_KNOTS = 5
"""`ION.missing` is tabulated at 2, 1, 1/2, 1/4 and 1/8 times `ION.height`."""

ION = record(
    first_link="i8",
    end_link="i8",
    identity="u8",  # fixes its random numbers; the same ion has the same one in any problem
    height="f8",  # a first estimate of the factor on its links' `expected`
    log_prior="f4",  # ln of the expected number of such ions within its position's uncertainty, per ln height
    alone="f4",  # its log posterior odds if no other ion existed; set by `score_alone`
    missing=f"{MISSING_KNOTS}f4",  # ln probability that its unobserved signal went unrecorded
)

LINK = record(
    peak="i4",
    isotope="i4",
    # The peak as observed; the same in all its links. Variances of areas are relative, of m/z in ppm squared.
    area="f4",
    area_variance="f4",
    mz_variance="f4",
    shape_variance="f4",  # the misfit, 1 - cosine squared, that noise alone causes
    shape_freedom="f4",  # 0 for a single point, up to 3 for shift, width and skew
    background="f4",  # unexplained peaks like it, per ppm and per ln area
    unrelated="f4",  # probability that the peak is background and an isotope expected on it went missing
    # The isotope as predicted, for an ion of height 1, with the variances that the prediction adds.
    expected="f4",  # area
    pattern_variance="f4",
    mz_error="f4",  # ppm, predicted minus observed
    position_variance="f4",
    profile_variance="f4",
    projection="f4",  # inner product of the predicted shape with the observed one, scaled to length 1
    energy="f4",  # inner product of the predicted shape with itself
    # Where its inner products with the peak's other links are: `cross[cross_row + other.rank]`.
    rank="i4",
    cross_row="i8",
)

FIT = record(
    predicted="f4",  # this link's area at the fitted height
    share="f4",  # of all that is predicted on the peak
    log_ratio="f4",  # ln(observed / predicted), for the whole peak
    misfit="f4",  # of shape
    clean="f4",  # probability that the ions explain the whole peak
    evidence="f4",  # ln likelihood ratio of the peak
    shortfall="f4",  # how far that lies below a perfect fit
)

_SLOT = record(
    link="i8",
    peak="i8",
    predicted="f8",
    area_variance="f8",
    mz_error="f8",
    mz_variance="f8",
    shape_variance="f8",
    projection="f8",
    energy="f8",
    log_ratio="f8",
    weight="f8",
)

IMPOSSIBLE = -1e9  # log odds
# Unless a comment says otherwise, these were chosen by judgement during development.
MOST_LINKS = 64  # of one ion
MOST_CONNECTED = 12  # existing ions joined by shared peaks; the prior of a larger set is zero
_TAILS = 5.0  # degrees of freedom of the residuals' Student t; `area_density` has it built in
_CHANCE_MISFIT = 0.2  # 1 - cosine squared of two unrelated peaks that overlap
_HEIGHT_PRECISION = 0.4  # 1 / variance of ln height, when no peak constrains it
_SHAPE_TAILS = 12.0  # a misfit's degrees of freedom and directions together; set on simulated runs
_HIDING_VARIANCE = 0.02  # of ln area: a peak must be about 15% too large before something else is in it
_SETTLED_HEIGHT = 0.02  # a step in ln height that is small beside any area's scatter


class Workspace(NamedTuple):
    """Scratch space for one thread. After `score`, `height` holds the members' fitted heights."""

    slot_of_link: Ints  # (members, their links)
    slots: Records  # one per peak of the set being scored
    height: Floats
    change: Floats  # of ln height, in the step at hand


def workspace() -> Workspace:
    """Fresh scratch space."""
    slots = np.empty(MOST_LINKS * MOST_CONNECTED, _SLOT)
    return Workspace(np.empty((MOST_CONNECTED, MOST_LINKS), np.int16), slots, *np.empty((2, MOST_CONNECTED)))


@step
def score(
    ions: Records, links: Records, cross: Floats, members: Ints, work: Workspace, fits: Records
) -> float:
    """Log posterior odds that just these ions exist, against none of them, leaving charge siblings aside.

    Where `fits` is not empty, it receives a `FIT` for each of the members' links.
    """
    if len(members) > MOST_CONNECTED:
        return IMPOSSIBLE
    used = _open_slots(ions, links, members, work)
    _weigh_areas(ions, links, members, work, used)
    for _ in range(2 if len(members) == 1 else 5):
        largest = 0.0
        for member in range(len(members)):
            work.change[member] = _height_step(ions[members[member]], links, member, work)
            largest = max(largest, abs(work.change[member]))
        if largest < _SETTLED_HEIGHT:
            break
        for member in range(len(members)):
            work.height[member] *= math.exp(work.change[member])
        _weigh_areas(ions, links, members, work, used)
    _mix_positions_and_shapes(ions, links, cross, members, work)

    total = 0.0
    for member in range(len(members)):
        total += _ion_terms(ions[members[member]], links, member, work)
    if len(fits):
        _record_fits(ions, links, members, work, fits)
    for index in range(used):
        slot = work.slots[index]
        clean, otherwise = _likelihood_ratios(slot, links[slot.link])
        total += math.log(clean + otherwise)
    return total


@step
def shape_ratio(misfit: float, variance: float, freedom: float) -> float:
    """Likelihood of a shape's misfit if the peak is the ions', over that if it overlaps them by chance.

    Both are multivariate t densities of a deformation in `freedom` directions, which differ in scale.
    """
    chance = variance + _CHANCE_MISFIT
    spread = freedom * misfit / (_SHAPE_TAILS - freedom)
    ratio, narrowing = ((1 + spread / chance) / (1 + spread / variance)) ** 6, math.sqrt(chance / variance)
    for _ in range(int(freedom)):
        ratio *= narrowing
    return ratio


@step
def area_density(residual: float, variance: float) -> float:
    """The density of an area's residual: Student's t with 5 degrees of freedom for a deficit, and with 15
    for an excess, since a large excess is better explained by something else in the peak.
    """
    if residual > 0:
        return T5_PEAK / math.sqrt(variance) / (1.0 + residual**2 / (15.0 * variance)) ** 8
    return T5_PEAK / math.sqrt(variance) / (1.0 + residual**2 / (_TAILS * variance)) ** 3


@step
def mz_density(residual: float, variance: float) -> float:
    """The density of an m/z error. It has 3 degrees of freedom, as unresolved neighbours shift centroids."""
    return T3_PEAK / math.sqrt(variance) / (1.0 + residual**2 / (3.0 * variance)) ** 2


@step
def _open_slots(ions: Records, links: Records, members: Ints, work: Workspace) -> int:
    """Give each distinct peak of the members a slot, and return the number of slots."""
    used = 0
    for member in range(len(members)):
        ion = ions[members[member]]
        work.height[member], earlier = ion.height, used  # an ion has one link at most to a peak
        for link in range(ion.first_link, ion.end_link):
            slot = 0
            while slot < earlier and work.slots[slot].peak != links[link].peak:
                slot += 1
            if slot == earlier:
                slot, used = used, used + 1
                work.slots[slot].link, work.slots[slot].peak = link, links[link].peak
            work.slot_of_link[member, link - ion.first_link] = slot
    return used


@step
def _weigh_areas(ions: Records, links: Records, members: Ints, work: Workspace, used: int) -> None:
    """Each peak's area residual and its robust weight. An excess weighs less: it may be something else."""
    for slot in work.slots[:used]:
        slot.predicted = slot.area_variance = 0.0
    for member in range(len(members)):
        ion = ions[members[member]]
        for place, link in enumerate(links[ion.first_link : ion.end_link]):
            slot = work.slots[work.slot_of_link[member, place]]
            predicted = work.height[member] * link.expected
            slot.predicted += predicted
            slot.area_variance += predicted * link.pattern_variance
    for slot in work.slots[:used]:
        peak = links[slot.link]
        slot.area_variance = peak.area_variance + slot.area_variance / slot.predicted
        slot.log_ratio = math.log(peak.area / slot.predicted)
        slot.weight = 1.0 / (slot.area_variance + slot.log_ratio**2 / (2.0 if slot.log_ratio > 0 else _TAILS))
        slot.mz_error = slot.projection = slot.energy = 0.0
        slot.mz_variance, slot.shape_variance = peak.mz_variance, peak.shape_variance


@step
def _height_step(ion: Records, links: Records, member: int, work: Workspace) -> float:
    """A step in ln height that does not overshoot when all members take theirs at once."""
    pull = stiffness = 1e-12
    for place, link in enumerate(links[ion.first_link : ion.end_link]):
        slot = work.slots[work.slot_of_link[member, place]]
        weight = slot.weight * work.height[member] * link.expected / slot.predicted
        pull, stiffness = pull + weight * slot.log_ratio, stiffness + weight
    return pull / stiffness


@step
def _mix_positions_and_shapes(
    ions: Records, links: Records, cross: Floats, members: Ints, work: Workspace
) -> None:
    for member in range(len(members)):
        ion, height = ions[members[member]], work.height[member]
        for place, link in enumerate(links[ion.first_link : ion.end_link]):
            slot = work.slots[work.slot_of_link[member, place]]
            share = height * link.expected / slot.predicted
            slot.mz_error += share * link.mz_error
            slot.mz_variance += share * link.position_variance
            slot.shape_variance += share * link.profile_variance
            slot.projection += height * link.projection
            slot.energy += height**2 * link.energy
            if share < 0.999999:
                for earlier in range(member):
                    shared = _cross_product(ions[members[earlier]], links, cross, link)
                    slot.energy += 2 * height * work.height[earlier] * shared


@step
def _cross_product(ion: Records, links: Records, cross: Floats, link: Records) -> float:
    for other in links[ion.first_link : ion.end_link]:
        if other.peak == link.peak:
            return cross[link.cross_row + other.rank]
    return 0.0


@step
def _ion_terms(ion: Records, links: Records, member: int, work: Workspace) -> float:
    """The prior, the volume left when the height is integrated out, and the censored part of the signal."""
    precision = _HEIGHT_PRECISION
    for place, link in enumerate(links[ion.first_link : ion.end_link]):
        slot = work.slots[work.slot_of_link[member, place]]
        precision += slot.weight * (work.height[member] * link.expected / slot.predicted) ** 2
    position = min(max(1.0 - math.log2(work.height[member] / ion.height), 0.0), MISSING_KNOTS - 1.001)
    knot, beyond = int(position), position - int(position)
    missing = (1 - beyond) * ion.missing[knot] + beyond * ion.missing[knot + 1]
    return ion.log_prior + 0.5 * math.log(2 * math.pi / precision) + missing


@step
def _misfit(slot: Records) -> float:
    return min(max(1.0 - slot.projection**2 / slot.energy, 0.0), 1.0)


@step
def _likelihood_ratios(slot: Records, peak: Records) -> tuple[float, float]:
    """Two likelihoods over that of background: the ions are the whole peak, or it holds something else."""
    clean = area_density(slot.log_ratio, slot.area_variance) * mz_density(slot.mz_error, slot.mz_variance)
    clean *= shape_ratio(_misfit(slot), slot.shape_variance, peak.shape_freedom) / peak.background
    room = slot.log_ratio / math.sqrt(slot.area_variance + _HIDING_VARIANCE) - 1.0
    hidden = 0.5 + 0.5 * room / math.sqrt(1.0 + room**2)
    return clean, hidden * math.sqrt(hidden) + peak.unrelated


@step
def _record_fits(ions: Records, links: Records, members: Ints, work: Workspace, fits: Records) -> None:
    for member in range(len(members)):
        ion = ions[members[member]]
        for index in range(ion.first_link, ion.end_link):
            link, fit = links[index], fits[index]
            slot = work.slots[work.slot_of_link[member, index - ion.first_link]]
            clean, otherwise = _likelihood_ratios(slot, link)
            fit.predicted = work.height[member] * link.expected
            fit.share = fit.predicted / slot.predicted
            fit.log_ratio, fit.misfit = slot.log_ratio, _misfit(slot)
            fit.clean, fit.evidence = clean / (clean + otherwise), math.log(clean + otherwise)
            best = area_density(0.0, slot.area_variance) * mz_density(0.0, slot.mz_variance) / link.background
            fit.shortfall = math.log(best * shape_ratio(0.0, slot.shape_variance, link.shape_freedom) + 1)
            fit.shortfall -= fit.evidence


@kernel
def score_alone(ions: Records, links: Records, work: Workspace) -> Records:
    """Set each ion's `alone`, and return the `FIT` of each link when its ion is the only one."""
    fits, members, cross = np.empty(len(links), FIT), np.empty(1, np.int64), np.empty(0, np.float32)
    for ion in range(len(ions)):
        members[0] = ion
        ions[ion].alone = score(ions, links, cross, members, work, fits)
    return fits
