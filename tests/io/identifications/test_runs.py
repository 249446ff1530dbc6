import numpy as np
import pytest

from pepnodes.errors import IncompatibleInputError
from pepnodes.features import Features
from pepnodes.io.identifications.reader import read_identifications
from pepnodes.io.identifications.runs import match_labels

TABLE = "Raw file,sequence,charge,mz,rt\nyeast,ELVISK,2,344.7,9\nother,PEPTIDE,2,400.7,50\n"


def one_feature(mz, rt):
    mz, rt, one = np.array([mz]), np.array([rt]), np.ones(1)
    return Features(mz, rt, np.array([2]), one, one, one, np.zeros(2, int), np.empty((0, 4)))


@pytest.mark.parametrize("run", ["yeast", "/data/Yeast.mzML.gz", "velos_yeast.featureXML", ["x", "yeast.d/"]])
def test_the_rows_of_this_run_are_taken(saved, run):
    assert read_identifications(saved(TABLE), run).sequence.tolist() == ["ELVISK"]


def test_a_run_that_cannot_be_told_gets_the_names(saved):
    with pytest.raises(IncompatibleInputError, match="'yeast', 'other', and none is named like 'mouse'"):
        read_identifications(saved(TABLE), "mouse.mzML", features=one_feature(999.0, 9.0))


def test_features_tell_a_run_that_no_name_does(saved, caplog):
    found = read_identifications(saved(TABLE), "mouse.mzML", features=one_feature(400.7, 50.0))
    assert found.sequence.tolist() == ["PEPTIDE"]
    assert "'other' was taken" in caplog.text


def test_a_file_of_one_run_is_taken_whatever_it_calls_the_run(saved):
    assert len(read_identifications(saved(TABLE.replace("other", "yeast")), "mouse")) == 2


def test_names_match_by_whole_words_and_only_if_unique():
    assert match_labels(["run_1", "run_10"], [["my_run_10.mzML"]]) == ["run_10"]
    assert match_labels(["run_1", "run_1_b"], [["run_1.mzML"]]) == ["run_1"]
    assert match_labels(["a_1", "a_2"], [["a.mzML"]]) == [None]


def test_the_files_of_single_spectra_are_no_runs(saved):
    text = "filename,sequence,charge,rt\nscan_1.dta,ELVISK,2,9\nscan_2.dta,PEPTIDE,2,50\n"
    assert len(read_identifications(saved(text), "1.mzML")) == 2


def test_samples_are_runs_only_if_one_is_named_like_this_run(saved, caplog):
    path = saved(TABLE.replace("Raw file", "sample"))
    assert len(read_identifications(path, "yeast")) == 1
    assert len(read_identifications(path, "mouse")) == 2 and "all its rows are used" in caplog.text
