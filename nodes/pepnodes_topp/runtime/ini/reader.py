"""Settings from an INI or a CTD, complete or partial. Only values are taken, never types or bounds."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from lxml import etree

from pepnodes import __version__
from pepnodes.errors import InputCorruptError, ParameterError
from pepnodes.io.text.sources import check_readable, encoding_of
from pepnodes.io.text.xml import declared_code_page
from pepnodes.parameters import Value
from pepnodes_topp.runtime.options import Option, closest_key

Items = Mapping[str, tuple[str, ...]]

_LARGEST_BYTES = 16 * 2**20  # an INI has some kilobytes; this keeps a run given by mistake out of memory
_XML_DECLARATION = re.compile(r"\A\s*(<\?xml\s[^>]*\?>)?")
_log = logging.getLogger(__name__)


def read_ini(
    path: Path, tool: str, instance: int, options: Sequence[Option], *, lenient: bool = False
) -> dict[str, Value]:
    """The checked values that `path` sets for one instance of `tool`, by key.

    When `lenient`, as for updating an old file, unknown keys and illegal values are dropped with a warning.
    """
    items = read_items(path)
    known = {option.key: option for option in options}
    values: dict[str, Value] = {}
    for key, words in _applicable(items, tool, instance, known, path).items():
        try:
            if key not in known:
                raise _unknown(key, known)
            values[key] = known[key].parse(words)
        except ParameterError as error:
            if not lenient:
                raise ParameterError(f"In '{path}': {error}") from None
            _log.warning("Not carried over from '%s': %s", path, error)
    return values


def read_items(path: Path) -> Items:
    """The words of every item in the file, by full name such as `Tool:1:algorithm:seed`."""
    check_readable(path)
    if path.stat().st_size > _LARGEST_BYTES:
        raise _not_an_ini(path, "it is far too large")
    text = _XML_DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), _decode(path.read_bytes()))
    if "<!DOCTYPE" in text:
        raise _not_an_ini(path, "it has a DOCTYPE, which could define entities")
    try:
        parser = etree.XMLParser(resolve_entities=False, no_network=True, encoding="utf-8")
        root = etree.fromstring(text.encode(errors="replace"), parser)
    except etree.XMLSyntaxError as error:
        raise _not_an_ini(path, f"its XML is malformed or cut short ({error.msg})") from None
    parameters = root.find("PARAMETERS") if root.tag == "tool" else root
    if parameters is None or parameters.tag != "PARAMETERS":
        raise _not_an_ini(path, "it has no PARAMETERS element")
    return dict(_walk(parameters, "", path))


def _decode(data: bytes) -> str:
    """UTF-8 comes before the declared encoding, because OpenMS and editors write it under a Latin-1 label."""
    try:
        return data.decode(encoding_of(data))
    except UnicodeError:
        return data.decode(declared_code_page(data) or "cp1252", "replace")


def _walk(parent: etree._Element, prefix: str, path: Path) -> Iterator[tuple[str, tuple[str, ...]]]:
    def attribute(element: etree._Element, name: str) -> str:
        value = element.get(name)
        if value is None:
            raise _not_an_ini(path, f"the {element.tag} on line {element.sourceline} has no {name}")
        return value

    for element in parent.iterchildren("*"):
        if element.tag == "NODE":
            yield from _walk(element, f"{prefix}{attribute(element, 'name')}:", path)
        elif element.tag == "ITEM":
            yield prefix + attribute(element, "name"), (attribute(element, "value"),)
        elif element.tag == "ITEMLIST":
            words = tuple(attribute(item, "value") for item in element.iterchildren("*"))
            yield prefix + attribute(element, "name"), words
        else:
            raise _not_an_ini(path, f"line {element.sourceline} has the unknown element {element.tag}")


def _applicable(items: Items, tool: str, instance: int, known: Mapping[str, Option], path: Path) -> Items:
    """Merge the three sections that can apply. The plain common one may hold other tools' keys too."""

    def section(prefix: str) -> Items:
        return {name.removeprefix(prefix): words for name, words in items.items() if name.startswith(prefix)}

    version = items.get(f"{tool}:version") or (__version__,)
    if version[0] != __version__:
        _log.warning("'%s' was written for version %s; this is %s.", path, version[0], __version__)
    shared = {key: words for key, words in section("common:").items() if key in known}
    merged = {**shared, **section(f"common:{tool}:"), **section(f"{tool}:{instance}:")}
    if not merged:
        _log.warning("'%s' has no settings for instance %d of %s, so it is not used.", path, instance, tool)
    return merged


def _unknown(key: str, known: Mapping[str, Option]) -> ParameterError:
    meant = closest_key(key, known)
    advice = f"Did you mean '{meant}'?" if meant else "-ini OLD -write_ini NEW updates an old file."
    return ParameterError(f"Unknown parameter {key!r}. {advice}")


def _not_an_ini(path: Path, reason: str) -> InputCorruptError:
    return InputCorruptError(
        f"'{path}' is not a usable INI or CTD file: {reason}. -write_ini makes a new one."
    )
