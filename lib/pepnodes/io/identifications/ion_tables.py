"""The columns that tables of true and of identified ions share."""

import logging
import re

import numpy as np

from pepnodes.io.text.tables import Table, simplified
from pepnodes.numerics.arrays import Floats, Ints

LONGEST_GRADIENT_MINUTES = 300  # later times than this must be in seconds

_TIMES = ("rt", "retentiontime", "rettime", "apexrt", "rtapex")
_SECONDS = ("s", "sec", "seconds", "inseconds")
_MINUTES = ("min", "mins", "minutes", "inminutes")

ION_COLUMNS = {
    "sequence": ("modifiedsequence", "modifiedpeptide", "sequence", "peptide", "peptidesequence", "seq"),
    "charge": ("charge", "z", "chargestate", "precursorcharge"),
    "mz": ("mz", "monoisotopicmz", "monomz", "theoreticalmz", "calculatedmz", "precursormz", "mzth", "mzda"),
    "rt": tuple(time + unit for unit in (*_SECONDS, "", *_MINUTES) for time in _TIMES),
    "mobility": ("mobility", "ionmobility", "im", "1k0"),
}

_log = logging.getLogger(__name__)


def charges_in(table: Table) -> Ints:
    """Whole numbers other than zero, written as 2, +2, 2+ or 2-."""
    signed = table.mapped(lambda cell: re.sub(r"^(\d+) ?([+-])$", r"\2\1", cell), "charge")
    charge = table.with_cells(charge=signed).numbers("charge", complete=True)
    sound = (charge == np.round(charge)) & (charge != 0) & (np.abs(charge) < 1000)
    table.check("charge", sound, "is not a charge. Write a whole number other than 0")
    return charge.astype(np.int64)


def mz_in(table: Table, name: str = "mz") -> Floats:
    """Numbers above zero: m/z values, or the masses of another column."""
    mz = table.numbers(name, complete=True)
    table.check(name, mz > 0, "is not above zero. Mend or remove the row")
    return mz


def rt_seconds_in(table: Table) -> Floats:
    """Times are seconds unless their header says minutes. A table has them in every row, or in none."""
    if not any(table.cells.get("rt", ())):
        return np.full(len(table), np.nan)
    times = table.numbers("rt", complete=True)
    header = simplified(table.headers["rt"])
    if header.endswith(_MINUTES):
        return 60 * times
    if header in _TIMES[1:] and times.max() < LONGEST_GRADIENT_MINUTES:
        _log.warning(
            f"'{table.path}': the column '{table.headers['rt']}' was read as seconds. "
            "If it holds minutes, name it rt_min."
        )
    return times
