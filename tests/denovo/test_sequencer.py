from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from de_novo_spectra import blurred, incomplete_ladders, made_up, made_up_hcd, without_bonds
from pepnodes.chemistry.fragments import ION_TYPES
from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.chemistry.notation import parse_peptide
from pepnodes.denovo.parameters import DeNovoParameters
from pepnodes.denovo.score.alphabet import FIRST, INNER, LAST
from pepnodes.denovo.score.ion_odds import position_class
from pepnodes.denovo.sequencer import Sequencer
from pepnodes.denovo.training.trainer import answer_of
from pepnodes.errors import ParameterError
from pepnodes.evaluation.de_novo import evaluate
from pepnodes.io.denovo.model import shipped_models
from pepnodes.io.spectra.ms2 import read_fragment_spectra
from pepnodes.spectra import FragmentSpectrum


def sequencer(**parameters):
    return Sequencer(shipped_models()["ETD"], DeNovoParameters(**parameters))


def all_sequences(alphabet, total, tolerance):
    """Every row of three or more tokens of this mass."""
    mass = alphabet.tokens["mass"]
    first, last, inner = (np.arange(*alphabet.start[place : place + 2]) for place in (FIRST, LAST, INNER))
    rows, found = first[:, None], []
    while len(rows):
        rows = np.c_[np.repeat(rows, len(inner), axis=0), np.tile(inner, len(rows))]
        rows = rows[mass[rows].sum(axis=1) < total - 56]
        row, end = np.nonzero(np.abs(mass[rows].sum(axis=1)[:, None] + mass[last] - total) <= tolerance)
        found.append(
            np.pad(np.c_[rows[row], last[end]], ((0, 0), (0, 12 - rows.shape[1])), constant_values=-1)
        )
    return np.concatenate(found).astype(np.int16)


@pytest.mark.parametrize(
    ("name", "form", "unit"),
    [
        *(("ETD", form, unit) for form in ("extended", "published") for unit in ("Da", "ppm")),
        ("HCD", "extended", "ppm"),
        ("CID", "extended", "Da"),
    ],
)
@pytest.mark.parametrize(
    ("sequence", "charge"),
    [
        ("GSHTR", 3),
        ("NDAVK", 3),
        *(pytest.param(text, 2, marks=pytest.mark.slow) for text in ("AVPEGK", "LEGGAK")),
    ],
)
def test_the_search_finds_the_best_score_of_exhaustive_enumeration(sequence, charge, name, form, unit):
    settings = {"fragment_mass_unit": unit, "precursor_mass_tolerance": 50.0, "max_isotope_error": 1}
    reader = Sequencer(shipped_models()[name], DeNovoParameters(score=form, **settings))
    ions = ("c", "z.", "y") if name == "ETD" else ("b", "y")
    scan = reader.scan(made_up(sequence, charge, ions, noise=40, kept=0.6, seed=len(sequence) + charge))
    total = scan.prepared[charge].residue_sum
    masses = (total - error * CARBON_13_SHIFT for error in (-1, 0, 1))
    rows = np.concatenate([all_sequences(reader.ranker.alphabet, mass, 50e-6 * total) for mass in masses])
    assert len(rows) > 10 * DeNovoParameters().beam_width
    best = max(reader.ranker.scored([scan], charge, some).score.max() for some in np.array_split(rows, 50))
    assert reader.ranker.shortlist([scan], 5).score[0] == pytest.approx(best, abs=1e-9)


def test_the_published_score_is_equation_one():
    spectrum, peptide = made_up("TRFELDELNK", noise=0, kept=0.7), parse_peptide("TRFELDELNK")
    score = shipped_models()["ETD"].scores["published"]
    peaks = sequencer(score="published", fragment_mass_tolerance=0.01).scan(spectrum).prepared[3].peaks
    level, expected = peaks.features @ [0.22, 0.40, 0.05, 0.33], 0.0
    for row, ion in enumerate(score.ions):
        for bond, mz in enumerate(ion.mz(peptide.masses)):
            group, matched = position_class(bond, 9), level[np.abs(peaks.mz - mz) <= 0.01]
            expected += np.interp(
                matched.min(initial=np.inf), score.knots[row, group], score.curves[row, group]
            )
    (hit,) = sequencer(score="published", fragment_mass_tolerance=0.01).rescore(spectrum, [(peptide, 3)])
    assert [ion.name for ion in score.ions] == ["z.", "c", "y", "b", "a", "y-H2O", "c-H2O", "z.^2"]
    assert [position_class(bond, 6) for bond in range(6)] == [0, 1, 2, 2, 3, 4]
    assert hit.score == pytest.approx(expected, abs=0.2)  # levels are tabulated in steps of 1/16


def test_a_peak_counts_once():
    peptide = parse_peptide("AEVHWSK")
    c2, z2 = ION_TYPES["c"].mz(peptide.masses)[1], ION_TYPES["z."].mz(peptide.masses)[-2]
    spectrum = made_up("AEVHWSK", ions=("c",), noise=0)
    (hit,) = sequencer().rescore(spectrum, [(peptide, 3)])
    assert abs(c2 - z2) < 0.02
    assert len({"c2+", "z.2+"} & set(hit.labels())) == 1


@pytest.mark.parametrize(
    ("sequence", "charge", "parameters"),
    [
        ("TRFELDELVK", 2, {}),
        ("SAHLVFDDALC(Carbamidomethyl)M(Oxidation)K", 3, {}),
        ("EVVLTHKADETTSVHLLRDAEHKVTEFK", 6, {}),
        ("AS(Phospho)HLVT(Phospho)DEK", 3, {"variable_modifications": ("Phospho (STY)",)}),
        (".(Acetyl)MAHLVFDEK", 3, {"variable_modifications": ("Acetyl (N-term)",)}),
        (".(Gln->pyro-Glu)QAHLVFDEK", 3, {"variable_modifications": ("Gln->pyro-Glu (N-term Q)",)}),
        ("SAHKVFDEL.(Amidated)", 3, {"variable_modifications": ("Amidated (C-term)",)}),
        (".(TMT6plex)SAHLVFDEK(TMT6plex)", 3, {"fixed_modifications": ("TMT6plex (N-term)", "TMT6plex (K)")}),
        ("SAHCVFDEK", 3, {"fixed_modifications": ()}),
        ("SAHKVFDEL", 3, {"enzyme": "Lys-C"}),
        ("SAHLVFDEK", 3, {"precursor_mass_tolerance": 2000.0}),
    ],
)
def test_a_full_ladder_is_read(sequence, charge, parameters):
    spectrum = made_up(sequence, charge, ("c", "z.", "y", *(("c^2", "z.^2") * (charge > 3))))
    hits = sequencer(fragment_mass_unit="ppm", **parameters).sequence(spectrum)
    assert str(hits[0].peptide) == sequence
    assert len({str(hit.peptide) for hit in hits}) == 5
    assert [hit.score for hit in hits] == sorted((hit.score for hit in hits), reverse=True)
    assert all(
        abs(hit.precursor_error_ppm) <= parameters.get("precursor_mass_tolerance", 20) + 0.1 for hit in hits
    )


@pytest.mark.parametrize(("enzyme", "expected"), [("Trypsin", "SAHLVFDEK"), ("Glu-C", "SAHLVFDKE")])
def test_the_enzyme_decides_what_the_spectrum_leaves_open(enzyme, expected):
    spectrum = without_bonds(made_up("SAHLVFDEK", noise=0), 7)
    model, parameters = shipped_models()["ETD"], DeNovoParameters(enzyme=enzyme, fragment_mass_unit="ppm")
    hit = Sequencer(model, parameters).sequence(spectrum)[0]
    assert str(hit.peptide) == expected
    # A second stage raises every residue's confidence to the peptide's probability, here 0.88 and 0.94. The
    # open residues lie at that floor, and so do some or all of the others, so only `<=` can hold.
    assert hit.confidence[-2:].max() == hit.probability <= min(hit.confidence[2:6].min(), 0.95)
    first_stage = replace(model, scores={"extended": replace(model.scores["extended"], second_stage=None)})
    hit = Sequencer(first_stage, parameters).sequence(spectrum)[0]
    assert hit.confidence[2:6].min() > hit.confidence[-2:].max()


@pytest.mark.parametrize(
    ("name", "make", "least"),  # 0.37, 0.89, 0.81 and 0.59 were measured
    [("ETD", made_up, 0.3), ("EThcD", made_up, 0.84), ("HCD", made_up_hcd, 0.75), ("CID", made_up_hcd, 0.53)],
)
def test_accuracy_of_the_shipped_models_on_simulated_spectra(name, make, least):
    reader, spectra = Sequencer(shipped_models()[name]), incomplete_ladders(make, 20)
    if reader.tolerance.is_coarse:
        spectra = map(blurred, spectra)
    answers = [answer_of(one, parse_peptide(one.sequence), reader.sequence(one)) for one in spectra]
    assert evaluate(answers)["accuracy_i"] >= least


@pytest.mark.parametrize("start", [".(Acetyl)M", ".(Carbamyl)F", ".(Gln->pyro-Glu)Q", "M"])
def test_common_n_terminal_modifications_are_read_unasked(start):
    spectrum = made_up_hcd(start + "AHLVFDEK")
    found = [
        str(Sequencer(shipped_models()["HCD"], DeNovoParameters(**settings)).sequence(spectrum)[0].peptide)
        for settings in ({}, {"rare_modifications": ()}, {"score": "published"})
    ]
    assert found[0] == spectrum.sequence
    assert not [text for text in found[1:] if text.startswith(".")]


@pytest.mark.parametrize("form", ["extended", "published"])
def test_hits_are_as_many_as_asked_for(form):
    reader = Sequencer(shipped_models()["HCD"], DeNovoParameters(number_of_hits=300, score=form))
    assert len({hit.peptide for hit in reader.sequence(made_up_hcd("SAHLVFDDALLK"))}) == 300


def test_collisions_give_y_ions_less_ammonia_and_no_z_ions():
    (hit, *_) = Sequencer(shipped_models()["HCD"]).sequence(made_up("SAHLVFDEK", 2, ("b", "y", "y-NH3")))
    assert "y5-NH3+" in hit.labels()
    assert not [label for label in hit.labels() if label.startswith("z")]


@pytest.mark.parametrize("error", [-1, 1, 2, 3])
@pytest.mark.parametrize(("name", "ions"), [("ETD", ("c", "z.", "y")), ("HCD", ("b", "y"))])
def test_a_precursor_some_isotopes_off(error, name, ions):
    def sequencer(**parameters):
        return Sequencer(shipped_models()[name], DeNovoParameters(**parameters))

    spectrum = made_up("SAHLVFDDALLK", ions=ions)
    spectrum = replace(spectrum, precursor_mz=spectrum.precursor_mz + error * CARBON_13_SHIFT / 3)
    hit = sequencer().sequence(spectrum)[0]
    assert (str(hit.peptide), hit.isotope_error) == ("SAHLVFDDALLK", error)
    assert sequencer(max_isotope_error=0).sequence(spectrum)[0].isotope_error == 0


@pytest.mark.parametrize(
    ("name", "expected"), [("angiotensin_orbitrap_etd", "DRVYLHPFHL"), ("mzcore_ethcd", "FGGGTKLELKR")]
)
def test_the_etd_model_reads_orbitrap_spectra_with_or_without_their_charge(shared, name, expected):
    spectra = list(read_fragment_spectra(shared / f"data/msms/{name}.mgf"))
    found = map(
        sequencer(fragment_mass_unit="ppm").sequence, spectra + [replace(one, charges=()) for one in spectra]
    )
    assert {str(hits[0].peptide) for hits in found} == {expected}


def test_a_missing_charge_is_found_in_ion_trap_spectra(shared):
    spectra = list(read_fragment_spectra(shared / "data/msms/yeast_iontrap_etd.mgf"))
    found = map(sequencer(enzyme="Lys-C").sequence, [replace(one, charges=()) for one in spectra])
    assert sum((hits[0].charge,) == one.charges for hits, one in zip(found, spectra, strict=True)) >= 26


def test_scaling_intensities_changes_nothing():
    spectrum = made_up("SAHLVFDDALLK", kept=0.6)
    plain, scaled = (
        sequencer().sequence(replace(spectrum, intensity=spectrum.intensity * k)) for k in (1, 1e6)
    )
    assert [hit.peptide for hit in plain] == [hit.peptide for hit in scaled]
    assert [hit.score for hit in plain] == pytest.approx([hit.score for hit in scaled])


@pytest.fixture(scope="module")
def sequencers():
    return [
        sequencer(),
        sequencer(score="published"),
        Sequencer(shipped_models()["HCD"]),
        sequencer(fragment_mass_unit="ppm", precursor_mass_tolerance=5000.0),
    ]


@settings(max_examples=60)
@given(st.floats(40, 3200), st.integers(-1, 7), st.sampled_from([1, 2, 9, 200, 4000]), st.integers(0, 3))
def test_any_spectrum_gives_sound_hits_or_none(sequencers, precursor_mz, charge, peaks, choice):
    random = np.random.default_rng(peaks)
    mz, intensity = np.sort(random.uniform(1, 4000, peaks)), random.integers(1, 5, peaks).astype(float)
    spectrum = FragmentSpectrum(mz, intensity, precursor_mz, (charge,) if charge else ())
    short, heavy = sequencers[choice].rescore(
        spectrum, [(parse_peptide(text), charge) for text in ("GG", "W" * 50)]
    )
    assert short is None or np.isnan(short.probability)  # the search makes no peptide of two residues
    hits = sequencers[choice].sequence(spectrum)
    for hit in filter(None, [*hits, heavy]):
        assert 0 <= hit.probability <= 1
    for hit in filter(None, [*hits, short, heavy]):
        assert np.isfinite(hit.score)
        assert ((hit.confidence >= 0) & (hit.confidence <= 1)).sum() == len(hit.peptide)
        assert np.isin(hit.annotations.mz, mz).all()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"fragment_mass_tolerance": 20.0}, "to ppm"),
        ({"fragment_mass_tolerance": 0.02, "fragment_mass_unit": "ppm"}, "match nothing"),
        ({"fixed_modifications": ("Carbamidomethyl (C)", "Propionamide (C)")}, "same site"),
        ({"variable_modifications": ("Met-loss (Protein N-term M)",)}, "Leave this modification out"),
    ],
)
def test_senseless_parameters_are_refused(parameters, message):
    with pytest.raises(ParameterError, match=message):
        sequencer(**parameters)


def test_a_precursor_that_was_recorded_many_daltons_too_light():
    spectrum = made_up_hcd("SAHLVFDDALLTEYWK")
    spectrum = replace(spectrum, precursor_mz=spectrum.precursor_mz - 4.0)
    reader = Sequencer(shipped_models()["HCD"], DeNovoParameters(precursor_mass_tolerance=5000.0))
    assert str(reader.sequence(spectrum)[0].peptide) == spectrum.sequence
