"""A pipeline of our own nodes as a Galaxy workflow (`.ga`)."""

import json
from typing import Any

from pepnodes import __version__
from pepnodes_topp.hosts.catalogue import load_node
from pepnodes_topp.hosts.galaxy.tool import EXTRA_OUTPUTS, form_options, section_of, tool_id
from pepnodes_topp.hosts.pipelines import Collect, Files, Folder, Link, Pipeline, Tool
from pepnodes_topp.runtime.options import spell

_CELL_WIDTH, _CELL_HEIGHT = 300, 160  # pixels on Galaxy's canvas


def galaxy_workflow(pipeline: Pipeline) -> bytes:
    """Inputs and tools become steps, and each result folder a labelled workflow output."""
    steps = {name: vertex for name, vertex in pipeline.vertices.items() if isinstance(vertex, Files | Tool)}
    numbers = {name: number for number, name in enumerate(steps)}
    workflow = {
        "a_galaxy_workflow": "true",
        "format-version": "0.1",
        "name": f"pepnodes: {pipeline.name.replace('_', ' ')}",
        "annotation": pipeline.description,
        "license": "BSD-3-Clause",
        "steps": {
            str(numbers[name]): {
                "id": numbers[name],
                "label": name,
                "position": {"left": step.cell[0] * _CELL_WIDTH, "top": step.cell[1] * _CELL_HEIGHT},
                **(
                    _input_step(step, pipeline)
                    if isinstance(step, Files)
                    else _tool_step(name, step, pipeline, numbers)
                ),
            }
            for name, step in steps.items()
        },
    }
    return (json.dumps(workflow, indent=2) + "\n").encode()


def _input_step(files: Files, pipeline: Pipeline) -> dict[str, Any]:
    """A pipeline that collects its rounds takes lists, which Galaxy maps over and collects by itself."""
    is_list = any(isinstance(vertex, Collect) for vertex in pipeline.vertices.values())
    state = {"optional": False, "format": [files.format.lower()]}
    if is_list:
        state["collection_type"] = "list"
    kind = "data_collection_input" if is_list else "data_input"
    return {"type": kind, "tool_state": json.dumps(state), "input_connections": {}}


def _origin(link: Link, pipeline: Pipeline) -> Link:
    vertex = pipeline.vertices[link.vertex]
    return vertex.source if isinstance(vertex, Collect) else link


def _tool_step(name: str, tool: Tool, pipeline: Pipeline, numbers: dict[str, int]) -> dict[str, Any]:
    origins = {port: _origin(link, pipeline) for port, link in tool.inputs.items()}
    return {
        "type": "tool",
        "tool_id": tool_id(tool.name),
        "tool_version": __version__,
        "tool_state": json.dumps(_tool_state(tool, pipeline.used_outputs(name))),
        "input_connections": {
            port: {"id": numbers[link.vertex], "output_name": link.port or "output"}
            for port, link in origins.items()
        },
        "workflow_outputs": [
            {"label": label, "output_name": vertex.source.port}
            for label, vertex in pipeline.vertices.items()
            if isinstance(vertex, Folder) and vertex.source.vertex == name
        ],
    }


def _tool_state(tool: Tool, used_outputs: set[str]) -> dict[str, Any]:
    """A value for every field of the form: Galaxy will not start a workflow that lacks one."""
    node = load_node(tool.name)
    connected = {"__class__": "ConnectedValue"}
    state: dict[str, Any] = {one.name: connected if one.name in tool.inputs else None for one in node.inputs}
    for option in form_options(node):
        text = tool.settings.get(option.key, "\n".join(spell(option.default)))
        value = text == "true" if isinstance(option.default, bool) else text
        state.setdefault(section_of(option), {})[option.declaration.name] = value
    extras = [port.name for port in node.outputs if not port.required and port.name in used_outputs]
    return {**state, EXTRA_OUTPUTS: extras or None}
