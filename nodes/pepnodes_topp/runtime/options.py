"""A node's ports, the common TOPP options and its parameters as one list, which every front end reads."""

import difflib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from pepnodes.errors import ParameterError
from pepnodes.parameters import Declaration, Value
from pepnodes_topp.runtime.node import Node

ALGORITHM = "algorithm"
Role = Literal["input", "output", "common", "action", "algorithm"]

_WHOLE_NUMBER = re.compile(r"[+-]?[0-9]{1,30}")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


@dataclass(frozen=True)
class Option:
    """One setting of a node. Options whose role is `action` exist on the command line only."""

    role: Role
    declaration: Declaration
    formats: tuple[str, ...] = ()
    required: bool = False

    @property
    def key(self) -> str:
        """The name on the command line, without the dash: `in`, `algorithm:seed`."""
        name = self.declaration.name
        return f"{ALGORITHM}:{name}" if self.role == "algorithm" else name

    @property
    def default(self) -> Value:
        return self.declaration.default

    @property
    def is_file(self) -> bool:
        return self.role in ("input", "output")

    @property
    def is_list(self) -> bool:
        return isinstance(self.default, tuple)

    @property
    def is_flag(self) -> bool:
        """TOPP has bare flags only for switches that are off by default; the others take true or false."""
        return self.default is False

    @property
    def choices(self) -> tuple[str, ...]:
        return ("true", "false") if self.default is True else self.declaration.choices

    @property
    def topp_type(self) -> str:
        """The type of the item in an INI or CTD."""
        if self.is_file:
            return f"{self.role}-file"
        if self.is_flag:
            return "bool"
        return {int: "int", float: "double"}.get(type(self.default), "string")

    @property
    def description(self) -> str:
        """The help text, with the unit."""
        text, unit = self.declaration.help, self.declaration.unit
        return f"{text} [{unit}]" if unit else text

    def parse(self, words: Sequence[str]) -> Value:
        """The checked value that `words` spell, be they from a command line or an INI."""
        declaration = replace(self.declaration, name=self.key)
        if self.is_list:
            return declaration.check(tuple(word for word in words if word))
        if not words:
            raise ParameterError(f"Option -{self.key} needs a value.")
        if len(words) > 1:
            raise ParameterError(
                f"Option -{self.key} takes one value, but got {len(words)}: {words[0]!r}, {words[1]!r}"
                f"{', ...' if len(words) > 2 else ''}. Quote a value that contains spaces."
            )
        return declaration.check(self._convert(words[0]))

    def _convert(self, word: str) -> Value:
        """A word that does not fit the type stays text, for the declaration to refuse."""
        bare = word.strip()
        if isinstance(self.default, bool):
            return {"true": True, "false": False}.get(bare.lower(), word)
        if isinstance(self.default, int):
            return int(bare) if _WHOLE_NUMBER.fullmatch(bare) else word
        if isinstance(self.default, float):
            return float(bare) if _NUMBER.fullmatch(bare) else word
        return word


COMMON = tuple(
    Option("common", declaration)
    for declaration in (
        Declaration("log", "", "File to which all messages are appended.", advanced=True),
        Declaration("debug", 0, "Above 0, also print the settings and details.", minimum=0, advanced=True),
        Declaration("threads", 1, "Number of threads; 0 uses every core.", minimum=0),
        Declaration("no_progress", False, "Do not report progress.", advanced=True),
        Declaration("force", False, "Skip the checks that can be overridden.", advanced=True),
        Declaration("test", False, "Write outputs that are the same byte for byte each time.", advanced=True),
    )
)

ACTIONS = tuple(
    Option("action", declaration)
    for declaration in (
        Declaration("ini", "", "INI or CTD file with settings; the command line overrides it."),
        Declaration("instance", 1, "Which numbered section of the INI applies.", minimum=1, advanced=True),
        Declaration(
            "write_ini", "", "Write the defaults, updated from -ini if given, to this file (- prints them)."
        ),
        Declaration(
            "write_ctd", "", "Write the tool description into this folder, or the current one.", advanced=True
        ),
        Declaration("-help", False, "Show the usual options; so does -h."),
        Declaration("-helphelp", False, "Show all options."),
        Declaration("-version", False, "Show the version."),
    )
)


def options_of(node: Node[Any]) -> tuple[Option, ...]:
    """Everything that an INI of this node holds, in its order."""
    files = []
    for port in node.inputs:
        default = () if port.multiple else ""
        files.append(Option("input", Declaration(port.name, default, port.help), port.formats, port.required))
    for out in node.outputs:
        files.append(Option("output", Declaration(out.name, "", out.help), (out.format,), out.required))
    parameters = (Option("algorithm", declaration) for declaration in node.parameters.declarations())
    return (*files, *COMMON, *parameters)


def spell(value: Value) -> tuple[str, ...]:
    """The words that `Option.parse` reads back as `value`."""
    if isinstance(value, tuple):
        return value
    return (str(value).lower() if isinstance(value, bool) else str(value),)


def closest_key(unknown: str, keys: Iterable[str]) -> str | None:
    """The key that was probably meant, also when its subsection was left out or wrongly added."""

    def leaf(key: str) -> str:
        return key.rpartition(":")[2].strip("-").replace("-", "_").lower()

    by_leaf = {leaf(key): key for key in keys}
    matches = difflib.get_close_matches(leaf(unknown), by_leaf, n=1, cutoff=0.7)
    return by_leaf[matches[0]] if matches else None
