"""What the columns of each search engine's table mean. Headers are `simplified`, the preferred one first."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pepnodes.io.identifications.ion_tables import ION_COLUMNS
from pepnodes.io.identifications.notation import standard, with_modifications
from pepnodes.io.text.tables import Cells, Table, cells_of

_ASSIGNED = re.compile(r"(?:(\d+)[A-Z]|([NCnc])(?:-term)?)\(([+-]?\d+\.?\d*)\)")
_NAMED = re.compile(r"(?:[A-Z](\d+)|([NC])-Term(?:\(Prot\))?)\(((?:[^()]|\(\d+\))+)\)")
_LISTED_CHANGES = re.compile(rf"(?:{_NAMED.pattern}(?:; ?|$))*")


@dataclass(frozen=True)
class Engine:
    """A table is this engine's if its header has one name out of each of `marks`."""

    marks: tuple[set[str], ...]
    columns: Mapping[str, Sequence[str]]
    tidy: Callable[[Table], Table]  # to the columns and values of a plain table
    seconds_per_unit: float | None  # None: as the header says
    hides_fixed_modifications: bool = False
    # For an engine whose `marks` are headers of a plain table too: those that only the engine writes, and
    # how it spells some of the others.
    own_headers: frozenset[str] = frozenset()
    spelling: frozenset[str] = frozenset()


def _scan(cell: str) -> str:
    return f"scan={int(cell)}" if cell.isdecimal() else cell


def _scans(table: Table) -> Cells:
    """Unlike sequences they hardly repeat, so `mapped` would only cost memory."""
    return np.fromiter(map(_scan, table.cells.get("native_id", [""] * len(table))), object, len(table))


def _plain(table: Table) -> Table:
    """Proteome Discoverer lists the modifications beside the bare sequence."""
    if "modifications" not in table.cells:
        return table
    if all(map(_LISTED_CHANGES.fullmatch, set(table.cells["modifications"]))):
        return table.with_cells(sequence=table.mapped(_discoverer_sequence, "sequence", "modifications"))
    return replace(table, passed_over=[*table.passed_over, table.headers["modifications"]])


def _discoverer_sequence(letters: str, listed: str) -> str:
    """As in `N-Term(TMT6plex); C7(Carbamidomethyl)`."""
    termini = {"N": 0, "C": len(letters) + 1}
    changes = [(int(place) if place else termini[end], name) for place, end, name in _NAMED.findall(listed)]
    return with_modifications(letters.upper(), changes) if changes and letters.isalpha() else letters


def _sage(table: Table) -> Table:
    table = table.take(~(table.numbers("label") < 0))
    return table.with_cells(sequence=table.mapped(standard, "sequence"), native_id=_scans(table))


def _maxquant(table: Table) -> Table:
    """Its own matches between runs are not identifications."""
    table = table.take(np.array(["MATCH" not in kind for kind in table.strings("type")], np.bool_))
    sequences = table.mapped(lambda cell: standard(cell.strip("_")), "sequence")
    return table.with_cells(sequence=sequences, native_id=_scans(table))


def _fragpipe(table: Table) -> Table:
    """A spectrum is named run.scan.scan.charge. `Modified Peptide` is empty for an unmodified peptide."""
    spectra = [[*name.rsplit(".", 3), ""] for name in table.cells["spectrum"]]
    return table.with_cells(
        sequence=table.mapped(_fragpipe_sequence, "sequence", "modified", "assigned"),
        run=cells_of(parts[0] if len(parts) > 4 else "" for parts in spectra),
        native_id=cells_of(_scan(parts[1]) for parts in spectra),
        proteins=table.mapped(
            lambda first, rest: f"{first};{rest.replace(',', ';')}", "proteins", "other_proteins"
        ),
    )


def _fragpipe_sequence(letters: str, modified: str, assigned: str) -> str:
    """`Assigned Modifications` has the fixed ones too, and exact masses: `5C(57.0214), N-term(42.0106)`."""
    termini = {"N": 0, "C": len(letters) + 1}
    changes = [
        (int(position) if position else termini[terminus.upper()], float(shift))
        for position, terminus, shift in _ASSIGNED.findall(assigned)
    ]
    return with_modifications(letters, changes) if changes else standard(modified or letters)


def _diann(table: Table) -> Table:
    return table.with_cells(sequence=table.mapped(standard, "sequence"))


_PLAIN_COLUMNS = {
    **ION_COLUMNS,
    "native_id": ("nativeid", "spectrumreference"),
    "decoy": ("decoy", "isdecoy", "targetdecoy", "reverse"),
    "run": ("run", "runname", "rawfile", "filename", "file", "spectrumfile", "sourcefile", "sample"),
    "proteins": (
        "proteins",
        "protein",
        "proteinids",
        "proteingroup",
        "accessions",
        "accession",
        "proteinaccessions",
        "proteinid",
    ),
    "q_value": ("qvalue", "q", "qval", "spectrumq", "psmqvalue", "percolatorqvalue", "tdcqvalue"),
    "rank": ("rank", "xcorrrank", "hitrank"),
    "faims_cv": ("faimscv", "compensationvoltage", "faimscompensationvoltage"),
}
PLAIN = Engine(
    (),
    _PLAIN_COLUMNS | {"modifications": ("modifications",), "de_novo": ("peptideprobability",)},
    _plain,
    None,
)

SAGE = Engine(
    ({"calcmass"}, {"scannr", "psmid", "spectrumq"}, {"rt"}),
    _PLAIN_COLUMNS
    | {"mass": ("calcmass",), "measured_mass": ("expmass",), "native_id": ("scannr",), "label": ("label",)},
    _sage,
    seconds_per_unit=60,
)
MAXQUANT = Engine(
    ({"rawfile"}, {"retentiontime"}),
    _PLAIN_COLUMNS
    | {
        "run": ("rawfile",),
        "rt": ("retentiontime",),
        "mass": ("mass",),
        "measured_mz": ("uncalibratedmz",),
        "native_id": ("msmsscannumber", "scannumber"),
        "proteins": ("proteins", "leadingproteins", "leadingrazorprotein"),
        "type": ("type",),
    },
    _maxquant,
    seconds_per_unit=60,
    hides_fixed_modifications=True,
    own_headers=frozenset(
        {
            "msmsscannumber",
            "uncalibratedmz",
            "leadingproteins",
            "retentionlength",
            "scanindex",
            "massanalyzer",
        }
    ),
    spelling=frozenset({"Raw file", "Retention time"}),
)
FRAGPIPE = Engine(
    ({"spectrum"}, {"peptide"}, {"retention"}),
    _PLAIN_COLUMNS
    | {
        "spectrum": ("spectrum",),
        "sequence": ("peptide",),
        "modified": ("modifiedpeptide",),
        "assigned": ("assignedmodifications",),
        "rt": ("retention",),
        "mz": ("calculatedmz", "calibratedobservedmz", "observedmz"),
        "measured_mz": ("observedmz",),
        "other_proteins": ("mappedproteins",),
    },
    _fragpipe,
    seconds_per_unit=1,
    hides_fixed_modifications=True,
)
DIANN = Engine(
    ({"precursorid", "strippedsequence", "modifiedsequence"}, {"precursorcharge"}, {"rt"}, {"qvalue"}),
    _PLAIN_COLUMNS
    | {"sequence": ("modifiedsequence", "strippedsequence"), "proteins": ("proteingroup", "proteinids")},
    _diann,
    seconds_per_unit=60,
    own_headers=frozenset({"precursorid", "strippedsequence"}),
    spelling=frozenset({"Precursor.Charge", "Q.Value"}),
)


def engine_of(header: Collection[str]) -> Engine | None:
    """The engine that writes these simplified headers, if any."""
    engines = (SAGE, MAXQUANT, FRAGPIPE, DIANN)
    return next((one for one in engines if not any(mark.isdisjoint(header) for mark in one.marks)), None)
