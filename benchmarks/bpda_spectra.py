"""BPDA on real MALDI spectra, on the synthetic mixtures of its paper, and in its LC-MS mode.

python -m benchmarks.bpda_spectra [maldi] [ten_mix] [twenty_mix] [lcms] [speed] [crowded] [long_run]
"""

import logging
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.datasets import (
    DATA,
    IDENTIFIED,
    RT_TOLERANCE_SECONDS,
    SIMULATED,
    identifications_of,
    scans_of,
    truth_of,
    write_long_run,
)
from benchmarks.mixtures import TEN_MIX, MixturePeptide, mixture_spectrum, recovered
from benchmarks.processes import NODES, run, run_parts
from pepnodes.bpda.spectrum.finder import find_in_spectra
from pepnodes.bpda.spectrum.groups import find_in_mean_spectra
from pepnodes.bpda.spectrum.parameters import BPDAParameters
from pepnodes.evaluation.identification_matching import match_identifications
from pepnodes.evaluation.truth.matching import match_truth
from pepnodes.evaluation.truth.scores import score_truth
from pepnodes.features import Features
from pepnodes.io.spectra.ms1 import read_ms1_spectra
from pepnodes.spectra import Spectrum

MYOGLOBIN = DATA / "maldi/myoglobin_500fmol.mzML"
MODES = {"profile": BPDAParameters(), "centroid": BPDAParameters(centroid_mode=True)}


def find(spectrum: Spectrum, mode: str = "profile") -> Features:
    return find_in_spectra([spectrum], MODES[mode]).features


def maldi() -> None:
    """The known peptides, and every spectrum's number of features."""
    truth = np.genfromtxt(DATA / "maldi/myoglobin_500fmol.truth.tsv", names=True, usecols=(2, 6))
    seen = np.unique(truth["mz"][truth["seen"] == 1])
    for mode in MODES:
        features = find(next(read_ms1_spectra(MYOGLOBIN)), mode)
        mz = features.mz[features.charge == 1, None]
        found, shadows, chance = (
            np.sum(np.abs(mz - seen - shift).min(axis=0) < 0.05) for shift in (0, 1.003, 7.003)
        )
        print(
            f"myoglobin, {mode}: {found} of {len(seen)}, {shadows} one isotope up, {chance} seven up (chance)"
        )
    for path in sorted(DATA.glob("maldi/*.mz*")):
        for spectrum in read_ms1_spectra(path):
            features = find(spectrum)
            confident = features.take(features.quality > 0.9)
            strongest = ", ".join(f"{mz:.2f}" for mz in confident.mz[np.argsort(-confident.intensity)[:6]])
            print(f"{path.stem} {spectrum.spot}: {len(features)}, {len(confident)} above 0.9: {strongest}")


def ten_mix(repeats: int = 10) -> None:
    """Means over spectra that differ in their noise."""
    print("| Resolving power | Mode | Found | Abundance within 20% | Largest error | False features |")
    for power, mode in [
        *((power, "profile") for power in (5_000, 15_000, 30_000, 60_000)),
        (15_000, "centroid"),
    ]:
        results = [
            recovered(find(mixture_spectrum(TEN_MIX, n, power), mode), TEN_MIX) for n in range(repeats)
        ]
        ratios, false = (np.array(column) for column in zip(*results, strict=True))
        errors = np.abs(ratios - 1)
        found, close = (ratios > 0).sum() / repeats, (errors < 0.2).sum() / repeats
        print(f"| {power:,} | {mode} | {found:.1f} | {close:.1f} | {errors.max():.0%} | {false.mean():.1f} |")


def twenty_mix(repeats: int = 50) -> None:
    """The paper's three abundances and a lower one. Masses are drawn from the simulated run's peptides."""
    truth = truth_of("orbitrap")
    masses = np.unique(np.round(((truth.mz - 1.007276) * truth.charge)[~truth.contaminant], 2))
    masses = masses[(masses > 800) & (masses < 3000)]
    print("| Abundance | Peptides found | False features a spectrum | Median abundance error |")
    for abundance in (200, 500, 2_500, 12_500):
        results = []
        for seed in range(repeats):
            drawn = np.random.default_rng(seed).choice(masses, 20, replace=False)
            peptides = [MixturePeptide(mass, abundance, 3 if mass < 1300 else 4) for mass in drawn]
            results.append(recovered(find(mixture_spectrum(peptides, seed)), peptides))
        ratios, false = (np.array(column) for column in zip(*results, strict=True))
        error = np.median(np.abs(ratios[ratios > 0] - 1))
        print(f"| {abundance:,} | {np.mean(ratios > 0):.1%} | {false.mean():.1f} | {error:.0%} |")


def lcms() -> None:
    """Mean spectra of elution groups."""
    for name, tolerance_ppm in SIMULATED.items():
        features, truth = (
            find_in_mean_spectra(scans_of(name)).features,
            truth_of(name),
        )
        scores = score_truth(
            features, truth, match_truth(features, truth, tolerance_ppm, RT_TOLERANCE_SECONDS)
        )
        print(f"{name}: F1 {scores.f1:.3f}, calibration {scores.calibration_error:.3f}")
    matches = [
        match_identifications(find_in_mean_spectra(scans_of(name)).features, identifications_of(name))
        for name in IDENTIFIED
    ]
    shadows = sum(match.shadowed.sum() for match in matches)
    matched = np.concatenate([match.matched for match in matches])
    print(f"identified ions: {matched.sum()} of {len(matched)}, {shadows} shadows")


def speed() -> None:
    """Analysing the densest spectrum, beside a whole process that has next to nothing to analyse."""
    spectrum, analysing, starting = next(read_ms1_spectra(MYOGLOBIN)), [], []
    with tempfile.TemporaryDirectory() as folder:
        short = slice(*np.searchsorted(spectrum.mz, [1605, 1612]))
        np.savetxt(f"{folder}/short.txt", np.column_stack([spectrum.mz[short], spectrum.intensity[short]]))
        command = [NODES / "BPDAFeatureFinder", "-in", f"{folder}/short.txt"]
        for _ in range(3):
            began = time.perf_counter()
            find(spectrum)
            analysing.append(time.perf_counter() - began)
            starting.append(run(*command, "-out", f"{folder}/out.featureXML").seconds)
    ratio = min(analysing) / min(starting)
    print(f"analysis {min(analysing):.2f} s, start {min(starting):.2f} s, ratio {ratio:.2f}")


def crowded() -> None:
    """The worst case: random centroids, so dense that chance fills the places of isotopes."""
    rng = np.random.default_rng(0)
    find(mixture_spectrum(TEN_MIX))
    for peaks in (1_000, 4_000, 16_000):
        mz = np.sort(rng.uniform(400, 400 + peaks / 12, peaks))
        began = time.process_time()
        find(Spectrum(mz, rng.lognormal(3, 1, peaks)))
        print(f"{peaks:,} peaks, 12 per m/z: {(time.process_time() - began) / peaks * 1e3:.1f} ms a peak")


def long_run() -> None:
    """Mode lcms beside ICPDPeakPicker: whole processes on two threads, on one and on ten copies of a run."""
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "run.mzML"), Path(folder, "out.featureXML")
        for repeats, counted in ((1, False), (1, True), (10, True)):  # the first fills the kernels' cache
            write_long_run(source, repeats)
            bpda, icpd = (
                run(NODES / node, "-in", source, "-out", out, "-threads", "2")
                for node in ("BPDAFeatureFinder", "ICPDPeakPicker")
            )
            if counted:
                print(
                    f"{repeats} copies: {bpda.seconds:.1f} s, {bpda.seconds / icpd.seconds:.1f} times ICPD's"
                )


def main(arguments: Sequence[str] | None = None) -> None:
    logging.getLogger("pepnodes").setLevel(logging.ERROR)  # the paper's masses are no peptides'
    run_parts(__doc__, (maldi, ten_mix, twenty_mix, lcms, speed, crowded, long_run), arguments)


if __name__ == "__main__":
    main()
