"""Training the extended score: how often each ion type is seen, how strong, and how far from its m/z.

A matched peak may be the ion or there by chance, so the three are fitted together by expectation and
maximisation. Each is shrunk towards what physics and the paper's Table 2 say, so few spectra suffice.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import expit, logit

from pepnodes.chemistry.fragments import IonType
from pepnodes.denovo.score.evidence import log_error_density
from pepnodes.denovo.score.model import CHARGE_CLASSES, CONTEXT, POSITIONS, Score
from pepnodes.denovo.spectra.peaks import SHADOWS
from pepnodes.denovo.training.observations import CANDIDATE_IONS, NEIGHBOURHOOD_MZ, Observations
from pepnodes.denovo.training.tuning import START_NARROWING
from pepnodes.numerics.arrays import Floats

_TABLE_2 = {"z.": 0.819, "c": 0.799, "y": 0.702, "z": 0.453, "b": 0.405, "a": 0.379, "z.^2": 0.343}
_TABLE_2_CHANCE = 0.279  # `_TABLE_2` is the share of ions that matched in the paper, and this of random m/z
_EDGES = (0.05, 0.12, 0.25, 0.45, 0.7)  # quantiles of matched peaks' levels, between the curves' intervals
_PRIOR_PEAKS = 4.0  # in each interval, that a pooled curve counts for
_ERROR_SD = 0.3  # of the prior, as a share of the tolerance
_PRIOR_ERRORS = 30.0  # matches that this prior counts for
_START_PEAKS = 12.0  # in each interval, that the score to start from counts for
_ROUNDS = 8  # of expectation and maximisation
_USEFUL_GAIN = 0.05  # mean log likelihood ratio of a bond, for an ion type to be chosen
_PRIOR_BONDS = 20.0  # of no gain, so that a rare type is not chosen by luck
_FEWEST_IONS = 4  # types that are chosen whatever their gain
_SHADOW_WEIGHT = 0.5  # an ion's shadow is often another ion of the same bond, and so counted twice
# Where `tuning` starts. These were chosen on the 27 ion-trap ETD spectra of yeast.
_WEIGHT = 0.45  # of an ion type; below 1, as the ions of one bond are not independent
_ISOTOPE_WEIGHT = 0.3  # of an isotope peak
_RESIDUE_BONUS = 0.7  # of score, for each residue

_MAIN_SHARE = 0.75  # of bonds at which an ion of the two main series is expected, where Table 2 says no more
_MINOR_SHARE = 0.15  # the same for other ions
_FULLY_CHARGED_ODDS = 1.0  # added to those log odds, since the charge terms of `CONTEXT` only ever subtract
_FIRST_CURVE = (2.5, -1.0)  # log ratios of the strongest and the weakest peaks, where the fit starts
_FEWEST_LEVELS = 40  # for quantiles of matched peaks; with fewer, those of all peaks are taken
_LEAST_CURVATURE = 0.05  # damps Newton's steps for ions that are nearly always or never seen
_EMPTY_CELL = 1e-3  # peaks, so that no share is 0 / 0


class _StartValues(NamedTuple):
    """What the score to start from says of the ion types in these rows."""

    rows: list[int]
    odds: Floats
    curves: Floats
    shadows: Floats


def choose_ions(
    seen: Observations, coefficients: Floats, electron: bool, start: Score | None = None
) -> tuple[IonType, ...]:
    """The candidate types that tell most, best first, and those of the score to start from.

    Multiply charged ions of the two main series are always kept: the training set may lack high charges.
    """
    _, gains = fit_extended(seen, coefficients, CANDIDATE_IONS, electron)
    gain = dict(zip(CANDIDATE_IONS, gains, strict=True))
    ranked = sorted((ion for ion in CANDIDATE_IONS if ion.charge < 3), key=lambda ion: -gain[ion])
    known = (*ranked[:_FEWEST_IONS], *(start.ions if start else ()))
    chosen = [ion for ion in ranked if ion in known or gain[ion] > _USEFUL_GAIN]
    charged = [ion for ion in CANDIDATE_IONS if _is_main(ion, electron) and ion.charge > 1]
    return tuple(dict.fromkeys(chosen + charged))


def _is_main(ion: IonType, electron: bool) -> bool:
    return not ion.change and ion.series in (("c", "z.") if electron else ("b", "y"))


def _prior(ion: IonType, electron: bool) -> tuple[list[float], list[float]]:
    """Mean and standard deviation of each weight in `CONTEXT`."""
    seen = _TABLE_2.get(ion.name, 0.0) if electron else 0.0
    least = _MAIN_SHARE if _is_main(ion, electron) else _MINOR_SHARE
    share = max((seen - _TABLE_2_CHANCE) / (1.0 - _TABLE_2_CHANCE), least)
    radical = electron and ion.series[0] in "cz"  # these break the N-Ca bond, which proline's ring spans
    beliefs = {
        "constant": (logit(share) + _FULLY_CHARGED_ODDS, 1.5),
        "fragment_kda": (1.0 if ion.is_isotope or ion.change == "+H" else 0.0, 0.7),
        "charge_short_by_mass": (-1.0 if ion.charge == 1 else -2.0, 1.0),
        "charge_spare_by_mass": (-0.5, 0.5),
        "charge_short_by_basic_sites": (-2.0, 1.0),
        "charge_spare_by_basic_sites": (-0.5, 0.5),
        "before_proline": (-7.0, 0.5) if radical else (0.5, 1.0),
        "after_proline": (0.0, 0.7),
        "precursor_2": (1.0 if ion.change in ("-H", "+H") else 0.0, 1.0),
        "precursor_2_mass_share": (3.0 if electron else 0.0, 1.5),
        "precursor_4_or_more": (0.0, 0.5),
    } | dict.fromkeys(POSITIONS, (0.0, 0.7))
    return [beliefs[name][0] for name in CONTEXT], [beliefs[name][1] for name in CONTEXT]


def fit_extended(
    seen: Observations,
    coefficients: Floats,
    ions: Sequence[IonType],
    electron: bool,
    start: Score | None = None,
) -> tuple[Score, Floats]:
    """A score, shrunk towards `start`, and each ion type's gain: its mean log likelihood ratio at a bond.

    The weights and calibration are still to be tuned. Arrays here are by ion type, then by bond.
    """
    columns = [CANDIDATE_IONS.index(ion) for ion in ions]

    def by_ion(array: np.ndarray) -> np.ndarray:
        return np.swapaxes(array, 0, 1)[columns]

    context, possible, peak, error = map(by_ion, (seen.context, seen.possible, seen.peak, seen.error))
    tolerance, charge_evidence = by_ion(seen.tolerance), by_ion(seen.charge_evidence)
    matched = possible & (peak >= 0)
    level = seen.features @ coefficients
    group = (seen.charge > 2).astype(int)
    knots, interval = _intervals(level, level[peak[matched]])
    in_interval, in_shadow = np.eye(len(knots))[interval], np.eye(len(SHADOWS))[seen.shadow]
    in_group, each_ion = np.eye(len(CHARGE_CLASSES))[group].T, np.arange(len(ions))[:, None]
    density, usual_shadows = _background(in_interval, in_shadow, by_ion(seen.near))

    mean, sd = np.array([_prior(ion, electron) for ion in ions]).swapaxes(0, 1)
    known = _start_values(start, ions, knots) if start else None
    if known:
        mean[known.rows], sd[known.rows] = known.odds, START_NARROWING * sd[known.rows]
    odds = mean.copy()
    error_sd: Floats = np.full(len(ions), _ERROR_SD)
    curves: Floats = np.tile(np.linspace(*_FIRST_CURVE, len(knots)), (len(ions), len(CHARGE_CLASSES), 1))
    shadows: Floats = np.zeros((*curves.shape[:2], len(SHADOWS)))
    for _ in range(_ROUNDS):
        # Expectation: the chance that each matched peak really is its ion.
        strength = curves[each_ion, group, interval[peak]] + shadows[each_ion, group, seen.shadow[peak]]
        spread = error_sd[:, None]
        strength += charge_evidence + log_error_density(tolerance * spread) - 0.5 * (error / spread) ** 2
        chance = expit((context @ odds[..., None].astype(np.float32))[..., 0]) * possible
        ratio = 1.0 - chance + chance * np.exp(strength) * matched
        real = 1.0 - (1.0 - chance) / ratio
        # Maximisation, with those chances as weights.
        odds += _newton_step(context, real, chance, (odds - mean) / sd**2, sd**-2.0)
        real_in_group = in_group * real[:, None]
        found = real_in_group @ in_interval[peak]
        curves = _shrunk_curves(found, (in_group * chance[:, None]) @ density, known)
        found_shadows = real_in_group @ in_shadow[peak]
        shadows = _SHADOW_WEIGHT * _shrunk_shadows(found_shadows, found @ usual_shadows, known)
        error_sd = _shrunk_error_sd(real, error)

    weights = dict(zip(start.ions, start.weights, strict=True)) if start else {}
    score = Score(
        extended=True,
        coefficients=coefficients,
        ions=tuple(ions),
        knots=np.tile(knots, (len(ions), len(CHARGE_CLASSES), 1)),
        curves=curves,
        odds=odds,
        shadows=shadows,
        error_sd=error_sd,
        weights=np.array([weights.get(ion, _ISOTOPE_WEIGHT if ion.is_isotope else _WEIGHT) for ion in ions]),
        prior_weight=start.prior_weight if start else 1.0,
        residue_bonus=start.residue_bonus if start else _RESIDUE_BONUS,
    )
    return score, np.log(ratio).sum(axis=1) / (possible.sum(axis=1) + _PRIOR_BONDS)


def _start_values(start: Score, ions: Sequence[IonType], knots: Floats) -> _StartValues:
    rows = [row for row, ion in enumerate(ions) if ion in start.ions]
    theirs = [start.ions.index(ions[row]) for row in rows]
    curves = np.empty((len(rows), len(CHARGE_CLASSES), len(knots)))
    for row, group in np.ndindex(curves.shape[:2]):
        source = theirs[row], group
        curves[row, group] = np.interp(knots, start.knots[source], start.curves[source])
    return _StartValues(rows, start.odds[theirs], curves, start.shadows[theirs] / _SHADOW_WEIGHT)


def _shrunk(found: Floats, expected: Floats, ratio: Floats) -> Floats:
    """Found over expected peaks, shrunk towards a pooled ratio."""
    return (found + _PRIOR_PEAKS) / (expected + _PRIOR_PEAKS / ratio)


def _shrunk_to_start(found: Floats, expected: Floats, log_ratio: Floats) -> Floats:
    """The same, shrunk towards the score to start from."""
    return (found + _START_PEAKS) / (expected + _START_PEAKS * np.exp(-log_ratio))


def _background(in_interval: Floats, in_shadow: Floats, near: np.ndarray) -> tuple[Floats, Floats]:
    """For each interval: its peaks per m/z unit around each ion, and how all its peaks share the shadows."""
    running = np.vstack([np.zeros(in_interval.shape[1]), np.cumsum(in_interval, axis=0)])
    density = (running[near[..., 1]] - running[near[..., 0]]) / (2.0 * NEIGHBOURHOOD_MZ)
    cells = in_interval.T @ in_shadow + _EMPTY_CELL
    return density, cells / cells.sum(axis=1, keepdims=True)


def _intervals(level: Floats, matched_level: Floats) -> tuple[Floats, np.ndarray]:
    """The centroid of each interval of significance, and each peak's interval."""
    enough = len(matched_level) >= _FEWEST_LEVELS
    sample = np.sort(matched_level if enough else np.resize(level, max(len(level), _FEWEST_LEVELS)))
    cuts = (np.array(_EDGES) * len(sample)).astype(int)
    centroids = np.array([part.mean() for part in np.split(sample, cuts)])
    return centroids, np.searchsorted(sample[cuts], level, "right")


def _newton_step(context: Floats, real: Floats, chance: Floats, pull: Floats, precision: Floats) -> Floats:
    """One step of each ion type's logistic regression of `real` on `context`, with a normal prior."""
    transposed = np.swapaxes(context, 1, 2)
    gradient = (transposed @ (real - chance)[..., None].astype(np.float32))[..., 0] - pull
    spread = np.where(chance > 0.0, np.maximum(chance * (1.0 - chance), _LEAST_CURVATURE), 0.0)
    weighted = transposed * spread.astype(np.float32)[:, None]
    curvature = weighted @ context + precision[..., None] * np.eye(precision.shape[1])
    return np.linalg.solve(curvature, gradient[..., None])[..., 0]


def _shrunk_curves(found: Floats, by_chance: Floats, known: _StartValues | None) -> Floats:
    """Log ratios, shape (ions, groups, intervals): a group leans on its ion type, and that on all types.

    A stronger peak is never worse evidence.
    """
    ratio = (found.sum(axis=(0, 1)) + 1.0) / (by_chance.sum(axis=(0, 1)) + 1.0)
    ratio = _shrunk(found.sum(1, keepdims=True), by_chance.sum(1, keepdims=True), ratio)
    ratio = _shrunk(found, by_chance, ratio)
    if known:
        ratio[known.rows] = _shrunk_to_start(found[known.rows], by_chance[known.rows], known.curves)
    return np.apply_along_axis(lambda curve: isotonic_regression(curve, increasing=False).x, 2, np.log(ratio))


def _shrunk_shadows(found: Floats, usual: Floats, known: _StartValues | None) -> Floats:
    """Log ratios, shape (ions, groups, SHADOWS), against peaks of the same significance."""
    pooled = (found.sum(1, keepdims=True) + _PRIOR_PEAKS) / (usual.sum(1, keepdims=True) + _PRIOR_PEAKS)
    ratio = _shrunk(found, usual, pooled)
    if known:
        ratio[known.rows] = _shrunk_to_start(found[known.rows], usual[known.rows], known.shadows)
    return np.log(ratio)


def _shrunk_error_sd(real: Floats, error: Floats) -> Floats:
    squares, count = (real * error**2).sum(axis=1), real.sum(axis=1)
    pooled = (squares.sum() + _PRIOR_ERRORS * _ERROR_SD**2) / (count.sum() + _PRIOR_ERRORS)
    return np.sqrt((squares + _PRIOR_ERRORS * pooled) / (count + _PRIOR_ERRORS))
