"""How high the b and y ions of each bond should be, given the residues, the charge and the mobile protons.

A small neural network, trained on the predictions of MS2PIP 4.1's HCD model (Gabriels et al. 2019;
Apache-2.0). Its inputs are counts of a bond's properties, so its first layer is a sum of rows. Models of
format version 2 hold weights for these predictions: a network that predicts otherwise needs a new version.
"""

import functools
from importlib import resources
from typing import NamedTuple

import numpy as np

from pepnodes.kernels import kernel, step
from pepnodes.numerics.arrays import Floats, Ints

LETTERS = "ACDEFGHLKMNPQRSTVWY"
"""The residues that the network tells apart. I counts as L, and a modified residue as its letter."""

NETWORKS = ("HCD", "CID")
IONS = ("b", "y", "b^2", "y^2")
FLOOR = 0.001  # MS2PIP predicts log2(share of the total ion current + this)
SPAN = 6.0  # a height is that logarithm, above the floor's, over this: 0 for no ion, 1 for 6% of the current

_KINDS = len(LETTERS) + 1  # the last is "beyond the peptide's end"
_WINDOW = 3  # residues on each side of the bond
_LONGEST_PIECE = 16  # residues; longer fragments share one input
_LONGEST_PEPTIDE = 32  # residues; likewise
_HIGHEST_CHARGE = 5  # likewise
# Where each group of inputs starts, after those of the window:
_ENDS = 2 * _WINDOW * _KINDS
_CHARGE = _ENDS + 3 * _KINDS
_LENGTH = _CHARGE + _HIGHEST_CHARGE + 1
_PIECES = _LENGTH + _LONGEST_PEPTIDE + 1
_CONTENTS = _PIECES + 2 * (_LONGEST_PIECE + 1)
INPUTS = _CONTENTS + 2 * _KINDS


class Network(NamedTuple):
    """Two hidden layers of rectified units, all float32. The last row of a later layer is its bias."""

    first: Floats  # (INPUTS, wide)
    second: Floats  # (wide + 1, narrow)
    third: Floats  # (narrow + 1, IONS)


@functools.cache
def shipped_network(name: str = "HCD") -> Network:
    """A network that comes with the package."""
    with (resources.files("pepnodes.denovo") / "models" / f"{name.lower()}_heights.npz").open("rb") as file:
        layers = np.load(file)
        return Network(*(layers[name].astype(np.float32) for name in Network._fields))


def letter_number(letter: str) -> int:
    """The place in `LETTERS` of a residue, or of the one most like it."""
    return LETTERS.index({"I": "L", "J": "L", "U": "C", "O": "K"}.get(letter, letter))


@step
def _add(total: Floats, rows: Floats, row: int, factor: float) -> None:
    for unit in range(len(total)):
        total[unit] += np.float32(factor) * rows[row, unit]


@kernel
def first_layer(rows: Floats, letters: Ints, charge: int) -> Floats:
    """For each bond, the sum of the rows of its inputs. With unit rows, these are the inputs themselves."""
    length = len(letters)
    sums, common = np.empty((length - 1, rows.shape[1]), np.float32), np.zeros(rows.shape[1], np.float32)
    _add(common, rows, _ENDS + letters[0], 1.0)
    _add(common, rows, _ENDS + _KINDS + letters[1], 1.0)
    _add(common, rows, _ENDS + 2 * _KINDS + letters[length - 1], 1.0)
    _add(common, rows, _CHARGE + min(charge, _HIGHEST_CHARGE), 1.0)
    _add(common, rows, _LENGTH + min(length, _LONGEST_PEPTIDE), 1.0)
    for letter in letters:
        _add(common, rows, _CONTENTS + _KINDS + letter, 1.0)
    for bond in range(length - 1):
        _add(common, rows, _CONTENTS + letters[bond], 1.0)  # the residue moves from suffix to prefix
        _add(common, rows, _CONTENTS + _KINDS + letters[bond], -1.0)
        total = sums[bond]
        for unit in range(len(total)):
            total[unit] = common[unit]
        for slot in range(2 * _WINDOW):
            place = bond + 1 - _WINDOW + slot
            _add(total, rows, slot * _KINDS + (letters[place] if 0 <= place < length else _KINDS - 1), 1.0)
        _add(total, rows, _PIECES + min(bond + 1, _LONGEST_PIECE), 1.0)
        _add(total, rows, _PIECES + _LONGEST_PIECE + 1 + min(length - 1 - bond, _LONGEST_PIECE), 1.0)
    return sums


@kernel
def _layer(units: Floats, weights: Floats) -> Floats:
    """Rectified units, by unit and then by bond. Each pass adds four inputs, for all bonds at once."""
    result = np.empty((weights.shape[1], units.shape[1]), np.float32)
    for out in range(len(result)):
        result[out] = weights[len(units), out]
        for unit in range(0, len(units), 4):
            _add_four(result[out], units[unit : unit + 4], weights[unit : unit + 4, out])
    return np.maximum(result, np.float32(0.0))


@step
def _add_four(total: Floats, units: Floats, weights: Floats) -> None:
    a, b, c, d = weights[0], weights[1], weights[2], weights[3]
    for bond in range(len(total)):
        total[bond] += (a * units[0, bond] + b * units[1, bond]) + (c * units[2, bond] + d * units[3, bond])


@kernel
def predict_heights(network: Network, rows: Ints, letter_of: Ints, charge: int) -> Floats:
    """Shape (bonds, IONS), for the bonds of one row of tokens after another. See `SPAN`.

    `letter_of` is each token's number in `LETTERS`.
    """
    wide, end = np.empty((network.first.shape[1], np.count_nonzero(rows >= 0) - len(rows)), np.float32), 0
    for row in rows:
        sums = first_layer(network.first, letter_of[row[row >= 0]], charge)
        for unit in range(len(wide)):
            for bond in range(len(sums)):
                wide[unit, end + bond] = max(sums[bond, unit], np.float32(0.0))
        end += len(sums)
    return _layer(_layer(wide, network.second), network.third).T.copy()
