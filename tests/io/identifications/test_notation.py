import pytest

from pepnodes.io.identifications.notation import are_decoys, from_maxquant, with_fixed_cysteines


@pytest.mark.parametrize(
    ("written", "standard"),
    [
        ("_AS(Phospho (STY))N(Deamidation (NQ))K_", "AS(Phospho)N(Deamidated)K"),
        ("_ApSK_", "AS(Phospho)K"),
        ("_(Gln->pyro-Glu)QAK_", ".(Gln->pyro-Glu)QAK"),
        ("_AK(my own label)_", "AK(my own label)"),
    ],
)
def test_maxquant(written, standard):
    assert from_maxquant(written) == standard


def test_cysteines_are_alkylated_only_where_the_mass_says_so():
    assert with_fixed_cysteines("ACK", 320.152) == "ACK"
    assert with_fixed_cysteines("ACK", 377.173) == "AC(Carbamidomethyl)K"


def test_one_target_protein_makes_a_target():
    assert are_decoys(["REV__P1", "DECOY_P2", "P3_rev"])
    assert not any(map(are_decoys, (["rev_P1", "P2"], ["REV1_HUMAN"], [""])))
