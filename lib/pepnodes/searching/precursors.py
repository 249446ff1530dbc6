"""The precursors for which each scan is searched: the recorded one, and the features in its window."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pepnodes.chemistry.averagine import averagine_table, table_rows
from pepnodes.chemistry.masses import CARBON_13_SHIFT, neutral_mass
from pepnodes.evaluation.neighbours import SAME_VOLTS
from pepnodes.features import Features, rt_spans
from pepnodes.ions import Columns
from pepnodes.numerics.arrays import Floats, Ints, range_join, spans
from pepnodes.spectra import FragmentSpectrum

CHARGES = range(2, 7)
_GUESSED_CHARGES = (2, 3)  # where the file names none
_ISOTOPE_ERRORS = (0, 1, 2)  # the isotopes that an instrument takes for the precursor
_USUAL_HALF_WIDTH = 1.0  # of an isolation window, where the file names none
_WINDOW_EDGE = 0.15  # m/z; the transmission does not end sharply
_ISOTOPES = 6  # of a feature, any of which may lie in the window
_MARGIN_SECONDS = 5.0  # a feature ends at an MS1 scan, and the ion may last until the next
_MOBILITY_REACH = 0.04  # relative: half of a PASEF window, and the width of an ion's peak
_MOST_FEATURES = 6  # of one scan, the strongest
_SAME_PPM = 15.0  # between a recorded precursor and its feature
_SCANS_AT_ONCE = 500  # this bounds the memory


@dataclass(frozen=True)
class Precursors(Columns):
    """One row for each search of a scan."""

    scan: Ints  # its place in the list of spectra
    mz: Floats  # monoisotopic
    charge: Ints
    isotope: Ints  # of this ion that the instrument recorded as the precursor; -1 if it recorded another ion
    feature: Ints  # its row among the features; -1 for none
    probability: Floats  # of that feature; 0 for none
    share: Floats  # of what all features put into the window at that time; 0 for none


def precursors_of(spectra: Sequence[FragmentSpectrum], features: Features | None) -> Precursors:
    """By scan. A recorded precursor that is also a feature stands once, with the feature's m/z."""
    rows = [
        (scan, one.precursor_mz - isotope * CARBON_13_SHIFT / charge, charge, isotope)
        for scan, one in enumerate(spectra)
        for charge in one.charges or _GUESSED_CHARGES
        for isotope in (_ISOTOPE_ERRORS if charge in CHARGES else ())
    ]
    scan, mz, charge, isotope = np.array(rows, np.float64).reshape(-1, 4).T
    none = np.full(len(mz), -1), np.zeros(len(mz)), np.zeros(len(mz))
    recorded = Precursors(scan.astype(np.int64), mz, charge.astype(np.int64), isotope.astype(np.int64), *none)
    if features is None or not len(features):
        return recorded
    found = _in_windows(spectra, features)
    own, other = range_join(scan, found.scan - 0.5, found.scan + 0.5)
    same = found.charge[own] == recorded.charge[other]
    same &= np.abs(found.mz[own] / recorded.mz[other] - 1) < 1e-6 * _SAME_PPM
    found.isotope[own[same]] = recorded.isotope[other[same]]
    both = Precursors.concatenate([found, recorded.take(~np.isin(np.arange(len(recorded)), other[same]))])
    return both.take(np.argsort(both.scan, kind="stable"))


def _in_windows(spectra: Sequence[FragmentSpectrum], features: Features) -> Precursors:
    places = [(one.rt_seconds, one.mobility, one.faims_volts) for one in spectra]
    time, mobility, volts = np.array(places, np.float64).T  # NaN where there is none
    low, high = np.array([_window(one) for one in spectra]).T
    first, last = rt_spans(features)
    first, last = first - _MARGIN_SECONDS, last + _MARGIN_SECONDS
    own_mobility, own_volts = features.numbers("IM"), features.numbers("FAIMS_CV")
    width = np.where(features.fwhm_seconds > 0, features.fwhm_seconds, (last - first) / 2)
    table, by_mz = averagine_table(10_000.0), np.argsort(features.mz, kind="stable")
    by_mz = by_mz[(features.charge > 0)[by_mz] & (features.intensity > 0)[by_mz]]
    parts, by_time = [], np.argsort(time, kind="stable")
    for scans in (by_time[start:end] for start, end in spans(len(time), _SCANS_AT_ONCE)):
        near = by_mz[(first[by_mz] <= np.fmax.reduce(time[scans])) & (last[by_mz] >= time[scans[0]])]
        scan, row = range_join(features.mz[near], low[scans] - _ISOTOPES, high[scans])
        scan, row = scans[scan], near[row]
        fits = (first[row] <= time[scan]) & (time[scan] <= last[row])
        fits &= ~(np.abs(own_volts[row] - volts[scan]) > SAME_VOLTS)
        is_apart = np.abs(own_mobility[row] - mobility[scan]) > _MOBILITY_REACH * mobility[scan]
        fits &= ~(is_apart & (own_mobility[row] > 0) & (mobility[scan] > 0))
        scan, row = scan[fits], row[fits]
        mz, charge = features.mz[row], features.charge[row]
        isotopes = mz[:, None] + np.arange(_ISOTOPES) * CARBON_13_SHIFT / charge[:, None]
        is_inside = (low[scan, None] <= isotopes) & (isotopes <= high[scan, None])
        pattern = table.abundance[table_rows(table, neutral_mass(mz, charge)), :_ISOTOPES]
        inside = np.sum(pattern * is_inside, axis=1)
        # A Lorentzian, since real peaks have tails where a Gaussian has nothing.
        elution = 1 / width[row] / (1 + (2 * (time[scan] - features.rt_seconds[row]) / width[row]) ** 2)
        signal, quality = features.intensity[row] * inside * elution, np.nan_to_num(features.quality[row])
        parts.append(Precursors(scan, mz, charge, np.full(len(row), -1), row, quality.clip(0, 1), signal))
    found = Precursors.concatenate(parts)
    found = found.take(found.share > 0)
    found = replace(found, share=found.share / np.bincount(found.scan, found.share)[found.scan])
    found = found.take(np.isin(found.charge, CHARGES))
    found = found.take(np.lexsort((-found.share, found.scan)))
    return found.take(np.arange(len(found)) - np.searchsorted(found.scan, found.scan) < _MOST_FEATURES)


def _window(spectrum: FragmentSpectrum) -> tuple[float, float]:
    usual = spectrum.precursor_mz - _USUAL_HALF_WIDTH, spectrum.precursor_mz + _USUAL_HALF_WIDTH
    low, high = spectrum.isolation or usual
    return low - _WINDOW_EDGE, high + _WINDOW_EDGE
