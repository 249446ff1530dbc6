from lxml import html

from pepnodes.reporting.figures import label, new_figure
from pepnodes.reporting.page import Page, format_cell

NAME = '_<b onclick="x">$\\nosuch{$ &amp; \u80bd'


def test_names_stay_text_everywhere():
    page = Page(NAME, NAME)
    for add in (page.section, page.paragraph, page.note, page.warning):
        add(NAME)
    page.table([NAME], [[NAME]], caption=NAME)
    page.tiles([(NAME, 1)])
    figure, (panel,) = new_figure()
    panel.plot([0, 1], label=label(NAME))
    page.figure(figure, NAME)

    tree = html.fromstring(page.html())
    assert not tree.xpath("//*[@onclick]")
    assert {element.text for element in tree.xpath("//title|//h1|//h2|//p|//td|//th|//a|//caption")} == {NAME}
    assert tree.xpath("//img/@alt") == [NAME]
    assert len(figure.legends[0].texts) == 1
    assert all(link.startswith(("#", "data:")) for link in tree.xpath("//@src|//@href"))


def test_a_file_name_that_is_not_unicode_can_be_written():
    assert b"run?1" in Page("run\udce91").html().encode("utf-8")


def test_numbers_are_formatted_for_reading():
    cells = [12345, 0.12345, float("nan"), None]
    assert [format_cell(cell) for cell in cells] == ["12,345", "0.123", "\N{EN DASH}", "\N{EN DASH}"]
