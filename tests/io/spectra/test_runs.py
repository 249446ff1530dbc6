import tracemalloc

import numpy as np
import pytest

from pepnodes.errors import IncompatibleInputError
from pepnodes.io.spectra import runs
from pepnodes.io.spectra.runs import read_run
from spectrum_files import envelopes, mzml, profile, spectrum, term, window

MZ, INTENSITY = envelopes()
NEGATIVE, POSITIVE = term(1000129), term(1000130)


def scan(rt, **options):
    return spectrum(rt, MZ, INTENSITY, **options)


def filtered(line):
    return {"scan": term(1000512, line)}


@pytest.fixture
def read(saved):
    return lambda spectra, **options: read_run(saved(mzml(*spectra)), **options)


def test_an_ordinary_run(read, caplog):
    run = read(scan(rt) for rt in (30, 10, 20, 20, 40))
    (series,) = run.series
    assert series.scans.rt_seconds.tolist() == [10, 20, 20, 30, 40]
    assert series.scans.mz.tolist() == sorted(MZ) * 5
    assert (series.labels, series.scans.polarity, series.scans.intensity.dtype) == ({}, 1, np.float32)
    assert run.description == "5 MS1 scans from 10 to 40 s, 300 centroids as given"
    assert not caplog.messages


@pytest.mark.parametrize(
    ("kinds", "labels"),
    [
        ([{"scan": term(1001581, v)} for v in (-45, -60, -75)], [{"FAIMS_CV": v} for v in (-45, -60, -75)]),
        ([{"terms": term(1001581, v)} for v in (0, -50)], [{"FAIMS_CV": v} for v in (0, -50)]),
        (
            [filtered(f"FTMS + p NSI cv={v}.00 Full ms") for v in (-40, -60)],
            [{"FAIMS_CV": v} for v in (-40, -60)],
        ),
        ([{"terms": '<userParam name="FAIMS_CV" value="-35"/>'}], [{"FAIMS_CV": -35}]),
        ([{"scan": term(1001581, -50)}], [{"FAIMS_CV": -50}]),
        (
            [{"terms": POSITIVE}, {"terms": NEGATIVE}],
            [{"scan_polarity": p} for p in ("positive", "negative")],
        ),
        (
            [filtered(f"FTMS {s} p ESI Full ms") for s in "+-"],
            [{"scan_polarity": p} for p in ("positive", "negative")],
        ),
        (
            [{"scan": window(*w)} for w in ((350, 1300), (380, 1250))],
            [{"scan_window": w} for w in ("350-1300", "380-1250")],
        ),
        (
            [filtered(f"FTMS + p NSI SIM msx ms [{low}.00-500.00, 700.00-900.00]") for low in (400, 450)],
            [{"scan_window": f"{low}-500 700-900"} for low in (400, 450)],
        ),
        (
            [filtered(f"{a} + p ESI Full ms") for a in ("ASTMS", "FTMS")],
            [{"scan_type": a} for a in ("ASTMS", "FTMS")],
        ),
        ([{"id": f"function={n} scan=1"} for n in (1, 3)], [{"scan_type": f"function={n}"} for n in (1, 3)]),
    ],
)
def test_interleaved_scans_become_labelled_series(read, kinds, labels):
    run = read(scan(rt, **kinds[rt % len(kinds)]) for rt in range(12))
    assert [series.labels for series in run.series] == labels
    for first, series in enumerate(run.series):
        assert series.scans.rt_seconds.tolist() == list(range(first, 12, len(kinds)))
        assert series.scans.polarity == (-1 if series.labels.get("scan_polarity") == "negative" else 1)


def test_negative_mode_with_an_unlabelled_scan(read):
    run = read([scan(0), *(scan(rt, terms=NEGATIVE) for rt in (1, 2, 3))])
    assert [(len(series.scans), series.scans.polarity, series.labels) for series in run.series] == [
        (4, -1, {})
    ]
    assert "negative mode" in run.description


@pytest.mark.parametrize(
    "windows",
    [[(350, 1300)] * 6 + [(380, 1500)] * 6, [(350 + n / 7, 1300 - n / 3) for n in range(12)]],
    ids=["time segments", "wandering limits"],
)
def test_windows_that_do_not_alternate_stay_together(read, windows):
    assert [len(s.scans) for s in read(scan(rt, scan=window(*w)) for rt, w in enumerate(windows)).series] == [
        12
    ]


def test_the_observed_range_is_no_scan_window(read):
    parts = [(MZ[rt % 2 :], INTENSITY[rt % 2 :]) for rt in range(12)]
    run = read(
        spectrum(rt, *part, scan=window(part[0].min(), part[0].max())) for rt, part in enumerate(parts)
    )
    assert len(run.series) == 1


def test_zoom_scans_are_left_out(read, caplog):
    run = read(scan(rt, scan=window(500 + rt, 510 + rt) if rt % 3 else window(350, 1300)) for rt in range(12))
    assert [series.scans.rt_seconds.tolist() for series in run.series] == [[0, 3, 6, 9]]
    assert "left out 8" in caplog.text


def test_empty_scans_are_dropouts_only_among_busy_ones(read):
    empty = [spectrum(rt, [], []) for rt in (1, 3)]
    assert len(read([*empty, *map(scan, (0, 2, 4))]).series[0].scans) == 3
    assert np.diff(read([*empty, *map(spectrum, (0, 2, 4))]).series[0].scans.start).tolist() == [
        3,
        0,
        3,
        0,
        3,
    ]
    assert len(read(spectrum(rt, [], []) for rt in range(4)).series[0].scans) == 4


def test_a_scan_without_a_time_is_left_out(read, caplog):
    assert len(read(map(scan, (1, None, 2, 3))).series[0].scans) == 3
    assert "retention time" in caplog.text


@pytest.mark.parametrize("times", [[5], [None], [None] * 9, [0] * 9, [1, 2]])
def test_single_spectra_are_sent_to_their_finder(read, times):
    with pytest.raises(IncompatibleInputError, match="BPDAFeatureFinder"):
        read(map(scan, times))


def test_a_text_spectrum_is_sent_to_its_finder(saved):
    with pytest.raises(IncompatibleInputError, match="BPDAFeatureFinder"):
        read_run(saved("800.1 5\n800.2 7\n"))
    with pytest.raises(IncompatibleInputError, match="Give mzML, mzXML, Thermo"):
        read_run(saved("Notes on the run\n"))


def coarse_scans(kind, times=range(8), **options):
    scatter = np.random.default_rng(2)
    for rt in times:
        if kind == "wide":
            yield spectrum(rt, *profile(MZ, INTENSITY, fwhm=0.6), terms=term(1000128), **options)
        elif kind == "decimal":
            yield spectrum(rt, np.round(MZ * 2 + rt) / 2, INTENSITY, **options)
        else:
            yield spectrum(rt, MZ + scatter.normal(0, 0.1, len(MZ)), INTENSITY, **options)


@pytest.mark.parametrize("kind", ["wide", "decimal", "move"])
def test_coarse_data_are_refused_unless_forced(read, caplog, kind):
    with pytest.raises(IncompatibleInputError, match=f"too coarse to resolve isotopes: .*{kind}.*force=True"):
        read(coarse_scans(kind))
    assert len(read(coarse_scans(kind), force=True).series[0].scans) == 8
    assert "doubtful" in caplog.text


def test_ion_trap_scans_among_fine_ones_are_left_out(read, caplog):
    fine = [scan(rt + 0.5, **filtered("FTMS + p ESI Full ms")) for rt in range(8)]
    (series,) = read([*fine, *coarse_scans("move", **filtered("ITMS + p ESI Full ms"))]).series
    assert (series.scans.rt_seconds[0], series.labels) == (0.5, {})
    assert "8 ITMS MS1 scans are too coarse" in caplog.text


def test_noise_and_deisotoped_data_are_read_with_a_warning(read, caplog):
    noise = np.random.default_rng(3)
    read(spectrum(rt, noise.uniform(300, 1500, 100), noise.uniform(1, 9, 100)) for rt in range(20))
    read(spectrum(rt, MZ[::3], INTENSITY[::3]) for rt in range(20))
    assert ["hardly any isotope patterns" in message for message in caplog.messages] == [True, True]


def test_chance_neighbours_in_a_narrow_range_are_no_sign_of_coarse_data(read):
    noise = np.random.default_rng(4)
    run = read(spectrum(rt, noise.uniform(620, 640, 60), noise.uniform(1, 9, 60)) for rt in range(20))
    assert len(run.series[0].scans) == 20


def test_too_many_centroids(read, monkeypatch):
    monkeypatch.setattr(runs, "MAX_PEAKS", 200)
    with pytest.raises(IncompatibleInputError, match="limit"):
        read(map(scan, range(4)))


def test_profile_scans_are_centroided_alike_on_any_number_of_threads(read):
    spectra = [spectrum(rt, *profile(MZ, INTENSITY * (1 + rt))) for rt in range(30)]
    one, three = (read(spectra, threads=threads).series[0].scans for threads in (1, 3))
    np.testing.assert_allclose(one.mz, np.tile(np.sort(MZ), 30), rtol=1e-6)
    assert one.mz.tolist() == three.mz.tolist() and one.intensity.tolist() == three.intensity.tolist()


@pytest.mark.parametrize("threads", [1, 2])
def test_profile_points_are_not_kept(saved, threads):
    points = profile(MZ, INTENSITY)
    one = spectrum("TIME", *points)
    path = saved(mzml(*(one.replace("TIME", str(rt)) for rt in range(600))))
    read_run(path)  # loads the kernels
    tracemalloc.start()
    read_run(path, threads=threads)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 600 * len(points[0]) * 12 / 4


def test_progress_ends_at_the_size_of_the_file(saved):
    path, steps = saved(mzml(*map(scan, range(400)))), []
    read_run(path, progress=lambda *step: steps.append(step))
    assert len(steps) > 1 and steps[-1] == ("Reading", path.stat().st_size, path.stat().st_size)
