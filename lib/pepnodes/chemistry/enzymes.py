"""Where the enzymes that OpenMS knows cut."""

import difflib
import functools
import itertools
import re

import numpy as np
import pyopenms

from pepnodes.chemistry.residues import FREQUENCY
from pepnodes.errors import ParameterError
from pepnodes.numerics.arrays import Floats

LETTERS = "".join(FREQUENCY)
NO_ENZYME = "unspecific cleavage"


def _plain(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.lower())


def enzyme_name(name: str) -> str:
    """The OpenMS spelling of an enzyme, whatever the case and hyphens; `none` is unspecific cleavage."""
    known = {_plain(other): other for other in pyopenms.ProteaseDB().getAllNames()}
    known |= {"none": NO_ENZYME, "": NO_ENZYME, "gluc": "glutamyl endopeptidase"}
    if _plain(name) not in known:
        close = difflib.get_close_matches(_plain(name), known, 1) or ["trypsin"]
        raise ParameterError(
            f"Unknown enzyme {name!r}. Give an OpenMS name such as '{known[close[0]]}', or 'none'."
        )
    return known[_plain(name)]


@functools.cache
def cleavage_chance(name: str) -> Floats:
    """Chance that the bond between two residues is a cleavage site, shape (20, 20), in `LETTERS` order."""
    site = re.compile(pyopenms.ProteaseDB().getEnzyme(enzyme_name(name)).getRegEx())
    chance = np.zeros((len(LETTERS), len(LETTERS)))
    for earlier, (i, left), (j, right) in itertools.product(LETTERS, enumerate(LETTERS), enumerate(LETTERS)):
        if site.match(earlier + left + right, 2):
            chance[i, j] += FREQUENCY[earlier]
    return chance / sum(FREQUENCY.values())
