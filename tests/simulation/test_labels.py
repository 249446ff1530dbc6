import numpy as np
import pytest

from pepnodes.simulation.labels import labelled
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.sample import SamplePeptide
from pepnodes.simulation.shapes import isotopes
from pepnodes.simulation.simulator import Simulation

SEQUENCE = "LVNELTEFAK"  # C53 H86 N12 O17
MASS, MASSES, SHARES = isotopes(SEQUENCE)


def pattern(sequence=SEQUENCE, **settings):
    return labelled(sequence, SimulatorParameters(**settings))


@pytest.mark.parametrize(
    ("label", "shift", "heavy_atoms"),
    [
        ("TMT", 2 * 229.1629, 10),
        ("TMTpro", 2 * 304.2071, 18),
        ("iTRAQ", 2 * 144.1021, 8),
        ("15N", 11.9644, 12),
    ],
)
def test_a_label_has_its_mass_and_its_impurity_lies_below(label, shift, heavy_atoms):
    pure, impure = pattern(label=label, label_purity=1.0), pattern(label=label, label_purity=0.99)
    assert [pure.mass, pure.masses[0], impure.mass] == pytest.approx([MASS + shift] * 3, abs=3e-4)
    lost = pure.masses @ pure.shares - impure.masses @ impure.shares
    assert lost == pytest.approx(0.01 * heavy_atoms, rel=0.02)
    mono = np.abs(impure.masses - impure.mass).argmin()
    assert impure.shares[mono - 1] / impure.shares[mono] == pytest.approx(0.01 * heavy_atoms, rel=0.1)


def test_only_free_amines_are_tagged():
    assert pattern(".(Acetyl)AK(Acetyl)GKR", label="TMT").sequence == ".(Acetyl)AK(Acetyl)GK(TMT6plex)R"


def test_15n_at_natural_abundance_is_no_label():
    natural = pattern(label="15N", label_purity=0.00364)
    assert natural.masses[:4] == pytest.approx(MASSES[:4], abs=1e-4)
    assert natural.shares[:4] == pytest.approx(SHARES[:4], rel=0.005)


def test_a_labelled_protein_keeps_one_peak_per_nominal_mass():
    assert np.diff(pattern(SEQUENCE * 16, label="15N").masses) == pytest.approx(1, abs=0.01)


def test_deuterium_moves_the_pattern_and_not_the_true_mass():
    exchanged = pattern(deuterium_uptake=0.5)
    assert exchanged.mass == pytest.approx(MASS)
    assert exchanged.masses @ exchanged.shares - MASSES @ SHARES == pytest.approx(8 * 0.5 * 1.0063, abs=0.005)


def test_the_truth_is_the_fully_labelled_ion_even_if_only_its_impurity_is_in_range():
    peptide, mz = SamplePeptide(SEQUENCE, 10.0, 1e6, {2: 1.0}, 5.0), (MASS + 2 * 304.2071) / 2 + 1.00728
    truth = Simulation([peptide], SimulatorParameters(label="TMTpro", scans=15)).truth()
    assert truth.sequence.tolist() == [".(TMTpro)LVNELTEFAK(TMTpro)"]
    assert truth.mz == pytest.approx([mz], abs=3e-4)
    assert not len(Simulation([peptide], SimulatorParameters(label="TMTpro", max_mz=mz - 0.2)).truth())
