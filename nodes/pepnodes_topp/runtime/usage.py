"""The text of `--help` and `--helphelp`."""

import shutil
import textwrap
from typing import Any

from pepnodes import __version__
from pepnodes_topp.runtime.node import Node
from pepnodes_topp.runtime.options import ACTIONS, Option, options_of, spell

_INDENT = 34  # the column at which an option's description starts
_PLACEHOLDERS = {"ini": "file", "log": "file", "write_ini": "file", "write_ctd": "folder"}
_SECTIONS = {
    "Files (* = required)": ("input", "output"),
    "Parameters": ("algorithm",),
    "Common TOPP options": ("common", "action"),
}


def usage(node: Node[Any], *, advanced: bool) -> str:
    """What the node does and its options; with `advanced`, all of them and the whole manual."""
    width = min(max(shutil.get_terminal_size((100, 24)).columns, 70), 110)
    options = (*options_of(node), *ACTIONS)
    required = " ".join(_synopsis(option) for option in options if option.required)
    paragraphs = node.manual.strip().split("\n\n")
    blocks = [
        textwrap.fill(f"{node.name} -- {node.description}", width) + f"\nVersion: {__version__} (pepnodes)",
        *(textwrap.fill(paragraph, width) for paragraph in (paragraphs if advanced else paragraphs[:1])),
        f"Usage:\n  {node.name} {required} [options]",
    ]
    for title, roles in _SECTIONS.items():
        shown = [one for one in options if one.role in roles and (advanced or not one.declaration.advanced)]
        if shown:
            blocks.append("\n".join([f"{title}:", *(_entry(option, width) for option in shown)]))
    if node.dois:
        blocks.append("To cite: " + ", ".join(f"doi:{doi}" for doi in node.dois))
    return "\n\n".join(blocks)


def allowed_values(option: Option) -> str:
    """An option's formats, choices or bounds in words; empty if anything goes."""
    low, high = option.declaration.minimum, option.declaration.maximum
    if low is not None and high is not None:
        return f"{low} to {high}"
    if low is not None or high is not None:
        return f"at least {low}" if high is None else f"at most {high}"
    return ", ".join(option.formats or option.choices)


def _synopsis(option: Option) -> str:
    if option.is_flag:
        return f"-{option.key}"
    kind = {"int": "integer", "double": "number", "string": "text"}.get(option.topp_type, "file")
    placeholder = "choice" if option.choices else _PLACEHOLDERS.get(option.key, kind)
    return f"-{option.key} <{placeholder}>{'...' if option.is_list else ''}"


def _entry(option: Option, width: int) -> str:
    default = "" if option.is_flag else ", ".join(spell(option.default))
    facts = "; ".join(filter(None, [default and f"default: {default}", allowed_values(option)]))
    text = f"{option.description} ({facts})" if facts else option.description
    body = textwrap.fill(text, width, initial_indent=" " * _INDENT, subsequent_indent=" " * _INDENT)
    head = f"  {_synopsis(option)}{'*' if option.required else ''}"
    return head + body[len(head) :] if len(head) < _INDENT - 1 else f"{head}\n{body}"
