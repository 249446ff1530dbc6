"""The MS2 spectra of a run or an MGF file."""

import logging
from collections import Counter
from collections.abc import Collection, Iterator

from pepnodes.errors import IncompatibleInputError
from pepnodes.io.spectra.analyzers import analyzer_of, instrument_analyzers
from pepnodes.io.spectra.peak_types import with_peak_types
from pepnodes.io.spectra.readers import read_records, reader_note
from pepnodes.io.spectra.records import Record, level_name
from pepnodes.io.text.sources import FilePath
from pepnodes.progress import Progress, silent
from pepnodes.signal.centroiding.picking import clean_centroids
from pepnodes.signal.counting.merging import merged_centroids
from pepnodes.spectra import Activation, Analyzer, FragmentSpectra, FragmentSpectrum, Skipped

_log = logging.getLogger(__name__)


def read_fragment_spectra(
    path: FilePath, *, activations: Collection[Activation] | None = None, progress: Progress = silent
) -> FragmentSpectra:
    """The usable MS2 spectra, centroided, and a count of all others.

    `activations` keeps only these kinds; include `Activation.UNKNOWN` to take spectra that name none.
    A file that leaves nothing is refused.
    """
    skipped: Counter[str] = Counter()
    faults: list[Record] = []
    listed: list[Skipped] = []

    def skip(record: Record, reason: str) -> None:
        skipped[reason] += 1
        if record.fault:
            faults.append(record)
        if record.level == 2:
            listed.append(Skipped(record.index, record.native_id, record.title, record.scans, reason))

    def wanted() -> Iterator[Record]:
        for record in read_records(path, 2, progress):
            if reason := _reason_to_skip(record, activations):
                skip(record, reason)
            else:
                yield record

    spectra = []
    instruments = instrument_analyzers(path)
    for record in with_peak_types(wanted()):
        spectrum = _spectrum(record, analyzer_of(record.scan_type, instruments))
        if len(spectrum.mz):
            spectra.append(spectrum)
        else:
            skip(record, "with no peaks")
    if not spectra:
        raise IncompatibleInputError(_nothing_left(path, activations, skipped))
    if faults:
        _log.warning(
            f"'{path}': skipped {len(faults)} malformed of its spectra; "
            f"the first is number {faults[0].index + 1}, {faults[0].fault}."
        )
    return FragmentSpectra(spectra, dict(skipped.most_common()), sorted(listed), reader_note(path))


def _reason_to_skip(record: Record, activations: Collection[Activation] | None) -> str:
    if record.level != 2:
        return level_name(record.level)
    if record.fault:
        return record.fault
    if activations is not None and record.activation not in activations:
        named = record.activation not in (Activation.UNKNOWN, Activation.OTHER)
        return record.activation.value if named else f"of {record.activation.value} activation"
    if record.precursor_mz is None or record.precursor_mz <= 0:
        return "with no precursor m/z"
    return ""


def _spectrum(record: Record, analyzer: Analyzer) -> FragmentSpectrum:
    mz, intensity = clean_centroids(*record.peaks(), bool(record.profile))
    if record.mobility:
        mz, intensity = merged_centroids(mz, intensity)
    charges = (-abs(charge) if record.polarity < 0 else charge for charge in record.charges)
    return FragmentSpectrum(
        mz,
        intensity,
        precursor_mz=record.precursor_mz or 0.0,
        charges=tuple(dict.fromkeys(charges)),
        activation=record.activation,
        native_id=record.native_id,
        title=record.title,
        index=record.index,
        rt_seconds=record.rt_seconds,
        sequence=record.sequence,
        scans=record.scans,
        analyzer=analyzer,
        mobility=record.scan_mobility,
        isolation=record.isolation,
        faims_volts=record.faims_volts,
    )


def _nothing_left(path: FilePath, activations: Collection[Activation] | None, skipped: Counter[str]) -> str:
    named = set(activations or ()) - {Activation.UNKNOWN}
    wanted = "/".join(kind for kind in Activation if kind in named) or "MS2"
    held = ", ".join(f"{count} {reason}" for reason, count in skipped.most_common()) or "no spectra at all"
    advice = "Give a file that has some"
    if any(kind.value in skipped for kind in Activation):
        advice += ", or set the activation to all, or give a model trained for the one that this file has"
    return f"'{path}' has no usable {wanted} scans (it has {held}). {advice}."
