"""From the peaks of one spectrum to the probability, mass and height of each ion."""

from typing import NamedTuple

import numpy as np

from pepnodes.bpda.posterior.problem import SIBLING_PAIR, pose, share_peaks
from pepnodes.bpda.posterior.pruning import worth_sampling
from pepnodes.bpda.posterior.sampler import Chain, divide_peaks, sample
from pepnodes.bpda.spectrum.candidates import list_candidates
from pepnodes.bpda.spectrum.linking import Candidates, Setting, cross_products
from pepnodes.bpda.spectrum.parameters import BPDAParameters
from pepnodes.bpda.spectrum.peaks import LIMIT_SNR, NARROWEST_RANGE, PeakList, count_background
from pepnodes.chemistry.averagine import averagine_table
from pepnodes.chemistry.labels import Label
from pepnodes.numerics.arrays import Floats, Ints, Records, owners, range_join
from pepnodes.numerics.student import T5_ROUGH

MAX_MASS = 60_000.0
# Numbers with no derivation were tuned on the real and synthetic spectra of docs/methods/bpda.md.
_LEARNING_SWEEPS = 10
_LEAST_IONS = 0.1  # expected, for a charge to be looked for again
_LOG_HEIGHT_RANGE = 4.0  # over which the ions of a spectrum spread
_NEIGHBOURHOOD = 0.1  # of ln m/z, over which ions are counted
_SIBLING_RATE = 0.4  # how often a peptide shows the next charge too, where that charge is common
_PER_LOG_HEIGHT = 0.25  # a weaker charge state can be anywhere within a factor of about fifty
_CHARGE_FALL = 1.5  # before they are counted, charges above 2 get rarer with this power
_CLEAR_SNR, _PEAKS_PER_ION = 3 * LIMIT_SNR, 3  # before ions are counted, so many such peaks are one
_PRIOR_IONS = 4  # added to a spectrum's count, so that a blank may hold some
_REMAINDER_LOG_ODDS = -3  # from which an ion that begins under another's isotope escapes pruning
_SIBLING_REACH = 6e-6  # six standard deviations, given in ppm
_REPEAT_REACH = 4e-6  # four
_ACROSS_MZ = 1.5  # the variance of m/z between charges, over that between isotopes
_CALIBRATION_VARIANCE = 1.0  # ppm squared, added to it
_COMMON_AMONG = 10  # a charge is common if one in so many ions has it
_LEAST_GAIN = 0.3  # log odds that a pair of siblings must lend to be worth sampling together
_GROUPING_GAIN = 1  # the same, to be reported as one peptide
_NEGLIGIBLE = 0.01  # probability
_BELIEVED = 0.5  # ions this probable are kept whatever the threshold, since they tell of side lobes


class Ions(NamedTuple):
    """Ion i has the share `share[k]` of peak `peak[k]`, for k in `start[i]:start[i + 1]`."""

    mass: Floats
    charge: Ints  # magnitude
    probability: Floats
    group: Ints
    start: Ints
    peak: Ints
    share: Floats


def find_ions(spectrum: PeakList, polarity: int, label: Label, parameters: BPDAParameters) -> Ions:
    """Sample twice: briefly, to learn the spectrum's ions and background, and then in full.

    Masses are those of isotope 0 of the label's pattern.
    """
    peaks, charges = spectrum.peaks, np.arange(parameters.max_charge + 1)
    table = averagine_table(min(peaks["mz"][-1] * parameters.max_charge, MAX_MASS), label)
    vague = np.where(charges >= parameters.min_charge, 1 / np.maximum(charges, 2) ** _CHARGE_FALL, 0.0)
    vague /= vague.sum()
    density = _ion_density(peaks, (peaks["snr"] > _CLEAR_SNR) / _PEAKS_PER_ION)
    setting = Setting(spectrum, table, polarity, vague, density, False)
    candidates, _, probability = _infer(setting, Chain(_LEARNING_SWEEPS, parameters.seed))

    by_charge = np.bincount(candidates.details["charge"], probability**2, len(charges)).astype(float)
    shown = np.convolve(by_charge, np.ones(3))[1:-1] > _LEAST_IONS  # a charge, or one next to it
    by_charge += vague * (shown if shown.any() else 1)
    link_probability = np.repeat(probability, candidates.ions["end_link"] - candidates.ions["first_link"])
    explained = np.bincount(candidates.links["peak"], link_probability * candidates.fits["clean"], len(peaks))
    count_background(peaks, np.minimum(explained, 1.0))
    by_source = np.bincount(candidates.details["source_peak"], probability, len(peaks)).astype(float)
    setting = setting._replace(
        charge_share=by_charge / by_charge.sum(), ion_density=_ion_density(peaks, by_source), thorough=True
    )
    candidates, pairs, probability = _infer(setting, Chain(parameters.sweeps, parameters.seed))
    probability = _without_repeats(peaks, candidates.details, probability)
    return _reported(candidates, pairs, probability, min(parameters.min_probability, _BELIEVED))


def _ion_density(peaks: Records, ions: Floats) -> Floats:
    """Per ppm and ln height, from so many ions at each peak: half spread evenly, half where they are."""
    position, counted = np.log(peaks["mz"]), np.concatenate([[0.0], np.cumsum(ions)])
    low, high = (np.searchsorted(position, position + side * _NEIGHBOURHOOD) for side in (-1, 1))
    nearby = (counted[high] - counted[low]) / (2 * _NEIGHBOURHOOD)
    everywhere = (counted[-1] + _PRIOR_IONS) / max(
        position[-1] - position[0], NARROWEST_RANGE / peaks["mz"][-1]
    )
    return (nearby + everywhere) / 2 * 1e-6 / _LOG_HEIGHT_RANGE


def _infer(setting: Setting, chain: Chain) -> tuple[Candidates, Records, Floats]:
    """The candidates worth sampling with their joint fit, the pairs of siblings, and the probabilities."""
    peak_count, found = len(setting.spectrum.peaks), list_candidates(setting)

    pairs, bonus = _pair_siblings(setting, found), np.zeros(len(found.ions))
    for one, other in (("weaker", "stronger"), ("stronger", "weaker")):
        np.maximum.at(bonus, pairs[one], pairs["gain"] + np.minimum(found.ions["alone"][pairs[other]], 0))
    worth = worth_sampling(found.ions, found.links, found.fits, bonus)
    worth &= (found.ions["end_link"] - found.ions["first_link"] > 1) | (bonus > 0)  # one peak shows no charge
    found = found.select(
        np.flatnonzero(worth | (found.details["remainder"] & (found.ions["alone"] > _REMAINDER_LOG_ODDS)))
    )

    pairs, sharing = _pair_siblings(setting, found), share_peaks(found.ions, found.links, peak_count)
    problem = pose(found.ions, found.links, sharing, cross_products(setting.spectrum, found, sharing), pairs)
    probability = _without_repeats(setting.spectrum.peaks, found.details, sample(problem, chain))
    divide_peaks(problem, probability > 0.5, found.fits)
    return found, pairs, probability


def _pair_siblings(setting: Setting, found: Candidates) -> Records:
    """Candidates of one mass and different charges, and what the stronger adds to the weaker's log prior."""
    order = np.argsort(found.details["mass"], kind="stable")
    mass, variance = found.details["mass"][order], found.details["mz_variance"][order]
    reach = _SIBLING_REACH * mass * np.sqrt(variance)
    row, near = range_join(mass, mass - reach, mass + reach)
    weaker, stronger = order[row], order[near]
    kept = found.ions["height"][stronger] > found.ions["height"][weaker]
    kept &= found.details["charge"][stronger] != found.details["charge"][weaker]
    one, other = found.details.take(weaker[kept]), found.details.take(stronger[kept])

    variance = _ACROSS_MZ * (one["mz_variance"] + other["mz_variance"]) + _CALIBRATION_VARIANCE
    per_ppm = (
        T5_ROUGH
        / np.sqrt(variance)
        / (1 + (1e6 * (one["mass"] / other["mass"] - 1)) ** 2 / (5 * variance)) ** 3
    )
    common = np.minimum(_COMMON_AMONG * setting.charge_share[one["charge"]], 1.0)
    rate = _SIBLING_RATE * common / np.abs(one["charge"] - other["charge"]) ** 2
    pairs = np.empty(len(one), SIBLING_PAIR)
    pairs["stronger"], pairs["weaker"] = stronger[kept], weaker[kept]
    pairs["gain"] = np.log1p(rate * per_ppm * _PER_LOG_HEIGHT / one["density"])
    return pairs[pairs["gain"] > _LEAST_GAIN]


def _without_repeats(peaks: Records, details: Records, probability: Floats) -> Floats:
    """Candidates of one charge that the instrument cannot resolve are one ion: the likelier stands."""
    rows = np.flatnonzero(probability > _NEGLIGIBLE)
    rows = rows[np.lexsort((details["mz"][rows], details["charge"][rows]))]
    mz, source = details["mz"][rows], peaks.take(details["source_peak"][rows])
    reach = np.maximum(source["sd"], _REPEAT_REACH * mz * np.sqrt(source["mz_variance"]))
    reach = np.minimum(reach, 0.5 / details["charge"][rows])
    close = (np.diff(details["charge"][rows]) == 0) & (np.diff(mz) < np.maximum(reach[1:], reach[:-1]))
    merged = probability.copy()
    for place in np.flatnonzero(close):
        lesser, greater = sorted(rows[place : place + 2], key=merged.__getitem__)
        merged[greater], merged[lesser], rows[place + 1] = merged[lesser] + merged[greater], 0.0, greater
    return merged


def _reported(found: Candidates, pairs: Records, probability: Floats, min_probability: float) -> Ions:
    rows = np.flatnonzero((probability >= min_probability) & (probability > 0))
    group = _peptide_groups(pairs, probability)[rows]
    found = found.select(rows)
    links, fits, start = found.links, found.fits, np.append(found.ions["first_link"], len(found.links))
    ion = owners(start)
    # A peak that the ions explain is divided among them; of another they get what their patterns predict.
    predicted = np.minimum(fits["predicted"] / links["area"], fits["share"])
    share = fits["clean"] * fits["share"] + (1 - fits["clean"]) * predicted
    weight = share**4 / (links["mz_variance"] + links["position_variance"] / 4) + 1e-30
    error_ppm = np.bincount(ion, weight * links["mz_error"], len(rows)) / np.bincount(ion, weight, len(rows))
    charge = found.details["charge"]
    mass = found.details["mass"] - 1e-6 * error_ppm * found.details["mz"] * charge
    return Ions(mass, charge, np.minimum(probability[rows], 1.0), group, start, links["peak"], share)


def _peptide_groups(pairs: Records, probability: Floats) -> Ints:
    """Each ion joins the group of its best stronger sibling that probably exists."""
    pairs = pairs[(probability[pairs["stronger"]] > 0.5) & (pairs["gain"] > _GROUPING_GAIN)]
    pairs = pairs[np.argsort(pairs["gain"], kind="stable")]
    leader = np.arange(len(probability))
    leader[pairs["weaker"]] = pairs["stronger"]
    while np.any(leader[leader] != leader):
        leader = leader[leader]
    return leader
