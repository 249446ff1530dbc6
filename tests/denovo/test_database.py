from dataclasses import replace

import numpy as np
import pytest

from de_novo_spectra import made_up_hcd, random_peptides, without_bonds
from pepnodes.denovo.database import ProteinIndex, with_q_values
from pepnodes.denovo.sequencer import Sequencer
from pepnodes.io.denovo.model import shipped_models


def sequencer(**proteins):
    return Sequencer(shipped_models()["HCD"], database=ProteinIndex(list(proteins), list(proteins.values())))


@pytest.mark.parametrize("held", ["SAHVDFTEIGSDWLK", "SAHDVFTEIGSDWLK"])
def test_the_database_decides_an_open_order_and_tells_i_from_l(held):
    spectrum = without_bonds(made_up_hcd("SAHVDFTELGSDWLK"), 3)
    best, other, *_ = sequencer(A="MR" + held, B="GG", C=held + "AA", D=held[:-1]).sequence(spectrum)
    assert (str(best.peptide), best.proteins, other.proteins) == (held, ("A", "C"), ())
    assert best.probability > 0.99


def test_a_sequence_that_the_database_lacks_stays_as_it_is():
    spectrum = made_up_hcd("SAHVDFTELK")
    found = sequencer(A="SAHVD", B="FTELK", C="KLETFDVHAS").sequence(spectrum)  # cut in two, and a decoy
    plain = Sequencer(shipped_models()["HCD"]).sequence(spectrum)[0]
    assert (found[0].peptide, found[0].proteins, plain.proteins) == (plain.peptide, (), None)
    assert found[0].probability == pytest.approx(plain.probability, abs=0.02)
    assert np.isnan(with_q_values([found])[0][0].q_value)


def test_decoys_set_the_q_value():
    texts = random_peptides(20)
    reader = sequencer(targets="".join(texts[:16]), reversed="".join(texts[16:])[::-1])
    found = [reader.sequence(made_up_hcd(text)) for text in texts]
    assert [hits[0].contest[1] for hits in found] == [False] * 16 + [True] * 4
    tied = [[replace(hits[0], contest=(1.0, hits[0].contest[1]))] for hits in found]
    assert [hits[0].q_value for hits in with_q_values([*tied, []])[:16]] == [(4 + 1) / 16] * 16
