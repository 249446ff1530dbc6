"""mzIdentML, pepXML and mzTab: small files written after each specification, and OpenMS's own exports."""

import numpy as np
import pytest

from pepnodes.errors import IncompatibleInputError, InputCorruptError
from pepnodes.io.identifications.reader import read_identifications
from pepnodes.io.identifications.runs import run_stem

SEQUENCE, MZ = ".(Acetyl)AM(Oxidation)CDEK", 377.6409


def result(item, evidence="E1", q=0.001, passed="true"):
    return f"""<SpectrumIdentificationResult spectrumID="scan=7" spectraData_ref="S">
    <SpectrumIdentificationItem rank="2" chargeState="3" peptide_ref="other" passThreshold="true"/>
    <SpectrumIdentificationItem rank="1" chargeState="2" peptide_ref="{item}" passThreshold="{passed}"
      experimentalMassToCharge="377.64"><PeptideEvidenceRef peptideEvidence_ref="{evidence}"/>
      <cvParam accession="MS:1002054" name="MS-GF:QValue" value="{q}"/>
      <cvParam accession="MS:1002055" name="MS-GF:PepQValue" value="0.9"/></SpectrumIdentificationItem>
    <cvParam accession="MS:1000016" name="scan start time" value="1.5" unitAccession="UO:0000031"/>
    </SpectrumIdentificationResult>"""


def mzidentml(*results):
    return f"""<MzIdentML xmlns="http://psidev.info/psi/pi/mzIdentML/1.2"><SequenceCollection>
    <DBSequence id="D" accession="P1"/>
    <Peptide id="pep"><PeptideSequence>AMCDEK</PeptideSequence>
      <Modification location="0"><cvParam accession="UNIMOD:1"/></Modification>
      <Modification location="2" monoisotopicMassDelta="15.9949">
        <cvParam accession="MS:1001460"/></Modification>
    </Peptide>
    <PeptideEvidence id="E1" dBSequence_ref="D" isDecoy="false"/>
    <PeptideEvidence id="E2" dBSequence_ref="D" isDecoy="true"/></SequenceCollection>
    <Inputs><SpectraData id="S" location="file:///data/a%20b.mzML"/></Inputs>
    <SpectrumIdentificationList>{"".join(results)}</SpectrumIdentificationList></MzIdentML>"""


def query(protein="P1", probability=0.999):
    return f"""<spectrum_query start_scan="7" assumed_charge="2" retention_time_sec="90"
      precursor_neutral_mass="753.27"><search_result>
    <search_hit hit_rank="1" peptide="AMCDEK" protein="{protein}" calc_neutral_pep_mass="753.2673">
      <modification_info mod_nterm_mass="43.0184"><mod_aminoacid_mass position="2" mass="147.0354"/>
      </modification_info><analysis_result><peptideprophet_result probability="{probability}"/>
    </analysis_result></search_hit><search_hit hit_rank="2" peptide="KK" protein="P2"/>
    </search_result></spectrum_query>"""


PEPXML = f"""<msms_pipeline_analysis><msms_run_summary base_name="C:\\data\\a b">
{query()}{query("DECOY_P1")}{query(probability=0.2)}</msms_run_summary></msms_pipeline_analysis>"""

MZTAB = """COM;made for a test
MTD;mzTab-version;1.0.0
MTD;ms_run[1]-location;file:///data/a%20b.mzML
MTD;psm_search_engine_score[1];[MS, MS:1002354, PSM-level q-value, ]

PSH;sequence;PSM_ID;accession;search_engine_score[1];modifications;retention_time;charge;spectra_ref;\
opt_global_cv_MS:1002217_decoy_peptide
PSM;AMCDEK;1;P1;0.001;0-UNIMOD:1,2[MS,MS:1001876, probability, 0.8]|3-CHEMMOD:+15.9949;\
90|91;2;ms_run[1]:scan=7;0
PSM;AMCDEK;1;rev_P2;0.001;null;90|91;2;ms_run[1]:scan=7;1
PSM;KEDCMA;2;P3;0.001;null;95;2;ms_run[1]:scan=8;1
PSM;ELVISK;3;P4;0.2;null;99;2;ms_run[1]:scan=9;0
""".replace(";", "\t")
MZIDENTML = mzidentml(result("pep"), result("pep", "E2"), result("pep", q=0.2), result("pep", passed="false"))


@pytest.mark.parametrize(
    "content", [MZIDENTML, PEPXML, MZTAB, MZTAB.replace("\n", "\r")], ids=["mzid", "pepXML", "mzTab", "CR"]
)
def test_only_the_best_confident_target_is_read(saved, content):
    found = read_identifications(saved(content))
    assert (found.sequence.tolist(), found.charge[0], found.rt_seconds[0]) == ([SEQUENCE], 2, 90)
    assert (found.proteins[0], found.native_id[0], run_stem(str(found.run[0]))) == ("P1", "scan=7", "a b")
    assert (found.mz[0], found.q_value[0]) == (pytest.approx(MZ, abs=1e-4), pytest.approx(0.001))


def test_a_file_filtered_by_its_maker_is_kept_whole(saved):
    path = saved(mzidentml(result("pep"), result("pep", q=0.04)))
    assert (len(read_identifications(path)), len(read_identifications(path, max_q_value=0.01))) == (2, 1)


def test_damage_is_named(saved):
    with pytest.raises(InputCorruptError, match="'gone' is not defined"):
        read_identifications(saved(mzidentml(result("gone"))))
    with pytest.raises(InputCorruptError, match="line 10"):
        read_identifications(saved(MZTAB[:-25]))
    with pytest.raises(IncompatibleInputError, match="PSM section"):
        read_identifications(saved(MZTAB.partition("PSH")[0]))


@pytest.mark.parametrize(
    ("tool", "suffix"),
    [("IDFileConverter", "mzid"), ("IDFileConverter", "pepXML"), ("MzTabExporter", "mzTab")],
)
def test_exports_of_a_real_search_read_as_the_search_does(openms_file, topp, tmp_path, tool, suffix):
    source, export = openms_file("BSA2_OMSSA.idXML"), tmp_path / f"ids.{suffix}"
    topp(tool, "-in", source, "-out", export)
    expected, found = (read_identifications(path, max_q_value=1) for path in (source, export))
    expected, found = (ids.take(np.argsort(ids.rt_seconds)) for ids in (expected, found))
    assert found.sequence.tolist() == expected.sequence.tolist()
    np.testing.assert_allclose(found.mz, expected.mz, rtol=1e-6)
    np.testing.assert_allclose(found.rt_seconds, expected.rt_seconds, atol=0.01)
