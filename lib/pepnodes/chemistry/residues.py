"""Amino acid residues, with their modifications, and peptides made of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.masses import ISOTOPES
from pepnodes.numerics.arrays import Floats


def formula_mass(**atoms: int) -> float:
    """Monoisotopic mass of a composition; counts may be negative."""
    return sum(count * ISOTOPES[element][0][0] for element, count in atoms.items())


WATER = formula_mass(H=2, O=1)
AMMONIA = formula_mass(N=1, H=3)
HYDROGEN = formula_mass(H=1)
CARBON_MONOXIDE = formula_mass(C=1, O=1)

# Atoms of C, H, N, O and S, then the percentage of residues in natural proteins, rounded.
_AMINO_ACIDS = {
    "G": (2, 3, 1, 1, 0, 7.1),
    "A": (3, 5, 1, 1, 0, 8.3),
    "S": (3, 5, 1, 2, 0, 6.6),
    "P": (5, 7, 1, 1, 0, 4.7),
    "V": (5, 9, 1, 1, 0, 6.9),
    "T": (4, 7, 1, 2, 0, 5.4),
    "C": (3, 5, 1, 1, 1, 1.4),
    "L": (6, 11, 1, 1, 0, 9.7),
    "I": (6, 11, 1, 1, 0, 5.9),
    "N": (4, 6, 2, 2, 0, 4.1),
    "D": (4, 5, 1, 3, 0, 5.5),
    "Q": (5, 8, 2, 2, 0, 3.9),
    "K": (6, 12, 2, 1, 0, 5.8),
    "E": (5, 7, 1, 3, 0, 6.7),
    "M": (5, 9, 1, 1, 1, 2.4),
    "H": (6, 7, 3, 1, 0, 2.3),
    "F": (9, 9, 1, 1, 0, 3.9),
    "R": (6, 12, 4, 1, 0, 5.5),
    "Y": (9, 9, 1, 2, 0, 2.9),
    "W": (11, 10, 2, 1, 0, 1.1),
}
RESIDUE_MASS = {
    letter: formula_mass(C=c, H=h, N=n, O=o, S=s) for letter, (c, h, n, o, s, _) in _AMINO_ACIDS.items()
} | {"J": formula_mass(C=6, H=11, N=1, O=1), "U": 150.953636, "O": formula_mass(C=12, H=19, N=3, O=2)}
FREQUENCY = {letter: row[-1] / 100.0 for letter, row in _AMINO_ACIDS.items()}
"""Share of each of the twenty common residues in natural proteins."""


class Modification(NamedTuple):
    """A Unimod name, or no name where only the change of mass is known."""

    name: str
    mass: float

    def __str__(self) -> str:
        return f"({self.name})" if self.name else f"[{self.mass:+.5f}]"


@dataclass(frozen=True)
class Residue:
    """One position of a peptide. The first and last also carry the modification of their terminus."""

    letter: str
    side_chain: Modification | None = None
    n_terminus: Modification | None = None
    c_terminus: Modification | None = None

    @cached_property
    def mass(self) -> float:
        """Monoisotopic, in Da, with all modifications."""
        changes = (self.side_chain, self.n_terminus, self.c_terminus)
        return RESIDUE_MASS[self.letter] + sum(change.mass for change in changes if change)

    @cached_property
    def text(self) -> str:
        """As OpenMS writes it within a sequence."""
        before = f".{self.n_terminus}" if self.n_terminus else ""
        after = f".{self.c_terminus}" if self.c_terminus else ""
        return f"{before}{self.letter}{self.side_chain or ''}{after}"


@dataclass(frozen=True)
class Peptide:
    """Residues from the N-terminus on. `str` gives the notation of OpenMS."""

    residues: tuple[Residue, ...]

    def __len__(self) -> int:
        return len(self.residues)

    def __str__(self) -> str:
        return "".join([residue.text for residue in self.residues])

    @property
    def masses(self) -> Floats:
        """Of each residue."""
        return np.array([residue.mass for residue in self.residues])

    @property
    def mass(self) -> float:
        """Neutral and monoisotopic."""
        return sum([residue.mass for residue in self.residues]) + WATER

    @property
    def backbone(self) -> str:
        """The letters alone, with I as L: the same for all peptides that give related spectra."""
        return "".join(residue.letter for residue in self.residues).replace("I", "L")
