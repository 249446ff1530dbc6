"""Backbone fragment ions, defined by formula.

`z.` is the radical that ETD makes, y - NH2: z' in Liu et al. (2010), `Zp1Ion` in OpenMS. `z` is y - NH3.
"""

from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT, PROTON
from pepnodes.chemistry.residues import AMMONIA, CARBON_MONOXIDE, HYDROGEN, WATER
from pepnodes.numerics.arrays import Floats

_SERIES = {
    "a": -CARBON_MONOXIDE,
    "a.": HYDROGEN - CARBON_MONOXIDE,
    "b": 0.0,
    "c": AMMONIA,
    "y": WATER,
    "z": WATER - AMMONIA,
    "z.": WATER - AMMONIA + HYDROGEN,
}
_CHANGES = {
    "": 0.0,
    "-H": -HYDROGEN,
    "+H": HYDROGEN,
    "-H2O": -WATER,
    "-NH3": -AMMONIA,
    "+i": CARBON_13_SHIFT,
    "+2i": 2 * CARBON_13_SHIFT,
}


class IonType(NamedTuple):
    """A series, a loss, hydrogen transfer or isotope (`+i`), and a charge."""

    series: str
    change: str = ""
    charge: int = 1

    @property
    def name(self) -> str:
        """As in `c-H` or `z.^2`."""
        return self.series + self.change + (f"^{self.charge}" if self.charge > 1 else "")

    @property
    def is_suffix(self) -> bool:
        """Whether the ion holds the C-terminus."""
        return self.series[0] in "yz"

    @property
    def is_isotope(self) -> bool:
        """Whether it is a heavier isotope peak of another type."""
        return self.change.endswith("i")

    @property
    def offset(self) -> float:
        """Charge times m/z, less the summed masses of the ion's residues."""
        return _SERIES[self.series] + _CHANGES[self.change] + self.charge * PROTON

    def label(self, residues: int) -> str:
        """The name of the one ion with this many residues, as in `c3+` or `y7-H2O++`."""
        return f"{self.series}{residues}{self.change}{'+' * self.charge}"

    def mz(self, residue_masses: Floats) -> Floats:
        """m/z of this ion for each bond of a peptide, from the N-terminus on; shape (residues - 1,)."""
        prefix = np.cumsum(residue_masses)
        return ((prefix[-1] - prefix[:-1] if self.is_suffix else prefix[:-1]) + self.offset) / self.charge


ION_TYPES = {
    ion.name: ion
    for ion in (
        IonType(series, change, charge) for charge in (1, 2, 3) for series in _SERIES for change in _CHANGES
    )
}
"""Every ion type that can be named."""
