import pytest

from pepnodes.chemistry.notation import NotationError, parse_peptide
from pepnodes.denovo.identified import EngineHit, Identified, SpectrumLookup, SpectrumReference, pair_answers

SPECTRA = [
    SpectrumReference("index=0", "run.11.11.2", 60.0, 500.25),
    SpectrumReference("index=1", "run.12.12.2", 60.2, 500.25),
    SpectrumReference("index=2", "same", 70.0, 600.3),
    SpectrumReference("index=3", "same", 80.0, 600.3),
    SpectrumReference("index=4", "", None, 700.4, "40"),
]


@pytest.mark.parametrize(
    ("wanted", "row"),
    [
        (SpectrumReference(title="run.12.12.2"), 1),
        (SpectrumReference("index=0", "run.12.12.2"), 1),
        (SpectrumReference("controllerType=0 controllerNumber=1 scan=12", "", 60.0, 500.25), 1),
        (SpectrumReference("scan=13", "", 60.2, 500.25), None),
        (SpectrumReference("index=3", "same"), 3),
        (SpectrumReference("", "same", 70.1), 2),
        (SpectrumReference("", "same"), None),
        (SpectrumReference("index=1", "", 80.0, 600.3), 3),
        (SpectrumReference("index=2", "", None, 600.8), 2),
        (SpectrumReference("", "", 60.15, 500.251), 1),
        (SpectrumReference("", "", 65.0, 500.25), None),
        (SpectrumReference("", "", 5.0, 700.4), 4),
        (SpectrumReference("scan=40"), 4),
        (SpectrumReference(), None),
    ],
)
def test_a_spectrum_is_found_only_where_it_is_unambiguous(wanted, row):
    assert SpectrumLookup(SPECTRA).find(wanted) == row


def test_a_prediction_that_is_not_understood_is_refused_but_an_indefinite_one_is_wrong():
    known = [(SPECTRA[0], parse_peptide("PEMK"), 0)]
    assert pair_answers(known, [Identified(SPECTRA[0], [EngineHit("PEXK", 2)])])[0].hits == [None]
    with pytest.raises(NotationError, match="rust"):
        pair_answers(known, [Identified(SPECTRA[0], [EngineHit("PEM(rust)K", 2)])])


def test_each_precursor_of_a_scan_gets_its_own_prediction():
    texts = {500.0: "SAHLVK", 500.6: "TRFELK"}
    references = {mz: SpectrumReference("scan=7", "", 60.0, mz) for mz in texts}
    known = [(references[mz], parse_peptide(text), 0) for mz, text in texts.items()]
    predictions = [Identified(references[mz], [EngineHit(texts[mz], 2)]) for mz in reversed(texts)]
    assert [str(one.hits[0]) for one in pair_answers(known, predictions)] == list(texts.values())
