"""BPDA2d on what real runs contain. Background ions and labels have their tests under signal/."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from pepnodes import Scans, find_features, read_run
from pepnodes.bpda.posterior.model import ION, LINK
from pepnodes.bpda.posterior.pruning import limit_rivals
from pepnodes.evaluation.truth.matching import match_truth
from pepnodes.evaluation.truth.scores import score_truth
from pepnodes.io.identifications.truth import read_truth
from pepnodes.signal import blocks
from small_runs import assert_same_features, bell, crowd, row_of, run_of_curves


def test_weak_ions_are_not_read_too_high():
    weak = [(mass + 3.0, 2, bell(20 + 3 * place, 450)) for place, (mass, _, _) in enumerate(crowd(1, 120))]
    features = find_features(run_of_curves(crowd() + weak)).features
    error = np.abs(features.meta["neutral_mass"][:, None] - [ion[0] for ion in weak]).min(axis=1)
    found = features.intensity[(error < 0.01) & (features.intensity < 20_000)]
    assert len(found) > 100
    assert np.median(found) == pytest.approx(weak[0][2].sum(), rel=0.04)


def test_two_peaks_of_one_mass_with_a_valley_stay_two_features():
    features = find_features(
        run_of_curves([*crowd(), (703.37, 1, bell(200, 80_000) + bell(216, 30_000))])
    ).features
    assert row_of(features, 703.37, 1, 200) != row_of(features, 703.37, 1, 216)


def test_blocks_of_time_lose_and_double_nothing_and_ignore_threads(monkeypatch):
    curves = crowd(peptides=240)
    scans = run_of_curves(curves)
    whole = find_features(scans).features
    monkeypatch.setattr(blocks, "_BLOCK_CENTROIDS", 1_000)
    monkeypatch.setattr(blocks, "_BLOCK_MARGINS", 1.0)
    assert len(blocks.time_blocks(scans, 9.4)) == 10
    parted = find_features(scans).features
    assert len(parted) == len(whole) == len(curves)
    np.testing.assert_allclose(parted.mz, whole.mz, rtol=1e-6)
    np.testing.assert_allclose(parted.intensity, whole.intensity, rtol=0.03)
    for threads in (2, 7):
        assert_same_features(parted, find_features(scans, threads=threads).features)


@pytest.mark.parametrize("threads", [1, 2])
def test_progress_rises_within_a_block_and_is_told_on_the_callers_thread(threads):
    told = []

    def progress(stage, done, total):
        told.append((stage, done / total, threading.current_thread()))

    find_features(run_of_curves(crowd()), threads=threads, progress=progress)
    shares = [share for stage, share, _ in told if stage == "Detecting"]
    assert shares == sorted(shares) and shares[-1] == 1
    assert threads > 1 or len(set(shares)) >= 3
    assert {thread for _, _, thread in told} == {threading.current_thread()}


def test_a_peak_keeps_its_best_rivals_only():
    ions, links, keep = np.zeros(40, ION), np.zeros(40, LINK), np.ones(40, bool)
    ions["first_link"], ions["end_link"] = np.arange(40), np.arange(40) + 1
    links["peak"][-1] = 1
    limit_rivals(ions, links, np.arange(40), keep)
    assert np.flatnonzero(keep).tolist() == [*range(16), 39]


def test_ions_that_differ_only_in_mobility_are_two_features():
    parts = [run_of_curves(crowd(peptides=40, scans=90), scans=90, seed=seed) for seed in (0, 1)]
    scan = np.concatenate([np.repeat(np.arange(90), np.diff(part.start)) for part in parts])
    mz, intensity = (np.concatenate([getattr(part, name) for part in parts]) for name in ("mz", "intensity"))
    order, mobility = (
        np.lexsort((mz, scan)),
        np.repeat(np.float32([0.9, 1.0]), [len(part.mz) for part in parts]),
    )
    scans = replace(
        Scans(parts[0].rt_seconds, parts[0].start + parts[1].start, mz[order], intensity[order]),
        mobility=mobility[order],
        mobility_fwhm=np.full(len(mz), 0.02, np.float32),
        mobility_unit="1/K0",
    )
    meta = find_features(scans).features.meta
    assert [np.sum(np.abs(meta["IM"] - value) < 1e-3) for value in (0.9, 1.0)] == [40, 40]
    assert set(meta["IM_unit"]) == {"1/K0"}


@pytest.mark.parametrize(("name", "f1"), [("orbitrap", 0.86), ("tmtpro", 0.87)])
def test_rough_runs_get_honest_probabilities(shared, name, f1):
    features = find_features(read_run(shared / f"data/rough/{name}.mzML.gz").series[0].scans).features
    truth = read_truth(shared / f"data/rough/{name}.truth.tsv")
    scores = score_truth(features, truth, match_truth(features, truth))
    assert scores.f1 >= f1
    assert 1 - scores.precision <= features.meta["q_value"].max() + 0.03
    assert scores.calibration_error <= 0.04
