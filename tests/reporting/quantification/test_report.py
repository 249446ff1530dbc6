import numpy as np
import pytest
from playwright.sync_api import expect

from cohorts import cohort, quantified
from pepnodes.quantification.design import Design
from pepnodes.quantification.table import IDENTIFIED, TRANSFERRED
from pepnodes.reporting.quantification.report import quantification_report


@pytest.fixture(scope="module")
def result():
    made = cohort(ions=120, others=30)
    return quantified(
        made.features, made.identifications, Design(list("abab"), list("1234"), list("1234"), [1] * 4)
    )


def test_a_peptide_is_looked_up_and_its_values_drawn(browser, result):
    tab = browser(quantification_report(result))
    expect(tab.locator(".tiles")).to_contain_text("median CV within conditions")
    row, part = int(np.flatnonzero(~np.isnan(result.intensity).any(axis=1))[0]), tab.locator("#peptides")
    part.get_by_role("searchbox").fill(result.rows.sequence[row])
    part.locator("tbody tr").first.click()
    expect(part.locator(".chosen-title")).to_contain_text(result.rows.sequence[row])
    bars = part.locator(".plot").evaluate("plot => Array.from(plot.data[0].y)")
    np.testing.assert_allclose(bars, result.intensity[row], rtol=0.01)
    assert tab.locator("table").count() == tab.locator("table caption").count() == 4


def test_a_protein_shows_its_peptides_by_condition_and_marks_transfers(browser, result):
    tab = browser(quantification_report(result))
    part, rows = tab.locator("#proteins"), result.groups.unique_ions()[1]
    part.locator("tbody tr").nth(1).click()
    expect(part.locator(".chosen-title")).to_have_text(result.groups.proteins[1])
    markers = part.locator(".plot").evaluate(
        "plot => plot.data.filter(one => one.text).map(one => one.marker)"
    )
    assert len(markers) == len(rows) and len(set(markers[0]["color"])) == 2
    assert (
        sum(one["symbol"].count("circle-open") for one in markers)
        == np.sum(result.evidence[rows] == TRANSFERRED)
        > 0
    )
    gaps, filled = np.sum(result.evidence != IDENTIFIED), np.sum(result.evidence == TRANSFERRED)
    expect(tab.locator("main")).to_contain_text(f"{gaps} such gaps, {filled} were filled")
