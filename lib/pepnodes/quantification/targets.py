"""Step 4: where each identified ion is expected, by a vote among the features identified as it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pepnodes.evaluation.neighbours import Axes
from pepnodes.ions import Identifications, Strings
from pepnodes.numerics.arrays import Bools, Floats, Ints
from pepnodes.numerics.best_pairs import cheapest
from pepnodes.numerics.medians import group_medians, spread
from pepnodes.quantification.alignment import Alignment
from pepnodes.quantification.cohort import TOLERANCE_SIGMAS, Cohort
from pepnodes.quantification.coordinates import Coordinates, differences
from pepnodes.quantification.mapping import IdMapping, coordinates_of

_TIE_BREAK = 1e-3  # votes for each factor of e in intensity: between equal votes the stronger peak wins


@dataclass(frozen=True)
class Targets:
    """The ions: each a sequence, a charge and a FAIMS voltage. And the features identified as each."""

    sequence: Strings
    proteins: Strings
    mz: Floats  # as the identifications give it
    expected: Coordinates  # on the reference's clock, with the typical intensity
    sigma: Floats  # (ions, 3) the standard deviations of `expected`
    support: Floats  # about the number of runs in which the ion was identified where it is expected
    identified_ion: Ints  # with `identified_feature`, distinct pairs
    identified_feature: Ints

    def __len__(self) -> int:
        return len(self.sequence)


def locate_ions(
    cohort: Cohort,
    identifications: Sequence[Identifications],
    mappings: Sequence[IdMapping],
    alignments: Sequence[Alignment],
) -> Targets:
    """An ion that has a feature in no run is placed by its spectra, since another run may have one."""
    ids, feature, seen = _pooled_spectra(cohort, identifications, mappings, alignments)
    sequences, sequence = np.unique(ids.sequence, return_inverse=True)
    voltage = np.unique(seen.faims_cv.round(), return_inverse=True)[1]
    _, first, ion = np.unique(
        np.column_stack([sequence, ids.charge, voltage]), axis=0, return_index=True, return_inverse=True
    )
    count, mapped = len(first), feature >= 0
    pair_ion, pair_feature = np.unique([ion[mapped], feature[mapped]], axis=1)
    features = cohort.features.take(pair_feature)
    vote = _votes(pair_ion * cohort.run_count + cohort.run[pair_feature], features.intensity)
    agreed = _in_densest_cluster(pair_ion, features, vote, cohort.tolerance, count)
    agreed_ion, features = pair_ion[agreed], features.take(agreed)
    feature_count = np.bincount(agreed_ion, minlength=count)

    def median(name: str) -> Floats:
        by_features = group_medians(agreed_ion, getattr(features, name), count)
        return np.where(feature_count > 0, by_features, group_medians(ion, getattr(seen, name), count))

    own_sigma = cohort.sigma[pair_feature[agreed]]
    sigma = np.column_stack([group_medians(agreed_ion, axis, count) for axis in own_sigma.T])
    sigma /= np.sqrt(feature_count.clip(1))[:, None]
    sigma[feature_count == 0] = _sigma_of_spectra(cohort, seen, feature)
    expected = {name: median(name) for name in ("mz", "intensity", "mobility", "faims_cv")}
    rt_seconds = np.nan_to_num(median("rt_seconds"), nan=-np.inf)  # an ion without a time is near no feature
    return Targets(
        sequence=sequences[sequence[first]],
        proteins=_proteins(sequence, ids.proteins, len(sequences))[sequence[first]],
        mz=group_medians(ion, ids.mz, count),
        expected=Coordinates(rt_seconds=rt_seconds, charge=seen.charge[first], **expected),
        sigma=sigma,
        support=np.bincount(agreed_ion, vote[agreed], count).astype(np.float64),
        identified_ion=pair_ion,
        identified_feature=pair_feature,
    )


def _pooled_spectra(
    cohort: Cohort,
    identifications: Sequence[Identifications],
    mappings: Sequence[IdMapping],
    alignments: Sequence[Alignment],
) -> tuple[Identifications, Ints, Coordinates]:
    """A row for each mapped pair and each spectrum left over: its feature or -1, and its coordinates."""
    tables, features, aligned = [], [], []
    for run, (ids, mapping) in enumerate(zip(identifications, mappings, strict=True)):
        left = np.setdiff1d(np.arange(len(ids)), mapping.identification)
        tables.append(ids.take(np.append(mapping.identification, left)))
        features.append(np.append(cohort.start[run] + mapping.feature, np.full(len(left), -1)))
        spectra = coordinates_of(tables[-1])
        recalibrated = replace(spectra, mz=spectra.mz * (1 + 1e-6 * mapping.offset_ppm))
        aligned.append(alignments[run].apply(recalibrated))
    feature, seen = np.concatenate(features), Coordinates.concatenate(aligned)
    mapped = feature >= 0
    seen.faims_cv[mapped] = cohort.features.faims_cv[feature[mapped]]
    own_charge = cohort.features.charge[feature[mapped]]
    seen.charge[mapped] = np.where(own_charge == 0, seen.charge[mapped], own_charge)
    return Identifications.concatenate(tables), feature, seen


def _votes(ion_in_run: Ints, intensity: Floats) -> Floats:
    """A run gives one vote to its strongest feature of an ion, and to pieces of a tail only their share."""
    group = np.unique(ion_in_run, return_inverse=True)[1]
    return intensity / intensity[cheapest(group, -intensity)][group]


def _in_densest_cluster(ion: Ints, features: Coordinates, vote: Floats, tolerance: Axes, count: int) -> Bools:
    """Which features lie where their ion has most votes, first in time and then in mobility."""
    agreed = np.ones(len(ion), np.bool_)
    if not len(ion):
        return agreed
    mobility = np.nan_to_num(100 * np.log(features.mobility))  # so that differences are percentages
    for values, reach in ((features.rt_seconds, tolerance.seconds), (mobility, tolerance.mobility_percent)):
        line = ion * (np.ptp(values) + 2 * reach) + values  # all ions on one axis, too far apart to mix
        order = np.argsort(line)
        total = np.append(0, np.cumsum((vote * agreed)[order]))
        low, high = (np.searchsorted(line[order], line + side * reach / 2) for side in (-1, 1))
        votes = total[high] - total[low] + _TIE_BREAK * np.log(features.intensity)
        winners = cheapest(ion, np.where(agreed, -votes, np.inf))
        centre = np.zeros(count)
        centre[ion[winners]] = values[winners]
        agreed &= np.abs(values - centre[ion]) <= reach / 2
    return agreed


def _sigma_of_spectra(cohort: Cohort, seen: Coordinates, feature: Ints) -> Floats:
    """How far spectra lie from their features, which is how well they place an ion that has none."""
    mapped = np.flatnonzero(feature >= 0)
    errors = differences(seen, mapped, cohort.features, feature[mapped])
    return np.fmax([spread(axis) for axis in errors.T], np.array(cohort.tolerance) / TOLERANCE_SIGMAS)


def _proteins(sequence: Ints, proteins: Strings, count: int) -> Strings:
    """All that any identification of a sequence names."""
    found: list[set[str]] = [set() for _ in range(count)]
    for number, names in set(zip(sequence.tolist(), proteins.tolist(), strict=True)):
        found[number].update(filter(None, names.split(";")))
    return np.array([";".join(sorted(names)) for names in found], np.str_)
