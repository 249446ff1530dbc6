from dataclasses import replace

import numpy as np
import pytest

from pepnodes.bpda.spectrum.finder import find_in_spectra
from pepnodes.bpda.spectrum.parameters import BPDAParameters
from pepnodes.chemistry.masses import mz_of
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.sample import draw_peptides
from pepnodes.simulation.simulator import Simulation
from pepnodes.spectra import Spectrum
from small_runs import random_ions, run_of


def apex_spectrum(ions):
    """The ions, all at their apex, among noise."""
    scans = run_of([(mass, charge, 45, top) for mass, charge, _, top in ions])
    return Spectrum(*scans.peaks_of(45)[:2])


def test_a_deisotoped_list_is_named_as_such_once_for_a_plate(caplog):
    masses = np.sort([mass for mass, *_ in random_ions(1)[::2]])
    spot = Spectrum(mz_of(masses, 1), np.random.default_rng(0).lognormal(7, 1.5, len(masses)))
    find_in_spectra([spot] * 3)
    assert caplog.text.count("deisotoped") == 1
    assert "3 of 3 spectra" in caplog.text


def test_one_sparse_spot_among_whole_spectra_gives_no_warning(caplog):
    blank = Spectrum(np.linspace(900, 2000, 8), np.arange(1.0, 9.0))
    whole = apex_spectrum(random_ions(1))
    assert len(find_in_spectra([whole, blank, whole]).features) >= 150
    assert not caplog.records


def test_charges_beyond_the_limit_are_pointed_out(caplog):
    find_in_spectra([apex_spectrum([(12_006.0, charge, 0, 1e6) for charge in range(8, 20)])])
    assert "`max_charge=2" in caplog.text


@pytest.mark.parametrize(("label", "asked"), [("TMTpro", "auto"), ("15N", "15N")])
def test_labelled_peptides_are_reported_at_their_monoisotope(label, asked):
    parameters = SimulatorParameters(peptides=60, scans=20, label=label, dynamic_range=1.0, abundance=1e6)
    sample = [one._replace(rt_seconds=10.0) for one in draw_peptides(parameters)]
    simulation = Simulation(sample, parameters)
    spectrum = max(simulation.spectra(), key=lambda one: one.intensity.sum())
    found = find_in_spectra([replace(spectrum, profile=False)], BPDAParameters(label=asked))
    same = np.abs(found.features.mz[:, None] / simulation.truth().mz - 1) < 1e-5
    assert same.any(axis=0).mean() > 0.95
    assert np.average(same.any(axis=1), weights=found.features.intensity) > 0.95
    assert "label" in found.estimates
