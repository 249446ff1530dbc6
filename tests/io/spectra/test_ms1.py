import base64
import re
import zlib

import numpy as np
import pytest

from pepnodes.errors import IncompatibleInputError, InputCorruptError, ParameterError
from pepnodes.io.spectra import binary_arrays
from pepnodes.io.spectra.ms1 import read_ms1_spectra
from spectrum_files import (
    INTENSITY,
    MZ,
    array,
    envelopes,
    mzml,
    mzxml,
    mzxml_scan,
    precursor,
    profile,
    spectrum,
    term,
)

PROFILE, CENTROID = term(1000128), term(1000127)


@pytest.fixture
def read(saved):
    return lambda content, **options: list(read_ms1_spectra(saved(content), **options))


@pytest.mark.parametrize("dtype", ["<f4", "<f8", "<i4", "<i8"])
@pytest.mark.parametrize("compress", [False, True])
def test_number_types_and_zlib(read, dtype, compress):
    (one,) = read(mzml(spectrum(1, [400, 500], [7, 9], dtype=dtype, compress=compress)))
    assert (one.mz.tolist(), one.intensity.tolist(), one.mz.dtype) == ([400, 500], [7, 9], np.float64)


@pytest.mark.parametrize("terms", [term(1002747), term(1002313) + term(1000574)])
def test_numpress_under_zlib(read, terms):
    packed = base64.b64encode(zlib.compress(bytes([0x77, 0x79, 0x73]))).decode()  # seven zero nibbles, then n
    intensity = f"<binaryDataArray>{term(1000515)}{terms}<binary>{packed}</binary></binaryDataArray>"
    (one,) = read(mzml(spectrum().replace(array(term(1000515), INTENSITY), intensity)))
    assert one.intensity.tolist() == [7, 9, 3]


@pytest.mark.parametrize(
    ("rt", "unit", "seconds"),
    [
        (1.5, "UO:0000031", 90),
        ("1,5", "UO:0000031", 90),
        (1500, "UO:0000028", 1.5),
        (7, "", 7),
        (-1, "", None),
    ],
)
def test_time_units(read, rt, unit, seconds):
    assert read(mzml(spectrum(rt, unit=unit)))[0].rt_seconds == seconds


@pytest.mark.parametrize(
    ("duration", "seconds"),
    [("PT90.5S", 90.5), ("PT1.5M", 90), ("PT1H2M3S", 3723), ("90", 90), ("PT-1S", None)],
)
def test_mzxml_durations(read, duration, seconds):
    assert read(mzxml(mzxml_scan(1, f'msLevel="1" retentionTime="{duration}"')))[0].rt_seconds == seconds


@pytest.mark.parametrize("precision", [32, 64])
@pytest.mark.parametrize("compress", [False, True])
def test_mzxml_with_nested_scans(read, precision, compress):
    fragments = mzxml_scan(2, 'msLevel="2"') + mzxml_scan(3, 'msLevel="2"')
    coding = {"precision": precision, "compress": compress}
    last = mzxml_scan(
        4, 'msLevel="1" polarity="-" compensationVoltage="-45"', '<maldi spotID="A7"/>', **coding
    )
    first, second = read(mzxml(mzxml_scan(1, nested=fragments, **coding), last))
    assert (first.native_id, first.mz.tolist(), first.intensity.tolist()) == ("scan=1", MZ, INTENSITY)
    assert (second.index, second.polarity, second.faims_volts, second.spot) == (3, -1, -45, "A7")


def test_parameter_groups_on_spectra_and_arrays(read):
    groups = {"survey": term(1000511, 1) + term(1000129), "fragments": term(1000511, 2), "mz": term(1000514)}
    head = "".join(
        f'<referenceableParamGroup id="{k}">{v}</referenceableParamGroup>' for k, v in groups.items()
    )
    refer = '<referenceableParamGroupRef ref="{}"/>'.format
    spectra = spectrum(1, level=0, terms=refer("fragments")) + spectrum(2, level=0, terms=refer("survey"))
    (one,) = read(mzml(spectra.replace(term(1000514), refer("mz")), head=head))
    assert (one.index, one.polarity, one.mz.tolist()) == (1, -1, MZ)
    with pytest.raises(InputCorruptError, match="parameter group"):
        read(mzml(spectra))


def test_only_mass_spectra_of_level_one_count(read):
    by_array = spectrum(2).replace(term(1000514), term(1000617))
    others = spectrum(1, terms=term(1000804)), by_array, spectrum(3, level=0, terms=precursor())
    assert [one.rt_seconds for one in read(mzml(*others, spectrum(4, level=0)))] == [4]
    with pytest.raises(IncompatibleInputError, match="no MS1 scans, only 2 UV or calibration and 1 MS2"):
        read(mzml(*others))


def test_peaks_come_sorted_finite_and_positive(read):
    mz = [500, 400, np.nan, 450, 460, 470, 480, -3, np.inf]
    (one,) = read(mzml(spectrum(1, mz, [5, 4, 1, 0, -2, np.nan, 1e300, 1, 1])))
    assert (one.mz.tolist(), one.intensity.tolist()) == ([400, 500], [4, 5])


@pytest.mark.parametrize("label", ["", PROFILE, CENTROID], ids=["none", "profile", "centroid"])
@pytest.mark.parametrize("is_profile", [False, True])
def test_the_data_decide_the_peak_type(read, caplog, label, is_profile):
    points = profile(*envelopes()) if is_profile else envelopes()
    content = mzml(*(spectrum(rt, *points, terms=label) for rt in range(40)))
    assert {one.profile for one in read(content)} == {is_profile}
    assert len(caplog.messages) == (label == (CENTROID if is_profile else PROFILE))
    assert {one.profile for one in read(content, peak_type="profile")} == {True}
    assert {one.profile for one in read(content, peak_type="centroid")} == {False}


@pytest.mark.parametrize("label", ["", PROFILE], ids=["none", "profile"])
def test_a_long_start_without_profile_peaks_does_not_decide_the_rest(read, label):
    blank, peptides = spectrum(1, *envelopes(), terms=label), spectrum(2, *profile(*envelopes()), terms=label)
    spectra = read(mzml(blank * 320, peptides * 32, blank * 8, peptides * 8))
    assert all(one.profile for one in spectra[320:])


def test_ms2_scans_have_no_say_in_the_peak_type(read):
    fragments = [spectrum(rt, *envelopes(), level=2) for rt in range(30)]
    assert read(mzml(*fragments, spectrum(30, *profile(*envelopes()))))[0].profile


def test_an_unknown_peak_type(read):
    with pytest.raises(ParameterError, match="auto, profile, centroid"):
        read(mzml(spectrum()), peak_type="raw")


def test_spots(read):
    bruker = spectrum(None, id="file=plate_x002f_0_B12_x002f_1_x002f_1SRef_x002f_fid")
    assert [one.spot for one in read(mzml(bruker, spectrum().replace(" id=", ' spotID="C3" id=')))] == [
        "B12",
        "C3",
    ]


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (mzml(spectrum(1, MZ, INTENSITY[:2])), "3 m/z values for 2 intensities"),
        (mzml(spectrum().replace(term(1000576), term(1000574))), "zlib"),
        (mzml(spectrum().replace("<binary>", "<binary>AAAA")), "damaged"),
        (mzml(spectrum().replace("<binary>", "<binary>é")), "not valid base64"),
        (mzml(spectrum().replace(term(1000523), "")), "number type"),
        (mzml(spectrum().replace(term(1000515), "")), "lacks an m/z or an intensity"),
        (mzml(spectrum(1, [1], [1], dtype="<f4", extra=term(1002312))), "numpress"),
        (mzml(spectrum(1, [1], [1], dtype="<f4", extra=term(1002314))), "numpress"),
        (mzml(spectrum(1, [], [])).replace('Length="0"', 'Length="5"'), "0 of its 5 points"),
        (mzxml(mzxml_scan(1).replace('"32"', '"64"')), "lacks its intensity"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_damaged_arrays_are_refused(read, content, reason):
    with pytest.raises(InputCorruptError, match=reason):
        read(content)


def test_an_array_past_the_limit_is_not_unpacked(read, monkeypatch):
    monkeypatch.setattr(binary_arrays, "MAX_ARRAY_BYTES", 1000)
    with pytest.raises(InputCorruptError, match="limit"):
        read(mzml(spectrum(1, np.ones(1000), np.ones(1000), compress=True)))


def test_a_scan_of_over_ten_megabytes(read):
    mz = np.linspace(500, 4000, 1_200_000)
    assert len(read(mzml(spectrum(1, mz, np.ones(len(mz)))), peak_type="profile")[0].mz) == len(mz)


@pytest.mark.parametrize("layout", ["per scan", "per scan with frame ids", "per peak"])
def test_mobility_frames_are_summed(read, caplog, layout):
    mz, intensity = envelopes()
    steps = [(mz * (1 + ppm * 1e-6), intensity / 4) for ppm in (-9, -3, 3, 9)]
    if layout == "per peak":
        mobility = array(term(1003006, name="mean inverse reduced ion mobility array"), np.ones(4 * len(mz)))
        spectra = [spectrum(rt, *np.concatenate(steps, axis=1), more=mobility) for rt in (1, 2)]
    else:
        framed = layout.endswith("ids")
        spectra = [
            spectrum(rt + framed * n / 100, *step, scan=term(1002815, n), id=framed * f"frame={rt} scan={n}")
            for rt in (1, 2)
            for n, step in enumerate(steps)
        ]
    frames = read(mzml(*spectra))
    assert [frame.rt_seconds for frame in frames] == [1, 2]
    np.testing.assert_allclose(frames[1].mz, mz, rtol=1e-9)
    np.testing.assert_allclose(frames[1].intensity, intensity, rtol=1e-6)
    assert len(caplog.messages) == 1 and "summed" in caplog.text


@pytest.mark.parametrize("label", ["", PROFILE])
def test_profile_mobility_frames_are_summed_and_then_centroided(read, label):
    mz, intensity = envelopes()
    grid, heights = profile(mz, intensity, fwhm=0.1)
    (frame,) = read(
        mzml(*(spectrum(1, grid, heights / 3, terms=label, scan=term(1002476, n)) for n in range(3)))
    )
    np.testing.assert_allclose(frame.mz, np.sort(mz), rtol=5e-6)


@pytest.mark.parametrize(
    ("cycle", "unit", "warning"),
    [
        (0.025, "", "without a unit.*look like minutes"),
        (0.1, "", "without a unit.*look like minutes"),
        (0.025, "UO:0000010", "says are seconds.*look like minutes"),
        (0.1, "UO:0000010", ""),
        (0.025, "UO:0000031", ""),
        (1.5, "", ""),
    ],
)
def test_times_that_look_like_minutes(read, caplog, cycle, unit, warning):
    read(mzml(*(spectrum(3 + cycle * scan, unit=unit) for scan in range(20))))
    assert len(caplog.messages) == bool(warning) and re.search(warning, caplog.text)


def test_mzxml_times_that_look_like_minutes(read, caplog):
    read(mzxml(*(mzxml_scan(n, f'msLevel="1" retentionTime="{n / 10}"') for n in range(20))))
    assert "without a unit" in caplog.text


def test_mzxml_scans_of_level_zero_are_placed_by_their_precursor(read, caplog):
    scans = (
        mzxml_scan(1, 'msLevel="0"'),
        mzxml_scan(2, 'msLevel="0"', "<precursorMz>500.5</precursorMz>"),
        mzxml_scan(3, 'msLevel="0" scanType="calibration"'),
        mzxml_scan(4),
    )
    assert [one.native_id for one in read(mzxml(*scans))] == ["scan=1", "scan=4"]
    assert "1 scans have msLevel 0" in caplog.text
