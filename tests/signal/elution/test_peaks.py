import numpy as np
import pytest

from pepnodes.signal.elution.peaks import find_elution_peaks
from pepnodes.signal.noise.estimate import estimate_noise
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.sample import SamplePeptide, draw_peptides
from pepnodes.simulation.shapes import isotopes
from pepnodes.simulation.simulator import Simulation
from small_runs import LIMIT, random_ions, run_of


def test_noise_is_measured_as_it_was_made():
    noise = estimate_noise(run_of(random_ions(0)))
    assert np.median(noise.limits.by_scan) == pytest.approx(LIMIT, rel=0.05)
    assert noise.precision.scatter.steady**0.5 == pytest.approx(1.5, rel=0.25)
    assert noise.intensity_scatter.steady**0.5 == pytest.approx(0.08, rel=0.25)
    assert noise.fwhm_seconds == pytest.approx(4 * 2.355, rel=0.1)


@pytest.mark.parametrize(("apexes", "count"), [([45], 1), ([35, 55], 2)])
def test_a_trace_is_split_at_its_valley_and_no_signal_is_lost(apexes, count):
    scans = run_of(random_ions(0) + [(700.35, 1, apex, 1e5) for apex in apexes])
    peaks = find_elution_peaks(scans, estimate_noise(scans)).peaks
    assert np.sum((np.abs(peaks["mz"] - 701.3573) < 0.002) & (peaks["count"] > 3)) == count
    assert peaks["count"].sum() == len(scans.mz)
    assert peaks["area"].sum(dtype=float) == pytest.approx(scans.intensity.sum(dtype=float), rel=1e-5)


def test_unresolved_ions_get_their_own_mz_and_area():
    peptides = [
        SamplePeptide("ACCLLCGCPK", 40.0, 1e5, {1: 1.0}, 16.0),
        SamplePeptide("MLCAGIMSGK", 52.0, 6e4, {1: 1.0}, 16.0),  # 54 ppm heavier, where 67 ppm are resolved
    ]
    scans = Simulation(peptides, SimulatorParameters(analyzer="tof", resolution=15_000.0, scans=80)).scans()
    noise = estimate_noise(scans, fwhm_seconds=16.0)  # two peptides are too few to show width and resolution
    peaks = find_elution_peaks(
        scans, noise._replace(precision=noise.precision._replace(merge_ppm=67.0))
    ).peaks
    early, late = peaks[(np.abs(peaks["mz"] - 1010.45) < 0.1) & (peaks["count"] > 10)]
    assert [early["mz"], late["mz"]] == pytest.approx([1010.4290, 1010.4832], rel=5e-6)
    heights = np.array([one.abundance * isotopes(one.sequence)[2][0] for one in peptides])
    areas = np.array([early["area"], late["area"]])
    assert areas / areas.sum() == pytest.approx(heights / heights.sum(), rel=0.15)
    assert early["last"] > late["first"] + 10
    assert peaks["area"].sum(dtype=float) == pytest.approx(scans.intensity.sum(dtype=float), rel=1e-5)


def test_chance_neighbours_in_heavy_noise_do_not_widen_the_mz_scatter():
    parameters = SimulatorParameters(peptides=300, noise_peaks=5000, abundance=2000, seed=6)
    scatter = estimate_noise(Simulation(draw_peptides(parameters), parameters).scans()).precision.scatter
    assert sum(scatter) ** 0.5 == pytest.approx(3 * parameters.mz_error, rel=0.5)  # at the detection limit
