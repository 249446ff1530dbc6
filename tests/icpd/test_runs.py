"""ICPD on what real runs have: length, ion mobility, background ions and labels."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from pepnodes.bpda.spectrum.groups import find_in_mean_spectra
from pepnodes.bpda.spectrum.parameters import BPDAParameters
from pepnodes.chemistry.masses import mz_of
from pepnodes.evaluation.truth.matching import match_truth
from pepnodes.icpd.parameters import ICPDParameters
from pepnodes.icpd.picker import pick_features
from pepnodes.numerics.arrays import owners, pointers
from pepnodes.signal.blocks import Block
from pepnodes.signal.scans import Scans
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.sample import draw_peptides
from pepnodes.simulation.simulator import Simulation
from small_runs import assert_same_features, random_ions, row_of, run_of

LCMS = BPDAParameters(mode="lcms")


def test_neither_blocks_nor_their_threads_change_the_peptides(monkeypatch):
    ions = random_ions(1)
    scans = run_of(ions)
    whole = pick_features(scans).features
    blocks = [Block(0, 0, 30, 68), Block(0, 30, 50, 88), Block(12, 50, 90, 90)]
    monkeypatch.setattr("pepnodes.icpd.picker.time_blocks", lambda *_: blocks)
    parts = pick_features(scans).features
    assert_same_features(parts, pick_features(scans, threads=3).features)
    assert len(parts) == len(whole)
    one, other = (found.take(np.array([row_of(found, *ion[:3]) for ion in ions])) for found in (whole, parts))
    np.testing.assert_allclose(other.intensity, one.intensity, rtol=1e-6)
    np.testing.assert_allclose(other.hulls, one.hulls)


def with_mobilities(ions_by_mobility):
    """Reduced frames: one run for each mobility, merged."""
    parts = [run_of(ions, seed, noise_peaks=50) for seed, ions in enumerate(ions_by_mobility.values())]
    scan = np.concatenate([owners(part.start) for part in parts])
    mz, intensity = (np.concatenate([getattr(part, name) for part in parts]) for name in ("mz", "intensity"))
    mobility = np.repeat(list(ions_by_mobility), [len(part.mz) for part in parts])
    mobility = (mobility + np.random.default_rng(0).normal(0, 0.002, len(mz))).astype(np.float32)
    order = np.lexsort((mz, scan))
    return replace(
        parts[0],
        start=pointers(np.bincount(scan)),
        mz=mz[order],
        intensity=intensity[order],
        mobility=mobility[order],
        mobility_fwhm=np.full(len(mz), 0.02, np.float32),
        mobility_unit="1/K0",
    )


def test_conformers_are_two_features_and_charges_of_other_mobilities_one_peptide():
    scans = with_mobilities(
        {
            0.8: [*random_ions(2), (1500.75, 3, 40, 1e5)],
            1.0: [(1500.75, 2, 40, 3e5)],
            1.05: [(1500.75, 2, 40, 5e4)],
        }
    )
    features = pick_features(scans).features
    own = features.take(np.abs(features.meta["neutral_mass"] - 1500.75) < 2.5)
    own = own.take(np.argsort(own.meta["IM"]))
    assert own.charge.tolist() == [3, 2, 2]
    np.testing.assert_allclose(own.meta["IM"], [0.8, 1.0, 1.05], atol=0.002)
    np.testing.assert_allclose(own.meta["IM_fwhm"], 0.02, rtol=1e-4)
    np.testing.assert_allclose(own.intensity, np.array([1e5, 3e5, 5e4]) * 4 * np.sqrt(2 * np.pi), rtol=0.1)
    assert own.meta["peptide_group"][0] == own.meta["peptide_group"][1]
    assert set(own.meta["IM_unit"]) == {"1/K0"}

    summed = pick_features(scans, ICPDParameters(mobility="sum")).features
    assert "IM" not in summed.meta
    assert summed.intensity[row_of(summed, 1500.75, 2)] == pytest.approx(own.intensity[1:].sum(), rel=0.1)


def test_an_ion_on_the_isotopes_of_another_is_whole_if_its_mobility_differs():
    scans = with_mobilities({0.9: [*random_ions(2), (1500.75, 2, 40, 3e5)], 1.0: [(1501.753, 2, 40, 3e4)]})
    features = pick_features(scans).features
    row = row_of(features, 1501.753, 2)
    assert features.intensity[row] == pytest.approx(3e4 * 4 * np.sqrt(2 * np.pi), rel=0.1)


@pytest.mark.parametrize("finder", [pick_features, partial(find_in_mean_spectra, parameters=LCMS)])
def test_a_run_of_nothing_but_background_gives_no_features(finder):
    scans = Scans.from_spectra((rt, [445.12, 446.121, 447.118], [1e5, 4e4, 2e4]) for rt in range(400))
    assert len(finder(scans).features) == 0


def simulation_of(**settings):
    parameters = SimulatorParameters(peptides=150, seed=2, **settings)
    return Simulation(draw_peptides(parameters), parameters)


def test_background_ions_are_left_out_or_flagged():
    simulation = simulation_of(scans=300, background_ions=20, spray_scatter=0.15)
    scans = simulation.scans()
    found, kept = pick_features(scans), pick_features(scans, ICPDParameters(background="keep")).features
    assert match_truth(found.features, simulation.truth()).false.mean() < 0.05
    assert "background ions left out" in found.estimates
    flagged = kept.meta["background"] == 1
    assert 15 <= np.count_nonzero(flagged) <= 30
    np.testing.assert_array_equal(kept.mz[~flagged], found.features.mz)


@pytest.mark.parametrize(("label", "asked"), [("TMTpro", "auto"), ("15N", "15N")])
def test_labelled_peptides_are_reported_at_their_monoisotope(label, asked):
    simulation = simulation_of(scans=120, label=label, abundance=1e5)
    features = pick_features(simulation.scans(), ICPDParameters(label=asked)).features
    match = match_truth(features, simulation.truth())
    assert match.found.mean() > 0.8
    assert match.false.mean() < 0.05
    # The mass is the mean over a peptide's charges, and each m/z is as measured.
    np.testing.assert_allclose(mz_of(features.meta["neutral_mass"], features.charge), features.mz, rtol=5e-6)
