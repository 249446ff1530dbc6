import numpy as np
import pytest

from pepnodes.simulation.mobility import usual_inverse_k0
from simulation.quiet_runs import STEADY, quiet_run

TIMS = {"analyzer": "tof", "detector": "counting", "mobility": "inverse_k0", "scans": 2}


def test_each_charge_has_its_own_line():
    rng = np.random.default_rng(0)
    single, double, triple = (usual_inverse_k0(np.full(500, 700.0 * z), z, rng).mean() for z in (1, 2, 3))
    assert 1.3 > single > 1.1 > double > 0.95 > triple > 0.8


@pytest.mark.parametrize(("mobility", "unit"), [("inverse_k0", "1/K0"), ("drift_time", "ms")])
def test_an_ion_has_the_mobility_width_and_intensity_of_its_truth(mobility, unit):
    run = quiet_run([STEADY], **TIMS | {"mobility": mobility}, conformers=0.0)
    scans, truth = run.scans(), run.truth()
    assert [scans.mobility_unit] == run.features.meta["IM_unit"].tolist() == [unit]
    assert truth.mobility == pytest.approx([np.average(scans.mobility, weights=scans.intensity)], rel=1e-4)
    fwhm = 2.355 * np.sqrt(np.cov(scans.mobility, aweights=scans.intensity, bias=True))
    assert run.features.meta["IM_fwhm"] == pytest.approx([fwhm], rel=0.02)
    assert truth.intensity == pytest.approx([scans.intensity.sum()], rel=0.01)


def test_conformers_are_rows_of_their_own_that_share_the_signal():
    whole, split = (
        quiet_run([STEADY], **TIMS, conformers=share, mobility_resolution=300.0) for share in (0, 1)
    )
    scans, truth = split.scans(), split.truth()
    assert truth.mz.tolist() == 2 * whole.truth().mz.tolist()
    assert truth.intensity.sum() == pytest.approx(whole.truth().intensity[0])
    found = [scans.intensity[np.abs(scans.mobility / one - 1) < 0.01].sum() for one in truth.mobility]
    assert found == pytest.approx(truth.intensity, rel=0.01)


def test_steps_hold_the_peaks_of_their_frame():
    frames = quiet_run([STEADY], **TIMS, noise_ions=1.0).spectra()
    steps = list(quiet_run([STEADY], **TIMS, noise_ions=1.0, mobility_layout="steps").spectra())
    assert all(np.all(np.diff(step.mz) > 0) for step in steps)
    assert {(step.rt_seconds, step.mobility, mz) for step in steps for mz in step.mz} == {
        (frame.rt_seconds, *peak) for frame in frames for peak in zip(frame.mobility, frame.mz, strict=True)
    }
