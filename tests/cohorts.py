"""Cohorts of features, made without spectra so that tests of quantification are quick."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from pepnodes.chemistry.masses import mz_of
from pepnodes.chemistry.residues import RESIDUE_MASS, WATER
from pepnodes.features import Features
from pepnodes.io.features.featurexml import write_features
from pepnodes.io.text.tables import write_tsv
from pepnodes.ions import Identifications
from pepnodes.provenance import Provenance
from pepnodes.quantification.cautions import cautions
from pepnodes.quantification.coordinates import RunFeatures
from pepnodes.quantification.parameters import QuantificationParameters
from pepnodes.quantification.quantifier import quantify

SECONDS = 1200.0


def features_at(mz, rt, intensity, charge=2, **meta):
    mz, rt = np.array(mz, float), np.array(rt, float)
    ones = np.ones(len(mz))
    hulls = np.column_stack([rt - 10, rt + 15, mz, mz])
    meta = {name: ones * values for name, values in meta.items()}
    charges = (ones * charge).astype(int)
    return Features(mz, rt, charges, ones * intensity, ones, 10 * ones, np.arange(len(mz) + 1), hulls, meta)


def identified(sequence, mz, rt, charge=2, **columns):
    mz, ones = np.array(mz, float), np.ones(len(mz), int)
    columns = {name: np.array(values) for name, values in columns.items()}
    blank = np.full(len(mz), "")
    return Identifications(
        np.array(sequence, str), ones * charge, mz, np.array(rt, float), mz, blank, **columns
    )


def quantified(features, identifications=(), design=None, **settings):
    runs = [RunFeatures.of(f"run{number}", one) for number, one in enumerate(features, 1)]
    tables = [*identifications, *[Identifications.empty()] * (len(runs) - len(identifications))]
    result = quantify(runs, tables, QuantificationParameters(**settings), design)
    return replace(result, warnings=tuple(cautions(result)))


@dataclass
class Cohort:
    """A run's first features are the ions that it has, in order; `true` is NaN for those that it lacks."""

    sequence: np.ndarray
    true: np.ndarray
    features: list
    identifications: list

    def table(self, result):
        """The result's intensities, in the rows of `true`."""
        rows = dict(zip(result.rows.sequence, result.intensity, strict=True))
        return np.array([rows.get(one, np.full(self.true.shape[1], np.nan)) for one in self.sequence])

    def saved(self, folder):
        """The paths of the features, and of the identifications in one table."""
        paths = [folder / f"run{number}.featureXML" for number in range(1, len(self.features) + 1)]
        for path, features in zip(paths, self.features, strict=True):
            write_features(
                path, features, Provenance("test", "1", datetime(2000, 1, 1), {}), f"{path.stem}.mzML"
            )
        ids = Identifications.concatenate(self.identifications)
        columns = {name: getattr(ids, name) for name in ("sequence", "charge", "mz", "proteins", "run")}
        write_tsv(folder / "ids.tsv", {**columns, "rt": ids.rt_seconds})
        return paths, folder / "ids.tsv"


def cohort(runs=4, ions=400, others=400, share_identified=0.4, drift=40.0, seed=0):
    """In every second run a quarter of the ions is fourfold and a tenth absent. `others` belong to no ion."""
    chance = np.random.default_rng(seed)
    letters = np.array(list("ADEFGHLMNPQSTVWY"))

    def peptides(count):
        picks, lengths = chance.integers(len(letters), size=(count, 15)), chance.integers(7, 16, count)
        used = np.arange(15) < lengths[:, None]
        masses = (
            WATER
            + RESIDUE_MASS["K"]
            + np.sum(np.array([RESIDUE_MASS[one] for one in letters])[picks] * used, 1)
        )
        sequences = np.char.add(np.where(used, letters[picks], "").view("U15").ravel(), "K")
        return (
            sequences,
            mz_of(masses, 2),
            chance.uniform(50, SECONDS, count),
            chance.lognormal(12, 1.5, count),
        )

    sequence, mz, rt, amount = peptides(ions)
    made = Cohort(sequence, np.tile(amount[:, None], runs), [], [])
    made.true[: ions // 4, 1::2] *= 4
    made.true[ions - ions // 10 :, 1::2] = np.nan
    for run, true in enumerate(made.true.T):
        has = ~np.isnan(true)
        bend = drift * (np.sin(rt / 150 + 2 * run) + run)
        times = (rt + bend + chance.normal(0, 1.5, ions))[has]
        measured = mz[has] * (1 + 1e-6 * chance.normal(3 * run - 4, 1.5, has.sum()))
        intensity = true[has] * 1.5**run * chance.lognormal(0, 0.03, has.sum())
        own = features_at(measured, times, intensity)
        made.features.append(Features.concatenate([own, features_at(*peptides(others)[1:])]))
        seen = chance.random(has.sum()) < share_identified
        ids = identified(sequence[has][seen], mz[has][seen], times[seen] + chance.normal(0, 3, seen.sum()))
        proteins = np.array([f"P{one[0]}" for one in ids.sequence], str)
        made.identifications.append(replace(ids, run=np.full(len(ids), f"run{run + 1}"), proteins=proteins))
    return made
