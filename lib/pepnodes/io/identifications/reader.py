"""Identified MS2 spectra, from idXML or a table."""

import functools
import logging
import math

import numpy as np

from pepnodes.chemistry.masses import mz_of
from pepnodes.errors import IncompatibleInputError, InputCorruptError
from pepnodes.io.identifications.ion_tables import ION_COLUMNS, charges_in, mz_in, rt_seconds_in
from pepnodes.io.spectra.records import number
from pepnodes.io.text.lines import quoted
from pepnodes.io.text.numbers import MISSING
from pepnodes.io.text.sources import FilePath, Kind, require
from pepnodes.io.text.tables import read_table
from pepnodes.io.text.xml import Element, discard, elements
from pepnodes.ions import Identifications

_COLUMNS = {
    **ION_COLUMNS,
    "native_id": ("nativeid", "spectrumreference"),
    "decoy": ("decoy", "isdecoy", "targetdecoy", "reverse"),
}
_log = logging.getLogger(__name__)


def read_identifications(path: FilePath) -> Identifications:
    """The best hit of each spectrum, without decoys. No score threshold is applied.

    A table needs the columns `sequence`, `charge`, `mz` and `rt`.
    """
    is_table = require(path, Kind.IDXML, Kind.TEXT) is Kind.TEXT
    identifications = _from_table(path) if is_table else _from_idxml(path)
    if not len(identifications):
        raise IncompatibleInputError(
            f"'{path}' has no identified peptides. Check the search and its filters."
        )
    if untimed := int(np.isnan(identifications.rt_seconds).sum()):
        _log.warning(f"'{path}': {untimed} of the identifications have no retention time, so any will match.")
    return identifications


def _from_table(path: FilePath) -> Identifications:
    table = read_table(path, _COLUMNS, ("sequence", "charge", "mz", "rt"))
    named = np.array([cell.lower() not in MISSING for cell in table.cells["sequence"]], np.bool_)
    if named.any() and not named.all():
        _log.warning(f"'{path}': left out {np.sum(~named)} of the rows for want of a sequence.")
    table = table.take(named)
    target = ~table.flags("decoy")
    mz = mz_in(table)[target]
    return Identifications(
        sequence=table.strings("sequence")[target],
        charge=charges_in(table)[target],
        mz=mz,
        rt_seconds=rt_seconds_in(table)[target],
        precursor_mz=mz,
        native_id=table.strings("native_id")[target],
    )


def _from_idxml(path: FilePath) -> Identifications:
    rows, uncharged = [], 0
    for element in elements(path, "PeptideIdentification", "ProteinHit"):
        hit = _best_hit(element)
        if hit is not None and _meta_value(hit, "target_decoy") != "decoy":
            if charge := int(number(hit.get("charge")) or 0):
                reference = element.get("spectrum_reference") or _meta_value(element, "spectrum_reference")
                rt, mz = number(element.get("RT")), number(element.get("MZ"))
                rows.append((hit.get("sequence", ""), charge, rt, mz, reference))
            else:
                uncharged += 1
        discard(element)
    if uncharged:
        _log.warning(f"'{path}': left out {uncharged} of the identifications for want of a charge.")
    sequences, charges, times, precursors, references = zip(*rows, strict=True) if rows else [()] * 5
    charge_column, measured = np.array(charges, np.int64), np.array(precursors, np.float64)
    theoretical = mz_of(np.array([_mass(sequence) for sequence in sequences]), charge_column)
    for row in np.flatnonzero(np.isnan(theoretical) & np.isnan(measured)):
        raise InputCorruptError(
            f"'{path}': the peptide {quoted(sequences[row])} has neither a known mass nor an m/z. Remove it."
        )
    if unknown := int(np.isnan(theoretical).sum()):
        _log.warning(
            f"'{path}': the mass of {unknown} of the peptides is unknown; their measured m/z is used."
        )
    return Identifications(
        sequence=np.array(sequences, np.str_),
        charge=charge_column,
        mz=np.where(np.isnan(theoretical), measured, theoretical),
        rt_seconds=np.array(times, np.float64),
        precursor_mz=measured,
        native_id=np.array(references, np.str_),
    )


def _best_hit(identification: Element) -> Element | None:
    sign = -1 if identification.get("higher_score_better") in ("false", "0") else 1

    def merit(hit: Element) -> float:
        score = number(hit.get("score"))
        return -math.inf if score is None else sign * score

    return max(identification.iterchildren("{*}PeptideHit"), key=merit, default=None)


def _meta_value(element: Element, name: str) -> str:
    values = (child.get("value", "") for child in element if child.get("name") == name)
    return next(values, "")


@functools.lru_cache(maxsize=4096)
def _mass(sequence: str) -> float:
    import pyopenms  # tables do without it

    try:
        return pyopenms.AASequence.fromString(sequence).getMonoWeight() or math.nan
    except (RuntimeError, ValueError):
        return math.nan
