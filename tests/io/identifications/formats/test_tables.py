"""Each engine's table holds the same two ions, in its own units and notation, beside rows to leave out."""

import sys

import numpy as np
import pandas as pd
import pytest

from pepnodes.errors import IncompatibleInputError, InputCorruptError
from pepnodes.io.identifications.reader import read_identifications

SEQUENCES = [".(Acetyl)AM(Oxidation)C(Carbamidomethyl)DEK", "ELVISK"]
MZ = [406.15171, 344.71562]

SAGE = """psm_id|peptide|proteins|filename|scannr|rank|label|expmass|calcmass|charge|rt|aligned_rt|spectrum_q
1|[+42.0106]-AM[+15.9949]C[+57.0215]DEK|P1;P2|a.mzML.gz|scan=7|1|1|810.2890|810.28876|2|1.5|0.1|0.001
2|ELVISK|P3;rev_P9|a.mzML.gz|scan=9|1|1|687.4170|687.41669|2|2.0|0.2|0.002
3|ELVLSK|P4|a.mzML.gz|scan=9|2|1|687.4170|687.41669|2|2.0|0.2|0.002
4|SIVLEK||a.mzML.gz|scan=11|1|-1|687.4170|687.41669|2|3.0|0.3|0.002
5|VISELK|P5|a.mzML.gz|scan=12|1|1|687.4170|687.41669|2|4.0|0.4|0.03
"""
EVIDENCE = """Sequence|Modified sequence|Proteins|Type|Raw file|Charge|m/z|Mass|Retention time|\
Calibrated retention time|MS/MS scan number|Reverse
AMCDEK|_(Acetyl (Protein N-term))AM(Oxidation (M))CDEK_|P1;P2|MULTI-MSMS|a|2|406.15171|810.28876|1.5|9|7|
ELVISK|_ELVISK_|P3|MSMS|a|2|344.71562|687.41669|2.0|9|9|
VISELK|_VISELK_|P5|MULTI-MATCH|a|2|344.71562|687.41669|4.0|9||
SIVLEK|_SIVLEK_||MULTI-MSMS|a|2|344.71562|687.41669|3.0|9|11|+
"""
MSMS = """Raw file|Scan number|Sequence|Modified sequence|Proteins|Charge|m/z|Mass|Retention time|Reverse
a|7|AMCDEK|_(ac)AM(ox)CDEK_|P1;P2|2|406.15171|810.28876|1.5|
a|9|ELVISK|_ELVISK_|P3|2|344.71562|687.41669|2.0|
"""
FRAGPIPE = """Spectrum|Peptide|Modified Peptide|Charge|Retention|Observed M/Z|Calculated M/Z|\
Assigned Modifications|Protein|Mapped Proteins
a.00007.00007.2|AMCDEK|n[43]AM[147]CDEK|2|90|406.1520|406.1517|2M(15.9949), 3C(57.0214), N-term(42.0106)|P1|P2
a.00009.00009.2|ELVISK||2|120|344.7160|344.7156||P3
a.00011.00011.2|SIVLEK||2|180|344.7160|344.7156||rev_P9
"""
DIANN = """File.Name|Run|Protein.Group|Modified.Sequence|Precursor.Id|Precursor.Charge|Q.Value|RT|iRT|IM
D:\\a.raw|a|P1;P2|(UniMod:1)AM(UniMod:35)C(UniMod:4)DEK|x2|2|0.001|1.5|-20|0
D:\\a.raw|a|P3|ELVISK|y2|2|0.002|2.0|30|0
D:\\a.raw|a|P5|VISELK|z2|2|0.03|4.0|40|0
"""
TABLES = {"sage": SAGE, "evidence": EVIDENCE, "msms": MSMS, "fragpipe": FRAGPIPE, "diann": DIANN}


def assert_the_two_ions(found):
    assert found.sequence.tolist() == SEQUENCES
    assert (found.rt_seconds.tolist(), found.charge.tolist()) == ([90, 120], [2, 2])
    assert found.proteins.tolist() == ["P1;P2", "P3"]
    assert {run.partition(".")[0] for run in found.run} == {"a"}
    np.testing.assert_allclose(found.mz, MZ, rtol=1e-6)
    assert np.isnan(found.mobility).all()


@pytest.mark.parametrize("engine", TABLES)
def test_an_engines_table(saved, engine):
    found = read_identifications(saved(TABLES[engine].replace("|", "\t")))
    assert_the_two_ions(found)
    assert found.native_id.tolist() == (["", ""] if engine == "diann" else ["scan=7", "scan=9"])


def test_fragpipe_without_assigned_modifications(saved):
    text = FRAGPIPE.replace("Assigned Modifications", "Remarks").replace("|", "\t")
    assert_the_two_ions(read_identifications(saved(text)))


def test_parquet(saved, tmp_path, monkeypatch):
    path = tmp_path / "report.parquet"
    pd.read_csv(saved(DIANN), sep="|").to_parquet(path)
    assert_the_two_ions(read_identifications(path))
    with pytest.raises(InputCorruptError, match="damaged Parquet"):
        read_identifications(saved(path.read_bytes()[:-20]))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(IncompatibleInputError, match="pip install pyarrow"):
        read_identifications(path)


def test_the_q_value_limit_can_be_moved(saved):
    assert read_identifications(saved(SAGE), max_q_value=0.05).q_value.tolist() == [0.001, 0.002, 0.03]
    assert len(read_identifications(saved(SAGE), max_q_value=0.001)) == 1


def test_a_plain_table_may_leave_the_mz_to_the_sequence(saved):
    header = "sequence,charge,rt,mobility,FAIMS CV\n"
    found = read_identifications(saved(header + "ELVISK,2,9,0.85,-45\n"))
    assert (found.mz[0], found.mobility[0], found.faims_cv[0]) == (pytest.approx(MZ[1]), 0.85, -45)
    with pytest.raises(InputCorruptError, match=r"line 2.*Add a column named mz"):
        read_identifications(saved(header + "ELVIS[what]K,2,9,0.85,-45\n"))


@pytest.mark.parametrize(
    ("header", "time", "seconds"),
    [
        ("sequence,charge,retention time,raw file", 90, 90),
        ("Sequence,Charge,Retention time,Raw file", 1440, 1440),
        ("Sequence,Charge,Retention time,Raw file", 24, 1440),
        ("Sequence,Charge,Retention time,Raw file,MS/MS scan number", 400, 24000),
        ("modified sequence,precursor charge,rt,q_value", 90, 90),
        ("Modified.Sequence,Precursor.Charge,RT,Q.Value", 24, 1440),
    ],
)
def test_a_plain_table_is_not_taken_for_an_engines(saved, header, time, seconds):
    row = f"ELVISK,2,{time}" + ",0" * (header.count(",") - 2)
    assert read_identifications(saved(f"{header}\n{row}\n")).rt_seconds.tolist() == [seconds]


@pytest.mark.parametrize(("highest", "kept"), [(0.05, 2), (0.2, 1)])
def test_a_plain_table_that_its_maker_filtered_is_used_whole(saved, highest, kept):
    text = f"sequence,charge,rt,q_value\nELVISK,2,9,0.001\nVISELK,2,9,{highest}\n"
    assert len(read_identifications(saved(text))) == kept
