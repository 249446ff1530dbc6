import os
import shutil

import numpy as np
import pytest

import pepnodes
from de_novo_spectra import made_up_hcd
from in_process import run
from pepnodes.errors import IncompatibleInputError, InputCorruptError
from pepnodes.io.identifications.reader import read_identifications
from pepnodes.io.spectra.ms2 import read_fragment_spectra
from pepnodes.spectra import Analyzer
from pepnodes_topp import bpda_feature_finder, etd_de_novo_scorer, feature_evaluator, icpd_peak_picker
from pepnodes_topp.command import run_command
from pepnodes_topp.folder.contents import find_runs
from timstof_folders import lc_ms_folder, write_folder


def test_an_ion_of_a_folder_or_its_archive_is_found_with_its_mobility(tmp_path):
    source = lc_ms_folder(tmp_path / "run.d")
    found = pepnodes.pick_features(source).features
    (mobility,) = found.meta["IM"][(np.abs(found.mz - 621.32) < 0.005) & (found.charge == 2)]
    assert mobility == pytest.approx(0.95, abs=0.003)
    archive = shutil.move(shutil.make_archive(source, "zip", tmp_path, "run.d"), tmp_path / "dataset.dat")
    for given in (f"{source}{os.sep}", archive):
        code, said = run(icpd_peak_picker, "-in", given, "-out", tmp_path / "f.featureXML")
        assert code == 0 and "read by the timsTOF reader of pepnodes" in said
        assert pepnodes.read_features(tmp_path / "f.featureXML").mz == pytest.approx(found.mz)
    judging = "-in", tmp_path / "f.featureXML", "-spectra", source, "-out", tmp_path / "f.json"
    assert run(feature_evaluator, *judging)[0] == 0


def test_a_precursor_is_summed_over_its_frames_and_sequenced(tmp_path):
    made = made_up_hcd("LVNELTEFAK")
    frames = [
        (5.0 + n / 10, made.mz, 50 + made.intensity, np.full(len(made.mz), 0.9 + n / 500)) for n in (0, 1)
    ]
    source = write_folder(tmp_path / "run.d", frames, [(made.precursor_mz, made.charges[0], 0.9, [1, 2])])
    (read,) = read_fragment_spectra(source)
    assert read.analyzer is Analyzer.HIGH_RESOLUTION
    assert read.intensity == pytest.approx(2 * np.round(50 + made.intensity))
    code, said = run(etd_de_novo_scorer, "-in", source, "-out", tmp_path / "hits.idXML")
    assert code == 0 and "1 MS2 spectrum; read by the timsTOF reader" in said
    hits = read_identifications(tmp_path / "hits.idXML")
    assert (hits.sequence[0], hits.mobility[0]) == ("LVNELTEFAK", pytest.approx(0.9))


@pytest.mark.parametrize("module", [icpd_peak_picker, bpda_feature_finder])
def test_a_thermo_file_gives_the_features_of_its_mzml(shared, tmp_path, module):
    found = []
    for name in ("really_small.mzML.gz", "really_small.raw.gz"):
        code, said = run(
            module, "-in", shared / "field/vendor/thermo" / name, "-out", tmp_path / "f.featureXML"
        )
        assert (code, "read by opentfraw" in said) == (0, ".raw" in name)
        found.append(pepnodes.read_features(tmp_path / "f.featureXML").mz)
    assert len(found[0]) and found[1] == pytest.approx(found[0])


def test_other_vendors_folders_and_half_a_run_are_refused(tmp_path):
    for name in (
        "waters.raw/_FUNC001.DAT",
        "agilent.d/AcqData",
        "qtof.d/analysis.baf",
        "half.d/analysis.tdf",
    ):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_bytes(b"\x01\x02")
    for name in ("waters.raw", "agilent.d", "qtof.d"):
        with pytest.raises(IncompatibleInputError, match="msconvert"):
            pepnodes.read_run(tmp_path / name)
    with pytest.raises(InputCorruptError, match=r"no analysis\.tdf_bin"):
        pepnodes.read_run(tmp_path / "half.d")
    with pytest.raises(IncompatibleInputError, match="timsTOF"):
        read_identifications(tmp_path / "half.d")
    for name in ("r1.raw", "r1.mzML", "r2.RAW", "r3.d.zip", "r10.raw", "r10.raw.mzML"):
        (tmp_path / name).touch()
    taken = [path.name for path in find_runs(tmp_path).values()]
    assert taken == ["half.d", "r1.mzML", "r2.RAW", "r3.d.zip", "r10.raw.mzML"]


def test_quantify_repeats_a_folder_only_if_a_file_in_it_changed(tmp_path, capsys):
    shutil.copytree(lc_ms_folder(tmp_path / "a.d"), tmp_path / "b.d")
    command = ["quantify", str(tmp_path), "-o", str(tmp_path / "out"), "--finder", "ICPDPeakPicker"]
    assert run_command(command) == 0
    assert "intensity_a\tintensity_b" in (tmp_path / "out/peptides.tsv").read_text()
    (tmp_path / "b.d/analysis.tdf_bin").touch()
    (tmp_path / "a.d/viewer.settings").touch()
    capsys.readouterr()
    assert run_command(command) == 0
    said = capsys.readouterr().out
    assert "1 of the runs are up to date" in said and "[1/1] b.d" in said
