import numpy as np
import pytest

from simulation.quiet_runs import STEADY, STEADY_MZ, chromatogram, quiet_run


def test_the_signal_has_the_stated_gain_and_shift():
    run = quiet_run([STEADY], spray_scatter=0.2, spray_dips=2.0, mz_drift=2.0, lock_mass_jump=7.0)
    scans = run.scans()
    height = chromatogram(scans, STEADY_MZ) / run.gain
    assert height == pytest.approx(height.mean(), rel=0.01)
    assert 1e6 * (scans.mz[scans.start[:-1]] / STEADY_MZ - 1) == pytest.approx(run.mz_shift_ppm, abs=0.2)


def test_the_spray_wavers_around_one_and_dips_at_its_rate():
    gain = quiet_run(scans=20_000, spray_scatter=0.2).gain
    assert (gain.mean(), np.log(gain).std()) == pytest.approx((1, 0.2), rel=0.04)
    gain = quiet_run(scans=20_000, spray_dips=0.5).gain
    assert np.sum((gain[1:] <= 0.5) & (gain[:-1] == 1)) == pytest.approx(250, rel=0.2)


def test_drift_is_slow_jitter_is_fast_and_the_lock_mass_is_on_or_off():
    drift = quiet_run(scans=200_000, mz_drift=2.0).mz_shift_ppm
    assert drift.std() == pytest.approx(2, rel=0.1)
    assert np.diff(drift).std() < 0.3
    assert np.diff(quiet_run(scans=20_000, mz_jitter=1.0).mz_shift_ppm).std() == pytest.approx(1.41, rel=0.03)
    lock = quiet_run(scans=20_000, lock_mass_jump=7.0, lock_mass_scans=13.0).mz_shift_ppm
    assert set(lock) == {0, 7}
    assert len(lock) / np.count_nonzero(np.diff(lock)) == pytest.approx(13, rel=0.1)
