"""From the posterior to features: a row per ion, with its share of the signal, its hulls and its peptide."""

import numpy as np

from pepnodes.bpda.lcms.inference import Posterior
from pepnodes.bpda.lcms.isotopes import IonSpace, decoy_ppm, isotope_offset
from pepnodes.bpda.lcms.priors import Priors
from pepnodes.bpda.lcms.probabilities import PooledProbabilities, evidence_of, pool_candidates
from pepnodes.bpda.lcms.quantity import total_intensity
from pepnodes.bpda.lcms.run_peaks import RunPeaks
from pepnodes.bpda.posterior.candidates import Candidates
from pepnodes.chemistry.averagine import AveragineTable
from pepnodes.chemistry.masses import neutral_mass
from pepnodes.curation.listing import FoundIons
from pepnodes.features import Features
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints, Records, pointers, record
from pepnodes.numerics.best_pairs import cheapest
from pepnodes.numerics.widths import half_height_position
from pepnodes.signal.scans import Scans

_MEASURE = record(mz="f8", intensity="f8", apex="f8", fwhm="f8", hulls="i8")
_HULL = record(first="i4", last="i4", low="f8", high="f8")
# These were chosen by judgement during development.
_LEAST_PROFILE = 0.02  # of its apex: how far along a shared peak an ion's hull reaches
_WHOLE = 0.9  # the share from which a peak is the ion's alone
_SEED_WEIGHT = 1e-3  # keeps the seed's m/z where all the ion's peaks are shared
_BROAD_WIDTHS = 2.0  # from so many peak widths on, a peak's apex is the centre of its top
_TOP = 0.6  # of the highest scan; the top is what lies above this


def to_ions(
    scans: Scans,
    run: RunPeaks,
    priors: Priors,
    space: IonSpace,
    posterior: Posterior,
    own: tuple[int, int],
    least_probability: float,
) -> FoundIons:
    """The peptides whose strongest ion has its apex in the scans `own`. Decoys get the weight 1."""
    candidates, rt_seconds = posterior.candidates, scans.rt_seconds
    pooled = pool_candidates(run, priors, posterior)
    chosen = np.flatnonzero(pooled.probability >= least_probability)
    group = _peptide_groups(posterior, chosen)
    strongest = chosen[cheapest(group, -candidates.ions["height"][chosen])]
    apex = candidates.details["apex"][strongest]
    inside = ((apex >= own[0]) & (apex < own[1]))[group]
    chosen, group = chosen[inside], np.unique(group[inside], return_inverse=True)[1]

    measures, hulls = _measure(run, priors, space.averagine, candidates, posterior.fits, chosen)
    charge = candidates.details["charge"][chosen].astype(np.int64) * space.polarity
    weight = 1.0 / (candidates.details["mz_variance"][chosen] + priors.sibling_mz.constant)
    mass = np.bincount(group, weight * neutral_mass(measures["mz"], charge)) / np.bincount(group, weight)
    meta = {"peptide_group": group, "neutral_mass": mass[group]}
    if scans.mobility is not None:
        peaks = run.peaks.take(candidates.details["seed_peak"][chosen])
        meta |= {"IM": peaks["mobility"].astype(float), "IM_fwhm": peaks["mobility_fwhm"].astype(float)}
        meta["IM_unit"] = np.full(len(chosen), scans.mobility_unit)
    repeats = _intensity_of_repeats(run, priors, space.averagine, posterior, pooled)[chosen]
    features = Features(
        mz=measures["mz"].copy(),
        rt_seconds=np.interp(measures["apex"], run.noise.clock, rt_seconds),
        charge=charge,
        intensity=measures["intensity"] + repeats,
        quality=pooled.probability[chosen],
        fwhm_seconds=measures["fwhm"].copy(),
        hull_start=pointers(measures["hulls"]),
        hulls=np.column_stack(
            [rt_seconds[hulls["first"]], rt_seconds[hulls["last"]], hulls["low"], hulls["high"]]
        ),
        meta=meta,
    )
    seeds, details = run.peaks.take(candidates.details["seed_peak"]), candidates.details.take(chosen)
    evidence = {name: one[chosen] for name, one in evidence_of(posterior, pooled, seeds["count"]).items()}
    shifts = _decoy_shifts(run, priors, details)
    return FoundIons(features, evidence, 1.0 * details["decoy"], shifts, seeds["mz"][chosen])


@kernel
def _decoy_shifts(run: RunPeaks, priors: Priors, details: Records) -> Floats:
    shifts = np.zeros(len(details))
    for ion in range(len(details)):
        if details[ion].decoy:
            shifts[ion] = decoy_ppm(run.noise, priors, run.peaks[details[ion].seed_peak])
    return shifts


def _intensity_of_repeats(
    run: RunPeaks,
    priors: Priors,
    averagine: AveragineTable,
    posterior: Posterior,
    pooled: PooledProbabilities,
) -> Floats:
    """For each candidate, the signal that was divided between it and repeats that exist beside it."""
    exists = posterior.probability > 0.5
    repeats = np.flatnonzero(exists & exists[pooled.host] & (pooled.probability < 0))
    measures, _ = _measure(run, priors, averagine, posterior.candidates, posterior.fits, repeats)
    return np.bincount(pooled.host[repeats], measures["intensity"], len(exists)).astype(float)


def _peptide_groups(posterior: Posterior, chosen: Ints) -> Ints:
    """Number the peptides: siblings that are likelier than not join, the surest pairs first."""
    place = np.full(len(posterior.probability), -1)
    place[chosen] = np.arange(len(chosen))
    pairs = posterior.pairs
    both_chosen = (place[pairs["stronger"]] >= 0) & (place[pairs["weaker"]] >= 0)
    pairs = pairs[both_chosen & (pairs["gain"] > np.log(2))]
    pairs = pairs.take(np.argsort(-pairs["gain"], kind="stable"))
    charge = posterior.candidates.details["charge"][chosen]
    return np.unique(_join(place[pairs["stronger"]], place[pairs["weaker"]], charge), return_inverse=True)[1]


@kernel
def _join(one: Ints, other: Ints, charge: Ints) -> Ints:
    """Union-find, in which no group gets the same charge twice."""
    parent, charges = np.arange(len(charge)), np.empty(len(charge), np.int64)
    for ion in range(len(charge)):
        charges[ion] = 1 << charge[ion]
    for pair in range(len(one)):
        low, high = _root(parent, one[pair]), _root(parent, other[pair])
        low, high = min(low, high), max(low, high)
        if charges[low] & charges[high] == 0:
            parent[high], charges[low] = low, charges[low] | charges[high]
    for ion in range(len(charge)):
        parent[ion] = _root(parent, ion)
    return parent


@step
def _root(parent: Ints, ion: int) -> int:
    while parent[ion] != ion:
        ion = parent[ion]
    return ion


@kernel
def _measure(
    run: RunPeaks,
    priors: Priors,
    averagine: AveragineTable,
    candidates: Candidates,
    fits: Records,
    chosen: Ints,
) -> tuple[Records, Records]:
    measures, hulls, count = np.empty(len(chosen), _MEASURE), np.empty(len(candidates.links), _HULL), 0
    seen = np.empty(len(run.noise.clock), np.bool_)
    for index in range(len(chosen)):
        ion, detail = candidates.ions[chosen[index]], candidates.details[chosen[index]]
        measure = measures[index]
        links, own_fits = candidates.links[ion.first_link : ion.end_link], fits[ion.first_link : ion.end_link]
        profile = candidates.profiles[detail.profile : detail.profile + detail.last - detail.first + 1]
        measure.mz = _mz(detail, links, own_fits)
        measure.intensity = total_intensity(run, averagine, detail, profile, links, own_fits, seen)
        time = run.noise.clock[detail.first : detail.last + 1]
        measure.apex, measure.fwhm = _apex_and_width(time, profile, run.noise.fwhm_seconds)
        room = hulls[count:]
        measure.hulls = _draw_hulls(run.peaks, priors, averagine, detail, profile, links, own_fits, room)
        count += measure.hulls
    return measures, hulls[:count]


@step
def _mz(detail: Records, links: Records, fits: Records) -> float:
    """The monoisotopic m/z that the ion's unshared peaks agree on."""
    seed = detail.mz_variance
    weights, error = _SEED_WEIGHT / seed, 0.0
    for index in range(len(links)):
        link, fit = links[index], fits[index]
        weight = fit.clean * fit.share**4 / (link.mz_variance + 0.5 * link.position_variance)
        weights, error = weights + weight, error + weight * link.mz_error
    return detail.mz * (1 - 1e-6 * error / weights)


@step
def _apex_and_width(time: Floats, profile: Floats, usual_width: float) -> tuple[float, float]:
    top = 0
    for scan in range(len(profile)):
        if profile[scan] > profile[top]:
            top = scan
    apex = time[top]
    if 0 < top < len(profile) - 1:  # the vertex of a parabola through the three highest scans
        rise = (profile[top] - profile[top - 1]) / (time[top] - time[top - 1])
        fall = (profile[top] - profile[top + 1]) / (time[top + 1] - time[top])
        apex = (time[top - 1] + time[top]) / 2 + rise / (rise + fall) * (time[top + 1] - time[top - 1]) / 2
    begin = half_height_position(time, profile, top, 0)
    width = half_height_position(time, profile, top, len(profile) - 1) - begin
    if width > _BROAD_WIDTHS * usual_width:  # the highest scan of a flat top is a matter of noise
        moment = weight = 0.0
        for scan in range(len(profile)):
            above = max(profile[scan] - _TOP * profile[top], 0.0)
            moment, weight = moment + above * time[scan], weight + above
        apex = moment / weight
    return apex, width


@step
def _draw_hulls(
    peaks: Records,
    priors: Priors,
    averagine: AveragineTable,
    detail: Records,
    profile: Floats,
    links: Records,
    fits: Records,
    hulls: Records,
) -> int:
    """One box per isotope, around its peaks; on a peak that is not the ion's alone, around the ion's part."""
    first, last, least = 0, len(profile) - 1, _LEAST_PROFILE * profile[detail.apex - detail.first]
    while profile[first] < least:
        first += 1
    while profile[last] < least:
        last -= 1
    count, isotope = 0, -1
    for index in range(len(links)):
        link, fit, peak = links[index], fits[index], peaks[links[index].peak]
        begin, end, low, high = peak.first, peak.last, peak.mz - peak.mz_below, peak.mz + peak.mz_above
        if link.peak != detail.seed_peak or detail.remainder:
            if fit.clean < 0.5 and fit.log_ratio < 0:
                continue
            whole = fit.clean * fit.share > _WHOLE
            begin = max(begin, detail.first + (0 if whole else first))
            end = min(end, detail.first + (len(profile) - 1 if whole else last))
            if begin > end and (count or index < len(links) - 1):
                continue
            begin, end = min(begin, end), max(begin, end)
        mz = detail.mz + isotope_offset(priors, averagine, detail, link.isotope) / detail.charge
        if link.isotope != isotope:
            hulls[count].first, hulls[count].last, hulls[count].low, hulls[count].high = begin, end, mz, mz
            count, isotope = count + 1, link.isotope
        hull = hulls[count - 1]
        hull.first, hull.last = min(hull.first, begin), max(hull.last, end)
        hull.low, hull.high = min(hull.low, low), max(hull.high, high)
    return count
