"""The sections that compare the inputs with truth, identifications and proteins."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pepnodes.evaluation.comparison import EvaluatedFeatures
from pepnodes.evaluation.truth.matching import MISTAKES
from pepnodes.reporting.features.explorer import INSTEAD
from pepnodes.reporting.figures import GREY, colour, describe, label, new_figure
from pepnodes.reporting.page import Cell, Page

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
_FEWEST_IN_A_BIN = 5  # features; the share of fewer is mostly chance


def _compare(
    page: Page, results: Sequence[EvaluatedFeatures], rows: dict[str, str], caption: str, part: str = ""
) -> None:
    columns: list[dict[str, Any]] = [each.measures[part] if part else each.measures for each in results]
    cells = [[title, *(column.get(key) for column in columns)] for key, title in rows.items()]
    page.table(["", *(each.name for each in results)], cells, caption=caption)


def _add_missed(page: Page, results: Sequence[EvaluatedFeatures], reference: str, ions: str) -> None:
    counts = {
        words: [int(np.sum(each.missed[reference].instead == kind)) for each in results]
        for kind, words in INSTEAD.items()
    }
    rows: list[list[Cell]] = [[words, *row] for words, row in counts.items() if any(row)]
    if rows:
        caption = f"The {ions} that were missed. Those of the first input are listed under the map."
        page.table(["In its place", *(each.name for each in results)], rows, caption=caption)


def add_truth(page: Page, results: Sequence[EvaluatedFeatures]) -> None:
    """Scores, curves and mistakes."""
    page.section("Against truth")
    _compare(page, results, _TRUTH_ROWS, "Each input against the true ions; contaminants count neither way.")
    figure, (curve, roc, abundance, charge) = new_figure(4)
    for result in results:
        measures = result.measures
        curve.plot(measures["curve"]["recall"], measures["curve"]["precision"], label=label(result.name))
        roc.plot(measures["curve"]["false"], measures["curve"]["recall"])
        abundance.plot(range(1, 11), measures["recall_by_abundance"], "o-")
        charge.plot(list(measures["recall_by_charge"]), list(measures["recall_by_charge"].values()), "o-")
    describe(curve, "Precision and recall", "recall", "precision")
    describe(roc, "ROC", "false features", "recall")
    describe(abundance, "By abundance", "tenth of true ions, weakest first", "recall")
    describe(charge, "By charge", "charge", "recall")
    for panel in (roc, abundance, charge):
        panel.set_ylim(0, 1.02)
    page.figure(figure, "Along the curves, features are admitted by falling quality.")
    if results[0].measures["peptides"]:
        rows = {
            "true": "True peptides",
            "found": "Found at some charge",
            "with_all_charges": "Found at every charge",
        }
        _compare(page, results, rows, "Peptides, whatever their charge.", "peptides")
    occurring = {kind for result in results for kind in result.measures["false_by_kind"]}
    kinds = {kind: f"{kind}: {meaning}" for kind, meaning in MISTAKES.items() if kind in occurring}
    _compare(page, results, kinds, "False features, by kind.", "false_by_kind")
    _add_missed(page, results, "truth", "true ions")


def add_probabilities(page: Page, results: Sequence[EvaluatedFeatures]) -> None:
    """Stated probabilities and q-values beside the truth."""
    page.section("Are the probabilities honest?")
    figure, (calibration, rate) = new_figure(2)
    highest = 0.01
    for index, result in enumerate(results):
        style: dict[str, Any] = {"color": colour(index), "marker": "o", "label": label(result.name)}
        if bins := result.measures["calibration"]:
            count = np.where(bins["features"] >= _FEWEST_IN_A_BIN, bins["features"], np.nan)
            calibration.plot(bins["expected"] / count, bins["right"] / count, **style)
        if rows := result.measures["q_values"]:
            stated = [row["q_value"] for row in rows]
            rate.plot(stated, [row["false_discovery_rate"] for row in rows], **style)
            highest = max(highest, stated[-1])
    calibration.plot([0, 1], [0, 1], ":", color=GREY)
    rate.plot([0, highest], [0, highest], ":", color=GREY)
    describe(calibration, "Quality as a probability", "mean quality in a bin", "share that is right")
    describe(rate, "q-values", "q-value", "share that is false")
    page.figure(
        figure, "Honest figures lie on the dotted line. Not every finder means its quality as a probability."
    )


def add_identifications(page: Page, results: Sequence[EvaluatedFeatures]) -> None:
    """Matches, misses and quality thresholds."""
    page.section("Against identifications")
    caption = "An ion is a sequence at one charge. Identifications measure recall, not precision."
    _compare(page, results, _IDENTIFICATION_ROWS, caption, "identifications")
    _add_missed(page, results, "identifications", "identified ions")
    rows = [
        [result.name, row["significance"], row["quality"], row["features"], row["matched"]]
        for result in results
        for row in result.measures["identifications"]["thresholds"]
    ]
    if rows:
        page.table(
            ["Input", "Significance", "Quality above", "Features", "Identified ions"],
            rows,
            caption="The quality that only this share of competing features exceeds, and what is above it.",
        )
    else:
        page.note("Too few competing features for a threshold. Let the finder report its doubtful ones too.")


def add_coverage(page: Page, results: Sequence[EvaluatedFeatures]) -> None:
    """Coverage as features are admitted."""
    page.section("Protein coverage")
    figure, (panel,) = new_figure()
    for index, result in enumerate(results):
        curve = result.measures["coverage"]["curve"]
        panel.plot(curve["features"], curve["covered"], color=colour(index), label=label(result.name))
        panel.plot(curve["features"], curve["covered_by_chance"], ":", color=colour(index))
    describe(panel, "Coverage by mass alone", "features admitted, best first", "share of residues")
    page.figure(
        figure, "Dotted: with shifted masses. Only the distance between the two lines means anything."
    )
