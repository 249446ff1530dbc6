"""Copying any finder's featureXML with further meta values, one feature at a time.

All else stays: ids, hulls, subordinates, identifications, comments and the digits of each number.
"""

import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lxml import etree
from numpy.typing import NDArray

from pepnodes.errors import InputCorruptError
from pepnodes.io.features.featurexml import data_processing
from pepnodes.io.text.sources import FilePath, Kind, require
from pepnodes.io.text.xml import Element, elements, local_name, user_param
from pepnodes.provenance import Provenance

_PARAMS = ("{*}UserParam", "{*}userParam")
_AFTER_PROCESSING = ("{*}IdentificationRun", "{*}UnassignedPeptideIdentification", "{*}featureList")


def annotate_features(
    source: FilePath, target: FilePath, columns: Mapping[str, NDArray[Any]], provenance: Provenance
) -> None:
    """Write `source` to `target` in UTF-8, with one more processing step and a meta value for each column.

    A column has a row for each feature of `read_features`. It replaces a meta value of its name, and an
    empty row leaves the feature without one.
    """
    require(source, Kind.FEATUREXML)
    cells = {name: column.tolist() for name, column in columns.items()}
    row, tag = 0, ""
    with Path(target).open("wb") as file:
        for element in elements(source, "feature", "featureList", "featureMap", verbatim=True):
            name, parent = local_name(element), element.getparent()
            if name == "featureMap" and tag:
                element.extend(list(element.itersiblings()))  # a whole output ends with its closing tag
                file.write(_around_features(element)[1])
            elif name != "featureMap" and local_name(parent) != "subordinate":
                if not tag:
                    root = element.getroottree().getroot()
                    tag = _param_tag(root)
                    _add_processing(root, provenance, tag)
                    file.write(_around_features(root)[0])
                if name == "feature":
                    _set_values(element, {key: column[row] for key, column in cells.items()}, tag)
                    row += 1
                    # The blank after an element is complete only once the next one has been read.
                    file.writelines(map(_detached, parent[: parent.index(element)]))
                else:
                    file.writelines(map(_detached, list(element)))
    if not tag:
        raise InputCorruptError(f"'{source}' has no featureList. Write the file again.")


def _param_tag(root: Element) -> str:
    """The file's own spelling, or else that of its schema, which changed with version 1.8."""
    if (param := next(root.iter(*_PARAMS), None)) is not None:
        return local_name(param)
    return "userParam" if root.get("version", "1.9") < "1.8" else "UserParam"


def _add_processing(root: Element, provenance: Provenance, tag: str) -> None:
    step = etree.fromstring("\n".join(data_processing(provenance, "Data processing action")))
    for param in step.iter("UserParam"):
        param.tag = tag
    step.tail = "\n\t"
    next(root.iter(*_AFTER_PROCESSING)).addprevious(step)


def _around_features(root: Element) -> tuple[bytes, bytes]:
    """The document as far as it has been read: what precedes the list's first child, and the rest."""
    features, mark = next(root.iter("{*}featureList")), etree.Comment(uuid.uuid4().hex)
    features.insert(0, mark)
    document = etree.tostring(root.getroottree(), encoding="UTF-8", xml_declaration=True)
    before, _, after = document.partition(_detached(mark))
    return before, after + b"\n"


def _detached(element: Element) -> bytes:
    """Take an element out of its document; apart from it, it repeats no namespace that it does not use."""
    element.getparent().remove(element)
    return bytes(etree.tostring(element, encoding="UTF-8"))


def _set_values(feature: Element, values: Mapping[str, Any], tag: str) -> None:
    indent, closing = feature.text, feature[-1].tail
    for old in list(feature.iterchildren(*_PARAMS)):
        if old.get("name") in values:
            feature.remove(old)
    for name, value in values.items():
        if value != "":
            feature[-1].tail = indent
            feature.append(etree.fromstring(user_param(name, value)))
            feature[-1].tag = tag
    feature[-1].tail = closing
