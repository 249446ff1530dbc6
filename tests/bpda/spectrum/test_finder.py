from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.mixtures import TEN_MIX, MixturePeptide, mixture_spectrum, recovered
from pepnodes.bpda.spectrum.finder import find_in_spectra
from pepnodes.bpda.spectrum.parameters import BPDAParameters
from pepnodes.errors import IncompatibleInputError
from pepnodes.io.spectra.ms1 import read_ms1_spectra
from pepnodes.signal.centroiding.picking import centroid
from pepnodes.spectra import Spectrum
from small_runs import assert_same_features, row_of

APART = [
    MixturePeptide(1045.53, 20_000, 2),
    MixturePeptide(1295.68, 5_000, 2),
    MixturePeptide(2464.19, 50_000, 3),
]


def find(*spectra, threads=1, force=False, **parameters):
    return find_in_spectra(spectra, BPDAParameters(**parameters), threads=threads, force=force).features


def assert_recovered(features, peptides, tolerance=0.2):
    ratios, strays = recovered(features.take(features.quality > 0.9), peptides)
    np.testing.assert_allclose(ratios, 1, atol=tolerance)
    assert strays == 0


@pytest.mark.parametrize("resolving_power", [7_500, 15_000, 30_000])
def test_the_papers_overlapping_pairs_are_told_apart(resolving_power):
    features = find(mixture_spectrum(TEN_MIX, 1, resolving_power))
    assert_recovered(features, TEN_MIX)
    assert len(np.unique(features.meta["peptide_group"][features.quality > 0.9])) == 10


@pytest.mark.parametrize("form", ["profile", "centroid mode", "centroids", "zero-suppressed", "sloping"])
def test_every_form_of_a_spectrum_gives_its_peptides(form):
    spectrum = mixture_spectrum(APART)
    if form == "centroids":
        spectrum = Spectrum(*centroid(spectrum.mz, spectrum.intensity))
    elif form == "zero-suppressed":
        kept = spectrum.intensity > 95
        spectrum = replace(spectrum, mz=spectrum.mz[kept], intensity=spectrum.intensity[kept] - 60)
    elif form == "sloping":
        spectrum = replace(spectrum, intensity=spectrum.intensity + 5000 * np.exp(-spectrum.mz / 500))
    assert_recovered(find(spectrum, centroid_mode=form == "centroid mode"), APART)


def test_a_bare_list_of_one_envelope_is_enough():
    features = find(
        Spectrum(np.array([1296.685, 1297.688, 1298.691, 1299.693]), np.array([100, 74, 30, 8.0]))
    )
    assert features.mz == pytest.approx([1296.685], abs=0.002)
    assert features.intensity == pytest.approx([212], rel=0.05)


def test_negative_ions_have_the_same_neutral_masses():
    spectrum = mixture_spectrum(APART, polarity=-1)
    assert_recovered(find(spectrum), APART)
    assert_same_features(find(spectrum), find(replace(spectrum, polarity=1), polarity="negative"))
    assert find(spectrum).charge.max() < 0


def test_high_charges_and_masses_are_found_when_asked_for():
    features = find(
        mixture_spectrum([MixturePeptide(21010.5, 2e6, 15)], resolving_power=80_000), max_charge=15
    )
    rows = [row_of(features, 21010.5, charge) for charge in range(6, 14)]
    assert len(set(features.meta["peptide_group"][rows])) == 1
    assert features.intensity[rows].sum() > 0.99 * features.intensity.sum()


def test_spots_are_labelled_and_independent_of_each_other_and_of_threads():
    spots = [replace(mixture_spectrum([one], n), spot=f"A{n}", index=n) for n, one in enumerate(APART)]
    features = find(*spots)
    assert_same_features(features, find(*spots, threads=3))
    for n, peptide in enumerate(APART):
        own = features.take(features.meta["spot"] == f"A{n}")
        assert set(own.meta["spectrum_index"]) == {n}
        assert_recovered(own, [peptide])
        np.testing.assert_array_equal(own.quality, find(spots[n]).quality)


@settings(max_examples=6)
@given(st.integers(0, 100), st.floats(1e-6, 1e6), st.floats(0, 5000), st.booleans())
def test_the_units_of_intensity_and_the_origin_of_time_do_not_matter(seed, scale, shift, centroid_mode):
    spectrum = replace(mixture_spectrum(TEN_MIX, seed), rt_seconds=10.0)
    changed = replace(spectrum, intensity=spectrum.intensity * scale, rt_seconds=10.0 + shift)
    assert_same_features(
        *(find(one, centroid_mode=centroid_mode) for one in (spectrum, changed)), scale, shift
    )


@pytest.mark.parametrize("profile", [True, False])
@pytest.mark.parametrize("heights", [[], [5.0], [0.0] * 50, [3.0] * 50])
def test_nothing_to_find_gives_an_empty_table_with_all_columns(profile, heights):
    features = find(Spectrum(1000 + 0.0137 * np.arange(len(heights)), np.array(heights), profile=profile))
    assert len(features) == 0
    assert list(features.meta) == ["peptide_group", "neutral_mass", "spot", "spectrum_index"]


@pytest.mark.parametrize("seed", range(3))
def test_noise_alone_gives_nothing_confident(seed):
    assert len(find(mixture_spectrum([MixturePeptide(2000, 0, 3)], seed), min_probability=0.9)) == 0


POINTS = st.tuples(st.floats(1e-3, 1e6) | st.floats(500, 502), st.floats(0, 1e12))


@settings(max_examples=150)
@given(st.lists(POINTS, max_size=60), st.booleans())
def test_any_points_give_sound_features(points, profile):
    features = find(
        Spectrum(*np.array(sorted(points)).reshape(-1, 2).T, profile=profile), force=True, min_probability=0
    )
    assert np.all((features.quality >= 0) & (features.quality <= 1))
    assert np.all(np.isfinite(features.mz + features.intensity))


def test_a_linear_tof_spectrum_is_refused_unless_forced(caplog):
    spectrum = mixture_spectrum(
        [MixturePeptide(1295.68, 5e4, 1), MixturePeptide(2464.19, 5e4, 1)], resolving_power=700
    )
    with pytest.raises(IncompatibleInputError, match="too coarse"):
        find(spectrum)
    find(spectrum, force=True)
    assert "too coarse" in caplog.text


def test_the_myoglobin_digest(shared):
    features = find(*read_ms1_spectra(shared / "data/maldi/myoglobin_500fmol.mzML"))
    truth = np.genfromtxt(shared / "data/maldi/myoglobin_500fmol.truth.tsv", names=True, usecols=(2, 6))
    apart = features.mz[features.charge == 1, None] - np.unique(truth["mz"][truth["seen"] == 1])
    assert (np.abs(apart) < 0.05).any(axis=0).tolist() == [True] * 15
    assert not np.any(np.abs(apart - 1.003) < 0.05)


def test_angiotensin_is_the_strongest_peptide_among_single_ion_spikes(shared):
    features = find(*read_ms1_spectra(shared / "data/maldi/bruker_angiotensin.mzXML"))
    assert features.mz[np.argmax(features.intensity)] == pytest.approx(1296.685, abs=0.05)
    assert len(features) < 60


def test_blank_spots_have_only_matrix_clusters(shared):
    features = find(*read_ms1_spectra(shared / "data/maldi/ultraflex_bsa_100fmol.mzML"), min_probability=0.9)
    spot = features.meta["spot"]
    assert features.mz[spot != "B2"].max() < 700
    assert np.abs(features.mz[spot == "B2", None] - [1249.49, 1287.45]).min(axis=0).max() < 0.03


@pytest.mark.parametrize(
    ("peaks", "highest_mz", "message"),
    [
        (60_000, 2000, "60,000 peaks, and the limit is 50,000"),
        (3000, 405, "2,000 peaks in 10 m/z, from 400.0"),
    ],
)
def test_a_spectrum_with_too_many_peaks_is_refused(peaks, highest_mz, message):
    rng = np.random.default_rng(0)
    with pytest.raises(IncompatibleInputError, match=message):
        find(Spectrum(np.sort(rng.uniform(400, highest_mz, peaks)), rng.lognormal(3, 1, peaks)))


def test_force_lifts_the_limit_on_peaks(monkeypatch):
    monkeypatch.setattr("pepnodes.bpda.spectrum.peaks.MOST_PEAKS", 10)
    with pytest.raises(IncompatibleInputError, match="force=True"):
        find(mixture_spectrum(APART))
    assert_recovered(find(mixture_spectrum(APART), force=True), APART)
