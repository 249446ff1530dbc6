"""Unimod modifications by their OpenMS names."""

import difflib
import functools
import re
from typing import NamedTuple

import pyopenms

from pepnodes.chemistry.residues import Modification
from pepnodes.errors import ParameterError


class Rule(NamedTuple):
    """A modification and where it can sit."""

    modification: Modification
    place: str  # the field of `Residue`: side_chain, n_terminus or c_terminus
    letter: str  # X for any residue

    def fits(self, letter: str) -> bool:
        """Whether this residue can carry the modification."""
        return self.letter in ("X", letter)


@functools.cache
def known_names() -> tuple[str, ...]:
    """Every Unimod modification with its site, as in `Oxidation (M)`."""
    return tuple(pyopenms.ModificationsDB().getAllSearchModifications())


@functools.cache
def accession(name: str) -> str:
    """As in `unimod:35`."""
    return str(pyopenms.ModificationsDB().getModification(name).getUniModAccession()).lower()


@functools.cache
def rule_named(name: str) -> Rule:
    """Of one of the known names."""
    entry = pyopenms.ModificationsDB().getModification(name)
    terminus = entry.getTermSpecificity().name
    place = "n_terminus" if "N_TERM" in terminus else "c_terminus" if "C_TERM" in terminus else "side_chain"
    return Rule(Modification(entry.getId(), entry.getDiffMonoMass()), place, entry.getOrigin())


def expand_names(names: tuple[str, ...]) -> tuple[str, ...]:
    """OpenMS names of modifications, checked, with `Phospho (STY)` as its three. Blanks are left out."""
    expanded = []
    for name in filter(None, map(str.strip, names)):
        several = re.fullmatch(r"(.+) \(([A-Z]{2,})\)", name)
        expanded += [f"{several[1]} ({letter})" for letter in several[2]] if several else [name]
    for name in expanded:
        if name not in known_names():
            spelled = {known.lower(): known for known in known_names()}
            close = difflib.get_close_matches(name.lower(), spelled, 1) or ["oxidation (m)"]
            raise ParameterError(
                f"Unknown modification {name!r}. Give a Unimod name and its site, in quotes, as in "
                f"'{spelled[close[0]]}'."
            )
    return tuple(dict.fromkeys(expanded))


def rules(names: tuple[str, ...]) -> tuple[Rule, ...]:
    """Look up names such as `Oxidation (M)`. A protein's terminus counts as any peptide's."""
    return tuple(dict.fromkeys(rule_named(name) for name in expand_names(names)))
