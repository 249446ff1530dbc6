import re
from dataclasses import replace

import numpy as np
import pytest

from pepnodes import BPDA2dParameters, Features, find_features
from pepnodes.chemistry.masses import mz_of
from pepnodes.curation.proteins import with_agreed_masses
from small_runs import bell, run_of_curves

MASSES = (8_559.62, 12_351.33)
RUN = run_of_curves([(mass, z, bell(20, 1e6, scans=40)) for mass in MASSES for z in range(9, 15)], scans=40)


def test_charges_beyond_the_limit_give_advice_and_no_harmonics(caplog):
    assert len(find_features(RUN).features) == 0
    advised = int(re.search(r"max_charge=(\d+)", caplog.text)[1])
    features = find_features(RUN, BPDA2dParameters(max_charge=advised)).features
    np.testing.assert_allclose(np.sort(features.meta["neutral_mass"]), np.repeat(MASSES, 6), atol=0.05)


def test_the_charges_of_a_protein_agree_on_one_mass():
    mass, charge = 12_000 + 1.0023 * np.array([0, 0, 1, -1, 2]), np.array([10, 11, 12, 13, 10])
    ones = np.ones(5)
    features = replace(
        Features.empty(),
        mz=mz_of(mass, charge),
        rt_seconds=ones,
        charge=charge,
        intensity=np.array([9.0, 9, 5, 4, 1]),
        quality=ones,
        fwhm_seconds=ones,
        hull_start=np.zeros(6, int),
    ).with_meta(neutral_mass=mass, peptide_group=np.arange(5))
    agreed, error = with_agreed_masses(features, 10.0)
    np.testing.assert_allclose(agreed.mz, mz_of(12_000, charge[:4]))
    assert list(agreed.intensity) == [10, 9, 5, 4]
    assert len(set(agreed.meta["peptide_group"])) == 1
    assert error == pytest.approx(0.1, abs=0.03)


def test_one_heavy_ion_at_two_mobilities_stays_two_features():
    mass, ones = np.full(2, 5102.5), np.ones(2)
    columns = {"mz": mz_of(mass, 5), "charge": np.array([5, 5]), "hull_start": np.zeros(3, int)}
    columns |= dict.fromkeys(("rt_seconds", "intensity", "quality", "fwhm_seconds"), ones)
    features = replace(Features.empty(), **columns).with_meta(neutral_mass=mass, peptide_group=np.arange(2))
    agreed, _ = with_agreed_masses(features.with_meta(IM=np.array([0.9, 1.2]), IM_fwhm=ones / 50), 10.0)
    assert agreed.intensity.tolist() == [1, 1]
