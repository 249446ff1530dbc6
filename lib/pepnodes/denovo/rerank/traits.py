"""What each residue does in a fragment spectrum, beyond adding its mass."""

from collections.abc import Sequence

import numpy as np

from pepnodes.chemistry.masses import PROTON
from pepnodes.chemistry.residues import AMMONIA, CARBON_MONOXIDE, WATER, Residue, formula_mass
from pepnodes.denovo.rerank.predicted_heights import letter_number
from pepnodes.numerics.arrays import record

TRAIT = record(
    mass="f8",
    letter="i8",  # in `predicted_heights.LETTERS`
    immonium="f8",  # m/z
    gives_immonium="?",  # a strong one, as a rule
    proline="?",
    acid="?",
    blocked="?",  # its N-terminus is modified
    first_loss="f8",  # what the precursor loses if this residue is first; 0 for nothing
    labile_loss="f8",  # what fragments that hold it easily lose
    marker="f8",  # m/z of a glycan's oxonium ion
    w_losses="2f8",  # radicals that a z ion loses if this residue is its first
    side_chain_losses="2f8",  # of the charge-reduced precursor
)


def _mass(c: int, h: int, n: int = 0, o: int = 0, s: int = 0) -> float:
    return formula_mass(C=c, H=h, N=n, O=o, S=s)


_H3PO4 = _mass(0, 3, 0, 4) + 30.973762  # the latter is phosphorus
_STRONG_IMMONIUM = "HFYWL"  # residues whose immonium ion is usually seen
_FIRST_LOSS = {"E": WATER, "Q": AMMONIA, "C(Carbamidomethyl)": AMMONIA}  # the N-terminus closes a ring
_LABILE = {"M(Oxidation)": _mass(1, 4, 0, 1, 1), "S(Phospho)": _H3PO4, "T(Phospho)": _H3PO4}
_HEXNAC = _mass(8, 13, 1, 5)
_W_LOSSES = {  # the bond between the side chain's first and second atom breaks
    "L": (_mass(3, 7), _mass(2, 5)),  # the second is isoleucine's
    "V": (_mass(1, 3),),
    "T": (_mass(0, 1, 0, 1), _mass(1, 3)),
    "S": (_mass(0, 1, 0, 1),),
    "D": (_mass(1, 1, 0, 2), _mass(1, 0, 0, 2)),  # or carbon dioxide
    "N": (_mass(1, 2, 1, 1),),
    "E": (_mass(2, 3, 0, 2),),
    "Q": (_mass(2, 4, 1, 1),),
    "K": (_mass(3, 8, 1),),
    "R": (_mass(3, 8, 3),),
    "M": (_mass(2, 5, 0, 0, 1),),
    "M(Oxidation)": (_mass(2, 5, 0, 1, 1), _mass(1, 3, 0, 1, 1)),
    "C": (_mass(0, 1, 0, 0, 1),),
    "C(Carbamidomethyl)": (_mass(2, 4, 1, 1, 1),),
}
_SIDE_CHAIN_LOSSES = {  # those that no other residue has
    "R": (_mass(4, 11, 3), _mass(3, 9, 3)),
    "H": (_mass(4, 6, 2),),
    "D": (_mass(2, 4, 0, 2),),
    "M": (_mass(3, 6, 0, 0, 1),),
    "M(Oxidation)": (_mass(1, 4, 0, 1, 1), _mass(1, 3, 0, 1, 1)),
    "C(Carbamidomethyl)": (_mass(2, 4, 1, 1, 1), _mass(2, 5, 1, 1, 1)),
    "Y": (_mass(7, 8, 0, 1), _mass(7, 7, 0, 1)),
    "W": (_mass(9, 9, 1), _mass(8, 6, 1)),
}


def traits_of(residues: Sequence[Residue]) -> np.ndarray:
    """The residues as an array of `TRAIT`."""
    return np.array([_traits(residue) for residue in residues], TRAIT)


def _traits(residue: Residue) -> tuple[object, ...]:
    change = residue.side_chain
    name = ("L" if residue.letter in "IJ" else residue.letter) + str(change or "")
    glycan = change if change and "HexNAc" in change.name else None
    return (
        residue.mass,
        letter_number(residue.letter),
        residue.mass - CARBON_MONOXIDE + PROTON,
        name in _STRONG_IMMONIUM and not residue.n_terminus,
        residue.letter == "P",
        name in ("D", "E"),
        residue.n_terminus is not None,
        0.0 if residue.n_terminus else _FIRST_LOSS.get(name, 0.0),
        glycan.mass if glycan else _LABILE.get(name, 0.0),
        _HEXNAC + PROTON if glycan else 0.0,
        (*_W_LOSSES.get(name, ()), 0.0, 0.0)[:2],
        (*_SIDE_CHAIN_LOSSES.get(name, ()), 0.0, 0.0)[:2],
    )
