"""From the ions of BPDA2d or ICPD to the reported list. Decoys go the same way, up to the last step."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.averagine import AveragineTable, averagine_table, table_rows
from pepnodes.chemistry.masses import neutral_mass
from pepnodes.curation.calibration import probabilities, q_values, shipped_weights
from pepnodes.curation.chromatograms import extract, targets_of
from pepnodes.curation.finishing import at_monoisotope, restore
from pepnodes.curation.quantity import with_areas
from pepnodes.curation.same_ion import joined, valleys
from pepnodes.curation.side_lobes import run_lobe_doubt
from pepnodes.curation.traits import Traits, ion_traits, signal_traits
from pepnodes.features import Features
from pepnodes.kernels import in_parallel
from pepnodes.numerics.arrays import Floats, Ints, Records, spans
from pepnodes.signal.preparation import Prepared

_EDGE_MZ = 0.01  # by which a monoisotope may lie below the lowest centroid and still be in the scan range
_IONS_AT_ONCE = 20_000  # whose traits one thread measures, close in time; this bounds the memory


class FoundIons(NamedTuple):
    """A finder's ions, doubtful ones too, with its own probability as their quality; one row each."""

    features: Features
    evidence: Traits  # the finder's own traits
    decoy_weight: Floats  # for a decoy, the coincidences that it stands for; else 0
    decoy_ppm: Floats  # by which a decoy's isotopes above `seed_mz` lie too high, and those below too low
    seed_mz: Floats

    @classmethod
    def without_decoys(cls, features: Features, evidence: Traits) -> "FoundIons":
        return cls(features, evidence, np.zeros(len(features)), np.zeros(len(features)), features.mz)

    def take(self, rows: Ints) -> "FoundIons":
        evidence = {name: values[rows] for name, values in self.evidence.items()}
        return FoundIons(self.features.take(rows), evidence, *(column[rows] for column in self[2:]))

    @classmethod
    def concatenate(cls, parts: list["FoundIons"]) -> "FoundIons":
        features, evidence, *columns = zip(*parts, strict=True)
        return cls(Features.concatenate(features), _joined_traits(evidence), *map(np.concatenate, columns))


def final_list(ions: FoundIons, prepared: Prepared, finder: str, least: float, threads: int) -> Features:
    """The features whose calibrated probability is at least `least`, with their areas and q-values."""
    ions, traits = with_traits(ions, prepared, threads)
    features = calibrated(ions, traits, shipped_weights(finder))
    features, error = restore(features.take(features.quality >= least), prepared)
    quality = features.quality * (1 - error) * (1 - run_lobe_doubt(features, prepared.noise.fwhm_seconds))
    features = replace(features, quality=quality).take(quality >= least)
    targets, _ = targets_of(features, prepared.scans, prepared.noise, _table(features, prepared), threads)
    features = with_areas(features, targets, prepared.scans, prepared.noise.fwhm_seconds)
    return features.with_meta(q_value=q_values(features.quality))


def stated_rate(features: Features, prepared: Prepared) -> str:
    """The false discovery rate of the whole list, in words."""
    rate = features.meta["q_value"][~features.is_background].max(initial=0)
    return "false discovery rate " + (
        f"{rate:.1%}" if prepared.patterns.fit else "unknown, as the patterns do not fit"
    )


def calibrated(ions: FoundIons, traits: Traits, weights: dict[str, float]) -> Features:
    """The features without the decoys, with the calibrated probability as their quality."""
    quality = probabilities(traits, weights, ions.decoy_weight) if len(ions.features) else np.empty(0)
    return replace(ions.features, quality=quality).take(ions.decoy_weight == 0)


def with_traits(ions: FoundIons, prepared: Prepared, threads: int = 1) -> tuple[FoundIons, Traits]:
    """The ions at their monoisotopes and with the pieces of one peak joined, and all their traits."""
    scans, noise = prepared.scans, prepared.noise
    ions = ions._replace(features=at_monoisotope(ions.features, prepared.patterns.label))
    ions = ions.take(np.flatnonzero(ions.features.mz >= noise.limits.lowest_mz - _EDGE_MZ))
    if not len(ions.features):
        return ions, {}
    table = _table(ions.features, prepared)
    targets, abundance = targets_of(ions.features, scans, noise, table, threads)
    credible = (ions.features.quality > 0.5) & (ions.decoy_weight == 0)
    parent, valley = valleys(
        ions.features, ions.decoy_weight > 0, targets, scans, noise.fwhm_seconds, threads
    )
    features, rows = joined(ions.features, credible, parent, valley)
    ions = ions._replace(features=features).take(rows)
    features, targets, abundance = ions.features, targets.take(rows), abundance[rows]
    _move_to_decoy_places(targets, ions)
    by_time = np.argsort(features.rt_seconds, kind="stable")

    def measure(span: tuple[int, int]) -> Traits:
        part = by_time[span[0] : span[1]]
        own = targets.take(part)
        return signal_traits(features.take(part), own, abundance[part], extract(scans, own), prepared)

    size = -(-len(rows) // -(-len(rows) // _IONS_AT_ONCE))  # parts of equal size
    in_time = _joined_traits(in_parallel(measure, spans(len(rows), size), threads))
    place = np.argsort(by_time)
    mass = neutral_mass(features.mz, features.charge)
    unlabelled = mass + table.to_unlabelled[table_rows(table, mass)] - table.lead
    traits = ion_traits(features, unlabelled, valley[rows], scans.ion_height > 0)
    return ions, {name: values[place] for name, values in in_time.items()} | traits | ions.evidence


def _table(features: Features, prepared: Prepared) -> AveragineTable:
    return averagine_table(
        float(np.max(features.mz * np.abs(features.charge), initial=1.0)), prepared.patterns.label
    )


def _move_to_decoy_places(targets: Records, ions: FoundIons) -> None:
    side = np.sign(np.rint((targets["mz"] - ions.seed_mz[:, None]) / targets["spacing"][:, None]))
    targets["mz"] *= 1 + 1e-6 * side * ions.decoy_ppm[:, None]


def _joined_traits(parts: Sequence[Traits]) -> Traits:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
