"""Whether a run's strong ions look like the peptides that a finder expects, and if not, why."""

from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.averagine import MASS_STEP, AveragineTable, averagine_table
from pepnodes.chemistry.labels import LABELS, NO_LABEL, Label
from pepnodes.chemistry.mass_defect import off_peptide_masses
from pepnodes.numerics.arrays import Bools, Floats, Records
from pepnodes.signal.labels.envelopes import SIDE
from pepnodes.signal.labels.impurity import (
    Shoulders,
    Sign,
    shoulders_of,
    sign_of_label,
    with_learned_purity,
)

_HEAVIEST = 6_000.0  # Da; of the ions that are compared
_LEAST_IONS = 15
_LEAST_LEVEL, _SEEN_LEVEL = 15.0, 1.5  # of the tallest isotope, so that one of a tenth its height is seen
# A pattern fits if at most this share of its signal would have to move. In real digests half the ions need
# 0.04 to 0.10, and up to a quarter, overlapped by others, need more than this.
_MOST_MOVED, _MOST_MISFITS = 0.16, 0.4
_TILTS = (-0.5, 0.3)  # ln of the second isotope over averagine's; instruments alone lose up to 0.25
# With more light 15N than this, the lower peak rivals the monoisotope, and whole patterns tell better.
_SHOULDER_IMPURITY, _REFINEMENTS = 0.02, (0.9, 1.0, 1.1, 1.2, 1.35, 1.5)
_MOST_IMPURITY = 0.055  # at 0.05, three in a hundred simulated features are an isotope off
_MOST_OFF_MASS = 0.5  # the share of ions with no peptide's mass defect; in digests it is under 0.1

_SET_LABEL = {
    Sign.TAGS: "they bear isobaric tags: set `label=auto`, or to TMT, TMTpro or iTRAQ",
    Sign.NITROGEN: "they are labelled with 15N: set `label=15N`",
}


class Fit(NamedTuple):
    """The label to use. `problem` is empty if the patterns fit it, and otherwise names the likely cause."""

    label: Label
    problem: str


def fit_label(envelopes: Records, asked: str) -> Fit:
    """Settle the label, `asked` being its name or "auto", and check the envelopes against it."""
    envelopes = envelopes[
        (envelopes["mz"] * envelopes["charge"] < _HEAVIEST) & (envelopes["level"] > _LEAST_LEVEL)
    ]
    shoulders = shoulders_of(envelopes)
    sign = sign_of_label(shoulders)
    if asked != "auto":
        label = with_learned_purity(LABELS[asked], shoulders)
        if label.metabolic and label.impurity > _SHOULDER_IMPURITY:
            label = _best(
                envelopes, [label._replace(impurity=label.impurity * factor) for factor in _REFINEMENTS]
            )
    elif sign is Sign.TAGS:
        label = _best(envelopes, [with_learned_purity(LABELS[name], shoulders) for name in ("TMT", "TMTpro")])
    else:
        label = NO_LABEL
    problem = _problem(envelopes, shoulders, sign, label) if len(envelopes) >= _LEAST_IONS else ""
    return Fit(NO_LABEL if problem and asked == "auto" else label, problem)


def _best(envelopes: Records, labels: list[Label]) -> Label:
    return min(labels, key=lambda one: float(np.median(_moved(envelopes, averagine_table(_HEAVIEST, one)))))


def _problem(envelopes: Records, shoulders: Shoulders, sign: Sign, label: Label) -> str:
    table = averagine_table(_HEAVIEST, label)
    if sign in _SET_LABEL and (label == NO_LABEL or label.metabolic != (sign is Sign.NITROGEN)):
        wanted = with_learned_purity(LABELS["15N" if sign is Sign.NITROGEN else "TMT"], shoulders)
        if _fits(envelopes, averagine_table(_HEAVIEST, wanted)):
            return f"most have a peak below the monoisotope, as if {_SET_LABEL[sign]}"
    if label != NO_LABEL and sign is Sign.NONE and np.mean(shoulders.height > 0) < _MOST_MISFITS:
        return f"they lack the peak below the monoisotope that {label.name} gives: set `label=none`"
    if _off_mass(envelopes, table).mean() > _MOST_OFF_MASS:
        return "most have a mass that no peptide has, as metabolites, lipids or a bad calibration give"
    if label.metabolic and label.impurity > _MOST_IMPURITY:
        return f"15N is only {1 - label.impurity:.0%} pure, and partial labelling hides the monoisotope"
    tilt = _tilt(shoulders, table)
    if _fits(envelopes, table) and _TILTS[0] < tilt < _TILTS[1]:
        return ""
    if sign is Sign.NITROGEN:
        return "they are too wide, as partial labelling with 15N makes them"
    if sign is not Sign.NONE or tilt > 0:
        return "they are too wide or too heavy, as deuterium or partial labelling makes them"
    return "their isotopes have other heights, as with other molecules, a saturated detector or weak signal"


def _fits(envelopes: Records, table: AveragineTable) -> bool:
    """Whether the share of misfits is low, give or take its standard error."""
    return bool(
        np.mean(_moved(envelopes, table) > _MOST_MOVED) <= _MOST_MISFITS + 0.5 / np.sqrt(len(envelopes))
    )


def _moved(envelopes: Records, table: AveragineTable) -> Floats:
    """The share of each envelope's signal that lies outside the expected pattern, placed at best."""
    reach, height = 2, envelopes["height"]
    pattern = table.abundance[np.rint(envelopes["mz"] * envelopes["charge"] / MASS_STEP).astype(int)]
    padded = np.pad(pattern / pattern.max(axis=1, keepdims=True), ((0, 0), (SIDE + reach, SIDE + reach)))
    moved = []
    for shift in range(2 * reach + 1):
        places = (pattern.argmax(axis=1) + shift)[:, None] + np.arange(2 * SIDE + 1)
        expected = np.take_along_axis(padded, places, 1)
        expected *= (expected * envelopes["level"][:, None] > _SEEN_LEVEL) | (height > 0)
        shares = (one / one.sum(axis=1, keepdims=True) for one in (expected, height))
        moved.append(np.abs(np.subtract(*shares)).sum(axis=1) / 2)
    return np.asarray(np.min(moved, axis=0))


def _tilt(shoulders: Shoulders, table: AveragineTable) -> float:
    if len(shoulders.mass) < _LEAST_IONS:
        return 0.0
    pattern = table.abundance[np.rint(shoulders.mass / MASS_STEP).astype(int)]
    return float(np.log(np.median(shoulders.second * pattern[:, table.lead] / pattern[:, table.lead + 1])))


def _off_mass(envelopes: Records, table: AveragineTable) -> Bools:
    mass = envelopes["mass"]
    return off_peptide_masses(mass + table.to_unlabelled[np.rint(mass / MASS_STEP).astype(int)])
