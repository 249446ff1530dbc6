import contextlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pepnodes.errors import PepnodesError
from pepnodes_topp.runtime.ini.reader import read_ini, read_items
from pepnodes_topp.runtime.ini.writer import ctd_document, ini_document
from pepnodes_topp.runtime.options import options_of
from toy_node import NODE

OPTIONS = options_of(NODE)
DEFAULTS = {option.key: option.default for option in OPTIONS}
FILES = ("-in", "run.mzML", "-out", "job.json")
TEXT = st.text(
    st.characters(exclude_categories=("Cc", "Cs", "Cn")) | st.sampled_from("\n\t<&\"'"), min_size=1
)


def nested(name, value):
    *sections, leaf = name.split(":")
    opening = "".join(f'<NODE name="{section}">' for section in sections)
    return f'{opening}<ITEM name="{leaf}" value="{value}"/>{"</NODE>" * len(sections)}'


def ini(items, name="settings.ini"):
    Path(name).write_text(f"<PARAMETERS>{''.join(nested(*item) for item in items.items())}</PARAMETERS>")
    return name


@given(
    st.fixed_dictionaries(
        {
            "in": TEXT,
            "algorithm:shift": st.floats(allow_nan=False, allow_infinity=False),
            "algorithm:names": st.lists(TEXT).map(tuple),
            "algorithm:strict": st.booleans(),
            "algorithm:merge": st.booleans(),
        }
    )
)
def test_what_is_written_is_read_back(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "round.ini"
    path.write_bytes(ini_document(NODE, values, 2))
    assert read_ini(path, "Toy", 2, OPTIONS) == {**DEFAULTS, **values}


@given(st.integers(0, 3000), st.integers(0, 40), st.binary(max_size=6))
def test_a_damaged_file_gives_legal_values_or_our_own_error(tmp_path_factory, start, length, patch):
    whole = ctd_document(NODE)
    path = tmp_path_factory.getbasetemp() / "damaged.ctd"
    path.write_bytes(whole[:start] + patch + whole[start + length :])
    with contextlib.suppress(PepnodesError):
        values = read_ini(path, "Toy", 1, OPTIONS)
        assert all(type(value) is type(DEFAULTS[key]) for key, value in values.items())


@pytest.mark.parametrize(
    ("declared", "actual"),
    [
        ("ISO-8859-1", "latin-1"),
        ("ISO-8859-1", "utf-8"),
        ("UTF-8", "utf-8-sig"),
        ("UTF-8", "cp1252"),
        ("UTF-8", "utf-16"),
        ("UTF-16", "utf-16-be"),
        ("UTF-16", "utf-8"),
    ],
)
def test_accents_survive_any_encoding_and_label(tmp_path, declared, actual):
    text = f'\r\n<?xml version="1.0" encoding="{declared}"?>\r\n'
    text += f"<PARAMETERS>{nested('a:b', 'Größe')}</PARAMETERS>"
    for padding in ("", " "):
        (tmp_path / "a.ini").write_bytes((text + padding).encode(actual))
        assert read_items(tmp_path / "a.ini") == {"a:b": ("Größe",)}


def test_precedence(toy):
    layers = {"Toy:1:": 5, "common:Toy:": 6, "common:": 7}
    for strongest in range(3):
        items = {f"{prefix}algorithm:max_charge": value for prefix, value in list(layers.items())[strongest:]}
        assert toy(*FILES, "-ini", ini(items)).job["parameters"]["max_charge"] == 5 + strongest
    assert toy(*FILES, "-ini", ini(items), "-algorithm:max_charge", 2).job["parameters"]["max_charge"] == 2


def test_the_instance_picks_its_section_and_other_tools_are_left_alone(toy):
    items = {"Toy:1:threads": 3, "Toy:2:threads": 5, "Other:1:x": 1, "common:Other:x": 1, "common:x": 1}
    assert toy(*FILES, "-ini", ini(items), "-instance", 2).job["threads"] == 5


def test_a_ctd_alone_is_enough(toy):
    items = nested("Toy:1:in", "run.mzML") + nested("Toy:1:out", "job.json")
    Path("params.ini").write_text(f"<tool name='Toy'><PARAMETERS>{items}</PARAMETERS></tool>")
    assert toy("-ini", "params.ini").job["inputs"] == {"in": ["run.mzML"]}


def test_another_version_or_tool_only_warns(toy):
    assert "version 0.0.1" in toy(*FILES, "-ini", ini({"Toy:version": "0.0.1", "Toy:1:debug": 0})).err
    assert "no settings" in toy(*FILES, "-ini", ini({"Other:1:threads": 2})).err


def test_an_unknown_key_is_refused_with_a_suggestion(toy):
    assert "'algorithm:max_charge'?" in toy(*FILES, "-ini", ini({"Toy:1:max_charge": 2}), expect=6).err


def test_updating_keeps_old_values_and_drops_the_rest(toy):
    old = ini({"Toy:1:algorithm:shift": 7, "Toy:1:gone": 1, "Toy:1:algorithm:max_charge": 99})
    assert toy("-ini", old, "-write_ini", old, "-threads", 4).err.count("Not carried over") == 2
    assert read_ini(Path(old), "Toy", 1, OPTIONS) == {**DEFAULTS, "algorithm:shift": 7.0}


@pytest.mark.parametrize(
    "text",
    [
        "threads=2",
        "<PARAMETERS><NODE name='Toy'>",
        "<mzML/>",
        "<PARAMETERS><ITEM value='1'/></PARAMETERS>",
        "<PARAMETERS><item name='a' value='1'/></PARAMETERS>",
        f'<!DOCTYPE PARAMETERS [<!ENTITY n "2">]><PARAMETERS>{nested("Toy:1:threads", "&n;")}</PARAMETERS>',
    ],
)
def test_what_is_no_ini_is_refused_and_entities_are_not_expanded(toy, text):
    Path("bad.ini").write_text(text)
    assert "not a usable INI" in toy(*FILES, "-ini", "bad.ini", expect=3).err


def test_files_written_by_a_stock_tool_are_read(topp, tmp_path):
    topp("PeakPickerHiRes", "-write_ini", tmp_path / "stock.ini")
    topp("PeakPickerHiRes", "-write_ctd", tmp_path)
    items = read_items(tmp_path / "stock.ini")
    assert items == read_items(tmp_path / "PeakPickerHiRes.ctd")
    assert items["PeakPickerHiRes:1:algorithm:SignalToNoise:win_len"] == ("200.0",)
