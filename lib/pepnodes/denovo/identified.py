"""Identifications from other tools: which spectrum each belongs to, and which can serve as truth."""

import bisect
import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT, neutral_mass
from pepnodes.chemistry.modifications import Rule, rules
from pepnodes.chemistry.notation import NotationError, parse_peptide
from pepnodes.chemistry.residues import Peptide
from pepnodes.errors import IncompatibleInputError
from pepnodes.evaluation.de_novo import Answer
from pepnodes.spectra import FragmentSpectrum

MAX_Q_VALUE = 0.01
_SAME_PRECURSOR_MZ = 2.1  # engines may have corrected the isotope
_NEAR_MZ, _NEAR_SECONDS = 0.02, 0.6
_LIGHTEST_PICK, _HEAVIEST_PICK = -1.5, 3.5  # isotopes: an instrument picks from one below to three above
_SCAN = re.compile(r"(?:^|[\s.\"])scan=(\d+)|\.(\d+)\.\d+\.\d*(?:\s|$)")
_UNREADABLE = "with a sequence that cannot be read"
_log = logging.getLogger(__name__)


class Address(NamedTuple):
    """What a file says about which spectrum is meant."""

    native_id: str = ""
    title: str = ""
    rt_seconds: float | None = None
    mz: float | None = None
    scans: str = ""  # MGF's SCANS

    @classmethod
    def of(cls, spectrum: FragmentSpectrum) -> "Address":
        """The address of a spectrum."""
        return cls(
            spectrum.native_id, spectrum.title, spectrum.rt_seconds, spectrum.precursor_mz, spectrum.scans
        )

    @property
    def scan(self) -> int | None:
        """The scan number in the native id or the title, or the only one of `scans`."""
        found = _SCAN.search(self.native_id) or _SCAN.search(self.title)
        return int(found[1] or found[2]) if found else int(self.scans) if self.scans.isdecimal() else None


class Proposal(NamedTuple):
    """One hit of another tool."""

    sequence: str
    charge: int  # 0 if not given
    trusted: bool = True  # neither a decoy nor above `MAX_Q_VALUE`
    confidence: tuple[float, ...] = ()
    probability: float | None = None  # that the whole peptide is right

    def peptide(self) -> Peptide | None:
        """None if the sequence cannot be read or has no definite masses."""
        try:
            return parse_peptide(self.sequence)
        except IncompatibleInputError:
            return None

    def fault(self) -> IncompatibleInputError | None:
        """Why there is no `peptide`."""
        try:
            parse_peptide(self.sequence)
        except IncompatibleInputError as error:
            return error
        return None


class Identified(NamedTuple):
    """A spectrum's hits, best first."""

    address: Address
    hits: Sequence[Proposal]


class Directory:
    """Finds spectra by title, native id or scan number, and failing those by retention time and m/z."""

    def __init__(self, addresses: Iterable[Address]) -> None:
        self._addresses = list(addresses)
        self._named: dict[str | int, list[int]] = defaultdict(list)
        for row, address in enumerate(self._addresses):
            for name in {address.title, address.native_id, address.scan}:
                if name not in (None, ""):
                    self._named[name].append(row)
        self._by_mz = sorted((at.mz, row) for row, at in enumerate(self._addresses) if at.mz is not None)

    def find(self, wanted: Address) -> int | None:
        """The row of the one spectrum that fits."""
        for name in (wanted.title, wanted.native_id, wanted.scan):
            rows = [row for row in self._named.get(name or "", ()) if self._agrees(row, wanted)]
            if len(rows) > 1:  # as when several runs were merged, or all titles are the same
                rows = [row for row in rows if self._addresses[row].native_id == wanted.native_id] or rows
            if rows and (found := rows[0] if len(rows) == 1 else self._nearest(rows, wanted)) is not None:
                return found
        if wanted.mz is None:
            return None
        low, high = (bisect.bisect(self._by_mz, (wanted.mz + way * _NEAR_MZ, 0)) for way in (-1, 1))
        return self._nearest([row for _, row in self._by_mz[low:high] if self._agrees(row, wanted)], wanted)

    def _agrees(self, row: int, wanted: Address) -> bool:
        known = self._addresses[row]
        other_scan = None not in (known.scan, wanted.scan) and known.scan != wanted.scan
        return not other_scan and (_gap(known.mz, wanted.mz) or 0.0) <= _SAME_PRECURSOR_MZ

    def _nearest(self, rows: Sequence[int], wanted: Address) -> int | None:
        gaps = [(_gap(self._addresses[row].rt_seconds, wanted.rt_seconds), row) for row in rows]
        timed = [(gap, row) for gap, row in gaps if gap is not None]
        if timed:
            return min(timed)[1] if min(timed)[0] <= _NEAR_SECONDS else None
        return rows[0] if len(rows) == 1 else None


def _gap(one: float | None, other: float | None) -> float | None:
    return None if one is None or other is None else abs(one - other)


def from_labels(spectra: Iterable[FragmentSpectrum]) -> list[Identified]:
    """The `SEQ=` lines of an MGF file as identifications."""
    return [
        Identified(Address.of(one), [Proposal(one.sequence, one.charges[0] if len(one.charges) == 1 else 0)])
        for one in spectra
        if one.sequence
    ]


def fitted(
    peptide: Peptide, mz: float, charges: Iterable[int], fixed: Sequence[Rule]
) -> tuple[Peptide, int] | None:
    """The peptide and the charge at which it is this precursor, or one of its isotopes.

    Labels often leave fixed modifications unwritten; they are added if the mass demands it.
    """
    residues = list(peptide.residues)
    for rule in fixed:
        places = {"side_chain": range(len(residues)), "n_terminus": [0], "c_terminus": [-1]}[rule.place]
        for index in places:
            if rule.fits(residues[index].letter) and getattr(residues[index], rule.place) is None:
                residues[index] = replace(residues[index], **{rule.place: rule.modification})  # type: ignore[arg-type]
    for form in (peptide, Peptide(tuple(residues))):
        for charge in charges:
            if _LIGHTEST_PICK <= (neutral_mass(mz, charge) - form.mass) / CARBON_13_SHIFT <= _HEAVIEST_PICK:
                return form, charge
    return None


def known_peptides(
    identifications: Iterable[Identified], left_out: Counter[str]
) -> list[tuple[Address, Peptide, int]]:
    """The best hit of each identification that can be trusted, with its charge."""
    known = []
    for address, hits in identifications:
        if not hits:
            continue
        if not hits[0].trusted:
            left_out[f"decoy or with a q-value above {MAX_Q_VALUE}"] += 1
        elif (peptide := hits[0].peptide()) is None:
            if not left_out[_UNREADABLE]:
                _log.warning(f"Known peptides that cannot be read are left out. The first: {hits[0].fault()}")
            left_out[_UNREADABLE] += 1
        else:
            known.append((address, peptide, hits[0].charge))
    return known


def counted(reasons: Counter[str]) -> str:
    """As in `; left out 3 decoy, 1 with no spectrum`; empty if there are none."""
    listed = ", ".join(f"{count} {reason}" for reason, count in reasons.most_common() if count)
    return f"; left out {listed}" if listed else ""


def pair_answers(
    known: Sequence[tuple[Address, Peptide, int]], predictions: Sequence[Identified], most_hits: int = 0
) -> list[Answer]:
    """An answer for each known spectrum, empty where nothing was predicted. `most_hits` of 0 takes all.

    A prediction in a notation that is not understood is refused, since it might be right.
    """
    directory, alkylated = Directory(address for address, _, _ in known), rules(("Carbamidomethyl (C)",))
    hits: dict[int | None, Sequence[Proposal]] = {}
    for prediction in predictions:
        if prediction.hits:
            hits.setdefault(directory.find(prediction.address), prediction.hits[: most_hits or None])
    answers = []
    for row, (address, truth, charge) in enumerate(known):
        fit = fitted(truth, address.mz, (charge,), alkylated) if address.mz and charge else None
        found = hits.get(row, ())
        if found and isinstance(fault := found[0].fault(), NotationError):
            raise NotationError(
                f"A prediction cannot be judged. {fault} Write it in OpenMS or ProForma notation."
            )
        confidence = np.array(found[0].confidence) if found and found[0].confidence else None
        name = address.title or address.native_id
        peptides, probability = [hit.peptide() for hit in found], found[0].probability if found else None
        answers.append(Answer(fit[0] if fit else truth, peptides, confidence, name, probability))
    return answers
