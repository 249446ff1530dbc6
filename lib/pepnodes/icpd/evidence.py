"""How well the chromatographic peak at one m/z bears out an isotope that is expected there.

This goes beyond the paper, whose score sees summed heights only. Three things tell an isotope from a chance
neighbour: its m/z, its height, and eluting in the shape of the segment that led to it. Each gives a
likelihood ratio against chance, from the scatter and detection limits measured on the run.
"""

import math
from typing import NamedTuple

from pepnodes.icpd.bins import extract
from pepnodes.icpd.ions import BinnedRun
from pepnodes.kernels import step
from pepnodes.numerics.arrays import Floats, Ints, Records, record
from pepnodes.numerics.student import T5_ROUGH
from pepnodes.signal.noise.limits import limit_factor
from pepnodes.signal.noise.scatter import variance_at, variance_factor

SEED = record(
    mz="f8",
    mz_variance="f8",
    height_variance="f8",
    shape_variance="f8",
    mobility="f8",  # at which isotopes are looked for: its own, and then that of each other charge
    first="i8",
    apex="i8",  # the scan of its highest centroid
    last="i8",
)

# Numbers with no derivation were tuned on the simulated and identified runs of docs/methods/icpd.md.
_CLUSTERING = 3.0  # peptides' m/z crowd together at isotope spacings, this much above their mean density
_CHANCE_HEIGHT_DENSITY = 0.3  # of the log of an unrelated peak's height over the expected one
_NEAR_LIMIT = 3.0  # the limit is locally up to this much higher than measured; taller peaks get rarer
_DISPLACED = 0.05  # the share of isotopes that an unresolved neighbour moves anywhere within the tolerance
_PATTERN_SD = 0.12  # of log heights, by which instruments distort isotope patterns
_SUPPRESSION_SD = 0.2  # the same, per log of the ratio: Fourier transforms understate the weaker peak
_MZ_SD_PPM = 0.8  # that no number of scans averages away
_SHAPE_MISFIT = 0.02  # 1 - cosine squared of two strong isotopes
_SCANS_OF_A_SHAPE = 4  # beyond the first; the shape of a trace with fewer counts in proportion
_LOST_NEAR_LIMIT = 20.0  # an isotope at the detection limit goes missing this much more often than a tall one
_HIDDEN = 0.5  # the likelihood ratio of an isotope whose place another ion has taken
_HIDING_HEIGHT = 0.8  # the share of the isotope's expected height that such an ion must have there
_EVER_RECORDED = 0.97  # even a tall peak is missing from the odd scan


class SearchState(NamedTuple):
    """What is left of the run, and the segment now being explained."""

    free: Floats  # (centroids,) the intensity that has not been subtracted
    crowding: Floats  # (scans,) centroids in each scan
    crowding_by_mz: Floats  # their share per ppm at one mobility, in the bins of the detection limit
    same_mobility: float  # the share of unrelated centroids that have a given ion's mobility
    noise_per_ion: float  # random centroids for each ion; any of them may grow into a segment by luck
    seed: Records  # (1,)
    shape: Floats  # (scans,) the seed's smoothed profile
    found: Ints  # (scans,) for `extract`


class Observation(NamedTuple):
    """The free signal at one m/z during the seed's scans. Sums are weighted by the seed's shape."""

    hits: int
    mz: float
    mz_variance: float  # ppm squared
    ratio: float  # its height over the seed's, in the scans that have both
    observed: float
    recorded: float  # the same, before anything was subtracted
    resemblance: float  # the likelihood ratio from its m/z and its shape


class Expectation(NamedTuple):
    """What an isotope of some height would leave above the detection limit."""

    hits: float
    observed: float
    half_centroid: float  # at the limit; keeps ratios of small sums finite
    log_variance: float
    level: float  # of its highest centroid


@step
def free_signal(run: BinnedRun, state: SearchState, mz: float) -> float:
    """The free intensity at `mz` during the seed's scans, weighted by its shape."""
    seed, observed = state.seed[0], 0.0
    if extract(run.bins, mz, seed.mobility, seed.first, seed.last, state.found):
        for scan in range(seed.first, seed.last + 1):
            if state.found[scan] >= 0:
                observed += state.shape[scan] * state.free[state.found[scan]]
    return observed


@step
def observe(run: BinnedRun, state: SearchState, mz: float, offset_sd: float, whole: bool) -> Observation:
    """Measure the signal at `mz`, which is uncertain by `offset_sd` m/z: its free part, or the whole."""
    seed, noise = state.seed[0], run.noise
    if not extract(run.bins, mz, seed.mobility, seed.first, seed.last, state.found):
        return Observation(0, mz, 0.0, 0.0, 0.0, 0.0, 0.0)
    factor, hits = limit_factor(noise.limits, mz), 0
    precision = shift = observed = recorded = squares = shape_squares = scatter = 0.0
    for scan in range(seed.first, seed.last + 1):
        if state.found[scan] < 0:
            continue
        centroid, shape = run.bins.centroids[state.found[scan]], state.shape[scan]
        height = float(centroid.intensity if whole else state.free[state.found[scan]])
        recorded += shape * centroid.intensity
        if height > 0.0 and shape > 0.0:
            level = height / (factor * noise.limits.by_scan[scan])
            weight = shape / variance_at(noise.precision.scatter, level)
            precision, shift = precision + weight, shift + weight * (centroid.mz - mz)
            observed += shape * height
            squares, shape_squares = squares + height**2, shape_squares + shape**2
            scatter += height**2 * variance_at(noise.intensity_scatter, level)
            hits += 1
    if not hits:
        return Observation(0, mz, 0.0, 0.0, 0.0, recorded, 0.0)
    along_mz = variance_factor(noise.precision, mz)
    mz_variance = along_mz * math.sqrt(shape_squares / hits) / precision
    variance = mz_variance + seed.mz_variance + (offset_sd / mz * 1e6) ** 2
    variance += _MZ_SD_PPM**2 + along_mz * noise.precision.scatter.steady / 2
    density = _student_density(shift / precision / mz * 1e6, variance)
    density += _DISPLACED * (0.5 / run.bins.axis.tolerance_ppm - density)
    by_mz = density / _chance_density(run, state, mz, hits)
    ratio = observed / shape_squares
    by_shape = _shape_ratio(run, state, mz, ratio, observed**2 / squares, scatter / squares, hits)
    return Observation(hits, mz + shift / precision, mz_variance, ratio, observed, recorded, by_mz * by_shape)


@step
def expect_isotope(
    run: BinnedRun, state: SearchState, mz: float, ratio: float, pattern_variance: float
) -> Expectation:
    """For an isotope `ratio` times as high as the seed, a ratio whose log has `pattern_variance`."""
    seed, factor = state.seed[0], limit_factor(run.noise.limits, mz)
    hits = observed = variance = half_centroid = top_level = 0.0
    for scan in range(seed.first, seed.last + 1):
        shape, limit = state.shape[scan], factor * run.noise.limits.by_scan[scan]
        level = ratio * shape / limit
        seen, height = _detection(level), shape * limit * max(level, 1.0)
        hits, observed = hits + seen, observed + seen * height
        variance += height**2 * seen * (1.0 - seen + variance_at(run.noise.intensity_scatter, level))
        half_centroid, top_level = max(half_centroid, shape * limit / 2), max(top_level, level)
    variance = variance / (observed + half_centroid) ** 2 + seed.height_variance + pattern_variance
    return Expectation(hits, observed, half_centroid, variance, top_level)


@step
def relative_height(run: BinnedRun, row: int, isotope: int, anchor: int) -> tuple[float, float]:
    """An isotope's height over another's, for a row of the averagine table, and the variance of its log."""
    table = run.averagine
    ratio = table.abundance[row, isotope] / table.abundance[row, anchor]
    composition = table.log_abundance_sd[row, isotope] - table.log_abundance_sd[row, anchor]
    return ratio, composition**2 + _PATTERN_SD**2 + (_SUPPRESSION_SD * math.log(ratio)) ** 2


@step
def excess(observed: float, expected: Expectation) -> float:
    """The log of the observed height over the expected."""
    return math.log((observed + expected.half_centroid) / (expected.observed + expected.half_centroid))


@step
def likelihood_ratios(seen: Observation, expected: Expectation, lost: float) -> tuple[float, float]:
    """For the signal being the isotope, and for the isotope being too weak, hidden, or `lost`."""
    unseen = math.exp(-expected.hits)
    by_chance = _CHANCE_HEIGHT_DENSITY / math.sqrt(max(expected.level / _NEAR_LIMIT, 1.0))
    by_height = _student_density(excess(seen.observed, expected), expected.log_variance) / by_chance
    lost *= 1.0 + _LOST_NEAR_LIMIT / (1.0 + (expected.level / _NEAR_LIMIT) ** 2)
    hidden = _HIDDEN if seen.recorded > _HIDING_HEIGHT * expected.observed else lost
    return (1.0 - unseen) * seen.resemblance * by_height, max(unseen, hidden)


@step
def _student_density(deviation: float, variance: float) -> float:
    """With five degrees of freedom."""
    return T5_ROUGH / math.sqrt(variance) / (1.0 + deviation**2 / (5.0 * variance)) ** 3


@step
def _detection(level: float) -> float:
    """The chance that a peak expected at this multiple of the limit is recorded."""
    return _EVER_RECORDED * level**3 / (1.0 + level**3)


@step
def crowding_at(run: BinnedRun, state: SearchState, mz: float, scan: int) -> float:
    """Centroids per ppm and scan."""
    limits, bins = run.noise.limits, len(state.crowding_by_mz)
    position = (mz - limits.lowest_mz) / (limits.highest_mz - limits.lowest_mz) * bins
    along_mz = state.crowding_by_mz[min(max(int(position), 0), bins - 1)]
    return state.crowding[scan] * along_mz


@step
def _chance_density(run: BinnedRun, state: SearchState, mz: float, hits: int) -> float:
    """Unrelated signals per ppm: a lone centroid may be from any scan, while several are one trace."""
    seed = state.seed[0]
    chances = max((seed.last - seed.first + 1) / hits**2, 1.0)
    return _CLUSTERING * crowding_at(run, state, mz, (seed.first + seed.last) // 2) * chances


@step
def _shape_ratio(
    run: BinnedRun, state: SearchState, mz: float, ratio: float, explained: float, scatter: float, hits: int
) -> float:
    """From the misfit, 1 - cosine squared, which is spread evenly from 0 to 1 for an unrelated trace.

    A scan without a centroid counts against the fit only as far as one should have been recorded there.
    """
    seed, factor = state.seed[0], limit_factor(run.noise.limits, mz)
    squares = 0.0
    for scan in range(seed.first, seed.last + 1):
        level = ratio * state.shape[scan] / (factor * run.noise.limits.by_scan[scan])
        squares += state.shape[scan] ** 2 * (1.0 if state.found[scan] >= 0 else _detection(level / 2))
    misfit = max(1.0 - explained / squares, 0.0)
    typical = min(_SHAPE_MISFIT + 2 * (scatter + seed.shape_variance), 1.0)
    return (1.0 / typical / (1.0 + misfit / (2 * typical)) ** 3) ** min((hits - 1) / _SCANS_OF_A_SHAPE, 1.0)
