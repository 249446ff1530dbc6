from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from de_novo_spectra import blurred, incomplete_ladders, made_up, made_up_hcd, random_peptides
from pepnodes.chemistry.notation import parse_peptide
from pepnodes.denovo.identified import from_labels
from pepnodes.denovo.parameters import TrainingParameters
from pepnodes.denovo.training.examples import label_spectra, select_examples, with_errors
from pepnodes.denovo.training.observations import LabelledSpectrum
from pepnodes.denovo.training.published_form import roc_area
from pepnodes.denovo.training.trainer import Trainer, assign_folds
from pepnodes.evaluation.de_novo import comparison, evaluate
from pepnodes.io.denovo.model import shipped_models
from pepnodes.io.spectra.ms2 import read_fragment_spectra
from pepnodes.spectra import Activation

LYS_C = TrainingParameters(enzyme="Lys-C", folds=3)


def examples_of(spectra):
    return [LabelledSpectrum(one, parse_peptide(one.sequence)) for one in spectra]


@pytest.fixture(scope="module")
def yeast(shared):
    return examples_of(read_fragment_spectra(shared / "data/msms/yeast_iontrap_etd.mgf"))


@pytest.mark.parametrize("folds", [3, pytest.param(18, marks=pytest.mark.slow)])
def test_ion_trap_etd_on_peptides_left_out(yeast, folds):
    answers = Trainer(yeast, Activation.ETD, replace(LYS_C, folds=folds)).cross_validate()
    extended, published = evaluate(answers["extended"]), evaluate(answers["published"])
    assert (extended["spectra"], extended["peptides"]) == (27, 18)
    assert extended["accuracy_i"] >= 0.60
    assert extended["accuracy_i"] > published["accuracy_i"] > 0.3
    assert extended["calibration"]["error"] < 0.12


def test_simulated_ion_trap_etd_on_peptides_left_out():
    examples = examples_of(map(blurred, incomplete_ladders(made_up, 12)))
    answers = Trainer(examples, Activation.ETD, TrainingParameters(folds=2)).cross_validate()
    assert evaluate(answers["extended"])["accuracy_i"] >= 0.73  # 0.79 measured
    assert evaluate(answers["published"])["accuracy_i"] >= 0.72  # 0.78 measured


def test_the_shipped_etd_model_is_what_the_trainer_makes(yeast):
    fresh = Trainer(with_errors(yeast, high_res=False)[0], Activation.ETD, LYS_C, threads=2).train()
    for form, shipped in shipped_models()["ETD"].scores.items():
        assert fresh.scores[form].ions == shipped.ions
        for name in ("coefficients", "curves", "odds", "shadows", "weights", "calibration", "probability"):
            np.testing.assert_allclose(getattr(fresh.scores[form], name), getattr(shipped, name), atol=0.03)


def test_nothing_is_learned_from_held_out_spectra(yeast):
    rows = np.arange(8)
    nonsense = [LabelledSpectrum(one.spectrum, parse_peptide("WWWWWWK")) for one in yeast[8:12]]
    alone = Trainer(yeast[:8], Activation.ETD, LYS_C).train()
    beside = Trainer(yeast[:8] + nonsense, Activation.ETD, LYS_C, threads=2).train(rows)
    for form in alone.scores:
        np.testing.assert_equal(vars(alone.scores[form]), vars(beside.scores[form]))


def test_folds_keep_the_forms_of_a_peptide_together():
    texts = ["SAHMIK", "TRFELK", "SAHM(Oxidation)LK", "VRDFDK", "SAHMLK"]
    folds = assign_folds(examples_of(map(made_up, texts)), 3)
    assert folds[0] == folds[2] == folds[4]
    assert len(set(folds)) == 3


def test_roc_area():
    assert roc_area(np.array([0.0, 2.0]), np.array([1.0, 2.0, 3.0]), np.array([1.0, 1.0, 2.0])) == 6.5 / 8


def test_the_ion_types_are_learned():
    texts = random_peptides(16)
    spectra = [made_up(text, 2, ("a", "y-H2O"), seed=seed) for seed, text in enumerate(texts)]
    parameters = TrainingParameters(fragment_mass_tolerance=20.0, fragment_mass_unit="ppm")
    score = Trainer(examples_of(spectra), Activation.UVPD, parameters).train().scores["extended"]
    assert {ion.name for ion in score.ions[:2]} == {"a", "y-H2O"}
    assert score.coefficients.sum() == pytest.approx(1.0)


def test_a_few_spectra_leave_the_model_near_its_start_and_known_peptides_are_not_asked():
    texts, shipped = random_peptides(6), shipped_models()["HCD"]
    start = replace(shipped, training={"peptide_list": texts[0]})
    parameters = TrainingParameters(fragment_mass_tolerance=20.0, fragment_mass_unit="ppm", folds=2)
    trainer = Trainer(examples_of(map(made_up_hcd, texts)), Activation.HCD, parameters, start=start)
    theirs, near, far = (
        one.scores["extended"] for one in (shipped, trainer.train(), trainer.train(afresh=True))
    )
    assert set(theirs.ions) <= set(near.ions)
    assert np.abs(near.second_stage - theirs.second_stage).max() < 0.3
    assert np.abs(far.second_stage - theirs.second_stage).max() > 0.8
    answers = trainer.cross_validate()["extended"]
    assert [str(one.truth) for one in answers] == texts[1:]
    assert "on 5 spectra" in comparison(answers, trainer.against_start(answers))
    nothing = [one._replace(hits=[]) for one in answers]
    assert comparison(answers, nothing).endswith("better: use it")
    assert comparison(nothing, answers).endswith("keep the shipped one")


def test_one_spectrum_trains_but_cannot_be_validated():
    trainer = Trainer(examples_of([made_up("SAHLVFDEK")]), Activation.ETD, TrainingParameters())
    assert all(np.isfinite(score.curves).all() for score in trainer.train().scores.values())
    assert trainer.cross_validate() == {}


@pytest.mark.parametrize(
    ("name", "tolerance", "expected"),
    [
        ("yeast_iontrap_etd", 0.5, "ETD"),
        ("mzcore_ethcd", 0.02, "ETD"),
        ("hek293_orbitrap_hcd", 0.02, "HCD"),
        ("hek293_orbitrap_hcd", 0.5, "HCD"),
        ("nist_bsa_iontrap_cid", 0.0, "CID"),
    ],
)
def test_an_unnamed_activation_is_judged_from_the_ions(shared, name, tolerance, expected):
    spectra = read_fragment_spectra(shared / f"data/msms/{name}.mgf")
    examples = examples_of(replace(one, activation=Activation.UNKNOWN) for one in spectra)
    assert (
        select_examples(examples, TrainingParameters(fragment_mass_tolerance=tolerance), Counter())[1]
        == expected
    )


def test_labels_that_cannot_be_used_are_counted():
    good = made_up("SAC(Carbamidomethyl)LVFDEK")
    spectra = [
        replace(good, sequence="SACLVFDEK", charges=()),
        replace(good, sequence="SAXLVFDEK"),
        replace(good, sequence="SAWLVFDEK"),
        made_up("SAHLVFDEK", 1),
        made_up_hcd(good.sequence),
        good,
    ]
    spectra = [replace(one, native_id=f"index={index}") for index, one in enumerate(spectra)]
    left_out, parameters = Counter(), TrainingParameters()
    examples, *_ = select_examples(
        label_spectra(spectra, from_labels(spectra), parameters, left_out), parameters, left_out
    )
    assert [(str(one.peptide), one.spectrum.charges) for one in examples] == [(good.sequence, (3,))] * 2
    assert left_out == {
        "with a sequence that cannot be read": 1,
        "whose sequence does not fit the precursor": 1,
        "singly charged": 1,
        "HCD": 1,
    }


def test_a_sample_holds_as_many_peptides_as_it_can():
    texts = ["SAHLVK"] * 30 + [f"SAH{letter}EK" for letter in "AVLSTDEFH"]
    kept, *_ = select_examples(
        examples_of(map(made_up, texts)), TrainingParameters(max_spectra=10), Counter()
    )
    assert len({one.peptide for one in kept}) == len(kept) == 10
