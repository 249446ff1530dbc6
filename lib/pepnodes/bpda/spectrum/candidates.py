"""The candidate ions of one spectrum: each peak as each tall isotope of each charge (BPDA equation 1)."""

import math

import numpy as np

from pepnodes.bpda.posterior.candidates import BATCH_IONS, GATE_SDS, PEPTIDE_LIKE, Candidates, join_candidates
from pepnodes.bpda.posterior.model import ION, LINK, MOST_LINKS, score_alone, workspace
from pepnodes.bpda.spectrum.linking import DETAIL, SpectrumModel, link_ion, nearest_peak
from pepnodes.chemistry.averagine import MASS_STEP
from pepnodes.chemistry.mass_defect import peptide_mass_density
from pepnodes.chemistry.masses import ISOTOPE_SPACING, PROTON
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Records
from pepnodes.numerics.student import T5_PEAK

# Numbers with no derivation were tuned on the real and synthetic spectra of docs/methods/bpda.md.
_LEAST_SEED_SHARE = 0.5  # of the tallest isotope, for another to be tried as a seed
_SIBLING_FLOOR_LOG_ODDS = -11.0  # from this on, a sibling can still lift a candidate
_HEAVIEST_LONE_DA = 1_500.0  # a heavier ion's second isotope is as tall as its first, so it must be seen
_REFUTED = -3.0  # the log likelihood ratio of a peak that speaks against an ion
_LEARNING_SNR = 4.0  # of the weakest peak that gives candidates in the first pass
_MOST_SHORTFALL = 6.0  # of a peak's log likelihood, below that of a perfect fit
_MOST_TAKEN = 0.8  # of a peak, by another ion's isotope; what is left of more has no useful m/z
_NEIGHBOUR_SDS = 0.75 * GATE_SDS  # within which the next isotope is sought
_STEP_ERROR_DA = 0.002  # how far the step between isotopes varies with composition and isotope number
_FARTHEST_MISS_DA = 0.4  # short of half way to the next isotope


def list_candidates(model: SpectrumModel) -> Candidates:
    """Every peak as every tall isotope of every charge, except where that is hopeless."""
    parts, done, work = [], 0, workspace()
    while done < len(model.spectrum.peaks) * len(model.charge_share):
        ions, details = np.zeros(BATCH_IONS, ION), np.zeros(BATCH_IONS, DETAIL)
        links = np.empty(8 * BATCH_IONS, LINK)
        done, count, linked = _propose(model, done, ions, details, links)
        fits = score_alone(ions[:count], links[:linked], work)
        part = Candidates(ions[:count], details[:count], links, fits)
        parts.append(part.select(part.ions["alone"] > _SIBLING_FLOOR_LOG_ODDS))
    return _distinct(join_candidates(parts))


def _distinct(found: Candidates) -> Candidates:
    """Drop duplicates, since each of an ion's peaks proposes it anew.

    A candidate goes if a better one fits its seed as the same isotope of the same charge, or if the peak of
    a lighter isotope, which can propose the ion itself, speaks against it.
    """
    details, links, alone = found.details, found.links, found.ions["alone"]
    ion = found.ion_of_link()
    kind = (2 * details["charge"] + details["remainder"]) << 10
    explains = (found.fits["clean"] > 0.5) & (found.fits["shortfall"] < _MOST_SHORTFALL)
    linked_as = (links["peak"].astype(np.int64) << 20) + kind[ion] + links["isotope"]
    own = (details["seed_peak"] << 20) + kind + details["seed_isotope"]
    keys, index = np.unique(np.concatenate([own, linked_as[explains]]), return_inverse=True)
    best = np.full(len(keys), -np.inf, alone.dtype)
    np.maximum.at(best, index[len(own) :], alone[ion[explains]])
    refutes = (links["isotope"] < details["seed_isotope"][ion]) & (found.fits["evidence"] < _REFUTED)
    refuted = np.bincount(ion, refutes, len(alone)) > 0
    return found.select((alone >= best[index[: len(own)]]) & ~refuted)


@kernel
def _propose(
    model: SpectrumModel, done: int, ions: Records, details: Records, links: Records
) -> tuple[int, int, int]:
    """Go on from pair `done` of a peak and a charge until the arrays are full; return how far each got."""
    table, peaks, charges = model.averagine, model.spectrum.peaks, len(model.charge_share)
    count, linked, most = 0, 0, table.abundance.shape[1] + 1
    while done < len(peaks) * charges and count + most < len(ions):
        if linked + most * MOST_LINKS > len(links):
            break
        seed, charge, done = done // charges, done % charges, done + 1
        row = int((peaks[seed].mz - model.polarity * PROTON) * charge / MASS_STEP + 0.5)
        if not (0 < row < len(table.abundance) and _is_promising(model, seed, charge, row)):
            continue
        tallest = table.abundance[row].max()
        for position in range(-1, most - 1):  # -1: the monoisotopic peak, less another ion's second isotope
            isotope, mz, height = position, peaks[seed].mz, peaks[seed].height
            if position < 0:
                isotope = table.lead
                mz, height = _remainder(model, seed, charge, row)
            if height > 0.0 and table.abundance[row, isotope] >= _LEAST_SEED_SHARE * tallest:
                ion, detail = ions[count], details[count]
                detail.seed_peak, detail.charge, detail.seed_isotope = seed, charge, isotope
                detail.pattern, detail.remainder, ion.first_link = row, position < 0, linked
                _place(model, mz, height, ion, detail)
                link_ion(model, tallest, ion, detail, links)
                if ion.end_link > ion.first_link:
                    count, linked = count + 1, ion.end_link
    return done, count, linked


@step
def _is_promising(model: SpectrumModel, seed: int, charge: int, row: int) -> bool:
    peak = model.spectrum.peaks[seed]
    if not model.charge_share[charge] or 2 * peak.sd * charge > 1:
        return False
    if model.thorough and row * MASS_STEP < _HEAVIEST_LONE_DA:
        return True
    strong_enough = model.thorough or peak.snr > _LEARNING_SNR
    return strong_enough and _has_neighbour(model.spectrum.peaks, seed, charge)


@step
def _remainder(model: SpectrumModel, seed: int, charge: int, row: int) -> tuple[float, float]:
    """The m/z and height of a peak without the second isotope of an ion that starts one isotope below.

    Two ions that are not resolved, as after deamidation, make a peak at the m/z of neither. The height is 0
    where no such ion would move the peak.
    """
    peaks, table = model.spectrum.peaks, model.averagine
    peak, spacing = peaks[seed], (table.offset[row, table.lead + 1] - table.lead) / charge
    below = peaks[nearest_peak(peaks, seed, peak.mz - spacing)]
    second_isotope = below.height * table.abundance[row, table.lead + 1] / table.abundance[row, table.lead]
    share = second_isotope / peak.height
    miss, scatter = peak.mz - below.mz - spacing, math.sqrt(peak.mz_variance) * 1e-6 * peak.mz
    if share < _MOST_TAKEN and abs(miss) < 2 * peak.sd and abs(miss) * share / (1 - share) > 2 * scatter:
        return peak.mz + miss * share / (1 - share), peak.height * (1 - share)
    return peak.mz, 0.0


@step
def _has_neighbour(peaks: Records, seed: int, charge: int) -> bool:
    """Whether a peak lies one isotope away."""
    for side in (1, -1):
        mz = peaks[seed].mz + side * ISOTOPE_SPACING / charge
        other = peaks[nearest_peak(peaks, seed, mz)]
        scatter = math.sqrt(peaks[seed].mz_variance + other.mz_variance) * 1e-6 * mz
        hiding_mz = 2 * other.sd * (other.height > peaks[seed].height)
        reach = max(_NEIGHBOUR_SDS * scatter + _STEP_ERROR_DA / charge, hiding_mz)
        if abs(other.mz - mz) < min(reach, _FARTHEST_MISS_DA / charge):
            return True
    return False


@step
def _place(model: SpectrumModel, mz: float, height: float, ion: Records, detail: Records) -> None:
    """Set the mass, height and prior of an ion whose seed has this m/z and height."""
    table, row, seed = model.averagine, detail.pattern, model.spectrum.peaks[detail.seed_peak]
    detail.mz = mz - table.offset[row, detail.seed_isotope] / detail.charge
    detail.mass = (detail.mz - model.polarity * PROTON) * detail.charge
    detail.mz_variance = seed.mz_variance
    as_peptide = peptide_mass_density(detail.mass + table.to_unlabelled[row])
    mass_defect = PEPTIDE_LIKE * as_peptide + 1 - PEPTIDE_LIKE
    detail.density = model.ion_density[detail.seed_peak] * model.charge_share[detail.charge] * mass_defect
    ion.height = height / table.abundance[row, detail.seed_isotope]
    mz_and_charge = int(detail.mz * 100) * 64 + detail.charge
    ion.identity = mz_and_charge * 1024 + 2 * detail.seed_isotope + detail.remainder
    # The ion's m/z was read off its seed, so the seed's agreement with it is no evidence.
    ion.log_prior = math.log(detail.density * math.sqrt(seed.mz_variance) / T5_PEAK)
