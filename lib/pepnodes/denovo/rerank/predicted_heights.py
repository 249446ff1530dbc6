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
def shipped_network() -> Network:
    """The network that comes with the package."""
    with (resources.files("pepnodes.denovo") / "models" / "bond_strengths.npz").open("rb") as file:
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


@step
def _layer(units: Floats, weights: Floats, result: Floats) -> None:
    for unit in range(len(result)):
        result[unit] = weights[len(units), unit]
    for unit in range(len(units)):
        if units[unit] > 0.0:
            _add(result, weights, unit, units[unit])


@kernel
def predict_heights(network: Network, letters: Ints, charge: int) -> Floats:
    """Shape (bonds, IONS), for a peptide of two or more numbers into `LETTERS`. See `SPAN`."""
    wide = first_layer(network.first, letters, charge)
    narrow = np.empty(network.second.shape[1], np.float32)
    heights = np.empty((len(wide), network.third.shape[1]), np.float32)
    for bond in range(len(wide)):
        _layer(wide[bond], network.second, narrow)
        _layer(narrow, network.third, heights[bond])
        for ion in range(heights.shape[1]):
            heights[bond, ion] = max(heights[bond, ion], 0.0)
    return heights
