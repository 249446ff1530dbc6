import pyopenms
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pepnodes.chemistry.notation import parse_peptide
from pepnodes.errors import IncompatibleInputError


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("PEM[Oxidation]K", "PEM(Oxidation)K"),
        ("PEM[UNIMOD:35]K/2", "PEM(Oxidation)K"),
        ("PEM(UniMod:35)K", "PEM(Oxidation)K"),
        ("PEM[U:oxidation]K", "PEM(Oxidation)K"),
        ("R.PEM[+15.995]K.A", "PEM(Oxidation)K"),
        ("PEM+15.995C+57.021K", "PEM(Oxidation)C(Carbamidomethyl)K"),
        ("n[43]PEM[147]K", ".(Acetyl)PEM(Oxidation)K"),
        ("[Acetyl]-PEK-[Amidated]", ".(Acetyl)PEK.(Amidated)"),
        ("Q[Gln->pyro-Glu]EK", ".(Gln->pyro-Glu)QEK"),
        ("PEK(Label:13C(6)15N(2))", "PEK(Label:13C(6)15N(2))"),
        ("PEK[+3.3333]", "PEK[+3.33330]"),
        ("K.PEM[15.9949]K.A", "PEM(Oxidation)K"),
        ("-.PEM[147.0354]K.-", "PEM(Oxidation)K"),
        ("PES[79.9663]K[229.1629]", "PES(Phospho)K(TMT6plex)"),
        ("PEN(+.98)K", "PEN(Deamidated)K"),
        ("M(+42.01)(+15.99)EK", ".(Acetyl)M(Oxidation)EK"),
        ("Q(-17.03)EK", ".(Gln->pyro-Glu)QEK"),
        ("+42.011AEK", ".(Acetyl)AEK"),
        ("_(ac)AM(ox)pSK_", ".(Acetyl)AM(Oxidation)S(Phospho)K"),
        ("_(gl)QEK_", ".(Gln->pyro-Glu)QEK"),
        ("_(Acetyl (Protein N-term))M(Oxidation (M))S(Phospho (STY))K_", ".(Acetyl)M(Oxidation)S(Phospho)K"),
        ("_AC[Carbamidomethyl (C)]N[Deamidation (NQ)]K_", "AC(Carbamidomethyl)N(Deamidated)K"),
        ("PEM[Common Variable:Oxidation on M]K", "PEM(Oxidation)K"),
        ("PEK[136]R[166]", "PEK(Label:13C(6)15N(2))R(Label:13C(6)15N(4))"),
        ("n[145]PEK[272]", ".(iTRAQ4plex)PEK(iTRAQ4plex)"),
        ("n[230]PEC[160]S[+80]K", ".(TMT6plex)PEC(Carbamidomethyl)S(Phospho)K"),
        ("n[1]PEC[103]K", "PECK"),
        ("PEM[MOD:00719]S[MOD:00046]K", "PEM(Oxidation)S(Phospho)K"),
        ("PEM[Formula:O]K", "PEM(Oxidation)K"),
        ("PEM[Oxidation|INFO:sure]K", "PEM(Oxidation)K"),
        ("PET(Hex(1)HexNAc(1))K", "PET(Hex(1)HexNAc(1))K"),
    ],
)
def test_notations(text, expected):
    peptide = parse_peptide(text)
    assert str(peptide) == expected
    assert parse_peptide(expected) == peptide
    assert pyopenms.AASequence.fromString(expected).getMonoWeight() == pytest.approx(peptide.mass, abs=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "PEXK",
        "pep",
        "PEM[Nonsense]K",
        "PEM[OxidationK",
        "b-PEP",
        "=1+1",
        "PEA[+7]K",
        "PEM[MOD:99999]K",
        "PEM*K",
    ],
)
def test_unreadable_sequences_are_refused(text):
    with pytest.raises(IncompatibleInputError):
        parse_peptide(text)


@given(st.text("AKMX.[]()+-159nc/", max_size=14))
def test_any_text_is_a_peptide_or_refused(text):
    try:
        peptide = parse_peptide(text)
    except IncompatibleInputError:
        return
    assert parse_peptide(str(peptide)).mass == pytest.approx(peptide.mass, abs=0.01)
