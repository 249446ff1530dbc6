import pytest

from pepnodes.io.spectra.runs import read_run
from spectrum_files import envelopes, mzml, spectrum, term


@pytest.mark.parametrize(
    ("energies", "kept"),
    [
        ([0, 30] * 10, range(0, 20, 2)),
        ([40, 20, None] * 7, range(2, 21, 3)),
        ([6] * 10 + [6, 35] * 5, [*range(10), *range(10, 20, 2)]),
        ([10] * 20, range(20)),
        ([7, 8] * 10, range(20)),
        ([4] * 10 + [12] * 10, range(20)),
    ],
    ids=["alternating", "two energies", "starting late", "constant", "wavering", "two segments"],
)
def test_fragment_scans_marked_as_ms1_are_left_out(saved, caplog, energies, kept):
    spectra = (
        spectrum(rt, *envelopes(), scan="" if energy is None else term(1000045, energy))
        for rt, energy in enumerate(energies)
    )
    (series,) = read_run(saved(mzml(*spectra))).series
    assert series.scans.rt_seconds.tolist() == list(kept)
    assert ("all-ion fragments" in caplog.text) == (len(kept) < len(energies))
