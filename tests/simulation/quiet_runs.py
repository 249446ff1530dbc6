"""Runs without noise, in which one part of the model can be measured alone."""

from dataclasses import replace

import numpy as np

from pepnodes.numerics.arrays import owners
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.sample import SamplePeptide
from pepnodes.simulation.simulator import Simulation

QUIET = SimulatorParameters(noise_peaks=0, noise_ions=0.0, mz_error=0.0, intensity_error=0.0)
STEADY = SamplePeptide("DRVYIHPF", 0.0, 1e8, {2: 1.0}, 1e7)  # so broad that it is as high in every scan
STEADY_MZ = 523.77453


def quiet_run(peptides=(), **settings):
    return Simulation(peptides, replace(QUIET, **settings))


def chromatogram(scans, mz, ppm=20):
    near = np.abs(scans.mz / mz - 1) < ppm * 1e-6
    return np.bincount(owners(scans.start)[near], scans.intensity[near], len(scans))
