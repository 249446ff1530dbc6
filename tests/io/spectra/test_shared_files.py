"""The readers on files from real converters, against what pyopenms and pyteomics read in them."""

import csv
import gzip

import numpy as np
import pyopenms
import pytest

from pepnodes.io.spectra.mgf import mgf_records
from pepnodes.io.spectra.ms1 import read_ms1_spectra
from pepnodes.io.spectra.ms2 import read_fragment_spectra
from pepnodes.io.spectra.mzml import mzml_records
from pepnodes.io.spectra.mzxml import mzxml_records
from pepnodes.io.spectra.runs import read_run
from pepnodes.io.text.sources import Kind, identify
from reference_files import ALL


def records_of(path):
    """Every mass spectrum of a file, as recorded."""
    kind = identify(path)
    if kind is Kind.MGF:
        return list(mgf_records(path))
    read = mzml_records if kind is Kind.MZML else mzxml_records
    records = [record for level in (1, 2, 3) for record in read(path, level) if record.level == level]
    return sorted(records, key=lambda record: record.index)


def test_counts_and_sums_are_the_expected_ones(shared):
    folder = shared / "data/formats"
    table = csv.DictReader((folder / "expected.tsv").read_text().splitlines(), delimiter="\t")
    rows = {row["file"]: row for row in table}
    for name in (name.removeprefix("formats/") for name in ALL if name.startswith("formats/")):
        row = rows[name]
        peer = "pyopenms" if row["pyteomics_spectra"] == "NA" else "pyteomics"
        records = records_of(folder / name)
        if name == "bom_empty_first_spectrum.mgf":  # both peers lose its first spectrum
            assert len(records.pop(0).peaks()[0]) == 0
        uv_spectra = 5 * (name == "uv_mixed.mzML.gz")
        assert len(records) + uv_spectra == int(row[f"{peer}_spectra"]), name
        assert sum(record.level == 1 for record in records) == int(row[f"{peer}_ms1"]), name
        intensity = np.concatenate([[], *(record.decode()[1] for record in records)])
        assert len(intensity) == int(row[f"{peer}_peaks"]), name
        assert intensity.sum() == pytest.approx(float(row[f"{peer}_intensity_sum"]), rel=1e-5), name
        first_rt = row[f"{peer}_first_rt_s"]
        expected_rt = None if first_rt == "NA" else pytest.approx(float(first_rt), abs=1e-3)
        assert (records[0].rt_seconds if records else None) == expected_rt, name


@pytest.mark.slow
def test_every_peak_and_precursor_is_as_pyopenms_reads_it(shared, tmp_path):
    names = [name for name in ALL if not name.endswith(".mgf") and name != "formats/uv_mixed.mzML.gz"]
    paths = [shared / "data" / name for name in (*names, "cases/zstd.mzML.gz")]
    assert len(paths) > 35
    for path in paths:
        plain = tmp_path / path.name.removesuffix(".gz")
        plain.write_bytes(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())
        experiment = pyopenms.MSExperiment()
        (pyopenms.MzMLFile() if plain.suffix == ".mzML" else pyopenms.MzXMLFile()).load(
            str(plain), experiment
        )
        plain.unlink()
        for ours, theirs in zip(records_of(path), experiment, strict=True):
            (mz, intensity), (their_mz, their_intensity) = ours.decode(), theirs.get_peaks()
            assert np.array_equal(np.sort(mz), np.sort(their_mz)), path.name
            assert intensity.sum() == pytest.approx(their_intensity.sum(), rel=1e-5), path.name
            assert ours.rt_seconds is None or abs(ours.rt_seconds - theirs.getRT()) < 1e-6, path.name
            if ours.level > 1 and ours.precursor_mz:
                precursor = theirs.getPrecursors()[0]
                assert ours.precursor_mz == precursor.getMZ(), path.name
                assert not precursor.getCharge() or ours.charges == (precursor.getCharge(),), path.name


@pytest.mark.parametrize(
    ("name", "profile"),
    [
        ("runs/orbitrap_human_K13.mzML", False),  # centroids between zeros
        ("formats/negative_mode.mzML", False),
        ("formats/polarity_switching.mzML.gz", False),  # labelled as profile
        ("runs/sciex_swath_profile.mzML", True),  # no label, and holes in the grid
        ("runs/velos_yeast_profile.mzML", True),  # no zeros
        ("maldi/bruker_angiotensin.mzXML", True),  # no label
    ],
)
def test_peak_types(shared, name, profile):
    assert {one.profile for one in read_ms1_spectra(shared / "data" / name)} == {profile}


@pytest.mark.parametrize(
    ("name", "series"),
    [
        ("formats/faims.mzML", [(3, -45), (3, -55), (3, -65)]),
        ("formats/trfp_polarity_switching.mzML", [(16, "positive"), (16, "negative")]),
        ("formats/polarity_switching.mzML.gz", [(481, "positive"), (480, "negative")]),
        ("formats/msconvert_numpress_linear_pic.mzML", [(7,)]),  # and 7 ion trap scans
        ("runs/waters_qtof_nfdm.mzML", [(17, "function=1"), (3, "function=10")]),  # 10 is the lock mass
    ],
)
def test_series(shared, name, series):
    assert [
        (len(one.scans), *one.labels.values()) for one in read_run(shared / "data" / name).series
    ] == series


def test_real_mobility_frames_keep_their_total_intensity(shared):
    (frame,) = read_ms1_spectra(shared / "data/formats/msconvert_pasef_per_scan_mobility.mzML")
    assert frame.intensity.sum() == pytest.approx(94372)
    assert len(frame.mz) < 1391 and np.min(np.diff(frame.mz) / frame.mz[1:]) > 10e-6


def test_spots_of_a_real_plate(shared):
    spectra = read_ms1_spectra(shared / "data/maldi/ultraflex_bsa_100fmol.mzML")
    assert [(one.spot, one.index) for one in spectra] == [("B1", 0), ("B2", 3), ("B3", 4)]


def test_etd_scans_read_alike_from_mzml_and_mgf(shared):
    scans = read_fragment_spectra(shared / "data/msms/yeast_iontrap_etd.mzML")
    by_number = {one.native_id.split("=")[-1]: one for one in scans}
    labelled = read_fragment_spectra(shared / "data/msms/yeast_iontrap_etd.mgf")
    assert (len(scans), len(labelled)) == (60, 27)
    for one in labelled:
        twin = by_number[one.title.split("=")[-1]]
        assert (one.activation, one.charges) == (twin.activation, twin.charges)
        np.testing.assert_allclose(one.mz, twin.mz, atol=1e-5)
