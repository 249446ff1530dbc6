import numpy as np
from playwright.sync_api import expect

from pepnodes.reporting.listing import ListingColumn, add_listing
from pepnodes.reporting.page import Page

MARKUP = "</script><b>&amp; \u80bd"


def test_a_listing_is_searched_sorted_paged_and_clicked(browser):
    sequence = np.array(["PEPM(Oxidation)TIDEK", MARKUP, *(f"{'A' * n}R" for n in range(1, 24))])
    columns = [
        ListingColumn("Sequence", sequence, isobaric=True),
        ListingColumn("m/z", 500.12341 + np.arange(25), decimals=4, search_ppm=10),
        ListingColumn("Charge", np.arange(25) % 2 + 2, charge=True),
        ListingColumn(MARKUP, np.r_[np.nan, 1e6 * np.arange(1, 25)], scientific=True),
        ListingColumn("b", np.full(25, 5e-3), scientific=True),
    ]
    page = Page("Peptides")
    add_listing(page, "peptides", columns, "All of them.", bars=[MARKUP, "b"])
    tab = browser(page)
    rows, search = tab.locator("tbody tr"), tab.get_by_role("searchbox")

    def cells(row):
        return rows.nth(row).locator("td").all_inner_texts()

    assert cells(1) == [MARKUP, "501.1234", "3+", "1.00e6", "5.00e-3"]
    rows.nth(1).click()
    expect(tab.locator(".chosen-title")).to_have_text(MARKUP)
    assert tab.locator(".xtick text").all_text_contents() == [MARKUP, "b"]
    tab.keyboard.press("ArrowDown")
    assert round(tab.locator(".plot").evaluate("plot => plot.data[0].y[0]"), -3) == 2e6

    found = {"pmtld": 1, "oxid": 1, "503.126": 1, "503,12": 1, "503.14": 0, "503": 1, "500-504 2+": 2, "": 10}
    for words, count in found.items():
        search.fill(words)
        assert rows.count() == count, words

    for first in ("1.00e6", "2.40e7"):
        tab.locator("th button").nth(3).click()
        assert cells(0)[3] == first
    for _ in range(2):
        tab.get_by_role("button", name="Next").click()
    expect(tab.locator(".count")).to_have_text("21 to 25 of 25")
    assert cells(4)[3] == "\N{EN DASH}"
