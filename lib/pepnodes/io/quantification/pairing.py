"""Which identifications go with which run: by name, else by order, and each checked against the data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from pepnodes.errors import IncompatibleInputError
from pepnodes.io.identifications.runs import Aliases, listed, match_labels, run_labels, run_stem
from pepnodes.ions import Identifications, numbered
from pepnodes.numerics.arrays import Floats
from pepnodes.quantification.account import NO_RUN, UnusedIdentifications
from pepnodes.quantification.coordinates import RunFeatures
from pepnodes.quantification.mapping import closeness

# A *fit* is the mean `closeness` of some identifications to a run's features. Their own run gives about 0.7.
_SAMPLED_SPECTRA = 400  # of each run, which give a fit to about 0.02
_FEWEST_SPECTRA = 10  # that say anything
_LEAST_FIT = 0.25  # of a run to which they may belong; chance gives under a tenth
_CLEAR_LEAD = 1.5  # times the fit of any other run. Replicates that drift by under a peak's width look alike
_AS_OWN = 0.9  # of the fit that other files have to their own runs
_TIME_FACTORS = {60.0: "minutes", 1 / 60: "sixty times too large"}


@dataclass
class _Source:
    """The identifications that one file has of one run."""

    file: str
    label: str  # the file's name for that run; empty if it has none
    table: Identifications
    is_whole_file: bool
    fit: Floats = field(init=False)  # to each run; `_measure_fits` sets it
    run: int = -1

    @property
    def title(self) -> str:
        rows = "" if self.is_whole_file else f"the rows of '{run_stem(self.label)}' in "
        return f"{rows}'{self.file}'"


def identifications_by_run(
    tables: dict[str, Identifications], runs: Sequence[RunFeatures], aliases: Aliases
) -> tuple[list[Identifications], UnusedIdentifications, list[str]]:
    """Those of each run, those of no run, and warnings. `tables`, by file, is emptied to save memory."""
    files, warnings = list(tables), list[str]()
    sources = [source for file in files for source in _split(file, tables.pop(file))]
    _measure_fits(sources, runs, warnings)
    _pair_by_names(sources, aliases)
    by_name = [source for source in sources if source.run >= 0]
    is_file_a_run = len(sources) == len(files) == len(runs)
    if is_file_a_run and any(0 <= source.run != place for place, source in enumerate(sources)):
        warnings.append(
            "The identifications are not in the order of the runs, and were paired with them by name."
        )
    if len(sources) == 1 < len(runs) and not by_name and not sources[0].label:
        warnings.append(
            f"'{files[0]}' names no runs, so each row is matched in every run by its m/z and time as "
            "written, and such matches count as identified. Add a column named run, or give a file for "
            "each run."
        )
        return [sources[0].table] * len(runs), _unpaired([]), warnings
    if is_file_a_run and by_name:
        _pair_the_odd_ones(sources, float(np.median([source.fit[source.run] for source in by_name])))
    elif len(files) == len(runs) and not by_name:
        warnings += _pair_by_fit(sources, runs, is_file_a_run)
    for source in by_name:
        if (best := _clear_best(source.fit, source.run)) not in (-1, source.run):
            warnings.append(
                f"By name, {source.title} went to the run '{runs[source.run].name}', but the spectra fit "
                f"'{runs[best].name}' far better. Check whether files were swapped."
            )
    left = [source for source in sources if source.run < 0 and len(source.table)]
    by_run = [[source.table for source in sources if source.run == run] for run in range(len(runs))]
    if files:
        lacking = [run.name for run, own in zip(runs, by_run, strict=True) if not own]
        warnings += _leftovers(left, lacking, len(runs))
    joined = [
        own[0] if len(own) == 1 else Identifications.concatenate([Identifications.empty(), *own])
        for own in by_run
    ]
    return joined, _unpaired(left), warnings


def _split(file: str, table: Identifications) -> list[_Source]:
    labels = run_labels(table)
    if len(set(map(run_stem, labels))) <= 1:
        return [_Source(file, labels[0] if labels else "", table, True)]
    names, name = numbered(table.run)
    rows = (name == np.flatnonzero(names == label)[0] for label in labels)
    return [_Source(file, label, table.take(own), False) for label, own in zip(labels, rows, strict=True)]


def _measure_fits(sources: Sequence[_Source], runs: Sequence[RunFeatures], warnings: list[str]) -> None:
    """Set each source's fit to each run, and mend the times of a file that fits only in another unit."""

    def fits(some: Sequence[_Source], factor: float) -> Floats:
        samples = [
            one.table.take(np.arange(0, len(one.table), len(one.table) // _SAMPLED_SPECTRA + 1))
            for one in some
        ]
        pooled, sizes = Identifications.concatenate(samples), np.array(list(map(len, samples)))
        pooled = replace(pooled, rt_seconds=factor * pooled.rt_seconds)
        source = np.repeat(np.arange(len(some)), sizes)
        sums = np.column_stack([np.bincount(source, closeness(run, pooled), len(some)) for run in runs])
        return np.asarray(sums / np.maximum(sizes, _FEWEST_SPECTRA)[:, None])

    for source, fit in zip(sources, fits(sources, 1.0) if sources else (), strict=True):
        source.fit = fit
    for file in dict.fromkeys(source.file for source in sources):
        own = [source for source in sources if source.file == file]
        for factor, unit in _TIME_FACTORS.items():
            best = max(source.fit.max() for source in own)
            if best < _LEAST_FIT and (other := fits(own, factor)).max() > max(_LEAST_FIT, 2 * best):
                warnings.append(f"The times in '{file}' fit the features only as {unit}, and were read so.")
                for source, fit in zip(own, other, strict=True):
                    source.fit = fit
                    source.table = replace(source.table, rt_seconds=factor * source.table.rt_seconds)


def _pair_by_names(sources: Sequence[_Source], aliases: Aliases) -> None:
    """The name inside a file counts first, then the file's own, then its folder's (as in FragPipe)."""
    files = [str(Path(one.file)) if one.is_whole_file else "" for one in sources]
    folders = [file and str(Path(file).absolute().parent) for file in files]
    for names in ([one.label for one in sources], files, folders):
        taken = {source.run for source in sources}
        free = [run for run in range(len(aliases)) if run not in taken]
        unpaired = [
            (source, name) for source, name in zip(sources, names, strict=True) if source.run < 0 and name
        ]
        labels = list(dict.fromkeys(name for _, name in unpaired))
        if len(labels) == 1 and len(unpaired) == len(aliases) > 1:
            continue  # a name that all files share says nothing
        run_of = dict(zip(match_labels(labels, [aliases[run] for run in free]), free, strict=True))
        for source, name in unpaired:
            source.run = run_of.get(name, -1)


def _pair_the_odd_ones(sources: Sequence[_Source], own_fit: float) -> None:
    """Where names paired the others, a file goes to the run in its place only if its spectra fit that run."""
    taken = {source.run for source in sources}
    for place, source in enumerate(sources):
        fits = _clear_best(source.fit, -1) == place and source.fit[place] > _AS_OWN * own_fit
        source.run = place if source.run < 0 and place not in taken and fits else source.run


def _pair_by_fit(sources: Sequence[_Source], runs: Sequence[RunFeatures], by_order: bool) -> Iterator[str]:
    """Where names say nothing: a run gets the source that clearly fits it, or else that in its place."""
    best = [_clear_best(source.fit, place if by_order else -1) for place, source in enumerate(sources)]
    for source, run in zip(sources, best, strict=True):
        rivals = [
            other.fit[run]
            for other, its in zip(sources, best, strict=True)
            if other is not source and its == run
        ]
        keeps_its_own = by_order and best[run] < 0
        if run >= 0 and not keeps_its_own and source.fit[run] > _CLEAR_LEAD * max(rivals, default=0):
            source.run = run
            yield f"No name fits, so {source.title} went to '{runs[run].name}', which the spectra fit best."
        elif run >= 0 and by_order:
            yield f"The spectra of {source.title} fit '{runs[run].name}' far better than their own run."
    taken = {source.run for source in sources}
    for place, source in enumerate(sources if by_order else ()):
        source.run = place if source.run < 0 and place not in taken else source.run


def _clear_best(fit: Floats, usual: int) -> int:
    """The run that fits far better than the `usual` one, or if that is -1 than any other; else -1."""
    best = int(fit.argmax())
    beaten = fit[usual] if usual >= 0 else np.delete(fit, best).max(initial=0)
    return best if fit[best] > max(_LEAST_FIT, _CLEAR_LEAD * beaten) else -1


def _leftovers(left: Sequence[_Source], lacking: Sequence[str], runs: int) -> list[str]:
    unused = listed([source.label or source.file for source in left])
    if left and len(lacking) == runs:
        raise IncompatibleInputError(
            f"The identifications name the runs {unused}, but the features are of {listed(lacking)}. "
            "Name the files as the identifications do, or give a file of them for each run, in order."
        )
    others = f" They also name {unused}, which fit no run." if left else ""
    return [f"The identifications have no rows for {listed(lacking)}.{others}"] if lacking else []


def _unpaired(left: Sequence[_Source]) -> UnusedIdentifications:
    parts = [
        UnusedIdentifications.of(one.table, np.arange(len(one.table)), one.label or one.file, NO_RUN)
        for one in left
    ]
    return UnusedIdentifications.concatenate([UnusedIdentifications.none(), *parts])
