"""Telling which of two kinds some spectra are, from a sample of them where that is enough."""

from collections.abc import Callable, Sequence

import numpy as np

from pepnodes.numerics.arrays import Bools, Floats, Ints
from pepnodes.spectra import FragmentSpectrum

Vote = Callable[[Sequence[FragmentSpectrum]], Floats]
"""For each spectrum, the log likelihood ratio of the first kind against the second."""

SAMPLE = 48
_GOLDEN_STEP = 0.6180339887  # any first part of the order that it gives covers a run evenly
_SUREST_VOTE = 5.0  # no single spectrum is trusted further
_FILE_LOG_ODDS = 4.5  # that a file's word is right: one clear spectrum can outweigh it
_MIXED_LOG_ODDS = -3.0  # that spectra which the file does not tell apart are of both kinds
_MIXED_SHARES = np.linspace(0.1, 0.9, 9)


def spread_order(count: int) -> Floats:
    """Sorting by these spreads any first part over the whole, and falls in step with no scan cycle."""
    return np.arange(count) * _GOLDEN_STEP % 1.0


def sample_rows(count: int) -> Ints:
    """Up to `SAMPLE` of so many rows."""
    return np.sort(np.argsort(spread_order(count))[:SAMPLE])


def first_kind(spectra: Sequence[FragmentSpectrum], vote: Vote, stated: bool | None) -> Bools:
    """Which spectra are of the first kind. `stated` is what the file says of them all, if anything.

    Three accounts compete: all are of the first kind, all of the second, or they are mixed. Only in the last
    case is every spectrum asked.
    """
    votes = np.clip(vote([spectra[row] for row in sample_rows(len(spectra))]), -_SUREST_VOTE, _SUREST_VOTE)
    mixtures = np.log(_MIXED_SHARES[:, None] * np.exp(votes) + 1.0 - _MIXED_SHARES[:, None]).sum(axis=1)
    first = votes.sum() + _FILE_LOG_ODDS * (stated is True)
    second = _FILE_LOG_ODDS * (stated is False)
    mixed = np.logaddexp.reduce(mixtures) - np.log(len(mixtures)) + _MIXED_LOG_ODDS
    if stated is not None:  # a file that names a kind does not hide the other among it
        mixed = -np.inf
    if mixed <= max(first, second):
        return np.full(len(spectra), first > second)
    share = _MIXED_SHARES[mixtures.argmax()]
    return np.asarray(
        (votes if len(votes) == len(spectra) else vote(spectra)) + np.log(share / (1.0 - share)) > 0.0
    )
