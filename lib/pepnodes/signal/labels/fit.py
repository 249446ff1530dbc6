"""Whether a run's strong ions look like the peptides that a finder expects, and if not, why."""

import numpy as np

from pepnodes.chemistry.averagine import AveragineTable, averagine_table, table_rows
from pepnodes.chemistry.labels import LABELS, NO_LABEL, Label
from pepnodes.chemistry.mass_defect import off_peptide_masses
from pepnodes.numerics.arrays import Floats, Records
from pepnodes.signal.labels.envelopes import SIDE
from pepnodes.signal.labels.impurity import LabelKind, LowerPeaks, label_kind, learn_purity, lower_peaks

_HEAVIEST = 6_000.0  # Da; of the ions that are compared
_LEAST_IONS = 15  # from which the patterns are judged
_LEAST_MULTIPLE = 0.25  # the share of multiply charged ions that shows electrospray of peptides
_LEAST_LEVEL = 15.0  # times the detection limit, so that an isotope of a tenth the tallest is seen
_SEEN_LEVEL = 1.5  # times the detection limit; a fainter isotope may be missing
# A pattern fits if at most this share of its signal would have to move. In real digests half the ions need
# 0.04 to 0.10, and up to a quarter, overlapped by others, need more than this.
_MOST_MOVED = 0.16
_MOST_MISFITS = 0.4  # the share of ions that may need more
_TILTS = (-0.5, 0.3)  # ln of the second isotope over averagine's; instruments alone lose up to 0.25
# With more light 15N than this, the lower peak rivals the monoisotope, and whole patterns tell better.
_REFINED_IMPURITY = 0.02
_REFINEMENTS = (0.9, 1.0, 1.1, 1.2, 1.35, 1.5)  # factors on that impurity, which are then tried
_MOST_IMPURITY = 0.055  # at 0.05, three in a hundred simulated features are an isotope off
_MOST_OFF_MASS = 0.5  # the share of ions with no peptide's mass defect; in digests it is under 0.1

_SET_LABEL = {
    LabelKind.TAGS: "they bear isobaric tags: set `label=auto`, or to TMT, TMTpro or iTRAQ",
    LabelKind.NITROGEN: "they are labelled with 15N: set `label=15N`",
}


def fit_label(envelopes: Records, asked: str) -> tuple[Label, str]:
    """The label to use, `asked` being its name or "auto"; and why the envelopes do not fit it, if so."""
    light = envelopes["mz"] * envelopes["charge"] < _HEAVIEST
    envelopes = envelopes[light & (envelopes["level"] > _LEAST_LEVEL)]
    multiple = envelopes["charge"] > 1
    if multiple.sum() >= _LEAST_MULTIPLE * len(envelopes):  # then the singly charged ions are mostly solvent
        envelopes = envelopes[multiple]
    below = lower_peaks(envelopes)
    kind = label_kind(below)
    if asked != "auto":
        label = learn_purity(LABELS[asked], below)
        if label.metabolic and label.impurity > _REFINED_IMPURITY:
            tried = [label._replace(impurity=label.impurity * factor) for factor in _REFINEMENTS]
            label = _best(envelopes, tried)
    elif kind is LabelKind.TAGS:
        label = _best(envelopes, [learn_purity(LABELS[name], below) for name in ("TMT", "TMTpro")])
    else:
        label = NO_LABEL
    problem = _problem(envelopes, below, kind, label) if len(envelopes) >= _LEAST_IONS else ""
    return (NO_LABEL if problem and asked == "auto" else label), problem


def _best(envelopes: Records, labels: list[Label]) -> Label:
    return min(labels, key=lambda one: float(np.median(_moved(envelopes, averagine_table(_HEAVIEST, one)))))


def _problem(envelopes: Records, below: LowerPeaks, kind: LabelKind, label: Label) -> str:
    table = averagine_table(_HEAVIEST, label)
    if kind in _SET_LABEL and (label == NO_LABEL or label.metabolic != (kind is LabelKind.NITROGEN)):
        wanted = learn_purity(LABELS["15N" if kind is LabelKind.NITROGEN else "TMT"], below)
        if _fits(envelopes, averagine_table(_HEAVIEST, wanted)):
            return f"most have a peak below the monoisotope, as if {_SET_LABEL[kind]}"
    if label != NO_LABEL and kind is LabelKind.NONE and np.mean(below.height > 0) < _MOST_MISFITS:
        return f"they lack the peak below the monoisotope that {label.name} gives: set `label=none`"
    unlabelled = envelopes["mass"] + table.to_unlabelled[table_rows(table, envelopes["mass"])]
    if off_peptide_masses(unlabelled).mean() > _MOST_OFF_MASS:
        return "most have a mass that no peptide has, as metabolites, lipids or a bad calibration give"
    if label.metabolic and label.impurity > _MOST_IMPURITY:
        return f"15N is only {1 - label.impurity:.0%} pure, and partial labelling hides the monoisotope"
    tilt = _tilt(below, table)
    if _fits(envelopes, table) and _TILTS[0] < tilt < _TILTS[1]:
        return ""
    if kind is LabelKind.NITROGEN:
        return "they are too wide, as partial labelling with 15N makes them"
    if kind is not LabelKind.NONE or tilt > 0:
        return "they are too wide or too heavy, as deuterium or partial labelling makes them"
    return "their isotopes have other heights, as with other molecules, a saturated detector or weak signal"


def _fits(envelopes: Records, table: AveragineTable) -> bool:
    """Whether the share of misfits is low, give or take its standard error."""
    misfits = np.mean(_moved(envelopes, table) > _MOST_MOVED)
    return bool(misfits <= _MOST_MISFITS + 0.5 / np.sqrt(len(envelopes)))


def _moved(envelopes: Records, table: AveragineTable) -> Floats:
    """The share of each envelope's signal that lies outside the expected pattern, placed at best."""
    most_shift, height = 2, envelopes["height"]
    pattern = table.abundance[table_rows(table, envelopes["mz"] * envelopes["charge"])]
    padded = np.pad(pattern / pattern.max(axis=1, keepdims=True), ((0, 0), (SIDE + most_shift,) * 2))
    moved = []
    for shift in range(2 * most_shift + 1):
        places = (pattern.argmax(axis=1) + shift)[:, None] + np.arange(2 * SIDE + 1)
        expected = np.take_along_axis(padded, places, 1)
        expected *= (expected * envelopes["level"][:, None] > _SEEN_LEVEL) | (height > 0)
        shares = (one / one.sum(axis=1, keepdims=True) for one in (expected, height))
        moved.append(np.abs(np.subtract(*shares)).sum(axis=1) / 2)
    return np.asarray(np.min(moved, axis=0))


def _tilt(below: LowerPeaks, table: AveragineTable) -> float:
    """The ln of the second isotope's median height over the expected one."""
    if len(below.mass) < _LEAST_IONS:
        return 0.0
    pattern = table.abundance[table_rows(table, below.mass)]
    return float(np.log(np.median(below.second * pattern[:, table.lead] / pattern[:, table.lead + 1])))
