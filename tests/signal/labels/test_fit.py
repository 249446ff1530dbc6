from dataclasses import replace

import numpy as np
import pytest

from pepnodes import BPDA2dParameters, Scans, find_features
from pepnodes.finder_parameters import RunParameters
from pepnodes.io.spectra.mobility import frame_peaks
from pepnodes.io.spectra.ms1 import ms1_records
from pepnodes.signal.counting.reduction import reduced
from pepnodes.signal.preparation import prepare
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.sample import draw_peptides
from pepnodes.simulation.simulator import Simulation
from small_runs import crowd, run_of_curves


def simulated(**settings):
    parameters = SimulatorParameters(peptides=120, scans=80, noise_peaks=50, **settings)
    simulation = Simulation(draw_peptides(parameters), parameters)
    return simulation.scans(), simulation.truth()


@pytest.mark.parametrize(
    ("label", "purity", "asked"), [("TMTpro", 0.992, "auto"), ("TMT", 0.985, "TMT"), ("15N", 0.98, "15N")]
)
def test_labelled_peptides_get_their_monoisotope(label, purity, asked, caplog):
    scans, truth = simulated(label=label, label_purity=purity)
    features = find_features(scans, BPDA2dParameters(label=asked)).features
    right = np.abs(features.mz[:, None] / truth.mz - 1).min(axis=1) < 5e-6
    assert right.mean() > 0.97
    assert right.sum() > 0.8 * len(truth)
    assert np.all(features.hulls[features.hull_start[:-1], 3] > features.mz - 0.01)
    assert not caplog.records


def test_purity_is_learned():
    label = prepare(simulated(label="15N", label_purity=0.975)[0], RunParameters(label="15N")).patterns.label
    assert label.impurity == pytest.approx(0.025, rel=0.15)


@pytest.mark.parametrize(
    ("settings", "asked", "cause"),
    [
        ({"label": "15N", "label_purity": 0.98}, "auto", "set `label=15N`"),
        ({"label": "TMT"}, "none", "isobaric tags"),
        ({}, "TMT", "set `label=none`"),
        ({"label": "15N", "label_purity": 0.6}, "auto", "partial labelling"),
        ({"deuterium_uptake": 0.3}, "auto", "deuterium"),
    ],
)
def test_patterns_that_do_not_fit_are_named(settings, asked, cause, caplog):
    assert not prepare(simulated(**settings)[0], RunParameters(label=asked)).patterns.fit
    assert cause in caplog.text


def test_molecules_that_are_no_peptides_get_no_small_false_discovery_rate(caplog):
    curves = [(mass + 0.45, charge, curve) for mass, charge, curve in crowd(peptides=80, scans=90)]
    detection = find_features(run_of_curves(curves, scans=90))
    assert "no peptide has" in caplog.text
    assert "false discovery rate unknown" in detection.estimates
    assert detection.features.meta["q_value"].min() > 0.4


def test_a_run_without_isotopes_is_named(caplog):
    scans = run_of_curves(crowd(scans=90), scans=90)
    prepare(replace(scans, mz=scans.mz * 1.07), RunParameters())
    assert "not resolved" in caplog.text


@pytest.mark.slow
def test_a_crowded_slice_of_a_real_timstof_run_fits(shared, caplog):
    frames = []
    for record in ms1_records(shared / "field/whole/timstof_hela.d", summed=False):
        mz, intensity, mobility, _ = frame_peaks(record)
        kept = (mz > 600) & (mz < 680)
        frames.append((record.rt_seconds, mz[kept], intensity[kept], mobility[kept]))
    assert prepare(reduced(Scans.from_spectra(frames, peak_type="centroid")), RunParameters()).patterns.fit
    assert "do not fit" not in caplog.text
