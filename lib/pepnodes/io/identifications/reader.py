"""Identified MS2 spectra, from whatever a search engine wrote."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.errors import IncompatibleInputError
from pepnodes.features import Features
from pepnodes.io.identifications.formats.idxml import read_idxml
from pepnodes.io.identifications.formats.mzidentml import read_mzidentml
from pepnodes.io.identifications.formats.mztab import is_mztab, read_mztab
from pepnodes.io.identifications.formats.pepxml import read_pepxml
from pepnodes.io.identifications.formats.tables import SearchResult, read_parquet, read_text_table
from pepnodes.io.identifications.runs import rows_of_run
from pepnodes.io.text.sources import FilePath, Kind, encoding_of, head_of, require
from pepnodes.ions import Identifications
from pepnodes.numerics.arrays import Bools

_USUAL_Q_VALUE = 0.01  # the customary cut
_HIGHEST_CHOSEN_Q_VALUE = 0.05  # a file that ends at or below this was filtered on purpose
_HIGHEST_SHORT_LIST = 0.1  # so was one whose hits all have one q-value up to this: it is too short for less
_ISOTOPE_ERRORS = (-1, 4)  # the isotopes that an instrument may take for the precursor
_LEAST_OPEN_SHIFT_DA = 0.1  # from those, beyond the error of measurement, that shows an open search
_WIDEST_ERROR = 50e-6  # of a measured mass
_DEAMIDATION_DA = 0.98402
_XML_READERS = {Kind.IDXML: read_idxml, Kind.MZIDENTML: read_mzidentml, Kind.PEPXML: read_pepxml}
_log = logging.getLogger(__name__)


def read_identifications(
    path: FilePath,
    run: FilePath | Sequence[FilePath] | None = None,
    max_q_value: float = 0.0,
    *,
    features: Features | None = None,
) -> Identifications:
    """The best hit of each spectrum, without decoys and without hits above `max_q_value`.

    From a file of several runs come the rows of `run`: a name or path, or several to try in order. Where no
    name fits, the run's `features` may still tell. With neither, all rows come.

    A `max_q_value` of 0 means 0.01, but keeps whole a file already filtered at 0.05 or less, unless it is
    an engine's own table.
    """
    result = _read(path)
    identifications = _confident(path, result, max_q_value)
    if not len(identifications):
        raise IncompatibleInputError(
            f"'{path}' has no identified peptides. Check the search and its filters."
        )
    if run is not None or features is not None:
        names = [run] if isinstance(run, str | Path) else list(run or ())
        identifications = rows_of_run(path, identifications, names, features, or_all=result.has_vague_runs)
    return identifications


def read_confident(path: FilePath, max_q_value: float = 0.0) -> Identifications:
    """`read_identifications` for all runs. The result may be empty, as that of a blank run is."""
    return _confident(path, _read(path), max_q_value)


def _confident(path: FilePath, result: SearchResult, max_q_value: float) -> Identifications:
    identifications = result.identifications
    highest = np.nanmax(identifications.q_value, initial=0.0)
    is_short_list = highest <= _HIGHEST_SHORT_LIST and bool(np.all(identifications.q_value == highest))
    is_filtered = not result.is_engine_table and (highest <= _HIGHEST_CHOSEN_Q_VALUE or is_short_list)
    limit = max_q_value or (highest if is_filtered else _USUAL_Q_VALUE)
    if doubtful := int(np.sum(identifications.q_value > limit)):
        level = logging.WARNING if doubtful == len(identifications) else logging.INFO
        counts = f"{doubtful:,} of {len(identifications):,}"
        _log.log(level, f"'{path}': left out {counts} hits, with q above {limit:g}.")
        identifications = identifications.take(~(identifications.q_value > limit))
    if (shifted := _has_mass_shift(identifications)).any():
        _log.warning(
            f"'{path}': left out {shifted.sum():,} hits whose precursor does not have the mass of their "
            "sequence, as in an open search. To use them, search again with those modifications."
        )
        identifications = identifications.take(~shifted)
    if untimed := int(np.isnan(identifications.rt_seconds).sum()):
        _log.warning(f"'{path}': {untimed} of the identifications have no retention time, so any will match.")
    return identifications


def _has_mass_shift(identifications: Identifications) -> Bools:
    """Where most hits are off, the precursors are the middles of wide windows, or a label goes unwritten."""
    shift = (identifications.precursor_mz - identifications.mz) * np.abs(identifications.charge)
    off = np.abs(shift - np.rint(shift).clip(*_ISOTOPE_ERRORS) * CARBON_13_SHIFT)
    is_open = off > _LEAST_OPEN_SHIFT_DA + _WIDEST_ERROR * identifications.mz * np.abs(identifications.charge)
    if not 0 < is_open.sum() < len(shift) / 2:
        return np.zeros(len(shift), np.bool_)
    return is_open | (np.abs(shift - _DEAMIDATION_DA) < np.minimum(off, _LEAST_OPEN_SHIFT_DA))


def _read(path: FilePath) -> SearchResult:
    head = head_of(path)
    if head.startswith(b"PAR1"):
        return read_parquet(path)
    kind = require(path, *_XML_READERS, Kind.TEXT)
    if kind is not Kind.TEXT:
        return SearchResult(_XML_READERS[kind](path))
    text = head.decode(encoding_of(head), "replace").replace("\r", "\n")
    return SearchResult(read_mztab(path)) if is_mztab(text) else read_text_table(path, text)
