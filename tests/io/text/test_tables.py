import contextlib
import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pepnodes.errors import IncompatibleInputError, InputCorruptError, PepnodesError
from pepnodes.io.identifications.reader import read_identifications
from pepnodes.io.identifications.truth import read_truth
from pepnodes.io.spectra.ms1 import read_ms1_spectra
from pepnodes.io.text.tables import read_table, write_tsv

HEADER = "sequence\tcharge\tmz\trt\tintensity\tcontaminant\n"
TRUTH = HEADER + "PEPTIDE\t2\t400.6872\t90\t1793772.5\t0\nELVISK\t3\t1230.125\t150\t12\t1\n"


@pytest.mark.parametrize(
    "text",
    [
        TRUTH,
        TRUTH.upper().replace("\t", " , "),
        "sep=;\n" + TRUTH.replace("\t", ";").replace(".", ","),
        'Truth of run 7, "final\n\n\t\t\n' + TRUTH.replace("\n", "\t\t\n\n"),
        "# " + TRUTH.replace("\t", "   ") + "# end\n",
        TRUTH.replace("ELVISK", HEADER + "ELVISK") + "Total\t5\t1630.8\t240\t1793784.5\t1\n",
        "Peptide,z,m/z,RT (min),Abundance,Contaminant\n"
        'PEPTIDE,2+,"400,6872","1,5","1.793.772,5",no\nELVISK,+3,"1.230,125","2,5",12,TRUE\n',
        TRUTH.replace("1793772.5", "1,793,772.5").replace("1230", "1\u202f230").replace("\t2\t", "\t2.0\t"),
        TRUTH.replace("\t0\n", "\n"),
    ],
    ids=["plain", "capitals", "European", "title", "spaces", "joined", "synonyms", "grouped", "short row"],
)
def test_truth_as_people_save_it(saved, text):
    columns = vars(read_truth(saved(text)))
    assert {name: column.tolist() for name, column in columns.items() if name != "mobility"} == {
        "sequence": ["PEPTIDE", "ELVISK"],
        "charge": [2, 3],
        "mz": [400.6872, 1230.125],
        "rt_seconds": [90, 150],
        "intensity": [1793772.5, 12],
        "contaminant": [False, True],
    }


def test_optional_columns(saved):
    truth = read_truth(saved("mz\tcharge\n400.5\t2-\n"))
    assert (truth.charge[0], truth.sequence[0], truth.contaminant[0]) == (-2, "", False)
    assert np.isnan([truth.rt_seconds, truth.intensity]).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mz;charge\n1,234;2\n", "line 2: '1,234' in column 'mz' may have a decimal or a thousands comma"),
        ("mz;charge\n400.5;2\n500,5;2\n", "line 3: '500,5' .* another decimal mark"),
        ("mz,charge\n400,5,2\n", "line 2: 3 cells under 2 headers"),
        ("mz,charge\n400.5,2\n#DIV/0!,2\n", "line 3: '#DIV/0!' .* not a number"),
        ("mz,charge\n,2\n", "line 2: '' .* not a number"),
        ("mz,charge\ninf,2\n", "not a number"),
        ("mz,charge\n-4,2\n", "not above zero"),
        ("mz,charge\n400.5,2.5\n", "not a charge"),
        ("mz,charge,rt\n400.5,2,7\n500.5,2,\n", "line 3: '' in column 'rt'"),
        ("mz,charge,contaminant\n400.5,2,maybe\n", "neither yes nor no"),
        ("mz,charge,M/Z\n400.5,2,401.5\n", "two columns named"),
        ('mz,charge,note\n400.5,2,"open\n500.5,2,x\n', "quotation mark"),
        ("mz,intensity\n400.5,2\n", "no column named charge"),
        ("mz,charge\n", "no ions"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_cause(saved, text, cause):
    with pytest.raises((InputCorruptError, IncompatibleInputError), match=cause):
        read_truth(saved(text))


def test_other_columns_settle_a_doubtful_comma(saved):
    truth = read_truth(saved("mz;charge;intensity\n400,5;2;1.234\n500,5;2;1,234\n"))
    assert truth.intensity.tolist() == [1234, 1.234]


def test_times_that_may_be_minutes_are_warned_of(saved, caplog):
    assert read_truth(saved("m/z,Charge,Retention time\n400.5,2,35.2\n")).rt_seconds[0] == 35.2
    assert "rt_min" in caplog.text


def test_identifications_from_a_table_leave_out_decoys(saved):
    text = "sequence,charge,mz,rt,target_decoy\nPEPTIDE,2,400.5,9,target\nEDITPEP,2,400.5,8,decoy\n"
    found = read_identifications(saved(text))
    assert (found.sequence.tolist(), found.rt_seconds.tolist()) == (["PEPTIDE"], [9])


@given(
    rows=st.lists(st.tuples(st.integers(10**6, 10**8), st.integers(1, 15)), min_size=1, max_size=5),
    separator=st.sampled_from("\t;,| "),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from([[], ["Résultats"], ["run 7", "2 µg"]]),
    order=st.permutations(range(3)),
)
def test_any_table_comes_back_as_written(
    tmp_path_factory, rows, separator, mark, encoding, line_end, quoting, title, order
):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    table = [
        ["M/Z", "Charge", "note"],
        *([f"{mz / 1e4:.4f}".replace(".", mark), z, "a, b; c"] for mz, z in rows),
    ]
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, delimiter=separator, lineterminator=line_end, quoting=quoting)
        writer.writerows([title, *([row[column] for column in order] for row in table)])
    truth = read_truth(path)
    assert list(zip(truth.mz, truth.charge, strict=True)) == [(mz / 1e4, z) for mz, z in rows]


@given(
    body=st.text('0123456789+-.,;e \t\n"#', max_size=40),
    header=st.sampled_from(["", "mz,charge,intensity\n"]),
)
def test_any_text_gives_sound_numbers_or_our_error(tmp_path_factory, header, body):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(header + body)
    for read in (read_truth, lambda path: next(read_ms1_spectra(path))):
        with contextlib.suppress(PepnodesError):
            mz = read(path).mz
            assert np.all(np.isfinite(mz) & (mz > 0))


def test_written_text_is_never_a_formula_and_numbers_stay_numbers(tmp_path):
    texts = ["=1+1", " @SUM(A1)", "-x", "+y", '"=1"', "a\tb\nc", None]
    write_tsv(tmp_path / "out.tsv", {"=title": texts, "n": np.array([-2, 0.1, np.nan, 1e21, 5, 6, 7])})
    assert (tmp_path / "out.tsv").read_text().split("\n") == [
        "'=title\tn",
        "'=1+1\t-2",
        "' @SUM(A1)\t0.1",
        "'-x\t",
        "'+y\t1e+21",
        '"\'""=1"""\t5',
        "a b c\t6",
        "\t7",
        "",
    ]


@given(st.lists(st.text('ab=+-@", é', min_size=1).map(str.strip), min_size=1, max_size=5))
def test_written_text_reads_back(tmp_path_factory, texts):
    path = tmp_path_factory.getbasetemp() / "written.tsv"
    write_tsv(path, {"n": range(len(texts)), "text": texts})
    assert read_table(path, {"n": ["n"], "text": ["text"]}, ["n", "text"]).strings("text").tolist() == texts
