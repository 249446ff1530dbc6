import numpy as np
import pyopenms
import pytest

from pepnodes.chemistry.enzymes import LETTERS, cleavage_chance, enzyme_name
from pepnodes.chemistry.fragments import ION_TYPES
from pepnodes.chemistry.modifications import expand_names
from pepnodes.chemistry.notation import parse_peptide
from pepnodes.errors import ParameterError

OPENMS_IONS = {
    "a": "AIon",
    "b": "BIon",
    "c": "CIon",
    "y": "YIon",
    "z": "ZIon",
    "z.": "Zp1Ion",
    "z.+H": "Zp2Ion",
}


@pytest.mark.parametrize("charge", [1, 2, 3])
@pytest.mark.parametrize("name", OPENMS_IONS)
@pytest.mark.parametrize(
    "text", [LETTERS + "U", ".(Acetyl)AM(Oxidation)S(Phospho)C(Carbamidomethyl)K.(Amidated)"]
)
def test_fragment_masses_agree_with_openms(text, name, charge):
    theirs, kind = (
        pyopenms.AASequence.fromString(text),
        getattr(pyopenms.Residue.ResidueType, OPENMS_IONS[name]),
    )
    ion, peptide = ION_TYPES[name]._replace(charge=charge), parse_peptide(text)
    sizes = range(1, len(peptide))
    pieces = [theirs.getSuffix(len(peptide) - n) if ion.is_suffix else theirs.getPrefix(n) for n in sizes]
    expected = [piece.getMonoWeight(kind, charge) / charge for piece in pieces]
    np.testing.assert_allclose(ion.mz(peptide.masses), expected, atol=2e-5, rtol=0)
    assert peptide.mass == pytest.approx(theirs.getMonoWeight(), abs=2e-5)


def test_modification_names():
    assert expand_names(("Phospho (ST)", " ", "Phospho (S)")) == ("Phospho (S)", "Phospho (T)")
    with pytest.raises(ParameterError, match=r"'Oxidation \(M\)'"):
        expand_names(("oxidation(M)",))


def test_enzymes():
    k, r, p, a = map(LETTERS.index, "KRPA")
    lys_c = cleavage_chance("Lys-C")
    assert (lys_c[k, a], lys_c[k, p], lys_c[r, a], lys_c[a, k]) == pytest.approx((1, 0, 0, 0))
    assert cleavage_chance("Lys-N")[a, k] == pytest.approx(1)
    assert (enzyme_name("lysc"), enzyme_name("None")) == ("Lys-C", "unspecific cleavage")
    assert all(cleavage_chance(name).any() for name in pyopenms.ProteaseDB().getAllNames())
    with pytest.raises(ParameterError, match="'Trypsin'"):
        enzyme_name("Tripsin")
