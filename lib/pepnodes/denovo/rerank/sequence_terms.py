"""The values of `terms.SEQUENCE_TERMS`: what speaks for a candidate before any fragment is seen."""

from typing import NamedTuple

import numpy as np

from pepnodes.chemistry import enzymes
from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.chemistry.residues import FREQUENCY, WATER
from pepnodes.denovo.rerank.predicted_heights import LETTERS
from pepnodes.denovo.rerank.terms import SEQUENCE
from pepnodes.denovo.spectra.mass_errors import MassErrors
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Floats, Ints

_STRAY_PRECURSORS = 0.03  # density of errors that do not follow the run's, relative to the top of theirs
_IDLE_SITE_COST = 0.7  # log odds, for each basic site beyond the precursor's charge
_SPARE_PROTON_COST = 1.5  # log odds, for each proton beyond the basic sites


class Priors(NamedTuple):
    """What is known of a run's peptides and precursors."""

    token: Floats  # each one's log prior, weighted as the score asks
    sites: Floats  # each token's basic sites
    by_charge: bool  # whether the first stage prefers about one basic site for each proton
    cleavage: Floats  # see `cleavage_table`
    isotopes: Floats  # (errors, 2): an isotope error and its log odds, the likeliest first
    tolerance_ppm: float


def cleavage_table(enzyme: str) -> Floats:
    """Chance of a cut between two of `LETTERS`; in a last column, that a peptide ending so is unspecific."""
    order = [enzymes.LETTERS.index(letter) for letter in LETTERS]
    cuts = enzymes.cleavage_chance(enzyme)[np.ix_(order, order)]
    after = cuts @ np.array([FREQUENCY[letter] for letter in LETTERS])
    return np.c_[cuts * (cuts.min() < 1.0 - 1e-6), 1.0 - after / after.max()]


@kernel
def sequence_terms(
    priors: Priors, traits: np.ndarray, rows: Ints, charge: int, residue_sum: float, errors: MassErrors
) -> tuple[np.ndarray, Ints]:
    """The terms of each row, and its isotope error. `search_prior` is minus infinity for a wrong mass.

    In `search_prior`, the precursor's error is normal, with half the tolerance as its deviation.
    """
    terms, isotope_errors = np.zeros(len(rows), SEQUENCE), np.zeros(len(rows), np.int64)
    ppm = 1e-6 * (residue_sum + WATER)
    for index in range(len(rows)):
        term, mass, spare_sites, before = terms[index], 0.0, 1.0 - charge, -1
        for token in rows[index]:
            if token < 0:
                break
            letter = traits[token].letter
            mass, spare_sites = mass + traits[token].mass, spare_sites + priors.sites[token]
            term.search_prior += priors.token[token]
            term.length += 1.0
            term.residues[letter] += 1.0
            if before < 0:
                term.first_residue[letter], term.blocked_start = 1.0, traits[token].blocked
            else:
                term.repeats += letter == before
                term.missed_cleavages += priors.cleavage[before, letter]
            before = letter
        term.unspecific_end = priors.cleavage[before, -1]
        term.idle_sites, term.unhoused_protons = max(spare_sites, 0.0), max(-spare_sites, 0.0)
        if priors.by_charge:
            term.search_prior -= max(_IDLE_SITE_COST * spare_sites, -_SPARE_PROTON_COST * spare_sites)
        fit = -np.inf
        for isotope, log_odds in priors.isotopes:
            error_ppm = (residue_sum - isotope * CARBON_13_SHIFT - mass) / ppm
            if abs(error_ppm) <= priors.tolerance_ppm:
                fit, isotope_errors[index] = log_odds - 2.0 * (error_ppm / priors.tolerance_ppm) ** 2, isotope
                deviations = (error_ppm - errors.precursor_ppm) / errors.precursor_sd_ppm
                term.precursor_fit = np.log(np.exp(-0.5 * deviations**2) + _STRAY_PRECURSORS)
                break
        term.search_prior += fit
        term.isotope_error = isotope_errors[index] != 0
        term.isotope_odds = errors.isotope_log_odds * term.isotope_error
    return terms, isotope_errors
