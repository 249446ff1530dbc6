import numpy as np
from playwright.sync_api import expect

from cohorts import cohort, quantified
from pepnodes.reporting.quantification.report import quantification_report


def test_a_peptide_is_looked_up_and_its_values_drawn(browser):
    made = cohort(ions=120, others=30)
    result = quantified(made.features, made.identifications)
    tab = browser(quantification_report(result, list("abab")))
    expect(tab.locator(".tiles")).to_contain_text("median CV within conditions")
    row = int(np.flatnonzero(~np.isnan(result.intensity).any(axis=1))[0])
    tab.get_by_role("searchbox").fill(result.rows.sequence[row])
    tab.locator("tbody tr").first.click()
    expect(tab.locator(".chosen-title")).to_contain_text(result.rows.sequence[row])
    bars = tab.locator(".plot").evaluate("plot => Array.from(plot.data[0].y)")
    np.testing.assert_allclose(bars, result.intensity[row], rtol=0.01)
    assert tab.locator("table").count() == tab.locator("table caption").count() == 3
