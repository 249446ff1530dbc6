import numpy as np
import pytest

from pepnodes import BPDA2dParameters, find_features
from pepnodes.chemistry.masses import mz_of
from pepnodes.signal.cleaning.background import remove_background
from pepnodes.signal.noise.estimate import estimate_noise
from small_runs import bell, crowd, row_of, run_of_curves

TIME = np.arange(400)
SPIKY = 20_000 * (1 + 0.3 * np.sin(TIME / 40)) * np.where(TIME % 67 == 30, 6, 1)
BACKGROUND = [(444.113, 1, SPIKY), (518.132, 1, SPIKY * (0.3 + TIME / 400)), (390.277, 1, SPIKY / 20)]
ON_TOP = (2 * 518.132, 2, bell(200, 90_000))  # its first and third isotopes lie on the second of those
SINGLY_ON_TOP = (390.277, 1, bell(120, 30_000))
BROAD = (703.37, 1, bell(200, 50_000, sigma=35))
TAILING = (803.41, 1, bell(100, 200_000) + 30_000 * np.exp(-np.abs(TIME - 100) / np.where(TIME < 100, 2, 70)))
LINGERING = (1303.66, 2, SPIKY)
RUN = run_of_curves([*crowd(), *BACKGROUND, ON_TOP, BROAD, TAILING, LINGERING])


@pytest.fixture(scope="module")
def detection():
    return find_features(RUN)


def near(features, mass, charge):
    return (np.abs(features.mz - mz_of(mass, charge)) < 0.01) & (features.charge == charge)


def test_background_ions_are_left_out_and_counted(detection):
    assert not any(near(detection.features, mass, 1).any() for mass, _, _ in BACKGROUND)
    assert "3 background ions left out" in detection.estimates
    assert "background" not in detection.features.meta


@pytest.mark.parametrize("ion", [ON_TOP, BROAD, TAILING], ids=["on top", "broad", "tailing"])
def test_a_peptide_stays_one_feature_with_its_own_intensity(detection, ion):
    mass, charge, curve = ion
    row = row_of(detection.features, mass, charge)
    assert detection.features.rt_seconds[row] == pytest.approx(curve.argmax(), abs=4)
    assert detection.features.intensity[row] == pytest.approx(curve.sum(), rel=0.15)


def test_a_lingering_peptide_is_no_background(detection):
    assert near(detection.features, *LINGERING[:2]).any()


def test_a_strong_ion_of_the_very_same_mass_rises_out_of_the_background():
    mass, _, curve = SINGLY_ON_TOP
    features = find_features(run_of_curves([*crowd(), (mass, 1, curve + BACKGROUND[2][2])])).features
    assert features.intensity[row_of(features, mass, 1, 120)] == pytest.approx(curve.sum(), rel=0.15)


def test_kept_background_ions_come_once_each_and_flagged(detection):
    features = find_features(RUN, BPDA2dParameters(background="keep")).features
    flagged = features.take(features.meta["background"] == 1)
    np.testing.assert_allclose(flagged.meta["neutral_mass"], sorted(ion[0] for ion in BACKGROUND), rtol=3e-6)
    assert np.all((flagged.quality == 0) & (flagged.meta["q_value"] == 1) & (flagged.fwhm_seconds > 380))
    np.testing.assert_array_equal(features.mz[features.meta["background"] == 0], detection.features.mz)


def test_a_run_of_a_few_peak_widths_cannot_tell():
    scans = run_of_curves([*crowd(scans=60), (444.113, 1, SPIKY[:60])], scans=60)
    assert remove_background(scans, estimate_noise(scans))[0] is scans
