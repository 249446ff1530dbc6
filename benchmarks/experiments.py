"""Simulated experiments with known truth, two of them after the BPDA2d paper (Sun et al. 2012, section 3.1).

The paper's own data are not public, and it states neither its noise nor its peak shapes. What it does state
is followed. The rest is the simulator's default, or is set here with its reason.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pepnodes.ions import Truth
from pepnodes.signal.scans import Scans
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.sample import SamplePeptide, binomial_charges, draw_peptides
from pepnodes.simulation.shapes import isotopes
from pepnodes.simulation.simulator import Simulation

TABLE_1 = (  # sequence, mass in Da, apex in seconds, highest charge, normalized intensity
    ("DYSYER", 831.34, 141, 2, 0.0004),
    ("DENGELR", 831.37, 127, 2, 0.0006),
    ("VVFMSLCK", 925.48, 414, 2, 0.0046),
    ("LLLPCLVR", 925.58, 456, 2, 0.0054),
    ("MTPELMIK", 961.50, 323, 3, 0.0001),
    ("IAVMLMER", 961.51, 340, 3, 0.0002),
    ("ACCLLCGCPK", 1009.42, 302, 3, 0.0011),
    ("MLCAGIMSGK", 1009.48, 314, 3, 0.0008),
    ("AYDPDYER", 1027.42, 174, 3, 0.0077),
    ("EEPSGDGELP", 1028.43, 194, 3, 0.0307),
    ("NGNEEGEER", 1032.41, 75, 3, 0.4612),
    ("TEGEEDAQR", 1033.43, 79, 3, 0.1537),
    ("MLANLVMHK", 1055.56, 312, 3, 0.0019),
    ("LTLDLMKPK", 1057.62, 321, 3, 0.0009),
    ("LLPPLLQIVCK", 1235.77, 561, 4, 0.1768),
    ("LMLFMLAMNR", 1238.63, 577, 4, 0.1537),
)

# Section 3.1.2 has DENGELR rise from about 106 s to its apex at 127 s. Taken as three standard deviations,
# that gives a width at half height of 16.5 s. A TOF's m/z scatters more than the default Orbitrap's.
_PAPER = SimulatorParameters(
    analyzer="tof", resolution=15_000.0, scan_interval=1.0, peak_width=16.5, mz_error=3.0, min_mz=250.0
)

# Every blemish at once, each of a size that an ordinary run may have. None is fitted to a reference run.
WITH_ARTEFACTS = SimulatorParameters(
    peptides=1000,
    scans=400,
    tailing=1.2,
    tailing_scatter=0.5,
    broad_peaks=0.02,
    long_tails=0.03,
    background_ions=80,
    chemical_noise=300,
    noise_peaks=150,
    spray_scatter=0.15,
    spray_dips=0.5,
    mz_drift=1.5,
    mz_jitter=0.5,
    lock_mass_jump=3.0,
)
COUNTING = replace(
    WITH_ARTEFACTS, analyzer="tof", detector="counting", resolution=35_000.0, lock_mass_jump=0.0
)
MOBILITY = replace(COUNTING, mobility="inverse_k0", peptides=500, scans=150, noise_ions=15.0)


def overlapping_pairs(seed: int) -> tuple[Scans, Truth]:
    """Table 1: eight overlapping pairs, 46 charge states, 1,000 scans.

    The table calls all its charge states detectable, and the text says that the weak pairs have a low signal
    to noise ratio. So the weakest ion's second isotope peaks at twice the detection limit.
    """
    peptides = [
        SamplePeptide(sequence, apex, intensity, binomial_charges(highest, 0.5), _PAPER.peak_width)
        for sequence, _, apex, highest, intensity in TABLE_1
    ]
    weakest = min(
        one.abundance * min(one.charges.values()) * isotopes(one.sequence)[2][1] for one in peptides
    )
    scale = 2 * _PAPER.detection_limit / weakest
    peptides = [one._replace(abundance=one.abundance * scale) for one in peptides]
    return _measured(peptides, replace(_PAPER, scans=1000, seed=seed))


def hundred_mix(abundance: float, seed: int) -> tuple[Scans, Truth]:
    """Section 3.1.1: 100 peptides of one abundance (100, 500 or 5000) in 100 scans, under fixed noise.

    Abundance is the apex height summed over isotopes and charges. The detection limit is 10, a tenth of the
    lowest level. The proteins are generated, where the paper's are human.
    """
    parameters = replace(
        _PAPER,
        peptides=100,
        scans=100,
        abundance=abundance,
        dynamic_range=0.0,
        detection_limit=10.0,
        seed=seed,
    )
    return _measured(draw_peptides(parameters), parameters)


def digest_run(analyzer: str, peptides: int, scans: int, seed: int) -> tuple[Scans, Truth]:
    """A digest over three orders of abundance, on an 'orbitrap' (1.5 ppm scatter) or a 'tof' (3 ppm)."""
    parameters = SimulatorParameters(analyzer=analyzer, peptides=peptides, scans=scans, seed=seed)
    if analyzer == "tof":
        parameters = replace(parameters, mz_error=_PAPER.mz_error)
    return _measured(draw_peptides(parameters), parameters)


def simulate(base: SimulatorParameters, seed: int, **settings: Any) -> Simulation:
    """A digest under `base`, such as `WITH_ARTEFACTS`, with any of its parameters replaced."""
    parameters = replace(base, seed=seed, **settings)
    return Simulation(draw_peptides(parameters), parameters)


def run_with_artefacts(seed: int, **settings: Any) -> tuple[Scans, Truth]:
    """An Orbitrap run with every artefact, unless `settings` say otherwise."""
    simulation = simulate(WITH_ARTEFACTS, seed, **settings)
    return simulation.scans(), simulation.truth()


def dead_time_run(seed: int, **settings: Any) -> tuple[Scans, Truth]:
    """A run whose detector is blind for a while after each ion, which gives the heights a ceiling."""
    scans, truth = run_with_artefacts(seed, **settings)
    ceiling = np.quantile(scans.intensity, 0.96)
    return replace(scans, intensity=-ceiling * np.expm1(-scans.intensity / ceiling)), truth


def deamidated_run(seed: int, **settings: Any) -> tuple[Scans, Truth]:
    """A run in which each peptide with N has a deamidated form, which overlaps it one isotope up."""
    parameters, random = replace(WITH_ARTEFACTS, seed=seed, **settings), np.random.default_rng(seed)
    peptides = list(draw_peptides(parameters))
    peptides += [
        one._replace(
            sequence=one.sequence.replace("N", "D", 1),
            rt_seconds=one.rt_seconds + random.uniform(0.3, 2.0) * parameters.peak_width,
            abundance=one.abundance * 10 ** random.uniform(-1.3, 0.0),
        )
        for one in peptides
        if "N" in one.sequence
    ]
    simulation = Simulation(peptides, parameters)
    return simulation.scans(), simulation.truth()


def counting_run(seed: int, **settings: Any) -> tuple[Scans, Truth]:
    """A run with artefacts on a TOF that counts single ions."""
    simulation = simulate(COUNTING, seed, **settings)
    return simulation.scans(), simulation.truth()


def mobility_run(seed: int, **settings: Any) -> tuple[Scans, Truth]:
    """A counting run with ion mobility. Its frames are as recorded, with a peak for each step."""
    simulation = simulate(MOBILITY, seed, **settings)
    return simulation.scans(), simulation.truth()


def cohort(
    runs: int, seed: int, base: SimulatorParameters = WITH_ARTEFACTS, **settings: Any
) -> list[Simulation]:
    """Runs 1 to `runs` of one digest. Odd and even runs are the two conditions."""
    parameters = replace(base, seed=seed, **settings)
    peptides = draw_peptides(parameters)
    return [Simulation(peptides, replace(parameters, run=run)) for run in range(1, runs + 1)]


def _measured(peptides: list[SamplePeptide], parameters: SimulatorParameters) -> tuple[Scans, Truth]:
    simulation = Simulation(peptides, parameters)
    return simulation.scans(), simulation.truth()
