import pytest

from pepnodes.errors import PepnodesError
from pepnodes.io.identifications.fasta import read_fasta

FASTA = ">sp|P1|A Café protein\nMKWVTF\nISLLK\n>P2\nPEPTIDE\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        FASTA,
        FASTA.replace("\n", "\r").strip(),
        "My proteins\n\n" + FASTA.replace("\n", " \r\n\r\n").replace(">", "> "),
        FASTA.replace("MKWVTF\nISLLK", "; remark\n 1 mkw vtf\n 7 is-llk*"),
    ],
    ids=["plain", "CR", "title", "numbered"],
)
def test_fasta_as_people_save_it(saved, text, encoding):
    proteins = read_fasta(saved(text, encoding=encoding))
    assert proteins == [("sp|P1|A", "Café protein", "MKWVTFISLLK"), ("P2", "", "PEPTIDE")]


def test_odd_entries(saved, caplog):
    assert read_fasta(saved(">empty\n>\nPEP*TUDEX\n")) == [("protein_2", "", "PEPXTUDEX")]
    assert "left out 1" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (">P1\nPEPTIDE>P2\nELVIS\n", "line 2: '>' is not an amino acid"),
        (">P1\n>P2\n", "no sequences"),
        (">gene\n" + "ACGT" * 30, "nucleotide"),
        ("PEPTIDE\n", "Give FASTA"),
    ],
)
def test_refusals(saved, text, cause):
    with pytest.raises(PepnodesError, match=cause):
        read_fasta(saved(text))


def test_agrees_with_pyopenms_on_a_real_database(openms_file):
    import pyopenms

    path, entries = openms_file("18Protein_SoCe_Tr_detergents_trace_target_decoy.fasta"), []
    pyopenms.FASTAFile().load(str(path), entries)
    assert [(p.accession, p.sequence) for p in read_fasta(path)] == [
        (e.identifier, e.sequence) for e in entries
    ]
