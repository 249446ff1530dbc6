"""Learning the priors from the run itself: the M step of an expectation-maximisation over the sampler."""

import itertools

import numpy as np

from pepnodes.bpda.lcms.crowding import LENGTHS, LEVEL_EDGES, LEVELS, Crowding, kinds_of
from pepnodes.bpda.lcms.inference import Posterior
from pepnodes.bpda.lcms.measured import Measured
from pepnodes.bpda.lcms.priors import (
    ABSENCE_LEVELS,
    ABSENCE_STEPS,
    CHARGE_BANDS,
    PEPTIDE_LIKE,
    Priors,
    Variance,
    absence_curve,
    starting_priors,
)
from pepnodes.bpda.lcms.scope import Scope
from pepnodes.chemistry.averagine import AveragineTable
from pepnodes.chemistry.mass_defect import peptide_mass_density
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records
from pepnodes.signal.noise.estimate import FWHM_PER_SIGMA, Noise
from pepnodes.signal.noise.scatter import refit_variance

_MOST_RESIDUALS = 6_000
_TRUSTED_RESIDUALS = 30  # this many weigh as much as the starting values
_CONFIDENT = 0.9
_FAINT_LEVEL, _FAINT_SHARE = 2.0, 0.03  # a kind of faint peak is expected to lead at most this share of ions
_MOST_STRETCH = 0.007  # Da; a pattern of nitrogen 15 alone would be 0.006 narrower
# Imagined observations of the starting values, which decide only where the run has few of its own.
_IMAGINED_PEAKS, _IMAGINED_IONS, _IMAGINED_FAINT_IONS, _IMAGINED_CHARGES = 5, 10, 0.5, 15
_SECOND_ISOTOPE = 0.6  # of the first, at 1,100 Da
_LEAST_VISIBLE, _LEAST_UNEXPLAINED, _MOST_PEPTIDE_LIKE = 0.2, 0.05, 0.98  # keep learned rates off the ends
_STRETCH_SD = 0.001  # Da; the prior of the stretch
_LEAST_VARIANCE, _MOST_NOISE = (0.2, 0.1, 0.5), 2.5  # bounds on a `Variance`, relative to its start
_SURELY_SEEN = 2.0  # level
_TALL_ISOTOPE = 0.25  # of the highest; the height of a lower one is too uncertain to learn from


def recalibrate(run: Measured, priors: Priors, scope: Scope, rows: Ints, posterior: Posterior) -> Priors:
    """New priors from the posterior of the candidates whose sources are in `rows`."""
    start = starting_priors(run.crowding, scope.max_charge)
    details, probability = posterior.candidates.details, posterior.probability
    lead = probability * (1 - _led_by_sibling(posterior))
    sampled = np.zeros(len(run.peaks), np.bool_)
    sampled[rows] = True
    lead *= sampled[details["source_peak"]]
    ions, unexplained = _rates(run, priors, rows, sampled, posterior, lead, start)
    sibling_mz, sibling_time = _sibling_scatter(run.noise, posterior, start)
    area, mz, shape, stretch = _isotope_scatter(run, priors, scope.averagine, posterior, start)
    return Priors(
        ions=ions,
        unexplained=unexplained,
        charge_share=_charge_share(run.crowding, details, lead, start),
        peptide_like=_peptide_like(details["mass"] + scope.averagine.to_unlabelled[details["pattern"]], lead),
        sibling_rate=_sibling_rate(posterior, start),
        sibling_mz=sibling_mz,
        sibling_time=sibling_time,
        area=area,
        mz=mz,
        shape=shape,
        stretch=stretch,
        absence=_absence(run.crowding, scope.averagine, details[probability > _CONFIDENT]),
    )


def _pair_weights(posterior: Posterior) -> Floats:
    """Probability that each pair is one peptide, given that both ions exist."""
    return -np.expm1(-posterior.pairs["gain"])


def _led_by_sibling(posterior: Posterior) -> Floats:
    pairs, led = posterior.pairs, np.zeros(len(posterior.probability))
    np.maximum.at(led, pairs["weaker"], posterior.probability[pairs["stronger"]] * _pair_weights(posterior))
    return led


def _rates(
    run: Measured,
    priors: Priors,
    rows: Ints,
    sampled: Bools,
    posterior: Posterior,
    lead: Floats,
    start: Priors,
) -> tuple[Floats, Floats]:
    """For each kind of peak, how many are an ion's source and how many no ion explains."""
    links, total, size = posterior.candidates.links, run.crowding.kinds + 1, LENGTHS * LEVELS
    peaks = run.peaks.take(rows)
    kinds = kinds_of(peaks)
    count = np.bincount(kinds, minlength=size)

    linked, link_row = np.unique(links["peak"], return_inverse=True)
    weight = posterior.probability[posterior.candidates.ion_of_link()] * posterior.fits["clean"]
    explained = np.minimum(np.bincount(link_row, weight), 1.0) * sampled[linked]
    left = count - np.bincount(kinds_of(run.peaks.take(linked)), explained, size)
    unexplained = (left + _IMAGINED_PEAKS * start.unexplained / total) / (count + _IMAGINED_PEAKS)

    # An ion whose second isotope stayed below the detection limit is never proposed, but it exists.
    second_level = _SECOND_ISOTOPE * peaks["level"] * peaks["top"] * peaks["count"] / peaks["area"]
    visible = 1 - np.exp(priors.absence[_absence_steps(second_level)])
    exposure = np.bincount(kinds, np.maximum(visible, _LEAST_VISIBLE), size)
    found = np.bincount(posterior.candidates.details["kind"], lead, size)
    # Nearly all faint peaks of a sparse run are noise, whose coincidences must not raise their own prior.
    faint = np.tile(LEVEL_EDGES[1:] <= _FAINT_LEVEL, LENGTHS)
    most = _FAINT_SHARE * (found.sum() * len(run.peaks) / max(len(rows), 1) + _IMAGINED_IONS)
    expected = np.where(faint, np.minimum(start.ions, most), start.ions) / total
    imagined = np.minimum(_IMAGINED_IONS * start.ions / total, np.where(faint, _IMAGINED_FAINT_IONS, np.inf))
    ions = (found + imagined) / (exposure + imagined / expected)
    return ions * total, np.maximum(unexplained, _LEAST_UNEXPLAINED) * total


def _absence_steps(level: Floats) -> Ints:
    steps = np.rint(ABSENCE_STEPS * np.log2(level / ABSENCE_LEVELS[0])).astype(int)
    return np.clip(steps, 0, len(ABSENCE_LEVELS) - 1)


def _charge_share(crowding: Crowding, details: Records, lead: Floats, start: Priors) -> Floats:
    across = (details["mz"] - crowding.lowest_mz) / crowding.mz_range
    counts = _IMAGINED_CHARGES * start.charge_share
    np.add.at(
        counts, (np.clip((across * CHARGE_BANDS).astype(int), 0, CHARGE_BANDS - 1), details["charge"]), lead
    )
    return counts / counts.sum(axis=1, keepdims=True)


@kernel
def _peptide_like(mass: Floats, weight: Floats) -> float:
    share = PEPTIDE_LIKE
    for _ in range(8):
        like, total = PEPTIDE_LIKE * _IMAGINED_IONS, float(_IMAGINED_IONS)
        for ion in range(len(mass)):
            odds = share * peptide_mass_density(mass[ion])
            like, total = like + weight[ion] * odds / (odds + 1 - share), total + weight[ion]
        share = like / total
    return min(share, _MOST_PEPTIDE_LIKE)


def _sibling_rate(posterior: Posterior, start: Priors) -> Floats:
    pairs, probability, charge = (
        posterior.pairs,
        posterior.probability,
        posterior.candidates.details["charge"],
    )
    together = _IMAGINED_IONS * start.sibling_rate
    weight = probability[pairs["stronger"]] * probability[pairs["weaker"]] * _pair_weights(posterior)
    np.add.at(together, (charge[pairs["stronger"]], charge[pairs["weaker"]]), weight)
    return together / (np.bincount(charge, probability, len(together)) + _IMAGINED_IONS)[:, None]


def _sibling_scatter(noise: Noise, posterior: Posterior, start: Priors) -> tuple[Variance, Variance]:
    pairs, details = posterior.pairs, posterior.candidates.details
    pairs = pairs[
        np.minimum(posterior.probability[pairs["stronger"]], posterior.probability[pairs["weaker"]]) > 0.5
    ]
    one, other = details.take(pairs["stronger"]), details.take(pairs["weaker"])
    ppm = (one["mass"] / other["mass"] - 1) * 1e6
    delay = (one["centre"] - other["centre"]) * FWHM_PER_SIGMA / noise.fwhm_seconds
    return (
        _fit_variance(ppm**2, one["mz_variance"] + other["mz_variance"], 0.0, start.sibling_mz),
        _fit_variance(delay**2, one["area_variance"] + other["area_variance"], 0.0, start.sibling_time),
    )


def _isotope_scatter(
    run: Measured, priors: Priors, averagine: AveragineTable, posterior: Posterior, start: Priors
) -> tuple[Variance, Variance, Variance, float]:
    """From confident ions' unshared peaks, each compared with its ion's source.

    Only peaks that had to be seen count: those expected well above the detection limit. Fainter ones are
    recorded only when noise lifts them, and short ones are too often chance.
    """
    links, fits, owner = posterior.candidates.links, posterior.fits, posterior.candidates.ion_of_link()
    details = posterior.candidates.details
    is_source = links["peak"] == details["source_peak"][owner]
    source_ratio = np.zeros(len(details))
    source_ratio[owner[is_source]] = fits["log_ratio"][is_source]
    confident = (posterior.probability > _CONFIDENT) & ~details["leftover"]
    chosen = np.flatnonzero(
        confident[owner] & ~is_source & (fits["share"] > 0.99) & (links["shape_freedom"] >= 2)
    )
    peaks = run.peaks.take(links["peak"][chosen])
    chosen = chosen[
        (peaks["level"] * np.exp(-fits["log_ratio"][chosen]) > _SURELY_SEEN)
        & (np.abs(fits["log_ratio"][chosen]) < 1.0)
    ]
    chosen = chosen[:: len(chosen) // _MOST_RESIDUALS + 1]
    links, fits, owner = links.take(chosen), fits.take(chosen), owner[chosen]
    peaks, ions = run.peaks.take(links["peak"]), details.take(owner)

    table, row = averagine, ions["pattern"]
    own, source = (row, links["isotope"]), (row, ions["source_isotope"])
    pattern = table.log_abundance_sd[own] ** 2 + table.log_abundance_sd[source] ** 2
    offset_ppm = (table.offset_sd[own] - table.offset_sd[source]) / ions["mass"] * 1e6
    ppm_per_stretch = (links["isotope"] - ions["source_isotope"]) / ions["mass"] * 1e6
    stretch = _stretch(links["mz_error"], links["mz_variance"] + links["position_variance"], ppm_per_stretch)
    mz_error = links["mz_error"] + stretch * ppm_per_stretch
    shape = priors.shape
    shape_noise = (
        np.maximum(links["shape_variance"] + links["profile_variance"] - shape.constant, 0) / shape.noise
    )
    return (
        _fit_variance(
            (fits["log_ratio"] - source_ratio[owner]) ** 2,
            peaks["area_variance"] + ions["area_variance"],
            pattern,
            start.area,
        ),
        _fit_variance(mz_error**2, peaks["mz_variance"] + ions["mz_variance"], offset_ppm**2, start.mz),
        _fit_variance(fits["misfit"], shape_noise, 0.0, start.shape),
        float(np.clip(priors.stretch + stretch, -_MOST_STRETCH, _MOST_STRETCH)),
    )


def _stretch(error_ppm: Floats, variance: Floats, ppm_per_stretch: Floats) -> float:
    """The change of isotope spacing that cancels most of these errors."""
    stretch = 0.0
    for _ in range(6):
        weight = ppm_per_stretch / (variance + (error_ppm + stretch * ppm_per_stretch) ** 2 / 4)
        stretch = -float(np.sum(weight * error_ppm) / (np.sum(weight * ppm_per_stretch) + 1 / _STRETCH_SD**2))
    return stretch


def _fit_variance(squares: Floats, noise: Floats, chemistry: Floats | float, start: Variance) -> Variance:
    if len(squares) < 5:
        return start
    terms, first = np.column_stack(np.broadcast_arrays(noise, 1.0, chemistry)).astype(float), np.array(start)
    coefficients = first
    for _ in range(5):
        coefficients = np.maximum(
            refit_variance(terms, squares, terms @ coefficients, np.ones(len(terms))), first * _LEAST_VARIANCE
        )
        coefficients[0] = min(coefficients[0], _MOST_NOISE * first[0])
    trust = len(squares) / (len(squares) + _TRUSTED_RESIDUALS)
    return Variance(*map(float, trust * coefficients + (1 - trust) * first))


def _absence(crowding: Crowding, averagine: AveragineTable, details: Records) -> Floats:
    """The likeliest curve for how often the isotopes of confident ions went unseen."""
    table, row = averagine, details["pattern"]
    isotopes = np.arange(min(table.abundance.shape[1], 63))
    sought, unseen = (
        details[name][:, None] >> isotopes.astype(np.uint64) & 1 > 0 for name in ("sought", "unseen")
    )
    sought &= isotopes != details["source_isotope"][:, None]
    sought &= (table.abundance > _TALL_ISOTOPE * table.abundance.max(axis=1, keepdims=True))[row][:, isotopes]
    sought &= (sought & ~unseen).sum(axis=1, keepdims=True) - ~unseen > 0  # believed without this isotope
    cautious = (table.abundance * np.exp(-table.log_abundance_sd))[row][:, isotopes]
    steps = _absence_steps((details["top_level"][:, None] * cautious)[sought])
    default = np.exp(starting_priors(crowding, 1).absence)
    absent = np.bincount(steps, unseen[sought], len(default)) + default
    present = np.bincount(steps, ~unseen[sought], len(default)) + 1 - default
    shapes = itertools.product(
        2.0 ** np.arange(-1.5, 2.1, 0.25), (2.0, 3.0, 4.0, 6.0), (0.001, 0.003, 0.01, 0.03)
    )
    curves = np.array([absence_curve(*shape) for shape in shapes])
    return curves[np.argmax((curves * absent + np.log(1e-9 - np.expm1(curves)) * present).sum(axis=1))]
