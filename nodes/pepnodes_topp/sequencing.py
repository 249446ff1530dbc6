"""The work of ETDDeNovoScorer: load, sequence or rescore, store."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from pepnodes.chemistry.residues import Peptide
from pepnodes.denovo.digest import CONFIDENT, Digest
from pepnodes.denovo.identified import Address, Directory, Identified, counted, fitted
from pepnodes.denovo.parameters import DeNovoParameters
from pepnodes.denovo.score.model import Model, scans_for
from pepnodes.denovo.search.candidates import CHARGES, reason_to_skip
from pepnodes.denovo.sequencer import Hit, Sequencer
from pepnodes.denovo.spectra.precursors import with_feature_precursors
from pepnodes.errors import IncompatibleInputError
from pepnodes.io.denovo.idxml import Rescoring, idxml_writer
from pepnodes.io.denovo.model import default_model, read_model
from pepnodes.io.denovo.tsv import HitTable
from pepnodes.io.features.featurexml import read_features
from pepnodes.io.spectra.ms2 import read_fragment_spectra
from pepnodes.kernels import in_parallel
from pepnodes.spectra import FragmentSpectra, FragmentSpectrum
from pepnodes_topp.runtime.node import Job

_log = logging.getLogger(__name__)
_RESCORED_AT_ONCE = 256

Keep = Callable[[FragmentSpectrum, Sequence[Hit]], None]


def score_spectra(job: Job[DeNovoParameters]) -> None:
    """Everything that can be refused is, before the first spectrum is scored."""
    model = read_model(job.input("model")) if "model" in job.inputs else default_model()
    sequencer = Sequencer(model, job.parameters)
    rescoring = Rescoring(job.input("in_id")) if "in_id" in job.inputs else None
    spectra = _load_spectra(job, model, keep_all=rescoring is not None)
    name = f"'{job.input('model').name}'" if "model" in job.inputs else "default"
    job.report(
        "Model",
        f"{name}, from {model.training.get('spectra', 'some')} {model.activation} spectra; "
        f"{job.parameters.score} score; fragments within {sequencer.tolerance}",
    )
    digest, table = Digest(), HitTable()

    def keep(spectrum: FragmentSpectrum, hits: Sequence[Hit]) -> None:
        digest.add(spectrum, hits)
        if "out_tsv" in job.outputs:
            table.add(spectrum, hits)

    if rescoring is None:
        _sequence(job, sequencer, spectra, keep)
        confident = f"{len(digest.confident_error_ppm)} with a mean confidence of {CONFIDENT} or more"
        job.report("Found", f"sequences for {len(digest.confidence)} of {len(spectra)} spectra, {confident}")
    else:
        _rescore(job, sequencer, spectra, rescoring, keep)
    if not digest.confidence:
        _log.warning("No spectrum has a hit, so the result is empty. Check the input and the tolerances.")
    if advice := digest.tolerance_advice(sequencer.tolerance):
        _log.warning(advice)
    if "out_tsv" in job.outputs:
        table.write(job.outputs["out_tsv"])
    if "out_html" in job.outputs:
        from pepnodes.reporting.denovo.hits import hit_report

        page = hit_report(digest, job.input("in").name, job.summary)
        job.outputs["out_html"].write_text(page.html(job.provenance), encoding="utf-8")


def _load_spectra(job: Job[DeNovoParameters], model: Model, keep_all: bool) -> Sequence[FragmentSpectrum]:
    """`keep_all` keeps spectra of any charge, since hits to rescore bring their own."""
    path = job.input("in")
    activations = scans_for(model.activation) if job.parameters.activation == "model" else None
    read = read_fragment_spectra(path, activations=activations, progress=job.progress)
    spectra, corrected = read.spectra, None
    if "in_features" in job.inputs:
        features = read_features(job.input("in_features"))
        spectra, corrected = with_feature_precursors(
            spectra, features, job.parameters.precursor_mass_tolerance
        )
    reasons = ["" if keep_all else reason_to_skip(spectrum) for spectrum in spectra]
    usable = FragmentSpectra(
        [spectrum for spectrum, reason in zip(spectra, reasons, strict=True) if not reason],
        Counter(read.skipped) + Counter(filter(None, reasons)),
    )
    if not len(usable):
        raise IncompatibleInputError(
            f"'{path}' has nothing to sequence ({usable.description}). "
            f"Give spectra of positive peptide ions, of charge {CHARGES[0]} to {CHARGES[-1]}."
        )
    job.report("Read", usable.description)
    if corrected is not None:
        job.report("Precursors", f"{corrected} taken from features, {len(spectra) - corrected} as recorded")
        if not corrected:
            _log.warning("No precursor lies on a feature. Check that in_features is of the same run as in.")
    return usable.spectra


def _sequence(
    job: Job[DeNovoParameters], sequencer: Sequencer, spectra: Sequence[FragmentSpectrum], keep: Keep
) -> None:
    found = sequencer.sequence_all(spectra, threads=job.threads, progress=job.progress)
    with idxml_writer(
        job.outputs["out"], job.parameters, sequencer.tolerance, job.provenance, job.input("in")
    ) as write:
        for spectrum, hits in zip(spectra, found, strict=True):
            write(spectrum, hits)
            keep(spectrum, hits)


def _rescore(
    job: Job[DeNovoParameters],
    sequencer: Sequencer,
    spectra: Sequence[FragmentSpectrum],
    rescoring: Rescoring,
    keep: Keep,
) -> None:
    directory = Directory(map(Address.of, spectra))
    rows = [directory.find(one.address) for one in rescoring.identifications]
    if rows and all(row is None for row in rows):
        raise IncompatibleInputError(
            f"No identification in '{job.input('in_id')}' belongs to a usable spectrum of "
            f"'{job.input('in')}'. Give the spectra that were searched."
        )
    tasks = [
        (None if row is None else spectra[row], one)
        for row, one in zip(rows, rescoring.identifications, strict=True)
    ]
    left_out: Counter[str] = Counter()
    done = 0
    for row, ((spectrum, identified), scored) in enumerate(
        zip(tasks, _scores(job, sequencer, tasks), strict=True)
    ):
        rescoring.set_scores(row, scored)
        hits = sorted(filter(None, scored), key=lambda hit: -hit.score)
        reason = (
            "with no usable spectrum" if spectrum is None else "of unreadable sequence or unusable charge"
        )
        left_out[reason] += len(identified.hits) - len(hits)
        done += len(hits)
        if spectrum is not None:
            keep(spectrum, hits)
    rescoring.write(job.outputs["out"], job.provenance)
    job.report("Rescored", f"{done} hits{counted(left_out)}")
    if left_out.total():
        _log.warning(f"{left_out.total()} hits could not be rescored and are not in the output.")


def _scores(
    job: Job[DeNovoParameters],
    sequencer: Sequencer,
    tasks: Sequence[tuple[FragmentSpectrum | None, Identified]],
) -> Iterator[list[Hit | None]]:
    for first in range(0, len(tasks), _RESCORED_AT_ONCE):
        batch = [_prepared(*task) for task in tasks[first : first + _RESCORED_AT_ONCE]]
        yield from in_parallel(lambda task: sequencer.rescore(*task) if task else [], batch, job.threads)
        job.progress("Rescoring", first + len(batch), len(tasks))


def _prepared(
    spectrum: FragmentSpectrum | None, identified: Identified
) -> tuple[FragmentSpectrum, list[tuple[Peptide | None, int]]] | None:
    """Each hit's peptide and charge; a hit that names no charge gets the one that fits its mass."""
    if spectrum is None:
        return None
    peptides = []
    for hit in identified.hits:
        peptide, charge = hit.peptide(), hit.charge
        if peptide and not charge:
            charge = (fitted(peptide, spectrum.precursor_mz, CHARGES, ()) or (peptide, 0))[1]
        peptides.append((peptide, 0 if spectrum.charges and max(spectrum.charges) < 0 else charge))
    return spectrum, peptides
