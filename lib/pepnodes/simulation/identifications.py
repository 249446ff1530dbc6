"""The identifications that data-dependent acquisition and a search would give. No MS2 spectra are made."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pepnodes.features import Features
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.streams import Stream

# These are choices of a plausible size, fitted to no run. Scatters are of the natural logarithm of intensity.
_RANK_SCATTER = 1.0  # what else elutes, and so whether an ion makes the top N, differs from run to run
_FAILURES = 0.1  # share of the chosen ions whose spectrum is not identified, however strong
_REPEATS = 0.3  # mean number of further spectra of an ion, after its exclusion has run out
_TRIGGER_WIDTHS = -0.15  # mean time of a spectrum from the apex, in peak widths: most ions are still rising
_TRIGGER_SCATTER_WIDTHS = 0.35  # its standard deviation


def identify(ions: Features, parameters: SimulatorParameters) -> dict[str, NDArray[Any]]:
    """A table by column, with one row per identified spectrum, in order of time. All rows are right.

    The stronger of the detectable ions are chosen; in electrospray, only those of charge 2 and more.
    """
    rng = Stream.IDENTIFICATIONS.generator(parameters.seed, parameters.run)
    lowest_charge = 2 if parameters.ionization == "esi" else 1
    rows = np.flatnonzero((ions.meta["detectable"] == 1) & (ions.charge >= lowest_charge))
    rank = np.argsort(-ions.intensity[rows] * rng.lognormal(0.0, _RANK_SCATTER, len(rows)))
    rows = rows[rank[: round(parameters.fragmented_ions * len(rows))]]
    rows = rows[rng.random(len(rows)) >= _FAILURES]
    rows = np.repeat(rows, 1 + rng.poisson(_REPEATS, len(rows)))
    widths = rng.normal(_TRIGGER_WIDTHS, _TRIGGER_SCATTER_WIDTHS, len(rows))
    span = ions.hulls[ions.hull_start[rows]]
    rt_seconds = np.clip(ions.rt_seconds[rows] + widths * ions.fwhm_seconds[rows], span[:, 0], span[:, 1])
    order = np.argsort(rt_seconds, kind="stable")
    chosen = ions.take(rows[order])
    table = {
        "sequence": chosen.meta["sequence"],
        "charge": chosen.charge,
        "mz": chosen.mz,
        "rt_seconds": rt_seconds[order],
    }
    optional = {"proteins": "protein", "mobility": "IM"}
    return table | {column: chosen.meta[name] for column, name in optional.items() if name in chosen.meta}
