import numpy as np
import pyopenms
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pepnodes.errors import IncompatibleInputError
from pepnodes.signal.centroiding.picking import centroid, is_profile

CENTRES = np.array([500.25, 500.752, 501.253, 640.4, 640.47, 790.1])
HEIGHTS = np.array([1000.0, 550.0, 180.0, 400.0, 300.0, 60.0])


def profile(step, fwhm=0.03):
    mz = np.arange(490.0, 800.0, step)
    shapes = np.exp(-4 * np.log(2) * ((mz[:, None] - CENTRES) / fwhm) ** 2)
    return mz, shapes @ HEIGHTS


def nearest(found, wanted):
    return np.abs(found[None, :] - wanted[:, None]).argmin(axis=1)


def ms1_peaks(path):
    experiment = pyopenms.MSExperiment()
    pyopenms.FileHandler().loadExperiment(str(path), experiment)
    return [spectrum.get_peaks() for spectrum in experiment if spectrum.getMSLevel() == 1]


@pytest.mark.parametrize("keep_zeros", [True, False])
@pytest.mark.parametrize("step", [0.008, 0.003])
def test_zero_suppressed_peaks_are_found_with_or_without_flanking_zeros(step, keep_zeros):
    mz, intensity = profile(step)
    intensity[intensity < 10] = 0
    stored = (intensity > 0) | keep_zeros
    assert is_profile(mz[stored], intensity[stored])
    found, heights = centroid(mz[stored], intensity[stored])
    np.testing.assert_allclose(found, CENTRES, rtol=1e-6)
    np.testing.assert_allclose(heights, HEIGHTS, rtol=0.04)


def test_a_sloping_noisy_baseline_is_removed_and_weak_peaks_are_kept():
    mz, intensity = profile(0.003)
    noisy = intensity + 400 * np.exp(-(mz - 490) / 200) + np.random.default_rng(1).normal(0, 8, len(mz))
    found, heights = centroid(mz, noisy)
    rows = nearest(found, CENTRES)
    np.testing.assert_allclose(found[rows], CENTRES, atol=0.004)
    np.testing.assert_allclose(heights[rows], HEIGHTS, atol=25)
    assert np.delete(heights, rows).max() < 35
    assert len(found) < len(mz) / 50


@pytest.mark.parametrize("scale", [2.0**-30, 2.0**30])
def test_the_unit_of_intensity_does_not_matter(scale):
    mz, intensity = profile(0.003)
    intensity += np.random.default_rng(2).poisson(20, len(mz))
    found, heights = centroid(mz, intensity)
    scaled_found, scaled_heights = centroid(mz, intensity * scale)
    np.testing.assert_array_equal(scaled_found, found)
    np.testing.assert_allclose(scaled_heights, heights * scale)


def test_an_isotope_envelope_of_centroids_is_no_profile():
    mz = 900 + np.arange(21) / 12
    assert is_profile(mz, np.exp(-0.5 * ((np.arange(21) - 9) / 3) ** 2)) is False


def test_too_few_points_tell_nothing():
    assert is_profile([], []) is None
    assert is_profile([1.0, 2.0, 3.0], [1.0, 5.0, 1.0]) is None
    assert is_profile(np.arange(1.0, 50.0), np.zeros(49)) is None


def test_arrays_of_different_lengths_are_refused():
    with pytest.raises(IncompatibleInputError):
        centroid([1.0, 2.0], [1.0])


ODD = st.sampled_from([0.0, -1.0, np.nan, np.inf])
POINTS = st.tuples(st.floats(100, 100.5) | st.floats(1, 5000) | ODD, st.floats(0, 1e9, width=32) | ODD)


@settings(max_examples=200)
@given(st.lists(POINTS, max_size=80))
def test_any_points_give_sound_peaks(points):
    mz, intensity = np.array(points).reshape(-1, 2).T
    assert is_profile(mz, intensity) is None or (len(mz) >= 8 and np.any(intensity > 0))
    found, heights = centroid(mz, intensity)
    assert np.all(np.isfinite(found) & np.isfinite(heights) & (heights > 0))
    assert np.all(np.diff(found) >= 0)


def test_orbitrap_centroids_are_the_vendors(shared):
    profiles = ms1_peaks(shared / "data/runs/velos_yeast_profile.mzML")
    for scan, (mz, intensity) in zip(profiles, ms1_peaks(shared / "data/runs/velos_yeast.mzML"), strict=True):
        found, heights = centroid(*scan)
        assert len(found) == len(mz)
        assert np.quantile(np.abs(found / mz - 1), 0.99) < 0.3e-6
        assert np.quantile(np.abs(heights / intensity - 1), 0.99) < 0.03


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("runs/orbixl_bsa_profile.mzML", True),
        ("runs/orbixl_silac_double_profile.mzML", True),
        ("runs/sciex_swath_profile.mzML", True),
        ("maldi/bruker_angiotensin.mzXML", True),
        ("maldi/ultraflex_bsa_100fmol.mzML", True),
        ("runs/orbitrap_human_K13.mzML", False),  # centroids between zeros
        ("formats/negative_mode.mzML", False),  # the same
        ("formats/polarity_switching.mzML.gz", False),  # labelled as profile
        ("runs/waters_qtof_nfdm.mzML", False),
        ("runs/fusion_dense_narrow.mzML", False),
    ],
)
def test_real_scans_are_told_apart(shared, name, expected):
    verdicts = [is_profile(*scan) for scan in ms1_peaks(shared / "data" / name)]
    assert verdicts.count(expected) > 4 * verdicts.count(not expected)
