"""The residues that a search may place, and how likely each is before the spectrum is seen."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pepnodes.chemistry.enzymes import LETTERS, cleavage_chance
from pepnodes.chemistry.masses import NOMINAL_STEP
from pepnodes.chemistry.modifications import Rule, rules
from pepnodes.chemistry.residues import FREQUENCY, Peptide, Residue
from pepnodes.denovo.parameters import SearchSpace
from pepnodes.denovo.spectra.peaks import MEAN_RESIDUE_DA
from pepnodes.errors import ParameterError
from pepnodes.numerics.arrays import Floats, Ints, pointers, record

FIRST, LAST, INNER = range(3)  # the places of a residue in a peptide
LIGHTEST_RESIDUE = 40.0  # safely below glycine; it bounds the length of a sequence
_HEAVIEST_RESIDUE_DA = 1200.0  # it bounds the size of the search's tables
_SPECIFIC_TERMINI = 0.85  # share of peptide ends that the enzyme made
_MISSED_CLEAVAGES = 0.4  # share of sites left uncut; ETD favours such peptides for their charge
_MODIFIED_ODDS = {"side_chain": 0.2, "n_terminus": 0.03, "c_terminus": 0.03}  # of a variable modification
_RARE_ODDS = (0.1, 0.003)  # of a rare modification that one kind of residue can carry, or that any can
_HEAVY_MODIFICATION_DA = 100.0  # from here on, another residue could stand in for a modification
_FREE_BOND = 2.0  # log odds of the best of a dozen places; three ion-trap HexNAc spectra lost by 1.3 to 2.9
_MOST_DISPLACED = 2.0  # residues; longer runs pay enough for their own priors
_WRITTEN_MASS_DA = 0.002  # how far off a modification may be that was written as a mass
_SAME_MASS_DA = 1e-4  # residues nearer than this have one formula
# Modifications that leave a lysine basic, by how their names start:
_KEEP_THE_CHARGE = ("Label", "TMT", "iTRAQ", "Methyl", "Dimethyl", "Trimethyl", "GG", "Guanidinyl")

TOKEN = record(mass="f8", log_prior="f8", charge_sites="f8", nominal="i8", proline="?")
"""A residue as the kernels see it."""


@dataclass(frozen=True)
class Alphabet:
    """The residues allowed at place p (`FIRST`, `LAST`, `INNER`) are rows `start[p]:start[p + 1]`."""

    residues: tuple[Residue, ...]
    tokens: np.ndarray  # of TOKEN
    masses: Floats  # of the tokens
    start: Ints

    def peptide(self, row: Ints) -> Peptide:
        """The peptide of token numbers that are padded with -1."""
        return Peptide(tuple([self.residues[token] for token in row.tolist() if token >= 0]))

    def encode(self, peptide: Peptide) -> Ints | None:
        """The token numbers of a peptide, or None if the alphabet lacks one of its residues."""
        if len(peptide) < 3:
            return None
        places = [FIRST, *[INNER] * (len(peptide) - 2), LAST]
        row = []
        for residue, place in zip(peptide.residues, places, strict=True):
            error = np.abs(self.masses[self.start[place] : self.start[place + 1]] - residue.mass)
            if error.min() > _WRITTEN_MASS_DA:
                return None
            row.append(self.start[place] + error.argmin())
        return np.array(row, np.int16)


def tokens_of(residues: Sequence[Residue], log_priors: Sequence[float] | None = None) -> np.ndarray:
    """Any residues as an array of `TOKEN`."""
    rows = [
        (one.mass, prior, _is_basic(one), round(one.mass / NOMINAL_STEP), one.letter == "P")
        for one, prior in zip(residues, log_priors or [0.0] * len(residues), strict=True)
    ]
    return np.array(rows, TOKEN)


def _is_basic(residue: Residue) -> bool:
    if residue.letter == "K" and residue.side_chain:
        return residue.side_chain.name.startswith(_KEEP_THE_CHARGE)
    return residue.letter in "RKH"


def build_alphabet(space: SearchSpace) -> Alphabet:
    """The alphabet for these modifications and this enzyme. Residues of one mass, as I and L, become one."""
    names = space.fixed_modifications, space.variable_modifications, space.rare_modifications
    return _alphabet(*map(rules, names), space.enzyme)


@functools.lru_cache(maxsize=8)
def _alphabet(fixed: Sequence[Rule], variable: Sequence[Rule], rare: Sequence[Rule], enzyme: str) -> Alphabet:
    places = []
    for chances, terminus in zip(_letter_chances(enzyme), ("n_terminus", "c_terminus", ""), strict=True):
        forms = {Residue(letter): chance for letter, chance in zip(LETTERS, chances, strict=True)}
        for place in filter(None, ("side_chain", terminus)):
            forms = _modified(forms, place, fixed, variable, rare)
        places.append(_one_per_mass(forms))
    residues = tuple(residue for forms in places for residue in forms)
    for residue in residues:
        if not LIGHTEST_RESIDUE <= residue.mass <= _HEAVIEST_RESIDUE_DA:
            raise ParameterError(
                f"{residue.text} weighs {residue.mass:.0f} Da, and the search places residues of "
                f"{LIGHTEST_RESIDUE:.0f} to {_HEAVIEST_RESIDUE_DA:.0f} Da. Leave this modification out."
            )
    tokens = tokens_of(residues, [math.log(chance) for forms in places for chance in forms.values()])
    start = pointers(np.array([len(forms) for forms in places]))
    return Alphabet(residues, tokens, tokens["mass"].copy(), start)


def _letter_chances(enzyme: str) -> tuple[Floats, Floats, Floats]:
    """The chance of each letter at the first, the last and an inner place of a peptide."""
    natural = np.array([FREQUENCY[letter] for letter in LETTERS])
    natural /= natural.sum()
    cuts = cleavage_chance(enzyme) * np.outer(natural, natural)
    at_first, at_last = (
        _SPECIFIC_TERMINI * side / side.sum() + (1.0 - _SPECIFIC_TERMINI) * natural
        for side in (cuts.sum(axis=0), cuts.sum(axis=1))
    )
    cut_beside = np.maximum(cuts.sum(axis=0), cuts.sum(axis=1)) / natural
    inside = natural * (1.0 - (1.0 - _MISSED_CLEAVAGES) * cut_beside)
    return at_first, at_last, inside / inside.sum()


def _modified(
    forms: dict[Residue, float],
    place: str,
    fixed: Sequence[Rule],
    variable: Sequence[Rule],
    rare: Sequence[Rule],
) -> dict[Residue, float]:
    """Each form with its fixed modification of `place`, and with each variable one instead of that."""
    result = {}
    for residue, chance in forms.items():
        always, sometimes = (
            [rule.modification for rule in group if rule.place == place and rule.fits(residue.letter)]
            for group in (fixed, variable)
        )
        if len(always) > 1:
            raise ParameterError(
                f"The fixed modifications {always[0].name} and {always[1].name} claim the same site. "
                "Make one of them variable."
            )
        for rule in rare if not always else ():
            if rule.place == place and rule.fits(residue.letter):
                odds = _RARE_ODDS[rule.letter == "X"]
                result[replace(residue, **{place: rule.modification})] = chance * odds  # type: ignore[arg-type]
        for modification in sometimes:
            added_mass = modification.mass - (always[0].mass if always else 0.0)
            odds = _MODIFIED_ODDS[place] * _heavy_odds(added_mass)
            result[replace(residue, **{place: modification})] = chance * odds  # type: ignore[arg-type]
        result[replace(residue, **{place: always[0]}) if always else residue] = chance  # type: ignore[arg-type]
    return result


def _heavy_odds(added_mass: float) -> float:
    """A heavy modification competes with every run of plain residues of its mass.

    Each further residue of such a run has a bond, which the search places wherever a chance peak scores best.
    The modification is credited with what that choice is worth.
    """
    displaced = min(added_mass / MEAN_RESIDUE_DA, _MOST_DISPLACED)
    return math.exp(_FREE_BOND * displaced) if added_mass >= _HEAVY_MODIFICATION_DA else 1.0


def _one_per_mass(forms: dict[Residue, float]) -> dict[Residue, float]:
    """The likeliest form of each mass stands for them all."""
    kept: dict[Residue, float] = {}
    for residue in sorted(forms, key=lambda form: (form.letter == "I", -forms[form])):
        twin = next((other for other in kept if abs(other.mass - residue.mass) < _SAME_MASS_DA), residue)
        kept[twin] = kept.get(twin, 0.0) + forms[residue]
    return kept
