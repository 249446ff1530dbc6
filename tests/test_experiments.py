"""Experiments as people run them: the cases of the reference data, each with its right answer."""

import numpy as np
import pandas as pd
import pytest

from pepnodes import quantify_peptides
from pepnodes.io.identifications.reader import read_confident
from pepnodes.io.quantification.msstats import write_msstats


@pytest.fixture
def case(shared, monkeypatch):
    def enter(name, ids="ids.tsv", **options):
        monkeypatch.chdir(folder := shared / "data/cases/experiments" / name)
        return quantify_peptides(sorted(folder.glob("*.featureXML")), ids, **options)

    return enter


@pytest.mark.parametrize("transfer", [True, False])
def test_a_switch_of_phosphosite_is_two_rows(case, transfer):
    table = case("site_switch", transfer=transfer).to_pandas()
    sites = table[table.sequence.str.contains("Phospho")].filter(like="evidence_")
    assert sorted((sites == "identified").sum(axis=1)) == [2, 2, 2, 3, 3, 3] and not (
        sites == "transferred"
    ).any(axis=None)


def test_two_peaks_are_added_and_counted(case):
    row = case("two_peaks").to_pandas().set_index("sequence").loc["EEQYNSTYR"]
    assert set(row.filter(like="peaks_")) == {2}
    assert row.filter(like="intensity_").tolist() == pytest.approx([1e7] * 5, rel=0.15)


def test_each_kind_of_sample_keeps_its_values(case):
    result = case("two_sample_kinds")
    assert np.sum(result.intensity[:, 2:] > 0, axis=0).tolist() == [50, 50]


def test_files_go_by_name_also_beside_an_empty_one(case):
    orders = ("exp1", "exp10", "exp2", "wash"), ("exp2", "wash", "exp1", "exp10")
    tables = [
        case("misordered_with_blank", [f"{one}/psm.tsv" for one in order]).to_pandas() for order in orders
    ]
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize(
    "name", ["maxquant_minutes.mzTab", "metamorpheus_minutes.mzid", "plain_seconds.tsv", "chimera.sage.tsv"]
)
def test_every_spectrum_finds_its_feature(case, name):
    assert sum(one.mapped_spectra for one in case("readers", name).runs) == 103


def test_tables_are_never_half_read(shared):
    folder = shared / "data/cases/experiments"
    discoverer = read_confident(folder / "readers/discoverer_like.txt")
    assert discoverer.mz[0] == 597.813 and discoverer.sequence[1] == "AEFM(Oxidation)EVTK"
    assert len(read_confident(folder / "readers/crux_like.txt")) == 5
    assert len(read_confident(folder / "long_protein_list/too_long.sage.tsv")) == 40
    maxquant = read_confident(folder / "real/maxquant_2.0.3.mzTab")
    assert maxquant.rt_seconds[0] == pytest.approx(34.2, abs=0.1) and "C(Carb" in maxquant.sequence[1]
    assert read_confident(folder / "real/metamorpheus_1.10.mzID").rt_seconds.min() > 24 * 60


def test_a_shifted_precursor_does_not_identify_the_plain_peptide(case, caplog):
    assert (
        "OPEN" not in set(case("open_search", "psm.tsv").rows.proteins) and "left out 4 hits" in caplog.text
    )


@pytest.mark.parametrize(
    ("name", "design", "proteins", "fractions"),
    [
        ("shared_peptides", "design.tsv", 18, 1),
        ("shared_peptides", "openms_design.tsv", 18, 1),
        ("fraction_column", "design.tsv", 24, 2),
    ],
)
def test_msstats_gets_protein_groups_and_fractions(case, tmp_path, name, design, proteins, fractions):
    result = case(name, design=design)
    write_msstats(tmp_path / "long.tsv", result)
    long = pd.read_csv(tmp_path / "long.tsv", sep="\t")
    assert (long.ProteinName.nunique(), long.Fraction.nunique()) == (proteins, fractions)
    assert result.protein_intensity.shape == (proteins, 2)
