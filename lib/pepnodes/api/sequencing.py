"""From a file of MS2 spectra to their sequences."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pepnodes.api.files import chosen
from pepnodes.denovo.database import ProteinIndex, with_q_values
from pepnodes.denovo.hits import Hit, HitSummary
from pepnodes.denovo.identified import Identified, SpectrumLookup, SpectrumReference, describe_left_out
from pepnodes.denovo.parameters import DeNovoParameters
from pepnodes.denovo.run.plan import Planner, SequencingPlan, scans_taken
from pepnodes.denovo.score.alphabet import build_alphabet
from pepnodes.denovo.search.prepared import CHARGES, reason_to_skip
from pepnodes.denovo.spectra.precursors import feature_precursors, precursor_advice
from pepnodes.errors import IncompatibleInputError
from pepnodes.io.denovo.model import read_model, shipped_models
from pepnodes.io.denovo.tsv import HitTable
from pepnodes.io.features.featurexml import read_features
from pepnodes.io.identifications.fasta import read_targets
from pepnodes.io.spectra.ms2 import read_fragment_spectra
from pepnodes.io.text.sources import FilePath
from pepnodes.parameters import Value
from pepnodes.progress import Progress, silent
from pepnodes.spectra import FragmentSpectrum, Skipped

if TYPE_CHECKING:
    import pandas

_log = logging.getLogger(__name__)
_FDR = 0.01  # at which the summary counts the hits in a database


@dataclass(frozen=True, repr=False)
class Sequences:
    """The hits of a file's spectra. Iterating gives each spectrum with its hits, best first."""

    spectra: Sequence[FragmentSpectrum]
    hits: Sequence[Sequence[Hit]]
    summary: Sequence[tuple[str, str]]  # what was read, which models were chosen and why, and what was found
    skipped: Sequence[Skipped]  # every MS2 spectrum that has no hit, with the reason

    def __len__(self) -> int:
        return len(self.spectra)

    def __iter__(self) -> Iterator[tuple[FragmentSpectrum, Sequence[Hit]]]:
        return zip(self.spectra, self.hits, strict=True)

    def __repr__(self) -> str:
        return "\n".join(f"{label}: {text}" for label, text in self.summary)

    def columns(self) -> dict[str, list[Any]]:
        """The columns of ETDDeNovoScorer's TSV, one row a hit."""
        table = HitTable()
        for spectrum, hits in self:
            table.add(spectrum, hits)
        return table.columns()

    def to_pandas(self) -> "pandas.DataFrame":
        """`columns` as a data frame."""
        import pandas

        return pandas.DataFrame(self.columns())


def sequence_spectra(
    path: FilePath,
    parameters: DeNovoParameters | None = None,
    *,
    model: FilePath | None = None,
    features: FilePath | None = None,
    database: FilePath | None = None,
    threads: int = 1,
    progress: Progress = silent,
    **settings: Value,
) -> Sequences:
    """Sequence the MS2 spectra of a run or an MGF file de novo, as ETDDeNovoScorer does.

    Each spectrum gets the shipped model that fits it, unless `model` names a file from ETDScoreTrainer.
    `features` names a featureXML file of the same run, which corrects each precursor's m/z and charge, and
    adds co-isolated ones. `database` names a FASTA file, whose sequences are preferred.
    """
    run = FileSequencer(
        path, chosen(parameters, DeNovoParameters, settings), model, features, database, threads, progress
    )
    spectra, hits = map(list, zip(*run.sequence(), strict=True))
    return Sequences(spectra, hits, run.summary, run.skipped())


def _protein_index(path: FilePath) -> ProteinIndex:
    return ProteinIndex(*zip(*read_targets(path), strict=True))


class FileSequencer:
    """Reads one file and chooses its models. `sequence` or `rescore` then streams its hits, once."""

    def __init__(
        self,
        path: FilePath,
        parameters: DeNovoParameters,
        model: FilePath | None,
        features: FilePath | None,
        database: FilePath | None,
        threads: int,
        progress: Progress,
        rescoring: bool = False,
    ) -> None:
        """For `rescoring`, spectra of any charge are kept, since the hits bring their own."""
        self._path, self._parameters = path, parameters
        self._threads, self._progress = threads, progress
        self._no_hit = "with no hit to rescore" if rescoring else "with no sequence that fits"
        self._answered: set[int] = set()
        self.found = HitSummary()
        self.table: HitTable | None = None  # if a caller sets it, it receives every hit
        self.summary: list[tuple[str, str]] = []

        given = None if model is None else read_model(model)
        build_alphabet(parameters)  # refuses senseless modifications before the spectra are read
        self._database = None if database is None else _protein_index(database)
        self._co_isolated: dict[int, list[FragmentSpectrum]] = {}  # by the index of the scan
        read = read_fragment_spectra(path, activations=scans_taken(parameters, given), progress=progress)
        if features is not None:
            read = replace(read, spectra=self._with_features(read.spectra, features))
        self._usable = read if rescoring else read.without([reason_to_skip(one) for one in read])
        if not len(self._usable):
            raise IncompatibleInputError(
                f"'{path}' has nothing to sequence ({self._usable.description}). "
                f"Give spectra of positive peptide ions, of charge {CHARGES[0]} to {CHARGES[-1]}."
            )
        self.summary.insert(0, ("Read", self._usable.description))
        if advice := precursor_advice(self._usable.spectra, parameters.precursor_mass_tolerance):
            _log.warning(advice)
        self.plan = Planner(parameters, shipped_models(), given, threads, self._database).plan(
            self._usable.spectra
        )
        for text in self.plan.reasons:
            named = text.replace("given", f"'{Path(model).name}'", 1) if model else text
            self.summary.append(("Model", named))

    def _with_features(self, spectra: Sequence[FragmentSpectrum], path: FilePath) -> list[FragmentSpectrum]:
        limits = self._parameters.precursor_mass_tolerance, self._parameters.max_co_isolated
        own, others = feature_precursors(spectra, read_features(path), *limits)
        self._co_isolated = {one.index: more for one, more in zip(spectra, others, strict=True)}
        count = len(own) - own.count(None)
        self.summary.append(("Precursors", f"{count} taken from features, {len(own) - count} as recorded"))
        if not count:
            _log.warning("No precursor lies on a feature. Check that the features are of the same run.")
        return [better or recorded for better, recorded in zip(own, spectra, strict=True)]

    def sequence(self) -> Iterable[tuple[FragmentSpectrum, list[Hit]]]:
        """Each precursor's spectrum with its hits, best first. Co-isolated precursors come last.

        With a database all are held in memory, since the q-values need them all.
        """
        if not self._database:
            return self._recorded(self._all_precursors())
        spectra, hits = zip(*self._all_precursors(), strict=True)
        results = list(self._recorded(zip(spectra, with_q_values(hits), strict=True)))
        q = np.array([hits[0].q_value for _, hits in results if hits and hits[0].proteins])
        held = f"holds the best hit of {len(q)}, of which {np.sum(q <= _FDR)} at a q-value of {_FDR}"
        self.summary.append(
            ("Database", held + (f"; the lowest is {q.min():.2g}" if _FDR < q.min(initial=2) < 2 else ""))
        )
        return results

    def _all_precursors(self) -> Iterator[tuple[FragmentSpectrum, list[Hit]]]:
        """A co-isolated ion is sequenced without the peaks that the scan's own peptide explains."""
        if pairs := len(self.plan.partners) // 2:
            self.summary.append(("Paired", f"{pairs} precursors have two kinds of scan, sequenced together"))
        settings: dict[str, Any] = {"threads": self._threads, "progress": self._progress}
        others, sequencers = [], []
        found = self.plan.sequence_all(**settings)
        for spectrum, sequencer, hits in zip(self.plan.spectra, self.plan.sequencers, found, strict=True):
            yield spectrum, hits
            for other in self._co_isolated.get(spectrum.index, ()):
                if len((rest := hits[0].unexplained(other) if hits else other).mz):
                    others.append(rest)
                    sequencers.append(sequencer)
        if others:
            self.summary.append(("Co-isolated", f"{len(others)} further precursors, from features"))
            yield from zip(
                others, SequencingPlan(others, sequencers, {}, ()).sequence_all(**settings), strict=True
            )

    def _recorded(
        self, results: Iterable[tuple[FragmentSpectrum, list[Hit]]]
    ) -> Iterator[tuple[FragmentSpectrum, list[Hit]]]:
        count = 0
        for spectrum, hits in results:
            self._record(spectrum, hits)
            count += 1
            yield spectrum, hits
        self.summary.append(("Found", self.found.describe(count)))
        self._warn_of_result()

    def rescore(
        self, identifications: Sequence[Identified], source: FilePath
    ) -> Iterator[tuple[FragmentSpectrum | None, list[Hit | None]]]:
        """The spectrum and the new hits of each identification in `source`, in their old order."""
        lookup = SpectrumLookup(map(SpectrumReference.of, self.plan.spectra))
        tasks = [(lookup.find(one.reference), one) for one in identifications]
        if tasks and all(row is None for row, _ in tasks):
            raise IncompatibleInputError(
                f"No identification in '{source}' belongs to a usable spectrum of '{self._path}'. "
                "Give the spectra that were searched."
            )
        left_out: Counter[str] = Counter()
        rescored = self.plan.rescore_all(tasks, self._threads, self._progress)
        for (row, old), scored in zip(tasks, rescored, strict=True):
            hits = sorted(filter(None, scored), key=lambda hit: -hit.score)
            reason = "with no usable spectrum" if row is None else "of unreadable sequence or unusable charge"
            left_out[reason] += len(old.hits) - len(hits)
            if row is not None:
                self._record(self.plan.spectra[row], hits)
            yield None if row is None else self.plan.spectra[row], scored
        done = sum(len(one.hits) for one in identifications) - left_out.total()
        self.summary.append(("Rescored", f"{done} hits{describe_left_out(left_out)}"))
        if left_out.total():
            _log.warning(f"{left_out.total()} hits could not be rescored and are not in the output.")
        self._warn_of_result()

    def skipped(self) -> Sequence[Skipped]:
        """Every MS2 spectrum that got no hit, with the reason."""
        reasons = ["" if one.index in self._answered else self._no_hit for one in self._usable]
        return self._usable.without(reasons).listed

    def _record(self, spectrum: FragmentSpectrum, hits: Sequence[Hit]) -> None:
        if hits:
            self._answered.add(spectrum.index)
            self.found.add(spectrum, hits[0])
        if self.table:
            self.table.add(spectrum, hits)

    def _warn_of_result(self) -> None:
        if not self._answered:
            _log.warning("No spectrum has a hit, so the result is empty. Check the input and the tolerances.")
        advice = self.found.tolerance_advice(self.plan.widest_tolerance)
        if advice and self._parameters.fragment_mass_tolerance:
            _log.warning(advice)
