"""Protein sequences from FASTA."""

import logging
import re
from typing import NamedTuple

from pepnodes.errors import IncompatibleInputError, InputCorruptError
from pepnodes.io.identifications.notation import are_decoys
from pepnodes.io.text.lines import quoted, read_text
from pepnodes.io.text.sources import FilePath, Kind, require

_LAYOUT = re.compile(r"[\s\d.-]+")  # numbering, blocks of ten, alignment gaps
_log = logging.getLogger(__name__)


class Protein(NamedTuple):
    """One entry. The sequence may hold any capital letter, and has X for an inner stop."""

    accession: str
    description: str
    sequence: str


def read_fasta(path: FilePath) -> list[Protein]:
    """All entries that have a sequence. Text above the first header, and comment lines, are passed over."""
    require(path, Kind.FASTA)
    entries: list[tuple[str, list[str]]] = []
    for number, line in enumerate(map(str.strip, read_text(path).split("\n")), 1):
        if line.startswith(">"):
            entries.append((line[1:], []))
        elif entries and line and line[0] not in ";#":
            entries[-1][1].append(_residues(path, number, line))
    proteins = [_protein(header, "".join(lines), n) for n, (header, lines) in enumerate(entries, 1)]
    proteins = [protein for protein in proteins if protein.sequence]
    if not proteins:
        raise IncompatibleInputError(f"'{path}' has headers but no sequences. Check the step that made it.")
    if len(proteins) < len(entries):
        _log.warning(
            f"'{path}': left out {len(entries) - len(proteins)} of the entries for want of a sequence."
        )
    sample = "".join(protein.sequence[:1000] for protein in proteins[:100])
    if len(sample) >= 60 and set(sample) <= set("ACGTUN"):  # a shorter peptide may be so by chance
        raise IncompatibleInputError(f"'{path}' holds nucleotide sequences. Translate them to proteins.")
    return proteins


def read_targets(path: FilePath) -> list[tuple[str, str]]:
    """The accession and sequence of each entry that is no decoy."""
    targets = [(name, sequence) for name, _, sequence in read_fasta(path) if not are_decoys([name])]
    if not targets:
        raise IncompatibleInputError(f"'{path}' holds only decoys. Give the target proteins.")
    return targets


def _residues(path: FilePath, number: int, line: str) -> str:
    if not (line.isascii() and line.isalpha()):
        line = _LAYOUT.sub("", line)
        if stray := re.search(r"[^A-Za-z*]", line):
            raise InputCorruptError(
                f"'{path}', line {number}: {quoted(stray[0])} is not an amino acid. "
                "Remove it, or if a header starts here, give that its own line."
            )
    return line.upper()


def _protein(header: str, sequence: str, number: int) -> Protein:
    accession, *description = header.split(None, 1) or [f"protein_{number}"]
    return Protein(accession, "".join(description), sequence.rstrip("*").replace("*", "X"))
