"""Reading an experimental design: our own table, either of OpenMS's, or SDRF."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pepnodes.errors import IncompatibleInputError
from pepnodes.io.identifications.runs import Aliases, listed, match_labels
from pepnodes.io.text.lines import read_text
from pepnodes.io.text.numbers import MISSING
from pepnodes.io.text.sources import FilePath, Kind, require
from pepnodes.io.text.tables import Table, simplified, table_in
from pepnodes.quantification.design import Design

_OURS = {
    "run": ("run", "rawfile", "spectrafilepath", "filename", "file", "sample"),
    "condition": ("condition", "msstatscondition", "group"),
    "bioreplicate": ("bioreplicate", "msstatsbioreplicate", "biologicalreplicate"),
    "replicate": ("replicate",),
    "sample": ("sample",),
    "injection": ("fractiongroup",),
    "fraction": ("fraction",),
    "label": ("label",),
}
_SDRF = {
    "run": ("commentdatafile",),
    "sample": ("sourcename",),
    "bioreplicate": ("sourcename",),
    "injection": ("commenttechnicalreplicate",),
    "fraction": ("commentfractionidentifier",),
    "label": ("commentlabel",),
}
_SDRF_MARK = re.compile(r"comment ?\[data file\]", re.IGNORECASE)
_SECOND_TABLE = re.compile(r"""^["']?Sample\b(?!.*Spectra_Filepath)""", re.IGNORECASE | re.MULTILINE)
_UNKNOWN = MISSING | {"not available", "not applicable"}


class _Row(NamedTuple):
    condition: str
    replicate: str
    sample: str
    fraction: int


def read_design(path: FilePath, aliases: Aliases) -> Design:
    """The design of the runs with these names. It may list others too, and may leave some of these out."""
    require(path, Kind.TEXT)
    table = _table(path, read_text(path))
    runs, labels = table.strings("run").tolist(), table.strings("label").tolist()
    keys = list(zip(runs, labels, strict=True))
    counts = Counter(keys)
    table.check("run", np.array([counts[key] == 1 for key in keys]), "stands twice. Keep one row")
    has_channels = len(set(runs)) < len(runs)
    table = table.take(np.array([runs.index(run) == row for row, run in enumerate(runs)], np.bool_))
    rows = dict(zip(table.strings("run"), _rows(table), strict=True))
    chosen, names = match_labels(list(rows), aliases), [str(own[0]) for own in aliases]
    if not any(chosen):
        raise IncompatibleInputError(
            f"'{path}' has no row for {listed(names)}; it names {listed(list(rows)) or 'none'}. Add one for "
            "each run."
        )
    found = [rows[label] if label else _Row("", "", "", 1) for label in chosen]
    has_fractions = len({row.fraction for row in rows.values()}) > 1
    pairs = list(zip(found, names, strict=True))
    return Design(
        conditions=[row.condition for row in found],
        replicates=[row.replicate or (row.sample if has_fractions else name) for row, name in pairs],
        samples=[(has_fractions and row.sample) or name for row, name in pairs],
        fractions=[row.fraction for row in found],
        has_channels=has_channels,
    )


def _table(path: FilePath, text: str) -> Table:
    """One row for each run and label, with a column of conditions."""
    if _SDRF_MARK.search(text):
        table = table_in(path, text, _SDRF, ("run", "sample"))
        factors = {
            name: (name,) for name in map(simplified, table.passed_over) if name.startswith("factorvalue")
        }
        table = table_in(path, text, _SDRF | factors, ("run", "sample"))
        conditions = table.mapped(lambda *values: "|".join(values), *factors or ["sample"])
        return table.with_cells(condition=conditions)
    second = _SECOND_TABLE.search(text, max(text.lower().find("spectra_filepath"), 0))
    if "spectra_filepath" not in text.lower() or not second:
        return table_in(path, text, _OURS, ("run", "condition"))
    files = table_in(path, text[: second.start()], _OURS, ("run", "sample"))
    above = text[: second.start()].count("\n")
    samples = table_in(path, "\n" * above + text[second.start() :], _OURS, ("sample",))
    row_of = {name: row for row, name in enumerate(samples.strings("sample"))}
    rows = np.array([row_of.get(name, -1) for name in files.strings("sample")], np.int64)
    files.check("sample", rows >= 0, "is not in the table of samples below. Add it there")
    condition = samples.strings("condition" if "condition" in samples.cells else "sample")
    return files.with_cells(condition=condition[rows], bioreplicate=samples.strings("bioreplicate")[rows])


def _rows(table: Table) -> list[_Row]:
    if "condition" in table.headers:
        table.check("condition", table.strings("condition") != "", "is empty. Name the condition")
    conditions, fractions = table.strings("condition").tolist(), _known(table, "fraction")
    replicates = _known(table, "bioreplicate")
    if "bioreplicate" not in table.cells:  # to MSstats, one number in two conditions would be one subject
        numbers = _known(table, "replicate")
        recurs = len(set(zip(conditions, numbers, strict=True))) > len(set(numbers))
        replicates = [
            f"{one}_{own}" if recurs and own else own for one, own in zip(conditions, numbers, strict=True)
        ]
    has_samples = table.headers.get("sample") != table.headers["run"]
    named = _known(table, "sample") if has_samples else [""] * len(table)
    bases = [
        name or "_".join(dict.fromkeys(filter(None, (condition, replicate.removeprefix(f"{condition}_")))))
        for name, condition, replicate in zip(named, conditions, replicates, strict=True)
    ]
    # A sample may be injected more than once. Unless the table says which runs go together, their order does.
    injections, seen = [], Counter[tuple[str, str]]()
    for base, fraction, injection in zip(bases, fractions, _known(table, "injection"), strict=True):
        seen[base, fraction] += 1
        injections.append((base, injection or str(seen[base, fraction])))
    repeated = Counter(base for base, _ in set(injections))
    samples = [f"{base}_{injection}" if repeated[base] > 1 else base for base, injection in injections]
    return list(map(_Row, conditions, replicates, samples, _fraction_numbers(fractions)))


def _known(table: Table, name: str) -> list[str]:
    return ["" if cell.lower() in _UNKNOWN else cell for cell in table.strings(name)]


def _fraction_numbers(cells: Sequence[str]) -> list[int]:
    """Names such as F1 are numbered in the order in which they first appear."""
    if all(cell.isdecimal() for cell in cells if cell):
        return [int(cell or 1) for cell in cells]
    names = list(dict.fromkeys(cells))
    return [names.index(cell) + 1 for cell in cells]
