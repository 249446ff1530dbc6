import llvmlite
import numba
import numpy as np
import pytest

from pepnodes.kernels.fingerprint import fingerprint

SOURCE = '''
import math, types
from typing import NamedTuple
import numpy as np
from pepnodes.kernels import kernel, step

limits = types.ModuleType("limits")
limits.HIGHEST = 7
TABLE = np.array([1.0, 2.0])
ROW = np.dtype([("mz", "f8")])
UNUSED = 11

class Pair(NamedTuple):
    low: float
    high: float

@step
def inner(x, offset=0.25):
    return math.log(x) + TABLE[1] + offset

@kernel
def outer(pair):
    """Words."""
    return [inner(x) * 3 for x in (pair.low, limits.HIGHEST)], np.zeros(1, ROW)
'''


def name_of(source):
    names = {"__name__": "toy"}
    exec(source, names)
    return fingerprint(names["outer"], [numba.typeof(names["Pair"](np.float64(1), np.float64(2)))])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("HIGHEST = 7", "HIGHEST = 8"),
        ("HIGHEST = 7", "HIGHEST = 7.0"),
        ("2.0]", "2.5]"),
        ('"f8"', '"f4"'),
        ("math.log", "math.exp"),
        ("0.25", "0.5"),
        ("* 3", "* 4"),
        ("@step", "@kernel"),
        ("low: float\n    high: float", "high: float\n    low: float"),
    ],
)
def test_all_that_is_compiled_in_changes_the_name(old, new):
    assert name_of(SOURCE.replace(old, new)) != name_of(SOURCE)


@pytest.mark.parametrize(("old", "new"), [("Words", "Others"), ("= 11", "= 12"), ("@step", "\n\n@step")])
def test_nothing_else_does(old, new):
    assert old in SOURCE and name_of(SOURCE.replace(old, new)) == name_of(SOURCE)


@pytest.mark.parametrize("library", [numba, llvmlite, np])
def test_another_version_changes_the_name(library, monkeypatch):
    before = name_of(SOURCE)
    monkeypatch.setattr(library, "__version__", "99.0")
    assert name_of(SOURCE) != before
