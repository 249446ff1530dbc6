"""From the files of a cohort to its table of peptides."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from pepnodes.api.files import TableSource, as_table_file, chosen, is_frame, provenance_of, replacing
from pepnodes.errors import IncompatibleInputError, ParameterError
from pepnodes.evaluation.diagnosis import likely_cause
from pepnodes.features import Features
from pepnodes.io.features.featurexml import read_feature_file
from pepnodes.io.features.reader import read_features
from pepnodes.io.identifications.reader import read_confident
from pepnodes.io.identifications.runs import run_stem
from pepnodes.io.quantification.design import read_design
from pepnodes.io.quantification.pairing import identifications_by_run
from pepnodes.io.text.sources import FilePath
from pepnodes.ions import Identifications
from pepnodes.parameters import Value
from pepnodes.progress import Progress, silent
from pepnodes.quantification.account import UnusedIdentifications
from pepnodes.quantification.cautions import cautions
from pepnodes.quantification.coordinates import RunFeatures, by_area
from pepnodes.quantification.parameters import QuantificationParameters
from pepnodes.quantification.quantifier import quantify
from pepnodes.quantification.table import PeptideTable

if TYPE_CHECKING:
    import pandas as pd

_FEW_MAPPED = 0.5  # of a run's identified spectra; finders give a feature to 80% or more
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Quantification(PeptideTable):
    """The result of `quantify_peptides`."""

    def to_pandas(self) -> "pd.DataFrame":
        """One row for each ion, with `intensity_<run>` and `evidence_<run>` for each run."""
        return _frame(self.columns())

    def proteins_to_pandas(self) -> "pd.DataFrame":
        """One row for each protein group, with `intensity_<run>`, or `intensity_<sample>` with fractions."""
        return _frame(self.protein_columns())

    def unused_to_pandas(self) -> "pd.DataFrame":
        """One row for each identification that is in no value, with the reason."""
        return _frame(vars(self.unused))

    def write_report(self, path: FilePath) -> None:
        """Write PeptideQuantifier's HTML report."""
        from pepnodes.reporting.quantification.report import quantification_report

        html = quantification_report(self).html(provenance_of("quantify_peptides"))
        with replacing(path) as draft:
            draft.write_text(html, encoding="utf-8")


def _frame(columns: Mapping[str, Any]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(columns)


def quantify_peptides(
    features: "Sequence[TableSource | Features]",
    identifications: "TableSource | Sequence[TableSource] | None" = None,
    parameters: QuantificationParameters | None = None,
    *,
    names: Sequence[str] | None = None,
    design: "TableSource | None" = None,
    progress: Progress = silent,
    **settings: Value,
) -> Quantification:
    """Align and link the runs, and give each identified peptide ion and protein its intensity in each.

    `features` has a featureXML path, a `Features` or a DataFrame for each run. `identifications` is a table
    for each run, or tables that name their runs. `names` head the columns; by default the files' stems do.
    """
    parameters = chosen(parameters, QuantificationParameters, settings)
    if isinstance(features, str | Path | Features) or is_frame(features) or not len(features):
        raise ParameterError("Give a list with the features of each run.")
    runs, aliases = _read_runs(features, names, progress)
    given_design = None
    if design is not None:
        with as_table_file(design, "design") as path:
            given_design = read_design(path, aliases)
    by_file = _read_tables(identifications, parameters)
    tables, unpaired, warnings = identifications_by_run(by_file, runs, aliases)
    result = quantify(runs, tables, parameters, given_design, progress)
    for summary, table in zip(result.runs, tables, strict=True):
        few = summary.mapped_spectra < _FEW_MAPPED * summary.spectra
        if few and (cause := likely_cause(summary.run.features(), table)):
            warnings.append(
                f"In '{summary.run.name}', only {summary.mapped_spectra:,} of {summary.spectra:,} identified "
                f"spectra have a feature. {cause}"
            )
    warnings += cautions(result)
    for warning in warnings:
        _log.warning(warning)
    unused = UnusedIdentifications.concatenate([result.unused, unpaired])
    return Quantification(**vars(replace(result, warnings=tuple(warnings), unused=unused)))


def _read_tables(
    sources: "TableSource | Sequence[TableSource] | None", parameters: QuantificationParameters
) -> dict[str, Identifications]:
    """The accepted identifications, by the name of their file."""
    is_one = isinstance(sources, str | Path) or is_frame(sources)
    tables: dict[str, Identifications] = {}
    for number, source in enumerate(cast("list[TableSource]", [sources] if is_one else sources or ())):
        letters = chr(ord("A") + number % 26) * (number // 26 + 1)
        name = f"DataFrame {letters}" if is_frame(source) else str(source)
        if name in tables:
            continue
        with as_table_file(source, name) as path:
            table = read_confident(path, parameters.max_q_value)
        if (doubtful := table.de_novo_probability < parameters.min_de_novo_probability).any():
            limit = parameters.min_de_novo_probability
            _log.warning(
                f"'{name}': left out {doubtful.sum():,} de novo hits with a probability below {limit:g}."
            )
            table = table.take(~doubtful)
        if not len(table):
            _log.warning(f"'{name}' has no identified peptides.")
        tables[name] = table
    return tables


def _read_runs(
    sources: "Sequence[TableSource | Features]", names: Sequence[str] | None, progress: Progress
) -> tuple[list[RunFeatures], list[list[str]]]:
    """The runs, and for each the names by which a table of identifications may know it."""
    if names is not None and not len(names) == len(set(names)) == len(sources):
        raise ParameterError(f"Give {len(sources)} different names, one for each run.")
    runs, files = [], []
    for number, source in enumerate(sources, 1):
        if not isinstance(source, str | os.PathLike):
            files.append(Path(f"run{number}"))
            runs.append(RunFeatures.of("", source if isinstance(source, Features) else _features_in(source)))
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


def _features_in(frame: "pd.DataFrame") -> Features:
    with as_table_file(frame, "features") as path:
        return read_features(path)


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
