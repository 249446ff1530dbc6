from dataclasses import replace

import numpy as np
import pytest

from de_novo_spectra import blurred, made_up, made_up_hcd, random_peptides, without_bonds
from pepnodes import sequence_spectra
from pepnodes.denovo.parameters import DeNovoParameters
from pepnodes.denovo.rerank.confidence import run_shift
from pepnodes.denovo.run.classification import of_high_resolution
from pepnodes.denovo.run.plan import Planner
from pepnodes.denovo.spectra.precursors import precursor_advice
from pepnodes.io.denovo.model import shipped_models
from pepnodes.io.identifications.fasta import read_fasta
from pepnodes.io.spectra.ms2 import read_fragment_spectra
from pepnodes.spectra import Activation, Analyzer

PEPTIDES = random_peptides(12)
ETD = [made_up(text, seed=seed) for seed, text in enumerate(PEPTIDES[:6])]
HCD = [made_up_hcd(text, seed=seed) for seed, text in enumerate(PEPTIDES[6:])]


def plan_of(spectra, given=None, **parameters):
    return Planner(DeNovoParameters(**parameters), shipped_models(), given).plan(spectra)


def choices(plan):
    return [(one.name, str(one.tolerance)) for one in plan.sequencers]


def labelled(spectra, activation=Activation.UNKNOWN):
    return [replace(one, activation=activation) for one in spectra]


def test_each_spectrum_of_a_mixed_file_that_says_nothing_gets_its_model():
    plan = plan_of(labelled(ETD + HCD + [blurred(one) for one in HCD]))
    assert choices(plan) == [("ETD", "20 ppm")] * 6 + [("HCD", "20 ppm")] * 6 + [("CID", "0.5 Da")] * 6
    assert all("for 6 spectra, as their peaks show" in text for text in plan.reasons)


@pytest.mark.parametrize(
    ("name", "models", "tolerance"),
    [
        ("hela_hcd", {"HCD"}, "20 ppm"),
        ("nist_bsa_iontrap_cid", {"CID"}, "0.5 Da"),
        ("yeast_iontrap_etd", {"ETD"}, "0.5 Da"),
        ("exploris_ecd_matched_peaks", {"ETD", "EThcD"}, "20 ppm"),
    ],
)
def test_real_spectra_are_told_by_their_peaks(shared, name, models, tolerance):
    ((model, chosen),) = set(
        choices(plan_of(labelled(read_fragment_spectra(shared / f"data/msms/{name}.mgf"))))
    )
    assert (model in models, chosen) == (True, tolerance)


def test_peaks_overrule_the_file_and_the_user_overrules_both(caplog):
    wrong = [replace(one, activation=Activation.HCD, analyzer=Analyzer.ION_TRAP) for one in ETD]
    assert set(choices(plan_of(wrong))) == {("ETD", "20 ppm")}
    assert "labelled HCD, but their peaks show c and z ions" in caplog.text
    assert set(choices(plan_of(wrong, activation="CID", fragment_mass_tolerance=0.3))) == {("CID", "0.3 Da")}
    assert set(choices(plan_of(labelled(ETD, Activation.ETHCD)))) == {("EThcD", "20 ppm")}


def test_a_stated_high_resolution_is_overruled_only_by_clear_peaks(shared):
    def stated(spectra):
        return of_high_resolution([replace(one, analyzer=Analyzer.HIGH_RESOLUTION) for one in spectra])

    weak = read_fragment_spectra(shared / "data/mobility/timstof_dda_two_frames.mzML.gz").spectra
    draws = [np.random.default_rng(one.index).random(len(one.mz)) for one in weak]
    for share in (1.0, 0.3, 0.1):
        kept = [(one, draw <= max(share, draw.min())) for one, draw in zip(weak, draws, strict=True)]
        assert stated([replace(one, mz=one.mz[k], intensity=one.intensity[k]) for one, k in kept]).all()
    for trap in ("data/msms/yeast_iontrap_etd.mzML", "field/msms/mouse_iontrap_cid.mgf"):
        assert not stated(read_fragment_spectra(shared / trap).spectra).any()


def test_a_given_model_is_followed_with_a_warning_if_it_does_not_fit(caplog):
    plan_of(labelled(HCD), shipped_models()["HCD"])
    assert not caplog.text
    assert set(choices(plan_of(labelled(HCD), shipped_models()["ETD"]))) == {("given", "0.5 Da")}
    assert "is for ETD, but they show b and y ions; and it was trained at 0.5 Da" in caplog.text


def test_a_shifted_and_scattered_mass_scale_is_measured():
    random = np.random.default_rng(0)
    spectra = [
        replace(one, mz=np.sort(one.mz * (1.0 + random.normal(17e-6, 6e-6, len(one.mz))))) for one in HCD
    ]
    plan = plan_of(spectra)
    assert plan.sequencers[0].errors.fragment_ppm == pytest.approx(17.0, abs=3.0)
    assert 25.0 <= plan.sequencers[0].tolerance.value <= 45.0
    for spectrum, hits in zip(spectra, plan.sequence_all(), strict=True):
        assert str(hits[0].peptide) == spectrum.sequence
        assert np.isin(hits[0].annotations.mz, spectrum.mz).all()


@pytest.mark.parametrize("measured", [lambda spectrum: spectrum, blurred], ids=["exact", "ion trap"])
def test_two_scans_of_a_precursor_fill_each_others_gaps(measured):
    text = "SAHVTFDELYGK"
    etd = measured(without_bonds(made_up(text, native_id="etd", rt_seconds=10.0), 2, 3, 4))
    hcd = without_bonds(made_up_hcd(text, 3, native_id="hcd", rt_seconds=10.4, seed=1), 6, 7, 8)
    spectra = [hcd, replace(etd, rt_seconds=90.0), etd]
    first, alone, second = (hits[0] for hits in plan_of(spectra).sequence_all())
    assert (first.with_doubts(), second.with_doubts(), first.probability) == (text, text, second.probability)
    assert (first.partner, alone.partner, second.partner) == ("etd", "", "hcd")
    assert first.probability > 2.0 * alone.probability
    assert {"b2+", "y2+"} <= set(first.labels())
    assert {"c2+", "z.2+"} <= set(second.labels())
    assert np.isin(second.annotations.mz, etd.mz).all()
    assert not plan_of(spectra, pair_scans=False).partners


def test_imprecise_precursors_are_noticed():
    spectra, random = ETD + HCD, np.random.default_rng(0)
    centres = [replace(one, precursor_mz=one.precursor_mz + random.uniform(0.0, 0.5)) for one in spectra]
    assert "precursor_mass_tolerance=1000" in precursor_advice(centres, 20.0)
    assert precursor_advice(spectra, 20.0) == precursor_advice(centres, 1000.0) == ""


def test_probabilities_fall_in_a_run_in_which_few_spectra_have_an_answer():
    random = np.random.default_rng(0)

    def odds(right, wrong):  # calibrated where half are right
        return np.r_[random.normal(1.0, 2**0.5, right), random.normal(-1.0, 2**0.5, wrong)]

    assert abs(run_shift(odds(500, 500), 0.52)) < 0.15
    assert run_shift(odds(100, 900), 0.52) < -0.8
    assert run_shift(np.r_[odds(500, 500), np.full(9000, -8.0)], 0.52) > -0.15  # nobody is misled by noise
    assert run_shift(np.array([-2.0]), 0.52) > -0.1


@pytest.mark.slow
def test_a_whole_run_holds_about_as_many_right_peptides_as_are_promised(openms_file):
    proteins = read_fasta(openms_file("18Protein_SoCe_Tr_detergents_trace.fasta"))
    text = " ".join(one.sequence for one in proteins).replace("I", "L")
    best = [hits[0] for hits in sequence_spectra(openms_file("BSA1.mzML"), threads=2).hits if hits]
    found = sum(hit.peptide.backbone in text for hit in best)
    assert found >= 55
    assert 1 / 1.4 < sum(hit.probability for hit in best) / found < 1.4
