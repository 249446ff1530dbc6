"""The ports and settings of any tool in a pipeline, ours or stock, as its own INI states them."""

import functools
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from lxml import etree

from pepnodes.errors import InputNotFoundError
from pepnodes_topp.hosts.catalogue import MODULES, load_node
from pepnodes_topp.hosts.pipelines import Files, Link, Pipeline, Tool, links_into
from pepnodes_topp.runtime.ini.writer import ini_document


@dataclass(frozen=True)
class Item:
    """One setting. `key` is spelled as on the command line, without the dash."""

    key: str
    type: str
    words: tuple[str, ...]
    is_list: bool
    details: Mapping[str, str]

    @property
    def is_file(self) -> bool:
        return self.type.endswith("-file")


@dataclass(frozen=True)
class Descriptor:
    """A tool's items, in the order of its INI."""

    version: str
    items: tuple[Item, ...]

    def ports(self, direction: str) -> list[str]:
        """The keys of the `input` or `output` ports."""
        return [item.key for item in self.items if item.type == f"{direction}-file"]

    def formats(self, port: str) -> list[str]:
        """The extensions that a port takes or can write, in the tool's own order."""
        details = next(item.details for item in self.items if item.key == port)
        return [pattern.removeprefix("*.") for pattern in details.get("supported_formats", "").split(",")]

    def configured(self, settings: Mapping[str, str]) -> list[Item]:
        """The items, with `settings` in place of their defaults."""
        items = {item.key: item for item in self.items}
        items.update({key: replace(items[key], words=(word,)) for key, word in settings.items()})
        return list(items.values())


@functools.cache
def describe(tool: str) -> Descriptor:
    """The descriptor of one of our nodes, or of a stock tool, which must be on PATH."""
    root = etree.fromstring(ini_document(load_node(tool), {}) if tool in MODULES else _stock_ini(tool))
    version, instance = root[0]
    release = version.get("value", "").partition("-")[0]  # without the day on which it was built
    return Descriptor(release, tuple(_items(instance, "")))


def format_of(pipeline: Pipeline, link: Link) -> str:
    """The format of an edge's files. A stock tool that can write several writes the one that it read."""
    vertex = pipeline.vertices[link.vertex]
    if isinstance(vertex, Files):
        return vertex.format
    if not isinstance(vertex, Tool):
        return format_of(pipeline, links_into(vertex)[0][1])
    first, *others = describe(vertex.name).formats(link.port)
    read = format_of(pipeline, vertex.inputs["in"]) if others else first
    return read if read in others else first


def _stock_ini(tool: str) -> bytes:
    program = shutil.which(tool)
    if program is None:
        raise InputNotFoundError(f"{tool} is not on PATH. Install the OpenMS tools (Debian: topp).")
    environment = {**os.environ, "OPENMS_DISABLE_UPDATE_CHECK": "ON"}
    environment.pop("OPENMS_DATA_PATH", None)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "tool.ini"
        subprocess.run([program, "-write_ini", path], env=environment, check=True, capture_output=True)
        return path.read_bytes()


def _items(section: etree._Element, prefix: str) -> Iterator[Item]:
    for element in section:
        details = {str(name): str(value) for name, value in element.items()}
        key = prefix + details.pop("name")
        if element.tag == "NODE":
            yield from _items(element, f"{key}:")
            continue
        is_list = element.tag == "ITEMLIST"
        words = tuple(child.get("value", "") for child in element) if is_list else (details.pop("value"),)
        yield Item(key, details.pop("type"), words, is_list, details)
