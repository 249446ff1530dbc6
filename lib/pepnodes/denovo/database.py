"""Preferring the candidates that a protein database holds, and the error rate of those matches.

A candidate may lie anywhere in a protein, with any modifications. Its odds grow by how unlikely such a match
is by chance. The decoys are the reversed proteins, so a candidate is a decoy if its reverse is held.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pepnodes.chemistry.residues import Peptide
from pepnodes.denovo.hits import Hit
from pepnodes.numerics.arrays import Floats, Ints, pointers
from pepnodes.numerics.error_rates import q_values

CANDIDATES = 200  # of a spectrum, that are looked up
_KEY_LETTERS = 12  # of five bits each, which fill a 64-bit number
_LARGEST_LOG_ODDS = 12.0  # for being held; proteins repeat and vary too much for a match to mean more
_SEPARATOR = "@"  # before A, so that its five bits are 0
_SHIFTS = 5 * np.arange(_KEY_LETTERS - 1, -1, -1)


class ProteinIndex:
    """Finds any stretch of any protein, with I equal to L. It takes 18 bytes for each residue."""

    def __init__(self, accessions: Sequence[str], sequences: Sequence[str]) -> None:
        self._accessions, self._text = accessions, _SEPARATOR.join(sequences) + _SEPARATOR * _KEY_LETTERS
        self._start = pointers(np.array([len(one) + 1 for one in sequences]))
        self._letters = _coded(self._text)
        keys = np.zeros(len(self._letters) - _KEY_LETTERS, np.int64)
        for place in range(_KEY_LETTERS):
            keys <<= 5
            keys |= self._letters[place : place + len(keys)]
        self._places = np.argsort(keys, kind="stable")
        self._keys = keys[self._places]
        counts = np.bincount(self._letters, minlength=32) + 1.0
        self._surprise = np.r_[0.0, -np.log(counts[1:] / counts[1:].sum())]  # of each letter

    def log_odds(self, rows: Ints, token_letters: str) -> Floats:
        """Shape (2, rows): what each row of tokens gains as a target and as a decoy; 0 if it is not held."""
        letters = _coded(token_letters + _SEPARATOR)[rows]
        lengths = np.count_nonzero(letters, axis=1)
        backwards = lengths[:, None] - 1 - np.arange(letters.shape[1])
        decoys = np.take_along_axis(letters, backwards.clip(0), axis=1) * (backwards >= 0)
        held = np.zeros((2, len(rows)), np.bool_)
        for kind, some in zip(held, (letters, decoys), strict=True):
            first, end = self._ranges(some, lengths)
            for row in np.flatnonzero(end > first):
                kind[row] = len(self._found(some[row, : lengths[row]], first[row], end[row])) > 0
        held[1] &= ~held[0]
        rarity = self._surprise[letters].sum(axis=1) - np.log(len(self._keys))
        return held * np.minimum(np.logaddexp(0.0, rarity), _LARGEST_LOG_ODDS)

    def annotated(self, hit: Hit) -> Hit:
        """The hit with its proteins, and with I where the first of them has it."""
        letters = _coded("".join(residue.letter for residue in hit.peptide.residues))
        first, end = self._ranges(letters[None], np.array([len(letters)]))
        places = np.sort(self._found(letters, first[0], end[0]))
        if not len(places):
            return replace(hit, proteins=())
        proteins = dict.fromkeys(
            self._accessions[row] for row in np.searchsorted(self._start, places, "right") - 1
        )
        spelled = zip(hit.peptide.residues, self._text[places[0] : places[0] + len(letters)], strict=True)
        peptide = Peptide(tuple(replace(residue, letter=letter) for residue, letter in spelled))
        return replace(hit, peptide=peptide, proteins=tuple(proteins))

    def _ranges(self, letters: Ints, lengths: Ints) -> tuple[Ints, Ints]:
        """Of the sorted keys that start as each row does."""
        head = letters[:, :_KEY_LETTERS].astype(np.int64)
        low = (head << _SHIFTS[: head.shape[1]]).sum(axis=1)
        high = low + (1 << 5 * np.maximum(_KEY_LETTERS - lengths, 0))
        return np.searchsorted(self._keys, low), np.searchsorted(self._keys, high)

    def _found(self, letters: Ints, first: int, end: int) -> Ints:
        places = self._places[first:end]
        for offset in range(_KEY_LETTERS, len(letters)):  # a separator ends every match before the text does
            places = places[self._letters[places + offset] == letters[offset]]
        return places


def _coded(text: str) -> Ints:
    return np.frombuffer(text.replace("I", "L").encode(), np.uint8) & np.uint8(31)


def contest(log_chances: Floats, gains: Floats) -> tuple[float, bool] | None:
    """The log odds of the winner among targets and decoys, and whether it is a decoy; None if neither wins.

    `log_chances` are the candidates' and, last, that of none being right. They need not add up to 1.
    """
    gained = log_chances + np.r_[gains.sum(axis=0), 0.0]
    best = int(gained[:-1].argmax())
    if not gains[:, best].any():
        return None
    return float(gained[best] - np.logaddexp.reduce(np.delete(gained, best))), bool(gains[1, best])


def with_q_values(results: Sequence[list[Hit]]) -> list[list[Hit]]:
    """Each spectrum's best hit gets a q-value if the database holds it, which is 1 if a decoy beats it."""
    contests = {row: hits[0].contest for row, hits in enumerate(results) if hits and hits[0].contest}
    odds, is_decoy = np.array(list(contests.values())).reshape(-1, 2).T
    q = dict(zip(contests, np.where(is_decoy, 1.0, q_values(odds, is_decoy > 0)).tolist(), strict=True))
    return [
        [replace(hits[0], q_value=q.get(row, 1.0)), *hits[1:]] if hits and hits[0].proteins else hits
        for row, hits in enumerate(results)
    ]
