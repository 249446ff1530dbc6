"""featureXML: writing ours, and reading any finder's.

Both stream, where pyopenms holds a second copy of the whole map; filling that map from Python and storing
it also takes about twice as long. The tests check the schema, and compare with pyopenms in both directions.
"""

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pepnodes.errors import InputCorruptError
from pepnodes.features import Features
from pepnodes.io.text.lines import quoted
from pepnodes.io.text.sources import FilePath, Kind, require
from pepnodes.io.text.xml import Element, discard, elements, escaped, local_name, user_param
from pepnodes.numerics.arrays import pointers
from pepnodes.provenance import Provenance

Box = tuple[float, float, float, float]

_SCHEMA = "https://raw.githubusercontent.com/OpenMS/OpenMS/develop/share/OpenMS/SCHEMAS/FeatureXML_1_9.xsd"
_FEATURES_AT_ONCE = 2000  # are formatted together; this bounds the memory
_NUMBER_TYPES = {"int": int, "float": float}


def feature_ids(features: Features) -> range:
    """Unique ids that follow from the features alone, so repeats agree and different runs do not collide."""
    digest = hashlib.blake2b(digest_size=7)
    for column in (features.mz, features.rt_seconds, features.intensity):
        digest.update(np.asarray(column, "<f4").tobytes())
    first = 2**60 + int.from_bytes(digest.digest())
    return range(first, first + len(features))


def write_features(
    path: FilePath, features: Features, provenance: Provenance, run_path: FilePath | None = None
) -> None:
    """Write featureXML 1.9. Every meta column becomes a meta value, left out where it is NaN or empty."""
    from pepnodes.io.features.feature_elements import feature_elements  # reading needs no numba

    ids = feature_ids(features)
    with Path(path).open("wb") as file, ThreadPoolExecutor(1) as disk:
        header = "".join(line + "\n" for line in _header(ids, provenance, run_path))
        written = disk.submit(file.write, header.encode())
        for first in range(0, len(features), _FEATURES_AT_ONCE):
            part = slice(first, first + _FEATURES_AT_ONCE)
            text = feature_elements(features, part, ids[part])  # while the part before is being written
            written.result()
            written = disk.submit(file.write, text.data)
        written.result()
        file.write(b"\t</featureList>\n</featureMap>\n")


def _header(ids: range, provenance: Provenance, run_path: FilePath | None) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield (
        f'<featureMap version="1.9" id="fm_{ids.start - 1}" xsi:noNamespaceSchemaLocation="{_SCHEMA}" '
        'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">'
    )
    if run_path is not None:
        run = Path(run_path).name if provenance.reproducible else str(Path(run_path).absolute())
        yield "\t" + user_param("spectra_data", (run,))
    yield from data_processing(provenance, "Quantitation")
    yield f'\t<featureList count="{len(ids)}">'


def data_processing(provenance: Provenance, action: str) -> Iterator[str]:
    """The lines that record one run of a tool. The action is one of OpenMS's names."""
    yield f'\t<dataProcessing completion_time="{provenance.completed:%Y-%m-%dT%H:%M:%S}">'
    yield f'\t\t<software name="{escaped(provenance.tool)}" version="{escaped(provenance.version)}"/>'
    yield f'\t\t<processingAction name="{action}"/>'
    for name, value in provenance.parameters.items():
        yield "\t\t" + user_param(f"parameter: {name}", value)
    yield "\t</dataProcessing>"


class FeatureFile(NamedTuple):
    """A featureXML file's features, with what ties them to other files."""

    features: Features
    ids: NDArray[np.uint64]  # the N of each feature's id "f_N"; 0 where it is no such number
    spectra: tuple[str, ...]  # the runs that the features were found in, as the file names them


def read_features(path: FilePath) -> Features:
    """The top-level features of any featureXML, with their meta values as columns.

    A hull becomes its bounding box. A feature without hulls takes those of its subordinates, or else one of
    no extent at its position. The first peptide hit, if any, gives the meta value `sequence`. Where a feature
    lacks a meta value that others have, it is NaN or empty. Qualities keep the scale of the finder.
    """
    return read_feature_file(path).features


def read_feature_file(path: FilePath) -> FeatureFile:
    """What `read_features` gives, with the features' ids and the map's `spectra_data`."""
    require(path, Kind.FEATUREXML)
    ids: list[int] = []
    spectra: tuple[str, ...] = ()
    rows: list[tuple[float, ...]] = []
    counts, boxes = [], []
    meta: dict[str, dict[int, Any]] = defaultdict(dict)
    for element in elements(path, "feature", "UnassignedPeptideIdentification", "featureMap"):
        if not rows or local_name(element) == "featureMap":  # its meta values come first, or last
            spectra = spectra or _spectra_data(element.getroottree().getroot())
        if local_name(element) == "featureMap" or local_name(element.getparent()) == "subordinate":
            continue
        if local_name(element) == "feature":
            try:
                row, hulls, values = _read_feature(element)
            except (ValueError, TypeError, KeyError, OverflowError):
                raise InputCorruptError(
                    f"'{path}', line {element.sourceline}: feature {quoted(element.get('id', ''))} has a "
                    "missing or malformed number. Write the file again."
                ) from None
            for name, value in values.items():
                meta[name][len(rows)] = value
            rows.append(row)
            ids.append(_unique_id(element.get("id", "")))
            counts.append(len(hulls))
            boxes += hulls
        discard(element)
    mz, rt, charge, intensity, quality, fwhm = np.array(rows, np.float64).reshape(-1, 6).T.copy()
    features = Features(
        mz=mz,
        rt_seconds=rt,
        charge=charge.astype(np.int64),
        intensity=intensity,
        quality=quality,
        fwhm_seconds=fwhm,
        hull_start=pointers(np.array(counts, np.int64)),
        hulls=np.array(boxes, np.float64).reshape(-1, 4),
        meta={name: _meta_column(values, len(rows)) for name, values in meta.items()},
    )
    return FeatureFile(features, np.array(ids, np.uint64), spectra)


def _unique_id(text: str) -> int:
    digits = text.rpartition("_")[2]
    return int(digits) if digits.isdecimal() and len(digits) <= 20 and int(digits) < 2**64 else 0


def _spectra_data(root: Element) -> tuple[str, ...]:
    for param in root.iterchildren("{*}UserParam", "{*}userParam"):
        if param.get("name") == "spectra_data":
            value = param.get("value", "")
            names = value.strip()[1:-1].split(",") if param.get("type") == "stringList" else [value]
            return tuple(name.strip().replace(r"\|", ",") for name in names if name.strip())
    return ()


def _read_feature(feature: Element) -> tuple[tuple[float, ...], list[Box], dict[str, Any]]:
    numbers: dict[str, float] = {}
    values: dict[str, Any] = {}
    hulls = []
    for child in feature:
        name = child.tag
        if name == "convexhull":
            hulls.append(child)
        elif name in ("UserParam", "userParam"):
            values[child.attrib["name"]] = _meta_value(child.get("type"), child.get("value", ""))
        elif name in ("position", "intensity", "overallquality", "charge"):
            numbers[name + child.get("dim", "")] = float(child.text)
        elif name == "PeptideIdentification" and (hit := child.find("{*}PeptideHit")) is not None:
            values.setdefault("sequence", hit.get("sequence", ""))
    rt, mz = numbers["position0"], numbers["position1"]
    if not math.isfinite(mz):
        raise ValueError(mz)
    boxes = [_box(hull) for hull in hulls or feature.iter("{*}convexhull") if len(hull)]
    charge, quality = int(numbers.get("charge", 0)), numbers.get("overallquality", 0.0)
    row = (mz, rt, charge, numbers["intensity"], quality, float(values.pop("FWHM", 0.0)))
    return row, boxes or [(rt, rt, mz, mz)], values


def _box(hull: Element) -> Box:
    points = list(hull)
    if points[0].get("x") is None:  # before version 1.5
        times, mz = ([float(p.text) for p in hull.iterfind(f"*/*[@dim='{dim}']")] for dim in (0, 1))
    else:
        times, mz = [float(p.get("x")) for p in points], [float(p.get("y")) for p in points]
    return min(times), max(times), min(mz), max(mz)


def _meta_value(kind: str, text: str) -> Any:
    try:
        return _NUMBER_TYPES.get(kind, str)(text)
    except ValueError:
        return text


def _meta_column(values: dict[int, Any], length: int) -> NDArray[Any]:
    kinds = set(map(type, values.values()))
    if str in kinds or any(abs(value) >= 2**63 for value in values.values() if isinstance(value, int)):
        return np.array([str(values.get(row, "")) for row in range(length)], np.str_)
    whole = kinds == {int} and len(values) == length
    return np.array([values.get(row, np.nan) for row in range(length)], np.int64 if whole else np.float64)


def read_finder_name(path: FilePath) -> str:
    """The last software that quantified a featureXML file, or else the last one named; empty if none is."""
    finder = last = ""
    for element in elements(path, "software", "processingAction", "feature"):
        kind, name = local_name(element), element.get("name", "")
        if kind == "feature":
            break
        if kind == "software":
            last = name
        elif name == "Quantitation":
            finder = last
    return finder or last
