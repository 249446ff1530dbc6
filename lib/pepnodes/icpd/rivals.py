"""Resolving rivals for the same signal, which the paper leaves to its threshold.

Segments are taken from the strongest down. Each may be any tall isotope of any charge, or no peptide at all;
the best supported reading claims its share of the centroids, first at its own charge and then at the other
charges of its mass, and weaker segments are explained from what is left.
"""

import math

import numpy as np

from pepnodes.arrays import Floats, Records, spans
from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.icpd.bins import extract
from pepnodes.icpd.evidence import (
    SEED,
    Scene,
    crowding_at,
    excess,
    expect,
    likelihood_ratios,
    limit_at,
    relative_height,
    sight,
)
from pepnodes.icpd.ions import (
    Found,
    Search,
    add_centroid,
    close_ion,
    isotope_mz,
    isotope_range,
    mass_at,
    open_ion,
    pattern_row,
    smoothed,
)
from pepnodes.icpd.score import measure
from pepnodes.kernels import kernel, step
from pepnodes.progress import Progress
from pepnodes.signal.scans import Scans
from pepnodes.signal.scatter import variance_at, variance_factor

_SEGMENTS_PER_TASK = 4096
# Numbers with no derivation were tuned on the simulated and identified runs of docs/methods/icpd.md.
_READING_LOG_ODDS = -2.5  # of one charge and isotope, against a segment being no peptide
_SIBLING_LOG_ODDS = -0.7  # of seeing a peptide one charge further on
_LEAST_LOG_ODDS = -2.0  # of an ion that may claim signal
_LOST_ABOVE = 0.02  # the chance that a heavier isotope is absent, as when a neighbour swallows it
_LOST_BELOW = 0.001  # the same for a lighter one, without which another reading is at hand
_BEYOND_LUCK = 1e-3  # a segment is an ion's if a random centroid grows as long less often than this
_TALL = 0.3  # an isotope this high beside the tallest may be the first one met
_LEAST_FREE = 0.2  # the share of a segment that must be unclaimed
_CLAIMED_POWER = 3.0  # a segment's odds fall with this power of its unclaimed share
_COMMON_CHARGE = 3  # tryptic peptides seldom have more; the log odds of each further charge fall...
_PER_RARE_CHARGE, _RARE_CHARGES = 0.5, 4  # ...by this much, this many times
_TAIL_ODDS = 0.2  # that an ion is the tail of another which has a tall peak one isotope below it
_SKIPPED_LOG_ODDS = 3 * _SIBLING_LOG_ODDS  # of a peptide skipping a charge
_LEAST_SIBLING_LOG_ODDS = 5 * _SIBLING_LOG_ODDS  # so it may skip one, but not two
_MOST_LENT = 2.0  # log odds that one further charge adds to a reading
_FAINTEST_ISOTOPE = 2e-4  # that is claimed, beside the seed
_FEWEST_HITS = 0.05  # centroids expected of an isotope that is claimed
_FITTING_SDS = 3.0  # an isotope that is further above its expected height lies under another ion
_MOST_EXCESS = 3.0  # times its expected height, that an isotope takes of one centroid
_CHANCES_TO_GROW = 6  # three scans, and a tolerance to either side
_SAMPLE_CENTROIDS = 100_000  # for their density along m/z


def resolve(
    search: Search, scans: Scans, segments: Records, progress: Progress
) -> list[tuple[Records, Records]]:
    """Ions and their hulls, in parts."""
    segments = segments[np.argsort(-segments["area"], kind="stable")]
    scene, parts = _scene(search, scans), []
    scene = scene._replace(noise_per_ion=_noise_per_ion(search, scene, segments))
    for first, end in spans(len(segments), _SEGMENTS_PER_TASK):
        out = Found.with_room(search, end - first)
        _explain_all(search, scene, segments[first:end], out)
        parts.append(out.trimmed())
        progress("Resolving", end, len(segments))
    return parts


def _scene(search: Search, scans: Scans) -> Scene:
    limits = search.noise.limits
    sample = scans.mz[:: max(len(scans.mz) // _SAMPLE_CENTROIDS, 1)]
    counts, edges = np.histogram(sample, len(limits.by_mz), (limits.lowest_mz, limits.highest_mz))
    per_ppm = (counts + 1) / len(sample) / (1e6 * np.diff(np.log(edges)))
    return Scene(
        search.bins.centroids["intensity"].copy(),
        np.diff(scans.start) + 1.0,
        per_ppm,
        0.0,
        np.zeros(1, SEED),
        np.empty(len(scans)),
        np.empty(len(scans), np.int64),
    )


@kernel
def _noise_per_ion(search: Search, scene: Scene, segments: Records) -> float:
    """Random centroids for each ion's segment of one given length.

    Segments too long for luck count the ions, whose lengths spread over about one peak width. All other
    centroids count as random. So a short segment is worth less in a blank, and where scans are fast.
    """
    ions, random = _BEYOND_LUCK * len(scene.free), len(scene.free)
    for segment in segments:
        if _luck(search, scene, segment, segment.count) < _BEYOND_LUCK:
            ions, random = ions + 1, random - segment.count
    return max(random / ions, 1.0) * min(search.noise.fwhm_scans, len(scene.shape))


@step
def _luck(search: Search, scene: Scene, segment: Records, hits: int) -> float:
    """The chance that a random centroid grows into a segment of so many, each within three scans."""
    crowding = crowding_at(search, scene, segment.mz, (segment.first + segment.last) // 2)
    return (-math.expm1(-_CHANCES_TO_GROW * search.bins.axis.tolerance_ppm * crowding)) ** (hits - 1)


@kernel
def _explain_all(search: Search, scene: Scene, segments: Records, out: Found) -> None:
    pattern = np.empty(search.averagine.abundance.shape[1])
    for segment in segments:
        prior = _take_seed(search, scene, segment, out.profile)
        if prior > -np.inf:
            mass, charge, isotope, log_odds = _best_reading(search, scene, prior)
            if log_odds > _LEAST_LOG_ODDS:
                _claim_peptide(search, scene, mass, charge, isotope, log_odds, out, pattern)


@step
def _take_seed(search: Search, scene: Scene, segment: Records, profile: Floats) -> float:
    """Make the free part of a segment the seed. Returns the log of how likely it is to be an ion's own."""
    seed, noise = scene.seed[0], search.noise
    seed.first, seed.last = segment.first, segment.last
    extract(search.bins, segment.mz, seed.first, seed.last, scene.found)
    hits, free, recorded, moment, squares, scatter, mz_scatter = 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for scan in range(seed.first, seed.last + 1):
        profile[scan] = 0.0
        if scene.found[scan] >= 0:
            centroid, height = search.bins.centroids[scene.found[scan]], float(scene.free[scene.found[scan]])
            level = height / limit_at(search, segment.mz, scan)
            hits, free, recorded = hits + (height > 0.0), free + height, recorded + centroid.intensity
            profile[scan], moment, squares = height, moment + height * centroid.mz, squares + height**2
            scatter += height**2 * variance_at(noise.intensity_scatter, level)
            mz_scatter += height**2 * variance_at(noise.precision.scatter, level)
    if hits < min(segment.count, 2) or free <= _LEAST_FREE * recorded:
        return -np.inf
    for scan in range(seed.first, seed.last + 1):
        scene.shape[scan] = (profile[scan] + smoothed(profile, scan, seed.first, seed.last)) / 2
    seed.mz = moment / free
    along_mz = variance_factor(noise.precision, seed.mz)
    seed.mz_variance = along_mz * mz_scatter / free**2
    seed.height_variance, seed.shape_variance = scatter / free**2, scatter / squares
    return _CLAIMED_POWER * math.log(free / recorded) - math.log1p(
        scene.noise_per_ion * _luck(search, scene, segment, hits)
    )


@step
def _best_reading(search: Search, scene: Scene, prior: float) -> tuple[float, int, int, float]:
    """The mass and charge of the seed's ion, which isotope the seed is, and the log odds against all else."""
    best, best_log_odds, others = (0.0, 0, 0), -np.inf, 0.0
    for charge in range(search.min_charge, search.max_charge + 1):
        seen_mass = mass_at(search, scene.seed[0].mz, charge)
        row = pattern_row(search, seen_mass)
        if row < 1:
            continue
        first, tallest, end = isotope_range(search, seen_mass)
        spacing = search.averagine.offset[row, 1] / charge
        if not (_has_signal(search, scene, spacing) or _has_signal(search, scene, -spacing)):
            continue
        for isotope in range(first, end):
            if search.averagine.abundance[row, isotope] < _TALL * search.averagine.abundance[row, tallest]:
                continue
            mass = seen_mass - search.averagine.offset[row, isotope]
            log_odds, supported = _weigh(search, scene, mass, charge, isotope, 1.0)
            log_odds += (
                prior
                + _READING_LOG_ODDS
                - _PER_RARE_CHARGE * min(max(charge - _COMMON_CHARGE, 0), _RARE_CHARGES)
            )
            if supported and log_odds > best_log_odds:
                best, best_log_odds, log_odds = (mass, charge, isotope), log_odds, best_log_odds
            others = max(others, log_odds) + math.log1p(math.exp(-abs(others - log_odds)))
    return best[0], best[1], best[2], best_log_odds - others


@step
def _has_signal(search: Search, scene: Scene, shift: float) -> bool:
    """Whether anything is free this far from the seed."""
    seed = scene.seed[0]
    if extract(search.bins, seed.mz + shift, seed.first, seed.last, scene.found):
        for scan in range(seed.first, seed.last + 1):
            if scene.found[scan] >= 0 and scene.free[scene.found[scan]] > 0.0:
                return True
    return False


@step
def _weigh(
    search: Search, scene: Scene, mass: float, charge: int, anchor: int, ratio: float
) -> tuple[float, bool]:
    """The log likelihood ratio of the other isotopes of an ion whose `anchor` is `ratio` times the seed.

    Also whether any of them was seen.
    """
    table, row = search.averagine, pattern_row(search, mass)
    first, _, end = isotope_range(search, mass)
    total, supported = 0.0, False
    for side in (1, -1):
        isotope, missed = anchor + side, 1
        while first <= isotope < end and missed < 2:
            mz = isotope_mz(search, mass, charge, isotope)
            height, variance = relative_height(search, row, isotope, anchor)
            offset_sd = abs(table.offset_sd[row, isotope] - table.offset_sd[row, anchor]) / charge
            seen = sight(search, scene, mz, offset_sd, False)
            expected = expect(search, scene, mz, ratio * height, variance)
            present, absent = likelihood_ratios(seen, expected, _LOST_ABOVE if side > 0 else _LOST_BELOW)
            total += math.log(present + absent)
            supported = supported or present > 1.0
            isotope, missed = isotope + side, 0 if present > absent else missed + 1
    if supported and first == 0:
        total += _free_to_the_left(
            search, scene, mass, charge, ratio * table.abundance[row, 0] / table.abundance[row, anchor]
        )
    return total, supported


@step
def _free_to_the_left(search: Search, scene: Scene, mass: float, charge: int, mono_ratio: float) -> float:
    """A tall peak that elutes alike one isotope below suggests that the ion is the tail of another."""
    seen = sight(search, scene, isotope_mz(search, mass, charge, 0) - CARBON_13_SHIFT / charge, 0.0, True)
    return -math.log1p(_TAIL_ODDS * seen.resemblance) if seen.ratio > _TALL * mono_ratio else 0.0


@step
def _claim_peptide(
    search: Search,
    scene: Scene,
    mass: float,
    charge: int,
    isotope: int,
    log_odds: float,
    out: Found,
    pattern: Floats,
) -> None:
    """Claim the seed's ion, and the other charges of its mass that elute with it."""
    seed, leader, charges = scene.seed[0], out.filled[0], 1 << charge
    _claim_ion(search, scene, mass, charge, isotope, 1.0, log_odds, out)
    tallest, lent = isotope_range(search, mass)[1], 0.0
    offset_sd = search.averagine.offset_sd[pattern_row(search, mass)]
    for side in (-1, 1):
        other, prior = charge + side, _SIBLING_LOG_ODDS
        while search.min_charge <= other <= search.max_charge and prior > _LEAST_SIBLING_LOG_ODDS:
            mz = isotope_mz(search, mass, other, tallest)
            seen = sight(search, scene, mz, abs(offset_sd[tallest] - offset_sd[isotope]) / other, False)
            evidence = -np.inf
            if seen.resemblance > 1.0 and seen.observed > _LEAST_FREE * seen.recorded:
                evidence = (
                    prior
                    + math.log(seen.resemblance)
                    + _weigh(search, scene, mass, other, tallest, seen.ratio)[0]
                )
            if evidence > 0.0:
                _claim_ion(search, scene, mass, other, tallest, seen.ratio, evidence, out)
                charges, lent = charges | 1 << other, lent + min(evidence, _MOST_LENT)
            other, prior = (
                other + side,
                _SIBLING_LOG_ODDS if evidence > 0.0 else prior + _SKIPPED_LOG_ODDS,
            )
    for row in range(leader, out.filled[0]):
        ion = out.ions[row]
        ion.leads, ion.log_odds = (
            row == leader,
            log_odds + lent if row == leader else min(ion.log_odds, log_odds + lent),
        )
        measure(search, out, ion, charges, (seed.first, seed.last), pattern)


@step
def _claim_ion(
    search: Search,
    scene: Scene,
    mass: float,
    charge: int,
    anchor: int,
    ratio: float,
    log_odds: float,
    out: Found,
) -> None:
    """An isotope that fits takes its centroids whole; one under a larger signal takes its expected height."""
    seed, table, row = scene.seed[0], search.averagine, pattern_row(search, mass)
    open_ion(out, mass, charge, seed.first, seed.last)
    out.ions[out.filled[0]].log_odds = log_odds
    for isotope in range(table.abundance.shape[1]):
        height, variance = relative_height(search, row, isotope, anchor)
        if height < _FAINTEST_ISOTOPE:
            continue
        mz = isotope_mz(search, mass, charge, isotope)
        expected = expect(search, scene, mz, ratio * height, variance)
        if expected.hits < _FEWEST_HITS and isotope != anchor:
            continue
        seen = sight(search, scene, mz, table.offset_sd[row, isotope] / charge, False)
        fits = excess(seen, expected) < _FITTING_SDS * math.sqrt(expected.log_variance)
        begins = True
        for scan in range(seed.first, seed.last + 1):
            index = scene.found[scan]
            if index >= 0 and scene.free[index] > 0.0:
                most = ratio * height * scene.shape[scan]
                share = min(
                    scene.free[index], _MOST_EXCESS * (most + limit_at(search, mz, scan)) if fits else most
                )
                if share > 0.0:
                    scene.free[index] -= share
                    add_centroid(out, search.bins.centroids[index], share, begins)
                    begins = False
    close_ion(out, search.noise.clock, seed.first, seed.last)
