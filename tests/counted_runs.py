"""Small runs of single ions, made ion by ion, whose every trace is known."""

from typing import NamedTuple

import numpy as np

from pepnodes.numerics.arrays import owners
from pepnodes.signal.counting.merging import merged_centroids

HEIGHT, SCATTER, MOBILITY_SIGMA, TIME_SIGMA = 50.0, 10e-6, 0.008, 3.0


class Trace(NamedTuple):
    mz: float
    apex: float  # frame
    ions: float  # in all frames
    mobility: float = 1.0
    sigma: float = TIME_SIGMA


def lone_traces(frames, count=30, ions=600):
    """Traces for the widths to be measured on, clear of each other and of m/z 620 to 625."""
    rng = np.random.default_rng(7)
    apexes, mobilities = rng.uniform(10, frames - 10, count), rng.uniform(0.85, 1.15, count)
    return [Trace(600.6 + 0.613 * n, apexes[n], ions, mobilities[n]) for n in range(count)]


def counted(traces, frames=80, *, mobility=False, noise=20, clustered=0, seed=0):
    """For `Scans.from_spectra`, from m/z 600 to 640; `noise` and `clustered` are per m/z and frame."""
    rng, spectra = np.random.default_rng(seed), []
    true = Trace(*np.array(traces, float).reshape(-1, 5).T)
    for frame in range(frames):
        rate = true.ions * np.exp(-0.5 * ((frame - true.apex) / true.sigma) ** 2) / (2.5066 * true.sigma)
        own = np.repeat(np.arange(len(rate)), rng.poisson(rate))
        clusters = rng.integers(1200, 1280, 40 * clustered) * 0.50025 + rng.normal(0, 0.025, 40 * clustered)
        mz = np.concatenate([true.mz[own] * rng.normal(1, SCATTER, len(own)), clusters])
        mz = np.append(mz, rng.uniform(600, 640, 40 * noise))
        drift = np.append(
            rng.normal(true.mobility[own], MOBILITY_SIGMA), rng.uniform(0.8, 1.2, len(mz) - len(own))
        )
        height, order = rng.gamma(16, HEIGHT / 16, len(mz)), np.argsort(mz)
        peaks = (mz, height, drift.round(3)) if mobility else merged_centroids(mz[order], height[order])
        spectra.append((float(frame), *peaks))
    return spectra


def rows_of(scans, trace):
    """Which centroids of reduced scans lie on a trace."""
    rows = np.abs(scans.mz / trace.mz - 1) < 3 * SCATTER
    rows &= np.abs(owners(scans.start) - trace.apex) < 4 * trace.sigma
    return rows if scans.mobility is None else rows & (np.abs(scans.mobility - trace.mobility) < 0.015)


def ions_in(scans, trace):
    return scans.intensity[rows_of(scans, trace)].sum() / HEIGHT
