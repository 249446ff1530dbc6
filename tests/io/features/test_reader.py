import numpy as np
import pytest

from evaluation.tables import features_of
from pepnodes.errors import IncompatibleInputError, InputCorruptError
from pepnodes.io.features.reader import read_features
from pepnodes.io.features.tsv import write_feature_tsv

DINOSAUR = (
    "mz\tmostAbundantMz\tcharge\trtStart\trtApex\trtEnd\tfwhm\tnIsotopes\tnScans\taveragineCorr\tmass\t"
    "massCalib\tintensityApex\tintensitySum\n"
    "600.25\t600.75\t2\t10.0\t10.25\t10.5\t0.2\t3\t31\t0.98\t1198.485\t1198.486\t1.5E5\t2.5E6\n"
)
BIOSAUR2 = (
    "massCalib\trtApex\tintensityApex\tintensitySum\tcharge\tnIsotopes\tnScans\tmz\trtStart\trtEnd\tFAIMS\tim\t"
    "mono_hills_scan_lists\n1198.486\t{}\t150000.0\t2500000.0\t2\t3\t31\t600.25\t{}\t{}\t0.0\t{}\t[4, 5, 6]\n"
)


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "features.tsv").write_bytes(text.encode(encoding))
    return read_features(tmp_path / "features.tsv")


@pytest.mark.parametrize(
    ("text", "meta", "quality", "fwhm"),
    [
        (DINOSAUR, {}, 0.98, 12),
        (BIOSAUR2.format(10.25, 10.0, 10.5, 0), {}, 0, 0),
        (BIOSAUR2.format(615, 600, 630, 0.93), {"IM": [0.93]}, 0, 0),
    ],
    ids=["Dinosaur", "biosaur2 in minutes", "biosaur2 in seconds"],
)
def test_other_finders_tables_come_in_seconds(tmp_path, text, meta, quality, fwhm):
    features = read(tmp_path, text)
    assert features.to_pandas().iloc[0, :9].tolist() == [600.25, 615, 2, 2.5e6, quality, fwhm, 600, 630, 3]
    assert features.hulls[:, 2] == pytest.approx([600.25, 600.75168, 601.25335])
    assert {name: list(column) for name, column in features.meta.items()} == meta


@pytest.mark.parametrize("rows", [slice(0), slice(None)])
def test_our_own_table_comes_back_with_its_meta_values(tmp_path, rows):
    meta = {"peptide_group": [0, 1], "IM": [0.9, np.nan], "IM_unit": ["1/K0", ""], "spot": ["=A1", "B2"]}
    features = features_of([(500.123456, 10.5, 2), (600, 20, -3)], quality=[0.5, 1], **meta)[rows]
    write_feature_tsv(tmp_path / "ours.tsv", features)
    back = read_features(tmp_path / "ours.tsv")
    assert list(back.columns()) == list(features.columns())
    np.testing.assert_equal(*({k: v.tolist() for k, v in one.columns().items()} for one in (back, features)))


def test_a_table_saved_from_a_spreadsheet(tmp_path, caplog):
    features = read(
        tmp_path, "My run\r\n\r\nm/z;Charge;RT [min];Note;Q value;\r\n500,25;2+;1,5;\xb5;0,01;\r\n", "utf-16"
    )
    assert (features.mz[0], features.charge[0], features.rt_seconds[0]) == (500.25, 2, 90)
    assert {name: list(column) for name, column in features.meta.items()} == {
        "Note": ["\xb5"],
        "q_value": [0.01],
    }
    assert "no column named intensity" in caplog.text


@pytest.mark.parametrize(
    ("text", "error", "words"),
    [
        ("mz\tcharge\n500\t2\n", IncompatibleInputError, "no column named rt"),
        (DINOSAUR.replace("10.5", "9.5"), InputCorruptError, "line 2.*before the feature's start"),
        (DINOSAUR.replace("\t3\t31", "\t3e9\t31"), InputCorruptError, "not a number of isotopes"),
        (DINOSAUR.replace("10.25", ""), InputCorruptError, "rtApex"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, text, error, words):
    with pytest.raises(error, match=words):
        read(tmp_path, text)
