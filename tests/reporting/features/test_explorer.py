"""The feature report in a browser, on a run whose ions are known."""

from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from evaluation.tables import features_of, identifications_of
from pepnodes.chemistry.masses import mz_of
from pepnodes.evaluation.comparison import References, compare_features
from pepnodes.evaluation.parameters import FeatureEvaluationParameters
from pepnodes.io.spectra.series import ScanSeries
from pepnodes.reporting.features import excerpts, explorer
from pepnodes.reporting.page import Page
from pepnodes.signal.scans import Scans
from small_runs import run_of

DEFAULTS = FeatureEvaluationParameters()
IONS = [(1200.6, 2, 30, 1e6), (1500.7, 3, 50, 4e5), (1800.9, 2, 60, 2e5), (900.5, 2, 65, 1e5)]
ROWS = [(mz_of(mass, charge), apex, charge) for mass, charge, apex, _ in IONS]


def explorer_of(features, run, identifications=None):
    page = Page("Report")
    result = compare_features("x", features, References(identifications=identifications, run=run), DEFAULTS)
    explorer.add_explorer(page, result, run, DEFAULTS)
    return page


def trace(tab, plot, name, fit=False):
    """x and y of a drawn trace."""
    script = "(plot, [name, fit]) => plot.data.find(one => one.name == name && Boolean(one.meta) == fit)"
    found = tab.locator(f".{plot}").evaluate(script, [name, fit])
    return np.array([found["x"], found["y"]], float)


def pixel(tab, x, mz):
    tab.locator(".map").scroll_into_view_if_needed()
    box = tab.locator(".map .nsewdrag").bounding_box()
    across, up = tab.locator(".map").evaluate("map => [map.layout.xaxis.range, map.layout.yaxis.range]")
    return (
        box["x"] + box["width"] * np.interp(x, across, [0, 1]),
        box["y"] + box["height"] * np.interp(mz, up, [1, 0]),
    )


def test_from_the_map_and_the_tables_to_the_signal(browser):
    features = features_of([ROWS[0], ROWS[1], ROWS[3]], intensity=[3, 2, 1], background=[0, 0, 1])
    identifications = identifications_of([ROWS[0], ROWS[2]], ["PEPTIDEK", "LQSTPEPTIDER"])
    tab = browser(explorer_of(features, [ScanSeries(run_of(IONS), {})], identifications))
    title, status = tab.locator(".chosen-title"), tab.locator(".count.grow")

    expect(title).to_contain_text("PEPTIDEK · m/z 601.3073, 2+")
    for fit in (False, True):
        times, heights = trace(tab, "chromatograms", "M", fit)
        assert abs(times[heights.argmax()] - 30) <= 2 and heights.max() == pytest.approx(0.51e6, rel=0.15)
    mz, heights = trace(tab, "spectrum", "on its isotopes")[:, 1::3]
    assert mz[:2] == pytest.approx([601.3073, 601.8088], abs=0.003)
    assert heights[1] / heights[0] == pytest.approx(0.65, abs=0.1)

    tab.mouse.move(*pixel(tab, 50, ROWS[1][0]))
    expect(tab.locator(".map .hovertext")).to_contain_text("501.2406")
    tab.mouse.click(*pixel(tab, 50, ROWS[1][0]))
    expect(title).to_contain_text("m/z 501.2406, 3+")
    expect(tab.locator("tr.chosen:visible")).to_contain_text("501.2406")

    tab.mouse.move(*pixel(tab, 10, 900))
    tab.mouse.down()
    tab.mouse.move(*pixel(tab, 40, 550), steps=3)
    tab.mouse.up()
    expect(status).to_have_text("1 feature in view")
    tab.get_by_role("button", name="Whole run").click()
    expect(status).to_have_text("3 features in view")

    tab.get_by_role("searchbox").fill("451.257")
    expect(title).to_contain_text("a background ion, not a peptide")
    expect(status).to_have_text("1 feature in view")
    assert not tab.locator(".chromatograms").evaluate("plot => plot.data.some(trace => trace.meta)")

    expect(tab.get_by_role("button", name="Missed identifications (0)")).to_be_visible()
    tab.get_by_role("searchbox").fill("iqst")
    expect(status).to_have_text("0 features in view")
    tab.get_by_role("button", name="Missed identifications (1)").click()
    expect(title).to_have_text("LQSTPEPTIDER · m/z 901.4573, 2+, 60.0 s · missed; in its place: nothing")
    times, heights = trace(tab, "chromatograms", "M+1")
    assert abs(times[heights.argmax()] - 60) <= 2 and heights.max() == pytest.approx(0.34 * 2e5, rel=0.2)


@pytest.mark.slow
def test_each_feature_shows_its_own_mobility_and_voltage_or_says_that_it_was_left_out(browser, monkeypatch):
    times = np.cumsum(np.tile([0.1, 0.1, 0.1, 2.0], 30))

    def series(volts, heights):
        scans = Scans.from_spectra([(time, [500.0, 500.0001], heights) for time in times])
        mobility = np.tile(np.float32([0.9, 1.1]), len(times))
        return ScanSeries(replace(scans, mobility=mobility, mobility_unit="1/K0"), {"FAIMS_CV": volts})

    monkeypatch.setattr(excerpts, "DETAILS", (excerpts.Detail(3, 5, 14, 7, 2**13),))
    meta = {"IM": [0.9, 1.1, 0.9, 1.1], "FAIMS_CV": [-40.0, -40.0, -60.0, -60.0]}
    features = features_of([(500, 30, 2)] * 4, **meta)
    tab = browser(explorer_of(features, [series(-40.0, [7.0, 300.0]), series(-60.0, [5e4, 2e6])]))
    for row, height in enumerate([7, 300, 5e4]):
        tab.locator("tbody tr").nth(row).click()
        assert trace(tab, "chromatograms", "M")[1] == pytest.approx(height, rel=0.03)
    tab.locator("tbody tr").nth(3).click()
    expect(tab.get_by_text("Its signal was left out")).to_be_visible()
    expect(tab.get_by_text("only the first 3 of the 4 features have their signal")).to_be_visible()

    shades = tab.locator(".map").evaluate("map => map.data[0].z.find(line => line.some(cell => cell))")
    assert np.ptp(shades[10:-10]) == 0, "uneven scans must leave no blank bands"
    tab.get_by_role("combobox").select_option("mobility")
    expect(tab.locator(".map .xtitle")).to_have_text("mobility (1/K0)")
    assert list(trace(tab, "map", "feature")[0]) == meta["IM"]


@pytest.mark.parametrize("count", [0, 2])
def test_without_spectra_there_is_a_map_and_a_table(browser, count):
    tab = browser(explorer_of(features_of(ROWS[:count]), []))
    expect(tab.locator(".count.grow")).to_have_text(f"{count} features in view")
    expect(tab.locator("tbody tr")).to_have_count(count)
    expect(tab.get_by_text("Give the spectra too")).to_be_visible()
