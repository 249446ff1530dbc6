"""Which identifications go with which run of a cohort."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pepnodes.errors import IncompatibleInputError
from pepnodes.io.identifications.reader import read_confident
from pepnodes.io.identifications.runs import label_for, listed, rows_of_run, run_labels, run_stem
from pepnodes.io.text.sources import FilePath
from pepnodes.ions import Identifications
from pepnodes.quantification.coordinates import RunFeatures

Aliases = Sequence[Sequence[str]]  # for each run, the names by which a file may know it

_log = logging.getLogger(__name__)


def identifications_by_run(
    paths: Sequence[FilePath], runs: Sequence[RunFeatures], aliases: Aliases, max_q_value: float
) -> list[Identifications]:
    """As many files as runs pair off in order. Else rows go by the run that they, or their file, name."""
    if not paths:
        return [Identifications.empty()] * len(runs)
    tables = {path: read_confident(path, max_q_value) for path in dict.fromkeys(paths)}
    for path in (path for path, table in tables.items() if not len(table)):
        _log.warning(f"'{path}' has no identified peptides.")
    if len(tables) == len(runs):
        return [
            rows_of_run(path, tables[path], names, run.features())
            for path, run, names in zip(_in_order(tables, aliases), runs, aliases, strict=True)
        ]
    pooled = Identifications.concatenate([_labelled(path, table, aliases) for path, table in tables.items()])
    labels = run_labels(pooled)
    chosen = match_labels(labels, aliases)
    if len(tables) == 1 and len(labels) <= 1 and not any(chosen) and not any(tables[paths[0]].run.tolist()):
        _log.warning(
            f"'{paths[0]}' names no runs, so each row is matched in every run by its m/z and time "
            "as written, and such matches count as identified. Add a column named run, or give a file for "
            "each run."
        )
        return [pooled] * len(runs)
    _check_leftovers(labels, chosen, runs)
    names, name_of_row = np.unique(pooled.run, return_inverse=True)
    return [pooled.take(np.isin(names, [label] if label else [])[name_of_row]) for label in chosen]


def match_labels(labels: Sequence[str], aliases: Aliases) -> list[str | None]:
    """For each run its label, if it has one that no other run has. Equal names go before similar ones."""
    chosen: list[str | None] = [None] * len(aliases)
    for loosely in (False, True):
        free = [label for label in labels if label not in chosen]
        found = [
            old or label_for(free, names, loosely=loosely) for old, names in zip(chosen, aliases, strict=True)
        ]
        found = [label if found.count(label) == 1 else None for label in found]
        if not loosely or None not in found or set(labels) <= set(found):  # similar names must leave no doubt
            chosen = found
    return chosen


def _in_order(tables: Mapping[FilePath, Identifications], aliases: Aliases) -> list[FilePath]:
    """As given, unless names give every run another file, or its own."""
    paths = list(tables)
    labels = [run_labels(_labelled(path, table, aliases)) or [str(path)] for path, table in tables.items()]
    firsts = [label for label, *_ in labels]
    found = match_labels(firsts, aliases)
    if None in found or found == firsts or any(len(set(map(run_stem, names))) > 1 for names in labels):
        return paths
    _log.warning("The identifications are not in the order of the runs, and were paired with them by name.")
    return [paths[firsts.index(str(label))] for label in found]


def _labelled(path: FilePath, table: Identifications, aliases: Aliases) -> Identifications:
    """A file of one run stands for it by its own name, if the name within it fits no run."""
    labels = run_labels(table)
    if len(labels) > 1 or any(label_for(labels, names, loosely=True) for names in aliases):
        return table
    if any(labels) and not any(label_for([str(path)], names, loosely=True) for names in aliases):
        return table
    return replace(table, run=np.full(len(table), str(path)))


def _check_leftovers(
    labels: Sequence[str], chosen: Sequence[str | None], runs: Sequence[RunFeatures]
) -> None:
    unused = [label for label in labels if label not in chosen]
    lacking = [run.name for run, label in zip(runs, chosen, strict=True) if label is None]
    if unused and len(lacking) == len(runs):
        raise IncompatibleInputError(
            f"The identifications name the runs {listed(unused)}, but the features are of {listed(lacking)}. "
            "Name the files as the identifications do, or give a file of them for each run, in order."
        )
    if lacking:
        others = f" They also name {listed(unused)}, which fit no run." if unused else ""
        _log.warning(f"The identifications have no rows for {listed(lacking)}.{others}")
