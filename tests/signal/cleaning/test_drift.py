from dataclasses import replace

import numpy as np

from pepnodes.finder_parameters import RunParameters
from pepnodes.numerics.arrays import owners
from pepnodes.signal.cleaning.drift import compare_scans, scan_gains, scan_shifts
from pepnodes.signal.noise.estimate import estimate_noise
from pepnodes.signal.preparation import prepare
from small_runs import crowd, run_of_curves

STEADY = run_of_curves(crowd(scans=150), scans=150)
SCAN = owners(STEADY.start)


def test_a_steady_run_is_left_as_it_is():
    prepared = prepare(STEADY, RunParameters())
    assert prepared.scans is STEADY
    assert prepared.notes == ""


def test_the_jumps_of_a_lock_mass_are_measured():
    true = 7.0 * (np.arange(150) // 13 % 2)
    scans = replace(STEADY, mz=STEADY.mz * (1 + 1e-6 * true[SCAN]))
    noise = estimate_noise(scans)
    shift = scan_shifts(compare_scans(scans, noise)[0], noise)
    assert np.abs(np.diff(shift - true)).max() < 1.5


def test_the_wavering_of_the_spray_is_measured():
    true = np.random.default_rng(1).lognormal(0, 0.25, 150)
    scans = replace(STEADY, intensity=(STEADY.intensity * true[SCAN]).astype(np.float32))
    noise = estimate_noise(scans)
    gain = scan_gains(compare_scans(scans, noise)[1], noise)
    assert np.diff(np.log(gain / true)).std() < 0.25 * np.diff(np.log(true)).std()
