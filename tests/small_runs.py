"""Small LC-MS runs of known ions, and a comparison of feature tables."""

from dataclasses import replace

import numpy as np

from pepnodes.chemistry.averagine import MASS_STEP, averagine_table
from pepnodes.chemistry.masses import mz_of
from pepnodes.signal.scans import Scans

LIMIT = 100.0


def run_of(ions, seed=0, polarity=1, noise_peaks=150):
    """90 scans, a second apart, of (mass, charge, apex, summed height at the apex), cut at LIMIT."""
    rng, table = np.random.default_rng(seed), averagine_table(max([2000, *(ion[0] for ion in ions)]))
    spectra = []
    for rt in np.arange(90.0):
        mz, height = [rng.uniform(300, 2000, noise_peaks)], [LIMIT * (1 + rng.exponential(0.5, noise_peaks))]
        for mass, charge, apex, top in ions:
            row = round(mass / MASS_STEP)
            mz.append(mz_of(mass + table.offset[row], polarity * charge))
            height.append(top * table.abundance[row] * np.exp(-0.5 * ((rt - apex) / 4) ** 2))
        mz, height = np.concatenate(mz), np.concatenate(height)
        mz, height = mz * rng.normal(1, 1.5e-6, len(mz)), height * rng.lognormal(0, 0.08, len(mz))
        spectra.append((rt, mz[height > LIMIT], height[height > LIMIT]))
    return Scans.from_spectra(spectra, polarity)


def run_of_curves(curves, scans=400, seed=0, noise_peaks=60):
    """Scans a second apart of (mass, charge, summed height in each scan), cut at LIMIT."""
    rng, table = np.random.default_rng(seed), averagine_table(max(curve[0] for curve in curves))
    rows = [round(mass / MASS_STEP) for mass, _, _ in curves]
    mz = [mz_of(mass + table.offset[row], z) for (mass, z, _), row in zip(curves, rows, strict=True)]
    height = [np.outer(curve[2], table.abundance[row]) for curve, row in zip(curves, rows, strict=True)]
    mz = np.hstack([np.tile(np.concatenate(mz), (scans, 1)), rng.uniform(300, 2000, (scans, noise_peaks))])
    height = np.hstack([*height, LIMIT * (1 + rng.exponential(0.5, (scans, noise_peaks)))])
    mz, height = mz * rng.normal(1, 1.5e-6, mz.shape), height * rng.lognormal(0, 0.08, mz.shape)
    height += rng.normal(0, LIMIT / 5, mz.shape)
    return Scans.from_spectra((t, mz[t, seen], height[t, seen]) for t, seen in enumerate(height > LIMIT))


def bell(apex, top, sigma=4.0, scans=400):
    return top * np.exp(-0.5 * ((np.arange(scans) - apex) / sigma) ** 2)


def crowd(seed=0, peptides=200, scans=400):
    """Curves of doubly charged peptides all along a run."""
    rng = np.random.default_rng(seed)
    masses = rng.permutation(np.arange(900, 2600, 7))[:peptides] * 1.000495 + rng.normal(0, 0.04, peptides)
    drawn = zip(masses, rng.uniform(0, scans, peptides), 10 ** rng.uniform(4, 5.5, peptides), strict=True)
    return [(mass, 2, bell(apex, top, scans=scans)) for mass, apex, top in drawn]


def random_ions(seed, peptides=40):
    """Each peptide at 2+ and, a third as high, at 3+."""
    rng = np.random.default_rng(seed)
    masses = rng.integers(1000, 2600, peptides) * 1.000495 + rng.normal(0, 0.04, peptides)
    drawn = zip(masses, rng.uniform(15, 75, peptides), 10 ** rng.uniform(3.7, 5.5, peptides), strict=True)
    return [ion for mass, apex, top in drawn for ion in ((mass, 2, apex, top), (mass, 3, apex, top / 3))]


def row_of(features, mass, charge, apex=None):
    """The one feature of this ion."""
    same = (np.abs(features.meta["neutral_mass"] / mass - 1) < 5e-6) & (features.charge == charge)
    (row,) = np.flatnonzero(same if apex is None else same & (np.abs(features.rt_seconds - apex) < 2))
    return row


def transformed(scans, scale, shift):
    return replace(scans, intensity=scans.intensity * np.float32(scale), rt_seconds=scans.rt_seconds + shift)


def assert_same_features(one, other, scale=1.0, shift=0.0):
    """`other` is `one` with its intensities scaled and its times shifted, up to rounding."""
    assert len(one) == len(other) > 0
    np.testing.assert_array_equal(other.charge, one.charge)
    np.testing.assert_array_equal(other.meta["peptide_group"], one.meta["peptide_group"])
    np.testing.assert_allclose(other.mz, one.mz, rtol=1e-9)
    np.testing.assert_allclose(other.quality, one.quality, atol=1e-3)
    np.testing.assert_allclose(other.intensity, one.intensity * scale, rtol=1e-3)
    np.testing.assert_allclose(other.rt_seconds, one.rt_seconds + shift, atol=1e-3)
    np.testing.assert_allclose(other.hulls, one.hulls + np.array([shift, shift, 0, 0]), atol=1e-6)
