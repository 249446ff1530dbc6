import numpy as np
import pytest

from pepnodes.chemistry.notation import parse_peptide
from pepnodes.evaluation.de_novo import Answer, evaluate, right_residues


@pytest.mark.parametrize(
    ("predicted", "expected"),
    [
        ("SALNVEK", "1111111"),
        ("ASLNVEK", "0011111"),
        ("SALGGVEK", "11100111"),
        ("SALNVEQ", "1111110"),
        ("SALDVEK", "1110000"),
    ],
)
def test_a_residue_is_right_by_mass_and_place(predicted, expected):
    marks = right_residues(parse_peptide(predicted), parse_peptide("SAINVEK"))
    assert "".join(str(int(mark)) for mark in marks) == expected


def test_measures_worked_by_hand():
    truth, other, near = map(parse_peptide, ("SAINVEK", "TRFEK", "SALGGVEK"))
    result = evaluate(
        [
            Answer(truth, [truth], np.full(7, 0.95)),
            Answer(truth, [near, None, truth], np.full(8, 0.55)),
            Answer(other, []),
        ]
    )
    assert (result["spectra"], result["peptides"], result["answered"], result["top_n"]) == (3, 2, 2, 3)
    assert (result["accuracy_i"], result["accuracy_ii"], result["mean_length"]) == (13 / 19, 13 / 15, 7.5)
    assert list(result["longest_run_at_least"].values()) == [2 / 3, *[1 / 3] * 4, 0, 0, 0]
    assert (result["peptides_right_at_rank_1"], result["peptides_right_in_top_n"]) == (1 / 3, 2 / 3)
    assert result["accuracy_i_interval"] == [0.0, 13 / 14]
    assert result["calibration"]["error"] == pytest.approx((7 * 0.05 + 6 - 8 * 0.55) / 15)


def test_no_answers_at_all():
    result = evaluate([Answer(parse_peptide("TRFEK"), [])])
    assert (result["accuracy_i"], result["accuracy_ii"], result["calibration"]) == (0.0, None, None)
    assert (result["peptide_calibration"], result["precision_coverage"]) == (None, None)


def test_precision_against_coverage_worked_by_hand():
    truth, wrong = parse_peptide("TRFEK"), parse_peptide("RTFEK")
    stated = ((wrong, 0.25), (truth, 0.95), (truth, 0.55), (wrong, 0.55))
    result = evaluate(
        [Answer(truth, [hit], probability=chance) for hit, chance in stated] + [Answer(truth, [])]
    )
    curve = result["precision_coverage"]
    assert (curve["coverage"], curve["precision"]) == ([0.2, 0.6, 0.8], [1.0, 2 / 3, 0.5])
    assert curve["area"] == pytest.approx(0.2 + 0.4 * 2 / 3 + 0.2 * 0.5)
    assert curve["coverage_at_precision"] == {"0.9": 0.2, "0.95": 0.2}
    assert result["peptide_calibration"]["error"] == pytest.approx((0.25 + 0.05 + 0.1) / 4)
