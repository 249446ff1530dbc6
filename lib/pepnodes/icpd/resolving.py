"""Giving each signal to the peptide that explains it best. The paper leaves that to its threshold.

Segments are taken from the strongest down. Each may be any tall isotope of any charge, or no peptide at all.
The best supported peptide is subtracted, and weaker segments are explained from what is left.
"""

import math

import numpy as np

from pepnodes.icpd.assignment import best_assignment
from pepnodes.icpd.bins import Bins, extract
from pepnodes.icpd.evidence import SEED, SearchState, crowding_at
from pepnodes.icpd.ions import BinnedRun, IonBuffer, smoothed
from pepnodes.icpd.score import measure_pattern
from pepnodes.icpd.subtraction import LEAST_FREE, subtract_peptide
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Records, spans
from pepnodes.signal.noise.limits import limit_factor
from pepnodes.signal.noise.scatter import variance_at, variance_factor
from pepnodes.signal.scans import Scans

_SEGMENTS_PER_TASK = 4096  # the work that one thread takes at a time
# Numbers with no derivation were tuned on the simulated and identified runs of docs/methods/icpd.md.
_LEAST_LOG_ODDS = -2.0  # of an ion that is subtracted
_BEYOND_LUCK = 1e-3  # a segment is an ion's if a random centroid grows as long less often than this
_FREE_POWER = 3.0  # a segment's odds go with this power of its free share
_CHANCES_TO_GROW = 6  # tolerances in which a segment can continue: one to either side, in three scans
_SAMPLE_CENTROIDS = 100_000  # for their density along m/z
_MZ_PARTS = 200  # two centroids are unrelated if one in so many of all lies between them in m/z
_OCTAVE_SHIFT = 0.3  # keeps whole multiples of the unit off the octaves' ends, where rounding would decide
_MARGIN_WIDTHS = 1.5  # peak widths; a segment that stays further from a block takes nothing from its peptides


def resolve(
    run: BinnedRun, scans: Scans, segments: Records, own: tuple[int, int], unit: float
) -> list[tuple[Records, Records]]:
    """The ions and hulls, in parts, of the peptides whose seed peaks in the scans `own[0]:own[1]`.

    Segments are taken by octaves of their area, counted from the intensity `unit`, and within one by rising
    m/z. Of two like isotopes the lighter is then met first, and successive seeds read the same memory.
    """
    if not len(segments):
        return [IonBuffer.with_room(run, 0).trimmed()]
    state, parts = _fresh_state(run, scans), []
    state = state._replace(noise_per_ion=_noise_per_ion(run, state, segments))
    reach = _MARGIN_WIDTHS * run.noise.fwhm_scans
    near = np.flatnonzero((segments["last"] >= own[0] - reach) & (segments["first"] < own[1] + reach))
    octave = np.floor(np.log2(segments["area"][near] / unit) + _OCTAVE_SHIFT).astype(np.int16)
    segments = segments.take(near[np.argsort(-octave, kind="stable")])
    out = IonBuffer.with_room(run, min(len(segments), _SEGMENTS_PER_TASK))
    for first, end in spans(len(segments), _SEGMENTS_PER_TASK):
        out.filled[:] = 0
        _explain_all(run, state, segments[first:end], own, out)
        parts.append(out.trimmed())
    return parts


def _fresh_state(run: BinnedRun, scans: Scans) -> SearchState:
    limits = run.noise.limits
    sample = scans.mz[:: max(len(scans.mz) // _SAMPLE_CENTROIDS, 1)]
    counts, edges = np.histogram(sample, len(limits.by_mz), (limits.lowest_mz, limits.highest_mz))
    per_ppm = (counts + 1) / len(sample) / (1e6 * np.diff(np.log(edges)))
    same_mobility = _same_mobility(run.bins)
    return SearchState(
        run.bins.centroids["intensity"].copy(),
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
def _noise_per_ion(run: BinnedRun, state: SearchState, segments: Records) -> float:
    """Random centroids for each ion's segment of one given length.

    Segments too long for luck count the ions, whose lengths spread over about one peak width. All other
    centroids count as random. So a short segment is worth less in a blank, and where scans are fast.
    """
    ions, random = _BEYOND_LUCK * len(state.free), len(state.free)
    for segment in segments:
        if _luck(run, state, segment, segment.count) < _BEYOND_LUCK:
            ions, random = ions + 1, random - segment.count
    return max(random / ions, 1.0) * min(run.noise.fwhm_scans, len(state.shape))


@step
def _luck(run: BinnedRun, state: SearchState, segment: Records, hits: int) -> float:
    """The chance that a random centroid grows into a segment of so many, each within three scans."""
    crowding = crowding_at(run, state, segment.mz, (segment.first + segment.last) // 2)
    return (-math.expm1(-_CHANCES_TO_GROW * run.bins.axis.tolerance_ppm * crowding)) ** (hits - 1)


@kernel
def _explain_all(
    run: BinnedRun, state: SearchState, segments: Records, own: tuple[int, int], out: IonBuffer
) -> None:
    """A peptide whose seed peaks outside the `own` scans is subtracted too, but another block reports it."""
    pattern, seed = np.empty(run.averagine.abundance.shape[1]), state.seed[0]
    for segment in segments:
        prior = _take_seed(run, state, segment, out.profile)
        if prior > -np.inf:
            mass, charge, isotope, log_odds = best_assignment(run, state, prior)
            if log_odds > _LEAST_LOG_ODDS:
                leader, first_hull = out.filled[0], out.filled[1]
                charges = subtract_peptide(run, state, mass, charge, isotope, log_odds, out)
                if own[0] <= seed.apex < own[1] and out.filled[0] > leader:
                    _score_peptide(run, out, leader, charges, segment, pattern)
                else:
                    out.filled[0], out.filled[1] = leader, first_hull


@step
def _score_peptide(
    run: BinnedRun, out: IonBuffer, leader: int, charges: int, segment: Records, pattern: Floats
) -> None:
    """Measure the paper's score for the ions from `leader` on, which share it unless it is of one scan."""
    first = out.ions[leader]
    for ion in out.ions[leader : out.filled[0]]:
        ion.seed_area = segment.area
        if ion.leads or run.single_scan:
            measure_pattern(run, out, ion, charges, (segment.first, segment.last), pattern)
        else:
            ion.misfit, ion.volume, ion.top = first.misfit, first.volume, first.top


@step
def _take_seed(run: BinnedRun, state: SearchState, segment: Records, profile: Floats) -> float:
    """Make the free part of a segment the seed. Returns the log of how likely it is to be an ion's own."""
    seed, noise = state.seed[0], run.noise
    seed.first, seed.last, seed.mobility = segment.first, segment.last, segment.mobility
    factor, top = limit_factor(noise.limits, segment.mz), 0.0
    extract(run.bins, segment.mz, seed.mobility, seed.first, seed.last, state.found)
    hits = 0
    free = recorded = moment = squares = scatter = mz_scatter = 0.0
    for scan in range(seed.first, seed.last + 1):
        profile[scan] = 0.0
        if state.found[scan] >= 0:
            centroid, height = run.bins.centroids[state.found[scan]], float(state.free[state.found[scan]])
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
        state.shape[scan] = (profile[scan] + smoothed(profile, scan, seed.first, seed.last)) / 2
    seed.mz = moment / free
    along_mz = variance_factor(noise.precision, seed.mz)
    seed.mz_variance = along_mz * mz_scatter / free**2
    seed.height_variance, seed.shape_variance = scatter / free**2, scatter / squares
    noise_odds = state.noise_per_ion * _luck(run, state, segment, hits)
    return _FREE_POWER * math.log(free / recorded) - math.log1p(noise_odds)
