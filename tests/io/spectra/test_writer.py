import hashlib
from datetime import datetime

import numpy as np
import pyopenms
import pytest

from pepnodes.io.spectra.ms1 import read_ms1_spectra
from pepnodes.io.spectra.writer import write_mzml
from pepnodes.provenance import Provenance
from pepnodes.simulation.mobility import Frame
from pepnodes.spectra import Spectrum

MZ, INTENSITY = np.array([400.123456789, 500.5]), np.array([7.5, 9])
SPECTRA = [
    Spectrum(MZ, INTENSITY, 1.25, native_id="scan=1", scan_window=(350, 1400)),
    Spectrum(MZ[:0], INTENSITY[:0], 2.5, native_id="scan=2", index=1),
    Spectrum(MZ, INTENSITY, None, profile=True, polarity=-1, native_id="scan=3", index=2, spot="<é>"),
]


@pytest.mark.parametrize("compress", [False, True])
def test_spectra_come_back(tmp_path, compress):
    spectra = [*SPECTRA, Spectrum(MZ, INTENSITY, 4.0, native_id="scan=9", index=3, faims_volts=-45)]
    write_mzml(tmp_path / "run.mzML", iter(spectra), compress=compress)
    np.testing.assert_equal(
        list(map(vars, read_ms1_spectra(tmp_path / "run.mzML"))), list(map(vars, spectra))
    )


def test_the_file_is_valid_and_its_index_and_checksum_are_right(tmp_path, topp):
    path = tmp_path / "run.mzML"
    write_mzml(
        path, SPECTRA, Provenance("Tool", "1", datetime(1999, 12, 31), {"in": "é&", "list": ("a", "b")})
    )
    assert topp("FileInfo", "-v", "-in", path).stdout.count("Success") == 2  # schema and vocabulary
    indexed = pyopenms.OnDiscMSExperiment()
    assert indexed.openFile(str(path))
    assert indexed.getSpectrum(2).get_peaks()[0].tolist() == MZ.tolist()
    body, tag, rest = path.read_bytes().partition(b"<fileChecksum>")
    assert rest.startswith(hashlib.sha1(body + tag).hexdigest().encode())


@pytest.mark.parametrize("unit", ["1/K0", "ms"])
def test_openms_reads_mobility_in_both_layouts(tmp_path, topp, unit):
    frame, path = (
        Frame(MZ, INTENSITY, 1.0, mobility=np.array([0.75, 1.25]), mobility_unit=unit),
        tmp_path / "a.mzML",
    )
    write_mzml(path, frame.steps())
    assert topp("FileInfo", "-v", "-in", path).stdout.count("Success") == 2
    write_mzml(path, [frame, *frame.steps()])
    # The schema alone: OpenMS's check of the vocabulary wants a value on the array's term, which has none.
    assert "Success - the file is valid" in topp("FileInfo", "-v", "-in", path).stdout
    run = pyopenms.MSExperiment()
    pyopenms.MzMLFile().load(str(path), run)
    assert list(run[0].getFloatDataArrays()[0].get_data()) == [0.75, 1.25]
    assert {(step.getDriftTime(), *step.get_peaks()[0]) for step in (run[1], run[2])} == {
        (0.75, MZ[0]),
        (1.25, MZ[1]),
    }
    assert run[1].getDriftTimeUnitAsString() == unit
