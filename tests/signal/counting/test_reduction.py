import numpy as np
import pytest

from counted_runs import (
    HEIGHT,
    MOBILITY_SIGMA,
    SCATTER,
    TIME_SIGMA,
    Trace,
    counted,
    ions_in,
    lone_traces,
    rows_of,
)
from pepnodes.bpda.lcms.finder2d import find_features
from pepnodes.errors import IncompatibleInputError, ParameterError
from pepnodes.icpd.picker import pick_features
from pepnodes.numerics.arrays import owners
from pepnodes.signal.counting import stream
from pepnodes.signal.counting.reduction import reduced
from pepnodes.signal.scans import Scans
from spectrum_files import envelopes

LONE = lone_traces(80)
ISOTOPES = (0.5, 0.33, 0.13, 0.04)  # of a peptide of 1,250 Da
both_kinds = pytest.mark.parametrize("mobility", [False, True])


def reduce(traces, frames=80, **settings):
    return reduced(Scans.from_spectra(counted(traces, frames, **settings)))


@both_kinds
def test_traces_keep_their_mz_and_intensity_with_one_centroid_a_frame(mobility):
    scans = reduce(LONE, mobility=mobility)
    for trace in LONE:
        rows = rows_of(scans, trace)
        assert np.average(scans.mz[rows], weights=scans.intensity[rows]) == pytest.approx(trace.mz, rel=2e-6)
        assert np.bincount(owners(scans.start)[rows]).max() == 1
    assert np.median([ions_in(scans, trace) for trace in LONE]) == pytest.approx(600, rel=0.05)
    assert reduced(scans) is scans


@both_kinds
def test_clustered_chemical_noise_leaves_next_to_nothing(mobility):
    raw = Scans.from_spectra(counted(LONE, mobility=mobility, clustered=100 if mobility else 10))
    scans = reduced(raw)
    noise = ~np.any([rows_of(scans, trace) for trace in LONE], axis=0)
    assert noise.sum() < 0.05 * len(raw.mz)


@both_kinds
def test_a_faint_trace_is_found_and_not_overrated(mobility):
    faint = lone_traces(80, ions=30)
    scans = reduce(faint, mobility=mobility)
    found = np.array([ions_in(scans, trace) for trace in faint])
    assert np.mean(found > 0) > 0.9
    assert np.median(found) == pytest.approx(30, rel=0.2)


def test_the_response_is_measured():
    reducer, scans = stream.Reducer(), Scans.from_spectra(counted(LONE, mobility=True))
    for frame in range(len(scans)):
        reducer.add(scans.peaks_of(frame))
    reducer.finish()
    assert reducer.estimator.response[:4] == pytest.approx(
        (HEIGHT, SCATTER, MOBILITY_SIGMA / 2, TIME_SIGMA), rel=0.2
    )


def test_conformers_are_two_traces_with_their_own_mobility_and_width():
    conformers = Trace(622.3, 40, 3000, 1.0), Trace(622.3, 40, 900, 1.045)
    scans = reduce([*LONE, *conformers], mobility=True)
    for trace in conformers:
        rows = rows_of(scans, trace)
        assert ions_in(scans, trace) == pytest.approx(trace.ions, rel=0.12)
        assert np.median(scans.mobility[rows]) == pytest.approx(trace.mobility, abs=0.002)
        assert np.median(scans.mobility_fwhm[rows]) == pytest.approx(2.355 * MOBILITY_SIGMA, rel=0.2)


def test_summing_gives_no_mobility_and_one_trace_for_both_conformers():
    raw = Scans.from_spectra(
        counted([*LONE, Trace(622.3, 40, 3000), Trace(622.3, 40, 900, 1.1)], mobility=True)
    )
    scans = reduced(raw, mobility="sum")
    assert scans.mobility is None and not scans.mobility_unit
    assert ions_in(scans, Trace(622.3, 40, 0)) == pytest.approx(3900, rel=0.08)
    with pytest.raises(ParameterError, match="'separate' or 'sum'"):
        reduced(raw, mobility="off")


@both_kinds
def test_a_satellite_goes_and_a_neighbour_that_elutes_apart_stays(mobility):
    strong, satellite, neighbour = Trace(622.3, 40, 10_000), Trace(622.39, 40, 300), Trace(622.22, 46, 300)
    scans = reduce([*LONE, strong, satellite, neighbour], mobility=mobility)
    assert ions_in(scans, satellite) == 0
    assert ions_in(scans, neighbour) == pytest.approx(300, rel=0.2)


def test_a_faint_steady_ion_goes_and_a_peptide_on_top_of_it_stays():
    steady = [Trace(mz, 75, 0.8 * 2.5066e4, sigma=1e4) for mz in (621.1, 623.7)]  # 0.8 ions a frame
    scans = reduce([*lone_traces(150), *steady, Trace(623.7, 60, 200)], 150)
    assert ions_in(scans, steady[0]) < 0.2 * 0.8 * 150
    assert ions_in(scans, Trace(623.7, 60, 200)) == pytest.approx(200, rel=0.25)


def test_in_a_short_run_a_flat_trace_goes_unless_nothing_elutes():
    flat = [Trace(621.1 + 0.31 * n, 20, 20 * 2.5066e4, sigma=1e4) for n in range(8)]  # 20 ions a frame
    assert ions_in(reduce([*lone_traces(40), *flat], 40), flat[0]) == 0
    assert ions_in(reduce(flat, 40), flat[0]) == pytest.approx(20 * 40, rel=0.15)


def test_blocks_and_threads_leave_no_seams(monkeypatch):
    traces = lone_traces(120)
    raw = Scans.from_spectra(counted(traces, 120, mobility=True))
    monkeypatch.setattr(stream, "_MOST_PEAKS", 1)
    one, two = reduced(raw), reduced(raw, threads=2)
    assert len(one) == 120
    np.testing.assert_array_equal(one.intensity, two.intensity)
    np.testing.assert_allclose([ions_in(one, trace) for trace in traces], 600, rtol=0.17)


def test_a_long_run_is_never_held_whole():
    reducer, scans = stream.Reducer(), Scans.from_spectra(counted(lone_traces(900), 900, noise=5))
    back = np.cumsum([len(reducer.add(scans.peaks_of(frame))) for frame in range(900)])
    assert (np.arange(900) - back).max() < 300
    assert back[-1] + len(reducer.finish()) == 900


@pytest.mark.parametrize("peaks", [0, 1, 3])
def test_frames_with_hardly_a_peak(peaks):
    scans = reduced(
        Scans.from_spectra((rt, [500.0] * peaks, [9.0] * peaks, [0.0] * peaks) for rt in range(4))
    )
    assert len(scans) == 4 and len(scans.mobility) == len(scans.mz) <= 4


@pytest.mark.parametrize(("mz", "mobility"), [(1e12, 1.0), (600.0, 1e30)])
def test_an_absurd_range_is_refused_before_it_fills_the_memory(mz, mobility):
    frames = ((rt, [500, 501, 502, mz], [9] * 4, [0.9, 1, 1.1, mobility]) for rt in range(4))
    with pytest.raises(IncompatibleInputError, match="too wide a range"):
        reduced(Scans.from_spectra(frames, peak_type="centroid"))


def test_crowded_peaks_that_recur_precisely_are_left_as_they_are():
    rng = np.random.default_rng(3)
    mz = rng.uniform(600, 640, 500)
    scans = Scans.from_spectra(
        (rt, mz * rng.normal(1, 2e-6, 500), rng.lognormal(5, 1, 500)) for rt in range(20)
    )
    assert reduced(scans) is scans


def test_frames_that_lost_their_mobility_are_merged(caplog):
    mz, intensity = envelopes()
    split = np.outer(mz, [1 - 4e-6, 1, 1 + 2e-6]).ravel(), np.outer(intensity, [0.2, 0.4, 0.4]).ravel()
    scans = reduced(Scans.from_spectra((rt, *split) for rt in range(5)))
    np.testing.assert_allclose(scans.peaks_of(2).mz, np.sort(mz), rtol=1e-8)
    np.testing.assert_allclose(scans.peaks_of(2).intensity, intensity[np.argsort(mz)], rtol=1e-5)
    assert "lost their mobility" in caplog.text and reduced(scans) is scans


@pytest.mark.parametrize("find", [find_features, pick_features])
def test_the_finders_give_each_conformer_a_feature_with_its_mobility(find):
    def peptide(mz, apex, ions, mobility):
        return [Trace(mz + 0.5015 * n, apex, ions * share, mobility) for n, share in enumerate(ISOTOPES)]

    others = [peptide(601.3 + 2.501 * n, 15 + 4 * n, 2000, 0.85 + 0.01 * n) for n in range(8)]
    conformers = peptide(630.32, 40, 3000, 0.95), peptide(630.32, 40, 1500, 1.05)
    traces = [trace for ion in (*others, *conformers) for trace in ion]
    features = find(Scans.from_spectra(counted(traces, mobility=True))).features
    assert len(features) == 10 and set(features.meta["IM_unit"]) == {"1/K0"}
    pair = features.take(np.abs(features.mz - 630.32) < 0.005)
    order = np.argsort(pair.meta["IM"])
    np.testing.assert_allclose(pair.meta["IM"][order], [0.95, 1.05], atol=0.002)
    np.testing.assert_allclose(pair.intensity[order] / HEIGHT, [3000, 1500], rtol=0.12)
