import hashlib
from datetime import datetime

import numpy as np
import pyopenms
import pytest

from pepnodes.io.spectra.ms1 import read_ms1_spectra
from pepnodes.io.spectra.writer import write_mzml
from pepnodes.provenance import Provenance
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
