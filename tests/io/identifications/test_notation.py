import pytest

from pepnodes.io.identifications.notation import are_decoys, standard, with_fixed_cysteines


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("_AS(Phospho (STY))N(Deamidation (NQ))K_", "AS(Phospho)N(Deamidated)K"),
        ("_ApSK_", "AS(Phospho)K"),
        ("_(Gln->pyro-Glu)QAK_", ".(Gln->pyro-Glu)QAK"),
        ("_AK(my own label)_", "AK(my own label)"),
    ],
)
def test_what_is_understood_is_rewritten(written, expected):
    assert standard(written.strip("_")) == expected


def test_cysteines_are_alkylated_only_where_the_mass_says_so():
    assert with_fixed_cysteines("ACK", 320.152) == "ACK"
    assert with_fixed_cysteines("ACK", 377.173) == "AC(Carbamidomethyl)K"


def test_one_target_protein_makes_a_target():
    assert are_decoys(["REV__P1", "DECOY_P2", "P3_rev"])
    assert not any(map(are_decoys, (["rev_P1", "P2"], ["REV1_HUMAN"], [""])))
