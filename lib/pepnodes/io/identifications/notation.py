"""Modified sequences as search engines spell them, rewritten in the notation of OpenMS."""

import functools
import math
import re
from collections.abc import Iterable

from pepnodes.errors import IncompatibleInputError

_CARBAMIDOMETHYL = 57.021464  # Da: C2H3NO
_MASS_ROUNDING = 0.02  # Da: engines print masses to few digits, and some give the measured one
_DECOY_ACCESSION = re.compile(r"(?:decoy|rev|reversed?|xxx)_|##|.*_(?:decoy|rev|reversed)$", re.IGNORECASE)


@functools.lru_cache(maxsize=1 << 18)
def standard(sequence: str) -> str:
    """The notation of OpenMS. A sequence that cannot be understood stays as it is."""
    if sequence.isalpha() and sequence.isupper():
        return sequence
    from pepnodes.chemistry.notation import parse_peptide  # loads pyopenms

    try:
        return str(parse_peptide(sequence))
    except IncompatibleInputError:
        return sequence


@functools.lru_cache(maxsize=1 << 18)
def mass_of(sequence: str) -> float:
    """Neutral and monoisotopic; NaN if the sequence is not in the notation of OpenMS or has no one mass."""
    import pyopenms  # plain tables do without it

    try:
        return pyopenms.AASequence.fromString(sequence).getMonoWeight() or math.nan
    except (RuntimeError, ValueError):
        return math.nan


def with_modifications(letters: str, changes: Iterable[tuple[int, str | float]]) -> str:
    """Changes are Unimod names, accessions or mass shifts, by position: 0 and length + 1 are the termini."""
    tags: dict[int, list[str | float]] = {}
    for position, change in changes:
        tags.setdefault(min(max(position, 0), len(letters) + 1), []).append(change)
    if not tags:
        return letters

    def tag(position: int) -> str:
        found = tags.get(position, [])
        shifts = [change for change in found if not isinstance(change, str)]
        names = [f"[{change}]" for change in found if isinstance(change, str)]
        return "".join(names) + (f"[{sum(shifts):+.4f}]" if shifts else "")

    start, end = tag(0), tag(len(letters) + 1)
    body = "".join(letter + tag(position) for position, letter in enumerate(letters, 1))
    return standard(f"{start}{'-' if start else ''}{body}{'-' if end else ''}{end}")


def with_fixed_cysteines(sequence: str, mass: float) -> str:
    """MaxQuant and FragPipe leave fixed modifications unwritten. The mass shows the usual one."""
    bare = re.compile(r"C(?![(\[a-z])(?![^()]*\))")
    count = len(bare.findall(sequence))
    if count and abs(mass - mass_of(sequence) - count * _CARBAMIDOMETHYL) < _MASS_ROUNDING:
        return bare.sub("C(Carbamidomethyl)", sequence)
    return sequence


def are_decoys(accessions: Iterable[str]) -> bool:
    """Whether there are proteins, and every one is named as decoys usually are."""
    verdicts = [bool(_DECOY_ACCESSION.match(accession)) for accession in accessions if accession]
    return bool(verdicts) and all(verdicts)
