"""The candidate ions of one spectrum: each peak as each tall isotope of each charge (BPDA equation 1)."""

import math

import numpy as np

from pepnodes.bpda.posterior.model import FIT, ION, LINK, MOST_LINKS, score_alone, workspace
from pepnodes.bpda.spectrum.linking import DETAIL, GATE, PLACE, Candidates, Setting, link_ion, nearest_peak
from pepnodes.chemistry.averagine import MASS_STEP
from pepnodes.chemistry.mass_defect import peptide_mass_density
from pepnodes.chemistry.masses import ISOTOPE_SPACING, PROTON
from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Records, join_records
from pepnodes.numerics.student import T5_PEAK

# Numbers with no derivation were tuned on the real and synthetic spectra of docs/methods/bpda.md.
_LEAST_SOURCE_SHARE = 0.5  # of the tallest isotope
_PEPTIDE_LIKE = 0.8  # the share of ions whose mass defect is a peptide's
_WITH_SIBLING = -11.0  # log odds from which a sibling can still lift a candidate
_HEAVIEST_LONE = 1_500.0  # Da; a heavier ion's second isotope is as tall as its first
_BATCH_IONS = 4_000
_REFUTED = -3.0  # the log likelihood ratio of a peak that speaks against an ion
_LEARNING_SNR = 4.0  # of the weakest peak that gives candidates in the first pass
_MOST_SHORTFALL = 6.0  # of a peak's log likelihood, below that of a perfect fit
_MOST_TAKEN = 0.8  # of a peak, by another ion's isotope; what is left of more has no useful m/z
_NEIGHBOUR_SDS = 0.75 * GATE  # within which the next isotope is sought
_STEP_ERROR = 0.002  # Da; how far the step between isotopes varies with composition and isotope number
_FARTHEST_MISS = 0.4  # Da; short of half way to the next isotope


def list_candidates(setting: Setting) -> Candidates:
    """Every peak as every tall isotope of every charge, but for readings that are hopeless."""
    parts, done, link_count = [], 0, 0
    work, charges = workspace(), len(setting.charge_share)
    while done < len(setting.spectrum.peaks) * charges:
        room = 8 * _BATCH_IONS
        ions, details = np.zeros(_BATCH_IONS, ION), np.zeros(_BATCH_IONS, DETAIL)
        links, places = np.empty(room, LINK), np.empty(room, PLACE)
        done, count, linked = _propose(
            setting, done, Candidates(ions, details, links, places, np.empty(0, FIT))
        )
        fits = score_alone(ions[:count], links[:linked], work)
        part = Candidates(ions, details, links, places, fits).select(
            np.flatnonzero(ions["alone"][:count] > _WITH_SIBLING)
        )
        part.ions["first_link"] += link_count
        part.ions["end_link"] += link_count
        link_count += len(part.links)
        parts.append(part)
    return _distinct(Candidates(*(join_records(list(column)) for column in zip(*parts, strict=True))))


def _distinct(found: Candidates) -> Candidates:
    """Each of an ion's peaks proposes it anew. A proposal goes if a better one explains its source alike, or
    if a lighter isotope, which can propose the ion itself, speaks against it."""
    details, links, alone = found.details, found.links, found.ions["alone"]
    ion = np.repeat(np.arange(len(alone)), found.ions["end_link"] - found.ions["first_link"])
    kind = (2 * details["charge"] + details["remainder"]) << 10
    explains = (found.fits["clean"] > 0.5) & (found.fits["shortfall"] < _MOST_SHORTFALL)
    readings = (links["peak"].astype(np.int64) << 20) + kind[ion] + links["isotope"]
    own = (details["source_peak"] << 20) + kind + details["source_isotope"]
    keys, index = np.unique(np.concatenate([own, readings[explains]]), return_inverse=True)
    best = np.full(len(keys), -np.inf, alone.dtype)
    np.maximum.at(best, index[len(own) :], alone[ion[explains]])
    refutes = (links["isotope"] < details["source_isotope"][ion]) & (found.fits["evidence"] < _REFUTED)
    refuted = np.bincount(ion, refutes, len(alone)) > 0
    return found.select(np.flatnonzero((alone >= best[index[: len(own)]]) & ~refuted))


@kernel
def _propose(setting: Setting, done: int, batch: Candidates) -> tuple[int, int, int]:
    """Go on from pair `done` of a peak and a charge until the batch is full."""
    table, peaks, charges = setting.averagine, setting.spectrum.peaks, len(setting.charge_share)
    count, links, most = 0, 0, table.abundance.shape[1] + 1
    while done < len(peaks) * charges and count + most < len(batch.ions):
        if links + most * MOST_LINKS > len(batch.links):
            break
        source, charge, done = done // charges, done % charges, done + 1
        row = int((peaks[source].mz - setting.polarity * PROTON) * charge / MASS_STEP + 0.5)
        if not (0 < row < len(table.abundance) and _is_promising(setting, source, charge, row)):
            continue
        tallest = _highest(table.abundance[row])
        for reading in range(-1, most - 1):  # -1: the monoisotopic peak, less another ion's second isotope
            isotope = table.lead if reading < 0 else reading
            mz, height = (
                _remainder(setting, source, charge, row)
                if reading < 0
                else (peaks[source].mz, peaks[source].height)
            )
            if height > 0.0 and table.abundance[row, isotope] >= _LEAST_SOURCE_SHARE * tallest:
                ion, detail = batch.ions[count], batch.details[count]
                detail.source_peak, detail.charge, detail.source_isotope = source, charge, isotope
                detail.remainder, ion.first_link = reading < 0, links
                _place(setting, row, mz, height, ion, detail)
                link_ion(setting, row, tallest, ion, detail, batch)
                if ion.end_link > ion.first_link:
                    count, links = count + 1, ion.end_link
    return done, count, links


@step
def _is_promising(setting: Setting, source: int, charge: int, row: int) -> bool:
    peak = setting.spectrum.peaks[source]
    if not setting.charge_share[charge] or 2 * peak.sd * charge > 1:
        return False
    if setting.thorough and row * MASS_STEP < _HEAVIEST_LONE:
        return True
    return (setting.thorough or peak.snr > _LEARNING_SNR) and _has_neighbour(
        setting.spectrum.peaks, source, charge
    )


@step
def _remainder(setting: Setting, source: int, charge: int, row: int) -> tuple[float, float]:
    """The m/z and height of a peak without the second isotope of an ion that starts one isotope below.

    Two ions that are not resolved, as after deamidation, make a peak at the m/z of neither. The height is 0
    where no such ion would move the peak.
    """
    peaks, table = setting.spectrum.peaks, setting.averagine
    peak, spacing = peaks[source], (table.offset[row, table.lead + 1] - table.lead) / charge
    below = peaks[nearest_peak(peaks, source, peak.mz - spacing)]
    share = (
        below.height * table.abundance[row, table.lead + 1] / table.abundance[row, table.lead] / peak.height
    )
    miss, scatter = peak.mz - below.mz - spacing, math.sqrt(peak.mz_variance) * 1e-6 * peak.mz
    if share < _MOST_TAKEN and abs(miss) < 2 * peak.sd and abs(miss) * share / (1 - share) > 2 * scatter:
        return peak.mz + miss * share / (1 - share), peak.height * (1 - share)
    return peak.mz, 0.0


@step
def _has_neighbour(peaks: Records, source: int, charge: int) -> bool:
    """Whether a peak lies one isotope away."""
    for side in (1, -1):
        mz = peaks[source].mz + side * ISOTOPE_SPACING / charge
        other = peaks[nearest_peak(peaks, source, mz)]
        scatter = math.sqrt(peaks[source].mz_variance + other.mz_variance) * 1e-6 * mz
        reach = max(
            _NEIGHBOUR_SDS * scatter + _STEP_ERROR / charge,
            2 * other.sd * (other.height > peaks[source].height),
        )
        if abs(other.mz - mz) < min(reach, _FARTHEST_MISS / charge):
            return True
    return False


@step
def _highest(values: Floats) -> float:
    highest = values[0]
    for value in values:
        highest = max(highest, value)
    return highest


@step
def _place(setting: Setting, row: int, mz: float, height: float, ion: Records, detail: Records) -> None:
    source = setting.spectrum.peaks[detail.source_peak]
    detail.mz = mz - setting.averagine.offset[row, detail.source_isotope] / detail.charge
    detail.mass = (detail.mz - setting.polarity * PROTON) * detail.charge
    detail.mz_variance = source.mz_variance
    mass_defect = (
        _PEPTIDE_LIKE * peptide_mass_density(detail.mass + setting.averagine.to_unlabelled[row])
        + 1
        - _PEPTIDE_LIKE
    )
    detail.density = (
        setting.ion_density[detail.source_peak] * setting.charge_share[detail.charge] * mass_defect
    )
    ion.height = height / setting.averagine.abundance[row, detail.source_isotope]
    ion.identity = (
        (int(detail.mz * 100) * 64 + detail.charge) * 1024 + 2 * detail.source_isotope + detail.remainder
    )
    # The ion's m/z was read off its source, so the source's agreement with it is no evidence.
    ion.log_prior = math.log(detail.density * math.sqrt(source.mz_variance) / T5_PEAK)
