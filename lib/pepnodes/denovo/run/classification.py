"""Telling which of two kinds some spectra are, such as high resolution or ion trap, from a sample of them."""

from collections.abc import Callable, Sequence

import numpy as np

from pepnodes.chemistry.masses import CARBON_13_SHIFT
from pepnodes.chemistry.residues import AMMONIA, CARBON_MONOXIDE, FREQUENCY, RESIDUE_MASS, WATER
from pepnodes.numerics.arrays import Bools, Floats
from pepnodes.spectra import Analyzer, FragmentSpectrum

Vote = Callable[[Sequence[FragmentSpectrum]], Floats]
"""Gives each spectrum's log likelihood ratio of the first kind against the second."""

_SAMPLE_SIZE = 48  # spectra
_GOLDEN_RATIO = 0.6180339887  # its multiples, modulo 1, cover the unit interval evenly
_LARGEST_VOTE = 5.0  # log odds; no single spectrum is trusted further
_FILE_LOG_ODDS = 4.5  # that the file's label is right; one clear spectrum can outweigh it
_MIXED_LOG_ODDS = -3.0  # that spectra which the file does not label are of both kinds
_MIXED_SHARES = np.linspace(0.1, 0.9, 9)  # of the first kind, that are tried for a mixture

_RESIDUES_DA = [RESIDUE_MASS[letter] for letter in FREQUENCY]
_DIFFERENCES_DA = np.unique([CARBON_13_SHIFT, AMMONIA, WATER, CARBON_MONOXIDE, *_RESIDUES_DA])
_STRONG_PEAKS = 40  # of a spectrum, whose differences are compared with those masses
_NEAR_DA = 0.3  # a difference is near within this, which is three times an ion trap's scatter
_EXACT_DA = 0.01  # and exact within this
_EXACT_AT_HIGH_RES = 0.4  # share of the near differences that are exact
_EXACT_IN_TRAP = 0.12  # the same share in an ion trap
# Weak spectra of a timsTOF and a Fusion had shares of 0.19 and 0.14, and those of ion traps 0.08 at most.
_EXACT_IF_WEAK = 0.18  # the share that bears out a file which states high resolution
_EXACT_IF_CLEARLY_TRAP = 0.06  # the share that overrules it
_UNRESOLVED_IN_TRAP = 0.1  # m/z between two centroids; in six files of ion traps none were under 0.6 apart
_PAIR_WEIGHT = 0.5  # pairs share their peaks, so they are not independent


def spread_order(count: int) -> Floats:
    """Sorting by these keys spreads any first part over the whole run, out of step with any scan cycle."""
    return np.arange(count) * _GOLDEN_RATIO % 1.0


def even_sample(spectra: Sequence[FragmentSpectrum]) -> list[FragmentSpectrum]:
    """A few dozen of the spectra, from all over the run and in their order."""
    return [spectra[row] for row in np.sort(np.argsort(spread_order(len(spectra)))[:_SAMPLE_SIZE])]


def first_kind(spectra: Sequence[FragmentSpectrum], vote: Vote, stated: bool | None) -> Bools:
    """Which spectra are of the first kind. `stated` is what the file says of them all, if anything.

    Three hypotheses compete: all are of the first kind, all are of the second, or they are mixed. Only in the
    last case does every spectrum vote. A file that states a kind is taken not to be mixed.
    """
    votes = np.clip(vote(even_sample(spectra)), -_LARGEST_VOTE, _LARGEST_VOTE)
    mixtures = np.log(_MIXED_SHARES[:, None] * np.exp(votes) + 1.0 - _MIXED_SHARES[:, None]).sum(axis=1)
    first = votes.sum() + _FILE_LOG_ODDS * (stated is True)
    second = _FILE_LOG_ODDS * (stated is False)
    mixed = np.logaddexp.reduce(mixtures) - np.log(len(mixtures)) + _MIXED_LOG_ODDS
    if stated is not None or mixed <= max(first, second):
        return np.full(len(spectra), first > second)
    share = _MIXED_SHARES[mixtures.argmax()]
    all_votes = votes if len(votes) == len(spectra) else vote(spectra)
    return np.asarray(all_votes + np.log(share / (1.0 - share)) > 0.0)


def of_high_resolution(spectra: Sequence[FragmentSpectrum]) -> Bools:
    """Which spectra have fragments of high resolution. They must all name the same analyzer, or none.

    Many pairs of strong peaks differ by a residue, a small loss or an isotope. At high resolution such a
    difference is exact to a few millidaltons; in an ion trap it scatters by a tenth of a dalton.
    """
    stated = {Analyzer.HIGH_RESOLUTION: True, Analyzer.ION_TRAP: False}.get(spectra[0].analyzer)
    return first_kind(spectra, _votes_if_stated_high if stated else _resolution_votes, stated)


def _votes_if_stated_high(spectra: Sequence[FragmentSpectrum]) -> Floats:
    """Weak spectra have few exact differences at any resolution, so a trap must also lack close peaks.

    That counts as far as such pairs would arise by chance among so many peaks.
    """
    resolved = [np.any(np.diff(one.mz) < _UNRESOLVED_IN_TRAP) for one in spectra]
    by_chance = np.array([_UNRESOLVED_IN_TRAP * len(one.mz) ** 2 / one.mz[-1] for one in spectra])
    votes = _resolution_votes(spectra, _EXACT_IF_WEAK, _EXACT_IF_CLEARLY_TRAP)
    return np.where(resolved, _LARGEST_VOTE, np.maximum(votes, -by_chance))


def _resolution_votes(
    spectra: Sequence[FragmentSpectrum], high: float = _EXACT_AT_HIGH_RES, trap: float = _EXACT_IN_TRAP
) -> Floats:
    ratios = [high / trap, (1.0 - high) / (1.0 - trap)]
    return _PAIR_WEIGHT * np.array([_count_differences(one) for one in spectra]) @ np.log(ratios)


def _count_differences(spectrum: FragmentSpectrum) -> tuple[int, int]:
    """How many differences are exact, and how many only near. Masses rounded to a tenth are never exact."""
    mz = spectrum.mz[np.argsort(-spectrum.intensity, kind="stable")[:_STRONG_PEAKS]]
    gaps = (mz[:, None] - mz).ravel()
    gaps = gaps[(gaps > 0.0) & (gaps < _DIFFERENCES_DA[-1] + _NEAR_DA)]
    errors = np.abs(gaps[:, None] - _DIFFERENCES_DA).min(axis=1)
    exact = 0 if np.allclose(mz, mz.round(1), rtol=0.0, atol=1e-4) else np.count_nonzero(errors <= _EXACT_DA)
    return int(exact), int(np.count_nonzero(errors <= _NEAR_DA) - exact)
