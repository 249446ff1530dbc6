import logging
from dataclasses import replace

import numpy as np
import pytest

from pepnodes.bpda.spectrum.parameters import BPDAParameters
from pepnodes.io.spectra.single_spectra import why_separate
from pepnodes.io.spectra.writer import write_mzml
from pepnodes.spectra import Spectrum

DOUBLY_CHARGED = Spectrum(np.array([600.0, 600.5, 601.0]), np.array([100.0, 60.0, 20.0]))


@pytest.mark.parametrize(
    ("scans", "spot", "mode", "reason"),
    [
        (12, "", "auto", ""),
        (12, "", "separate", "as asked"),
        (12, "B2", "auto", "as the file names spots"),
        (12, "B2", "average", ""),
        (4, "", "auto", "as they have under 10 retention times"),
    ],
)
def test_the_reason_and_no_warning(tmp_path, caplog, scans, spot, mode, reason):
    """The times look like minutes, of which only the full reading should warn."""
    spectra = [replace(DOUBLY_CHARGED, rt_seconds=0.01 * scan, spot=spot) for scan in range(scans)]
    write_mzml(tmp_path / "run.mzML", spectra)
    assert why_separate(tmp_path / "run.mzML", BPDAParameters(mode=mode)) == reason
    assert not caplog.records and logging.getLogger("pepnodes.io").isEnabledFor(logging.WARNING)
