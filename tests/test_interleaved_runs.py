"""How a run was acquired, scaled or shifted changes its features in the obvious way, and in no other."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pyopenms
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from in_process import run
from pepnodes.chemistry.masses import PROTON
from pepnodes.io.features.featurexml import read_features
from pepnodes.io.spectra.ms1 import read_ms1_spectra
from pepnodes.io.spectra.writer import write_mzml
from pepnodes.spectra import Spectrum
from pepnodes_topp import bpda2d_feature_finder, bpda_feature_finder, icpd_peak_picker
from spectrum_files import mzml, spectrum, term

SCANS = 40


@pytest.fixture(scope="module")
def stretch(shared):
    """Cuts one of three stretches with different peptides from a simulated run, retimed to take turns."""
    spectra = list(islice(read_ms1_spectra(shared / "data/simulated/orbitrap.mzML.gz"), 80, 80 + 3 * SCANS))

    def cut(part, highest_mz):
        for n, scan in enumerate(spectra[SCANS * part : SCANS * (part + 1)]):
            kept, rt = (scan.mz > 500) & (scan.mz < highest_mz), 1.5 * n + 0.5 * part
            yield replace(scan, mz=scan.mz[kept], intensity=scan.intensity[kept], rt_seconds=rt, native_id="")

    return cut


@pytest.fixture(scope="module")
def parts(stretch):
    """All three, over a narrow range of m/z to save time."""
    return [list(stretch(part, 560)) for part in range(3)]


@pytest.fixture(
    scope="module",
    params=[bpda2d_feature_finder, icpd_peak_picker, bpda_feature_finder],
    ids=lambda module: module.NODE.name,
)
def find(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")

    def features_of(spectra, *options):
        if isinstance(spectra, str):
            (folder / "run.mzML").write_text(spectra)
        else:
            write_mzml(folder / "run.mzML", spectra, compress=False)
        code, printed = run(
            request.param, "-in", folder / "run.mzML", "-out", folder / "out.featureXML", *options
        )
        assert code == 0, printed
        return read_features(folder / "out.featureXML")

    return features_of


@pytest.fixture(scope="module")
def plain(find, parts):
    """The features of the first stretch as it is."""
    return find(parts[0])


@pytest.fixture(scope="module")
def wide(find, stretch):
    """The same up to m/z 750, for the tests that need many strong ions."""
    return find(stretch(0, 750))


def table(features):
    columns = (features.mz, features.rt_seconds, features.charge, features.intensity, features.quality)
    return np.column_stack(columns)[np.lexsort((features.rt_seconds, features.charge, features.mz.round(5)))]


@pytest.mark.parametrize(
    ("setting", "values", "meta", "labels"),
    [
        ("faims_volts", [-45, -60, -75], "FAIMS_CV", [-45, -60, -75]),
        ("polarity", [1, -1], "scan_polarity", ["positive", "negative"]),
        ("scan_window", [(480, 760), (490, 800)], "scan_window", ["480-760", "490-800"]),
    ],
    ids=["FAIMS", "polarity", "window"],
)
def test_an_interleaved_run_gives_the_features_of_its_parts(find, parts, setting, values, meta, labels):
    series = [
        [replace(scan, **{setting: value}) for scan in part]
        for part, value in zip(parts, values, strict=False)
    ]
    whole = find(scan for cycle in zip(*series, strict=True) for scan in cycle)
    groups = []
    for scans, label in zip(series, labels, strict=True):
        alone, within = find(scans), whole.take(whole.meta[meta] == label)
        assert len(alone) > 30
        np.testing.assert_array_equal(table(within), table(alone))
        groups.append(set(within.meta["peptide_group"]))
    assert set(whole.meta[meta]) == set(labels)
    assert sum(map(len, groups)) == len(set.union(*groups))


def test_negative_ions_have_the_neutral_masses_of_their_positive_twins(find, stretch, wide):
    negative = find(replace(scan, mz=scan.mz - 2 * PROTON, polarity=-1) for scan in stretch(0, 750))
    strong = wide.take(np.argsort(-wide.intensity)[:20])
    assert negative.charge.max() < 0
    errors_ppm = sorted(
        1e6 * np.abs(negative.meta["neutral_mass"][negative.charge == -charge] / mass - 1).min()
        for mass, charge in zip(strong.meta["neutral_mass"], strong.charge, strict=True)
    )
    assert max(errors_ppm) < 2


@settings(max_examples=4)
@given(scale=st.floats(-6, 6).map(lambda power: 10**power), shift=st.floats(0, 7200))
def test_scaled_intensities_and_shifted_times_change_nothing_else(find, parts, plain, scale, shift):
    plain = table(plain)
    moved = table(
        find(replace(s, intensity=s.intensity * scale, rt_seconds=s.rt_seconds + shift) for s in parts[0])
    )
    assert moved.shape == plain.shape
    np.testing.assert_allclose(moved[:, 0], plain[:, 0], rtol=1e-7)
    np.testing.assert_allclose(moved[:, 1] - shift, plain[:, 1], atol=0.01)
    np.testing.assert_array_equal(moved[:, 2], plain[:, 2])
    np.testing.assert_allclose(moved[:, 3] / scale, plain[:, 3], rtol=1e-3)
    np.testing.assert_allclose(moved[:, 4], plain[:, 4], atol=0.01)


def test_an_untidy_run_gives_the_features_of_the_tidy_one(find, parts, plain):
    chance = np.random.default_rng(0)

    def untidy(scan):
        order = chance.permutation(len(scan.mz) + 4)
        mz = np.append(scan.mz, [*chance.uniform(500, 750, 3), np.nan])
        return replace(scan, mz=mz[order], intensity=np.append(scan.intensity, [0, -50, np.nan, 99])[order])

    empty = [
        replace(s, mz=s.mz[:0], intensity=s.intensity[:0], rt_seconds=s.rt_seconds + 0.7)
        for s in parts[0][::3]
    ]
    scans = [*map(untidy, parts[0]), *empty]
    shuffled = [scans[n] for n in chance.permutation(len(scans))]
    np.testing.assert_array_equal(table(find(shuffled)), table(plain))


def test_times_rounded_until_most_are_equal_still_give_the_strong_features(find, parts, plain):
    rounded = find(replace(scan, rt_seconds=4.5 * (scan.rt_seconds // 4.5)) for scan in parts[0])
    assert np.isfinite(table(rounded)).all() and np.isfinite(rounded.fwhm_seconds).all()
    strong = plain.mz[np.argsort(-plain.intensity)[:20]]
    assert sum(np.abs(rounded.mz - mz).min() < 0.005 for mz in strong) >= 18


def test_a_run_of_empty_scans_gives_a_valid_empty_file(find, parts):
    assert len(find(replace(scan, mz=scan.mz[:0], intensity=scan.intensity[:0]) for scan in parts[0])) == 0


def test_a_run_spread_over_ion_mobility_gives_the_strong_features_of_the_plain_one(find, stretch, wide):
    scatter = np.random.default_rng(1)
    steps = [
        spectrum(
            s.rt_seconds, s.mz * scatter.normal(1, 3e-6, len(s.mz)), s.intensity / 5, scan=term(1002815, step)
        )
        for s in stretch(0, 750)
        for step in range(5)
    ]
    summed = find(mzml(*steps))
    ratios = []
    for row in np.argsort(-wide.intensity)[:10]:
        twins = (np.abs(summed.mz / wide.mz[row] - 1) < 5e-6) & (summed.charge == wide.charge[row])
        ratios.append(summed.intensity[twins].sum() / wide.intensity[row])
    assert np.median(ratios) == pytest.approx(1, abs=0.02)
    np.testing.assert_allclose(ratios, 1, atol=0.2)  # neighbours within some 20 ppm are summed too


def test_a_protein_past_20_kilodaltons_at_charges_up_to_15(find):
    formula = pyopenms.EmpiricalFormula("C990H1529N263O299S7")  # human growth hormone, 22 kDa
    isotopes = formula.getIsotopeDistribution(pyopenms.CoarseIsotopePatternGenerator(40)).getContainer()
    masses = formula.getMonoWeight() + 1.00235 * np.arange(len(isotopes))
    mz = np.concatenate([masses / charge + PROTON for charge in (15, 14, 13)])
    heights = np.tile([1e6 * isotope.getIntensity() for isotope in isotopes], 3)
    noise = np.random.default_rng(2)
    scans = []
    for rt in range(40):
        signal = heights * np.exp(-0.5 * ((rt - 20) / 4) ** 2) * noise.normal(1, 0.03, len(mz))
        positions = np.append(
            (mz * noise.normal(1, 1e-6, len(mz)))[signal > 500], noise.uniform(400, 2000, 100)
        )
        scans.append(Spectrum(positions, np.append(signal[signal > 500], noise.uniform(500, 1500, 100)), rt))
    found = find(scans, "-algorithm:max_charge", 15)
    strongest = found.take(np.argsort(-found.intensity)[:3])
    assert sorted(strongest.charge) == [13, 14, 15]
    np.testing.assert_allclose(
        strongest.meta["neutral_mass"], masses[0], atol=1.1
    )  # averagine may be one off
