from dataclasses import replace

import numpy as np
import pytest

from de_novo_spectra import made_up
from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.chemistry.residues import AMMONIA
from pepnodes.denovo.spectra.peaks import Tolerance, prepare_peaks

TRAP, ORBITRAP = Tolerance(0.5, "Da"), Tolerance(20.0, "ppm")


def prepared(spectrum, tolerance, electron=True):
    return prepare_peaks(
        spectrum.mz, spectrum.intensity, spectrum.precursor_mz, spectrum.charges[0], tolerance, electron
    )


def test_significance_features_are_the_papers():
    spectrum = made_up("TRFELDELNK", noise=150)
    peaks = prepared(spectrum, TRAP)
    mz, height = peaks.recorded_mz, peaks.intensity
    reference, near = np.sort(height)[::-1][2:10].mean(), np.abs(mz[:, None] - mz) <= 57
    higher = height >= height[:, None]
    expected = [
        higher.sum(axis=1) / (1263.646 / 112),
        (higher & near).sum(axis=1),
        np.maximum(1, reference / height),
        np.maximum(1, np.minimum((near * height).max(axis=1), reference) / height),
    ]
    np.testing.assert_allclose(peaks.features, np.log(expected).T, atol=1e-5)


@pytest.mark.parametrize("tolerance", [TRAP, ORBITRAP])
def test_precursors_and_their_losses_do_not_change_the_other_peaks(tolerance):
    clean = made_up("EVVLTHPADETTSVHILK", charge=4)
    ion = 4 * clean.precursor_mz
    extra = [
        (ion - loss + isotope * CARBON_13_SHIFT) / left
        for left in (1, 2, 3, 4)
        for isotope in (0, 1, 2)
        for loss in ((0.0, AMMONIA, 45.0215, 60.0211) if left < 4 else (0.0,))
    ]
    mz, intensity = np.r_[clean.mz, extra], np.r_[clean.intensity, np.full(len(extra), 1e4)]
    dirty = replace(clean, mz=np.sort(mz), intensity=intensity[np.argsort(mz)])
    np.testing.assert_array_equal(prepared(dirty, tolerance).features, prepared(clean, tolerance).features)
    assert not prepared(dirty, tolerance).visible[round(ion / 2)]
    assert ion / 3 in prepared(dirty, tolerance, electron=False).recorded_mz


def test_resolved_isotopes_tell_the_charge():
    mz = np.array([600.3, 600.3 + CARBON_13_SHIFT / 2, 850.4, 850.4 + CARBON_13_SHIFT, 1200.6])
    evidence = prepare_peaks(mz, np.array([100.0, 60, 100, 45, 50]), 701.0, 3, ORBITRAP, True).charge_evidence
    assert np.sign(evidence).tolist() == [[-1, 1, -1], [-1, -1, -1], [1, -1, -1], [-1, -1, -1], [0, 0, 0]]


@pytest.mark.parametrize(("offset", "slope"), [(0.0, 0.0), (0.25, 0.0), (-0.05, -0.0002)])
def test_a_drifted_ion_trap_is_recalibrated(offset, slope):
    true = made_up("SLVDNMITGVTKGYK")
    peaks = prepared(replace(true, mz=true.mz * (1 + slope) + offset), TRAP)
    error = peaks.mz - (peaks.recorded_mz - offset) / (1 + slope)
    assert np.abs(error).mean() < 0.06
