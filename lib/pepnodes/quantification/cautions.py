"""What a user must know before trusting a table of peptides."""

import re
from collections.abc import Iterator

import numpy as np

from pepnodes.quantification.table import PeptideTable

_SUSPECT_FACTOR = 5.0  # a normalisation factor beyond what pipetting and spray explain
_ISOBARIC_TAG = re.compile(r"TMT|iTRAQ|\+(?:229\.16|304\.2[01]|144\.10)", re.IGNORECASE)
_HEAVY_LABEL = re.compile(r"Label:|Dimethyl:|Lys[468]|Arg(?:6|10)|\+(?:8\.01|10\.00|6\.02)")
_LABELLED_SHARE = 0.1  # of the ions; a few heavy standards leave a run label-free


def cautions(table: PeptideTable) -> Iterator[str]:
    """One sentence or two for each."""
    yield from _of_labels(table)
    sets: dict[int, list[str]] = {}
    for summary in table.runs:
        sets.setdefault(summary.reference, []).append(summary.run.name)
    for number, summary in enumerate(table.runs):
        name, fraction, alike = summary.run.name, table.design.fractions[number], sets[summary.reference]
        kin = [other for other in sets if table.design.fractions[other] == fraction]
        main = max(kin, key=lambda other: (len(sets[other]), table.runs[other].mapped_spectra))
        if not len(summary.run):
            yield f"The run '{name}' has no features, so its column is empty."
            continue
        if number == summary.reference != main and len(alike) == 1:
            yield (
                f"The run '{name}' shares too few features with '{table.names[main]}' to be aligned, so it "
                "gets no transfers and is not normalised. Is it a blank, another fraction or another "
                "sample?"
            )
        elif number == summary.reference != main:
            yield (
                f"The runs {', '.join(map(repr, alike))} share too few features with '{table.names[main]}'. "
                "They were aligned and normalised among themselves, and get transfers only from each other."
            )
        if table.design.is_left_out[number]:
            yield f"The design has no row for '{name}'. It is not normalised, nor in the table for MSstats."
        elif summary.is_blank and not table.design.is_blank[number]:
            yield f"The run '{name}' has under a tenth of the others' signal, so it counts as a blank."
        elif np.isnan(summary.factor) and len(alike) > 1:
            yield f"The run '{name}' shares too few ions with the others, and was not normalised."
        elif max(summary.factor, 1 / summary.factor) > _SUSPECT_FACTOR:
            yield (
                f"The intensities of '{name}' were multiplied by {summary.factor:.3g}. If it is a control "
                "or a dilution, that hides the difference: set normalise to false."
            )


def _of_labels(table: PeptideTable) -> Iterator[str]:
    rows = table.rows.take(table.rows.sequence != "")
    least = _LABELLED_SHARE * len(rows)
    volts = np.nan_to_num(rows.faims_cv)
    ions = set(zip(rows.sequence.tolist(), rows.charge.tolist(), volts.tolist(), strict=True))
    if sum(map(bool, map(_ISOBARIC_TAG.search, rows.sequence))) > least:
        yield (
            "The peptides carry isobaric tags. Reporter ions are not read, so each value is the sum of all "
            "channels of its run. For the channels, use OpenMS's IsobaricAnalyzer."
        )
    elif sum(map(bool, map(_HEAVY_LABEL.search, rows.sequence))) + len(rows) - len(ions) > least:
        yield (
            "The peptides come light and heavy, as in SILAC. Each form has a row of its own: they are not "
            "paired, no ratios within a run are given, and a protein's intensity mixes them."
        )
    elif table.design.has_channels:
        yield "The design names several labels in a run. They are not told apart: each run gives one value."
