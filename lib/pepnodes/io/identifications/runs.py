"""Telling which identifications belong to which run."""

import functools
import logging
import re
from collections.abc import Callable, Sequence
from urllib.parse import unquote

import numpy as np

from pepnodes.errors import IncompatibleInputError
from pepnodes.evaluation.identification_matching import match_identifications
from pepnodes.features import Features
from pepnodes.io.text.sources import FilePath
from pepnodes.ions import Identifications

Aliases = Sequence[Sequence[FilePath]]  # for each run, the names by which a file may know it, its own first

_ENDINGS = re.compile(
    r"(?:_(?:un)?calibrated|\.(?:mzml|mzxml|mgf|raw|d|dia|wiff2?|featurexml|idxml|mzid|mztab|pepxml|pep|xml"
    r"|ids|tsv|csv|txt|parquet|dat|gz|bz2|xz|zip))+$",
    re.IGNORECASE,
)
_NAMES_SHOWN = 12  # in a message
# Where no name fits, features identify their run if two limits hold. Both were chosen by judgement.
_LEAST_MATCHED = 0.5  # share of that run's ions that have a feature
_LEAST_LEAD = 2.0  # times the share of any other run
_log = logging.getLogger(__name__)


@functools.lru_cache(maxsize=1 << 14)
def run_stem(name: FilePath) -> str:
    """A path or URL from any system, without its folders and the endings of formats."""
    text = unquote(name) if isinstance(name, str) and "://" in name else str(name)
    file = re.split(r"[/\\]", text.rstrip("/\\"))[-1]
    return _ENDINGS.sub("", file) or file


def run_labels(identifications: Identifications) -> list[str]:
    """The runs that the rows name, in order of appearance."""
    return list(dict.fromkeys(identifications.run.tolist()))


def match_labels(labels: Sequence[str], aliases: Aliases) -> list[str | None]:
    """For each run its label, if it has one that no other run has. Equal names go before similar ones."""
    chosen: list[str | None] = [None] * len(aliases)
    for likeness in range(len(_LIKENESSES) + 1):
        free = [label for label in labels if label not in chosen]
        found = [old or _label_by(likeness, free, names) for old, names in zip(chosen, aliases, strict=True)]
        found = [label if found.count(label) == 1 else None for label in found]
        # Names that are only similar must leave no doubt: none is left over, or all differ in the same way.
        is_complete = None not in found or set(labels) <= set(found)
        if likeness < len(_LIKENESSES) or is_complete or _differ_alike(found, aliases):
            chosen = found
    return chosen


def _differ_alike(labels: Sequence[str | None], aliases: Aliases) -> bool:
    """Whether two or more labels are their run's name with the same addition, as `a_comet` and `b_comet`."""
    pairs = [(_words(label), _words(names[0])) for label, names in zip(labels, aliases, strict=True) if label]
    return (
        len(pairs) > 1 and len({max(pair, key=len).replace(min(pair, key=len), "|") for pair in pairs}) == 1
    )


@functools.lru_cache(maxsize=1 << 14)
def _words(name: FilePath) -> str:
    return " " + " ".join(re.findall(r"[^\W_]+", run_stem(name).casefold())) + " "


# From the strictest on, so that EGF+ is not taken for EGF-, though their words are the same.
_LIKENESSES: list[Callable[[FilePath], str]] = [str, run_stem, lambda name: run_stem(name).casefold(), _words]


def _label_by(likeness: int, labels: Sequence[str], names: Sequence[FilePath]) -> str | None:
    """The one label that is like a name; earlier names come first.

    Beyond `_LIKENESSES`, the words of either may be a stretch of the other's, as `yeast` is of `velos_yeast`.
    """
    is_loose, key = likeness == len(_LIKENESSES), _LIKENESSES[min(likeness, len(_LIKENESSES) - 1)]
    keys = [(label, key(label)) for label in labels if key(label).strip()]
    for wanted in filter(str.strip, map(key, names)):
        fitting = [
            label for label, own in keys if own == wanted or (is_loose and (own in wanted or wanted in own))
        ]
        if len(fitting) == 1:
            return fitting[0]
    return None


def rows_of_run(
    path: FilePath,
    identifications: Identifications,
    names: Sequence[FilePath],
    features: Features | None,
    *,
    or_all: bool = False,
) -> Identifications:
    """Out of a file of several runs, the one that has one of these names, or else clearly these features.

    If none does, that is an error; but with `or_all` the names are taken to be no runs, and every row comes.
    """
    labels = run_labels(identifications)
    if len(set(map(run_stem, labels))) <= 1:
        return identifications
    label = match_labels(labels, [names])[0]
    if label is None and features is not None:
        label = _run_of_features(identifications, labels, features)
        if label is not None:
            _log.warning(
                f"'{path}' holds the runs {listed(labels)}. None is named like this run; "
                f"'{run_stem(label)}' was taken, since only its ions fit the features."
            )
    if label is None and or_all:
        _log.warning(f"'{path}' names {listed(labels)}. None of them is this run, so all its rows are used.")
        return identifications
    if label is None:
        which = f"none is named like '{run_stem(names[0])}'" if names else "which is meant cannot be told"
        raise IncompatibleInputError(
            f"'{path}' holds the runs {listed(labels)}, and {which}. "
            "Name the run's file after one of them, or keep only its rows."
        )
    return identifications.take(identifications.run == label)


def _run_of_features(identifications: Identifications, labels: list[str], features: Features) -> str | None:
    parts = (identifications.take(identifications.run == label) for label in labels)
    shares = np.array([match_identifications(features, part).matched.mean() for part in parts])
    second, best = np.sort(shares)[-2:]
    return labels[int(shares.argmax())] if best >= max(_LEAST_MATCHED, _LEAST_LEAD * second) else None


def listed(labels: Sequence[FilePath]) -> str:
    """Names of runs for a message."""
    names = ", ".join(f"'{run_stem(label)}'" for label in labels[:_NAMES_SHOWN])
    return names + (f" and {len(labels) - _NAMES_SHOWN} more" if len(labels) > _NAMES_SHOWN else "")
