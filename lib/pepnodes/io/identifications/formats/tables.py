"""Identifications from a table: a search engine's, or a plain one with a sequence, a charge and a time."""

import functools
import logging
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.masses import mz_of, neutral_mass
from pepnodes.errors import IncompatibleInputError, InputCorruptError
from pepnodes.io.identifications.formats.engines import PLAIN, Engine, engine_of
from pepnodes.io.identifications.ion_tables import LONGEST_GRADIENT_MINUTES, charges_in, mz_in, rt_seconds_in
from pepnodes.io.identifications.notation import are_decoys, mass_of, standard, with_fixed_cysteines
from pepnodes.io.text.numbers import MISSING
from pepnodes.io.text.sources import FilePath
from pepnodes.io.text.tables import Table, cells_of, read_table, simplified
from pepnodes.ions import Identifications, numbered
from pepnodes.numerics.arrays import Bools, Floats, Ints

_REQUIRED = ("sequence", "charge", "rt")
_HEADER_LINES = 20  # a title or a few remarks may stand above the header
_SPECTRUM_FILE = re.compile(r"\.(?:dta|out|pkl)$", re.IGNORECASE)  # formats that hold a single spectrum
_VAGUE_RUN_HEADERS = ("file", "sample")  # may head a column of something other than runs
# What a column may hold that decides which rows count, by the column of ours that makes it needless.
_WEIGHTY = {
    "q_value": re.compile("qval|fdr|^pep$|posterior|probab|evalue|expect|confidence"),
    "rank": re.compile("rank"),
    "decoy": re.compile("decoy|reverse"),
    "mz": re.compile("mz|mass"),
    "": re.compile("modif|^mods?$|ptm"),
}
_log = logging.getLogger(__name__)


class SearchResult(NamedTuple):
    """All that a file identified, and what is known of how to take it."""

    identifications: Identifications
    is_engine_table: bool = False  # as an engine wrote it, so nobody has chosen its highest q-value
    has_vague_runs: bool = False  # its column of runs may well name something else


def read_text_table(path: FilePath, head: str) -> SearchResult:
    """`head` is the start of the text, in which the header shows the engine."""
    for line in head.splitlines()[:_HEADER_LINES]:
        header = set(map(simplified, re.split(r"[\t,;|]", line)))
        if engine := engine_of(header):
            table = read_table(path, engine.columns, _REQUIRED)
            if not engine.own_headers or engine.own_headers & header or _is_cut_from_engine(table, engine):
                return SearchResult(_identifications(table, engine), is_engine_table=True)
            break
    table = _without_misnamed_columns(read_table(path, PLAIN.columns, _REQUIRED))
    is_vague = simplified(table.headers.get("run", "")) in _VAGUE_RUN_HEADERS
    return SearchResult(_identifications(table, PLAIN), has_vague_runs=is_vague)


def _is_cut_from_engine(table: Table, engine: Engine) -> bool:
    """Whether the headers are spelled exactly as the engine spells them, and the times can be minutes."""
    is_spelled_so = engine.spelling <= set(table.headers.values())
    return is_spelled_so and not np.any(table.numbers("rt") > LONGEST_GRADIENT_MINUTES)


def _without_misnamed_columns(table: Table) -> Table:
    """Leave out optional columns that have one of our headers, but plainly hold something else."""
    cells = dict(table.cells)
    if all(map(_SPECTRUM_FILE.search, cells.get("run", ()))):
        cells.pop("run", None)
    for name in ("q_value", "mobility", "faims_cv", "rank"):
        filled = [cell for cell in cells.get(name, ()) if cell.lower() not in MISSING]
        if filled and not any(re.search(r"\d", cell) for cell in filled):
            _log.warning(
                f"'{table.path}': the column '{table.headers[name]}' holds no numbers, and is not used."
            )
            del cells[name]
    return replace(table, cells=cells)


def read_parquet(path: FilePath) -> SearchResult:
    """As DIA-NN 2 writes its report."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise IncompatibleInputError(f"'{path}' is Parquet. To read that: pip install pyarrow") from None
    try:
        file = pyarrow.parquet.ParquetFile(path)
        names = {simplified(name): name for name in file.schema_arrow.names}
        engine = engine_of(names) or PLAIN
        found = {key: [names[a] for a in aliases if a in names] for key, aliases in engine.columns.items()}
        headers = {key: present[0] for key, present in found.items() if present}
        content = file.read(columns=sorted(set(headers.values())))
    except (pyarrow.ArrowException, OSError):
        raise InputCorruptError(f"'{path}' is a truncated or damaged Parquet file. Copy it again.") from None
    if lacking := [name for name in _REQUIRED if name not in headers]:
        raise IncompatibleInputError(f"'{path}' has no column named {' or '.join(lacking)}. Check the path.")
    cells = {
        key: cells_of("" if value is None else str(value) for value in content[name].to_pylist())
        for key, name in headers.items()
    }
    passed_over = sorted(set(names.values()) - set(headers.values()))
    table = Table(path, headers, cells, np.arange(1, len(content) + 1), passed_over)
    return SearchResult(_identifications(table, engine), is_engine_table=engine is not PLAIN)


def _identifications(table: Table, engine: Engine) -> Identifications:
    table = _targets(engine.tidy(table))
    if engine is PLAIN:
        _name_passed_over(table)
    table = table.take(~_is_runner_up(table))
    charge, sequence = charges_in(table), table.strings("sequence")
    mz = _mz(table, charge)
    if engine.hides_fixed_modifications:
        masses = neutral_mass(mz, charge).round(3).tolist()
        sequence = np.fromiter(
            map(functools.cache(with_fixed_cysteines), sequence, masses), object, len(table)
        )
    measured = np.fmax(table.numbers("measured_mz"), mz_of(table.numbers("measured_mass"), charge))
    unit, is_de_novo = engine.seconds_per_unit, "de_novo" in table.cells and "proteins" not in table.headers
    mobility, voltage = table.numbers("mobility"), table.numbers("faims_cv")
    de_novo = np.nan_to_num(table.numbers("de_novo")) if is_de_novo else np.full(len(table), np.nan)
    return Identifications(
        sequence=sequence,
        charge=charge,
        mz=mz,
        rt_seconds=rt_seconds_in(table) if unit is None else unit * table.numbers("rt", complete=True),
        precursor_mz=np.where(np.isnan(measured), mz, measured),
        native_id=table.cells.get("native_id", np.full(len(table), "")).astype(object, copy=False),
        run=table.strings("run"),
        proteins=table.strings("proteins"),
        q_value=table.numbers("q_value"),
        mobility=np.where(mobility > 0, mobility, np.nan),  # engines write 0 where there is none
        faims_cv=voltage if voltage.any() else np.full(len(table), np.nan),
        de_novo_probability=de_novo,
    )


def _targets(table: Table) -> Table:
    """The rows that name a peptide and are no decoys, without the decoys among their proteins."""
    named = np.array([cell.lower() not in MISSING for cell in table.cells["sequence"]], np.bool_)
    if named.any() and not named.all():
        _log.warning(f"'{table.path}': left out {np.sum(~named)} of the rows for want of a sequence.")
    table = table.take(named)
    proteins = table.mapped(lambda cell: ";".join(filter(None, map(str.strip, cell.split(";")))), "proteins")
    table = table.with_cells(proteins=proteins)
    kept = table.mapped(
        lambda cell: ";".join(one for one in cell.split(";") if not are_decoys([one])), "proteins"
    )
    return table.with_cells(proteins=kept).take(~table.flags("decoy") & ((proteins == "") | (kept != "")))


def _name_passed_over(table: Table) -> None:
    patterns = [pattern for name, pattern in _WEIGHTY.items() if name not in table.cells]
    weighty = [
        header for header in table.passed_over if any(one.search(simplified(header)) for one in patterns)
    ]
    if weighty and "de_novo" not in table.cells:
        _log.warning(
            f"'{table.path}' was read as a plain table, without its columns {', '.join(map(repr, weighty))}. "
            "If they matter, filter the rows first, and put any modifications into the sequences."
        )


def _is_runner_up(table: Table) -> Bools:
    """Hits below the first rank of their spectrum, unless they have a q-value and a mass of their own.

    Those are co-isolated peptides, while one with the mass of a better hit is another reading of its
    precursor.
    """
    rank = table.numbers("rank")
    if not np.any(rank > 1):
        return np.zeros(len(table), np.bool_)
    keys = [numbered(table.strings("run"))[1], np.nan_to_num(table.numbers("rt"))]
    if "q_value" in table.cells:
        keys.append(_mz(table, charges_in(table)).round(2))
    order = np.lexsort((rank, *keys))
    repeated = np.all([np.diff(key[order], prepend=np.nan) == 0 for key in keys], axis=0)
    return (rank > 1) & repeated[np.argsort(order)]


def _mz(table: Table, charge: Ints) -> Floats:
    """From the calculated mass, else as written, else from the sequence."""
    if "mass" in table.cells:
        mass = mz_in(table, "mass")
    elif "mz" in table.cells:
        return mz_in(table)
    else:
        mass = np.array([mass_of(standard(one)) for one in table.cells["sequence"]], np.float64)
        table.check("sequence", np.isfinite(mass), "has no known mass. Add a column named mz")
    return mz_of(mass, charge)
