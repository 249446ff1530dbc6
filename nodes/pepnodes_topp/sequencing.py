"""The work of ETDDeNovoScorer: load, choose models, sequence or rescore, store."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from pepnodes.api.sequencing import planned, sequenceable
from pepnodes.denovo.digest import CONFIDENT, PROBABLE, Digest
from pepnodes.denovo.hits import Hit
from pepnodes.denovo.identified import Address, Directory, Identified, counted, fitted
from pepnodes.denovo.parameters import DeNovoParameters
from pepnodes.denovo.run.plan import Plan, scans_taken
from pepnodes.denovo.score.alphabet import build_alphabet
from pepnodes.denovo.score.model import Model
from pepnodes.denovo.search.candidates import CHARGES
from pepnodes.denovo.spectra.precursors import with_feature_precursors
from pepnodes.errors import IncompatibleInputError
from pepnodes.io.denovo.idxml import RESCORE_TYPE, Rescoring, idxml_writer
from pepnodes.io.denovo.model import read_model
from pepnodes.io.denovo.tsv import HitTable, write_skipped
from pepnodes.io.spectra.ms2 import read_fragment_spectra
from pepnodes.io.text.sources import Kind, identify
from pepnodes.kernels import in_parallel
from pepnodes.spectra import FragmentSpectra, FragmentSpectrum
from pepnodes_topp.runtime.node import Job

_log = logging.getLogger(__name__)
_RESCORED_AT_ONCE = 256

Keep = Callable[[FragmentSpectrum, Sequence[Hit]], None]


def score_spectra(job: Job[DeNovoParameters]) -> None:
    """Everything that can be refused is, before the first spectrum is scored."""
    given = read_model(job.input("model")) if "model" in job.inputs else None
    build_alphabet(job.parameters)
    identifications, rescoring = _load_identifications(job) if "in_id" in job.inputs else (None, None)
    usable = _load_spectra(job, given, keep_all=identifications is not None)
    plan = planned(usable.spectra, job.parameters, given, job.threads)
    for label, text in plan.summary:
        job.report(label, text.replace("given", f"'{job.input('model').name}'", 1) if given else text)
    digest, table = Digest(), HitTable()
    answered: set[int] = set()

    def keep(spectrum: FragmentSpectrum, hits: Sequence[Hit]) -> None:
        digest.add(spectrum, hits)
        answered.update([spectrum.index] if hits else ())
        if "out_tsv" in job.outputs:
            table.add(spectrum, hits)

    if identifications is None:
        _sequence(job, plan, keep)
        job.report("Found", _found(digest, len(usable)))
    else:
        _rescore(job, plan, identifications, rescoring, keep)
    if not digest.confidence:
        _log.warning("No spectrum has a hit, so the result is empty. Check the input and the tolerances.")
    if job.parameters.fragment_mass_tolerance and (advice := digest.tolerance_advice(plan.widest_tolerance)):
        _log.warning(advice)
    if "out_tsv" in job.outputs:
        table.write(job.outputs["out_tsv"])
    if "out_skipped" in job.outputs:
        reason = "with no sequence that fits" if identifications is None else "with no hit to rescore"
        unanswered = usable.without(["" if one.index in answered else reason for one in usable])
        write_skipped(job.outputs["out_skipped"], unanswered.listed)
    if "out_html" in job.outputs:
        from pepnodes.reporting.denovo.hits import hit_report

        page = hit_report(digest, job.input("in").name, job.summary)
        job.outputs["out_html"].write_text(page.html(job.provenance), encoding="utf-8")


def _found(digest: Digest, spectra: int) -> str:
    confident, probable = len(digest.confident_error_ppm), sum(one >= PROBABLE for one in digest.probability)
    return (
        f"sequences for {len(digest.confidence)} of {spectra} spectra, {confident} with a mean confidence of "
        f"{CONFIDENT} or more; about {sum(digest.probability):.0f} should be wholly right, and {probable} "
        f"have a probability of {PROBABLE} or more"
    )


def _load_identifications(job: Job[DeNovoParameters]) -> tuple[Sequence[Identified], Rescoring | None]:
    """Only idXML is rescored in place."""
    from pepnodes.io.denovo.identifications import read_any_identified

    if identify(job.input("in_id")) is not Kind.IDXML:
        return read_any_identified(job.input("in_id"), job.input("in"), confident_only=False), None
    rescoring = Rescoring(job.input("in_id"))
    return rescoring.identifications, rescoring


def _load_spectra(job: Job[DeNovoParameters], given: Model | None, keep_all: bool) -> FragmentSpectra:
    """`keep_all` keeps spectra of any charge, since hits to rescore bring their own."""
    path = job.input("in")
    read = read_fragment_spectra(path, activations=scans_taken(job.parameters, given), progress=job.progress)
    corrected = None
    if "in_features" in job.inputs:
        from pepnodes.io.features.featurexml import read_features

        features, tolerance = read_features(job.input("in_features")), job.parameters.precursor_mass_tolerance
        spectra, corrected = with_feature_precursors(read.spectra, features, tolerance)
        read = replace(read, spectra=spectra)
    usable = read if keep_all else sequenceable(read, path)
    job.report("Read", usable.description)
    if corrected is not None:
        job.report("Precursors", f"{corrected} taken from features, {len(read) - corrected} as recorded")
        if not corrected:
            _log.warning("No precursor lies on a feature. Check that in_features is of the same run as in.")
    return usable


def _sequence(job: Job[DeNovoParameters], plan: Plan, keep: Keep) -> None:
    if plan.partners:
        job.report(
            "Paired", f"{len(plan.partners) // 2} precursors have two kinds of scan, sequenced together"
        )
    found = plan.sequence_all(threads=job.threads, progress=job.progress)
    head = job.parameters, plan.widest_tolerance, job.provenance, job.input("in")
    with idxml_writer(job.outputs["out"], *head) as write:
        for spectrum, hits in zip(plan.spectra, found, strict=True):
            write(spectrum, hits)
            keep(spectrum, hits)


def _rescore(
    job: Job[DeNovoParameters],
    plan: Plan,
    identifications: Sequence[Identified],
    rescoring: Rescoring | None,
    keep: Keep,
) -> None:
    directory = Directory(map(Address.of, plan.spectra))
    tasks = [(directory.find(one.address), one) for one in identifications]
    if tasks and all(row is None for row, _ in tasks):
        raise IncompatibleInputError(
            f"No identification in '{job.input('in_id')}' belongs to a usable spectrum of "
            f"'{job.input('in')}'. Give the spectra that were searched."
        )
    left_out: Counter[str] = Counter()
    done, anew = 0, []
    for number, ((row, identified), scored) in enumerate(zip(tasks, _scores(job, plan, tasks), strict=True)):
        hits = sorted(filter(None, scored), key=lambda hit: -hit.score)
        reason = "with no usable spectrum" if row is None else "of unreadable sequence or unusable charge"
        left_out[reason] += len(identified.hits) - len(hits)
        done += len(hits)
        if row is not None:
            keep(plan.spectra[row], hits)
        if rescoring:
            rescoring.set_scores(number, scored)
        elif row is not None:
            anew.append((plan.spectra[row], hits))
    if rescoring:
        rescoring.write(job.outputs["out"], job.provenance)
    else:
        head = job.parameters, plan.widest_tolerance, job.provenance, job.input("in")
        with idxml_writer(job.outputs["out"], *head, RESCORE_TYPE) as write:
            for spectrum, hits in anew:
                write(spectrum, hits)
    job.report("Rescored", f"{done} hits{counted(left_out)}")
    if left_out.total():
        _log.warning(f"{left_out.total()} hits could not be rescored and are not in the output.")


def _scores(
    job: Job[DeNovoParameters], plan: Plan, tasks: Sequence[tuple[int | None, Identified]]
) -> Iterator[list[Hit | None]]:
    for first in range(0, len(tasks), _RESCORED_AT_ONCE):
        batch = [_prepared(plan, *task) for task in tasks[first : first + _RESCORED_AT_ONCE]]
        yield from in_parallel(lambda work: work(), batch, job.threads)
        job.progress("Rescoring", first + len(batch), len(tasks))


def _prepared(plan: Plan, row: int | None, identified: Identified) -> Callable[[], list[Hit | None]]:
    """Sequences are parsed here, on the caller's thread. A hit with no charge gets the one that fits."""
    if row is None:
        return list
    spectrum, peptides = plan.spectra[row], []
    for hit in identified.hits:
        peptide, charge = hit.peptide(), hit.charge
        if peptide and not charge:
            charge = (fitted(peptide, spectrum.precursor_mz, CHARGES, ()) or (peptide, 0))[1]
        peptides.append((peptide, 0 if spectrum.charges and max(spectrum.charges) < 0 else charge))
    return lambda: plan.sequencers[row].rescore(spectrum, peptides)
