"""The `feature` elements of featureXML, which are nearly all of such a file."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pepnodes.features import Features
from pepnodes.io.text.columns import Bytes, TextColumn, fixed, joined, joined_in_groups, significant, texts
from pepnodes.io.text.xml import LARGEST_INT, escaped, user_param
from pepnodes.numerics.arrays import Floats, Ints

_DIGITS = 10  # significant ones, as in the TSV
_MZ_DIGITS = 12  # significant ones, so that rounding is far below any instrument's error
_HULL_MZ_DECIMALS = 6  # 0.001 ppm at m/z 1000


def feature_elements(features: Features, part: slice, ids: range) -> Bytes:
    """The UTF-8 text of some consecutive features."""
    start = features.hull_start[part.start : part.stop + 1]
    meta = {**features.meta, "FWHM": features.fwhm_seconds}
    return joined(
        *('\t\t<feature id="f_', texts(list(map(str, ids))), '">\n'),
        *('\t\t\t<position dim="0">', _doubles(features.rt_seconds[part]), "</position>\n"),
        *('\t\t\t<position dim="1">', significant(features.mz[part], _MZ_DIGITS), "</position>\n"),
        *("\t\t\t<intensity>", _doubles(features.intensity[part]), "</intensity>\n"),
        *("\t\t\t<overallquality>", _doubles(features.quality[part]), "</overallquality>\n"),
        *("\t\t\t<charge>", fixed(features.charge[part], 0), "</charge>\n"),
        _hulls(features.hulls[start[0] : start[-1]], start - start[0]),
        *(_meta_values(name, column[part]) for name, column in meta.items()),
        "\t\t</feature>\n",
    ).data


def _doubles(values: Floats) -> TextColumn:
    return significant(values, _DIGITS, _double)


def _double(value: float) -> str:
    return f"{value:.{_DIGITS}g}" if math.isfinite(value) else str(value).upper().replace("NAN", "NaN")


def _hulls(hulls: Floats, start: Ints) -> TextColumn:
    """All of each feature's boxes, by their four corners."""
    number = fixed(np.arange(len(hulls)) - np.repeat(start[:-1], np.diff(start)), 0)
    first, last = _doubles(hulls[:, 0]), _doubles(hulls[:, 1])
    low, high = fixed(hulls[:, 2], _HULL_MZ_DECIMALS), fixed(hulls[:, 3], _HULL_MZ_DECIMALS)
    corners = ((first, low), (first, high), (last, high), (last, low))
    points = [
        part
        for corner, (rt, mz) in enumerate(corners)
        for part in ('"/><pt x="' if corner else '"><pt x="', rt, '" y="', mz)
    ]
    return joined_in_groups(joined('\t\t\t<convexhull nr="', number, *points, '"/></convexhull>\n'), start)


def _meta_values(name: str, column: NDArray[Any]) -> TextColumn:
    """Empty where the value is NaN, empty or None."""
    opening = f'name="{escaped(name)}" value="'
    if column.dtype.kind == "f":
        known = ~np.isnan(column)
        values = significant(np.where(known, column, 0), _DIGITS)
        return joined(f'\t\t\t<UserParam type="float" {opening}', values, '"/>\n').only_where(known)
    if column.dtype.kind in "biu" and np.abs(column.astype(np.float64)).max() <= LARGEST_INT:
        return joined(f'\t\t\t<UserParam type="int" {opening}', fixed(column, 0), '"/>\n')
    distinct: dict[Any, int] = {}
    rows = np.array([distinct.setdefault(value, len(distinct)) for value in column.tolist()], np.int64)
    lines = ["" if value in ("", None) else f"\t\t\t{user_param(name, value)}\n" for value in distinct]
    return texts(lines).take(rows)
