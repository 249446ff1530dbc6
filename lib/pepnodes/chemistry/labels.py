"""Isotope labels. Heavy atoms are never quite pure, so a labelled peptide has peaks below its monoisotope."""

from typing import NamedTuple

from pepnodes.chemistry.masses import ISOTOPES

NITROGEN_15_SHIFT = ISOTOPES["N"][1][0] - ISOTOPES["N"][0][0]


class Label(NamedTuple):
    """A tag on the N-terminus and on each lysine, or heavy nitrogen throughout."""

    name: str = "none"
    light_atoms: tuple[tuple[str, int], ...] = ()  # of one tag, at natural abundance
    carbon_13: int = 0  # heavy atoms of one tag
    nitrogen_15: int = 0
    metabolic: bool = False  # every nitrogen of the peptide is heavy
    impurity: float = 0.0  # the chance that a heavy atom is light after all

    @property
    def heavy_atoms(self) -> int:
        """Of one tag."""
        return self.carbon_13 + self.nitrogen_15


_USUAL_IMPURITY = 0.01  # reagents and media are sold as 98 to 99.5% pure

NO_LABEL = Label()
LABELS = {
    label.name: label
    for label in (
        NO_LABEL,
        Label("TMT", (("C", 8), ("H", 20), ("N", 1), ("O", 2)), 4, 1, impurity=_USUAL_IMPURITY),
        Label("TMTpro", (("C", 8), ("H", 25), ("N", 1), ("O", 3)), 7, 2, impurity=_USUAL_IMPURITY),
        Label("iTRAQ", (("C", 4), ("H", 12), ("N", 1), ("O", 1)), 3, 1, impurity=_USUAL_IMPURITY),
        Label("15N", metabolic=True, impurity=_USUAL_IMPURITY),
    )
}
"""With Unimod's formulas of TMT6plex, TMTpro and iTRAQ4plex. iTRAQ8plex has the heavy atoms of TMTpro."""

TAGS = 1.5  # on the mean tryptic peptide: one on the N-terminus, and half of them end in lysine
TAGS_SD = 0.6  # the standard deviation of that number
