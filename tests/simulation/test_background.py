import numpy as np
import pytest

from simulation.quiet_runs import chromatogram, quiet_run


def test_siloxanes_have_their_masses_and_the_isotopes_of_silicon():
    run = quiet_run(background_ions=80, background_height=1e5, scans=5)
    for mz in (445.1200, 519.1388, 536.1654):
        assert np.abs(run.background_mz - mz).min() < 3e-4
    scans = run.scans()
    first, second, third = (chromatogram(scans, mz, 8).sum() for mz in (445.1200, 446.1208, 447.1180))
    assert (second / first, third / first) == pytest.approx((0.44, 0.30), abs=0.02)


def test_background_lasts_has_spikes_of_its_own_and_is_not_in_the_truth():
    run = quiet_run(background_ions=10, background_height=1e5, scans=400)
    scans = run.scans()
    heights = np.array([chromatogram(scans, mz) for mz in run.background_mz])
    assert heights.min() > 0
    spikes = heights[:, 1:] > 2 * heights[:, :-1]
    assert spikes.sum() > 10
    assert spikes.sum(axis=0).max() <= 3
    assert len(run.truth()) == 0


def test_more_background_than_is_known_is_made_up_within_the_range():
    mz = quiet_run(background_ions=300).background_mz
    assert len(mz) == 300
    assert 320 < mz.min() < mz.max() < 1420


def test_chemical_noise_keeps_to_organic_mass_defects():
    scans = quiet_run(chemical_noise=300, scans=30).scans()
    assert len(scans.mz) / len(scans) == pytest.approx(300, rel=0.2)
    mz = scans.mz[scans.mz < 600]
    nucleons = mz / 1.00055
    assert 0.7 < np.mean(np.abs(nucleons - np.rint(nucleons)) < 0.15) < 0.95  # 0.3 for even noise
