"""Which ions were asked for."""

from typing import NamedTuple

from pepnodes.chemistry.averagine import AveragineTable, averagine_table
from pepnodes.chemistry.labels import Label
from pepnodes.finder_parameters import FinderParameters

_HEAVIEST = 60_000.0  # Da; the tall isotopes of a heavier molecule lie beyond the 63 that an ion can link


class Scope(NamedTuple):
    """The charges and masses that are looked for, and the isotope patterns expected of them."""

    averagine: AveragineTable
    polarity: int
    min_charge: int
    max_charge: int
    max_mass: float


def scope_of(parameters: FinderParameters, label: Label, polarity: int, highest_mz: float) -> Scope:
    """All that the parameters allow within a run's range of m/z."""
    max_mass = min(highest_mz * parameters.max_charge, _HEAVIEST)
    return Scope(
        averagine_table(max_mass, label), polarity, parameters.min_charge, parameters.max_charge, max_mass
    )
