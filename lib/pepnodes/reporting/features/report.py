"""The HTML report of a feature evaluation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pepnodes.evaluation.judgement import Judgement
from pepnodes.evaluation.truth.matching import MISTAKES
from pepnodes.reporting.features.signal import add_signal
from pepnodes.reporting.figures import GREY, colour, describe, label, legend, new_figure
from pepnodes.reporting.page import Page
from pepnodes.signal.scans import Scans

_TRUTH_ROWS = {
    "recall": "Recall",
    "precision": "Precision",
    "f1": "F1",
    "weak_recall": "Recall on the weakest quarter",
    "precision_recall_area": "Area under precision-recall",
    "roc_area": "Area under ROC",
    "mass_error_ppm": "Median m/z error (ppm)",
    "rt_error_seconds": "Median apex error (s)",
    "intensity_error": "Intensity error (log2)",
    "calibration_error": "Calibration error",
}
_IDENTIFICATION_ROWS = {
    "ions": "Identified ions",
    "matched": "With a feature",
    "shadows": "With a shadow on their second isotope",
    "by_chance": "Matched after shifting m/z (chance)",
    "mass_bias_ppm": "Median signed m/z error (ppm)",
    "mass_error_ppm": "Median m/z error (ppm)",
    "null_features": "Competing features (null distribution)",
}


def headline(judgement: Judgement) -> str:
    """The result in a sentence."""
    measures = judgement.measures
    parts = [f"{judgement.name}: {measures['features']:,} features"]
    if "recall" in measures:
        parts.append(
            f"finds {measures['recall']:.1%} of the true ions at a precision of {measures['precision']:.1%}"
        )
    if found := measures.get("identifications"):
        parts.append(
            f"matches {found['matched']:,} of {found['ions']:,} identified ions, "
            f"with {found['shadows']:,} shadow{'s' * (found['shadows'] != 1)}"
        )
    if coverage := measures.get("coverage"):
        parts.append(
            f"covers {coverage['covered']:.1%} of the proteins "
            f"({coverage['covered_by_chance']:.1%} by chance)"
        )
    return "; ".join(parts)


def feature_report(judgements: Sequence[Judgement], series: Sequence[Scans]) -> Page:
    """A summary, a section for each reference, and the first input's features on the run's `series`."""
    page, first = (
        Page("Feature evaluation", ", ".join(each.name for each in judgements)),
        judgements[0].measures,
    )
    page.section("Summary")
    for judgement in judgements:
        page.paragraph(headline(judgement) + ".")
    if "recall" in first:
        _add_truth(page, judgements)
        _add_probabilities(page, judgements)
    if "identifications" in first:
        _add_identifications(page, judgements)
    if "coverage" in first:
        _add_coverage(page, judgements)
    _add_distributions(page, judgements)
    if any(len(scans.mz) for scans in series):
        add_signal(page, judgements[0], series)
    return page


def _compare(page: Page, judgements: Sequence[Judgement], rows: dict[str, str], part: str = "") -> None:
    columns: list[dict[str, Any]] = [each.measures[part] if part else each.measures for each in judgements]
    header = ["", *(each.name for each in judgements)]
    page.table(header, [[title, *(column.get(key) for column in columns)] for key, title in rows.items()])


def _add_truth(page: Page, judgements: Sequence[Judgement]) -> None:
    page.section("Against truth")
    _compare(page, judgements, _TRUTH_ROWS)
    figure, (curve, roc, abundance, charge) = new_figure(4)
    for judgement in judgements:
        measures = judgement.measures
        curve.plot(measures["curve"]["recall"], measures["curve"]["precision"], label=label(judgement.name))
        roc.plot(measures["curve"]["false"], measures["curve"]["recall"])
        abundance.plot(range(1, 11), measures["recall_by_abundance"], "o-")
        charge.plot(list(measures["recall_by_charge"]), list(measures["recall_by_charge"].values()), "o-")
    describe(curve, "Precision and recall", "recall", "precision")
    describe(roc, "ROC", "false features", "recall")
    describe(abundance, "By abundance", "tenth of true ions, weakest first", "recall")
    describe(charge, "By charge", "charge", "recall")
    for panel in (roc, abundance, charge):
        panel.set_ylim(0, 1.02)
    legend(figure)
    page.figure(figure, "Along the curves, features are admitted by falling quality.")
    if judgements[0].measures["peptides"]:
        rows = {
            "true": "True peptides",
            "found": "Found at some charge",
            "with_all_charges": "Found at every charge",
        }
        _compare(page, judgements, rows, "peptides")
    page.heading("False features")
    kinds = {kind: f"{kind}: {MISTAKES[kind]}" for kind in judgements[0].measures["false_by_kind"]}
    _compare(page, judgements, kinds, "false_by_kind")
    page.heading("True ions not found, by what stands in their place")
    _compare(
        page, judgements, {kind: kind for kind in judgements[0].measures["missed_by_kind"]}, "missed_by_kind"
    )


def _add_probabilities(page: Page, judgements: Sequence[Judgement]) -> None:
    page.section("Are the probabilities honest?")
    figure, (calibration, rate) = new_figure(2)
    highest = 0.01
    for index, judgement in enumerate(judgements):
        style: dict[str, Any] = {"color": colour(index), "marker": "o", "label": label(judgement.name)}
        if bins := judgement.measures["calibration"]:
            count = np.where(bins["features"] >= 5, bins["features"], np.nan)
            calibration.plot(bins["expected"] / count, bins["right"] / count, **style)
        if rows := judgement.measures["q_values"]:
            rate.plot(
                [row["q_value"] for row in rows], [row["false_discovery_rate"] for row in rows], **style
            )
            highest = max(highest, rows[-1]["q_value"])
    calibration.plot([0, 1], [0, 1], ":", color=GREY)
    rate.plot([0, highest], [0, highest], ":", color=GREY)
    describe(calibration, "Quality as a probability", "mean quality in a bin", "share that is right")
    describe(rate, "q-values", "q-value", "share that is false")
    legend(figure)
    page.figure(
        figure, "Honest figures lie on the dotted line. Not every finder means its quality as a probability."
    )


def _add_identifications(page: Page, judgements: Sequence[Judgement]) -> None:
    page.section("Against identifications")
    _compare(page, judgements, _IDENTIFICATION_ROWS, "identifications")
    page.note("Identifications cover few of the real features: they measure recall, not precision.")
    rows = [
        [judgement.name, row["significance"], row["quality"], row["features"], row["matched"]]
        for judgement in judgements
        for row in judgement.measures["identifications"]["thresholds"]
    ]
    if rows:
        page.table(["Input", "Significance", "Quality above", "Features", "Identified ions"], rows)
    else:
        page.note("Too few competing features for a threshold. Let the finder report its doubtful ones too.")


def _add_coverage(page: Page, judgements: Sequence[Judgement]) -> None:
    page.section("Protein coverage")
    figure, (panel,) = new_figure()
    for index, judgement in enumerate(judgements):
        curve = judgement.measures["coverage"]["curve"]
        panel.plot(curve["features"], curve["covered"], color=colour(index), label=label(judgement.name))
        panel.plot(curve["features"], curve["covered_by_chance"], ":", color=colour(index))
    describe(panel, "Coverage by mass alone", "features admitted, best first", "share of residues")
    legend(figure)
    page.figure(
        figure, "Dotted: with shifted masses. Only the distance between the two lines means anything."
    )


def _add_distributions(page: Page, judgements: Sequence[Judgement]) -> None:
    page.section("Distributions")
    tables = [judgement.features for judgement in judgements]
    columns = {
        "m/z": [table.mz for table in tables],
        "Apex (s)": [table.rt_seconds for table in tables],
        "log10 intensity": [np.log10(table.intensity[table.intensity > 0]) for table in tables],
        "Quality": [table.quality for table in tables],
        "Charge": [table.charge for table in tables],
        "Isotope traces": [np.diff(table.hull_start) for table in tables],
        "FWHM (s)": [table.fwhm_seconds for table in tables],
        "Mass defect (Da)": [
            (table.mz * np.abs(table.charge) / 1.000495 + 0.5) % 1 - 0.5 for table in tables
        ],
    }
    figure, panels = new_figure(4, 2, 2.4)
    for panel, (title, samples) in zip(panels, columns.items(), strict=True):
        finite = [sample[np.isfinite(sample)] for sample in samples]
        pooled = np.concatenate(finite)
        low, high = np.quantile(pooled, [0, 0.998]) if len(pooled) else (0, 1)
        whole = pooled.dtype.kind == "i" and high - low < 60
        edges = (
            np.arange(low - 0.5, high + 1)
            if whole
            else np.linspace(low, max(high, low + 1e-3 * max(abs(low), 1)), 41)
        )
        for judgement, sample in zip(judgements, finite, strict=True):
            panel.stairs(np.histogram(sample, edges)[0], edges, linewidth=1.5, label=label(judgement.name))
        describe(panel, title, "", "features" if panel in panels[::4] else "")
    legend(figure)
    page.figure(
        figure,
        "A tryptic digest is mostly 2+ and 3+, has one peak width, and has mass defects near zero. A flat "
        "mass defect or many high charges point to noise.",
    )
