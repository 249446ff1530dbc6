"""What is in the vial: peptides of a digest, with their abundances, charges and retention times."""

import logging
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyopenms

from pepnodes.chemistry.enzymes import NO_ENZYME, enzyme_name
from pepnodes.chemistry.residues import FREQUENCY
from pepnodes.errors import IncompatibleInputError
from pepnodes.simulation.parameters import SimulatorParameters
from pepnodes.simulation.streams import Stream

_SHORTEST = 7  # residues, as is usual in database searches
_LONGEST = 35  # residues
# The rest are choices of a plausible size, fitted to no run.
_PROTONATION = 0.8  # chance that a basic site carries a proton
_RAREST_CHARGE = 0.02  # share of a peptide's signal; a rarer charge is left out
_WIDTH_SCATTER = 0.2  # of the logarithm of peak widths
_PROTEIN_LENGTH = 300  # residues of a generated protein
_PEPTIDES_PER_PROTEIN = 2  # that are drawn, so that the digest is several times as large as the sample
_SPARE_PROTEINS = 10  # are added, so that this holds for a small sample too
# Each peak shape is tabulated once, so there are only a few kinds.
_TAILING_STEP = 0.5  # standard deviations between the kinds of tailing
_LONGEST_TAILING = 10.0  # as for the parameter
_BROADENING = (3.0, 8.0)  # of a peptide that changes its shape on the column, as around a proline
_SLOW_HEIGHTS = (0.03, 0.1, 0.2)  # of the apex
_SLOW_TAILINGS = (10.0, 20.0, 40.0)  # standard deviations: 45 s to 3 min behind a peak of 12 s
_log = logging.getLogger(__name__)


class SamplePeptide(NamedTuple):
    """One species in the sample."""

    sequence: str  # in OpenMS notation, so it may have modifications
    rt_seconds: float  # of the apex
    abundance: float  # height at the apex, summed over isotopes and charges
    charges: Mapping[int, float]  # each charge's share of the abundance
    fwhm_seconds: float
    tailing: float | None = None  # in place of the run's
    slow_tail: tuple[float, float] = (0.0, 0.0)  # height and time constant, as `Elution` takes them
    protein: str = ""  # in a cohort, a protein's peptides change together


def binomial_charges(sites: int, chance: float = _PROTONATION) -> dict[int, float]:
    """Shares of the charges when each site is protonated independently; rare ones are left out."""
    odds = {z: math.comb(sites, z) * chance**z * (1 - chance) ** (sites - z) for z in range(1, sites + 1)}
    kept = {z: value for z, value in odds.items() if value >= _RAREST_CHARGE * sum(odds.values())}
    return {z: value / sum(kept.values()) for z, value in kept.items()}


def digest(proteins: Iterable[str], enzyme: str, missed_cleavages: int) -> dict[str, int]:
    """The distinct peptides of 7 to 35 standard residues, in order, each with its first protein's number."""
    name = enzyme_name(enzyme)
    unspecific = name == NO_ENZYME
    # OpenMS gives "no cleavage" a pattern that matches everywhere.
    site = re.compile("$" if name == "no cleavage" else pyopenms.ProteaseDB().getEnzyme(name).getRegEx())
    reach = _LONGEST if unspecific else missed_cleavages + 1
    found: dict[str, int] = {}
    for number, protein in enumerate(proteins):
        inner = range(len(protein)) if unspecific else (match.end() for match in site.finditer(protein))
        cuts = sorted({0, *inner, len(protein)})
        for n, first in enumerate(cuts):
            for last in cuts[n + 1 : n + 1 + reach]:
                if _SHORTEST <= last - first <= _LONGEST:
                    found.setdefault(protein[first:last], number)
    return {peptide: number for peptide, number in found.items() if FREQUENCY.keys() >= set(peptide)}


def draw_peptides(
    parameters: SimulatorParameters, proteins: Iterable[str] | None = None, names: Sequence[str] = ()
) -> list[SamplePeptide]:
    """Random peptides with an ion in the m/z range, from the digest of `proteins` or of generated ones.

    Proteins without `names` are called protein_1, protein_2 and so on.
    """
    rng = Stream.SAMPLE.generator(parameters.seed)
    shapes_rng = Stream.PEAK_SHAPES.generator(parameters.seed)
    if proteins is None:
        proteins = _random_proteins(parameters.peptides // _PEPTIDES_PER_PROTEIN + _SPARE_PROTEINS, rng)
    origins = digest(proteins, parameters.enzyme, parameters.missed_cleavages)
    sequences = list(origins)
    low, high = parameters.mz_range
    peptides: list[SamplePeptide] = []
    for index in rng.permutation(len(sequences)):
        if len(peptides) == parameters.peptides:
            return peptides
        peptide = _random_peptide(sequences[index], parameters, rng)
        molecule = pyopenms.AASequence.fromString(peptide.sequence)
        if any(low <= molecule.getMZ(charge) <= high for charge in peptide.charges):
            number = origins[peptide.sequence]
            protein = names[number] if names else f"protein_{number + 1}"
            peptides.append(_with_peak_shape(peptide._replace(protein=protein), parameters, shapes_rng))
    if len(peptides) < parameters.peptides:
        if not peptides:
            raise IncompatibleInputError(
                f"The digest has no peptide of {_SHORTEST} to {_LONGEST} standard residues with an ion "
                f"between m/z {low:g} and {high:g}. Check the proteins, the enzyme and the m/z range."
            )
        _log.warning(f"The digest has only {len(peptides):,} peptides in the m/z range; all are used.")
    return peptides


def _random_proteins(count: int, rng: np.random.Generator) -> Iterator[str]:
    letters, weights = np.array(list(FREQUENCY)), np.array(list(FREQUENCY.values()))
    for _ in range(count):
        yield "".join(rng.choice(letters, _PROTEIN_LENGTH, p=weights / weights.sum()).tolist())


def _random_peptide(
    sequence: str, parameters: SimulatorParameters, rng: np.random.Generator
) -> SamplePeptide:
    abundance = parameters.abundance * 10 ** (parameters.dynamic_range * rng.uniform(-0.5, 0.5))
    if parameters.ionization == "maldi":
        return SamplePeptide(sequence, 0.0, abundance, {1: 1.0}, parameters.peak_width)
    duration = (parameters.scans - 1) * parameters.scan_interval
    margin = min(parameters.peak_width, duration / 4)
    return SamplePeptide(
        sequence=sequence,
        rt_seconds=rng.uniform(margin, duration - margin),
        abundance=abundance,
        charges=binomial_charges(1 + sum(map(sequence.count, "KRH"))),
        fwhm_seconds=parameters.peak_width * rng.lognormal(0.0, _WIDTH_SCATTER),
    )


def _with_peak_shape(
    peptide: SamplePeptide, parameters: SimulatorParameters, rng: np.random.Generator
) -> SamplePeptide:
    """The peptide with its own tailing, and by chance very broad or with a tail of minutes."""
    deviation = _TAILING_STEP * round(rng.standard_normal() / _TAILING_STEP)
    broad, slow, height, length = rng.random(4)
    broadening = rng.uniform(*_BROADENING)
    if parameters.tailing_scatter:
        tailing = parameters.tailing * math.exp(parameters.tailing_scatter * deviation)
        peptide = peptide._replace(tailing=min(tailing, _LONGEST_TAILING))
    if broad < parameters.broad_peaks:
        return peptide._replace(fwhm_seconds=peptide.fwhm_seconds * broadening)
    if slow < parameters.long_tails:
        slow_height = _SLOW_HEIGHTS[int(height * len(_SLOW_HEIGHTS))]
        slow_tailing = _SLOW_TAILINGS[int(length * len(_SLOW_TAILINGS))]
        return peptide._replace(tailing=None, slow_tail=(slow_height, slow_tailing))
    return peptide
