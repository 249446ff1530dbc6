import numpy as np
import pyopenms
import pytest

from pepnodes.errors import IncompatibleInputError
from pepnodes.io.identifications.reader import read_identifications

DECOY = '<UserParam type="string" name="target_decoy" value="decoy"/>'


def hit(sequence, score, charge=2, meta=""):
    return f'<PeptideHit score="{score}" sequence="{sequence}" charge="{charge}">{meta}</PeptideHit>'


def idxml(*spectra):
    opening = (
        '<PeptideIdentification higher_score_better="false" MZ="400.7" RT="9" spectrum_reference="scan=4">'
    )
    body = "".join(f"{opening}{hits}</PeptideIdentification>" for hits in spectra)
    return f"<IdXML><IdentificationRun>{body}</IdentificationRun></IdXML>"


def test_the_best_hit_counts_unless_it_is_a_decoy(saved, caplog):
    best_last, decoy_first = (
        hit("ELVISK", 0.5) + hit("PEPTIDE", 0.01),
        hit("KK", 0, meta=DECOY) + hit("RR", 1),
    )
    found = read_identifications(saved(idxml(best_last, decoy_first, "", hit("AA", 1, 0), hit("PEPXK", 1))))
    assert found.sequence.tolist() == ["PEPTIDE", "PEPXK"]
    np.testing.assert_allclose(found.mz, [400.68726, 400.7], atol=1e-5)
    assert (found.precursor_mz[0], found.rt_seconds[0], found.native_id[0]) == (400.7, 9, "scan=4")
    assert "want of a charge" in caplog.text and "measured m/z" in caplog.text


def test_nothing_identified(saved):
    with pytest.raises(IncompatibleInputError, match="no identified peptides"):
        read_identifications(saved(idxml("")))


def test_agrees_with_pyopenms_on_a_real_search(openms_file):
    path, peptides = openms_file("BSA1_OMSSA.idXML"), pyopenms.PeptideIdentificationList()
    pyopenms.IdXMLFile().load(str(path), [], peptides)
    hits = [(peptide.getRT(), peptide.getHits()[0]) for peptide in peptides]
    expected = [
        (rt, hit.getSequence().getMZ(hit.getCharge()))
        for rt, hit in hits
        if hit.getMetaValue("target_decoy") != "decoy"
    ]
    found = read_identifications(path)
    np.testing.assert_allclose(np.column_stack([found.rt_seconds, found.mz]), expected, rtol=1e-9)


def test_rows_without_a_sequence_are_not_one_more_ion(saved, caplog):
    header, blank = "sequence,charge,mz,rt\n", " ,0,,7\nNA,2,500.5,8\n"
    found = read_identifications(saved(header + blank + "ELVISK,2,344.7,9\n"))
    assert (found.sequence.tolist(), found.rt_seconds.tolist()) == (["ELVISK"], [9])
    assert "left out 2 of the rows" in caplog.text
    with pytest.raises(IncompatibleInputError, match="no identified peptides"):
        read_identifications(saved(header + blank))


@pytest.mark.parametrize(
    "content", ["sequence,charge,mz,rt\nELVISK,2,344.7,\n", idxml(hit("ELVISK", 1)).replace('RT="9"', "")]
)
def test_missing_times_are_warned_of(saved, caplog, content):
    assert np.isnan(read_identifications(saved(content)).rt_seconds).tolist() == [True]
    assert "1 of the identifications have no retention time" in caplog.text


def test_a_run_with_a_comma_in_its_name(tmp_path):
    search, found = pyopenms.ProteinIdentification(), pyopenms.PeptideIdentification()
    search.setPrimaryMSRunPath(["a,b.mzML"])
    found.setHits([pyopenms.PeptideHit(1.0, 0, 2, pyopenms.AASequence.fromString("PEPTIDEK"))])
    found.setRT(60.0)
    found.setMZ(464.7347)
    (identifications := pyopenms.PeptideIdentificationList()).push_back(found)
    pyopenms.IdXMLFile().store(str(tmp_path / "ids.idXML"), [search], identifications)
    assert list(read_identifications(tmp_path / "ids.idXML").run) == ["a,b.mzML"]
