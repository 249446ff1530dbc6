from dataclasses import replace

import numpy as np
import pytest

from de_novo_spectra import made_up, made_up_hcd, with_peaks, without_bonds
from pepnodes.chemistry.fragments import ION_TYPES
from pepnodes.chemistry.masses import PROTON
from pepnodes.chemistry.notation import parse_peptide
from pepnodes.chemistry.residues import formula_mass
from pepnodes.denovo.parameters import DeNovoParameters
from pepnodes.denovo.rerank.predicted_heights import IONS, letter_number, predict_heights, shipped_network
from pepnodes.denovo.sequencer import Sequencer
from pepnodes.io.denovo.model import shipped_models


def sequencer(name, **parameters):
    return Sequencer(shipped_models()[name], DeNovoParameters(fragment_mass_unit="ppm", **parameters))


@pytest.mark.parametrize("name", ["HCD", "CID"])
def test_the_bond_before_proline_breaks_most_and_the_one_after_it_little(name):
    letters = np.array([letter_number(letter) for letter in "AVEDIPGSFTK"])
    y = predict_heights(shipped_network(name), letters[None], np.arange(20), 2)[:, IONS.index("y")]
    assert y.argmax() == 4
    assert y[5] < 0.7 * y[3]


@pytest.mark.parametrize("sequence", ["AVESLFDTK", "VAESLFDTK"])
def test_internal_fragments_order_the_first_two_residues(sequence):
    masses = parse_peptide(sequence).masses
    spectrum = with_peaks(without_bonds(made_up_hcd(sequence), 0), np.cumsum(masses[1:5])[1:] + PROTON)
    hit = sequencer("HCD").sequence(spectrum)[0]
    assert (str(hit.peptide), hit.with_doubts()) == (sequence, sequence)


@pytest.mark.parametrize("sequence", ["SAHEVFDTK", "SAHVEFDTK"])
def test_a_w_ion_speaks_for_its_residue(sequence):
    place, masses = sequence.index("E"), parse_peptide(sequence).masses
    w = ION_TYPES["z."].mz(masses)[place - 1] - formula_mass(C=2, H=3, O=2)
    plain, reader = made_up(sequence, ions=("c", "z.", "y")), sequencer("EThcD")
    before, after = (reader.sequence(one)[0] for one in (plain, with_peaks(plain, [w], 15.0)))
    assert after.peptide == before.peptide
    assert after.score - after.ion_score > before.score - before.ion_score + 0.3


def test_an_unknown_order_is_written_and_halves_the_probability():
    whole = made_up("SAHVDFTELK", ions=("c", "z."))
    sure, unsure = (sequencer("ETD").sequence(one) for one in (whole, without_bonds(whole, 3)))
    assert sure[0].with_doubts() == "SAHVDFTELK"
    assert unsure[0].with_doubts() in ("SAH(?VD)FTELK", "SAH(?DV)FTELK")
    assert unsure[0].probability < 0.65 * sure[0].probability
    assert sum(hit.probability for hit in unsure) < 1.0


@pytest.mark.parametrize("name", shipped_models())
def test_noise_and_a_wrong_precursor_get_a_low_probability(name):
    reader = sequencer(name)
    spectrum = made_up("SAHVTFDELK", 3) if reader.model.electron else made_up_hcd("SAHVTFDELK")
    noise = made_up("SAHVTFDELK", 2, ("y",), noise=200, kept=0.0)
    shifted = replace(spectrum, precursor_mz=spectrum.precursor_mz + 9.0045 / spectrum.charges[0])
    assert reader.sequence(spectrum)[0].probability > 0.4
    assert all(hit.probability < 0.05 for hit in reader.sequence(noise))
    assert reader.sequence(shifted)[0].probability < 0.3  # one whole ladder still fits another sequence


@pytest.mark.parametrize("unit", ["ppm", "Da"])
def test_a_named_heavy_modification_beats_runs_of_plain_residues(unit):
    parameters = DeNovoParameters(fragment_mass_unit=unit, variable_modifications=("HexNAc (N)",))
    reader, sequence = Sequencer(shipped_models()["ETD"], parameters), "SAHN(HexNAc)VTDELK"
    found = [reader.sequence(made_up(sequence, noise=400, seed=seed))[0] for seed in range(4)]
    assert [str(hit.peptide) for hit in found] == [sequence] * 4
