import gzip
import struct
import zlib
from collections import Counter

import numpy as np
import pytest

from pepnodes.errors import IncompatibleInputError, InputCorruptError
from pepnodes.io.spectra.mzml import mzml_records
from pepnodes.io.spectra.mzxml import mzxml_records
from pepnodes.io.spectra.thermo import reader
from pepnodes.io.spectra.thermo.reader import thermo_records

THERMO = "field/vendor/thermo"
FIRST_MS2_FLAGS = (
    1813966  # the byte of sliced_glyco_hcd_ethcd.raw at which the event of scan 2, an HCD scan, begins
)


def records_of(path, level):
    return [one for one in thermo_records(path, level) if one.level == level]


def content_of(shared, name):
    return bytearray(gzip.decompress((shared / THERMO / f"{name}.gz").read_bytes()))


def with_checksum(content):
    content[148:152] = bytes(4)
    content[148:152] = struct.pack("<I", zlib.adler32(content, 0))
    return bytes(content)


@pytest.mark.parametrize(
    ("name", "reading", "scans"),
    [
        ("BSA_min_22.raw", f"{THERMO}/BSA_min_22.mzXML.gz", 100),
        ("really_small.raw", f"{THERMO}/really_small.mzML.gz", 101),
        ("sample.raw", f"{THERMO}/sample.mzXML.gz", 574),
        ("small.RAW", f"{THERMO}/small.centroid.mzML.gz", 48),
        ("ginkgotoxin-ms-switching.raw", "data/formats/trfp_polarity_switching.mzML", 32),
    ],
)
def test_scans_are_as_the_vendors_library_reads_them(shared, name, reading, scans, caplog, monkeypatch):
    if ".mzML" in reading:  # by newer converters, which keep the flagged peaks
        monkeypatch.setattr(reader, "_FLAGGED_PEAK", 0)
    converted, compared = mzml_records if ".mzML" in reading else mzxml_records, 0
    for level in (1, 2):
        pairs = zip(
            thermo_records(shared / THERMO / f"{name}.gz", level),
            converted(shared / reading, level),
            strict=False,
        )
        for ours, theirs in pairs:
            assert ours.level == theirs.level
            if ours.level == level:
                compared += 1
                for field in ("polarity", "charges", "activation", "faims_volts"):
                    assert getattr(ours, field) == getattr(theirs, field)
                assert ours.rt_seconds == pytest.approx(theirs.rt_seconds, abs=0.01)
                assert ours.precursor_mz == pytest.approx(theirs.precursor_mz, abs=1e-3)
                if not ours.profile:
                    np.testing.assert_allclose(ours.peaks()[0], theirs.peaks()[0], rtol=2e-7)
                    np.testing.assert_allclose(ours.peaks()[1], theirs.peaks()[1], rtol=1e-5)
    assert (compared, caplog.text) == (scans, "")


def test_an_ion_traps_profile_lies_where_the_vendors_library_puts_it(shared):
    mz, intensity = records_of(shared / THERMO / "small.RAW.gz", 1)[1].peaks()
    assert (mz[intensity.argmax()], mz[-1]) == pytest.approx((810.5455, 2000.0), abs=1e-3)


@pytest.mark.parametrize(
    ("name", "surveys", "fragments"),
    [
        ("sliced_glyco_hcd_ethcd.raw", 2, {("FTMS", "HCD"): 17, ("FTMS", "EThcD"): 11}),
        ("Angiotensin_325-CID.raw", 0, {("FTMS", "CID"): 10}),
        ("ScanDescriptionTestData.raw", 15, {("ITMS", "CID"): 39}),
        ("TMT_6plex_yeast.raw", 27, {("FTMS", "HCD"): 267}),
    ],
)
def test_levels_and_activations_that_opentfraw_may_misread(shared, name, surveys, fragments):
    ms1, ms2 = (records_of(shared / THERMO / f"{name}.gz", level) for level in (1, 2))
    assert len(ms1) == surveys
    assert Counter((one.scan_type, one.activation) for one in ms2) == fragments
    assert {(one.polarity, one.faims_volts) for one in ms1 + ms2} == {(1, None)}


@pytest.mark.parametrize(
    ("place", "value", "doubt"),
    [
        (6, 3, "MS level"),
        (40, 0, "ion trap's by its event"),
        (40, 1, "TQMS"),
        (214, 0, "outside its scan window"),
    ],
)
def test_an_event_that_the_scan_contradicts_is_refused(shared, saved, place, value, doubt):
    content = content_of(shared, "sliced_glyco_hcd_ethcd.raw")
    content[FIRST_MS2_FLAGS + place] = value
    with pytest.raises(IncompatibleInputError, match=f"scan 2 .*{doubt}.*msconvert"):
        records_of(saved(with_checksum(content)), 2)


@pytest.mark.parametrize(
    ("scan", "stated", "doubt"),
    [
        (1, {"MS2 Isolation Width:": 1.6}, "MS2 by its trailer"),
        (1, {"Conversion Parameter B:": 5.0}, "calibration"),
        (3, {"HCD Energy:": "30.00"}, "HCD by its trailer"),
    ],
)
def test_an_event_that_the_trailer_contradicts_is_refused(shared, trailers, scan, stated, doubt):
    trailers(lambda number: stated if number == scan else {})
    with pytest.raises(IncompatibleInputError, match=f"scan {scan} .*{doubt}"):
        records_of(shared / THERMO / "ScanDescriptionTestData.raw.gz", 1)


@pytest.fixture
def trailers(monkeypatch):
    """Overrides fields of each scan's trailer, by its number."""
    real = reader.opentfraw.RawFile

    def override(fields_of):
        class Overridden:
            def __init__(self, path):
                self.raw = real(path)

            def __getattr__(self, name):
                return getattr(self.raw, name)

            def scan_parameters(self, scan):
                return self.raw.scan_parameters(scan) | fields_of(scan)

        monkeypatch.setattr(reader.opentfraw, "RawFile", Overridden)

    return override


def test_faims_gives_voltages_and_a_warning(shared, trailers, caplog):
    trailers(lambda scan: {"FAIMS Voltage On:": True, "FAIMS CV:": -45.0 - 20 * (scan % 2)})
    assert {one.faims_volts for one in records_of(shared / THERMO / "really_small.raw.gz", 1)} == {-45, -65}
    assert "(Orbitrap Fusion with FAIMS) was never checked" in caplog.text


def test_an_unchecked_model_is_read_with_a_warning(shared, monkeypatch, caplog):
    monkeypatch.setattr(reader, "CHECKED_MODELS", reader.CHECKED_MODELS - {"Orbitrap Fusion"})
    assert len(records_of(shared / THERMO / "really_small.raw.gz", 1)) == 67
    assert "(Orbitrap Fusion) was never checked" in caplog.text


def test_files_that_are_cut_damaged_or_do_not_open_are_refused(shared, saved):
    content = content_of(shared, "really_small.raw")
    for broken in (content[:100], content[:-1000], content[:99_000] + bytes(4) + content[99_004:]):
        with pytest.raises(InputCorruptError, match="checksum"):
            records_of(saved(bytes(broken)), 1)
    for path in (saved(with_checksum(content[:400_000])), shared / THERMO / "ThermoTest.raw.gz"):
        with pytest.raises(InputCorruptError, match=r"still being written.*msconvert"):
            records_of(path, 1)


def test_a_packed_file_that_swells_is_refused(saved):
    with pytest.raises(IncompatibleInputError, match="past the limit"):
        records_of(saved(gzip.compress(bytes(20 * 10**6), 1)), 1)
