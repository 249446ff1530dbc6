"""Step 2: the ion of each identified spectrum, and the one ion that each identified feature counts for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pepnodes.ions import Columns, Identifications, Strings, numbered
from pepnodes.numerics.arrays import Bools, Floats, Ints, pointers
from pepnodes.numerics.best_pairs import cheapest
from pepnodes.numerics.medians import group_medians
from pepnodes.quantification.coordinates import RunFeatures
from pepnodes.quantification.mapping import IdMapping


@dataclass(frozen=True)
class Ions(Columns):
    """Each is a sequence, a charge and a FAIMS voltage; and a mass, since a label may go unwritten."""

    sequence: Strings
    charge: Ints
    faims_cv: Floats
    mz: Floats  # as the identifications give it
    proteins: Strings
    other_sequences: Strings  # that were identified from its features too


@dataclass(frozen=True)
class Matches(Columns):
    """A row for each pair of a spectrum and a feature, and for each spectrum that has no feature."""

    run: Ints
    identification: Ints  # its row in the run's table
    feature: Ints  # among those of all runs; -1 for none
    ion: Ints
    counts: Bools  # whether the feature counts for this ion, and not for another that has more spectra on it


def name_features(
    runs: Sequence[RunFeatures], identifications: Sequence[Identifications], mappings: Sequence[IdMapping]
) -> tuple[Ions, Matches]:
    """What other runs say does not matter here, except to break a tie."""
    parts = []
    start = pointers(np.array([len(run) for run in runs]))
    for number, (run, ids, mapping) in enumerate(zip(runs, identifications, mappings, strict=True)):
        rows = np.append(mapping.identification, np.setdiff1d(np.arange(len(ids)), mapping.identification))
        feature, charge, volts = np.full(len(rows), -1), ids.charge[rows], ids.faims_cv[rows]
        mapped, own = slice(len(mapping.feature)), run.points.take(mapping.feature)
        feature[mapped], volts[mapped] = start[number] + mapping.feature, own.faims_cv
        charge[mapped] = np.where(own.charge == 0, charge[mapped], own.charge)
        parts.append(
            (np.full(len(rows), number), rows, feature, charge, volts, ids.mz[rows], ids.sequence[rows])
        )
    run_of, rows, feature, charge, volts, mz, written = map(np.concatenate, zip(*parts, strict=True))
    del parts
    sequences, sequence = numbered(written)
    kind = _joint_number(sequence, charge)
    heavier = np.rint((mz - mz[np.unique(kind, return_index=True)[1]][kind]) * charge)
    ion = _joint_number(_joint_number(kind, volts.round()), heavier)
    first = np.unique(ion, return_index=True)[1]

    owner = _owners(ion, feature, start[-1])
    counts = (feature >= 0) & (owner[feature] == ion)
    lost = np.flatnonzero((feature >= 0) & ~counts)
    proteins = (
        set(zip(ids.sequence.tolist(), ids.proteins.tolist(), strict=True)) for ids in identifications
    )
    by_sequence = _joined(set().union(*proteins))
    others = _joined(set(zip(owner[feature[lost]].tolist(), written[lost].tolist(), strict=True)))
    ions = Ions(
        sequence=sequences[sequence[first]],
        charge=charge[first],
        faims_cv=volts[first],
        mz=group_medians(ion, mz, len(first)),
        proteins=np.array([by_sequence[one] for one in written[first]], object),
        other_sequences=np.array([others.get(one, "") for one in range(len(first))], object),
    )
    return ions, Matches(run_of, rows, feature, ion, counts)


def _joint_number(numbers: Ints, values: Floats | Ints) -> Ints:
    """A number from 0 for each distinct pair, in their order."""
    distinct, value = np.unique(values, return_inverse=True)
    return np.unique(numbers * len(distinct) + value, return_inverse=True)[1]


def _owners(ion: Ints, feature: Ints, features: int) -> Ints:
    """For each feature the ion with most spectra on it, or -1; and -1 at the end, for no feature."""
    mapped, owner = feature >= 0, np.full(features + 1, -1)
    pairs, spectra = np.unique(ion[mapped] * features + feature[mapped], return_counts=True)
    pair_ion, pair_feature = np.divmod(pairs, max(features, 1))
    best = cheapest(pair_feature, 1 / (1 + np.bincount(pair_ion)[pair_ion]) - spectra)
    owner[pair_feature[best]] = pair_ion[best]
    return owner


def _joined(pairs: set[tuple[object, str]]) -> dict[object, str]:
    """For each key, all the names that its lists hold."""
    found: dict[object, set[str]] = {}
    for key, names in pairs:
        found.setdefault(key, set()).update(filter(None, names.split(";")))
    return {key: ";".join(sorted(names)) for key, names in found.items()}
