"""What users can rely on, described as plain data: the Python API, a node's options, an output's columns.

This runs under the Python of any release, so it uses only the public API and the `pepnodes` command.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
from pathlib import Path

import numpy as np
from lxml import etree

import pepnodes
from pepnodes_topp.command import run_command

FEATURE_COLUMNS = (
    "mz",
    "rt_seconds",
    "charge",
    "intensity",
    "quality",
    "fwhm_seconds",
    "hull_start",
    "hulls",
)


def arguments_of(function):
    """Name, kind, and whether it is required, for each argument in order."""
    return [
        [one.name, one.kind.name, one.default is one.empty and not one.kind.name.startswith("VAR_")]
        for one in inspect.signature(function).parameters.values()
    ]


def members_of(kind):
    """The public fields (None) and methods (their arguments) of a class."""
    names = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    members = dict.fromkeys(name for name in names if not name.startswith("_"))
    for name, member in inspect.getmembers(kind):
        is_ours = str(getattr(member, "__module__", "")).startswith("pepnodes")
        if inspect.isroutine(member) and is_ours and (not name.startswith("_") or name.endswith("item__")):
            members[name] = arguments_of(member)
        elif name == "__len__" or (isinstance(member, property) and not name.startswith("_")):
            members[name] = None
    return members


def python_api(run_path):
    """Every name in `__all__`, and the objects that `read_run` returns, whose classes have no public name."""
    api = {}
    for name in pepnodes.__all__:
        public = getattr(pepnodes, name)
        is_error = inspect.isclass(public) and issubclass(public, Exception)
        api[name] = {
            "arguments": None if is_error else arguments_of(public),
            "members": members_of(public) if inspect.isclass(public) else {},
        }
    run = pepnodes.read_run(run_path)
    for name, returned in (("read_run()", run), ("read_run().series[0]", run.series[0])):
        api[name] = {"arguments": None, "members": members_of(type(returned))}
    return api


def ini_items(path):
    """The attributes of each item of an INI's first instance, by key. A list's value is a list."""
    items = {}
    for item in etree.parse(path).iterfind("NODE/NODE[@name='1']//*[@type]"):
        sections = [section.get("name") for section in item.iterancestors("NODE")][-3::-1]
        value = [entry.get("value") for entry in item] if item.tag == "ITEMLIST" else item.get("value")
        items[":".join([*sections, item.get("name")])] = {**item.attrib, "value": value}
    return items


def flags_in(usage):
    """The options that `--helphelp` lists."""
    return sorted(set(re.findall(r"^  (--?[\w:]+)", usage, re.MULTILINE)))


def command_answers(words=()):
    """The flags and choices that `pepnodes --help` lists, and likewise for each of its commands."""
    said = io.StringIO()
    with contextlib.redirect_stdout(said), contextlib.suppress(SystemExit):
        run_command([*words, "--help"])
    usage = said.getvalue()
    choices = {one for listed in re.findall(r"{(\S+)}", usage) for one in listed.split(",")}
    answers = {
        " ".join(["pepnodes", *words]): sorted(choices | set(re.findall(r"(?<=[ \[])--?[a-z][\w-]*", usage)))
    }
    for command in () if words else sorted(choices):
        answers |= command_answers([command])
    return answers


def columns_of(path):
    """A table's header in order; else the sorted keys of JSON, or the elements and meta values of XML."""
    path = Path(path)
    if path.suffix == ".tsv":
        return path.read_text().partition("\n")[0].split("\t")
    if path.suffix == ".json":
        return sorted(set(_keys(json.loads(path.read_text()))))
    if path.suffix.endswith(("XML", "mzML")):
        return sorted({_label(element) for element in etree.parse(path).iter("{*}*")})
    return []


def _keys(value, prefix=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield prefix + key
            yield from _keys(inner, f"{prefix}{key}/")
    elif isinstance(value, list):
        for inner in value:
            yield from _keys(inner, prefix)


def _label(element):
    tag = etree.QName(element).localname
    if tag in ("UserParam", "cvParam"):
        return f"{etree.QName(element.getparent()).localname}/{element.get('name')}"
    return tag


def features_in(path):
    """All that `read_features` gives, as lists."""
    features = pepnodes.read_features(path)
    columns = {name: getattr(features, name) for name in FEATURE_COLUMNS} | dict(features.meta)
    return {name: np.asarray(column).tolist() for name, column in columns.items()}
