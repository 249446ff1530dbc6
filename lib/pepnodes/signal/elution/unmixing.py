"""Dividing the centroids of two unresolved ions between them, by their m/z.

A centroid of two ions lies at their weighted mean, so its m/z tells their shares. For two Gaussian elution
peaks the later one's share is a logistic function of time. Where a trace was cut and its m/z moves across the
cut, that curve is fitted, and each ion gets its own m/z, and its flank back from under the other.
"""

import math

import numpy as np

from pepnodes.kernels import step
from pepnodes.numerics.arrays import Bools, Floats, Records, record
from pepnodes.signal.elution.valleys import LEAST_STEP_PPM
from pepnodes.signal.noise.estimate import FWHM_PER_SIGMA, Noise

PIECE = record(  # the part of a trace between two cuts
    first="i8",  # point
    end="i8",
    mz="f8",  # of its ion
    mz_variance="f8",  # that unmixing adds, ppm squared
    area_variance="f8",  # the same, relative
    middle="f8",  # the time at which its ion is as strong as that of the piece before
    steepness="f8",  # of their log ratio, per second; 0 where the cut stays sharp
)
_SIGNIFICANCE = 4.0  # standard errors by which the m/z of two pieces must differ
_SEPARATIONS = (1.1, 1.5, 2.0, 2.7, 3.6, 5.0, 8.0)  # of two apexes, in standard deviations of a peak
_MIDDLES = 6  # times tried on either side of the cut, a quarter of such a deviation apart
_WIDTH_SCATTER = 0.15  # of ln width, among a run's peaks
_LEAST_SHARE = 0.01  # of a centroid; a smaller share is not moved to the other ion
_LEAST_LEVEL = 0.5  # times the detection limit; nor is a fainter one
_MOST_OUTWARD = 0.6  # how far an ion's m/z may lie beyond its piece's mean, in steps between the two means
_MOST_INWARD = 0.2  # the same towards the other piece
_MZ_ERROR = 0.3  # of the shift in m/z, since real peaks tail and the curve is not quite logistic
_AREA_ERROR = 0.17  # of the shared area, for the same reason


@step
def list_pieces(begins: Bools, pieces: Records) -> int:
    """Fill in where the pieces of one trace lie, and return their number."""
    count = 0
    for point in range(len(begins)):
        if begins[point]:
            pieces[count].first, count = point, count + 1
        pieces[count - 1].end = point + 1
    return count


@step
def fit_transitions(points: Records, pieces: Records, noise: Noise) -> bool:
    """Fill in how one trace passes from each of its pieces to the next; tell whether any two mix."""
    mixed, before, before_variance = False, 0.0, 0.0
    for index in range(len(pieces)):
        piece = pieces[index]
        mean, variance = _mean_mz(points[piece.first : piece.end])
        piece.mz, piece.mz_variance, piece.middle, piece.steepness = mean, 0.0, 0.0, 0.0
        least = max(LEAST_STEP_PPM**2, _SIGNIFICANCE**2 * (variance + before_variance))
        if index and ((before / mean - 1) * 1e6) ** 2 > least:
            _fit_transition(points, pieces[index - 1], piece, before, mean, noise)
            mixed |= piece.steepness > 0
        before, before_variance = mean, variance
    return mixed


@step
def _mean_mz(points: Records) -> tuple[float, float]:
    """Weighted by intensity; with its variance in ppm squared."""
    area = moment = variance = 0.0
    for point in points:
        area, moment = area + point.intensity, moment + point.intensity * point.mz
        variance += float(point.intensity) ** 2 * point.mz_variance
    return moment / area, variance / area**2


@step
def _fit_transition(
    points: Records, earlier: Records, later: Records, before: float, after: float, noise: Noise
) -> None:
    """Find the likeliest curve, and move both pieces' m/z to its ends."""
    sigma, both = noise.fwhm_seconds / FWHM_PER_SIGMA, points[earlier.first : later.end]
    cut = (noise.clock[points[later.first - 1].scan] + noise.clock[points[later.first].scan]) / 2
    best, best_low, best_high = np.inf, 0.0, 1.0
    for separation in _SEPARATIONS:
        for quarter in range(-_MIDDLES, _MIDDLES + 1):
            middle, steepness = cut + quarter * sigma / 4, separation / sigma
            misfit, low, high = _fit_ends(both, noise.clock, middle, steepness, before, after)
            plausible = -_MOST_OUTWARD < low < _MOST_INWARD and 1 - _MOST_INWARD < high < 1 + _MOST_OUTWARD
            if misfit < best and plausible:
                misfit += _width_misfit(both, noise.clock, middle, steepness, sigma)
                misfit += _width_misfit(both, noise.clock, middle, -steepness, sigma)
                if misfit < best:
                    best, best_low, best_high = misfit, low, high
                    later.middle, later.steepness = middle, steepness
    _move(earlier, best_low * (after - before))
    _move(later, (best_high - 1) * (after - before))


@step
def _move(piece: Records, shift: float) -> None:
    piece.mz += shift
    piece.mz_variance += (_MZ_ERROR * shift / piece.mz * 1e6) ** 2


@step
def _fit_ends(
    points: Records, clock: Floats, middle: float, steepness: float, before: float, after: float
) -> tuple[float, float, float]:
    """A curve's chi square, and its best ends on a scale of m/z where `before` is 0 and `after` is 1."""
    weights = shares = share_squares = values = value_squares = products = 0.0
    step_squared = ((after / before - 1) * 1e6) ** 2
    for point in points:
        share = _logistic(clock[point.scan], middle, steepness)
        value, weight = (point.mz - before) / (after - before), step_squared / point.mz_variance
        weights, shares, values = weights + weight, shares + weight * share, values + weight * value
        share_squares, value_squares = share_squares + weight * share**2, value_squares + weight * value**2
        products += weight * share * value
    covariance = products - shares * values / weights
    rise = covariance / (share_squares - shares**2 / weights + 1e-12)
    low = (values - rise * shares) / weights
    return value_squares - values**2 / weights - rise * covariance, low, low + rise


@step
def _width_misfit(points: Records, clock: Floats, middle: float, steepness: float, sigma: float) -> float:
    """The chi square of the width that a curve leaves to one ion. It decides where the m/z is noisy."""
    area = mean = square = 1e-30
    for point in points:
        time = clock[point.scan] - middle
        part = point.intensity * _logistic(time, 0.0, steepness)
        area, mean, square = area + part, mean + part * time, square + part * time**2
    variance = max(square / area - (mean / area) ** 2, 1e-3 * sigma**2)
    return (0.5 * math.log(variance / sigma**2) / _WIDTH_SCATTER) ** 2


@step
def _logistic(time: float, middle: float, steepness: float) -> float:
    return 1.0 / (1.0 + math.exp(min(steepness * (middle - time), 50.0)))


@step
def _neighbour_shares(point: Records, pieces: Records, own: int, clock: Floats) -> tuple[float, float]:
    """The shares of a point in piece `own` that belong to the piece before and the piece after.

    A share that would not have been recorded on its own is not moved.
    """
    back = forth = 0.0
    time, least = clock[point.scan], max(_LEAST_SHARE, _LEAST_LEVEL / point.level)
    if pieces[own].steepness > 0:
        back = 1.0 - _logistic(time, pieces[own].middle, pieces[own].steepness)
    if own + 1 < len(pieces) and pieces[own + 1].steepness > 0:
        forth = (1.0 - back) * _logistic(time, pieces[own + 1].middle, pieces[own + 1].steepness)
    back, forth = back if back > least else 0.0, forth if forth > least else 0.0
    kept = (1 - _LEAST_SHARE) / max(back + forth, 1 - _LEAST_SHARE)
    return back * kept, forth * kept


@step
def take_share(points: Records, pieces: Records, index: int, clock: Floats, out: Records) -> int:
    """Write the points of one piece's ion, from that piece and its neighbours; return their number."""
    count, piece, area, overlap = 0, pieces[index], 0.0, 0.0
    for own in range(max(index - 1, 0), min(index + 2, len(pieces))):
        for point in points[pieces[own].first : pieces[own].end]:
            back, forth = _neighbour_shares(point, pieces, own, clock)
            share = forth if own < index else back if own > index else 1.0 - back - forth
            if share > 0:
                blend = (1.0 - back - forth) * pieces[own].mz + back * pieces[max(own - 1, 0)].mz
                blend += forth * pieces[min(own + 1, len(pieces) - 1)].mz
                out[count] = point
                part, count = out[count], count + 1
                part.mz = piece.mz + point.mz - blend
                part.intensity, part.level = share * point.intensity, share * point.level
                area, overlap = area + part.intensity, overlap + part.intensity * (1 - share)
    piece.area_variance = (_AREA_ERROR * overlap / area) ** 2
    return count
