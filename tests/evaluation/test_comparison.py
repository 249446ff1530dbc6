from dataclasses import replace

import numpy as np
import pytest

from evaluation.tables import features_of, identifications_of, truth_of
from pepnodes.evaluation import windows
from pepnodes.evaluation.comparison import References, compare_features
from pepnodes.evaluation.parameters import FeatureEvaluationParameters
from pepnodes.io.spectra.series import ScanSeries
from pepnodes.signal.scans import Scans


def judged(features, **references):
    return compare_features("x", features, References(**references), FeatureEvaluationParameters())


def test_background_ions_are_counted_apart_and_match_nothing():
    ions = [(500, 10, 2), (600, 20, 2), (700, 30, 2), (800, 40, 2)]
    features = features_of([(445.12, 9, 1), ions[0], ions[1], (700.5017, 30, 2)], background=[1, 0, 1, 0])
    result = judged(features, truth=truth_of(ions), identifications=identifications_of(ions, list("ABCD")))
    assert list(result.verdicts["verdict"]) == ["background", "right", "background", "isotope_off"]
    assert list(result.verdicts["id_sequence"]) == ["", "A", "", ""]
    counts = [result.measures[name] for name in ("features", "background_features", "right", "false")]
    assert counts == [2, 2, 1, 1]
    for missed in (result.missed["truth"], result.missed["identifications"]):
        assert list(missed.ions.mz) == [600, 700, 800]
        assert list(missed.instead) == ["background", "isotope_off", "missed"]


def test_an_identification_must_agree_in_mobility_and_voltage():
    known = identifications_of([(500, 10, 2)] * 4, list("ABCD"))
    known = replace(
        known, mobility=np.array([1.02, 1.1, np.nan, 1]), faims_cv=np.array([-45, -45, np.nan, -65])
    )
    result = judged(features_of([(500, 10, 2)], IM=[1.0], FAIMS_CV=[-45.0]), identifications=known)
    assert list(result.missed["identifications"].ions.sequence) == ["B", "D"]
    assert list(result.missed["identifications"].instead) == ["mobility_off"] * 2


def test_a_centroid_counts_once_towards_the_ion_current():
    scans = Scans.from_spectra([(time, [445.12, 500.002, 600], [2, 5, 3]) for time in range(42)])
    rows = [(500, 10, 2), (500, 10, 3), (445.12, 10, 1), (445.12, 31, 1)]
    result = judged(features_of(rows, background=[0, 0, 1, 1]), run=[ScanSeries(scans, {})]).measures
    current = result["ion_current"]
    assert (current["explained"], current["background"]) == pytest.approx((0.25, 0.2))
    assert list(current["curve"]["explained"]) == [5] * 21 + [0] * 21
    assert not result["warnings"]
    (warning,) = judged(features_of([(500, 900, 2)]), run=[ScanSeries(scans, {})]).measures["warnings"]
    assert "another run" in warning


def test_windows_find_what_a_plain_search_does(monkeypatch):
    monkeypatch.setattr(windows, "_LOOKUPS_AT_ONCE", 50)
    rng = np.random.default_rng(0)
    counts = rng.integers(0, 30, 40)
    scans = Scans.from_spectra(
        [(n, rng.uniform(1, 50, count), np.ones(count)) for n, count in enumerate(counts)]
    )
    first, low = rng.integers(0, 40, 200), rng.uniform(-10, 60, 200)
    end, high = (first + rng.choice([0, 1, 2, 40], 200)).clip(max=40), low + rng.uniform(0, 20, 200)
    blocks = windows.centroids_in(scans, windows.Windows(first, end, low, high, low * np.nan, low * np.nan))
    scan = np.repeat(np.arange(40), counts)
    inside = (
        (scan >= first[:, None])
        & (scan < end[:, None])
        & (scans.mz >= low[:, None])
        & (scans.mz <= high[:, None])
    )
    expected = [(window, scan[centroid], centroid) for window, centroid in np.argwhere(inside)]
    assert sorted(found for block in blocks for found in zip(*block, strict=True)) == expected
