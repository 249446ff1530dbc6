import numpy as np
import pytest

from pepnodes.quantification.proteins import group_proteins, max_lfq

NAN = np.nan


def groups_of(proteins_by_peptide):
    return group_proteins(
        *(np.array(list(one), object) for one in (proteins_by_peptide, proteins_by_peptide.values()))
    )


def test_parsimony_joins_equals_drops_subsets_and_keeps_what_is_shared_out_of_both():
    groups = groups_of(
        {
            "AK": "P1;P2;ISO",
            "M(Oxidation)K": "P1;P2",
            "MK": "P1;P2",
            "CK": "P1;P2;CON__B",
            "DK": "CON__B",
            "EK": "",
        }
    )
    assert groups.proteins.tolist() == ["P1;P2", "CON__B"] and groups.is_contaminant.tolist() == [False, True]
    assert (groups.peptides.tolist(), groups.unique_peptides.tolist()) == ([3, 2], [2, 1])
    assert groups.unique_ions() == [[0, 1, 2], [4]] and groups.of_ion[3] == (0, 1) and groups.of_ion[5] == ()


def test_the_largest_protein_goes_if_the_others_explain_all_of_it():
    groups = groups_of({"AK": "L", "CK": "L;BIG", "DK": "L;BIG", "EK": "R;BIG", "FK": "R;BIG", "GK": "R"})
    assert sorted(groups.proteins) == ["L", "R"]


def test_max_lfq_keeps_ratios_through_gaps_and_one_wrong_ion():
    ions = np.outer([1.0, 10, 100, 5], [1, 2, 4, 8])
    ions[2, 1:3], ions[0, 0], ions[3, 3] = NAN, NAN, 4000
    fitted = max_lfq(ions)
    assert fitted / fitted[0] == pytest.approx([1, 2, 4, 8]) and fitted.sum() == pytest.approx(
        np.nansum(ions)
    )


def test_samples_that_share_no_ion_keep_their_own_sums():
    fitted = max_lfq(np.array([[1, 2, NAN, NAN], [NAN, NAN, 7, NAN]]))
    np.testing.assert_allclose(fitted, [1, 2, 7, NAN])
