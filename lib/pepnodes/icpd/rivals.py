"""Resolving rivals for the same signal, which the paper leaves to its threshold.

Segments are taken from the strongest down. Each may be any tall isotope of any charge, or no peptide at all;
the best supported reading claims its share of the centroids, first at its own charge and then at the other
charges of its mass, and weaker segments are explained from what is left.
"""

import math

import numpy as np

from pepnodes.icpd.bins import Bins, extract
from pepnodes.icpd.claims import LEAST_FREE, claim_peptide
from pepnodes.icpd.evidence import (
    SEED,
    Scene,
    crowding_at,
)
from pepnodes.icpd.ions import (
    Found,
    Search,
    smoothed,
)
from pepnodes.icpd.readings import best_reading
from pepnodes.icpd.score import measure
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Records, spans
from pepnodes.signal.noise.limits import limit_factor
from pepnodes.signal.noise.scatter import variance_at, variance_factor
from pepnodes.signal.scans import Scans

_SEGMENTS_PER_TASK = 4096
# Numbers with no derivation were tuned on the simulated and identified runs of docs/methods/icpd.md.
_LEAST_LOG_ODDS = -2.0  # of an ion that may claim signal
_BEYOND_LUCK = 1e-3  # a segment is an ion's if a random centroid grows as long less often than this
_CLAIMED_POWER = 3.0  # a segment's odds fall with this power of its unclaimed share
_CHANCES_TO_GROW = 6  # three scans, and a tolerance to either side
_SAMPLE_CENTROIDS = 100_000  # for their density along m/z
_MZ_PARTS = 200  # centroids that are one such part of all apart, in order of m/z, are unrelated
_OFF_WHOLE = 0.3  # keeps whole multiples of the unit off the octaves' ends, where rounding would decide
_RIVALS_WITHIN = 1.5  # peak widths; a segment that stays further from a block takes nothing from its peptides


def resolve(
    search: Search, scans: Scans, segments: Records, own: tuple[int, int], unit: float
) -> list[tuple[Records, Records]]:
    """The ions and hulls, in parts, of the peptides whose seed peaks in the scans `own[0]:own[1]`.

    Segments are taken by octaves of their area, counted from the intensity `unit`, and within one by rising
    m/z. Of two like isotopes the lighter is then met first, and successive seeds read the same memory.
    """
    if not len(segments):
        return [Found.with_room(search, 0).trimmed()]
    scene, parts = _scene(search, scans), []
    scene = scene._replace(noise_per_ion=_noise_per_ion(search, scene, segments))
    reach = _RIVALS_WITHIN * search.noise.fwhm_scans
    near = np.flatnonzero((segments["last"] >= own[0] - reach) & (segments["first"] < own[1] + reach))
    octave = np.floor(np.log2(segments["area"][near] / unit) + _OFF_WHOLE).astype(np.int16)
    segments = segments.take(near[np.argsort(-octave, kind="stable")])
    out = Found.with_room(search, min(len(segments), _SEGMENTS_PER_TASK))
    for first, end in spans(len(segments), _SEGMENTS_PER_TASK):
        out.filled[:] = 0
        _explain_all(search, scene, segments[first:end], own, out)
        parts.append(out.trimmed())
    return parts


def _scene(search: Search, scans: Scans) -> Scene:
    limits = search.noise.limits
    sample = scans.mz[:: max(len(scans.mz) // _SAMPLE_CENTROIDS, 1)]
    counts, edges = np.histogram(sample, len(limits.by_mz), (limits.lowest_mz, limits.highest_mz))
    per_ppm = (counts + 1) / len(sample) / (1e6 * np.diff(np.log(edges)))
    same_mobility = _same_mobility(search.bins)
    return Scene(
        search.bins.centroids["intensity"].copy(),
        np.diff(scans.start) + 1.0,
        per_ppm * same_mobility,
        same_mobility,
        0.0,
        np.zeros(1, SEED),
        np.empty(len(scans)),
        np.empty(len(scans), np.int64),
    )


def _same_mobility(bins: Bins) -> float:
    """How often two centroids of about one m/z, but not of one ion, have the same mobility."""
    apart = max(len(bins.mobility) // _MZ_PARTS, 1)
    one, other = bins.mobility["centre"][apart:], bins.mobility["centre"][:-apart]
    return float(np.sum((one - other) ** 2 <= bins.axis.mobility_reach**2 * one) + 1) / (len(one) + 1)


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
def _explain_all(search: Search, scene: Scene, segments: Records, own: tuple[int, int], out: Found) -> None:
    """Peptides whose seed peaks outside the `own` scans claim their signal, and are left to another block."""
    pattern, seed = np.empty(search.averagine.abundance.shape[1]), scene.seed[0]
    for segment in segments:
        prior = _take_seed(search, scene, segment, out.profile)
        if prior > -np.inf:
            mass, charge, isotope, log_odds = best_reading(search, scene, prior)
            if log_odds > _LEAST_LOG_ODDS:
                leader, first_hull = out.filled[0], out.filled[1]
                charges = claim_peptide(search, scene, mass, charge, isotope, log_odds, out)
                if own[0] <= seed.apex < own[1] and out.filled[0] > leader:
                    _score_peptide(search, out, leader, charges, segment, pattern)
                else:
                    out.filled[0], out.filled[1] = leader, first_hull


@step
def _score_peptide(
    search: Search, out: Found, leader: int, charges: int, segment: Records, pattern: Floats
) -> None:
    """Measure the paper's score for the ions from `leader` on, which share it unless it is of one scan."""
    first = out.ions[leader]
    for ion in out.ions[leader : out.filled[0]]:
        ion.seed_area = segment.area
        if ion.leads or search.single_scan:
            measure(search, out, ion, charges, (segment.first, segment.last), pattern)
        else:
            ion.misfit, ion.volume, ion.top = first.misfit, first.volume, first.top


@step
def _take_seed(search: Search, scene: Scene, segment: Records, profile: Floats) -> float:
    """Make the free part of a segment the seed. Returns the log of how likely it is to be an ion's own."""
    seed, noise = scene.seed[0], search.noise
    seed.first, seed.last, seed.mobility = segment.first, segment.last, segment.mobility
    factor, top = limit_factor(noise.limits, segment.mz), 0.0
    extract(search.bins, segment.mz, seed.mobility, seed.first, seed.last, scene.found)
    hits, free, recorded, moment, squares, scatter, mz_scatter = 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for scan in range(seed.first, seed.last + 1):
        profile[scan] = 0.0
        if scene.found[scan] >= 0:
            centroid, height = search.bins.centroids[scene.found[scan]], float(scene.free[scene.found[scan]])
            level = height / (factor * noise.limits.by_scan[scan])
            if centroid.intensity > top:
                seed.apex, top = scan, centroid.intensity
            hits, free, recorded = hits + (height > 0.0), free + height, recorded + centroid.intensity
            profile[scan], moment, squares = height, moment + height * centroid.mz, squares + height**2
            scatter += height**2 * variance_at(noise.intensity_scatter, level)
            mz_scatter += height**2 * variance_at(noise.precision.scatter, level)
    if hits < min(segment.count, 2) or free <= LEAST_FREE * recorded:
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
