"""The PSM section of mzTab 1.0."""

import re
from collections.abc import Iterator, Mapping

from pepnodes.chemistry.masses import neutral_mass
from pepnodes.errors import IncompatibleInputError, InputCorruptError
from pepnodes.io.identifications.formats.hits import PSM, table_of
from pepnodes.io.identifications.notation import are_decoys, with_fixed_cysteines, with_modifications
from pepnodes.io.spectra.records import number
from pepnodes.io.text.lines import blocks, quoted
from pepnodes.io.text.sources import FilePath
from pepnodes.ions import Identifications

Row = Mapping[str, str]

_MARK = re.compile(r"""^["']?MTD["']?[\t,;]["']?mzTab-version""", re.MULTILINE)
_MODIFICATION = re.compile(r"(?:^|,)\s*(\d+|null)?[|\d]*-?(UNIMOD:\d+|CHEMMOD:[^,]+|MOD:\d+)", re.IGNORECASE)
_PARAMETER = re.compile(r"\[[^\]]*\]")
_DECOY_COLUMNS = ("opt_global_cv_MS:1002217_decoy_peptide", "opt_global_target_decoy")


def is_mztab(head: str) -> bool:
    """From the first lines of a text."""
    return bool(_MARK.search(head))


def read_mztab(path: FilePath) -> Identifications:
    """A match to several proteins takes a row for each, and is made one again."""
    metadata: dict[str, str] = {}
    spectra: dict[tuple[str, str], list[Row]] = {}
    for line, row in _psm_rows(path, metadata):
        reference = row.get("spectra_ref", "")
        identity = reference if re.search(r":.*\d", reference) else row.get("PSM_ID") or f"line {line}"
        spectra.setdefault((reference, identity), []).append(row)
    hits = (_hit(rows, metadata) for rows in spectra.values())
    return table_of(path, [hit for hit in hits if hit is not None])


def _psm_rows(path: FilePath, metadata: dict[str, str]) -> Iterator[tuple[int, Row]]:
    header: list[str] = []
    lines = (line for block in blocks(path) for line in block.removesuffix("\n").split("\n"))
    for count, line in enumerate(lines, 1):
        kind, *cells = (cell.strip().strip('"') for cell in line.split("\t"))
        if kind == "MTD" and len(cells) > 1:
            metadata[cells[0]] = cells[1]
        elif kind == "PSH":
            header = line.rstrip().replace('"', "").split("\t")[1:]
        elif kind == "PSM":
            if not header or len(cells) < len(header) or any(cells[len(header) :]):
                raise InputCorruptError(
                    f"'{path}', line {count}: {len(cells)} cells under {len(header)} headers. Mend it."
                )
            row = {name.strip(): cell for name, cell in zip(header, cells, strict=False) if cell != "null"}
            for name in ("charge", "retention_time", "exp_mass_to_charge", "calc_mass_to_charge"):
                if (cell := row.get(name, "").partition("|")[0]) not in ("", "NaN") and number(cell) is None:
                    raise InputCorruptError(
                        f"'{path}', line {count}: {quoted(cell)} in column '{name}' is not a number. Mend it."
                    )
            yield count, row
    if not header:
        raise IncompatibleInputError(
            f"'{path}' is mzTab without a tab-separated PSM section. Export it with its spectrum matches."
        )


def _hit(rows: list[Row], metadata: Mapping[str, str]) -> PSM | None:
    """Of several peptides for one spectrum the first is taken: mzTab has no rank."""
    row = rows[0]
    same = [other for other in rows if other.get("sequence") == row.get("sequence")]
    proteins = [name.strip() for other in same for name in re.split("[,;]", other.get("accession", ""))]
    flagged = all(
        any(other.get(name, "").lower().startswith(("1", "decoy")) for name in _DECOY_COLUMNS)
        for other in same
    )
    if flagged or are_decoys(proteins) or not row.get("sequence"):
        return None
    run, _, native_id = row.get("spectra_ref", "").partition("|")[0].partition(":")
    units = metadata.get("colunit-psm", "")  # MaxQuant writes minutes, and does not say so
    is_maxquant = "MaxQuant" in metadata.get("software[1]", "")
    in_minutes = "minute" in units or ("second" not in units and is_maxquant)
    sequence = with_modifications(row["sequence"], _changes(row.get("modifications", "")))
    charge, mz = number(row.get("charge")), number(row.get("calc_mass_to_charge"))
    if mz and charge:
        sequence = with_fixed_cysteines(sequence, float(neutral_mass(mz, charge)))
    time = number(row.get("retention_time", "").partition("|")[0])
    return PSM(
        sequence=sequence,
        charge=charge,
        rt_seconds=time * 60 if time and in_minutes else time,
        precursor_mz=number(row.get("exp_mass_to_charge")),
        calculated_mz=mz,
        native_id=native_id,
        run=metadata.get(f"{run}-location", "").replace("null", "") or run,
        proteins=[name for name in proteins if not are_decoys([name])],
        values=dict(_scores(row, metadata)),
    )


def _changes(modifications: str) -> Iterator[tuple[int, str | float]]:
    """Of alternative positions the first is taken."""
    for position, name in _MODIFICATION.findall(_PARAMETER.sub("", modifications)):
        shift = number(name.partition(":")[2]) if name.upper().startswith("CHEMMOD") else None
        yield int(number(position) or 0), name if shift is None else shift


def _scores(row: Row, metadata: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """By accession and by name, which for a search engine's score stand in the metadata."""
    for column, cell in row.items():
        if column.startswith("search_engine_score"):
            yield from ((word.strip(), cell) for word in metadata.get(f"psm_{column}", "").split(",")[1:3])
        elif column.startswith("opt_global_"):
            yield column.removeprefix("opt_global_"), cell
