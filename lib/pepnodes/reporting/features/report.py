"""The HTML report of a feature evaluation."""

from collections.abc import Sequence

from pepnodes.evaluation.comparison import EvaluatedFeatures
from pepnodes.evaluation.parameters import FeatureEvaluationParameters
from pepnodes.evaluation.windows import Series
from pepnodes.reporting.features import overview, references
from pepnodes.reporting.features.explorer import add_explorer
from pepnodes.reporting.page import Page


def headline(result: EvaluatedFeatures) -> str:
    """The result in a sentence."""
    measures = result.measures
    parts = [f"{result.name}: {measures['features']:,} features"]
    if background := measures["background_features"]:
        parts[0] += f", and {background:,} flagged as background"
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
    if current := measures.get("ion_current"):
        parts.append(f"explains {current['explained']:.1%} of the ion current")
    return "; ".join(parts)


def feature_report(
    results: Sequence[EvaluatedFeatures], run: Sequence[Series], parameters: FeatureEvaluationParameters
) -> Page:
    """A summary, the first input's features to explore on the run, and a section for each reference."""
    page = Page("Feature evaluation", ", ".join(each.name for each in results))
    first = results[0]
    page.section("Summary")
    for result in results:
        page.paragraph(headline(result) + ".")
        for warning in result.measures["warnings"]:
            page.warning(warning)
    add_explorer(page, first, run, parameters)
    if "recall" in first.measures:
        references.add_truth(page, results)
        references.add_probabilities(page, results)
    if "identifications" in first.measures:
        references.add_identifications(page, results)
    if "coverage" in first.measures:
        references.add_coverage(page, results)
    if "ion_current" in first.measures:
        overview.add_ion_current(page, results)
    overview.add_q_values(page, results)
    overview.add_mobility(page, results)
    overview.add_distributions(page, results)
    return page
