"""From the files of a cohort to its table of peptides."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pepnodes.api.files import chosen
from pepnodes.errors import IncompatibleInputError, ParameterError
from pepnodes.evaluation.diagnosis import likely_cause
from pepnodes.features import Features
from pepnodes.io.features.featurexml import read_feature_file
from pepnodes.io.identifications.runs import run_stem
from pepnodes.io.quantification.pairing import identifications_by_run
from pepnodes.io.text.sources import FilePath
from pepnodes.progress import Progress, silent
from pepnodes.quantification.coordinates import RunFeatures, by_area
from pepnodes.quantification.parameters import QuantificationParameters
from pepnodes.quantification.quantifier import quantify
from pepnodes.quantification.table import Quantification

_FEW_MAPPED = 0.5  # of a run's identified spectra; finders give a feature to 80% or more
_log = logging.getLogger(__name__)


def quantify_peptides(
    features: Sequence[FilePath | Features],
    identifications: FilePath | Sequence[FilePath] | None = None,
    parameters: QuantificationParameters | None = None,
    *,
    names: Sequence[str] | None = None,
    progress: Progress = silent,
) -> Quantification:
    """Align and link the runs, and give each identified peptide ion its intensity in each.

    `features` has a featureXML path or a `Features` for each run. `identifications` is a file for each run in
    the same order, or files that name their runs. `names` head the columns; by default the files' stems do.
    """
    parameters = chosen(parameters, QuantificationParameters)
    if isinstance(features, str | Path | Features) or not len(features):
        raise ParameterError("Give a list with the features of each run.")
    runs, aliases = _read_runs(features, names, progress)
    paths = [identifications] if isinstance(identifications, str | Path) else list(identifications or ())
    tables = identifications_by_run(paths, runs, aliases, parameters.max_q_value)
    result = quantify(runs, tables, parameters, progress)
    warnings = []
    for summary, table in zip(result.runs, tables, strict=True):
        few = summary.mapped_spectra < _FEW_MAPPED * summary.spectra
        if few and (cause := likely_cause(summary.run.features(), table)):
            warnings.append(
                f"In '{summary.run.name}', only {summary.mapped_spectra:,} of {summary.spectra:,} identified "
                f"spectra have a feature. {cause}"
            )
            _log.warning(warnings[-1])
    return replace(result, warnings=(*warnings, *result.warnings))


def _read_runs(
    sources: Sequence[FilePath | Features], names: Sequence[str] | None, progress: Progress
) -> tuple[list[RunFeatures], list[list[str]]]:
    """The runs, and for each the names by which a table of identifications may know it."""
    if names is not None and not len(names) == len(set(names)) == len(sources):
        raise ParameterError(f"Give {len(sources)} different names, one for each run.")
    runs, files = [], []
    for number, source in enumerate(sources, 1):
        if isinstance(source, Features):
            files.append(Path(f"run{number}"))
            runs.append(RunFeatures.of("", source))
        else:
            files.append(Path(source))
            if any(Path(source).resolve() == other.resolve() for other in files[:-1]):
                raise IncompatibleInputError(f"'{source}' is given twice. Give each run once.")
            file = read_feature_file(source)
            runs.append(RunFeatures.of("", file.features, file.ids, file.spectra[0] if file.spectra else ""))
        progress("Reading", number, len(sources))
    names = names or _distinct_names(files, runs)
    aliases = [[name, run.source, file.name] for name, run, file in zip(names, runs, files, strict=True)]
    return by_area([replace(run, name=name) for run, name in zip(runs, names, strict=True)]), aliases


def _distinct_names(files: Sequence[Path], runs: Sequence[RunFeatures]) -> list[str]:
    """The files' stems. If some are equal: those of the spectra, or the folders', or else with numbers."""
    stems = [Path(file.name.removesuffix(".gz")).stem for file in files]
    spectra = [run_stem(run.source) for run in runs]
    folders = [file.absolute().parent.name for file in files]
    numbered = [f"{stem}_{number}" for number, stem in enumerate(stems, 1)]
    in_folders = [f"{folder}_{stem}" for folder, stem in zip(folders, stems, strict=True)]
    choices = (stems, spectra, numbered if all(map(str.isdecimal, folders)) else in_folders, numbered)
    names = next(names for names in choices if all(names) and len(set(names)) == len(names))
    if names is not stems:
        _log.warning(f"Some files have the same name, so the runs are called {', '.join(names)}.")
    return names
