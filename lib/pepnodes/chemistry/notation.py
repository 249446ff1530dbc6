"""Modified sequences from text, as search engines and libraries write them.

What is not understood is refused: a guess would count as a wrong sequence wherever it is compared.
"""

import functools
import re
from collections import defaultdict
from collections.abc import Sequence

import pyopenms

from pepnodes.chemistry.modifications import Rule, accession, known_names, rule_named
from pepnodes.chemistry.residues import HYDROGEN, RESIDUE_MASS, WATER, Modification, Peptide, Residue
from pepnodes.errors import IncompatibleInputError

_NAMED_MASS_TOLERANCE = 0.002  # Da, between a mass in a sequence and the modification named for it
_ROUNDING = 0.6  # of a written mass's last digit; a little over a half, for those who cut digits off
_EXACT_DECIMALS = 2  # a mass with fewer cannot stand for itself, and has to name a modification
_LARGEST_LOSS = 50.0  # Da; an unsigned mass further below its residue's must be a shift
_TERMINAL_GROUP = {"n_terminus": HYDROGEN, "c_terminus": WATER - HYDROGEN}  # Da

_COMMON = (  # the modifications that a mass is taken to mean; of two that fit, the earlier
    *("Carbamidomethyl", "Oxidation", "Phospho", "Acetyl", "Deamidated", "Gln->pyro-Glu", "Glu->pyro-Glu"),
    *("Carbamyl", "Amidated", "TMT6plex", "TMTpro", "iTRAQ4plex", "iTRAQ8plex", "Label:13C(6)15N(2)"),
    *("Label:13C(6)15N(4)", "Label:13C(6)", "Label:2H(4)", "GG", "Methyl", "Dimethyl", "Dimethyl:2H(4)"),
    *("Dimethyl:2H(6)13C(2)", "HexNAc", "Hex", "Pyro-carbamidomethyl", "Ammonia-loss", "Methylthio"),
    *("Propionamide", "Dioxidation", "Trimethyl"),
)

_SHORT_NAMES = {
    "oxidation": ("ox", "oxi", "oxid", "o"),
    "acetyl": ("ac", "acetylation"),
    "phospho": ("ph", "p", "phos", "phosphorylation"),
    "deamidated": ("de", "deam", "deamidation"),
    "carbamidomethyl": ("cam", "cm", "carbamidomethylation"),
    "gg": ("glygly",),
    "methyl": ("me", "methylation"),
}
_FULL_NAME = {short: name for name, several in _SHORT_NAMES.items() for short in several}
_PYRO = {"Q": "gln->pyro-glu", "E": "glu->pyro-glu"}

_NUMBER = r"(?:\d+\.?\d*|\.\d+)"
_TAG = r"\[(?:[^\[\]]|\[[^\[\]]*\])+\]|\((?:[^()]|\([^()]*\))+\)|[+-](?:\d+(?:\.\d+)?|\.\d+)"
_TAGS = rf"(?:{_TAG})*+"
_SEQUENCE = re.compile(rf"\.?n?({_TAGS})-?((?:[A-Z]{_TAGS})+)(?:[-.c]({_TAG})|\.)?(?:/\d+)?")
_POSITION = re.compile(rf"([A-Z])({_TAGS})")
_FLANKED = re.compile(r"[A-Z_*-]\.(?!\d)(.{2,})\.[A-Z_*-]")
_PREFIXED = re.compile(rf"({_TAG})|(p(?=[STY])|ox(?=M))([A-Z])")  # MaxQuant's pS, outside any tag
_SITE = re.compile(r" \((?:[A-Z]+|(?:Protein |Any )?[NC]-term(?: [A-Z])?)\)$| on [A-Z]$", re.IGNORECASE)
_SOURCE = re.compile(r"^(?:u|obs|chemmod|common (?:fixed|variable|biological|artifact)):", re.IGNORECASE)


class NotationError(IncompatibleInputError):
    """A sequence is written in a way that is not understood."""


@functools.lru_cache(maxsize=65536)
def parse_peptide(text: str) -> Peptide:
    """Read a sequence with modifications given by name, accession or mass."""
    bare = text.strip()
    flanked = _FLANKED.fullmatch(bare)
    bare = (flanked[1] if flanked else bare).strip("_")
    match = _SEQUENCE.fullmatch(_PREFIXED.sub(lambda found: found[1] or f"{found[3]}({found[2]})", bare))
    if not match:
        raise NotationError(f"{text!r} is not a peptide sequence such as PEPM[Oxidation]K.")
    positions = _POSITION.findall(match[2])
    residues = []
    for index, (letter, written) in enumerate(positions):
        if letter not in RESIDUE_MASS:
            raise IncompatibleInputError(f"The residue {letter} of {text!r} has no definite mass.")
        tags = {"side_chain": re.findall(_TAG, written)}
        if index == 0:
            terminal = [tag for tag in tags["side_chain"] if not match[1] and _is_terminal(tag, letter)][:1]
            tags["side_chain"] = [tag for tag in tags["side_chain"] if tag not in terminal]
            tags["n_terminus"] = re.findall(_TAG, match[1]) + terminal
        if index == len(positions) - 1 and match[3]:
            tags["c_terminus"] = [match[3]]
        changes = {
            place: _together([modification_of(tag, letter, place) for tag in several])
            for place, several in tags.items()
        }
        residues.append(Residue(letter, **changes))
    return Peptide(tuple(residues))


def _together(changes: Sequence[Modification | None]) -> Modification | None:
    real = [change for change in changes if change]
    return Modification("", sum(change.mass for change in real)) if len(real) > 1 else next(iter(real), None)


def _is_terminal(tag: str, letter: str) -> bool:
    """Some engines write the N-terminus's modification after the first residue."""

    def is_named(place: str) -> bool:
        try:
            found = modification_of(tag, letter, place)
        except NotationError:
            return False
        return bool(found and found.name)

    return not is_named("side_chain") and is_named("n_terminus") and not _inside(tag)[:1].isdigit()


def _inside(tag: str) -> str:
    text = tag[1:-1] if tag.startswith(("[", "(")) else tag
    return _SOURCE.sub("", text.partition("|")[0].strip())


@functools.lru_cache(maxsize=4096)
def modification_of(tag: str, letter: str, place: str) -> Modification | None:
    """A name, accession, formula or mass, bracketed or not, at a place of `Residue`. None changes nothing."""
    text = _inside(tag)
    if re.fullmatch(rf"[+-]?{_NUMBER}", text):
        return _of_mass(text, letter, place)
    if psi_mod := re.fullmatch(r"(?:MOD|M):(\d{1,5})", text, re.IGNORECASE):
        return _of_mass(f"{_psi_mod_shift(int(psi_mod[1])):+.5f}", letter, place)
    if formula := re.fullmatch(r"(?i:formula):((?:[CHNOPS](?:-?\d{1,3})? ?)+)", text):
        shift = pyopenms.EmpiricalFormula(formula[1].replace(" ", "")).getMonoWeight()
        return _of_mass(f"{shift:+.5f}", letter, place)
    name = _SITE.sub("", text).lower()
    name = _PYRO.get(letter, "gg") if name == "gl" else _FULL_NAME.get(name, name)
    entries = (_by_accession() if name.startswith("unimod:") else _by_name()).get(name)
    if not entries:
        raise NotationError(f"Unimod has no modification {tag} (on {letter}).")
    found = [rule_named(entry) for entry in entries]
    listed = any(rule.place == place and rule.fits(letter) for rule in found)
    return found[0].modification if listed else Modification("", found[0].modification.mass)


@functools.cache
def _by_name() -> dict[str, list[str]]:
    entries = defaultdict(list)
    for known in known_names():
        entries[known.lower().rsplit(" (", 1)[0]].append(known)
    return entries


@functools.cache
def _by_accession() -> dict[str, list[str]]:
    return {accession(entries[0]): entries for entries in _by_name().values()}


def _psi_mod_shift(number: int) -> float:
    try:
        shift = float(pyopenms.ModificationsDB().getModification(f"MOD:{number:05}").getDiffMonoMass())
    except RuntimeError:
        shift = 0.0
    if not shift:
        raise NotationError(f"PSI-MOD has no modification MOD:{number:05} with a definite mass.")
    return shift


@functools.cache
def _rules_at(letter: str, place: str, common: bool) -> list[Rule]:
    names = [entry for name in _COMMON for entry in _by_name()[name.lower()]] if common else known_names()
    return [rule for rule in map(rule_named, names) if rule.place == place and rule.fits(letter)]


def _of_mass(number: str, letter: str, place: str) -> Modification | None:
    """A signed number is a shift. An unsigned one is the whole residue or group, or else a shift."""
    unmodified = RESIDUE_MASS[letter] if place == "side_chain" else _TERMINAL_GROUP[place]
    value, decimals = float(number), len(number.partition(".")[2])
    shifts = [value]
    if number[0] not in "+-" and value >= unmodified - _LARGEST_LOSS:
        shifts = [value - unmodified, value]
    tolerance = max(_ROUNDING * 10.0**-decimals, _NAMED_MASS_TOLERANCE)
    if abs(shifts[0]) <= tolerance:
        return None

    def fitting(common: bool) -> list[Modification]:
        known = [rule.modification for rule in _rules_at(letter, place, common)]
        return [one for shift in shifts for one in known if abs(one.mass - shift) <= tolerance]

    if usual := fitting(common=True):
        return usual[0]
    if decimals >= _EXACT_DECIMALS and len(shifts) == 1:
        return Modification("", shifts[0])
    rare = fitting(common=False)
    if decimals >= _EXACT_DECIMALS:
        shift = min(shifts, key=lambda shift: abs(shift - rare[0].mass)) if rare else shifts[0]
        return Modification("", shift)
    if rare and all(abs(one.mass - rare[0].mass) <= _NAMED_MASS_TOLERANCE for one in rare):
        return rare[0]
    raise NotationError(
        f"The mass {number} on {letter} names {'several modifications' if rare else 'no modification'}. "
        "Write it with three decimals, or by name."
    )
