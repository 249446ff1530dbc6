import numpy as np
import pytest
from playwright.sync_api import expect

from pepnodes.chemistry.fragments import ION_TYPES
from pepnodes.chemistry.notation import parse_peptide
from pepnodes.denovo.hits import Annotations, Hit, HitSummary
from pepnodes.reporting.denovo import hits
from pepnodes.spectra import FragmentSpectrum

TITLE = '<b>"scan" 7</b>'


def sequenced(sequence, probability, title, bonds):
    """y ions of these bonds, 5 ppm too heavy, among five taller peaks."""
    peptide, types, bond = parse_peptide(sequence), (ION_TYPES["b"], ION_TYPES["y"]), np.array(bonds, int)
    mz, height = types[1].mz(peptide.masses)[bond] * (1 + 5e-6), 10.0 * (1 + bond)
    every, heights = np.r_[mz, 110:115], np.r_[height, 201:206]
    order = np.argsort(every)
    spectrum = FragmentSpectrum(every[order], heights[order], peptide.mass / 2 + 1.00728, title=title)
    explained = Annotations(mz, height, np.ones(len(bond), int), bond, types)
    confidence = np.linspace(0.5, 0.9, len(peptide))
    return spectrum, Hit(peptide, 2, 9.0, 8.0, confidence, 0, 1.0, explained, probability)


def test_any_listed_spectrum_is_found_and_annotated(browser, monkeypatch):
    monkeypatch.setattr(hits, "_PEAKS_ON_A_PAGE", 3 * 14)
    found = HitSummary()
    found.add(*sequenced("LM(Oxidation)ESK", 0.1, TITLE, [3, 1]))
    found.add(*sequenced("WWWR", 0.05, "bare", []))
    for number in range(12):
        found.add(*sequenced("A" * (number + 2) + "K", 0.99 - number / 100, f"other {number}", [0]))
    tab = browser(hits.hit_report(found, "run.mgf", [("Read", "14 spectra")]))
    title, labels = tab.locator(".chosen-title"), tab.locator(".annotation-text")
    expect(title).to_have_text("AAK 2+ · other 0")
    tab.locator(".listing tbody tr").nth(2).click()
    expect(labels).to_have_text(["y4+"])

    tab.get_by_role("searchbox").fill("imes")
    expect(title).to_have_text(f"LM[Oxidation]ESK 2+ · {TITLE}")
    expect(labels).to_have_text(["y1+", "y3+"])
    expect(tab.locator(".residue")).to_have_text(["L50", "M*60", "E70", "S80", "K90"])
    assert tab.locator(".bond").evaluate_all("all => all.map(one => +one.matches('.suffix'))") == [
        0,
        1,
        0,
        1,
        0,
    ]
    others, _, _, ions, errors = tab.locator(".spectrum").evaluate("plot => plot.data")
    assert others["x"][::3] == [112, 113, 114]
    assert ions["y"][1::3] == pytest.approx([100, 50], rel=0.03) and errors["y"] == [5, 5]
    expect(tab.get_by_text("keeps its explained peaks and its 3 strongest")).to_be_visible()

    tab.locator(".spectrum").evaluate("plot => { Plotly.relayout(plot, {'xaxis.range[0]': 300}); }")
    expect(labels).to_have_text(["y3+"])
    tab.get_by_role("searchbox").fill("bare")
    expect(labels).to_have_count(0)
