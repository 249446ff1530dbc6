"""From a file of MS2 spectra to their sequences."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pepnodes.denovo.hits import Hit
from pepnodes.denovo.parameters import DeNovoParameters
from pepnodes.denovo.run.plan import Plan, Planner, scans_taken
from pepnodes.denovo.score.model import Model
from pepnodes.denovo.search.candidates import CHARGES, reason_to_skip
from pepnodes.denovo.spectra.precursors import precursor_advice
from pepnodes.errors import IncompatibleInputError
from pepnodes.io.denovo.model import read_model, shipped_models
from pepnodes.io.denovo.tsv import HitTable
from pepnodes.io.spectra.ms2 import read_fragment_spectra
from pepnodes.io.text.sources import FilePath
from pepnodes.progress import Progress, silent
from pepnodes.spectra import FragmentSpectra, FragmentSpectrum, Skipped

if TYPE_CHECKING:
    import pandas

_log = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False)
class Sequences:
    """The hits of a file's spectra. Iterating gives each spectrum with its hits, best first."""

    spectra: Sequence[FragmentSpectrum]
    hits: Sequence[Sequence[Hit]]
    summary: Sequence[tuple[str, str]]  # what was read, and which models were chosen and why
    skipped: Sequence[Skipped]

    def __len__(self) -> int:
        return len(self.spectra)

    def __iter__(self) -> Iterator[tuple[FragmentSpectrum, Sequence[Hit]]]:
        return zip(self.spectra, self.hits, strict=True)

    def __repr__(self) -> str:
        return "\n".join(f"{label}: {text}" for label, text in self.summary)

    def columns(self) -> dict[str, list[Any]]:
        """Those of ETDDeNovoScorer's TSV, one row a hit."""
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
    threads: int = 1,
    progress: Progress = silent,
) -> Sequences:
    """Sequence the MS2 spectra of an mzML, mzXML or MGF file de novo, as ETDDeNovoScorer does.

    Each spectrum gets the shipped model that fits it, unless `model` names a file from ETDScoreTrainer.
    """
    parameters, given = parameters or DeNovoParameters(), None if model is None else read_model(model)
    read = read_fragment_spectra(path, activations=scans_taken(parameters, given), progress=progress)
    usable = sequenceable(read, path)
    plan = planned(usable.spectra, parameters, given, threads)
    hits = list(plan.sequence_all(threads=threads, progress=progress))
    return Sequences(usable.spectra, hits, [("Read", usable.description), *plan.summary], usable.listed)


def sequenceable(read: FragmentSpectra, path: FilePath) -> FragmentSpectra:
    """Those of a charge and mass that can be sequenced. A file with none is refused."""
    usable = read.without([reason_to_skip(spectrum) for spectrum in read])
    if not len(usable):
        raise IncompatibleInputError(
            f"'{path}' has nothing to sequence ({usable.description}). "
            f"Give spectra of positive peptide ions, of charge {CHARGES[0]} to {CHARGES[-1]}."
        )
    return usable


def planned(
    spectra: Sequence[FragmentSpectrum], parameters: DeNovoParameters, given: Model | None, threads: int
) -> Plan:
    """With the shipped models, and with a warning if the precursors cannot be trusted."""
    if advice := precursor_advice(spectra, parameters.precursor_mass_tolerance):
        _log.warning(advice)
    return Planner(parameters, shipped_models(), given, threads).plan(spectra)
