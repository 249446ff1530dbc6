import shutil

import numpy as np
import pandas as pd
import pytest

from cohorts import cohort
from pepnodes.api.quantifying import quantify_peptides
from pepnodes.errors import IncompatibleInputError, ParameterError
from pepnodes.io.features.reader import read_features
from pepnodes.io.identifications.runs import match_labels


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return cohort(runs=3, ions=100, others=20).saved(tmp_path_factory.mktemp("cohort"))


@pytest.fixture(scope="module")
def expected(files):
    return quantify_peptides(*files).to_pandas()


@pytest.fixture
def rows(files):
    return pd.read_csv(files[1], sep="\t")


def one_file_a_run(rows, folder, names):
    for name, (_, part) in zip(names, rows.groupby("run"), strict=True):
        part.drop(columns="run").to_csv(folder / name, index=False)
    return [folder / name for name in names]


def test_a_file_for_each_run_gives_what_one_table_does(files, rows, expected, tmp_path):
    ids = one_file_a_run(rows, tmp_path, ["x.csv", "y.csv", "z.csv"])
    pd.testing.assert_frame_equal(quantify_peptides(files[0], ids).to_pandas(), expected)


def test_files_in_another_order_go_by_their_names(files, rows, expected, tmp_path, caplog):
    ids = one_file_a_run(rows, tmp_path, ["run1_sage.csv", "run2_sage.csv", "run3_sage.csv"])
    pd.testing.assert_frame_equal(quantify_peptides(files[0], ids[::-1]).to_pandas(), expected)
    assert "paired with them by name" in caplog.text
    fewer = quantify_peptides(files[0], ids[1:]).to_pandas()
    assert "identified" not in set(fewer["evidence_run1"]) and "no rows for 'run1'" in caplog.text


def test_equal_file_names_give_way_to_those_of_the_spectra(files, expected, tmp_path):
    copies = [tmp_path / letter / "out.featureXML" for letter in "abc"]
    for source, copy in zip(files[0], copies, strict=True):
        copy.parent.mkdir()
        shutil.copy(source, copy)
    pd.testing.assert_frame_equal(quantify_peptides(copies, files[1]).to_pandas(), expected)
    for copy in copies:
        copy.write_text(copy.read_text().replace("spectra_data", "other"))
    assert quantify_peptides(copies).names == ["a_out", "b_out", "c_out"]
    with pytest.raises(IncompatibleInputError, match="given twice"):
        quantify_peptides([copies[0], copies[0]])


def test_a_table_of_other_runs_is_refused_with_both_sets_of_names(files, rows, tmp_path):
    rows.assign(run=rows["run"].str.replace("run", "mouse")).to_csv(tmp_path / "ids.csv", index=False)
    with pytest.raises(IncompatibleInputError, match=r"'mouse1'.* but the features are of 'run1'"):
        quantify_peptides(files[0], tmp_path / "ids.csv")


def test_a_table_without_runs_is_tried_on_all(files, rows, expected, tmp_path, caplog):
    rows.drop(columns="run").to_csv(tmp_path / "ids.csv", index=False)
    result = quantify_peptides(files[0], tmp_path / "ids.csv")
    np.testing.assert_allclose(result.intensity, expected.filter(like="intensity_"), rtol=1e-3)
    assert "names no runs" in caplog.text


def test_minutes_are_told_by_the_fit(files, rows, expected):
    result = quantify_peptides(files[0], rows.assign(rt=rows["rt"] / 60))
    assert "minutes" in result.warnings[0]
    pd.testing.assert_frame_equal(result.to_pandas(), expected)


def test_nameless_files_in_the_wrong_order_go_by_their_fit(files, rows, expected, tmp_path):
    ids = one_file_a_run(rows, tmp_path, ["x.csv", "y.csv", "z.csv"])
    result = quantify_peptides(files[0], [ids[2], ids[1], ids[0]])
    pd.testing.assert_frame_equal(result.to_pandas(), expected)
    assert len(result.warnings) == 2 and "fit best" in result.warnings[0]


def test_names_that_the_data_contradict_are_followed_with_a_warning(files, rows):
    swapped = rows.assign(run=rows["run"].replace({"run1": "run3", "run3": "run1"}))
    assert "Check whether files were swapped" in quantify_peptides(files[0], swapped).warnings[0]


@pytest.mark.parametrize("ending", [".csv", ".ids.csv", "_comet.csv"])
def test_order_never_pairs_against_names(files, rows, tmp_path, ending):
    ids = one_file_a_run(rows, tmp_path, [f"run{number}{ending}" for number in (1, 2, 9)])
    shutil.copy(ids[1], ids[2])
    result = quantify_peptides(files[0], ids)
    assert result.runs[2].spectra == 0 and "no rows for 'run3'" in result.warnings[0]
    assert set(result.unused_to_pandas().reason) == {"its run was not given"}


def test_de_novo_hits_count_only_above_the_stated_probability(files, rows):
    hits = rows.drop(columns="proteins").assign(peptide_probability=np.resize([0.5, 0.95], len(rows)))
    counts = [
        sum(one.spectra for one in quantify_peptides(files[0], hits, **limit).runs)
        for limit in ({}, {"min_de_novo_probability": 0.4})
    ]
    assert counts == [len(rows) // 2, len(rows)]


def test_data_frames_a_design_keywords_and_the_report(files, rows, expected, tmp_path):
    frames = [read_features(path).to_pandas() for path in files[0]]
    design = pd.DataFrame({"run": ["run1", "run2", "run3"], "condition": list("aba")})
    result = quantify_peptides(frames, rows, design=design, normalise=False)
    assert result.to_pandas().filter(like="evidence_").equals(expected.filter(like="evidence_"))
    assert {one.factor for one in result.runs} == {1} and len(
        result.proteins_to_pandas()
    ) == rows.proteins.nunique()
    result.write_report(tmp_path / "report.html")
    assert "Each dot is a protein group" in (tmp_path / "report.html").read_text()
    with pytest.raises(ParameterError, match="no parameter 'normalize'"):
        quantify_peptides(frames, normalize=False)


def test_similar_names_count_only_if_they_leave_no_doubt():
    assert match_labels(["1", "2"], [["run_2"], ["run_1"]]) == ["2", "1"]
    assert match_labels(["0", "1"], [["run_1"], ["run_2"]]) == [None, None]
    assert match_labels(["EGF-.mzML", "EGF+.mzML"], [["EGF+"], ["EGF-"]]) == ["EGF+.mzML", "EGF-.mzML"]
