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

MAX_Q_VALUE = 0.01  # of an identification that serves as truth; the field's usual threshold
_SAME_PRECURSOR_MZ = 2.1  # engines may have corrected the precursor by up to two isotopes
_NEAR_MZ = 0.02  # for a spectrum that can be found only by its precursor and time
_NEAR_SECONDS = 0.6  # likewise; it allows for times that were rounded to whole seconds
_ISOTOPE_SHIFTS_MZ = {n * CARBON_13_SHIFT / z for n in (-3, -2, -1, 1, 2, 3) for z in range(1, 7)}
_LEAST_SHIFT = -1.5  # isotopes; an instrument picks a precursor from one below the monoisotope
_MOST_SHIFT = 3.5  # to three above it
_SCAN = re.compile(r"(?:^|[\s.\"])scan=(\d+)|\.(\d+)\.\d+\.\d*(?:\s|$)")
_UNREADABLE = "with a sequence that cannot be read"
_log = logging.getLogger(__name__)


class SpectrumReference(NamedTuple):
    """What a file says about which spectrum is meant."""

    native_id: str = ""
    title: str = ""
    rt_seconds: float | None = None
    mz: float | None = None
    scans: str = ""  # MGF's SCANS

    @classmethod
    def of(cls, scan: FragmentSpectrum) -> "SpectrumReference":
        """The reference to a spectrum."""
        return cls(scan.native_id, scan.title, scan.rt_seconds, scan.precursor_mz, scan.scans)

    def gaps(self, other: "SpectrumReference") -> tuple[float, float]:
        """In time, and then in m/z, which tells the precursors of one scan apart; 0 where it is unknown."""
        return round(_gap(self.rt_seconds, other.rt_seconds) or 0.0, 2), _gap(self.mz, other.mz) or 0.0

    @property
    def place(self) -> str:
        """Its time and m/z in words, as far as they are known."""
        parts = (self.rt_seconds, "{:.1f} s"), (self.mz, "m/z {:.4f}")
        return ", ".join(form.format(value) for value, form in parts if value is not None)

    @property
    def scan(self) -> int | None:
        """The scan number in the native id or the title, or the only one of `scans`."""
        found = _SCAN.search(self.native_id) or _SCAN.search(self.title)
        return int(found[1] or found[2]) if found else int(self.scans) if self.scans.isdecimal() else None


class EngineHit(NamedTuple):
    """One hit of another tool."""

    sequence: str
    charge: int  # 0 if not given
    trusted: bool = True  # neither a decoy nor above `MAX_Q_VALUE`
    confidence: tuple[float, ...] = ()
    probability: float | None = None  # that the whole peptide is right

    def peptide(self, *, strict: bool = False) -> Peptide | None:
        """None if the sequence has no definite masses, or cannot be read. `strict` refuses the latter."""
        try:
            return parse_peptide(self.sequence)
        except IncompatibleInputError as error:
            if strict and isinstance(error, NotationError):
                advice = "Write it in OpenMS or ProForma notation."
                raise NotationError(f"A prediction cannot be judged. {error} {advice}") from None
            return None


class Identified(NamedTuple):
    """A spectrum's hits, best first."""

    reference: SpectrumReference
    hits: Sequence[EngineHit]


class SpectrumLookup:
    """Finds spectra by title, native id or scan number, and failing those by retention time and m/z."""

    def __init__(self, references: Iterable[SpectrumReference]) -> None:
        self._references = list(references)
        self._named: dict[str | int, list[int]] = defaultdict(list)
        for row, reference in enumerate(self._references):
            for name in {reference.title, reference.native_id, reference.scan}:
                if name not in (None, ""):
                    self._named[name].append(row)
        self._by_mz = sorted((at.mz, row) for row, at in enumerate(self._references) if at.mz is not None)

    def find(self, wanted: SpectrumReference) -> int | None:
        """The row of the one spectrum that fits."""
        for name in (wanted.title, wanted.native_id, wanted.scan):
            rows = [row for row in self._named.get(name or "", ()) if self._agrees(row, wanted)]
            if len(rows) > 1:  # as when several runs were merged, or all titles are the same
                rows = [row for row in rows if self._references[row].native_id == wanted.native_id] or rows
            if rows and (found := rows[0] if len(rows) == 1 else self._nearest(rows, wanted)) is not None:
                return found
        if wanted.mz is None:
            return None
        found = self._nearest(self._at([wanted.mz], wanted), wanted)
        if found is None and wanted.rt_seconds is not None:  # one of the two may have corrected the isotope
            rows = self._at([wanted.mz + shift for shift in _ISOTOPE_SHIFTS_MZ], wanted)
            return self._nearest(
                [row for row in rows if self._references[row].rt_seconds is not None], wanted
            )
        return found

    def _at(self, mzs: Iterable[float], wanted: SpectrumReference) -> list[int]:
        ranges = ([bisect.bisect(self._by_mz, (mz + way * _NEAR_MZ, 0)) for way in (-1, 1)] for mz in mzs)
        return [row for low, high in ranges for _, row in self._by_mz[low:high] if self._agrees(row, wanted)]

    def _agrees(self, row: int, wanted: SpectrumReference) -> bool:
        known = self._references[row]
        other_scan = None not in (known.scan, wanted.scan) and known.scan != wanted.scan
        return not other_scan and (_gap(known.mz, wanted.mz) or 0.0) <= _SAME_PRECURSOR_MZ

    def _nearest(self, rows: Sequence[int], wanted: SpectrumReference) -> int | None:
        timed = [row for row in rows if None not in (self._references[row].rt_seconds, wanted.rt_seconds)]
        if timed:
            gaps, row = min((self._references[row].gaps(wanted), row) for row in timed)
            return row if gaps[0] <= _NEAR_SECONDS else None
        return rows[0] if len(rows) == 1 else None


def _gap(one: float | None, other: float | None) -> float | None:
    return None if one is None or other is None else abs(one - other)


def from_labels(spectra: Iterable[FragmentSpectrum]) -> list[Identified]:
    """The `SEQ=` lines of an MGF file as identifications."""
    labels = [(one, one.charges[0] if len(one.charges) == 1 else 0) for one in spectra if one.sequence]
    return [Identified(SpectrumReference.of(one), [EngineHit(one.sequence, z)]) for one, z in labels]


def fit_precursor(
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
            if _LEAST_SHIFT <= (neutral_mass(mz, charge) - form.mass) / CARBON_13_SHIFT <= _MOST_SHIFT:
                return form, charge
    return None


def known_peptides(
    identifications: Iterable[Identified], left_out: Counter[str]
) -> list[tuple[SpectrumReference, Peptide, int]]:
    """The best hit of each identification that can be trusted, with its charge."""
    known = []
    for reference, hits in identifications:
        if hits and not hits[0].trusted:
            left_out[f"decoy or with a q-value above {MAX_Q_VALUE}"] += 1
        elif hits:
            try:
                known.append((reference, parse_peptide(hits[0].sequence), hits[0].charge))
            except IncompatibleInputError as error:
                if not left_out[_UNREADABLE]:
                    _log.warning(f"Known peptides that cannot be read are left out. The first: {error}")
                left_out[_UNREADABLE] += 1
    return known


def describe_left_out(reasons: Counter[str]) -> str:
    """The end of a summary line, as in `; left out 3 decoy, 1 with no spectrum`, or nothing."""
    listed = ", ".join(f"{count} {reason}" for reason, count in reasons.most_common() if count)
    return f"; left out {listed}" if listed else ""


def pair_answers(
    known: Sequence[tuple[SpectrumReference, Peptide, int]],
    predictions: Sequence[Identified],
    most_hits: int = 0,
) -> list[Answer]:
    """An answer for each known spectrum, empty where nothing was predicted. `most_hits` of 0 takes all.

    A prediction in a notation that is not understood is refused, since it might be right.
    """
    alkylated = rules(("Carbamidomethyl (C)",))
    lookup = SpectrumLookup(reference for reference, _, _ in known)
    claims: dict[int | None, list[Identified]] = defaultdict(list)
    for prediction in predictions:
        if prediction.hits:
            claims[lookup.find(prediction.reference)].append(prediction)
    answers = []
    for row, (reference, truth, charge) in enumerate(known):
        fit = fit_precursor(truth, reference.mz, (charge,), alkylated) if reference.mz and charge else None
        named, hits = min(claims[row], key=lambda one: one.reference.gaps(reference), default=(reference, ()))
        found = hits[: most_hits or None]
        peptides = [hit.peptide(strict=rank == 0) for rank, hit in enumerate(found)]
        confidence = np.array(found[0].confidence) if found and found[0].confidence else None
        probability = found[0].probability if found else None
        name = reference.title or reference.native_id or named.title or named.native_id or reference.place
        answers.append(Answer(fit[0] if fit else truth, peptides, confidence, name, probability))
    return answers
