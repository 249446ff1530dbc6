"""PeptideQuantifier on simulated cohorts with known truth, on real runs beside the stock chain, and at scale.

python -m benchmarks.quantification [cohorts] [proteins] [real] [scaling]

Features are found by BPDA2dFeatureFinder. With PEPNODES_KEEP=FOLDER they are kept there and used again.
PEPNODES_SEED draws other cohorts.
"""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
from lxml import etree
from scipy.special import ndtr

from benchmarks.datasets import data_file
from benchmarks.experiments import WITH_ARTEFACTS, cohort
from benchmarks.processes import NODES, run, run_parts
from benchmarks.tables import Table, figure
from pepnodes.api.quantifying import Quantification, quantify_peptides
from pepnodes.io.features.featurexml import write_features
from pepnodes.io.spectra.writer import write_mzml
from pepnodes.io.text.tables import write_tsv
from pepnodes.numerics.arrays import Floats
from pepnodes.numerics.robust import mode
from pepnodes.provenance import Provenance
from pepnodes.quantification.table import TRANSFERRED, median_variation
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.sample import draw_peptides
from pepnodes.simulation.simulator import Simulation

BSA = Path("/usr/share/doc/openms/examples/BSA")
COHORTS = {
    "plain": SimulatorParameters(peptides=1000, scans=400),
    "artefacts": WITH_ARTEFACTS,
    "crowded": replace(WITH_ARTEFACTS, peptides=3000, rt_drift=30.0, rt_scatter=2.0, absent_proteins=0.3),
}
SEED = int(os.environ.get("PEPNODES_SEED", 1))
# A feature is a true ion's if it lies this close; for a broad peak, within its width.
SAME_ION_PPM, SAME_ION_SECONDS = 10.0, 15.0
_FRACTION_SPREAD = 0.25  # of a peptide, in fractions: six in ten have a twentieth or more in a second one
_FRACTION_SHIFT = 0.05  # the scatter of a fraction's limit between samples
_PROVENANCE = Provenance("benchmark", "", datetime(2000, 1, 1), {}, reproducible=True)


@contextmanager
def workspace(name: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(os.environ.get("PEPNODES_KEEP", scratch)) / name
        folder.mkdir(parents=True, exist_ok=True)
        yield folder


def found(spectra: Path, folder: Path) -> Path:
    features = folder / f"{spectra.name.partition('.')[0]}.featureXML"
    if not features.exists():
        run(NODES / "BPDA2dFeatureFinder", "-in", spectra, "-out", features)
    return features


def write_identifications(path: Path, simulations: Sequence[Simulation]) -> Path:
    parts = [simulation.identifications() for simulation in simulations]
    runs = [f"run{number}" for number, part in enumerate(parts, 1) for _ in part["mz"]]
    write_tsv(
        path, {name: np.concatenate([part[name] for part in parts]) for name in parts[0]} | {"run": runs}
    )
    return path


def quantified(
    simulations: Sequence[Simulation], folder: Path, design: pd.DataFrame | None = None
) -> Quantification:
    features = []
    for number, simulation in enumerate(simulations, 1):
        if not (spectra := folder / f"run{number}.mzML").exists():
            write_mzml(spectra, simulation.spectra())
        features.append(found(spectra, folder))
    return quantify_peptides(features, write_identifications(folder / "ids.tsv", simulations), design=design)


def fractions_of(base: SimulatorParameters, sample: int) -> list[Simulation]:
    """Three runs. Each peptide spreads over neighbouring fractions, whose limits differ between samples."""
    peptides, random = draw_peptides(replace(base, seed=SEED)), np.random.default_rng([SEED, sample])
    place = np.random.default_rng(SEED).uniform(0, 3, len(peptides))
    limits = np.array([-np.inf, 1, 2, np.inf]) + random.normal(0, _FRACTION_SHIFT, 4)
    shares = np.diff(ndtr((limits - place[:, None]) / _FRACTION_SPREAD), axis=1)
    return [
        Simulation(
            [
                one._replace(abundance=one.abundance * part)
                for one, part in zip(peptides, share, strict=True)
                if part > 0.01
            ],
            replace(base, seed=SEED, run=sample + 6 * fraction),  # an even step keeps the condition
        )
        for fraction, share in enumerate(shares.T)
    ]


def proteins() -> None:
    """The cohort with artefacts, whole and with each sample in three overlapping fractions."""
    rows, base = [], COHORTS["artefacts"]
    split = [simulation for sample in range(1, 7) for simulation in fractions_of(base, sample)]
    for name, simulations in (("artefacts", cohort(6, SEED, base)), ("fractions", split)):
        count = len(simulations) // 6
        sample, fraction = np.divmod(np.arange(len(simulations)), count)
        runs = [f"run{number}" for number in range(1, len(simulations) + 1)]
        design = pd.DataFrame(
            {"run": runs, "condition": sample % 2, "bioreplicate": sample, "fraction": fraction + 1}
        )
        with workspace(f"{name}{SEED}") as folder:
            table = quantified(simulations, folder, design).proteins_to_pandas()
        true = np.array(
            [[one.injection.amount(protein) for one in simulations[::count]] for protein in table.proteins]
        )
        present = (true > 0).all(axis=1)
        error = np.log2(table.filter(like="intensity_").to_numpy()[present] / true[present])
        between = np.abs(
            error[:, ::2, None] - error[:, None, 1::2]
        ).ravel()  # each sample against each of the others
        rows.append(
            [name, f"{present.sum()}", figure(np.mean(between <= 0.25), ".1%"), figure(np.nanmedian(between))]
        )
    print(Table(["Cohort", "Proteins", "Ratios within 0.25 log2", "Median error"], rows))


def cohorts() -> None:
    """Six runs in two conditions, with drifting times, and proteins that are fourfold or absent."""
    rows = []
    for name, base in COHORTS.items():
        simulations = cohort(6, SEED, base)
        with workspace(f"{name}{SEED}") as folder:
            result = quantified(simulations, folder)
        rows.append([name, *score(result, simulations)])
    header = [
        "Cohort",
        "True values",
        "Within twofold",
        "With a feature",
        "Absent",
        "Absent with a value",
        "CV",
    ]
    print(Table([*header, "Transfers", "Stated error", "True error"], rows))


def score(result: Quantification, simulations: Sequence[Simulation]) -> list[str]:
    """Over all ions that were identified in any run, also those that the table lacks."""
    tables = [simulation.identifications() for simulation in simulations]
    ions = sorted(
        {key for one in tables for key in zip(one["sequence"].tolist(), one["charge"].tolist(), strict=True)}
    )
    places = {key: place for place, key in enumerate(ions)}
    true, mz, rt, reach, measured = np.full((5, len(ions), len(simulations)), np.nan)
    has_feature = np.zeros(true.shape, np.bool_)
    for number, simulation in enumerate(simulations):
        truth, points = simulation.features, result.runs[number].run.points
        for row, key in enumerate(zip(truth.meta["sequence"].tolist(), truth.charge.tolist(), strict=True)):
            if key in places:
                cell = places[key], number
                true[cell] = truth.intensity[row] / simulation.injection.loading
                mz[cell], rt[cell] = truth.mz[row], truth.rt_seconds[row]
                reach[cell] = max(SAME_ION_SECONDS, truth.fwhm_seconds[row])
                fits = is_same(points.mz, points.rt_seconds, mz[cell], rt[cell], reach[cell]) & (
                    points.charge == key[1]
                )
                has_feature[cell] = fits.any()
    rows = np.array(
        [places[key] for key in zip(result.rows.sequence, result.rows.charge.tolist(), strict=True)]
    )
    measured[rows] = result.intensity
    error = np.log2(measured / true)
    present = ~np.isnan(true)

    moved = result.values.evidence == TRANSFERRED
    cells = rows[result.values.ion[moved]], result.values.run[moved]
    raw = [
        np.concatenate([getattr(one.run.points, name) for one in result.runs])[moved]
        for name in ("mz", "rt_seconds")
    ]
    wrong = ~is_same(*raw, mz[cells], rt[cells], reach[cells])
    conditions = [str(number % 2) for number in range(len(simulations))]
    return [
        f"{present.sum():,}",
        figure(np.mean(np.abs(error - np.nanmedian(error))[present] <= 1), ".1%"),
        figure(has_feature[present].mean(), ".1%"),
        f"{np.sum(~present):,}",
        figure(np.mean(~np.isnan(measured[~present])), ".2%"),
        figure(median_variation(measured, conditions)),
        f"{moved.sum():,}",
        figure(result.transfer_error_rate, ".2%"),
        f"{wrong.mean():.2%} ({wrong.sum()})",
    ]


def is_same(mz: Floats, rt: Floats, true_mz: Floats, true_rt: Floats, reach: Floats) -> np.ndarray:
    return (np.abs(mz / true_mz - 1) <= SAME_ION_PPM * 1e-6) & (np.abs(rt - true_rt) <= reach)


def real() -> None:
    """The same features through PeptideQuantifier and through the stock tools, which must be on PATH."""
    with workspace("real") as folder:
        features = [found(BSA / f"BSA{number}.mzML", folder) for number in (1, 2, 3)]
        ids = [BSA / f"BSA{number}_OMSSA.idXML" for number in (1, 2, 3)]
        result = quantify_peptides(features, ids)
        ours = dict(
            zip(
                zip(result.rows.sequence, result.rows.charge.tolist(), strict=True),
                result.intensity,
                strict=True,
            )
        )
        stock = {}
        for key, values in sorted(stock_chain(features, ids, folder), key=lambda one: np.sum(one[1] > 0)):
            stock[key] = values  # of several groups with one identification, the most complete
        stock.pop(None, None)
        both = [key for key in ours if key in stock and (ours[key] > 0).all() and (stock[key] > 0).all()]
        rows = []
        for name, table in {"PeptideQuantifier": ours, "Stock chain": stock}.items():
            values = np.array(list(table.values()))
            values = values if table is ours else median_normalised(values)
            complete = (values > 0).all(axis=1)
            shared = values[[key in both for key in table]]
            counts = (len(values), np.sum(values > 0), complete.sum())
            rows.append(
                [
                    name,
                    *map(str, counts),
                    *(figure(median_variation(one)) for one in (values[complete], shared)),
                ]
            )
        print(
            Table(
                ["BSA", "Ions", "Values", "In all three runs", "Their CV", f"CV of the {len(both)} shared"],
                rows,
            )
        )

        pair = [found(data_file(f"runs/orbixl_pair_{number}.mzML.gz"), folder) for number in (1, 2)]
        linked = {
            "PeptideQuantifier": quantify_peptides(pair).intensity,
            "Stock chain": np.array([values for _, values in stock_chain(pair, [], folder)]),
        }
        rows = []
        for name, values in linked.items():
            ratio = np.log2(values[:, 0] / values[:, 1])[(values > 0).all(axis=1)]
            off = np.abs(ratio - mode(ratio))
            rows.append(
                [
                    name,
                    f"{len(off):,}",
                    f"{np.sum(off <= 1):,}",
                    f"{np.sum(off > 3):,}",
                    figure(np.median(off)),
                ]
            )
        print()
        print(
            Table(
                ["orbixl_pair", "Pairs", "Within twofold", "Beyond eightfold", "Median log2 deviation"], rows
            )
        )


def stock_chain(features: Sequence[Path], ids: Sequence[Path], folder: Path) -> list[tuple[object, Floats]]:
    """IDMapper, MapAlignerIdentification (or, without identifications, pose clustering), and QT at 10 ppm."""
    maps, linked = [folder / f"stock_{path.name}" for path in features], folder / "stock.consensusXML"
    for source, identifications, target in zip(features, ids, maps, strict=False):
        run("IDMapper", "-in", source, "-id", identifications, "-out", target)
    aligned = [path.with_stem(f"aligned_{path.stem}") for path in maps]
    aligner = "MapAlignerIdentification" if ids else "MapAlignerPoseClustering"
    run(aligner, "-in", *(maps if ids else features), "-out", *aligned)
    tolerance = ("-algorithm:distance_MZ:unit", "ppm", "-algorithm:distance_MZ:max_difference", 10)
    run("FeatureLinkerUnlabeledQT", "-in", *aligned, "-out", linked, *tolerance)
    groups = []
    for group in etree.parse(linked).iter("consensusElement"):
        values = np.full(len(features), np.nan)
        for element in group.iter("element"):
            values[int(element.get("map"))] = float(element.get("it"))
        hit = next(group.iter("PeptideHit"), None)
        groups.append((None if hit is None else (hit.get("sequence"), int(hit.get("charge"))), values))
    return groups


def median_normalised(values: Floats) -> Floats:
    level = np.log(values[(values > 0).all(axis=1)])
    return values / np.exp(np.median(level - level.mean(axis=1, keepdims=True), axis=0))


def scaling() -> None:
    """The whole process with every output, on the true features of 10 and of 100 simulated runs."""
    simulations, rows = cohort(100, SEED, COHORTS["plain"], peptides=2000), []
    with workspace("scaling") as folder:
        paths = [folder / f"run{number}.featureXML" for number in range(1, len(simulations) + 1)]
        for path, simulation in zip(paths, simulations, strict=True):
            write_features(path, replace(simulation.features, meta={}), _PROVENANCE)
        outputs = [
            "-out",
            folder / "out.consensusXML",
            "-out_tsv",
            folder / "out.tsv",
            "-out_html",
            folder / "out.html",
        ]
        for name in ("with", "without"):
            costs = []
            for count in (10, 100):
                ids = write_identifications(folder / "ids.tsv", simulations[:count])
                inputs = ["-in", *paths[:count], *(["-in_id", ids] if name == "with" else [])]
                costs.append(run(NODES / "PeptideQuantifier", *inputs, *outputs))
            cells = (f"{cost.seconds:.1f} s, {cost.megabytes:.0f} MB" for cost in costs)
            rows.append([name, *cells, f"{costs[1].seconds / costs[0].seconds:.1f}"])
    print(f"{len(simulations[0].features):,} features a run.\n")
    print(Table(["Identifications", "10 runs", "100 runs", "Ratio of times"], rows))


def main(arguments: Sequence[str] | None = None) -> None:
    run_parts(__doc__, [cohorts, proteins, real, scaling], arguments)


if __name__ == "__main__":
    main()
