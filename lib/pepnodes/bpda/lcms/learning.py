"""Learning the priors from a sample of the run itself, by expectation maximisation over the sampler."""

import itertools
from typing import NamedTuple

import numpy as np

from pepnodes.bpda.lcms.crowding import LENGTHS, LEVEL_EDGES, LEVELS, Crowding, kinds_of
from pepnodes.bpda.lcms.inference import Posterior, all_candidates, infer
from pepnodes.bpda.lcms.isotopes import IonSpace
from pepnodes.bpda.lcms.priors import (
    ABSENCE_LEVELS,
    ABSENCE_STEPS,
    CHARGE_BANDS,
    Priors,
    Variance,
    absence_curve,
    starting_priors,
)
from pepnodes.bpda.lcms.run_peaks import STRETCH_WIDTHS, RunPeaks, find_run_peaks, sample_stretches
from pepnodes.bpda.posterior.candidates import PEPTIDE_LIKE
from pepnodes.bpda.posterior.sampler import Chain
from pepnodes.chemistry.averagine import AveragineTable
from pepnodes.chemistry.mass_defect import peptide_mass_density
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Bools, Floats, Ints, Records
from pepnodes.progress import Progress
from pepnodes.signal.blocks import stitch
from pepnodes.signal.noise.estimate import FWHM_PER_SIGMA, Noise
from pepnodes.signal.noise.scatter import refit_variance
from pepnodes.signal.scans import Scans

# These were chosen by judgement during development.
_WORK = (40_000, 40_000, 130_000)  # allowed in each round of expectation maximisation; see `sample_stretches`
_SWEEPS = 5  # of the sampler in each round
_SAMPLE_CENTROIDS = 130_000  # that are traced in a long run
_LEAST_STRETCHES = 5  # in the sample of a long run
_MARGIN_WIDTHS = 2.0  # peak widths that are traced on either side of each stretch
_CONFIDENT = 0.9  # the probability from which an ion is learned from
_MOST_RESIDUALS = 6_000  # that a variance is fitted to
_FAINT_LEVEL = 2.0  # peaks up to this level are faint
_FAINT_SHARE = 0.03  # of all ions; the most that one kind of faint peak is expected to seed
_SECOND_ISOTOPE = 0.6  # its height over the first one's, at 1,100 Da
_SURELY_SEEN_LEVEL = 2.0  # an isotope expected above this is recorded whatever its noise
_TALL_ISOTOPE = 0.25  # of the highest; the height of a lower one is too uncertain to learn from
_STRETCH_SD_DA = 0.001  # the prior's scatter of `Priors.stretch`
# The starting values count as so many observations, and so decide only where the run has few of its own.
_PRIOR_RESIDUALS = 30
_PRIOR_PEAKS = 5
_PRIOR_IONS = 10
_PRIOR_FAINT_IONS = 0.5
_PRIOR_CHARGES = 15
# Bounds on what is learned.
_MOST_STRETCH_DA = 0.007  # a pattern of nitrogen 15 alone would be 0.006 narrower
_LEAST_VISIBLE = 0.2  # the share of ions whose second isotope is seen
_LEAST_UNEXPLAINED = 0.05  # the share of peaks that belong to no ion
_MOST_PEPTIDE_LIKE = 0.98  # the share of ions with a peptide's mass defect
_LEAST_VARIANCE = (0.2, 0.1, 0.5)  # the terms of a `Variance`, over their starting values
_MOST_NOISE = 2.5  # the same for its first term


class LearnedPriors(NamedTuple):
    """Priors, and the number of peaks of each kind in the sample that they were learned on."""

    priors: Priors
    kinds: Floats

    def priors_for(self, crowding: Crowding) -> Priors:
        """The priors of another part of the run."""
        scale = (crowding.kinds + 1) / (self.kinds + 1)
        priors = self.priors
        return priors._replace(ions=priors.ions * scale, unexplained=priors.unexplained * scale)


def stitched_sample(scans: Scans, noise: Noise, whole: bool, threads: int) -> tuple[RunPeaks, Ints]:
    """The elution peaks of the whole run or of stretches of it, and the scans to learn from."""
    if whole:
        return find_run_peaks(scans, noise, threads), np.arange(len(scans))
    wanted = len(scans) * _SAMPLE_CENTROIDS / len(scans.mz)
    count = max(round(wanted / (STRETCH_WIDTHS * noise.fwhm_scans)), _LEAST_STRETCHES)
    middles = np.searchsorted(scans.start, (np.arange(count) + 0.5) / count * len(scans.mz))
    distance = np.abs(np.arange(len(scans))[:, None] - middles).min(axis=1) - wanted / count / 2
    rows = np.flatnonzero(distance <= _MARGIN_WIDTHS * noise.fwhm_scans)
    return find_run_peaks(*stitch(scans, noise, rows), threads), np.flatnonzero(distance[rows] <= 0)


def learn_priors(
    run: RunPeaks, space: IonSpace, scans: Ints, random_seed: int, threads: int, progress: Progress
) -> LearnedPriors:
    """Priors learned from the candidates of a sample of the peaks in these scans."""
    priors = starting_priors(run.crowding, space.max_charge)
    for done, work in enumerate(_WORK, 1):
        rows = sample_stretches(run, scans, work)
        candidates = all_candidates(run, priors, space, rows, threads)
        posterior = infer(run, priors, space.averagine, candidates, Chain(_SWEEPS, random_seed), threads)
        priors = _updated_priors(run, priors, space, rows, posterior)
        progress("Calibrating", done, len(_WORK))
    return LearnedPriors(priors, run.crowding.kinds)


def _updated_priors(
    run: RunPeaks, priors: Priors, space: IonSpace, rows: Ints, posterior: Posterior
) -> Priors:
    """The M step: new priors from the posterior of the candidates whose seeds are in `rows`."""
    start = starting_priors(run.crowding, space.max_charge)
    details, probability = posterior.candidates.details, posterior.probability
    leading = probability * (1 - _led_by_sibling(posterior))  # that an ion is its peptide's strongest
    sampled = np.zeros(len(run.peaks), np.bool_)
    sampled[rows] = True
    leading *= sampled[details["seed_peak"]]
    ions, unexplained = _rates(run, priors, rows, sampled, posterior, leading, start)
    sibling_mz, sibling_time = _sibling_scatter(run.noise, posterior, start)
    area, mz, shape, stretch = _isotope_scatter(run, priors, space.averagine, posterior, start)
    unlabelled_mass = details["mass"] + space.averagine.to_unlabelled[details["pattern"]]
    return Priors(
        ions=ions,
        unexplained=unexplained,
        charge_share=_charge_share(run.crowding, details, leading, start),
        peptide_like=_peptide_like(unlabelled_mass, leading),
        sibling_rate=_sibling_rate(posterior, start),
        sibling_mz=sibling_mz,
        sibling_time=sibling_time,
        area=area,
        mz=mz,
        shape=shape,
        stretch=stretch,
        absence=_absence(space.averagine, details[probability > _CONFIDENT], start),
    )


def _pair_weights(posterior: Posterior) -> Floats:
    """Probability that each pair is one peptide, given that both ions exist."""
    return -np.expm1(-posterior.pairs["gain"])


def _led_by_sibling(posterior: Posterior) -> Floats:
    pairs, led = posterior.pairs, np.zeros(len(posterior.probability))
    np.maximum.at(led, pairs["weaker"], posterior.probability[pairs["stronger"]] * _pair_weights(posterior))
    return led


def _rates(
    run: RunPeaks,
    priors: Priors,
    rows: Ints,
    sampled: Bools,
    posterior: Posterior,
    leading: Floats,
    start: Priors,
) -> tuple[Floats, Floats]:
    """For each kind of peak, how many are an ion's seed and how many no ion explains."""
    links, total, size = posterior.candidates.links, run.crowding.kinds + 1, LENGTHS * LEVELS
    peaks = run.peaks.take(rows)
    kinds = kinds_of(peaks)
    count = np.bincount(kinds, minlength=size)

    linked, link_row = np.unique(links["peak"], return_inverse=True)
    weight = posterior.probability[posterior.candidates.ion_of_link()] * posterior.fits["clean"]
    explained = np.minimum(np.bincount(link_row, weight), 1.0) * sampled[linked]
    left = count - np.bincount(kinds_of(run.peaks.take(linked)), explained, size)
    unexplained = (left + _PRIOR_PEAKS * start.unexplained / total) / (count + _PRIOR_PEAKS)

    # An ion whose second isotope stayed below the detection limit is never proposed, but it exists.
    second_level = _SECOND_ISOTOPE * peaks["level"] * peaks["top"] * peaks["count"] / peaks["area"]
    visible = 1 - np.exp(priors.absence[_absence_steps(second_level)])
    exposure = np.bincount(kinds, np.maximum(visible, _LEAST_VISIBLE), size)
    found = np.bincount(posterior.candidates.details["kind"], leading, size)
    # Nearly all faint peaks of a sparse run are noise, whose coincidences must not raise their own prior.
    faint = np.tile(LEVEL_EDGES[1:] <= _FAINT_LEVEL, LENGTHS)
    most = _FAINT_SHARE * (found.sum() * len(run.peaks) / max(len(rows), 1) + _PRIOR_IONS)
    expected = np.where(faint, np.minimum(start.ions, most), start.ions) / total
    prior_ions = np.minimum(_PRIOR_IONS * start.ions / total, np.where(faint, _PRIOR_FAINT_IONS, np.inf))
    ions = (found + prior_ions) / (exposure + prior_ions / expected)
    return ions * total, np.maximum(unexplained, _LEAST_UNEXPLAINED) * total


def _absence_steps(level: Floats) -> Ints:
    steps = np.rint(ABSENCE_STEPS * np.log2(level / ABSENCE_LEVELS[0])).astype(int)
    return np.clip(steps, 0, len(ABSENCE_LEVELS) - 1)


def _charge_share(crowding: Crowding, details: Records, leading: Floats, start: Priors) -> Floats:
    across = (details["mz"] - crowding.lowest_mz) / crowding.mz_range
    band = np.clip((across * CHARGE_BANDS).astype(int), 0, CHARGE_BANDS - 1)
    counts = _PRIOR_CHARGES * start.charge_share
    np.add.at(counts, (band, details["charge"]), leading)
    return counts / counts.sum(axis=1, keepdims=True)


@kernel
def _peptide_like(mass: Floats, weight: Floats) -> float:
    share = PEPTIDE_LIKE
    for _ in range(8):
        like, total = PEPTIDE_LIKE * _PRIOR_IONS, float(_PRIOR_IONS)
        for ion in range(len(mass)):
            odds = share * peptide_mass_density(mass[ion])
            like, total = like + weight[ion] * odds / (odds + 1 - share), total + weight[ion]
        share = like / total
    return min(share, _MOST_PEPTIDE_LIKE)


def _sibling_rate(posterior: Posterior, start: Priors) -> Floats:
    pairs, probability = posterior.pairs, posterior.probability
    charge = posterior.candidates.details["charge"]
    together = _PRIOR_IONS * start.sibling_rate
    weight = probability[pairs["stronger"]] * probability[pairs["weaker"]] * _pair_weights(posterior)
    np.add.at(together, (charge[pairs["stronger"]], charge[pairs["weaker"]]), weight)
    return together / (np.bincount(charge, probability, len(together)) + _PRIOR_IONS)[:, None]


def _sibling_scatter(noise: Noise, posterior: Posterior, start: Priors) -> tuple[Variance, Variance]:
    pairs, details = posterior.pairs, posterior.candidates.details
    exists = posterior.probability > 0.5
    pairs = pairs[exists[pairs["stronger"]] & exists[pairs["weaker"]]]
    one, other = details.take(pairs["stronger"]), details.take(pairs["weaker"])
    ppm = (one["mass"] / other["mass"] - 1) * 1e6
    delay = (one["centre"] - other["centre"]) * FWHM_PER_SIGMA / noise.fwhm_seconds
    return (
        _fit_variance(ppm**2, one["mz_variance"] + other["mz_variance"], 0.0, start.sibling_mz),
        _fit_variance(delay**2, one["area_variance"] + other["area_variance"], 0.0, start.sibling_time),
    )


def _isotope_scatter(
    run: RunPeaks, priors: Priors, averagine: AveragineTable, posterior: Posterior, start: Priors
) -> tuple[Variance, Variance, Variance, float]:
    """The variances of area, m/z and shape, and the stretch, from confident ions' unshared peaks.

    Only peaks that had to be seen count: those expected well above the detection limit. Fainter ones are
    recorded only when noise lifts them, and short ones are too often chance.
    """
    links, fits, owner = posterior.candidates.links, posterior.fits, posterior.candidates.ion_of_link()
    details = posterior.candidates.details
    is_seed = links["peak"] == details["seed_peak"][owner]
    seed_ratio = np.zeros(len(details))
    seed_ratio[owner[is_seed]] = fits["log_ratio"][is_seed]
    confident = (posterior.probability > _CONFIDENT) & ~details["remainder"]
    unshared = (fits["share"] > 0.99) & (links["shape_freedom"] >= 2)
    chosen = np.flatnonzero(confident[owner] & ~is_seed & unshared)
    log_ratio = fits["log_ratio"][chosen]
    expected_level = run.peaks["level"][links["peak"][chosen]] * np.exp(-log_ratio)
    chosen = chosen[(expected_level > _SURELY_SEEN_LEVEL) & (np.abs(log_ratio) < 1.0)]
    chosen = chosen[:: len(chosen) // _MOST_RESIDUALS + 1]
    links, fits, owner = links.take(chosen), fits.take(chosen), owner[chosen]
    peaks, ions = run.peaks.take(links["peak"]), details.take(owner)

    own, seed = (ions["pattern"], links["isotope"]), (ions["pattern"], ions["seed_isotope"])
    pattern = averagine.log_abundance_sd[own] ** 2 + averagine.log_abundance_sd[seed] ** 2
    offset_ppm = (averagine.offset_sd[own] - averagine.offset_sd[seed]) / ions["mass"] * 1e6
    ppm_per_stretch = (links["isotope"] - ions["seed_isotope"]) / ions["mass"] * 1e6
    stretch = _stretch(links["mz_error"], links["mz_variance"] + links["position_variance"], ppm_per_stretch)
    mz_error = links["mz_error"] + stretch * ppm_per_stretch
    shape_variance = links["shape_variance"] + links["profile_variance"]
    shape_noise = np.maximum(shape_variance - priors.shape.constant, 0) / priors.shape.noise
    area_error = fits["log_ratio"] - seed_ratio[owner]
    return (
        _fit_variance(area_error**2, peaks["area_variance"] + ions["area_variance"], pattern, start.area),
        _fit_variance(mz_error**2, peaks["mz_variance"] + ions["mz_variance"], offset_ppm**2, start.mz),
        _fit_variance(fits["misfit"], shape_noise, 0.0, start.shape),
        float(np.clip(priors.stretch + stretch, -_MOST_STRETCH_DA, _MOST_STRETCH_DA)),
    )


def _stretch(error_ppm: Floats, variance: Floats, ppm_per_stretch: Floats) -> float:
    """The change of isotope spacing that cancels most of these errors."""
    stretch = 0.0
    for _ in range(6):
        weight = ppm_per_stretch / (variance + (error_ppm + stretch * ppm_per_stretch) ** 2 / 4)
        stretch = -float(
            np.sum(weight * error_ppm) / (np.sum(weight * ppm_per_stretch) + 1 / _STRETCH_SD_DA**2)
        )
    return stretch


def _fit_variance(squares: Floats, noise: Floats, chemistry: Floats | float, start: Variance) -> Variance:
    if len(squares) < 5:
        return start
    terms, first = np.column_stack(np.broadcast_arrays(noise, 1.0, chemistry)).astype(float), np.array(start)
    coefficients = first
    for _ in range(5):
        fitted = refit_variance(terms, squares, terms @ coefficients, np.ones(len(terms)))
        coefficients = np.maximum(fitted, first * _LEAST_VARIANCE)
        coefficients[0] = min(coefficients[0], _MOST_NOISE * first[0])
    trust = len(squares) / (len(squares) + _PRIOR_RESIDUALS)
    return Variance(*map(float, trust * coefficients + (1 - trust) * first))


def _absence(table: AveragineTable, details: Records, start: Priors) -> Floats:
    """The likeliest curve for how often the isotopes of confident ions went unseen."""
    row = details["pattern"]
    isotopes = np.arange(min(table.abundance.shape[1], 63))
    sought = details["sought"][:, None] >> isotopes.astype(np.uint64) & 1 > 0
    unseen = details["unseen"][:, None] >> isotopes.astype(np.uint64) & 1 > 0
    sought &= isotopes != details["seed_isotope"][:, None]
    sought &= (table.abundance > _TALL_ISOTOPE * table.abundance.max(axis=1, keepdims=True))[row][:, isotopes]
    sought &= (sought & ~unseen).sum(axis=1, keepdims=True) - ~unseen > 0  # believed without this isotope
    cautious = (table.abundance * np.exp(-table.log_abundance_sd))[row][:, isotopes]
    steps = _absence_steps((details["top_level"][:, None] * cautious)[sought])
    default = np.exp(start.absence)
    absent = np.bincount(steps, unseen[sought], len(default)) + default
    present = np.bincount(steps, ~unseen[sought], len(default)) + 1 - default
    midpoints = 2.0 ** np.arange(-1.5, 2.1, 0.25)
    shapes = itertools.product(midpoints, (2.0, 3.0, 4.0, 6.0), (0.001, 0.003, 0.01, 0.03))
    curves = np.array([absence_curve(*shape) for shape in shapes])
    return curves[np.argmax((curves * absent + np.log(1e-9 - np.expm1(curves)) * present).sum(axis=1))]
