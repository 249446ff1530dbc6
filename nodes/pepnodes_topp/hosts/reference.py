"""The parameter reference, in Markdown."""

from collections.abc import Iterator, Sequence
from typing import Any

from pepnodes_topp.runtime.node import Node
from pepnodes_topp.runtime.options import ACTIONS, COMMON, Option, options_of, spell
from pepnodes_topp.runtime.usage import allowed_values

_INTRODUCTION = """\
# Parameters

Every node's files and parameters. [The command line](command-line.md) tells how to give them. Options marked
*advanced* show only with `--helphelp`. `make generated` writes this page from the nodes' declarations.
"""


def parameter_reference(nodes: Sequence[Node[Any]]) -> bytes:
    """One section for each node, then the options that all share."""
    lines = [_INTRODUCTION, "| Node | Purpose |", "|---|---|"]
    lines += [_row(f"[{node.name}](#{node.name.lower()})", _escaped(node.description)) for node in nodes]
    for node in nodes:
        lines += _section(node)
    lines += ["\n## Common options", *_parameter_table((*COMMON, *ACTIONS))]
    return ("\n".join(lines) + "\n").encode()


def _section(node: Node[Any]) -> Iterator[str]:
    options = options_of(node)
    yield f"\n## {node.name}\n\n{_escaped(node.manual.strip())}"
    if node.dois:
        yield "\nTo cite: " + ", ".join(f"[doi:{doi}](https://doi.org/{doi})" for doi in node.dois)
    yield "\n| File | Role | Formats | Meaning |\n|---|---|---|---|"
    for port in (option for option in options if option.is_file):
        role = f"{'' if port.required else 'optional '}{port.role}{'s' if port.is_list else ''}"
        yield _row(f"`-{port.key}`", role, allowed_values(port), _escaped(port.description))
    if parameters := [option for option in options if option.role == "algorithm"]:
        yield from _parameter_table(parameters)


def _parameter_table(options: Sequence[Option]) -> Iterator[str]:
    yield "\n| Option | Default | Values | Meaning |\n|---|---|---|---|"
    for option in options:
        words = ", ".join(f"`{word}`" for word in spell(option.default) if word)
        default = "off" if option.is_flag else words or "none"
        kind = {"int": "whole number", "double": "number", "bool": "flag"}.get(option.topp_type, "text")
        facts = ("list" if option.is_list else "" if option.choices else kind, allowed_values(option))
        meaning = _escaped(option.description) + (" *Advanced.*" if option.declaration.advanced else "")
        yield _row(f"`-{option.key}`", default, ", ".join(filter(None, facts)), meaning)


def _escaped(text: str) -> str:
    return "".join(f"\\{letter}" if letter in "\\*<|" else letter for letter in text)


def _row(*cells: str) -> str:
    return "| " + " | ".join(" ".join(cell.split()) for cell in cells) + " |"
