import numpy as np
import pytest

from simulation.quiet_runs import STEADY, STEADY_MZ, chromatogram, quiet_run

COUNTING = {"analyzer": "tof", "detector": "counting", "ion_height": 10.0}


def test_counts_are_poisson_and_their_mz_sharpens_with_the_root():
    peptide = STEADY._replace(abundance=100.0)
    scans = quiet_run([peptide], **COUNTING, ion_height_scatter=0.0, scans=2000).scans()
    counts = chromatogram(scans, STEADY_MZ, 200) / 10
    assert np.array_equal(counts, np.rint(counts))
    assert (counts.mean(), counts.var()) == pytest.approx((5.35, 5.35), rel=0.1)
    mono = np.abs(scans.mz - STEADY_MZ) < 0.1
    one_ion = 1e6 * (scans.mz[mono] / STEADY_MZ - 1) * np.sqrt(scans.intensity[mono] / 10)
    assert one_ion.std() == pytest.approx(1e6 / 20_000 / 2.355, rel=0.05)


def test_noise_is_single_ions_at_the_stated_rate():
    scans = quiet_run(**COUNTING, noise_ions=0.1, scans=100).scans()
    assert len(scans.mz) == pytest.approx(0.1 * 1050 * 100, rel=0.04)
    assert (scans.intensity.mean(), scans.intensity.std()) == pytest.approx((10, 2.5), rel=0.06)


@pytest.mark.parametrize("mobility", ["none", "inverse_k0"])
def test_a_run_without_any_ion_has_empty_scans(mobility):
    scans = quiet_run(**COUNTING, mobility=mobility, scans=3).scans()
    assert (len(scans), len(scans.mz)) == (3, 0)
