import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pepnodes.errors import IncompatibleInputError, PepnodesError
from pepnodes.io.spectra.ms2 import read_fragment_spectra
from pepnodes.spectra import ELECTRON_ACTIVATIONS
from spectrum_files import envelopes, mzml, mzxml, mzxml_scan, precursor, profile, spectrum, term

ETD, CID, HCD = term(1000598), term(1000133), term(1000422)


def block(*lines, peaks="100.5 10\n200.25 20", pepmass="500.5"):
    return "\n".join(["BEGIN IONS", f"PEPMASS={pepmass}", *lines, peaks, "END IONS\n"])


def fragments(activation=ETD, line="", **options):
    return spectrum(level=2, terms=precursor(activation=activation, **options), scan=term(1000512, line))


@pytest.fixture
def read(saved):
    return lambda content, **options: read_fragment_spectra(saved(content), **options)


@pytest.mark.parametrize(
    ("terms", "line", "expected"),
    [
        (ETD, "", "ETD"),
        (ETD + CID, "", "ETciD"),
        (ETD + term(1002679), "", "ETciD"),
        (term(1003182), "", "ETciD"),
        (ETD, "ITMS + c NSI d sa Full ms2 701.38@etd100.00 [50.00-1415.00]", "ETciD"),
        (CID, "ITMS + c NSI d Full ms2 701.38@etd100.00 [50.00-1415.00]", "ETD"),
        (ETD + HCD, "", "EThcD"),
        (ETD + term(1002678), "", "EThcD"),
        (term(1002631), "", "EThcD"),
        (term(1002631), "FTMS + c NSI d sa Full ms2 500.50@etd50.00 [100.00-2000.00]", "EThcD"),
        (ETD + CID, "FTMS + c NSI d sa Full ms2 500.50@etd50.00@hcd25.00 [100.00-2000.00]", "EThcD"),
        (ETD + '<userParam name="supplemental beam-type collision-induced dissociation"/>', "", "EThcD"),
        (ETD + '<userParam name="supplemental activation" value="false"/>', "", "ETD"),
        ('<userParam name="Activation" value="Electron-Transfer Dissociation"/>', "", "ETD"),
        (term(1000250), "", "ECD"),
        (term(1003294), "", "ECD"),
        (term(1003247), "", "other"),
        (HCD + term(1000045, 30), "", "HCD"),
        (CID, "FTMS + c NSI d Full ms2 488.73@hcd42.00 [100.00-990.00]", "HCD"),
        (CID, "", "CID"),
        (term(1003246), "", "UVPD"),
        *((term(number), "", "CID") for number in (1000433, 1002472, 1000282, 1000599)),
        *((term(number), "", "other") for number in (1000134, 1000135, 1000136, 1000242, 1001880, 1002000)),
        ("", "", "unknown"),
    ],
    ids=lambda value: value if len(value) < 9 else "",
)
def test_activation_in_mzml(read, terms, line, expected):
    assert read(mzml(fragments(terms, line))).spectra[0].activation == expected


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("ACTIVATION=ETD+SA", "ETciD"),
        ("activation=ethcd", "EThcD"),
        ("FRAGMENTATION=ETD/HCD", "EThcD"),
        ("ACTIVATIONMETHOD=CAD", "CID"),
        *((f"ACTIVATION={name}", "CID") for name in ("LCID", "SORI", "TRAP", "PQD")),
        ("ACTIVATION=HCID", "HCD"),
        ("ACTIVATION=IMD", "IRMPD"),
        ("ACTIVATION=ultraviolet photodissociation", "UVPD"),
        ("ACTIVATION=in-source collision-induced dissociation", "other"),
        ("INSTRUMENT=ETD-TRAP", "ETD"),
        ("INSTRUMENT=ESI-TRAP", "unknown"),
        ("TITLE=ITMS + c NSI d Full ms2 422.23@etd66.67", "ETD"),
        ("TITLE=my_HCD_and_ETD_run.12.12.2", "unknown"),
    ],
)
def test_activation_in_mgf(read, line, expected):
    assert read(block(line)).spectra[0].activation == expected


def test_a_mixed_run_gives_the_wanted_scans_and_counts_the_rest(read):
    charged = fragments(ion=term(1000041, 3) + term(1000633, 4))
    uncertain = fragments(ion=term(1000633, 2) + term(1000633, 3))
    empty = spectrum(1, [], [], level=2, terms=precursor(activation=ETD))
    others = [
        spectrum(),
        fragments(HCD),
        fragments(HCD),
        fragments(""),
        fragments(mz=0),
        empty,
        spectrum(level=3),
    ]
    found = read(mzml(*others, charged, uncertain), activations=ELECTRON_ACTIVATIONS)
    assert [(one.index, one.charges, one.precursor_mz, one.rt_seconds) for one in found] == [
        (7, (3,), 500.5, 1),
        (8, (2, 3), 500.5, 1),
    ]
    assert found.description == (
        "2 MS2 spectra; skipped 2 HCD, 1 MS1, 1 of unknown activation, 1 with no precursor m/z, 1 MS3, "
        "1 with no peaks"
    )


def test_a_run_without_etd_is_refused_with_what_it_has(read):
    with pytest.raises(IncompatibleInputError, match=r"no usable ETD/ETciD/EThcD/ECD scans \(it has 1 HCD\)"):
        read(mzml(fragments(HCD)), activations=ELECTRON_ACTIVATIONS)


def test_negative_scans_have_negative_charges(read):
    negative = spectrum(level=2, terms=term(1000129) + precursor(ion=term(1000041, 2)))
    assert read(mzml(negative)).spectra[0].charges == (-2,)


def test_mzxml(read):
    ion = '<precursorMz possibleCharges="2,3" activationMethod="ETD+SA"> 500.5 </precursorMz>'
    (one,) = read(mzxml(mzxml_scan(1, nested=mzxml_scan(2, 'msLevel="2" retentionTime="PT9S"', ion))))
    assert (one.native_id, one.index, one.rt_seconds) == ("scan=2", 1, 9)
    assert (one.precursor_mz, one.charges, one.activation) == (500.5, (2, 3), "ETciD")


def test_profile_scans_are_centroided(read):
    mz, intensity = envelopes()
    points = profile(mz, intensity)
    as_mgf = block(peaks="\n".join(f"{x} {y}" for x, y in zip(*points, strict=True)))
    for content in (mzml(spectrum(1, *points, level=2, terms=precursor())), as_mgf):
        np.testing.assert_allclose(read(content).spectra[0].mz, np.sort(mz), rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "charges"),
    [
        ("2+", (2,)),
        ("+2", (2,)),
        ("2", (2,)),
        ("2.0+", (2,)),
        ("2-", (-2,)),
        ("-2", (-2,)),
        ("2,3", (2, 3)),
        ("2+ and 3+", (2, 3)),
        ("1+, 2+ AND 3+", (1, 2, 3)),
        ("0", ()),
        ("", ()),
    ],
)
def test_mgf_charges(read, text, charges):
    assert read(block(f"CHARGE={text}")).spectra[0].charges == charges


def test_a_charge_for_the_whole_file_holds_where_a_spectrum_has_none(read):
    found = read("CHARGE=2+ and 3+\nTITLE=all\n" + block() + block("CHARGE=4+") + block("CHARGE=") + block())
    assert [(one.charges, one.title) for one in found] == [
        ((2, 3), ""),
        ((4,), ""),
        ((2, 3), ""),
        ((2, 3), ""),
    ]


@pytest.mark.parametrize(
    "pepmass", ["500.5 1200.5", "500.5\t1200", "500,5 1200,5", "500.5,1200", "500.5 9 2+"]
)
def test_mgf_precursors(read, pepmass):
    assert read(block(pepmass=pepmass)).spectra[0].precursor_mz == 500.5


@pytest.mark.parametrize(
    ("line", "seconds"),
    [
        ("RTINSECONDS=12,5", 12.5),
        ("RTINSECONDS=10-20", 15),
        ("RTINMINUTES=2", 120),
        ("RTINSECONDS=", None),
        ("RTINSECONDS=10,5-20,5", 15.5),
        ("RTINSECONDS=600,610", 605),
        ("RTINSECONDS=10,11,20", 15),
        ("RTINSECONDS=95-97,100-105", 100),
        ("RTINSECONDS=10.0-12.0,13.5, 20.0-30.0", 20),
        ("RTINSECONDS=10,12-30", 20),
        ("RTINSECONDS=1.5e2", 150),
        ("RTINSECONDS=-1", None),
    ],
)
def test_mgf_times(read, line, seconds):
    assert read(block(line)).spectra[0].rt_seconds == seconds


def test_scans_are_kept_and_a_key_may_start_with_a_digit(read):
    found = read(block("1/K0=0.85", "SCANS=12-14,20") + block("TITLE=empty", "SCANS=21", peaks=""))
    assert (found.spectra[0].scans, found.spectra[0].mz.tolist()) == ("12-14,20", [100.5, 200.25])
    assert list(found.listed) == [(1, "index=1", "empty", "21", "with no peaks")]


def test_the_analyzer_comes_from_the_filter_string_or_the_instrument(read):
    head = "".join(
        f'<instrumentConfiguration id="{name}"><analyzer>{term(number)}</analyzer></instrumentConfiguration>'
        for name, number in (("FT", 1000484), ("IT", 1000083))
    )
    in_trap = fragments().replace("<scan>", '<scan instrumentConfigurationRef="IT">')
    text = mzml(fragments(), in_trap, fragments(line="ITMS + c NSI d Full ms2 500.50@etd50.00"), head=head)
    found = read(text.replace("<run>", '<run defaultInstrumentConfigurationRef="FT">'))
    assert [one.analyzer for one in found] == ["high resolution", "ion trap", "ion trap"]
    assert read(text).spectra[0].analyzer == "unknown"


@pytest.mark.parametrize(
    "peaks",
    [
        "100.5\t10\t1+\n200.25\t20",
        "  200.25   2e1 \n\n# remark\n100.5 10\n300 0\n400 nan",
        "100,5 10,0\n200,25 20",
        "100.5,10\n200.25,20",
        '100.5 10 "b1/0.1ppm"\n200.25 20 mass=3',
    ],
)
def test_mgf_peaks(read, peaks):
    (one,) = read(block(peaks=peaks))
    assert (one.mz.tolist(), one.intensity.tolist()) == ([100.5, 200.25], [10, 20])


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (block(peaks=""), "with no peaks"),
        (block(peaks="100.5 ten"), "with an unreadable peak"),
        (block(peaks="100.5 10\n200.5"), "with an unreadable peak"),
        (block(peaks="100,5\n200,7"), "with an unreadable peak"),
        (block("CHARGE=two"), "with an unreadable CHARGE"),
        (block(pepmass="unknown"), "with no precursor m/z"),
        (block().replace("END IONS", ""), "with no END IONS"),
        (block().replace("BEGIN IONS", ""), "with no BEGIN IONS"),
    ],
    ids=lambda value: value if value.startswith("with") else "",
)
def test_one_bad_spectrum_is_skipped_and_counted(read, bad, reason):
    found = read(block("TITLE=a") + bad + block("TITLE=c"))
    assert [(one.title, one.native_id) for one in found] == [("a", "index=0"), ("c", "index=2")]
    assert found.skipped == {reason: 1}


def test_a_truncated_mgf_is_warned_of(read, caplog):
    assert len(read(block() + block()[:-12])) == 1
    assert "truncated" in caplog.text


titles = st.text(st.characters(categories=["L", "N", "P", "S"], include_characters=" ")).map(str.strip)
peak_lists = st.dictionaries(st.integers(100, 2000), st.integers(1, 10**6), min_size=1, max_size=6)


@given(
    spectra=st.lists(st.tuples(titles, st.integers(-6, 6).filter(bool), peak_lists), min_size=1, max_size=4),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", " \n\n"]),
    gap=st.sampled_from([" ", "\t", "   "]),
    mark=st.sampled_from(".,"),
)
def test_any_mgf_comes_back_as_written(tmp_path_factory, spectra, encoding, line_end, gap, mark):
    text = ""
    for title, charge, peaks in spectra:
        rows = "\n".join(f"{mz}{mark}5{gap}{height}" for mz, height in peaks.items())
        text += block(
            f"TITLE={title}", f"CHARGE={abs(charge)}{'+-'[charge < 0]}", "SEQ=PEPT[+80]", peaks=rows
        )
    path = tmp_path_factory.getbasetemp() / "any.mgf"
    path.write_bytes(text.replace("\n", line_end).encode(encoding))
    for one, (title, charge, peaks) in zip(read_fragment_spectra(path), spectra, strict=True):
        assert (one.title, one.charges, one.sequence) == (title, (charge,), "PEPT[+80]")
        assert list(zip(one.mz - 0.5, one.intensity, strict=True)) == sorted(peaks.items())


@given(
    start=st.integers(0, 150),
    length=st.integers(0, 20),
    noise=st.text("0123456789+-.,=e \t\n;#²", max_size=9),
)
def test_a_damaged_mgf_gives_sound_spectra_or_our_error(tmp_path_factory, start, length, noise):
    text = block("CHARGE=2+", "RTINSECONDS=5", "MSLEVEL=2") * 2
    path = tmp_path_factory.getbasetemp() / "damaged.mgf"
    path.write_bytes((text[:start] + noise + text[start + length :]).encode())
    with contextlib.suppress(PepnodesError):
        for one in read_fragment_spectra(path):
            assert one.precursor_mz > 0 and one.intensity.min() > 0 and np.all(np.diff(one.mz) >= 0)
