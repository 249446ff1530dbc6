"""Evaluating features against the files that say what is in a run."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pepnodes.api.files import SpectraSource, as_file, chosen, provenance_of, replacing
from pepnodes.evaluation.comparison import EvaluatedFeatures, References, compare_features
from pepnodes.evaluation.coverage import digest_proteins
from pepnodes.evaluation.parameters import FeatureEvaluationParameters
from pepnodes.evaluation.windows import Series
from pepnodes.features import Features
from pepnodes.io.features.reader import read_features_and_runs
from pepnodes.io.identifications.fasta import read_fasta
from pepnodes.io.identifications.reader import read_identifications
from pepnodes.io.identifications.truth import read_truth
from pepnodes.io.text.sources import FilePath
from pepnodes.parameters import Value
from pepnodes.progress import Progress, silent

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False)
class Evaluation:
    """The result of `evaluate_features`."""

    _judgement: EvaluatedFeatures
    _run: Sequence[Series]
    _parameters: FeatureEvaluationParameters

    @property
    def measures(self) -> dict[str, Any]:
        """What FeatureEvaluator writes as one of the `results` of its JSON."""
        return self._judgement.measures

    @property
    def features(self) -> Features:
        """The features, with their verdicts as further meta values."""
        return self._judgement.features.with_meta(**self._judgement.verdicts)

    def to_pandas(self) -> "pd.DataFrame":
        """One row a feature, with its verdicts."""
        return self.features.to_pandas()

    def write_report(self, path: FilePath) -> None:
        """Write FeatureEvaluator's HTML report."""
        from pepnodes.reporting.features.report import feature_report

        page = feature_report([self._judgement], self._run, self._parameters)
        html = page.html(provenance_of("evaluate_features", self._parameters))
        with replacing(path) as draft:
            draft.write_text(html, encoding="utf-8")

    def __repr__(self) -> str:
        from pepnodes.reporting.features.report import headline

        return f"<Evaluation of {headline(self._judgement)}>"


def evaluate_features(
    features: Features | FilePath,
    parameters: FeatureEvaluationParameters | None = None,
    *,
    truth: FilePath | None = None,
    identifications: FilePath | None = None,
    fasta: FilePath | None = None,
    spectra: "SpectraSource | None" = None,
    **settings: Value,
) -> Evaluation:
    """Compare features, or a file of them, with whichever references are given, as FeatureEvaluator does."""
    parameters = chosen(parameters, FeatureEvaluationParameters, settings)
    name, run_names = "features", []
    if not isinstance(features, Features):
        path = Path(features)
        features, runs = read_features_and_runs(features)
        name, run_names = path.stem, [*runs, str(path)]
    references = read_references(features, run_names, parameters, truth, identifications, fasta, spectra)
    result = compare_features(name, features, references, parameters)
    for warning in result.measures["warnings"]:
        _log.warning(warning)
    return Evaluation(result, references.run, parameters)


def read_references(
    features: Features,
    run_names: Sequence[FilePath],
    parameters: FeatureEvaluationParameters,
    truth: FilePath | None,
    identifications: FilePath | None,
    fasta: FilePath | None,
    spectra: "SpectraSource | None",
    threads: int = 1,
    progress: Progress = silent,
) -> References:
    """Read those that are given. In a table of many runs, this one is found by name or by its features."""
    ions = None if truth is None else read_truth(truth)
    identified = digest = None
    if identifications is not None:
        names = [spectra, *run_names] if isinstance(spectra, str | Path) else run_names
        names = [parameters.id_run] if parameters.id_run else names
        to_fit = None if parameters.id_run else features
        identified = read_identifications(identifications, names, parameters.id_max_q_value, features=to_fit)
    if fasta is not None:
        digest = digest_proteins([protein.sequence for protein in read_fasta(fasta)], parameters)
    run = () if spectra is None else _series(spectra, threads, progress)
    return References(ions, identified, digest, run)


def _series(spectra: SpectraSource, threads: int, progress: Progress) -> Sequence[Series]:
    from pepnodes.io.spectra.runs import SingleSpectraError, read_run

    with as_file(spectra) as path:
        try:
            return read_run(path, threads=threads, progress=progress, force=True).series
        except SingleSpectraError:
            _log.warning(f"'{path}' holds single spectra, not an LC-MS run, so the report does not draw it.")
            return ()
