"""What enters the instrument at one moment."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pepnodes.numerics.arrays import Floats


class Lines(NamedTuple):
    """One entry per isotope peak, without noise, in any order."""

    mz: Floats
    height: Floats  # expected, summed over mobility
    inverse_k0: Floats  # V s / cm2; only a mobility run looks at it


def joined(parts: Iterable[Lines]) -> Lines:
    """All of them, in the order given."""
    return Lines(*map(np.concatenate, zip(*parts, strict=True)))
