"""The finders on what real runs contain: background ions, a wavering spray, tails, drift and labels."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from benchmarks import datasets, experiments
from benchmarks.accuracy import SEEDS, Case, outcome
from benchmarks.finders import OURS, find
from benchmarks.tables import Table, figure
from pepnodes.evaluation.identification_matching import match_identifications
from pepnodes.evaluation.truth.matching import match_truth
from pepnodes.evaluation.truth.scores import score_truth
from pepnodes.ions import Truth
from pepnodes.numerics.arrays import owners
from pepnodes.signal.scans import Scans

SILOXANES = (445.120, 519.139, 536.165, 593.157, 610.184, 611.183, 684.203)
_JUMP_PPM, _JUMP_SCANS = 7.0, 13
_DILUTION, _DELAY_SCANS = 10.0, 100
_WHOLE_PEAK_SCANS = 15  # that must follow an MS2 scan's copy before the run ends
_LIMIT_QUANTILE = 0.03
_NULL_FACTOR = 1.07
_SURE = 0.01


def _labelled_run(label: str) -> tuple[Scans, Truth]:
    return experiments.run_with_artefacts(SEEDS[0], label=label)


def artefacts(finders: Sequence[str], threads: int) -> Table:
    """Two runs with artefacts from an outside generator, and two with unseen seeds from LCMSSimulator."""
    cases = {
        f"Independent, {name}": Case("orbitrap", datasets.run_with_truth, (f"rough/{file}",))
        for name, file in (("no label", "orbitrap"), ("TMTpro", "tmtpro"))
    }
    cases |= {
        f"LCMSSimulator, {name}": Case("orbitrap", _labelled_run, (label,))
        for name, label in (("no label", "none"), ("TMT", "TMT"))
    }
    rows = []
    for name, case in cases.items():
        for finder in finders:
            found = outcome(finder, case, threads)
            one, honest = found.scores, ["", ""]
            if finder in OURS:
                honest = [f"{found.features.meta['q_value'].max():.1%}", figure(one.calibration_error)]
            rows.append(
                [finder, name, figure(one.recall), figure(one.f1), f"{1 - one.precision:.1%}", *honest]
            )
    return Table(["Finder", "Run", "Recall", "F1", "True FDR", "Stated FDR", "Calibration error"], rows)


def _jump(finder: str, threads: int) -> str:
    scans, truth = datasets.run_with_truth("cases/clean")
    jumping = replace(scans, mz=scans.mz * (1 + 1e-6 * _JUMP_PPM * (owners(scans.start) // _JUMP_SCANS % 2)))
    found = (find(finder, run, "orbitrap", threads) for run in (scans, jumping))
    steady, unsteady = (score_truth(one, truth, match_truth(one, truth)).f1 for one in found)
    return f"{steady:.3f} to {unsteady:.3f}"


def diluted(scans: Scans) -> Scans:
    """The run plus a later, weaker copy, with noise of a third of each scan's detection limit, cut at it."""
    random, spectra = np.random.default_rng(0), []
    peaks = [slice(*ends) for ends in pairwise(scans.start)]
    for scan, own in enumerate(peaks):
        mz, intensity = scans.mz[own], scans.intensity[own]
        if scan >= _DELAY_SCANS:
            copied, limit = peaks[scan - _DELAY_SCANS], np.quantile(intensity, _LIMIT_QUANTILE)
            weak = random.normal(scans.intensity[copied] / _DILUTION, limit / 3)
            mz, intensity = (
                np.append(mz, scans.mz[copied][weak > limit]),
                np.append(intensity, weak[weak > limit]),
            )
        spectra.append((scans.rt_seconds[scan], mz, intensity))
    return Scans.from_spectra(spectra)


def _dilution(finder: str, threads: int) -> str:
    scans, known = datasets.scans_of("ltqft_S_10"), datasets.identifications_of("ltqft_S_10")
    features, numbers = find(finder, diluted(scans), "real", threads), np.arange(len(scans))
    copy_scan = np.interp(known.rt_seconds, scans.rt_seconds, numbers) + _DELAY_SCANS
    copies = replace(known, rt_seconds=np.interp(copy_scan, numbers, scans.rt_seconds, right=-1e6))
    strong, weak = match_identifications(features, known), match_identifications(features, copies)
    possible = copy_scan[strong.row] + _WHOLE_PEAK_SCANS < len(scans) - 1
    both = possible & strong.matched & weak.matched & (strong.feature != weak.feature)
    ratio = np.log2(
        _DILUTION * features.intensity[weak.feature[both]] / features.intensity[strong.feature[both]]
    )
    return f"{both.sum()} of {possible.sum()}; {np.median(np.abs(ratio)):.3f}; {np.median(ratio):+.3f}"


def _bsa(finder: str, threads: int) -> tuple[str, str]:
    runs = [datasets.bsa_run(number) for number in (1, 2, 3)]
    found = [find(finder, scans, "real", threads) for scans, _ in runs]
    siloxanes = np.sum(np.abs(found[0].mz[:, None] - SILOXANES) < 0.01)
    matched = (
        match_identifications(one, known).matched.sum() for one, (_, known) in zip(found, runs, strict=True)
    )
    return str(siloxanes), " / ".join(map(str, matched))


def _sure_identifications(finder: str, threads: int) -> str:
    matched = []
    for name in (*datasets.IDENTIFIED, "velos_a549"):
        features = find(finder, datasets.scans_of(name), "real", threads)
        sure = features.take(features.meta["q_value"] <= _SURE)
        matched.extend(match_identifications(sure, datasets.identifications_of(name)).matched)
    return f"{sum(matched)} of {len(matched)}"


def _null(finder: str, threads: int) -> str:
    runs = (datasets.scans_of(name) for name in datasets.IDENTIFIED)
    found = (find(finder, replace(scans, mz=scans.mz * _NULL_FACTOR), "real", threads) for scans in runs)
    return " / ".join(str(len(features)) for features in found)


def checks(finders: Sequence[str], threads: int) -> Table:
    """Checks that need no truth, on real runs, and a lock mass that comes and goes."""
    rows = []
    for finder in (finder for finder in finders if finder in OURS):
        siloxanes, matched = _bsa(finder, threads)
        results = {
            "Siloxane features in BSA1": siloxanes,
            "Identified ions matched in BSA1 / 2 / 3": matched,
            "F1 without and with jumps in m/z": _jump(finder, threads),
            "Dilution: ions; error; bias": _dilution(finder, threads),
            "Features in the five null runs": _null(finder, threads),
            "Identified ions with q at most 1%": _sure_identifications(finder, threads),
        }
        rows += [[finder, *result] for result in results.items()]
    return Table(["Finder", "Check", "Result"], rows)
