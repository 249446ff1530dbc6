import numpy as np
import pytest

from counted_runs import counted, ions_in, lone_traces
from pepnodes.io.spectra import runs
from pepnodes.io.spectra.runs import read_run
from pepnodes.signal.counting.reduction import reduced
from pepnodes.signal.scans import Scans
from spectrum_files import array, envelopes, mzml, spectrum, term

TRACES = lone_traces(30)
FRAMES = counted(TRACES, 30, mobility=True, noise=5)
MZ, INTENSITY = envelopes()


def with_array(rt, mz, intensity, mobility, **options):
    values = array(term(1003006, name="mean inverse reduced ion mobility array"), mobility)
    return spectrum(rt, mz, intensity, more=values, **options)


@pytest.fixture
def read(saved):
    return lambda spectra, **options: read_run(saved(mzml(*spectra)), **options)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_file_gives_what_its_arrays_give(read, caplog, threads):
    run = read((with_array(*frame) for frame in FRAMES), threads=threads)
    scans, expected = run.series[0].scans, reduced(Scans.from_spectra(FRAMES))
    assert scans.mobility_unit == "1/K0" and "with mobility in 1/K0" in run.description
    np.testing.assert_array_equal(scans.mz, expected.mz)
    np.testing.assert_array_equal(scans.mobility_fwhm, expected.mobility_fwhm)
    assert reduced(scans) is scans and "summed over" not in caplog.text


def test_drift_times_in_one_spectrum_a_step(read):
    steps = [
        spectrum(rt, mz[own], intensity[own], scan=term(1002476, 25 * step, unit="UO:0000028"))
        for rt, mz, intensity, mobility in FRAMES
        for step in np.unique(mobility.round(2))
        for own in [mobility.round(2) == step]
    ]
    scans = read(steps).series[0].scans
    assert scans.mobility_unit == "ms"
    scans.mobility[:] /= 25
    assert np.median([ions_in(scans, trace) for trace in TRACES]) == pytest.approx(600, rel=0.06)


def test_polarities_are_reduced_apart_and_an_empty_frame_does_no_harm(read):
    positive = [with_array(*frame, terms=term(1000130)) for frame in FRAMES]
    negative = [with_array(rt + 0.5, mz + 100, *rest, terms=term(1000129)) for rt, mz, *rest in FRAMES]
    spectra = [one for pair in zip(positive, negative, strict=True) for one in pair]
    one, other = read([*spectra, spectrum(99, [], [], terms=term(1000130))]).series
    assert one.scans.mz.max() < 641 and other.scans.mz.min() > 699
    assert len(one.scans.mobility) == len(one.scans.mz)


@pytest.mark.parametrize(
    ("spectra", "options", "notice"),
    [
        ([with_array(*frame) for frame in FRAMES], {"mobility": "sum"}, "summed over"),
        ([with_array(*frame) for frame in FRAMES[::-1]], {}, "not in order of time"),
        (
            [spectrum(-5, MZ, INTENSITY), *(with_array(*frame) for frame in FRAMES)],
            {},
            "same kind of mobility",
        ),
    ],
    ids=["asked", "out of order", "mixed"],
)
def test_frames_are_summed_where_mobility_is_not_used(read, caplog, spectra, options, notice):
    scans = read(spectra, **options).series[0].scans
    assert scans.mobility is None and notice in caplog.text
    assert np.median([ions_in(scans, trace) for trace in TRACES]) == pytest.approx(600, rel=0.06)


def test_a_mobility_that_never_varies_is_none(read):
    scans = read(with_array(rt, MZ, INTENSITY, np.ones(len(MZ))) for rt in range(4)).series[0].scans
    assert scans.mobility is None and len(scans.mz) == 4 * len(MZ)


def test_the_limit_on_centroids_counts_what_is_kept(read, monkeypatch):
    monkeypatch.setattr(runs, "MAX_PEAKS", sum(len(frame[1]) for frame in FRAMES) // 5)
    assert len(read(with_array(*frame) for frame in FRAMES).series[0].scans) > 20


def test_huge_frames_without_mobility_are_merged_as_they_are_read(read, caplog, monkeypatch):
    monkeypatch.setattr(runs, "_HUGE_SCAN", 100)
    split = np.outer(MZ, [1, 1 + 3e-6]).ravel(), np.repeat(INTENSITY, 2)
    assert len(read(spectrum(rt, *split) for rt in range(4)).series[0].scans.mz) == 4 * len(MZ)
    assert len(caplog.messages) == 1 and "lost their mobility" in caplog.text
