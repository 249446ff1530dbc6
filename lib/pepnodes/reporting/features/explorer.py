"""The interactive part of the report: a map of the run, tables, and the signal of the chosen row."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pepnodes.chemistry.masses import neutral_mass
from pepnodes.evaluation.comparison import EvaluatedFeatures
from pepnodes.evaluation.missed import Missed
from pepnodes.evaluation.parameters import FeatureEvaluationParameters
from pepnodes.evaluation.windows import Series
from pepnodes.features import Features, rt_spans
from pepnodes.ions import Strings
from pepnodes.numerics.arrays import Ints, owners
from pepnodes.numerics.medians import finite_median
from pepnodes.reporting.features.excerpts import Detail, cut_excerpts, detail_for
from pepnodes.reporting.listing import ListingColumn, listing_data
from pepnodes.reporting.page import Page
from pepnodes.reporting.payload import Rounded, log_steps

INSTEAD = {
    "missed": "nothing",
    "apex_off": "a feature at another time",
    "mass_off": "a feature just off in m/z",
    "isotope_off": "a feature on another isotope",
    "wrong_charge": "a feature of another charge",
    "mobility_off": "a feature of another mobility or voltage",
    "background": "a background ion",
}
"""What can stand in the place of a missed ion, in words."""

_MISSED_TITLES = {"identifications": "Missed identifications", "truth": "Missed true ions"}
_SERIES_COLUMNS = (("FAIMS_CV", "FAIMS (V)"), ("spot", "Spot"))  # meta values and their titles
_LISTED = 300_000  # rows of a table, at about 25 bytes each
_MISSED_WITH_SIGNAL = 5_000  # rows of a table of missed ions; the other excerpts go to features
_MAP_CENTROIDS = 800_000  # at about 3 bytes each
_MAP_STEP_PPM = 4.0  # to which the map's m/z values are rounded
_MAP_COARSENING = 4  # the map's shades are this many of `log_steps` apart
_USUAL_SPAN_SECONDS = 30.0  # shown around a missed ion when there is no feature to take a width from


class _Table(NamedTuple):
    """Rows in the order in which they are listed."""

    title: str
    caption: str
    features: Features
    columns: list[ListingColumn]
    kind: Strings  # decides a row's marker on the map


def add_explorer(
    page: Page, result: EvaluatedFeatures, run: Sequence[Series], parameters: FeatureEvaluationParameters
) -> None:
    """Add the explorer of one input, and say what it leaves out."""
    ppm = parameters.mz_tolerance
    tables = [_feature_table(result, ppm)]
    tables += [
        _missed_table(title, result.missed[key], result.features, ppm)
        for key, title in _MISSED_TITLES.items()
        if key in result.missed and len(result.missed[key].ions)
    ]
    missed = [min(len(table.features), _MISSED_WITH_SIGNAL) for table in tables[1:]]
    detail = detail_for(len(tables[0].features) + sum(missed))
    counts = [min(len(tables[0].features), detail.excerpts - sum(missed)), *missed]
    reach_ppm = max(ppm, _hull_reach_ppm(result.features))

    data: dict[str, Any] = {"tables": [_table_data(table) for table in tables], "series": [], "map": None}
    if run:
        for table, count, entry in zip(tables, counts, data["tables"], strict=True):
            entry["signal"] = cut_excerpts(
                table.features[:count], run, detail, reach_ppm, parameters.mobility_tolerance
            )
        data["series"] = [Rounded(series.scans.rt_seconds, 3) for series in run]
        data["map"] = _map_data(run)
    data["mobility_label"] = mobility_label(result.features, run)

    page.section("On the raw signal" if run else "Map and table")
    page.note(
        f"{result.name}. Drag on the map to zoom, and double-click to zoom out. Click a marker or a row "
        "to see its signal. A search narrows every table, and the map."
    )
    page.view("explorer", "features", data, ("map", "signal", "features"))
    if run:
        page.note(
            f"Chromatograms take {reach_ppm:.0f} ppm to either side of each isotope. The fit is this "
            "report's, not the finder's: the isotope pattern of an unlabelled peptide of that mass, times a "
            "peak with the feature's apex, fitted in height and in the width of each side. Signal on "
            "M\N{MINUS SIGN}1 that rises and falls with the rest means a wrong monoisotope, or a label."
        )
    page.note(_left_out(result, tables, counts, run, detail))


def mobility_label(features: Features, run: Sequence[Series] = ()) -> str:
    """The title of a mobility axis."""
    units = [*np.unique(features.meta.get("IM_unit", [])), *(series.scans.mobility_unit for series in run)]
    unit = next(filter(None, map(str, units)), "")
    return f"mobility ({unit})" if unit else "mobility"


def _feature_table(result: EvaluatedFeatures, ppm: float) -> _Table:
    """Identified features first, so that they keep their signal where not all can; background ions last."""
    everything = result.features.with_meta(**result.verdicts)
    identified = _text(everything, "id_verdict") == "identified"
    order = np.lexsort((-everything.intensity, everything.is_background, ~identified))
    features = everything[order[:_LISTED]]
    blank = np.full(len(features), "")  # so that no verdict of an earlier evaluation is shown
    verdict = _text(features, "verdict") if "verdict" in result.verdicts else blank
    by_ids = _text(features, "id_verdict") if "id_verdict" in result.verdicts else blank
    false = ~np.isin(verdict, ("", "right", "contaminant")) | (by_ids == "shadow")
    kinds = {"background": features.is_background, "false": false, "identified": by_ids == "identified"}
    kind = np.select(list(kinds.values()), list(kinds), "feature")
    by_ids = np.where(by_ids == "unidentified", "", by_ids)
    both = np.char.add(np.char.add(verdict, np.where((verdict != "") & (by_ids != ""), ", ", "")), by_ids)
    sequence = _text(features, "sequence")
    for name in ("true_sequence", "id_sequence"):
        sequence = np.where(_text(features, name) != "", _text(features, name), sequence)
    optional = [
        ListingColumn("q-value", features.numbers("q_value"), 4),
        *(
            ListingColumn(title, features.meta[name])
            for name, title in _SERIES_COLUMNS
            if name in features.meta
        ),
        ListingColumn("Verdict", np.where(features.is_background, "background", both)),
    ]
    columns = [
        *_position_columns(sequence, features, ppm),
        ListingColumn("Mass (Da)", neutral_mass(features.mz, features.charge), 3),
        ListingColumn("Intensity", features.intensity, scientific=True),
        ListingColumn("Quality", features.quality, 3),
        ListingColumn("FWHM (s)", features.fwhm_seconds, 1),
        *filter(_has_values, optional),
    ]
    caption = "One row a feature, identified and strong ones first. Click a heading to sort."
    return _Table("Features", caption, features, columns, kind)


def _missed_table(title: str, missed: Missed, found: Features, ppm: float) -> _Table:
    """A missed ion is shown for as long to either side of its time as a usual feature lasts."""
    ions = missed.ions.take(np.arange(len(missed.ions))[:_LISTED])
    first, last = rt_spans(found)
    span = finite_median((last - first)[last > first])
    span = span if span > 0 else _USUAL_SPAN_SECONDS
    zeros, times = np.zeros(len(ions)), ions.rt_seconds
    hulls = np.column_stack([times - span, times + span, ions.mz, ions.mz])
    start = np.arange(len(ions) + 1)
    features = Features(ions.mz, times, ions.charge, zeros, zeros, zeros, start, hulls, {"IM": ions.mobility})
    columns = [
        *_position_columns(ions.sequence, features, ppm),
        *filter(_has_values, [ListingColumn("True intensity", ions.intensity, scientific=True)]),
        ListingColumn(
            "In its place", np.array([INSTEAD[kind] for kind in missed.instead[:_LISTED].tolist()])
        ),
    ]
    caption = "Known ions that no feature matches, and what was reported near them instead."
    return _Table(title, caption, features, columns, np.full(len(ions), "missed"))


def _position_columns(sequence: Strings, features: Features, ppm: float) -> list[ListingColumn]:
    """The page's scripts find these by their titles."""
    return [
        *filter(_has_values, [ListingColumn("Sequence", sequence, isobaric=True)]),
        ListingColumn("m/z", features.mz, 4, search_ppm=ppm),
        ListingColumn("Charge", features.charge, charge=True),
        ListingColumn("RT (s)", features.rt_seconds, 1),
        *filter(_has_values, [ListingColumn("Mobility", features.numbers("IM"), 3)]),
    ]


def _text(features: Features, name: str) -> Strings:
    return features.meta[name].astype(np.str_) if name in features.meta else np.full(len(features), "")


def _has_values(column: ListingColumn) -> bool:
    values = column.values
    return bool(np.any(np.isfinite(values) if values.dtype.kind in "biuf" else values != ""))


def _table_data(table: _Table) -> dict[str, Any]:
    features = table.features
    first, last = rt_spans(features)
    top_mz = features.mz.copy()
    np.maximum.at(top_mz, owners(features.hull_start), features.hulls[:, 3])
    return {
        **listing_data(table.columns, table.caption),
        "title": table.title,
        "missed": table.title in _MISSED_TITLES.values(),
        "kind": table.kind,
        "before": Rounded(features.rt_seconds - first, 1),
        "after": Rounded(last - features.rt_seconds, 1),
        "above": Rounded(top_mz - features.mz, 2),
    }


def _hull_reach_ppm(features: Features) -> float:
    """Half the width of a usual hull, which shows how far this run's centroids scatter; 0 without any."""
    low, high = features.hulls[:, 2:].T
    return float(np.nan_to_num(finite_median(1e6 * (high - low)[high > 0] / (2 * high[high > 0]))))


def _map_data(run: Sequence[Series]) -> dict[str, Any]:
    """The strongest centroids, scan by scan, each as its steps in m/z from the one before."""
    total, parts = sum(len(series.scans.mz) for series in run), []
    for series in run:
        scans = series.scans
        kept = _strongest(scans.intensity, _MAP_CENTROIDS * len(scans.mz) // max(total, 1))
        start = np.searchsorted(kept, scans.start)
        position = np.rint(np.log(scans.mz[kept].clip(1)) / (_MAP_STEP_PPM * 1e-6)).astype(np.int64)
        steps = np.diff(position, prepend=0)
        opening = start[:-1][np.diff(start) > 0]
        steps[opening] = position[opening]
        parts.append(
            {
                "counts": np.diff(start).astype(np.uint32),
                "mz_steps": steps.astype(np.uint32),
                "shade": log_steps(scans.intensity[kept]) // _MAP_COARSENING,
                "mobility": None if scans.mobility is None else Rounded(scans.mobility[kept], 3),
            }
        )
    return {"step_ppm": _MAP_STEP_PPM, "parts": parts}


def _strongest(intensity: np.ndarray, count: int) -> Ints:
    if len(intensity) <= count:
        return np.arange(len(intensity))
    return np.sort(np.argpartition(-intensity, count)[:count])


def _left_out(
    result: EvaluatedFeatures,
    tables: Sequence[_Table],
    counts: Sequence[int],
    run: Sequence[Series],
    detail: Detail,
) -> str:
    cuts = []
    if max([len(result.features), *(len(one.ions) for one in result.missed.values())]) > _LISTED:
        cuts.append(f"a table lists only its first {_LISTED:,} rows")
    if not run:
        return " ".join(["Give the spectra too, to see the signal.", *(f"Also, {cut}." for cut in cuts)])
    if (total := sum(len(series.scans.mz) for series in run)) > _MAP_CENTROIDS:
        cuts.append(f"the map has the {_MAP_CENTROIDS:,} strongest of {total:,} centroids")
    cuts += [
        f"only the first {count:,} of the {len(table.features):,} {table.title.lower()} have their signal"
        for table, count in zip(tables, counts, strict=True)
        if count < len(table.features)
    ]
    cuts.append(
        f"a chromatogram has {detail.points} points at most and may lose its tail, a spectrum keeps "
        f"{detail.peaks} peaks around {detail.isotopes} isotopes, and heights are rounded to a few percent"
    )
    return f"To keep this file small, {'; '.join(cuts)}."
