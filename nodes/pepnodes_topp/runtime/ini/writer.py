"""A node described in OpenMS's parameter XML 1.7: as an INI, and as a Common Tool Descriptor (CTD)."""

from collections.abc import Mapping
from typing import Any

from lxml import etree

from pepnodes import __version__
from pepnodes.parameters import Declaration, Value
from pepnodes_topp.runtime.node import Node
from pepnodes_topp.runtime.options import ALGORITHM, Option, options_of, spell

PARAMETERS_VERSION = "1.7.0"


def ini_document(node: Node[Any], values: Mapping[str, Value], instance: int = 1) -> bytes:
    """An INI with `values`, and defaults for the rest."""
    return serialize(_parameters(node, values, instance))


def ctd_document(node: Node[Any]) -> bytes:
    """The node's CTD, with its manual and citations."""
    tool = etree.Element(
        "tool", ctdVersion="1.7", version=__version__, name=node.name, category=node.category
    )
    if node.dois:
        tool.set("docurl", f"https://doi.org/{node.dois[0]}")
    etree.SubElement(tool, "description").text = node.description
    etree.SubElement(tool, "manual").text = node.manual.strip()
    if node.dois:
        citations = etree.SubElement(tool, "citations")
        for doi in node.dois:
            etree.SubElement(citations, "citation", doi=doi, url=f"https://doi.org/{doi}")
    tool.append(_parameters(node, {}, 1))
    return serialize(tool)


def serialize(root: etree._Element) -> bytes:
    """Indented UTF-8, with the root element on the second line, where hosts look for it."""
    body = etree.tostring(root, encoding="unicode", pretty_print=True)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}'.encode()


def _parameters(node: Node[Any], values: Mapping[str, Value], instance: int) -> etree._Element:
    root = etree.Element("PARAMETERS", version=PARAMETERS_VERSION)
    tool = etree.SubElement(root, "NODE", name=node.name, description=node.description)
    version = Declaration("version", __version__, "Version of the tool that wrote this file.", advanced=True)
    tool.append(_item(Option("common", version), __version__))
    section = etree.SubElement(tool, "NODE", name=str(instance), description=f"Settings of {node.name}")
    algorithm = etree.Element("NODE", name=ALGORITHM, description="Parameters of the method")
    for option in options_of(node):
        parent = algorithm if option.role == "algorithm" else section
        parent.append(_item(option, values.get(option.key, option.default)))
    if len(algorithm):
        section.append(algorithm)
    return root


def _item(option: Option, value: Value) -> etree._Element:
    item = etree.Element("ITEMLIST" if option.is_list else "ITEM", name=option.declaration.name)
    for word in spell(value):
        (etree.SubElement(item, "LISTITEM") if option.is_list else item).set("value", word)
    item.set("type", option.topp_type)
    item.set("description", option.description.replace("\n", "#br#"))
    item.set("required", *spell(option.required))
    item.set("advanced", *spell(option.declaration.advanced))
    if option.formats:
        item.set("supported_formats", ",".join(f"*.{extension}" for extension in option.formats))
    if restrictions := _restrictions(option):
        item.set("restrictions", restrictions)
    return item


def _restrictions(option: Option) -> str:
    bounds = (option.declaration.minimum, option.declaration.maximum)
    if bounds == (None, None):
        return ",".join(option.choices)
    number = int if option.topp_type == "int" else float
    return ":".join("" if bound is None else str(number(bound)) for bound in bounds)
