"""A pipeline as a KNIME workflow archive (`.knwf`).

A KNIME node runs once, so the rounds become one loop: every importer feeds its start, and whatever leaves the
rounds, to be collected or exported, passes its end.
"""

from dataclasses import dataclass

from pepnodes_topp.hosts.descriptors import describe, format_of
from pepnodes_topp.hosts.knime import nodes as knime_nodes
from pepnodes_topp.hosts.knime.nodes import Config, KnimeNode, config_document
from pepnodes_topp.hosts.knime.plugin import zip_bytes
from pepnodes_topp.hosts.pipelines import Collect, Files, Folder, Link, Merge, Pipeline, Tool, Vertex

_WORKFLOW_PACKAGE = "org.knime.core.node.workflow"
_FORMAT_VERSION = "5.1.0"
# The layout on KNIME's canvas, in pixels.
_LEFT_MARGIN, _TOP_MARGIN = 40, 60
_CELL_WIDTH, _CELL_HEIGHT = 190, 130
_NODE_WIDTH, _NODE_HEIGHT = 150, 85


@dataclass(frozen=True)
class _Port:
    """An output port of a KNIME node. Nodes and file ports both count from 1."""

    node: int
    index: int
    in_loop: bool


class _Graph:
    """The KNIME nodes and connections of a pipeline."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self.nodes: dict[int, KnimeNode] = {}
        self.connections: list[tuple[_Port, int, int]] = []
        self._outputs: dict[Link, _Port] = {}
        self._loop_start = self._add(knime_nodes.LOOP_START)
        self._loop_end = self._add(knime_nodes.LOOP_END)
        for name, vertex in pipeline.vertices.items():
            self._translate(name, vertex)

    def column(self, node: int) -> int:
        """The length of the longest path that leads to `node`."""
        sources = (source.node for source, target, _ in self.connections if target == node)
        return max((self.column(source) + 1 for source in sources), default=0)

    def _translate(self, name: str, vertex: Vertex) -> None:
        if isinstance(vertex, Files):
            importer = self._add(knime_nodes.importer(f"pepnodes/{self.pipeline.name}", vertex.format))
            self._outputs[Link(name)] = self._pass_through(self._loop_start, _Port(importer, 1, False))
        elif isinstance(vertex, Tool):
            self._add_tool(name, vertex)
        elif isinstance(vertex, Merge):
            merged, *others = (self._outputs[link] for link in vertex.sources)
            for other in others:
                merger = self._add(knime_nodes.PORT_MERGER)
                self.connections += [(merged, merger, 1), (other, merger, 2)]
                merged = _Port(merger, 1, merged.in_loop)
            self._outputs[Link(name)] = merged
        elif isinstance(vertex, Collect):
            self._outputs[Link(name)] = self._after_loop(vertex.source)
        elif isinstance(vertex, Folder):
            exporter = self._add(knime_nodes.exporter(f"pepnodes/{self.pipeline.name}/{name}"))
            self.connections.append((self._after_loop(vertex.source), exporter, 1))

    def _add_tool(self, name: str, tool: Tool) -> None:
        used = self.pipeline.used_outputs(name)
        written = {port: format_of(self.pipeline, Link(name, port)) for port in used}
        node = self._add(knime_nodes.tool_node(tool, written))
        descriptor = describe(tool.name)
        for port, link in tool.inputs.items():
            self.connections.append((self._outputs[link], node, descriptor.ports("input").index(port) + 1))
        in_loop = any(self._outputs[link].in_loop for link in tool.inputs.values())
        for index, port in enumerate(descriptor.ports("output"), 1):
            self._outputs[Link(name, port)] = _Port(node, index, in_loop)

    def _add(self, node: KnimeNode) -> int:
        self.nodes[len(self.nodes) + 1] = node
        return len(self.nodes)

    def _after_loop(self, link: Link) -> _Port:
        source = self._outputs[link]
        return self._pass_through(self._loop_end, source) if source.in_loop else source

    def _pass_through(self, loop_node: int, source: _Port) -> _Port:
        taken = {port: index for port, target, index in self.connections if target == loop_node}
        index = taken.get(source, len(taken) + 1)
        if source not in taken:
            self.connections.append((source, loop_node, index))
        return _Port(loop_node, index, in_loop=loop_node == self._loop_start)


def knwf_archive(pipeline: Pipeline) -> bytes:
    """The workflow, ready for File > Import Workflow."""
    graph = _Graph(pipeline)
    files = {"workflow.knime": config_document("workflow.knime", _workflow(graph))}
    for number, node in graph.nodes.items():
        files[_settings_file(number, node)] = config_document("settings.xml", node.settings())
    return zip_bytes({f"{pipeline.name}/{name}": content for name, content in files.items()})


def _settings_file(number: int, node: KnimeNode) -> str:
    return f"{node.name} (#{number})/settings.xml"


def _workflow(graph: _Graph) -> Config:
    return {
        "created_by": _FORMAT_VERSION,
        "created_by_nightly": False,
        "version": _FORMAT_VERSION,
        "name": None,
        "customDescription": graph.pipeline.description,
        "state": "IDLE",
        "workflow_credentials": {},
        "nodes": {f"node_{number}": _node_entry(graph, number) for number in graph.nodes},
        "connections": {
            f"connection_{number}": {
                "sourceID": source.node,
                "destID": target,
                "sourcePort": source.index,
                "destPort": index,
                "ui_classname": f"{_WORKFLOW_PACKAGE}.ConnectionUIInformation",
                "ui_settings": {"extrainfo.conn.bendpoints_size": 0},
            }
            for number, (source, target, index) in enumerate(graph.connections)
        },
    }


def _node_entry(graph: _Graph, number: int) -> Config:
    column = graph.column(number)
    row = sum(graph.column(other) == column for other in range(1, number))
    box = (_LEFT_MARGIN + column * _CELL_WIDTH, _TOP_MARGIN + row * _CELL_HEIGHT, _NODE_WIDTH, _NODE_HEIGHT)
    bounds = {"array-size": len(box), **{str(index): pixels for index, pixels in enumerate(box)}}
    return {
        "id": number,
        "node_settings_file": _settings_file(number, graph.nodes[number]),
        "node_is_meta": False,
        "node_type": "NativeNode",
        "ui_classname": f"{_WORKFLOW_PACKAGE}.NodeUIInformation",
        "ui_settings": {"extrainfo.node.bounds": bounds},
    }
