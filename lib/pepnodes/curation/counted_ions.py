"""How much less certain a feature of counted ions is than a finder's model makes it.

The finders know one detection limit. Under a cluster of chemical noise it is several times higher, so a faint
ion can lose an isotope there, or gain one from the noise, and be read at the wrong mass or charge.
"""

import numpy as np

from pepnodes.numerics.arrays import Floats
from pepnodes.signal.scans import Scans

# False features over those that BPDA2d expected: the most on three simulated runs of each kind, since real
# runs are rougher than any. The least were 1.3 and 2.0.
_ERROR_ODDS = 1.8
_ERROR_ODDS_WITH_MOBILITY = 3.0


def counting_doubt(probability: Floats, scans: Scans) -> Floats:
    """The share that each probability loses; 0 unless the scans were reduced from counted ions."""
    if not scans.ion_height:
        return np.zeros(len(probability))
    factor = _ERROR_ODDS if scans.mobility is None else _ERROR_ODDS_WITH_MOBILITY
    return 1 - 1 / (probability + factor * (1 - probability))
