"""The values of `terms.SEQUENCE_TERMS`: what speaks for a candidate before any fragment is seen."""

import numpy as np

from pepnodes.chemistry import enzymes
from pepnodes.chemistry.residues import FREQUENCY, WATER
from pepnodes.denovo.rerank.predicted_heights import LETTERS
from pepnodes.denovo.rerank.terms import SEQUENCE
from pepnodes.denovo.spectra.mass_errors import MassErrors
from pepnodes.kernels import kernel
from pepnodes.numerics.arrays import Floats, Ints

_STRAY_PRECURSORS = 0.03  # density of errors that do not follow the run's, relative to the top of theirs


def cleavage_table(enzyme: str) -> Floats:
    """Chance of a cut between two of `LETTERS`; in a last column, that a peptide ending so is unspecific."""
    order = [enzymes.LETTERS.index(letter) for letter in LETTERS]
    cuts = enzymes.cleavage_chance(enzyme)[np.ix_(order, order)]
    after = cuts @ np.array([FREQUENCY[letter] for letter in LETTERS])
    return np.c_[cuts * (cuts.min() < 1.0 - 1e-6), 1.0 - after / after.max()]


@kernel
def sequence_terms(
    tokens: np.ndarray,
    traits: np.ndarray,
    cleavage: Floats,
    rows: Ints,
    search_prior: Floats,
    charge: int,
    isotope_error: int,
    expected_sum: float,
    errors: MassErrors,
) -> np.ndarray:
    """`expected_sum` is what the residues should weigh, by the precursor and the run's usual error."""
    terms = np.zeros(len(rows), SEQUENCE)
    for index in range(len(rows)):
        term, mass, spare_sites, before = terms[index], 0.0, 1.0 - charge, -1
        for token in rows[index]:
            if token < 0:
                break
            letter = traits[token].letter
            mass, spare_sites = mass + tokens[token].mass, spare_sites + tokens[token].charge_sites
            term.length += 1.0
            term.residues[letter] += 1.0
            if before < 0:
                term.first_residue[letter] = 1.0
            else:
                term.repeats += letter == before
                term.missed_cleavages += cleavage[before, letter]
            before = letter
        term.search_prior, term.unspecific_end = search_prior[index], cleavage[before, -1]
        term.idle_sites, term.unhoused_protons = max(spare_sites, 0.0), max(-spare_sites, 0.0)
        term.isotope_error = isotope_error != 0
        term.isotope_odds = errors.isotope_log_odds * term.isotope_error
        error = (expected_sum - mass) / (mass + WATER) * 1e6 / errors.precursor_sd_ppm
        term.precursor_fit = np.log(np.exp(-0.5 * error * error) + _STRAY_PRECURSORS)
    return terms
