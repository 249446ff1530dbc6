"""A pipeline as a `.toppas` file."""

from dataclasses import replace

from lxml import etree

from pepnodes_topp.hosts.catalogue import MODULES
from pepnodes_topp.hosts.descriptors import Item, describe
from pepnodes_topp.hosts.pipelines import Files, Folder, Merge, Pipeline, Tool, Vertex, links_into
from pepnodes_topp.runtime.ini.writer import PARAMETERS_VERSION, serialize

_FILE_VERSION = "2.0.0"  # Debian's 2.6 takes 2.6.0 for a later release
_CELL_WIDTH, _CELL_HEIGHT = 220.0, 200.0  # pixels on the TOPPAS canvas
_NO_PORT = "__no_name__"


def toppas_document(pipeline: Pipeline) -> bytes:
    """The pipeline for TOPPAS and ExecutePipeline."""
    numbers = {name: str(number) for number, name in enumerate(pipeline.vertices)}
    edges = [(name, *link) for name, vertex in pipeline.vertices.items() for link in links_into(vertex)]
    root = etree.Element("PARAMETERS", version=PARAMETERS_VERSION)
    _put(root, "info:version", _FILE_VERSION)
    _put(root, "info:num_vertices", str(len(numbers)), "int")
    _put(root, "info:num_edges", str(len(edges)), "int")
    _put(root, "info:description", f"<![CDATA[{pipeline.description}]]>")
    for name, vertex in pipeline.vertices.items():
        _add_vertex(_section(root, ["vertices", numbers[name]]), name, vertex, pipeline)
    for number, (name, port, link) in enumerate(edges):
        _put(root, f"edges:{number}:source/target:", f"{numbers[link.vertex]}/{numbers[name]}")
        _put(root, f"edges:{number}:source_out_param:", link.port or _NO_PORT)
        _put(root, f"edges:{number}:target_in_param:", port or _NO_PORT)
    return serialize(root)


def _add_vertex(section: etree._Element, name: str, vertex: Vertex, pipeline: Pipeline) -> None:
    _put(section, "recycle_output", "false")
    _put(section, "x_pos", str(vertex.cell[0] * _CELL_WIDTH), "double")
    _put(section, "y_pos", str(vertex.cell[1] * _CELL_HEIGHT), "double")
    if isinstance(vertex, Files):
        _put(section, "toppas_type", "input file list")
        _add_item(section, Item("file_names", "string", vertex.examples, True, {}))
    elif isinstance(vertex, Folder):
        _put(section, "toppas_type", "output file list")
        _put(section, "output_folder_name", name)
    elif isinstance(vertex, Tool):
        _put(section, "toppas_type", "tool")
        _put(section, "tool_name", vertex.name)
        _put(section, "tool_type", "")
        for item in _stored_items(vertex, pipeline.used_outputs(name)):
            _add_item(_section(section, ["parameters"]), item)
    else:
        _put(section, "toppas_type", "merger")
        _put(section, "round_based", "true" if isinstance(vertex, Merge) else "false")


def _stored_items(tool: Tool, outputs: set[str]) -> list[Item]:
    """All items of our nodes. For a stock tool only those needed, as its releases differ in the rest."""
    items = describe(tool.name).configured({"no_progress": "true", **tool.settings})
    if tool.name in MODULES:
        return items
    needed = {*tool.inputs, *outputs, *tool.settings, "debug", "threads", "no_progress"}
    return [
        replace(item, details={**item.details, "description": ""}) for item in items if item.key in needed
    ]


def _put(parent: etree._Element, key: str, value: str, type: str = "string") -> None:
    _add_item(parent, Item(key, type, (value,), False, {}))


def _add_item(parent: etree._Element, item: Item) -> None:
    *sections, name = item.key.split(":")
    element = etree.SubElement(_section(parent, sections), "ITEMLIST" if item.is_list else "ITEM", name=name)
    for word in item.words:
        (etree.SubElement(element, "LISTITEM") if item.is_list else element).set("value", word)
    element.attrib.update([("type", item.type), *item.details.items()])


def _section(parent: etree._Element, names: list[str]) -> etree._Element:
    for name in names:
        found = parent.find(f"NODE[@name='{name}']")
        parent = etree.SubElement(parent, "NODE", name=name) if found is None else found
    return parent
