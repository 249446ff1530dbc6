"""The HTML reports of an evaluation and of a trained model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pepnodes.denovo.score.model import CHARGE_CLASSES, POSITIONS, Model, Score
from pepnodes.evaluation.de_novo import RUN_LENGTHS, Answer, first_hit_marks
from pepnodes.reporting.figures import GREY, colour, describe, new_figure
from pepnodes.reporting.listing import ListingColumn, add_listing
from pepnodes.reporting.page import Page

_CURVES = 8  # ion types in a panel


def evaluation_report(
    result: Mapping[str, Any],
    answers: Sequence[Answer],
    tolerance: float,
    source: str,
    summary: Sequence[tuple[str, str]],
) -> Page:
    """`result` is from `evaluate`; `source` names the file of predictions."""
    page = Page("De novo accuracy", source)
    page.section("Accuracy")
    keys = {"Accuracy I": "accuracy_i", "Accuracy II": "accuracy_ii"}
    keys |= {"peptides right": "peptides_right_at_rank_1", "spectra": "spectra"}
    page.tiles([(label, result[key]) for label, key in keys.items()])
    page.table(("", ""), summary, 2, caption="What was done")
    _add_accuracy(page, {"predictions": result})
    page.section("Spectra")
    page.note("Wrong residues are in lower case.")
    name, truth, predicted, right, length = zip(*(_compared(one, tolerance) for one in answers), strict=True)
    columns = [
        ListingColumn("Spectrum", np.array(name, object)),
        ListingColumn("True", np.array(truth, object), isobaric=True),
        ListingColumn("Predicted", np.array(predicted, object), isobaric=True),
        ListingColumn("Right", np.array(right)),
        ListingColumn("Of", np.array(length)),
        ListingColumn("Probability", np.array([one.probability for one in answers], np.float64), 3),
    ]
    add_listing(page, "answers", columns, "Each prediction beside its truth")
    return page


def _compared(answer: Answer, tolerance: float) -> tuple[str, str, str, int, int]:
    marks, best = first_hit_marks(answer, tolerance), answer.hits[0] if answer.hits else None
    residues = zip(best.residues if best else (), marks, strict=True)
    predicted = "".join(residue.text if right else residue.text.lower() for residue, right in residues)
    return answer.name, str(answer.truth), predicted, int(marks.sum()), len(answer.truth)


def training_report(
    model: Model, source: str, summary: Sequence[tuple[str, str]], warnings: Sequence[str]
) -> Page:
    """`source` names the file of spectra."""
    page = Page("De novo model", source)
    page.section("Training")
    page.table(("", ""), summary, 2, caption="What was done")
    for warning in warnings:
        page.warning(warning)
    if model.training.get("cross_validation"):
        page.section("Cross-validation")
        page.paragraph("Each spectrum was sequenced by a model that had seen no spectrum of its peptide.")
        _add_accuracy(page, model.training["cross_validation"])
    page.section("The score")
    _add_curves(page, model)
    extended = model.scores["extended"]
    sds = (extended.error_sd * model.tolerance.value).tolist()
    page.table(
        ("Ion type", "Weight", f"Mass error, s.d. ({model.tolerance.unit})"),
        list(zip([ion.name for ion in extended.ions], extended.weights.tolist(), sds, strict=True)),
        caption="Ion types of the extended score",
    )
    return page


def _add_curves(page: Page, model: Model) -> None:
    figure, panels = new_figure(3)
    extended, published = model.scores["extended"], model.scores["published"]
    names = list(dict.fromkeys(ion.name for score in (extended, published) for ion in score.ions[:_CURVES]))
    shown: list[tuple[Score, int, str]] = [
        *((extended, group, f"Extended, precursor {name}") for group, name in enumerate(CHARGE_CLASSES)),
        (published, POSITIONS.index("middle"), "Published, middle bonds"),
    ]
    for panel, (score, group, title) in zip(panels, shown, strict=True):
        for row, ion in enumerate(score.ions[:_CURVES]):
            index = names.index(ion.name)
            style = "o-" if index < _CURVES else "s--"
            points = score.knots[row, group], score.curves[row, group]
            panel.plot(*points, style, color=colour(index), markersize=3, label=ion.name)
        describe(panel, title, "significance level (lower is stronger)", "log likelihood ratio")
    page.figure(figure, "What a matched peak is worth, for the ion types that tell most.")


def _add_accuracy(page: Page, results: Mapping[str, Mapping[str, Any]]) -> None:
    header = "Accuracy I", "95% interval", "Accuracy II", "Mean length", "Right at rank 1", "Right in any hit"
    further = "accuracy_ii", "mean_length", "peptides_right_at_rank_1", "peptides_right_in_top_n"
    rows = []
    for name, one in results.items():
        interval = "{:.3f} to {:.3f}".format(*bounds) if (bounds := one["accuracy_i_interval"]) else None
        rows.append((name, one["accuracy_i"], interval, *(one[key] for key in further)))
    page.table(("", *header), rows, caption="Residues and whole peptides right")
    page.note(
        "Accuracy I is right residues over true ones, and Accuracy II over predicted ones. I equals L. "
        "The interval is a bootstrap over peptides."
    )
    page.table(
        ("Share with a right run of at least", *map(str, RUN_LENGTHS)),
        [(name, *one["longest_run_at_least"].values()) for name, one in results.items()],
        caption="Longest runs of right residues",
    )
    figure, (runs, calibration) = new_figure(2)
    calibration.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
    for index, (name, one) in enumerate(results.items()):
        shares = list(one["longest_run_at_least"].values())
        runs.plot(RUN_LENGTHS, shares, "o-", color=colour(index), label=name)
        if one["calibration"]:
            _draw_calibration(calibration, one["calibration"], index)
    runs.set_ylim(0.0, 1.02)
    describe(runs, "Longest right run", "residues, at least", "share of spectra")
    describe(calibration, "Calibration", "residue confidence", "share right")
    page.figure(figure, "Honest confidences lie on the diagonal. Bars are one binomial standard deviation.")
    if stated := {name: one for name, one in results.items() if one.get("precision_coverage")}:
        _add_whole_peptides(page, stated)


def _draw_calibration(panel: Axes, calibration: Mapping[str, Any], index: int) -> None:
    count, claimed, right = np.array([list(row.values()) for row in calibration["bins"]]).T
    error = np.sqrt(claimed * (1.0 - claimed) / count)
    panel.errorbar(claimed, right, error, fmt="o-", color=colour(index), markersize=4)


def _add_whole_peptides(page: Page, results: Mapping[str, Mapping[str, Any]]) -> None:
    figure, (curves, calibration) = new_figure(2)
    calibration.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
    rows = []
    for index, (name, one) in enumerate(results.items()):
        curve = one["precision_coverage"]
        curves.plot(curve["coverage"], curve["precision"], color=colour(index), label=name)
        _draw_calibration(calibration, one["peptide_calibration"], index)
        error = one["peptide_calibration"]["error"]
        rows.append((name, curve["area"], *curve["coverage_at_precision"].values(), error))
    curves.set(xlim=(0.0, 1.0), ylim=(0.0, 1.02))
    describe(curves, "Precision against coverage", "share of spectra accepted", "share of those wholly right")
    describe(calibration, "Calibration", "peptide probability", "share wholly right")
    page.figure(figure, "Spectra are accepted in the order of their peptide probability, the highest first.")
    header = "Score", "Area under the curve", "Coverage at precision 0.9", "At 0.95", "Calibration error"
    page.table(header, rows, caption="Whole peptides, by their probability")
