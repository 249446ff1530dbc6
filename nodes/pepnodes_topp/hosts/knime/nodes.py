"""KNIME's settings files, and the settings of each kind of node that our workflows use.

Settings are nested dictionaries: a dictionary is a `config`, anything else an `entry` of the matching type.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from lxml import etree

from pepnodes_topp.hosts.catalogue import MODULES
from pepnodes_topp.hosts.descriptors import Item, describe
from pepnodes_topp.hosts.knime.plugin import PLUGIN_NAME, PLUGIN_PACKAGE
from pepnodes_topp.hosts.pipelines import Tool
from pepnodes_topp.runtime.ini.writer import serialize

Config = Mapping[str, Any]

_LOOP_PORTS = 4  # of GenericKnimeNodes' ZipLoopStart and ZipLoopEnd
_NAMESPACE = "http://www.knime.org/2008/09/XMLConfig"
_GENERIC = "com.genericworkflownodes.knime"
_LIST_SEPARATOR = "@@@__@@@"  # GenericKnimeNodes ends each item of a list with this


@dataclass(frozen=True)
class Plugin:
    name: str
    package: str
    version: str


_GENERIC_NODES = Plugin("GenericKnimeNodes", _GENERIC, "1.1.0")


@dataclass(frozen=True)
class KnimeNode:
    """A node that has not been executed."""

    name: str
    factory: str
    output_count: int
    model: Config = field(default_factory=dict)
    plugin: Plugin = _GENERIC_NODES
    port_groups: tuple[str, ...] = ()

    def settings(self) -> Config:
        """The content of its `settings.xml`."""
        origin = {
            f"node-{part}-{key}": value
            for part, suffix in (("bundle", ""), ("feature", ".feature.feature.group"))
            for key, value in (
                ("name", self.plugin.name),
                ("symbolic-name", self.plugin.package + suffix),
                ("vendor", None),
                ("version", self.plugin.version),
            )
        }
        groups: Config = {name: {} for name in self.port_groups}
        ports = range(1, self.output_count + 1)
        return {
            "node_file": "settings.xml",
            "flow_stack": {},
            "internal_node_subsettings": {"memory_policy": "CacheSmallInMemory"},
            "model": self.model,
            "customDescription": None,
            "state": "IDLE",
            "factory": self.factory,
            "node-name": self.name,
            **origin,
            "factory_settings": {},
            **({"node_creation_config": groups} if groups else {}),
            "name": self.name,
            "hasContent": False,
            "isInactive": False,
            "ports": {f"port_{port}": {"index": port, "port_dir_location": None} for port in ports},
            "filestores": {"file_store_location": None, "file_store_id": None},
        }


def config_document(key: str, config: Config) -> bytes:
    """`config` in KNIME's XML."""
    root = etree.Element(f"{{{_NAMESPACE}}}config", key=key, nsmap={None: _NAMESPACE})  # type: ignore[dict-item]
    _fill(root, config)
    return serialize(root)


def _fill(parent: etree._Element, config: Config) -> None:
    for key, value in config.items():
        if isinstance(value, Mapping):
            _fill(etree.SubElement(parent, f"{{{_NAMESPACE}}}config", key=key), value)
            continue
        kind = {bool: "xboolean", int: "xint"}.get(type(value), "xstring")
        entry = etree.SubElement(parent, f"{{{_NAMESPACE}}}entry", key=key, type=kind)
        if value is None:
            entry.set("isnull", "true")
        entry.set("value", "" if value is None else str(value).lower() if kind == "xboolean" else str(value))


def tool_node(tool: Tool, written: Mapping[str, str]) -> KnimeNode:
    """One of our nodes, or a stock one. `written` gives the format by output; the others are switched off."""
    descriptor = describe(tool.name)
    name, package = (PLUGIN_NAME, PLUGIN_PACKAGE) if tool.name in MODULES else ("OpenMS", "de.openms")
    plugin = Plugin(name, package, descriptor.version)
    model: dict[str, Any] = {f"{tool.name}.version": descriptor.version}
    for item in descriptor.configured(tool.settings):
        if not item.is_file:
            model[f"{tool.name}.1.{item.key.replace(':', '.')}"] = _stored_value(item)
    outputs = descriptor.ports("output")
    for index, port in enumerate(outputs):
        kind = descriptor.formats(port).index(written[port]) if port in written else 0
        choices = {"outtype": kind, "active": port in written, "linkedinput": 0, "custombasename": ""}
        model.update({f"GENERIC_KNIME_NODES_{key}#{index}": value for key, value in choices.items()})
    factory = f"{plugin.package}.knime.nodes.{tool.name}.{tool.name}NodeFactory"
    return KnimeNode(tool.name, factory, len(outputs), model, plugin)


def _stored_value(item: Item) -> str | None:
    return "".join(word + _LIST_SEPARATOR for word in item.words) if item.is_list else item.words[0] or None


def importer(folder: str, extension: str) -> KnimeNode:
    """All files with `extension` in a folder of the KNIME workspace."""
    options = {
        "filter_files_extension": True,
        "files_extension_expression": extension,
        "files_extension_case_sensitive": False,
        **_no_name_filter("files"),
        "include_special_files": False,
        **_no_name_filter("folders"),
        "follow_links": True,
    }
    mode = {"filter_mode": "FILES_IN_FOLDERS", "include_subfolders": False, "filter_options": options}
    model = {
        **_internals("file_chooser", "SMID_ReaderFileChooser"),
        "file_chooser": {**_in_workspace(folder), "filter_mode": mode},
        **_internals("FILE_EXTENSION", "SMN_string_disact"),
        "FILE_EXTENSION": "",
        "FILE_EXTENSION_BOOL": False,
    }
    factory = f"{_GENERIC}.nodes.io.nioimporter.MimeFileNioImporterNodeFactory"
    return KnimeNode(
        "File Importer", factory, 1, model, port_groups=("File System Connection", "loaded files")
    )


def exporter(folder: str) -> KnimeNode:
    """Copies its input into a folder of the KNIME workspace."""
    model = {
        **_internals("folder_selection", "SMID_WriterFileChooser"),
        "folder_selection": {
            **_in_workspace(folder),
            "create_missing_folders": True,
            "if_path_exists": "overwrite",
        },
    }
    factory = f"{_GENERIC}.nodes.io.nioexporter.FileExporterNodeFactory"
    return KnimeNode(
        "File Exporter", factory, 0, model, port_groups=("File System Connection", "URI File Port")
    )


def _internals(key: str, model_id: str) -> Config:
    return {f"{key}_Internals": {"SettingsModelID": model_id, "EnabledStatus": True}}


def _no_name_filter(kind: str) -> Config:
    return {
        f"filter_{kind}_name": False,
        f"{kind}_name_expression": "*",
        f"{kind}_name_case_sensitive": False,
        f"{kind}_name_filter_type": "WILDCARD",
        f"include_hidden_{kind}": False,
    }


def _in_workspace(path: str) -> Config:
    return {
        "file_system_chooser__Internals": {
            "has_fs_port": False,
            "overwritten_by_variable": False,
            "convenience_fs_category": "MOUNTPOINT",
            "relative_to": "knime.mountpoint",
            "mountpoint": "LOCAL",
            "connected_fs": True,
        },
        "path": {
            "location_present": True,
            "file_system_type": "MOUNTPOINT",
            "file_system_specifier": "LOCAL",
            "path": path,
        },
        **_internals("filter_mode", "SMID_FilterMode"),
    }


LOOP_START = KnimeNode(
    "ZipLoopStart",
    f"{_GENERIC}.nodes.flow.listzip.ListZipLoopStartNodeFactory",
    _LOOP_PORTS,
    {**_internals("recycle_1st_port", "SMID_boolean"), "recycle_1st_port": False},
)
LOOP_END = KnimeNode("ZipLoopEnd", f"{_GENERIC}.nodes.flow.listzip.ListZipLoopEndNodeFactory", _LOOP_PORTS)
PORT_MERGER = KnimeNode("Port Merger", f"{_GENERIC}.nodes.flow.merger.FileMergerNodeFactory", 1)
