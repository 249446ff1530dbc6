import pytest

from pepnodes.errors import PepnodesError
from pepnodes.io.quantification.design import read_design

RUNS = [[name] for name in ("a1", "a2", "b1", "b2")]
DESIGNS = {
    "ours": "run,condition,bioreplicate,fraction,sample\na1,x,1,1,A\na2,x,1,2,A\nb1,y,2,1,B\nb2,y,2,2,B\n",
    "named fractions": "run;condition;sample;fraction\na1;x;A;F1\na2;x;A;F2\nb1;y;B;F1\nb2;y;B;F2\n",
    "OpenMS, one table": "Fraction_Group\tFraction\tSpectra_Filepath\tLabel\tSample\tMSstats_Condition\n"
    "1\t1\t/d/a1.mzML\t1\tA\tx\n1\t2\t/d/a2.mzML\t1\tA\tx\n2\t1\t/d/b1.mzML\t1\tB\ty\n2\t2\t/d/b2.mzML\t1\tB\ty\n",
    "OpenMS, two tables": "Fraction_Group\tFraction\tSpectra_Filepath\tLabel\tSample\n1\t1\ta1.mzML\t1\tA\n"
    "1\t2\ta2.mzML\t1\tA\n2\t1\tb1.mzML\t1\tB\n2\t2\tb2.mzML\t1\tB\n\nSample\tMSstats_Condition\nB\ty\nA\tx\n",
    "SDRF": "source name\tcomment[modification parameters]\tcomment[modification parameters]\t"
    "comment[fraction identifier]\tcomment[data file]\tfactor value[disease]\n"
    "B\tm\tn\t1\tb1.raw\ty\nB\tm\tn\t2\tb2.raw\ty\nA\tm\tn\t1\ta1.raw\tx\nA\tm\tn\t2\ta2.raw\tx\n",
}


def design_of(text, folder, runs=RUNS):
    (folder / "design.tsv").write_text(text)
    return read_design(folder / "design.tsv", runs)


@pytest.mark.parametrize("kind", DESIGNS)
def test_every_kind_gives_the_same_samples(kind, tmp_path):
    design = design_of(DESIGNS[kind], tmp_path)
    assert (design.conditions, design.fractions) == (list("xxyy"), [1, 2, 1, 2])
    assert design.runs_of_samples() == {"A": [0, 1], "B": [2, 3]} and len(set(design.replicates)) == 2


def test_replicates_that_are_numbered_within_conditions_are_not_one_subject(tmp_path):
    design = design_of("run,condition,replicate\na1,x,1\na2,x,2\nb1,y,1\nb2,y,2\n", tmp_path)
    assert design.replicates == ["x_1", "x_2", "y_1", "y_2"] and not design.has_fractions


def test_a_sample_that_was_fractionated_twice_is_two_columns(tmp_path):
    design = design_of(
        "run,condition,bioreplicate,fraction\na1,x,1,1\na2,x,1,2\nb1,x,1,1\nb2,x,1,2\n", tmp_path
    )
    assert design.runs_of_samples() == {"x_1_1": [0, 1], "x_1_2": [2, 3]} and set(design.replicates) == {"1"}


def test_runs_may_be_left_out_or_be_blanks_or_have_odd_names(tmp_path):
    design = design_of(
        "run,condition\nTotal,x\n#2,Blank 1\n# a remark\n", tmp_path, [["#2"], ["c"], ["Total"]]
    )
    assert design.is_blank.tolist() == [True, False, False] and design.is_left_out.tolist() == [
        False,
        True,
        False,
    ]


def test_channels_are_noted(tmp_path):
    assert design_of("run,condition,label\na1,x,126\na1,y,127\n", tmp_path).has_channels


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("run,condition\na1,x\na1,y\n", "line 2: 'a1' .* stands twice"),
        ("run,condition\nother,x\n", "no row for 'a1'.* it names 'other'"),
        ("run,groups\na1,x\n", "no column named condition"),
        (
            DESIGNS["OpenMS, two tables"].replace("B\ty\n", ""),
            "line 4: 'B' .* is not in the table of samples",
        ),
    ],
)
def test_a_design_that_will_not_do_is_explained(text, words, tmp_path):
    with pytest.raises(PepnodesError, match=words):
        design_of(text, tmp_path)
