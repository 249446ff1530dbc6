import csv
import tarfile
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import zstandard

from pepnodes.errors import IncompatibleInputError, InputCorruptError
from pepnodes.io.spectra.bruker import folder as folders
from pepnodes.io.spectra.bruker.reader import bruker_records
from timstof_folders import alter, write_folder

FRAMES = [
    (10.0, [900.0, 500.0, 700.0, 600.0], [10, 20, 70000, 40], [1.5, 1.2, 1.2, 0.502]),
    (10.1, [300.0, 400.0, 450.0], [11, 12, 13], [1.2, 1.19, 0.8]),
    (10.2, [300.0, 350.0], [14, 15], [1.2, 1.18]),
    (11.0, [], [], []),
    (12.0, [800.0], [50], [1.0]),
]
PRECURSORS = [(500.0, 2, 1.2, [2, 3]), (600.0, None, 0.8, [2])]


@pytest.fixture
def run(tmp_path):
    return write_folder(tmp_path / "my run #1 (50%?) é.d", FRAMES, PRECURSORS, accumulation_ms=40.0)


def peaks_of(path, level=1):
    return [
        [array.tolist() for array in one.peaks()] for one in bruker_records(path, level) if one.level == level
    ]


def zipped(run, method=zipfile.ZIP_DEFLATED, inside=("run.d/",)):
    with zipfile.ZipFile(run.with_name("run.zip"), "w", method) as archive:
        for prefix in inside:
            for file in run.iterdir():
                archive.writestr(prefix + file.name, file.read_bytes())
    return run.with_name("run.zip")


def test_a_frame_gives_its_peaks_by_mz_with_mobility_and_scaled_intensity(run):
    records = list(bruker_records(run, 1))
    assert [(one.level, one.rt_seconds) for one in records] == [
        (1, 10),
        (2, None),
        (2, None),
        (1, 11),
        (1, 12),
    ]
    mz, intensity = records[0].decode()
    assert mz == pytest.approx([500, 600, 700, 900], rel=4e-6)
    assert intensity.tolist() == [50, 100, 175000, 25]
    assert records[0].mobilities(4) == pytest.approx([1.2, 0.502, 1.2, 1.5])
    assert len(records[3].decode()[0]) == 0


def test_a_precursor_gathers_its_own_scans_of_all_its_frames(run):
    first, second = (one for one in bruker_records(run, 2) if one.level == 2)
    assert first.peaks()[0] == pytest.approx([300, 300, 400], rel=5e-6)  # 350 is in the scan after the last
    assert (first.precursor_mz, first.charges, first.rt_seconds) == (500, (2,), 10.1)
    assert (second.precursor_mz, second.charges, len(second.peaks()[0])) == (600.5, (), 1)
    assert (first.scan_mobility, second.scan_mobility) == pytest.approx((1.2, 0.8))


@pytest.mark.parametrize("inside", ["", "data/run.d/", "../../run.d/", "run.d\\"])
def test_an_archive_reads_as_its_folder_and_leaves_nothing(run, inside, tmp_path, monkeypatch):
    archive = zipped(run, inside=[inside])
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    before = set(tmp_path.rglob("*"))
    assert (peaks_of(archive), peaks_of(archive, 2)) == (peaks_of(run), peaks_of(run, 2))
    assert set(tmp_path.rglob("*")) == before


def test_a_database_in_write_ahead_mode_gets_no_journal(run):
    alter(run, "PRAGMA journal_mode = WAL")
    before = run.stat().st_mtime_ns
    assert len(peaks_of(run)) == 3
    assert run.stat().st_mtime_ns == before


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("UPDATE GlobalMetadata SET Value = 1 WHERE Key = 'TimsCompressionType'", "compression type 1"),
        ("UPDATE MzCalibration SET ModelType = 3", "m/z calibration model 3"),
        ("UPDATE MzCalibration SET C3 = 0.1", "cubic term"),
        ("UPDATE TimsCalibration SET ModelType = 1", "mobility calibration model 1"),
        ("INSERT INTO GlobalMetadata VALUES ('MaldiApplicationType', 'Imaging')", "MALDI"),
        ("DROP TABLE Precursors", "diaPASEF"),
    ],
)
def test_what_was_never_checked_is_refused_by_name(run, script, cause):
    alter(run, script)
    with pytest.raises(IncompatibleInputError, match=f"{cause}.*msconvert"):
        peaks_of(run, 2)


@pytest.mark.parametrize(
    "script",
    [
        "UPDATE GlobalMetadata SET Value = 0 WHERE Key = 'ClosedProperly'",
        "UPDATE Frames SET NumPeaks = 1e12 WHERE Id = 1",
        "UPDATE Frames SET TimsId = 3 WHERE Id = 1",
        "UPDATE Frames SET SummedIntensities = 5 WHERE Id = 1",
        "UPDATE Frames SET AccumulationTime = 0",
        "UPDATE Frames SET Time = NULL",
        "UPDATE MzCalibration SET C1 = -1",
        "DROP TABLE TimsCalibration",
        "DROP TABLE Frames;"
        "CREATE VIEW Frames AS WITH n(Id) AS (SELECT 1 UNION ALL SELECT Id FROM n) SELECT * FROM n",
    ],
)
def test_tables_that_are_unfinished_or_damaged_are_refused(run, script):
    alter(run, script)
    with pytest.raises(InputCorruptError, match="damaged or still being written"):
        peaks_of(run)


def test_sums_that_no_frame_keeps_are_not_taken_for_damage(run):
    alter(run, "UPDATE Frames SET SummedIntensities = 5")
    assert len(peaks_of(run)) == 3


@pytest.mark.parametrize("name", ["analysis.tdf", "analysis.tdf_bin", "../run.zip"])
@pytest.mark.parametrize("kept", [0.0, 0.5, 0.98])
def test_a_cut_file_is_refused_before_any_frame(run, name, kept):
    path = zipped(run) if name.endswith("zip") else run
    content = (run / name).read_bytes()
    (run / name).write_bytes(content[: int(kept * len(content))])
    with pytest.raises(InputCorruptError, match="truncated"):
        next(bruker_records(path, 2))


def test_a_frame_that_swells_is_not_unpacked(run):
    stream = zstandard.compress(bytes(40 * 10**6))
    (run / "analysis.tdf_bin").write_bytes((8 + len(stream)).to_bytes(4, "little") + bytes(4) + stream)
    alter(run, "UPDATE Frames SET TimsId = 0, NumPeaks = 5000000")
    with pytest.raises(InputCorruptError, match="limit"):
        peaks_of(run)


def test_a_time_of_flight_that_no_digitizer_records_is_damage(tmp_path):
    with pytest.raises(InputCorruptError, match="times of flight"):
        peaks_of(write_folder(tmp_path / "run.d", [(1.0, [1e9], [10], [1.0])]))


def test_unsafe_and_oversized_runs_are_refused(run, monkeypatch):
    with pytest.raises(IncompatibleInputError, match="2 timsTOF runs"):
        peaks_of(zipped(run, inside=["a.d/", "b.d/"]))
    with pytest.raises(IncompatibleInputError, match="not packed with Deflate"):
        peaks_of(zipped(run, zipfile.ZIP_BZIP2))
    (run / "analysis.tdf_bin").write_bytes(bytes(20 * 10**6))
    with pytest.raises(IncompatibleInputError, match="far more than a run"):
        peaks_of(zipped(run))
    monkeypatch.setattr(folders, "MAX_FILE_BYTES", 10**7)
    with pytest.raises(IncompatibleInputError, match="the limit is"):
        peaks_of(run)


def real_folder(shared, name, tmp_path):
    if name == "timstof_hela.d":
        return shared / "field/whole" / name
    with tarfile.open(shared / f"field/vendor/bruker/{name}.tar.gz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (tmp_path / Path(member.name).name).write_bytes(archive.extractfile(member).read())
    return tmp_path


@pytest.mark.parametrize("name", ["diaPASEF.d", "mzmine_a.d", "example_prm.d", "timstof_hela.d"])
def test_real_peaks_are_those_of_brukers_library(shared, name, tmp_path):
    with (shared / "field/vendor/bruker/bruker_library_values.tsv").open() as table:
        rows = [row for row in csv.DictReader(table, delimiter="\t") if row["file"] == name]
    records = bruker_records(real_folder(shared, name, tmp_path), 1)
    frame = next(one for one in records if one.native_id == f"frame={rows[0]['frame']}")
    (mz, intensity), mobility = frame.decode(), frame.mobilities(0)
    assert len(rows) == 200
    for row in rows:
        same = (np.abs(mz / float(row["mz"]) - 1) < 1e-8) & (
            np.abs(mobility - float(row["inverse_k0"])) < 1e-6
        )
        assert intensity[same].tolist() == [float(row["intensity"])]


def test_the_first_instruments_compression_is_refused(shared, tmp_path):
    with pytest.raises(IncompatibleInputError, match="compression type 1"):
        peaks_of(real_folder(shared, "hela6.d", tmp_path))
