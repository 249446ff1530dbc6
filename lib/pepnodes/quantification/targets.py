"""Step 4: where each identified ion lies, by the vote of the runs in which it was identified."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pepnodes.ions import Identifications, Strings
from pepnodes.numerics.arrays import Bools, Floats, Ints
from pepnodes.numerics.best_pairs import cheapest
from pepnodes.numerics.medians import group_medians, spread
from pepnodes.quantification.alignment import Alignment
from pepnodes.quantification.cohort import TOLERANCE_SIGMAS, Cohort
from pepnodes.quantification.mapping import Mapping, places_of
from pepnodes.quantification.points import Axes, Points, differences

_TIE_BREAK = 1e-3  # votes for each factor of e in intensity: between equal votes the stronger peak wins
_MOBILITY_SCALE = 100.0  # makes differences of its logarithm percentages


@dataclass(frozen=True)
class Targets:
    """The ions: each a sequence, a charge and a FAIMS voltage. And the features identified as each."""

    sequence: Strings
    proteins: Strings
    mz: Floats  # as the identifications give it
    places: Points  # on the reference's clock, with the typical intensity
    sigma: Floats  # (ions, 3) of the places
    support: Floats  # about the number of runs in which the ion was identified at its place
    identified_ion: Ints  # with `identified_feature`, distinct pairs
    identified_feature: Ints

    def __len__(self) -> int:
        return len(self.sequence)


def locate_ions(
    cohort: Cohort,
    identifications: Sequence[Identifications],
    mappings: Sequence[Mapping],
    alignments: Sequence[Alignment],
) -> Targets:
    """An ion that has a feature in no run is placed by its spectra, since another run may have one."""
    ids, feature, seen = _sightings(cohort, identifications, mappings, alignments)
    sequences, sequence = np.unique(ids.sequence, return_inverse=True)
    voltage = np.unique(seen.faims_cv.round(), return_inverse=True)[1]
    _, first, ion = np.unique(
        np.column_stack([sequence, ids.charge, voltage]), axis=0, return_index=True, return_inverse=True
    )
    count, mapped = len(first), feature >= 0
    pair_ion, pair_feature = np.unique([ion[mapped], feature[mapped]], axis=1)
    voters = cohort.points.take(pair_feature)
    vote = _votes(pair_ion * cohort.run_count + cohort.run[pair_feature], voters.intensity)
    agreed = _at_the_winning_place(pair_ion, voters, vote, cohort.tolerance, count)
    voter_ion, voters = pair_ion[agreed], voters.take(agreed)
    voter_count = np.bincount(voter_ion, minlength=count)

    def place(name: str) -> Floats:
        by_features = group_medians(voter_ion, getattr(voters, name), count)
        return np.where(voter_count > 0, by_features, group_medians(ion, getattr(seen, name), count))

    sigma = np.column_stack(
        [group_medians(voter_ion, axis, count) for axis in cohort.sigma[pair_feature[agreed]].T]
    )
    sigma /= np.sqrt(voter_count.clip(1))[:, None]
    sigma[voter_count == 0] = _sigma_of_spectra(cohort, seen, feature)
    places = Points(
        place("mz"),
        place("rt_seconds"),
        seen.charge[first],
        place("intensity"),
        place("mobility"),
        place("faims_cv"),
    )
    return Targets(
        sequence=sequences[sequence[first]],
        proteins=_proteins(sequence, ids.proteins, len(sequences))[sequence[first]],
        mz=group_medians(ion, ids.mz, count),
        places=replace(places, rt_seconds=np.nan_to_num(places.rt_seconds, nan=-np.inf)),
        sigma=sigma,
        support=np.bincount(voter_ion, vote[agreed], count).astype(np.float64),
        identified_ion=pair_ion,
        identified_feature=pair_feature,
    )


def _sightings(
    cohort: Cohort,
    identifications: Sequence[Identifications],
    mappings: Sequence[Mapping],
    alignments: Sequence[Alignment],
) -> tuple[Identifications, Ints, Points]:
    """A row for each mapped pair and each spectrum left over: its feature or -1, and the spectrum's place."""
    tables, features, places = [], [], []
    for first, ids, mapping, alignment in zip(
        cohort.start, identifications, mappings, alignments, strict=False
    ):
        left = np.setdiff1d(np.arange(len(ids)), mapping.identification)
        tables.append(ids.take(np.append(mapping.identification, left)))
        features.append(np.append(first + mapping.feature, np.full(len(left), -1)))
        spectra = places_of(tables[-1])
        places.append(alignment.apply(replace(spectra, mz=spectra.mz * (1 + 1e-6 * mapping.offset_ppm))))
    feature, seen = np.concatenate(features), Points.concatenate(places)
    mapped = feature >= 0
    seen.faims_cv[mapped] = cohort.points.faims_cv[feature[mapped]]
    own_charge = cohort.points.charge[feature[mapped]]
    seen.charge[mapped] = np.where(own_charge == 0, seen.charge[mapped], own_charge)
    return Identifications.concatenate(tables), feature, seen


def _votes(ion_in_run: Ints, intensity: Floats) -> Floats:
    """A run gives one vote to its strongest feature of an ion, and to pieces of a tail only their share."""
    group = np.unique(ion_in_run, return_inverse=True)[1]
    return intensity / intensity[cheapest(group, -intensity)][group]


def _at_the_winning_place(ion: Ints, voters: Points, vote: Floats, tolerance: Axes, count: int) -> Bools:
    """First in time, and then in mobility, in which one ion may have several conformers."""
    agreed = np.ones(len(ion), np.bool_)
    mobility = np.nan_to_num(_MOBILITY_SCALE * np.log(voters.mobility))
    for values, reach in ((voters.rt_seconds, tolerance.seconds), (mobility, tolerance.mobility_percent)):
        if not len(ion):
            break
        line = ion * (np.ptp(values) + 2 * reach) + values  # the ions one after another, out of reach
        order = np.argsort(line)
        total = np.append(0, np.cumsum((vote * agreed)[order]))
        low, high = (np.searchsorted(line[order], line + side * reach / 2) for side in (-1, 1))
        merit = total[high] - total[low] + _TIE_BREAK * np.log(voters.intensity)
        winners = cheapest(ion, np.where(agreed, -merit, np.inf))
        centre = np.zeros(count)
        centre[ion[winners]] = values[winners]
        agreed &= np.abs(values - centre[ion]) <= reach / 2
    return agreed


def _sigma_of_spectra(cohort: Cohort, seen: Points, feature: Ints) -> Floats:
    """How far spectra lie from their features, which is how well they place an ion that has none."""
    mapped = np.flatnonzero(feature >= 0)
    errors = differences(seen, mapped, cohort.points, feature[mapped])
    return np.fmax([spread(axis) for axis in errors.T], np.array(cohort.tolerance) / TOLERANCE_SIGMAS)


def _proteins(sequence: Ints, proteins: Strings, count: int) -> Strings:
    """All that any identification of a sequence names."""
    found: list[set[str]] = [set() for _ in range(count)]
    for number, names in set(zip(sequence.tolist(), proteins.tolist(), strict=True)):
        found[number].update(filter(None, names.split(";")))
    return np.array([";".join(sorted(names)) for names in found], np.str_)
