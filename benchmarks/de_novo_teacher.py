"""Teaching the bond-strength network with MS2PIP's HCD model, on random peptides.

Only MS2PIP's compiled predictor is used, so `pip install --no-deps ms2pip==4.1.0` is enough.
"""

import importlib.machinery
import importlib.util
import tempfile
from pathlib import Path

import numpy as np

from pepnodes.chemistry.residues import FREQUENCY, RESIDUE_MASS
from pepnodes.denovo.rerank.predicted_heights import FLOOR, INPUTS, IONS, LETTERS, SPAN, Network, first_layer

PEPTIDES = 24000  # random ones, whose heights MS2PIP predicts
HELD_OUT_BONDS = 10000  # on which the agreement with MS2PIP is measured
WIDE = 64  # units in the first hidden layer
NARROW = 32  # and in the second
EPOCHS = 14
BATCH = 256  # bonds
RATE = 0.004  # of learning, at the start
HCD_WITH_DOUBLE_CHARGES = 7  # MS2PIP's number for this model
COLLISION_ENERGY = 30  # MS2PIP's default
TRYPTIC_SHARE = 0.85  # of the peptides, as in the search's prior
MISSED_SHARE = 0.4  # of the cleavage sites, likewise


def load_ms2pip():
    """The extension module, without the package around it, whose imports are many."""
    package = importlib.util.find_spec("ms2pip")
    if package is None:
        raise SystemExit("The network's teacher is missing: pip install --no-deps ms2pip==4.1.0")
    folder = Path(package.origin).parent / "_cython_modules"
    spec = importlib.machinery.PathFinder.find_spec("ms2pip_pyx", [str(folder)])
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    with tempfile.TemporaryDirectory() as scratch:
        masses, none = Path(scratch, "masses"), Path(scratch, "none")
        masses.write_text("".join(f"{RESIDUE_MASS[letter]}\n" for letter in LETTERS) + "0\n")
        none.write_text("0\n")
        module.ms2pip_init(str(masses), str(none), str(none))
    return module


def random_peptides(random):
    """Mostly tryptic, with a charge near the number of basic sites."""
    natural = np.array([FREQUENCY[letter] + (letter == "L") * FREQUENCY["I"] for letter in LETTERS])
    cut, basic = (np.array([letter in some for letter in LETTERS]) for some in ("KR", "KRH"))
    inner = natural * np.where(cut, MISSED_SHARE, 1.0)
    for _ in range(PEPTIDES):
        letters = random.choice(len(LETTERS), min(6 + int(random.gamma(2.0, 3.7)), 40), p=inner / inner.sum())
        if random.random() < TRYPTIC_SHARE:
            letters[-1] = random.choice(np.flatnonzero(cut))
        charge = 1 + basic[letters].sum() + random.choice([-1, 0, 1], p=[0.25, 0.6, 0.15])
        yield letters, int(np.clip(charge, 2, 5))


def lessons(random):
    """The inputs of every bond, and the teacher's heights."""
    teacher, unit = load_ms2pip(), np.eye(INPUTS, dtype=np.float32)
    inputs, heights = [], []
    for letters, charge in random_peptides(random):
        coded = np.r_[0, letters, 0].astype(np.uint16)
        told = teacher.get_predictions(coded, coded, charge, HCD_WITH_DOUBLE_CHARGES, "ch2", COLLISION_ENERGY)
        by_bond = np.array([row[::-1] if ion[0] == "y" else row for ion, row in zip(IONS, told, strict=True)])
        inputs.append(first_layer(unit, letters, charge).astype(np.int8))
        heights.append(np.maximum(by_bond.T - np.log2(FLOOR), 0.0) / SPAN)
    return np.concatenate(inputs), np.concatenate(heights).astype(np.float32)


def forward(network, inputs):
    wide = np.maximum(inputs @ network.first, 0.0)
    narrow = np.maximum(wide @ network.second[:-1] + network.second[-1], 0.0)
    return wide, narrow, narrow @ network.third[:-1] + network.third[-1]


def gradients(network, inputs, heights):
    """Of the mean squared error."""
    wide, narrow, predicted = forward(network, inputs)
    at_end = (predicted - heights) / len(inputs)
    at_narrow = at_end @ network.third[:-1].T * (narrow > 0.0)
    at_wide = at_narrow @ network.second[:-1].T * (wide > 0.0)
    return (
        inputs.T @ at_wide,
        np.vstack([wide.T @ at_narrow, at_narrow.sum(axis=0)]),
        np.vstack([narrow.T @ at_end, at_end.sum(axis=0)]),
    )


def teach(path: Path) -> None:
    """Adam, with a rate that falls to 0."""
    random = np.random.default_rng(0)
    inputs, heights = lessons(random)
    shapes = (INPUTS, WIDE), (WIDE + 1, NARROW), (NARROW + 1, len(IONS))
    network = Network(*(random.normal(0.0, 0.1, shape).astype(np.float32) for shape in shapes))
    moments = [(np.zeros_like(layer), np.full_like(layer, 1e-4)) for layer in network]
    taught = len(inputs) - HELD_OUT_BONDS
    order = np.concatenate([random.permutation(taught) for _ in range(EPOCHS)])
    for first in range(0, len(order), BATCH):
        rows, rate = order[first : first + BATCH], RATE * (1.0 - first / len(order))
        slopes = gradients(network, inputs[rows].astype(np.float32), heights[rows])
        for layer, slope, (mean, square) in zip(network, slopes, moments, strict=True):
            mean += 0.1 * (slope + 1e-6 * layer - mean)
            square += 0.01 * (slope * slope + 1e-14 - square)
            layer -= rate * mean / np.sqrt(square)
    predicted = forward(network, inputs[taught:].astype(np.float32))[2]
    for column, ion in enumerate(IONS):
        agreement = np.corrcoef(predicted[:, column], heights[taught:, column])[0, 1]
        print(f"{ion}: correlation {agreement:.3f} with the teacher, on peptides that were not taught")
    np.savez_compressed(path, **{name: layer.astype(np.float16) for name, layer in network._asdict().items()})
