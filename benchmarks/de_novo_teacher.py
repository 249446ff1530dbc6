"""Teaching the networks of predicted heights with MS2PIP's models, on random peptides.

    python -m benchmarks.de_novo_teacher HCD|CID

It fetches the last wheel of MS2PIP that holds the ion-trap model, and compiles the trees in it with `cc`.
Nothing is installed.
"""

import ctypes
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from benchmarks.de_novo_models import MODELS
from pepnodes.chemistry.residues import FREQUENCY, RESIDUE_MASS
from pepnodes.denovo.rerank.predicted_heights import FLOOR, INPUTS, IONS, LETTERS, SPAN, Network, first_layer

PEPTIDES = 24000  # random ones, whose heights MS2PIP predicts
HELD_OUT_BONDS = 10000  # on which the agreement with MS2PIP is measured
WIDE = 64  # units in the first hidden layer
NARROW = 32  # and in the second
EPOCHS = 14
BATCH = 256  # bonds
RATE = 0.004  # of learning, at the start
WHEEL = (
    "ms2pip==3.4.2",
    "--python-version",
    "3.8",
    "--platform",
    "manylinux1_x86_64",
    "--only-binary",
    ":all:",
)
SERIES = "B", "Y", "B2", "Y2"  # MS2PIP's names of `IONS`
TRYPTIC_SHARE = 0.85  # of the peptides, as in the search's prior
MISSED_SHARE = 0.4  # of the cleavage sites, likewise


def load_ms2pip(name: str) -> ctypes.CDLL:
    """MS2PIP's features and one model's trees, as a library."""
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run(
            [sys.executable, "-m", "pip", "download", "-q", "--no-deps", *WHEEL], cwd=scratch, check=True
        )
        with zipfile.ZipFile(next(Path(scratch).glob("*.whl"))) as files:
            files.extractall(scratch)
        parts = ["math.h", "stdio.h", "stdlib.h", "string.h"]
        parts += [f"ms2pip/cython_modules/ms2pip_{part}.c" for part in ("init_c", "features_c_general")]
        trees = [f"ms2pip/models/{name}/model_20190107_{name}_train_{series}.c" for series in SERIES]
        Path(scratch, "all.c").write_text("".join(f'#include "{part}"\n' for part in parts))
        subprocess.run(
            ["cc", "-w", "-shared", "-fPIC", "-Dstatic=", "all.c", *trees, "-o", "all.so"],
            cwd=scratch,
            check=True,
        )
        library = ctypes.CDLL(f"{scratch}/all.so")
        masses, none = Path(scratch, "masses"), Path(scratch, "none")
        masses.write_text("".join(f"{RESIDUE_MASS[letter]}\n" for letter in LETTERS) + "0\n")
        none.write_text("0\n")
        library.init_ms2pip(bytes(masses), bytes(none), bytes(none))
    library.get_v_ms2pip.restype = ctypes.POINTER(ctypes.c_uint)
    return library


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


def lessons(name: str, random):
    """The inputs of every bond, and the teacher's heights."""
    teacher, unit = load_ms2pip(name), np.eye(INPUTS, dtype=np.float32)
    trees = [
        ctypes.CFUNCTYPE(ctypes.c_float, ctypes.c_void_p)((f"score_{name}_{one}", teacher)) for one in SERIES
    ]
    inputs, heights = [], []
    for letters, charge in random_peptides(random):
        coded = np.r_[0, letters, 0].astype(np.uint16)
        told = teacher.get_v_ms2pip(
            len(letters), coded.ctypes, coded.ctypes, charge
        )  # a count, then the values
        bonds = np.array(told[1 : 1 + told[0]], np.uint32).reshape(len(letters) - 1, -1)
        by_bond = np.array([[tree(bond.ctypes.data) + 0.5 for bond in bonds] for tree in trees])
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


def teach(name: str) -> None:
    """Adam, with a rate that falls to 0."""
    random = np.random.default_rng(0)
    inputs, heights = lessons(name, random)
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
    layers = {part: layer.astype(np.float16) for part, layer in network._asdict().items()}
    np.savez_compressed(MODELS / f"{name.lower()}_heights.npz", **layers)


if __name__ == "__main__":
    teach(sys.argv[1])
