"""From the peaks of one spectrum to the probability, mass and height of each ion."""

from typing import NamedTuple

import numpy as np

from pepnodes.bpda.posterior.candidates import MAX_MASS_DA, Candidates
from pepnodes.bpda.posterior.problem import (
    LEAST_SIBLING_GAIN,
    SIBLING_HEIGHT_DENSITY,
    SIBLING_PAIR,
    build_problem,
    share_peaks,
)
from pepnodes.bpda.posterior.pruning import sibling_bonus, worth_sampling
from pepnodes.bpda.posterior.sampler import Chain, divide_peaks, sample
from pepnodes.bpda.spectrum.candidates import list_candidates
from pepnodes.bpda.spectrum.linking import SpectrumModel, cross_products
from pepnodes.bpda.spectrum.parameters import BPDAParameters
from pepnodes.bpda.spectrum.peaks import LIMIT_SNR, NARROWEST_RANGE_MZ, SpectrumPeaks, count_background
from pepnodes.chemistry.averagine import averagine_table
from pepnodes.chemistry.labels import Label
from pepnodes.numerics.arrays import Floats, Ints, Records, range_join
from pepnodes.numerics.student import T5_ROUGH

# Numbers with no derivation were tuned on the real and synthetic spectra of docs/methods/bpda.md.
_LEARNING_SWEEPS = 10  # of the first pass
_CHARGE_FALL = 1.5  # before they are counted, charges above 2 get rarer with this power
_CLEAR_SNR = 3 * LIMIT_SNR  # before ions are counted, they are guessed from the peaks above this
_PEAKS_PER_ION = 3  # at so many such peaks for each
_LEAST_IONS = 0.1  # expected after the first pass, for a charge to be looked for again
_LOG_HEIGHT_RANGE = 4.0  # over which the ions of a spectrum spread
_NEIGHBOURHOOD = 0.1  # of ln m/z, over which ions are counted
_PRIOR_IONS = 4  # added to a spectrum's count, so that a blank may hold some
_REMAINDER_LOG_ODDS = -3  # from which an ion that begins under another's isotope escapes pruning
_SIBLING_RATE = 0.4  # how often a peptide shows the next charge too, where that charge is common
_COMMON_AMONG = 10  # a charge is common if one in so many ions has it
_SIBLING_SDS = 6  # within which the masses of siblings lie
_ACROSS_MZ = 1.5  # the variance of m/z between charges, over that between isotopes
_CALIBRATION_VARIANCE = 1.0  # ppm squared, added to it
_GROUPING_GAIN = 1  # log odds that siblings must lend each other to be reported as one peptide
_REPEAT_SDS = 4  # within which two candidates of one charge are one ion
_NEGLIGIBLE = 0.01  # a less probable candidate is not joined to another
_BELIEVED = 0.5  # ions this probable are kept whatever the threshold, since they tell of side lobes


class DetectedIons(NamedTuple):
    """Ion i has the share `share[k]` of peak `peak[k]`, for k in `start[i]:start[i + 1]`."""

    mass: Floats
    charge: Ints  # magnitude
    probability: Floats
    group: Ints
    start: Ints
    peak: Ints
    share: Floats


def find_ions(
    spectrum: SpectrumPeaks, polarity: int, label: Label, parameters: BPDAParameters
) -> DetectedIons:
    """Sample twice: briefly, to learn the spectrum's ions and background, and then in full.

    Masses are those of isotope 0 of the label's pattern.
    """
    peaks, charges = spectrum.peaks, np.arange(parameters.max_charge + 1)
    table = averagine_table(min(peaks["mz"][-1] * parameters.max_charge, MAX_MASS_DA), label)
    vague = np.where(charges >= parameters.min_charge, 1 / np.maximum(charges, 2) ** _CHARGE_FALL, 0.0)
    vague /= vague.sum()
    density = _ion_density(peaks, (peaks["snr"] > _CLEAR_SNR) / _PEAKS_PER_ION)
    model = SpectrumModel(spectrum, table, polarity, vague, density, False)
    candidates, _, probability = _infer(model, Chain(_LEARNING_SWEEPS, parameters.seed))

    by_charge = np.bincount(candidates.details["charge"], probability**2, len(charges)).astype(float)
    shown = np.convolve(by_charge, np.ones(3))[1:-1] > _LEAST_IONS  # a charge, or one next to it
    by_charge += vague * (shown if shown.any() else 1)
    link_probability = probability[candidates.ion_of_link()]
    explained = np.bincount(candidates.links["peak"], link_probability * candidates.fits["clean"], len(peaks))
    count_background(peaks, np.minimum(explained, 1.0))
    by_seed = np.bincount(candidates.details["seed_peak"], probability, len(peaks)).astype(float)
    model = model._replace(
        charge_share=by_charge / by_charge.sum(), ion_density=_ion_density(peaks, by_seed), thorough=True
    )
    candidates, pairs, probability = _infer(model, Chain(parameters.sweeps, parameters.seed))
    probability = _without_repeats(peaks, candidates.details, probability)
    return _reported(candidates, pairs, probability, min(parameters.min_probability, _BELIEVED))


def _ion_density(peaks: Records, ions: Floats) -> Floats:
    """Per ppm and ln height, from so many ions at each peak: half spread evenly, half where they are."""
    position, counted = np.log(peaks["mz"]), np.concatenate([[0.0], np.cumsum(ions)])
    low, high = (np.searchsorted(position, position + side * _NEIGHBOURHOOD) for side in (-1, 1))
    nearby = (counted[high] - counted[low]) / (2 * _NEIGHBOURHOOD)
    log_range = max(position[-1] - position[0], NARROWEST_RANGE_MZ / peaks["mz"][-1])
    everywhere = (counted[-1] + _PRIOR_IONS) / log_range
    return (nearby + everywhere) / 2 * 1e-6 / _LOG_HEIGHT_RANGE


def _infer(model: SpectrumModel, chain: Chain) -> tuple[Candidates, Records, Floats]:
    """The candidates worth sampling with their joint fit, the pairs of siblings, and the probabilities."""
    found = list_candidates(model)
    bonus = sibling_bonus(found.ions, _pair_siblings(model, found))
    worth = worth_sampling(found.ions, found.links, found.fits, bonus)
    worth &= (found.ions["end_link"] - found.ions["first_link"] > 1) | (bonus > 0)  # one peak shows no charge
    worth |= found.details["remainder"] & (found.ions["alone"] > _REMAINDER_LOG_ODDS)
    found = found.select(worth)

    pairs = _pair_siblings(model, found)
    sharing = share_peaks(found.ions, found.links, len(model.spectrum.peaks))
    problem = build_problem(found.ions, found.links, sharing, cross_products(model, found, sharing), pairs)
    probability = _without_repeats(model.spectrum.peaks, found.details, sample(problem, chain))
    divide_peaks(problem, probability > 0.5, found.fits)
    return found, pairs, probability


def _pair_siblings(model: SpectrumModel, found: Candidates) -> Records:
    """Candidates of one mass and different charges, and what the stronger adds to the weaker's log prior."""
    order = np.argsort(found.details["mass"], kind="stable")
    mass, variance = found.details["mass"][order], found.details["mz_variance"][order]
    reach = _SIBLING_SDS * 1e-6 * mass * np.sqrt(variance)
    row, near = range_join(mass, mass - reach, mass + reach)
    weaker, stronger = order[row], order[near]
    kept = found.ions["height"][stronger] > found.ions["height"][weaker]
    kept &= found.details["charge"][stronger] != found.details["charge"][weaker]
    one, other = found.details.take(weaker[kept]), found.details.take(stronger[kept])

    variance = _ACROSS_MZ * (one["mz_variance"] + other["mz_variance"]) + _CALIBRATION_VARIANCE
    error_ppm = 1e6 * (one["mass"] / other["mass"] - 1)
    per_ppm = T5_ROUGH / np.sqrt(variance) / (1 + error_ppm**2 / (5 * variance)) ** 3
    common = np.minimum(_COMMON_AMONG * model.charge_share[one["charge"]], 1.0)
    rate = _SIBLING_RATE * common / np.abs(one["charge"] - other["charge"]) ** 2
    pairs = np.empty(len(one), SIBLING_PAIR)
    pairs["stronger"], pairs["weaker"] = stronger[kept], weaker[kept]
    pairs["gain"] = np.log1p(rate * per_ppm * SIBLING_HEIGHT_DENSITY / one["density"])
    return pairs[pairs["gain"] > LEAST_SIBLING_GAIN]


def _without_repeats(peaks: Records, details: Records, probability: Floats) -> Floats:
    """Candidates of one charge that the instrument cannot resolve are one ion: the likelier stands."""
    rows = np.flatnonzero(probability > _NEGLIGIBLE)
    rows = rows[np.lexsort((details["mz"][rows], details["charge"][rows]))]
    mz, seed = details["mz"][rows], peaks.take(details["seed_peak"][rows])
    reach = np.maximum(seed["sd"], _REPEAT_SDS * 1e-6 * mz * np.sqrt(seed["mz_variance"]))
    reach = np.minimum(reach, 0.5 / details["charge"][rows])
    close = (np.diff(details["charge"][rows]) == 0) & (np.diff(mz) < np.maximum(reach[1:], reach[:-1]))
    merged = probability.copy()
    for place in np.flatnonzero(close):
        lesser, greater = sorted(rows[place : place + 2], key=merged.__getitem__)
        merged[greater], merged[lesser], rows[place + 1] = merged[lesser] + merged[greater], 0.0, greater
    return merged


def _reported(found: Candidates, pairs: Records, probability: Floats, min_probability: float) -> DetectedIons:
    kept = (probability >= min_probability) & (probability > 0)
    group, found = _peptide_groups(pairs, probability)[kept], found.select(kept)
    links, fits, ion = found.links, found.fits, found.ion_of_link()
    # A peak that the ions explain is divided among them; of another they get what their patterns predict.
    predicted = np.minimum(fits["predicted"] / links["area"], fits["share"])
    share = fits["clean"] * fits["share"] + (1 - fits["clean"]) * predicted
    weight = share**4 / (links["mz_variance"] + links["position_variance"] / 4) + 1e-30
    error_ppm = np.bincount(ion, weight * links["mz_error"]) / np.bincount(ion, weight)
    charge, start = found.details["charge"], np.append(found.ions["first_link"], len(links))
    mass = found.details["mass"] - 1e-6 * error_ppm * found.details["mz"] * charge
    return DetectedIons(mass, charge, np.minimum(probability[kept], 1.0), group, start, links["peak"], share)


def _peptide_groups(pairs: Records, probability: Floats) -> Ints:
    """Each ion joins the group of its best stronger sibling that probably exists."""
    pairs = pairs[(probability[pairs["stronger"]] > 0.5) & (pairs["gain"] > _GROUPING_GAIN)]
    pairs = pairs[np.argsort(pairs["gain"], kind="stable")]
    leader = np.arange(len(probability))
    leader[pairs["weaker"]] = pairs["stronger"]
    while np.any(leader[leader] != leader):
        leader = leader[leader]
    return leader
