"""Step 5: where each identified ion is expected. It may have several peaks, as isomers and conformers do."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pepnodes.evaluation.neighbours import Axes
from pepnodes.ions import Identifications
from pepnodes.numerics.arrays import Bools, Floats, Ints
from pepnodes.numerics.best_pairs import cheapest
from pepnodes.numerics.medians import group_medians, spread
from pepnodes.quantification.alignment import Alignment
from pepnodes.quantification.cohort import TOLERANCE_SIGMAS, Cohort
from pepnodes.quantification.coordinates import Coordinates, differences
from pepnodes.quantification.mapping import IdMapping, coordinates_of
from pepnodes.quantification.naming import Ions, Matches

_TIE_BREAK = 1e-3  # votes for each factor of e in intensity: between equal votes the stronger peak wins


@dataclass(frozen=True)
class Targets:
    """One row for each peak of an ion in each set of aligned runs. A *cell* is a target in one run."""

    ion: Ints
    expected: Coordinates  # with the typical intensity
    sigma: Floats  # (targets, 3) the standard deviations of `expected`
    support: Ints  # the number of its identified features
    is_sought: Bools  # by cell, target * runs + run: whether the run is aligned and has no such feature


def locate_ions(cohort: Cohort, ions: Ions, matches: Matches, spectra: Coordinates) -> Targets:
    """An ion that has no feature in a set of runs is placed by its `spectra`, so that it can be sought."""
    runs = cohort.run_count
    kind = matches.ion * runs + cohort.reference[matches.run]  # an ion in one set of runs
    feature, first = np.unique(matches.feature[matches.counts], return_index=True)
    own_kind, features = kind[matches.counts][first], cohort.features.take(feature)
    peak = _peaks(own_kind, cohort.run[feature], features, cohort.tolerance)
    has_time = ~np.isnan(spectra.rt_seconds)
    homeless = np.flatnonzero((matches.feature < 0) & ~np.isin(kind, own_kind) & has_time)
    peaks = peak.max(initial=-1) + 1
    target = np.append(peak, peaks + np.unique(kind[homeless], return_inverse=True)[1])
    points = Coordinates.concatenate([features, spectra.take(homeless)])
    first = np.unique(target, return_index=True)[1]
    ion, reference = np.divmod(np.append(own_kind, kind[homeless])[first], runs)

    support = np.bincount(peak, minlength=len(ion))
    sigma = np.column_stack([group_medians(peak, axis, len(ion)) for axis in cohort.sigma[feature].T])
    sigma /= np.sqrt(support.clip(1))[:, None]
    sigma[peaks:] = _sigma_of_spectra(cohort, spectra, matches.feature)
    names = ("mz", "rt_seconds", "intensity", "mobility")
    middle = {name: group_medians(target, getattr(points, name), len(ion)) for name in names}
    expected = Coordinates(charge=ions.charge[ion], faims_cv=ions.faims_cv[ion], **middle)
    has_company = np.bincount(cohort.reference)[reference] > 1
    is_sought = (reference[:, None] == cohort.reference) & has_company[:, None]
    is_sought[peak, cohort.run[feature]] = False
    return Targets(ion, expected, sigma, support, is_sought.ravel())


def aligned_spectra(
    matches: Matches,
    identifications: Sequence[Identifications],
    mappings: Sequence[IdMapping],
    alignments: Sequence[Alignment],
) -> Coordinates:
    """For each of the matches, where a feature of its spectrum would lie."""
    parts = []
    for run, (ids, mapping, alignment) in enumerate(zip(identifications, mappings, alignments, strict=True)):
        own = slice(*np.searchsorted(matches.run, [run, run + 1]))
        spectra = coordinates_of(ids).take(matches.identification[own])
        parts.append(alignment.apply(replace(spectra, mz=spectra.mz * (1 + 1e-6 * mapping.offset_ppm))))
    return Coordinates.concatenate(parts)


def _peaks(kind: Ints, run: Ints, features: Coordinates, tolerance: Axes) -> Ints:
    """A number for each feature's peak. An ion's densest cluster is one, then the densest of the rest."""
    peak, left = np.full(len(kind), -1), np.arange(len(kind))
    while len(left):
        ion, own = np.unique(kind[left], return_inverse=True)[1], features.take(left)
        vote = _votes(ion * (run.max() + 1) + run[left], own.intensity)
        agreed = _in_densest_cluster(ion, own, vote, tolerance)
        peak[left[agreed]], left = peak.max() + 1 + ion[agreed], left[~agreed]
    return peak


def _votes(ion_in_run: Ints, intensity: Floats) -> Floats:
    """A run gives one vote to its strongest feature of an ion, and to pieces of a tail only their share."""
    group = np.unique(ion_in_run, return_inverse=True)[1]
    return intensity / intensity[cheapest(group, -intensity)][group]


def _in_densest_cluster(ion: Ints, features: Coordinates, vote: Floats, tolerance: Axes) -> Bools:
    """Which features lie where their ion has most votes, first in time and then in mobility."""
    agreed = np.ones(len(ion), np.bool_)
    mobility = np.nan_to_num(100 * np.log(features.mobility))  # so that differences are percentages
    for values, reach in ((features.rt_seconds, tolerance.seconds), (mobility, tolerance.mobility_percent)):
        line = ion * (np.ptp(values) + 2 * reach) + values  # all ions on one axis, too far apart to mix
        order = np.argsort(line)
        total = np.append(0, np.cumsum((vote * agreed)[order]))
        low, high = (np.searchsorted(line[order], line + side * reach / 2) for side in (-1, 1))
        votes = total[high] - total[low] + _TIE_BREAK * np.log(features.intensity)
        centre = values[cheapest(ion, np.where(agreed, -votes, np.inf))]
        agreed &= np.abs(values - centre[ion]) <= reach / 2
    return agreed


def _sigma_of_spectra(cohort: Cohort, spectra: Coordinates, feature: Ints) -> Floats:
    """How far spectra lie from their features, which is how well they place an ion that has none."""
    mapped = np.flatnonzero(feature >= 0)
    errors = differences(spectra, mapped, cohort.features, feature[mapped])
    return np.fmax([spread(axis) for axis in errors.T], np.array(cohort.tolerance) / TOLERANCE_SIGMAS)
